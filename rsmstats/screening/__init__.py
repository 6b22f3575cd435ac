"""Which factors matter: the analysis of screening experiments, and runs to follow them."""

from rsmstats.screening._screen import screen
from rsmstats.screening._screened_factors import ScreenedFactors

__all__ = ["ScreenedFactors", "screen"]
