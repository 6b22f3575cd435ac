"""Generalised linear models, for proportions, counts and skewed positive responses."""
