"""The default search: a trust-region method on weighted local quadratics."""
