"""The last section: a paragraph for a paper, its references, and the versions and seeds."""

import contextlib
import platform
from collections.abc import Callable, Iterator, Sequence
from importlib import metadata
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

import rsmstats
from rsmstats._base._checks import join_words
from rsmstats.errors import NotEstimableError
from rsmstats.inference import KKTTest, OptimumRegion
from rsmstats.models import BoxCox, MultiSurface, Surface
from rsmstats.models._interface import influence_of, predictor_of, response_of
from rsmstats.optimum import Confirmation, DesignSpace, Optimum
from rsmstats.optimum._goals._desirability import Overall
from rsmstats.optimum._goals._distance import Distance
from rsmstats.reporting._document import Section, Text, section
from rsmstats.reporting._sections._fit_sections import Fitted, design_sentence
from rsmstats.reporting._sections._model_kind import model_kind
from rsmstats.reporting._sections._references import cited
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
    sentences = [line for group in groups for line in _fitting(group, alpha)]
    sentences += [line for result, _ in others for line in _method(result)]
    known = versions()
    sentences.append(
        f"The computations used rsmstats {known['rsmstats']} and statsmodels "
        f"{known['statsmodels']} (Seabold and Perktold, 2010)."
    )
    paragraph = " ".join(dict.fromkeys(sentences))
    software = f"Software: {join_words(f'{name} {each}' for name, each in known.items())}."
    table = Table("Random seeds", pd.DataFrame(seeds, columns=["result", "seed"]), index=False)
    same = Text("The same data and versions always give the same results.") if groups else None
    references = section("References", (Text(each, "reference") for each in cited(paragraph)))
    record = section("Versions and seeds", [Text(software), table if seeds else same])
    return section("Methods", [Text(paragraph), references, record])


def _fitting(group: Fitted, alpha: float) -> Iterator[str]:
    fits = list(group.fits.values())
    yield design_sentence(group.fits)
    kinds: dict[tuple[str, str], list[str]] = {}
    for fit in fits:
        kinds.setdefault((model_kind(fit), response_of(fit).description), []).append(fit.response)
    if group.fits.factors:
        yield (
            "They were analysed by response surface methodology (Box and Wilson, 1951; Myers et "
            "al., 2016)."
        )
    for (kind, way), names in kinds.items():
        whom = f"each of {join_words(names)}" if len(names) > 1 else names[0]
        yield f"A {kind} was fitted to {whom} by {way}."
    if chosen := [fit.response for fit in fits if _selected(fit)]:
        yield f"The terms for {join_words(chosen)} were selected on these runs, keeping hierarchy."
    if tested := [fit for fit in fits if fit.df_resid]:
        yield f"Terms were tested at the {percent(alpha)} level, each with the others in the model."
    for fit in tested:
        yield from _inference(fit)
    if _having(tested, Surface.lack_of_fit):
        jointly = ", for each response and for all together (Khuri, 1985)"
        jointly = jointly if group.joint and _having([group.fits], MultiSurface.lack_of_fit) else ""
        yield f"Lack of fit was tested against the pure error of replicated runs{jointly}."
    if _having(tested, influence_of):
        yield (
            "Runs were checked by their externally studentised residuals, at the 5% level for all "
            "together, and by Cook's distance (Cook, 1977)."
        )
    if saturated := _having([fit for fit in fits if not fit.df_resid], Surface.lenth):
        names = [fit.response for fit in saturated]
        yield f"The effects on {join_words(names)} were judged by Lenth's method (Lenth, 1989)."


def _inference(fit: Surface) -> Iterator[str]:
    """Name the methods that a fit's groups, family or errors call for."""
    response = response_of(fit)
    if fit.groups:
        yield (
            f"The effects of {join_words(fit.groups)} were taken as random, and their variances "
            "estimated by restricted maximum likelihood (Patterson and Thompson, 1971). Standard "
            "errors and degrees of freedom allow for that estimation (Kenward and Roger, 1997)."
        )
    if not response.normal:
        yield (
            "Generalised linear models were tested by their deviance (McCullagh and Nelder, 1989), "
            "and checked by quantile residuals (Dunn and Smyth, 1996)."
        )
    if response.transform and not response.transform.affine:
        yield f"Predictions of {response.transform.column} were transformed back, so are medians."
    if "Firth" in response.description:
        yield "The likelihood was penalised to keep the estimates finite (Firth, 1993)."
    if predictor_of(fit).mixtures:
        yield "The components add up to a constant, so the model is a blending one (Scheffé, 1958)."


def _selected(fit: Surface) -> bool:
    """Tell whether the terms were chosen from a larger model, which may be too large to fit."""
    source = predictor_of(fit)
    try:
        return source.unreduced() is not source
    except NotEstimableError:
        return True


def _having(fits: Sequence[Any], analysis: Callable[[Any], object]) -> list[Any]:
    """Return the fits whose data support an analysis."""
    found = []
    for fit in fits:
        with contextlib.suppress(NotEstimableError):
            analysis(fit)
            found.append(fit)
    return found


def _method(result: Any) -> Iterator[str]:
    if isinstance(result, Optimum):
        yield from _optimisation(result)
    elif isinstance(result, DesignSpace):
        yield (
            "The design space was found from the predictive probability that one new run meets "
            "every limit (Peterson, 2004)."
        )
    elif isinstance(result, Confirmation):
        yield "Confirmation runs were compared with prediction intervals for their mean."
    elif isinstance(result, SearchResult):
        yield f"The search used the {result.method} method, with at most {result.budget:,} runs."
    elif isinstance(result, KKTTest):
        yield (
            "Optimality was judged by the Karush-Kuhn-Tucker conditions, with the "
            f"{result.method} method at the {percent(result.alpha)} level."
        )
    elif isinstance(result, OptimumRegion):
        yield "A confidence region was found for the stationary point (Box and Hunter, 1954)."
    elif isinstance(result, BoxCox):
        yield "Powers of the response were compared by their likelihood (Box and Cox, 1964)."


def _optimisation(best: Optimum) -> Iterator[str]:
    verb = {"maximize": "maximise", "minimize": "minimise"}.get(best.sense)
    goal = f"{verb} {best.objective}" if verb else f"bring {best.objective} to its target"
    if isinstance(best._objective, Overall):
        goal = "maximise the overall desirability (Derringer and Suich, 1980)"
    elif isinstance(best._objective, Distance):
        goal = "minimise the distance from the responses' ideal values (Khuri and Conlon, 1981)"
    labels = [each.label for each in best._constraints]
    limits = f", subject to {join_words(labels)}" if labels else ""
    yield (
        f"The settings were chosen to {goal}{limits}, by local searches of the fitted models from "
        "many starting points."
    )
    if not np.isnan(best.conf_int()).any():
        yield (
            f"The confidence interval of {best.objective} there allows for the settings, and any "
            "terms, having been chosen from the same runs."
        )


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
