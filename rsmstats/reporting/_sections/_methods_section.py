"""The last section: a paragraph for a paper, its references, and the versions and seeds."""

import contextlib
import platform
from collections.abc import Callable, Sequence
from functools import cache
from importlib import metadata
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

import rsmstats
from rsmstats._base._checks import join_words
from rsmstats.errors import NotEstimableError
from rsmstats.inference import KKTTest, OptimumRegion
from rsmstats.models import BoxCox, MultiSurface, Surface, Validation
from rsmstats.models._interface import influence_of, predictor_of, response_of
from rsmstats.optimum import Confirmation, DesignSpace, Optimum
from rsmstats.optimum._goals._desirability import Overall
from rsmstats.optimum._goals._distance import Distance
from rsmstats.reporting._sections._fit_sections import Fitted, design_sentence
from rsmstats.reporting._sections._paper_tables import model_kind
from rsmstats.reporting._sections._references import Paragraph
from rsmstats.screening import ScreenedFactors
from rsmstats.search import SearchResult
from rsmstats.summary import Summary, Table
from rsmstats.summary._blocks import Text
from rsmstats.summary._summary import section

_PACKAGES = ("statsmodels", "patsy", "numpy", "scipy", "pandas")
#: For each of a response's `methods`, its sentence and then the works that it cites.
_ESTIMATION = {
    "reml": (
        "The effects of {groups} were taken as random, and their variances estimated by "
        "restricted maximum likelihood {cite}.",
        "Patterson and Thompson, 1971",
    ),
    "kenward_roger": (
        "Standard errors and degrees of freedom allow for that estimation {cite}.",
        "Kenward and Roger, 1997",
    ),
    "deviance": (
        "Generalised linear models were tested by their deviance {cite}.",
        "McCullagh and Nelder, 1989",
    ),
    "quantile_residuals": (
        "They were checked by quantile residuals {cite}.",
        "Dunn and Smyth, 1996",
    ),
    "firth": ("The likelihood was penalised to keep the estimates finite {cite}.", "Firth, 1993"),
    "censored": (
        "Results beyond a limit entered the likelihood as censored {cite}. The variances were "
        "scaled, and t and F referred, to the degrees of freedom of the runs that were measured. "
        "Terms were tested by likelihood ratio.",
        "Tobin, 1958",
    ),
    "censored_penalty": (
        "Since that likelihood was nearly flat, each censored run's mean was given a normal prior, "
        "weighted by its leverage. It was centred on the value to expect beyond the limit, and had "
        "the standard deviation of all the results.",
    ),
    "back_transform": ("Predictions of {name} were transformed back, so are medians.",),
    "sandwich": ("Standard errors are sandwich estimates, which allow for unequal variances.",),
    "hac": ("Standard errors allow for correlation between neighbouring runs.",),
}
#: Likewise for an optimum, by its kind of objective or else by its sense.
_AIMS: dict[type | str, tuple[str, ...]] = {
    Overall: ("maximise the overall desirability {cite}", "Derringer and Suich, 1980"),
    Distance: (
        "minimise the distance from the responses' ideal values {cite}",
        "Khuri and Conlon, 1981",
    ),
    "maximize": ("maximise {goal}",),
    "minimize": ("minimise {goal}",),
    "target": ("bring {goal} to its target",),
}


@cache
def _installed(package: str) -> str:
    return metadata.version(package)


def versions() -> dict[str, str]:
    """Return the versions of all that computes the results."""
    own = {"rsmstats": rsmstats.__version__, "Python": platform.python_version()}
    return own | {name: _installed(name) for name in _PACKAGES}


def methods(
    groups: Sequence[Fitted], others: Sequence[tuple[Any, Summary]], alpha: float
) -> Summary:
    """Return the section."""
    seeds = [(page.title, seed) for result, page in others if (seed := _seed(result))]
    paragraph, known = Paragraph(), versions()
    for group in groups:
        _fitting(paragraph, group, alpha)
        _checking(paragraph, group)
    for result, _ in others:
        _method(paragraph, result)
    paragraph.add(
        "The computations used rsmstats {own} and statsmodels {statsmodels} {cite}.",
        "Seabold and Perktold, 2010",
        own=known["rsmstats"],
        statsmodels=known["statsmodels"],
    )
    software = f"Software: {join_words(f'{name} {each}' for name, each in known.items())}."
    table = Table("Random seeds", pd.DataFrame(seeds, columns=["result", "seed"]), index=False)
    same = Text("The same data and versions always give the same results.") if groups else None
    cited = [Text(each, "reference") for each in paragraph.references]
    references = section("References", cited)
    record = section("Versions and seeds", [Text(software), table if seeds else same])
    return section("Methods", [Text(paragraph.text), references, record])


def _fitting(paragraph: Paragraph, group: Fitted, alpha: float) -> None:
    fits = list(group.fits.values())
    paragraph.add("{design}", design=design_sentence(group.fits))
    if group.fits.factors:
        paragraph.add(
            "They were analysed by response surface methodology {cite}.",
            "Box and Wilson, 1951",
            "Myers et al., 2016",
        )
    kinds: dict[tuple[str, str], list[str]] = {}
    for fit in fits:
        kinds.setdefault((model_kind(fit), response_of(fit).description), []).append(fit.response)
    for (kind, way), names in kinds.items():
        template = "A {kind} was fitted to {names:#|each of }{names} by {way}."
        paragraph.add(template, kind=kind, names=names, way=way)
    if chosen := [fit.response for fit in fits if response_of(fit).candidates]:
        template = "The terms for {names} were selected on these runs, keeping hierarchy."
        paragraph.add(template, names=chosen)
    for fit in _having(fits, Surface.term_tests):
        paragraph.add(
            "Terms were tested at the {alpha:percent} level, each with the others in the model.",
            alpha=alpha,
        )
        response = response_of(fit)
        for template, *works in (_ESTIMATION[method] for method in response.methods):
            paragraph.add(template, *works, groups=response.groups, name=response.in_own_units.name)
    if predictor_of(group.fits).mixtures:
        template = "The components add up to a constant, so the model is a blending one {cite}."
        paragraph.add(template, "Scheffé, 1958")


def _checking(paragraph: Paragraph, group: Fitted) -> None:
    """Name the checks that were made, and no others."""
    fits = list(group.fits.values())
    ways: dict[str, list[str]] = {}
    for fit in _having(fits, Surface.lack_of_fit):
        ways.setdefault(response_of(fit).lack_of_fit_method, []).append(fit.response)
    for way, names in ways.items():
        some = names if len(names) < len(fits) else []
        paragraph.add("Lack of fit{some:? of {some}} was tested {way}.", some=some, way=way)
    if group.joint and _having([group.fits], MultiSurface.lack_of_fit):
        paragraph.add("It was also tested for all the responses together {cite}.", "Khuri, 1985")
    if any(influence_of(fit).limit < np.inf for fit in _having(fits, influence_of)):
        paragraph.add(
            "Runs were checked by their externally studentised residuals, at the 5% level for all "
            "together, and by Cook's distance {cite}.",
            "Cook, 1977",
        )
    if saturated := _having([fit for fit in fits if not fit.df_resid], Surface.lenth):
        template = "The effects on {names} were judged by Lenth's method {cite}."
        paragraph.add(template, "Lenth, 1989", names=[fit.response for fit in saturated])


def _having(fits: Sequence[Any], analysis: Callable[[Any], object]) -> list[Any]:
    """Return the fits whose data support an analysis."""
    found = []
    for fit in fits:
        with contextlib.suppress(NotEstimableError):
            analysis(fit)
            found.append(fit)
    return found


def _method(paragraph: Paragraph, result: Any) -> None:
    if isinstance(result, Optimum):
        _optimisation(paragraph, result)
    elif isinstance(result, DesignSpace):
        paragraph.add(
            "The design space was found from the predictive probability that one new run meets "
            "every limit {cite}.",
            "Peterson, 2004",
        )
    elif isinstance(result, ScreenedFactors):
        paragraph.add(
            "The factors were screened by the posterior probabilities of models {cite} in which "
            "interactions and squares come with their factors. Any effect at all was tested by "
            "Monte Carlo, at the 5% level.",
            "Box and Meyer, 1993",
        )
    elif isinstance(result, Confirmation):
        paragraph.add("Confirmation runs were compared with prediction intervals for their mean.")
    elif isinstance(result, Validation):
        paragraph.add(
            "Validation runs were compared with their prediction intervals, and tested together "
            "by the predictive F test, which allows for the estimates that they share."
        )
    elif isinstance(result, SearchResult):
        template = "The search used the {method} method, with at most {budget} runs."
        paragraph.add(template, method=result.method, budget=result.budget)
    elif isinstance(result, KKTTest):
        paragraph.add(
            "Optimality was judged by the Karush-Kuhn-Tucker conditions, with the {method} method "
            "at the {alpha:percent} level.",
            method=result.method,
            alpha=result.alpha,
        )
    elif isinstance(result, OptimumRegion):
        template = "A confidence region was found for the stationary point {cite}."
        paragraph.add(template, "Box and Hunter, 1954")
    elif isinstance(result, BoxCox):
        template = "Powers of the response were compared by their likelihood {cite}."
        paragraph.add(template, "Box and Cox, 1964")


def _optimisation(paragraph: Paragraph, best: Optimum) -> None:
    aim, *works = _AIMS.get(type(best._objective)) or _AIMS[best.sense]
    paragraph.add(
        "The settings were chosen to " + aim + "{limits:?, subject to {limits}}, by local searches "
        "of the fitted models from many starting points.",
        *works,
        goal=best.objective,
        limits=[each.listed for each in best._constraints],
    )
    if not np.isnan(best.conf_int()).any():
        paragraph.add(
            "The confidence interval of {goal} there allows for the settings, and any terms, "
            "having been chosen from the same runs.",
            goal=best.objective,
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
