"""Distributions and the delta method. Nothing here needs a fitted model."""

from rsmstats.stats._chibar import ChiBarSquared
from rsmstats.stats._delta import DeltaMethod
from rsmstats.stats._largest_root import LargestRoot

__all__ = ["ChiBarSquared", "DeltaMethod", "LargestRoot"]
