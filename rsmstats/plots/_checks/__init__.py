"""Plots that check a fit, its terms, or a claim of optimality."""
