"""The constrained search over fitted responses."""
