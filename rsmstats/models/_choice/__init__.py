"""Choosing a model: its order, its terms, and one of two."""
