"""How an answer stands to the runs: the best of them, extrapolation, and the fits' cautions."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats._base._typing import Array
from rsmstats.models._interface import topics_of
from rsmstats.optimum._goals._objectives import Objective
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.optimum._solver._constraint_rows import ConstraintRows
from rsmstats.summary import Summary
from rsmstats.summary._format import number, p_equals, settings

#: The level at which an effect, or lack of fit, is called significant.
LEVEL = 0.05


def best_run(problem: Problem, objective: Objective) -> pd.Series | None:
    """Return the best run that meets the constraints, by the responses observed in it.

    Where responses cannot be observed in one run, their predictions stand in.
    """
    model, runs = problem.model, problem.model._source.runs
    frame = runs.frame()[[*model.factors, *problem.holds[0]]]
    if (observed := model._observed()) is None:
        observed = model._predictions(frame)
    x, y = model.coding._encode(model._natural_runs), observed.to_numpy()
    terms = ConstraintRows(model, objective.terms).matrix
    measured = ~np.isnan(y[:, terms.on_responses.any(axis=0)]).any(axis=1)
    usable = measured & _comparable(problem, frame) & problem.meets(x, y)
    if not len(rows := np.flatnonzero(usable)):
        return None
    excess = terms.excess(x[rows], np.nan_to_num(y[rows]))
    field = problem.fields[0]
    cost = objective.cost(np.maximum(excess, 0) if objective.clipped else excess, field, x[rows])
    best = int(np.argmin(cost))
    row, value = rows[best], float(objective.value(excess[best], field, x[rows[best]]))
    entries = dict(frame.iloc[row]) | dict(observed.iloc[row])
    return pd.Series(
        entries | {objective.label: entries.get(objective.label, value)}, name=runs.index[row]
    )


def _comparable(problem: Problem, frame: pd.DataFrame) -> Array:
    """Mark the runs that lie in the space searched, at the held levels."""
    inside = problem.space.contains(problem.model._natural_runs)
    for name, level in problem.holds[0].items():
        if name in problem.model.levels and name not in problem.chosen:
            inside &= (frame[name] == level).to_numpy()
    return np.asarray(inside)


def extrapolation(model: Optimizable, point: pd.Series) -> str:
    """Say how a point lies beyond the runs, or nothing if it does not."""
    variables, reasons = model._source.runs.variables, []
    for name, value in point.items():
        if name not in model._source.runs.roles.categoricals:
            low, high = variables[name].min(), variables[name].max()
            if not low - 1e-7 * (high - low) <= value <= high + 1e-7 * (high - low):
                span = f"{number(low, 6)} to {number(high, 6)}"
                reasons.append(f"{name} is {number(value, 6)}, and the runs have {span}")
    natural = point[list(model.factors)].to_numpy(dtype=float)
    if not reasons and not model.region._contains(natural):
        reasons += model.region._limits().breaches(natural)
    levels = point[[name for name in point.index if name in model.levels]]
    if not np.all([variables[name] == level for name, level in levels.items()], axis=0).any():
        reasons.append(f"no run has {settings(levels)}")
    return "; ".join(reasons)


def responses_behind(model: Optimizable, used: Collection[str]) -> list[str]:
    """Return the fitted responses from which the `used` names derive."""
    fitted, derived = model._source.names, set(model.responses) - set(model._source.names)
    # A robust model's responses derive from all of its surfaces.
    return [name for name in fitted if name in used or derived & set(used)]


def fit_cautions(model: Optimizable, used: Collection[str]) -> list[str]:
    """Return the cautions of the surfaces behind the `used` responses, word for word.

    Those about the stationary point are left out, since the optimum takes its place.
    """
    cautions: list[str] = []
    for name in responses_behind(model, used):
        if model._source.responses[name].df_resid == 0:
            cautions += model_doubts(model, {name})
        for topic, section in topics_of(model._fits[name]).items():
            if topic != "shape" and isinstance(section, Summary):
                cautions += section.cautions
    return list(dict.fromkeys(cautions))


def no_effects(pvalues: Mapping[str, float]) -> Iterator[str]:
    """Name the responses on which the settings have no significant effect."""
    for name, pvalue in pvalues.items():
        if pvalue >= LEVEL:
            yield (
                f"The settings have no significant effect on {name} ({p_equals(pvalue)}), so "
                "differences in its predictions may be only noise."
            )


def model_doubts(model: Optimizable, used: set[str]) -> Iterator[str]:
    """Name the surfaces behind the `used` responses that lack fit or cannot be checked."""
    derived = model.responses != model._source.names
    own = [each for name, each in model._source.responses.items() if derived or name in used]
    pvalues = {each.name: each.lack_of_fit_pvalue() for each in own}
    if poor := [f"{name} ({p_equals(p)})" for name, p in pvalues.items() if p < LEVEL]:
        yield f"There is lack of fit in {join_words(poor)}, so the predictions may be biased."
    for each in own:
        yield from each.doubts()
    saturated = np.array(model._source.names)[~model._source.sampling.known]
    if names := join_words(each.name for each in own if each.name in saturated):
        yield f"The model of {names} is saturated, so it has no intervals and cannot be checked."
