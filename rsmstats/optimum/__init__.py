"""The best settings of fitted surfaces and robust models."""

from rsmstats.optimum._choice._confirmation import Confirmation
from rsmstats.optimum._design_space._design_space import DesignSpace, design_space
from rsmstats.optimum._frontier import Frontier
from rsmstats.optimum._goals._desirability import Larger, Smaller, Target
from rsmstats.optimum._optimize import optimize
from rsmstats.optimum._optimum_result import Optimum
from rsmstats.optimum._pareto import pareto
from rsmstats.optimum._sensitivity._sensitivity import Sensitivity

__all__ = [
    "Confirmation",
    "DesignSpace",
    "Frontier",
    "Larger",
    "Optimum",
    "Sensitivity",
    "Smaller",
    "Target",
    "design_space",
    "optimize",
    "pareto",
]
