"""The regions of mixtures, whose components keep a total."""
