"""Which estimator the options of a fit ask for."""

from collections.abc import Callable
from functools import partial

from rsmstats.models._estimators._censored._censored_normal import CensoredNormal
from rsmstats.models._estimators._design_matrix import DesignMatrix
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._families._generalized import FullLikelihood, GeneralizedLinear
from rsmstats.models._estimators._families._observations import Family
from rsmstats.models._estimators._linear._least_squares import LeastSquares
from rsmstats.models._estimators._linear._sandwich import Autocorrelated, Heteroscedastic
from rsmstats.models._estimators._linear._simulation_errors import (
    CommonRandomNumbers,
    EstimatedWeights,
    GeneralizedLeastSquares,
)
from rsmstats.models._estimators._mixed._unreplicated import fit_groups
from rsmstats.models._experiment._runs import CheckedOptions
from rsmstats.models._formula._terms import Atom

_BY_ERRORS: dict[str, type[Estimator]] = {
    "constant": LeastSquares,
    "unequal": EstimatedWeights,
    "crn": CommonRandomNumbers,
    "crn-gls": GeneralizedLeastSquares,
    **dict.fromkeys(("hc0", "hc1", "hc2", "hc3"), Heteroscedastic),
    "hac": Autocorrelated,
}


def estimator_for(options: CheckedOptions) -> Callable[[Atom, DesignMatrix], Estimator]:
    """Return what fits a response under these options."""
    if options.censored:
        return partial(_by_censoring, estimator_for(options._replace(censored=None)))
    if options.family:
        return _by_family
    return fit_groups if options.groups else _BY_ERRORS[options.errors]


def _by_censoring(
    otherwise: Callable[[Atom, DesignMatrix], Estimator], response: Atom, design: DesignMatrix
) -> Estimator:
    return (CensoredNormal if design.runs.sides(response).any() else otherwise)(response, design)


def _by_family(response: Atom, design: DesignMatrix) -> Estimator:
    """Fit a response in its family. Others beside it may have none."""
    options = design.runs.options
    if response.label in (options.family or {}):
        quasi = Family.of(options, response.label).quasi
        return (GeneralizedLinear if quasi else FullLikelihood)(response, design)
    return estimator_for(options._replace(family=None, censored=None))(response, design)
