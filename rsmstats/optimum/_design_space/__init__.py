"""The settings at which a new run is likely to meet every limit."""
