"""Exceptions and warnings."""

from typing import Any

__all__ = [
    "AmbiguousError",
    "DataWarning",
    "ExtrapolationWarning",
    "InfeasibleError",
    "MissingExtraError",
    "NotEstimableError",
    "RSMError",
    "RSMWarning",
    "SimulationError",
]


class RSMError(ValueError):
    """Base of every error that the library raises on purpose."""


class NotEstimableError(RSMError):
    """The data cannot support the analysis that was asked for."""


class AmbiguousError(RSMError):
    """A table can be read in two ways. The message gives the arguments for each.

    Attributes
    ----------
    columns : tuple of str
        The columns whose roles are in doubt.
    """

    columns: tuple[str, ...] = ()


class InfeasibleError(RSMError):
    """No setting of the factors meets all the constraints.

    Attributes
    ----------
    constraints : tuple of str
        A set of constraints that conflict, where `optimize` found one.
    point : Series or None
        The settings that come nearest to meeting them, where that is known.
    """

    constraints: tuple[str, ...] = ()
    point: Any = None


class SimulationError(RSMError):
    """A simulator raised, or returned something that is not a finite output.

    Attributes
    ----------
    point : Series
        The settings of the run that failed.
    history : DataFrame
        The runs that had finished.
    """

    point: Any = None
    history: Any = None


class MissingExtraError(RSMError, ImportError):
    """An optional package is needed and is not installed."""


class RSMWarning(UserWarning):
    """Base of every warning that the library gives."""


class DataWarning(RSMWarning):
    """Part of the input was skipped or reinterpreted."""


class ExtrapolationWarning(RSMWarning):
    """A result lies outside the region that the runs cover."""
