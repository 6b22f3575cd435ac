"""The default search: a trust-region method on weighted local quadratics."""

from rsmstats.search._methods._auto._auto_method import Auto

__all__ = ["Auto"]
