"""The default search: a trust-region method on weighted local quadratics."""

from rsmstats.search._auto._method import Auto

__all__ = ["Auto"]
