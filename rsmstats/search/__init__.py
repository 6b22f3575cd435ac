"""Sequential search: the best settings of a noisy simulator or experiment, within a budget."""

from rsmstats.search._bifurcation import Screening, sequential_bifurcation
from rsmstats.search._driver._journal._journal_format import read_journal
from rsmstats.search._driver._minimize import maximize, minimize
from rsmstats.search._driver._study import Study
from rsmstats.search._gradients import GradientEstimate, estimate_gradient
from rsmstats.search._methods._approximation import SPSA, KieferWolfowitz
from rsmstats.search._methods._auto._auto_method import Auto
from rsmstats.search._methods._box_wilson._box_wilson_method import BoxWilson
from rsmstats.search._methods._direct import HookeJeeves, OneFactor, SuccessiveQuadratic
from rsmstats.search._methods._economic import EconomicReview, EconomicStop
from rsmstats.search._methods._grsm._advice import GRSMStep, grsm_step
from rsmstats.search._methods._grsm._grsm_method import GRSM
from rsmstats.search._methods._strong import Strong
from rsmstats.search._next_runs import next_runs
from rsmstats.search._search_result import SearchResult

__all__ = [
    "GRSM",
    "SPSA",
    "Auto",
    "BoxWilson",
    "EconomicReview",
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
    "next_runs",
    "read_journal",
    "sequential_bifurcation",
]
