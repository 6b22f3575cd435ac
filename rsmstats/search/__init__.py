"""Sequential search: the best settings of a noisy simulator or experiment, within a budget."""

from rsmstats.search._approximation import SPSA, KieferWolfowitz
from rsmstats.search._auto import Auto
from rsmstats.search._bifurcation import Screening, sequential_bifurcation
from rsmstats.search._box_wilson import BoxWilson
from rsmstats.search._direct import HookeJeeves, OneFactor
from rsmstats.search._driver import maximize, minimize
from rsmstats.search._economic import EconomicStop
from rsmstats.search._gradients import GradientEstimate, estimate_gradient
from rsmstats.search._grsm import GRSM
from rsmstats.search._grsm_advice import GRSMStep, grsm_step
from rsmstats.search._journal_format import read_journal
from rsmstats.search._quadratic import SuccessiveQuadratic
from rsmstats.search._result import SearchResult
from rsmstats.search._strong import Strong
from rsmstats.search._study import Study

__all__ = [
    "GRSM",
    "SPSA",
    "Auto",
    "BoxWilson",
    "EconomicStop",
    "GRSMStep",
    "GradientEstimate",
    "HookeJeeves",
    "KieferWolfowitz",
    "OneFactor",
    "Screening",
    "SearchResult",
    "Strong",
    "Study",
    "SuccessiveQuadratic",
    "estimate_gradient",
    "grsm_step",
    "maximize",
    "minimize",
    "read_journal",
    "sequential_bifurcation",
]
