"""Coding, regions and quadratic forms: everything that needs no fitted model."""

from rsmstats.geometry._coding import Coding
from rsmstats.geometry._polynomial import Polynomial
from rsmstats.geometry._region import Region

__all__ = ["Coding", "Polynomial", "Region"]
