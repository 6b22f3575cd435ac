"""Exceptions and warnings."""

__all__ = [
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


class InfeasibleError(RSMError):
    """No setting of the factors meets all the constraints."""


class SimulationError(RSMError):
    """A simulator raised, or returned something that is not a finite output."""


class MissingExtraError(RSMError, ImportError):
    """An optional package is needed and is not installed."""


class RSMWarning(UserWarning):
    """Base of every warning that the library gives."""


class DataWarning(RSMWarning):
    """Part of the input was skipped or reinterpreted."""


class ExtrapolationWarning(RSMWarning):
    """A result lies outside the region that the runs cover."""
