"""Weighted local quadratics, pure error, and what they say about the region."""
