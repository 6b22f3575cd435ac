"""Transformed responses: how they are recognised, inverted and averaged."""
