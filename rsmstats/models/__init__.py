"""From a formula and a table of runs to fitted surfaces and their analyses."""

from rsmstats.models._analyses._adequacy import CurvatureTest, LackOfFit
from rsmstats.models._analyses._ascent import AdaptedStep
from rsmstats.models._analyses._boxcox import BoxCox
from rsmstats.models._analyses._canonical import Canonical
from rsmstats.models._analyses._direction_accuracy import DirectionAccuracy
from rsmstats.models._analyses._lenth import Lenth
from rsmstats.models._analyses._roy import BonferroniTest, RoyTest
from rsmstats.models._analyses._validation import Validation
from rsmstats.models._bridge._from_statsmodels import from_statsmodels
from rsmstats.models._choice._compare import Comparison
from rsmstats.models._fit import compare, fit, fit_multi, load
from rsmstats.models._multi import MultiSurface
from rsmstats.models._surface import Surface

__all__ = [
    "AdaptedStep",
    "BonferroniTest",
    "BoxCox",
    "Canonical",
    "Comparison",
    "CurvatureTest",
    "DirectionAccuracy",
    "LackOfFit",
    "Lenth",
    "MultiSurface",
    "RoyTest",
    "Surface",
    "Validation",
    "compare",
    "fit",
    "fit_multi",
    "from_statsmodels",
    "load",
]
