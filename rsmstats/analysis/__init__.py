"""The whole analysis of a table in one call: roles, model, checks, optimum and report."""

from rsmstats.analysis._analysis_result import Analysis
from rsmstats.analysis._analyze import analyze

__all__ = ["Analysis", "analyze"]
