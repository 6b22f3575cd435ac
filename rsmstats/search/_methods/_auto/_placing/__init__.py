"""Where runs go: the region, its designs, and the walls that they stay within."""
