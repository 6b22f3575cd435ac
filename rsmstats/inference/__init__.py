"""Tests of optimality, the bootstrap, and confidence regions."""
