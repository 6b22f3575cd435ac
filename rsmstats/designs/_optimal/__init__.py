"""Designs found by search, for a given model and region."""
