"""Generalized RSM, for a noisy objective under noisy constraints."""
