"""Designs that follow a pattern: factorial, composite, Box-Behnken and screening."""
