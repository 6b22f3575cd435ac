"""The best settings of fitted surfaces and robust models."""

from rsmstats.optimum._desirability import Larger, Smaller, Target
from rsmstats.optimum._optimize import optimize
from rsmstats.optimum._result import Optimum

__all__ = ["Larger", "Optimum", "Smaller", "Target", "optimize"]
