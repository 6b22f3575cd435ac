"""How an answer stands to the runs: the best of them, extrapolation, and the fits' cautions."""

from collections.abc import Collection, Iterable

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.geometry._region_limits import EDGE
from rsmstats.models._interface import notes_of
from rsmstats.optimum._goals._objectives import Objective
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.optimum._solver._constraint_rows import ConstraintRows
from rsmstats.summary._catalogue._items import item, span
from rsmstats.summary._format import settings
from rsmstats.summary._note import Note, by_subject, note
from rsmstats.summary._phrase import joined

#: The level at which an effect, or lack of fit, is called significant.
LEVEL = 0.05


def best_run(problem: Problem, objective: Objective) -> pd.Series | None:
    """Return the best run that meets the constraints, by the responses observed in it.

    Where responses cannot be observed in one run, their predictions stand in.
    """
    model, runs = problem.model, problem.model._source.runs
    frame = runs.frame([*model.factors, *problem.holds[0]])
    if (observed := model._observed()) is None:
        observed = model._predictions(frame)
    x, y = model.coding._encode(model._natural_runs), observed.to_numpy()
    terms = ConstraintRows(model, objective.terms).matrix
    measured = ~np.isnan(y[:, terms.involves.any(axis=0)]).any(axis=1)
    measured &= terms.defined(x, np.nan_to_num(y))
    usable = measured & _comparable(problem, frame) & problem.meets(x, y, frame)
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


def extrapolation(model: Optimizable, point: pd.Series, *, safest: bool = False) -> Note | None:
    """Say how a point lies beyond the runs, if it does."""
    variables = model._source.runs.variables
    reasons: list[str] = []
    given = dict(point.items())
    for name, value in given.items():
        if name not in (*model._source.sizes, *model._source.runs.roles.categoricals):
            low, high = variables[name].min(), variables[name].max()
            if not low - 1e-7 * (high - low) <= value <= high + 1e-7 * (high - low):
                template = "{name} is {value:6}, and the runs have {low:6} to {high:6}"
                reasons.append(item(template, name=name, value=value, low=low, high=high))
    natural = np.array([given[name] for name in model.factors], dtype=float)
    if not reasons and not model.region._contains(natural):
        reasons += model.region._limits().breaches(natural)
    for column, level, name, low, high, _ in () if reasons else model.region._level_ranges:
        near = EDGE * model.coding.half_range[name]
        if point.get(column) == level and not low - near <= point[name] <= high + near:
            own = variables[name][variables[column] == level]
            template = "{name} is {value:6}, and {level} was run only from {low:6} to {high:6}"
            ends = {"low": own.min(), "high": own.max(), "level": settings({column: level})}
            reasons.append(item(template, name=name, value=point[name], **ends))
    levels = {name: level for name, level in given.items() if name in model.levels}
    if not np.all([variables[name] == level for name, level in levels.items()], axis=0).any():
        reasons.append(item("no run has {levels}", levels=settings(levels)))
    if not reasons:
        return None
    return note("optimum.extrapolation", reasons=joined(reasons, "; ", reasons), safest=safest)


def confinement(problem: Problem) -> list[Note]:
    """Say which levels were searched in only a part of the region, and which noise was set."""
    ranges = [
        item("{level} to {range}", level=settings({column: level}), range=span(name, low, high))
        for column, level, name, low, high, _ in problem.confining
    ]
    declared = (name for each in problem.model._source.responses.values() for name in each.noise)
    confined = [note("region.level_ranges", ranges=ranges)] if ranges else []
    return [*confined, *noise_chosen(problem, declared)]


def noise_chosen(problem: Problem, noise: Iterable[str]) -> list[Note]:
    """Caution against each of these noise factors whose setting the search was free to choose."""
    free = {*problem.model.factors, *problem.chosen}.difference(problem.space.held)
    return [note("optimum.noise_chosen", name) for name in dict.fromkeys(noise) if name in free]


def responses_behind(model: Optimizable, used: Collection[str]) -> list[str]:
    """Return the fitted responses from which the `used` names derive."""
    fitted, derived = model._source.names, set(model.responses) - set(model._source.names)
    # A robust model's responses derive from all of its surfaces.
    return [name for name in fitted if name in used or derived & set(used)]


def unsure_surfaces(model: Optimizable, used: Collection[str]) -> list[Note]:
    """Say, before any answer, that it rests on terms which the runs barely determine."""
    behind = (model._source.responses[name] for name in responses_behind(model, used))
    names = [each.label for each in behind if each.barely_determined]
    return [note("estimate.unsure_surface", names=names)] if names else []


def cautions_of_fits(model: Optimizable, used: Collection[str]) -> list[Note]:
    """Return the fits' cautions, but for those that concern only responses that are not `used`."""
    needed = {model._source.responses[name].label for name in responses_behind(model, used)}
    unused = set(model._fits.responses) - needed
    cautions = [each for each in notes_of(model._fits) if each.kind == "caution"] if needed else []
    kept = []
    for each in cautions:
        parts = [part for part in by_subject(each) if unused.isdisjoint(part.subjects)]
        # A bad run that was found in one response may stand for its signs in another.
        if not parts and any(needed.intersection(sign.subjects) for sign in each.covers):
            parts = [each]
        kept += parts
    return kept
