"""Response surface methodology on statsmodels: fit, test, optimise and report.

Names load on first use, so importing the package costs almost nothing.
"""

import importlib as _importlib
import typing as _typing

__version__ = "0.3.0"

_HOMES = {
    "errors": ("NotEstimableError", "RSMError", "RSMWarning"),
    "summary": ("Summary",),
    "geometry": ("Coding", "Polynomial", "Region"),
    "stats": (),
    "data": ("load_example", "read_table", "stack_replicates"),
    "models": (
        "MultiSurface",
        "Surface",
        "compare",
        "fit",
        "fit_multi",
        "from_statsmodels",
        "load",
    ),
    "designs": (),
    "inference": ("bootstrap", "direction_cone", "kkt_test", "optimum_region"),
    "optimum": ("Larger", "Smaller", "Target", "design_space", "optimize", "pareto"),
    "screening": ("screen",),
    "robust": ("DualResponse", "RobustModel", "WorstCaseModel", "signal_to_noise"),
    "search": (),
    "problems": (),
    "plots": (),
    "reporting": ("Report",),
    "analysis": ("analyze",),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

__all__ = [
    "Coding",
    "DualResponse",
    "Larger",
    "MultiSurface",
    "NotEstimableError",
    "Polynomial",
    "RSMError",
    "RSMWarning",
    "Region",
    "Report",
    "RobustModel",
    "Smaller",
    "Summary",
    "Surface",
    "Target",
    "WorstCaseModel",
    "analysis",
    "analyze",
    "bootstrap",
    "compare",
    "data",
    "design_space",
    "designs",
    "direction_cone",
    "errors",
    "fit",
    "fit_multi",
    "from_statsmodels",
    "geometry",
    "inference",
    "kkt_test",
    "load",
    "load_example",
    "models",
    "optimize",
    "optimum",
    "optimum_region",
    "pareto",
    "plots",
    "problems",
    "read_table",
    "reporting",
    "robust",
    "screen",
    "screening",
    "search",
    "signal_to_noise",
    "stack_replicates",
    "stats",
    "summary",
]

if _typing.TYPE_CHECKING:  # the same names, for editors and type checkers
    from rsmstats import (
        analysis,
        data,
        designs,
        errors,
        geometry,
        inference,
        models,
        optimum,
        plots,
        problems,
        reporting,
        robust,
        screening,
        search,
        stats,
        summary,
    )
    from rsmstats.analysis import analyze
    from rsmstats.data import load_example, read_table, stack_replicates
    from rsmstats.errors import NotEstimableError, RSMError, RSMWarning
    from rsmstats.geometry import Coding, Polynomial, Region
    from rsmstats.inference import bootstrap, direction_cone, kkt_test, optimum_region
    from rsmstats.models import (
        MultiSurface,
        Surface,
        compare,
        fit,
        fit_multi,
        from_statsmodels,
        load,
    )
    from rsmstats.optimum import Larger, Smaller, Target, design_space, optimize, pareto
    from rsmstats.reporting import Report
    from rsmstats.robust import DualResponse, RobustModel, WorstCaseModel, signal_to_noise
    from rsmstats.screening import screen
    from rsmstats.summary import Summary


def __getattr__(name: str) -> _typing.Any:
    if name in _HOMES:
        return _importlib.import_module(f"{__name__}.{name}")
    if name in _HOME_OF:
        return getattr(__getattr__(_HOME_OF[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
