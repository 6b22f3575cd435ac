"""Scheffé's models of mixtures."""
