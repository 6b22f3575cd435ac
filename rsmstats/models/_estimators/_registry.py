"""Which estimator the options of a fit ask for."""

from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._least_squares import LeastSquares
from rsmstats.models._estimators._sandwich import Autocorrelated, Heteroscedastic
from rsmstats.models._estimators._simulation_errors import (
    CommonRandomNumbers,
    EstimatedWeights,
    GeneralizedLeastSquares,
)
from rsmstats.models._experiment._runs import Options

_BY_ERRORS: dict[str, type[Estimator]] = {
    "constant": LeastSquares,
    "unequal": EstimatedWeights,
    "crn": CommonRandomNumbers,
    "crn-gls": GeneralizedLeastSquares,
    **dict.fromkeys(("hc0", "hc1", "hc2", "hc3"), Heteroscedastic),
    "hac": Autocorrelated,
}


def estimator_for(options: Options) -> type[Estimator]:
    """Return the class that fits a response under these options."""
    return _BY_ERRORS[options.errors]
