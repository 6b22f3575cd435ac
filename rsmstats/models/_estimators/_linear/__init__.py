"""Least squares, under each structure of errors."""
