"""Models of a mean and a variance, for settings that are robust to noise."""

from rsmstats.robust._dual import DualResponse
from rsmstats.robust._replicates import signal_to_noise
from rsmstats.robust._robust_model import RobustModel
from rsmstats.robust._worst_case import WorstCaseModel

__all__ = ["DualResponse", "RobustModel", "WorstCaseModel", "signal_to_noise"]
