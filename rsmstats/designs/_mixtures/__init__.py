"""Designs whose factors are the components of a mixture."""
