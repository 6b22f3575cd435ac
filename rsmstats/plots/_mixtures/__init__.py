"""Plots of mixtures: triangles of three components, and traces of each."""
