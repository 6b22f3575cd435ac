"""Tests of optimality, the bootstrap, and confidence regions."""

from rsmstats.inference._bootstrap._percentile_intervals import BootstrapIntervals
from rsmstats.inference._bootstrap._resampled_fits import Bootstrap, bootstrap
from rsmstats.inference._direction_cone import DirectionCone, direction_cone
from rsmstats.inference._kkt._kkt_result import KKTTest
from rsmstats.inference._kkt._kkt_test import kkt_test
from rsmstats.inference._optimum_region import OptimumRegion, optimum_region

__all__ = [
    "Bootstrap",
    "BootstrapIntervals",
    "DirectionCone",
    "KKTTest",
    "OptimumRegion",
    "bootstrap",
    "direction_cone",
    "kkt_test",
    "optimum_region",
]
