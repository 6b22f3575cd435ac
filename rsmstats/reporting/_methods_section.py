"""The last section: how the results were obtained, with versions and seeds."""

import platform
from collections.abc import Iterator, Sequence
from importlib import metadata
from numbers import Integral
from typing import Any

import pandas as pd

import rsmstats
from rsmstats._base._checks import join_words
from rsmstats.inference import KKTTest, OptimumRegion
from rsmstats.models._interface import response_of
from rsmstats.optimum import Optimum
from rsmstats.reporting._document import Section, Text, section
from rsmstats.reporting._fit_sections import Fitted
from rsmstats.search import SearchResult
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import percent

_PACKAGES = ("statsmodels", "patsy", "numpy", "scipy", "pandas")


def versions() -> dict[str, str]:
    """Return the versions of all that computes the results."""
    own = {"rsmstats": rsmstats.__version__, "Python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _PACKAGES}


def methods(
    groups: Sequence[Fitted], others: Sequence[tuple[Any, Summary]], alpha: float
) -> Section:
    """Return the section."""
    seeds = [(page.title, seed) for result, page in others if (seed := _seed(result))]
    paragraphs = [*_fitting(groups, alpha), *filter(None, (_method(each) for each, _ in others))]
    software = f"Software: {join_words(f'{name} {each}' for name, each in versions().items())}."
    table = Table("Random seeds", pd.DataFrame(seeds, columns=["result", "seed"]), index=False)
    chance = Text("Nothing in the fitting or optimisation is random.") if groups else None
    blocks = [*map(Text, dict.fromkeys(paragraphs)), table if seeds else chance, Text(software)]
    return section("Methods", blocks)


def _fitting(groups: Sequence[Fitted], alpha: float) -> Iterator[str]:
    fits = [fit for group in groups for fit in group.fits.values()]
    if not fits:
        return
    ways = join_words(dict.fromkeys(response_of(fit).description for fit in fits), "or")
    text = [f"Each response was fitted by {ways}, with the factors coded as shown under Data."]
    if any(fit.df_resid for fit in fits):
        text += [
            "The analysis of variance is sequential. Lack of fit is tested against the pure error "
            "of repeated runs, where there are any.",
            f"The profiler's intervals are {percent(1 - alpha)} t intervals. Each holds on its "
            "own, and assumes that the model is right and the errors are normal.",
            "Outliers are judged by externally studentised residuals, at 5% for all runs together.",
        ]
    if any(group.joint for group in groups):
        text.append("Several responses are also tested for lack of fit together.")
    yield " ".join(text)


def _method(result: Any) -> str:
    if isinstance(result, Optimum):
        return (
            "The optimum is the best of local searches from many fixed starting points. The "
            "intervals at the optimum take its settings as given, and do not allow for their "
            "having been chosen from the same runs."
        )
    if isinstance(result, SearchResult):
        return f"The search used the method {result.method!r}, with at most {result.budget:,} runs."
    if isinstance(result, KKTTest):
        return (
            "Optimality was judged by the Karush-Kuhn-Tucker conditions, with the method "
            f"{result.method!r} at the {percent(result.alpha)} level."
        )
    if isinstance(result, OptimumRegion):
        return "The confidence region of the stationary point is that of Box and Hunter (1954)."
    return ""


def _seed(result: Any) -> str:
    """Describe a result's seed, if anything random went into it."""
    names = [name for name in ("rng", "_rng") if hasattr(result, name)]
    if not names or getattr(result, "n_resamples", 1) == 0:
        return ""
    seed = getattr(result, names[0])
    if seed is None and isinstance(result, KKTTest) and result.method != "bootstrap":
        return ""  # any simulation that it needs has a fixed seed
    if isinstance(seed, Integral):
        return str(seed)
    if seed is None and not hasattr(result, "n_resamples") and not hasattr(result, "history"):
        return ""  # a design that needed no random numbers
    return "none given" if seed is None else "a generator whose seed is not known"
