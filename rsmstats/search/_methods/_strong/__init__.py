"""STRONG, the stochastic trust-region response-surface method."""
