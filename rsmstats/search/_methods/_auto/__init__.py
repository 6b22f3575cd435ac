"""The default search: a survey of the region, and a trust-region method on local quadratics."""
