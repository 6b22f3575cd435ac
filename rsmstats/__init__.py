"""Response surface methodology on statsmodels: fit, test, optimise and report.

Names load on first use, so importing the package costs almost nothing.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_NAMESPACES = ("designs", "errors", "plots", "problems", "search", "stats")
_HOMES = {
    "errors": ("NotEstimableError", "RSMError", "RSMWarning"),
    "summary": ("Summary",),
    "geometry": ("Coding", "Polynomial", "Region"),
    "data": ("load_example", "read_table", "stack_replicates"),
    "models": ("MultiSurface", "Surface", "fit", "fit_multi"),
    "inference": ("bootstrap", "kkt_test", "optimum_region"),
    "optimum": ("optimize", "pareto"),
    "robust": ("RobustModel",),
    "reporting": ("Report",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = sorted([*_NAMESPACES, *_HOME_OF])


def __getattr__(name: str) -> Any:
    if name in _NAMESPACES or name in _HOMES:
        return import_module(f"{__name__}.{name}")
    if name in _HOME_OF:
        return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
