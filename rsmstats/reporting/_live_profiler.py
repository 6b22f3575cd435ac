"""The numbers from which the HTML report's script recomputes predictions and intervals.

A model's column is a monomial in the coded factors times a multiplier. The script works out
the monomials itself. Multipliers come from formula code, which it cannot run, so they are
tabulated, and an input that one depends on moves only between the tabulated values.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from rsmstats.errors import NotEstimableError
from rsmstats.geometry._constraints import AtLevel, Constraint
from rsmstats.geometry._expressions._nonlinear import Nonlinear, Sum
from rsmstats.models import MultiSurface, Surface
from rsmstats.models._interface import Response, TermInfo
from rsmstats.optimum import DesignSpace, Optimum
from rsmstats.plots._scene import Scene, constraints_of
from rsmstats.summary._format import percent

#: The most numbers that the page may hold for its script: about 3 MB.
_MOST_NUMBERS = 150_000
#: The most steps of a tabulated input, alone in its term and with other numeric inputs.
_STEPS_ALONE, _STEPS_TOGETHER = 250, 50


def profiler_data(
    fits: MultiSurface, optimum: Any, space: DesignSpace | None, alpha: float
) -> dict[str, Any]:
    """Return the inputs and the models, as plain lists and numbers."""
    scene = Scene(fits, optimum=optimum)
    controls = _controls(scene)
    if not controls:
        raise NotEstimableError("The model has no factors.")
    sizes = {each["name"]: len(each.get("values", ())) for each in controls}
    names = list(sizes)
    errors = {name: each.portable_errors(alpha) for name, each in scene.predictor.responses.items()}
    cuts = scene.region._limits().plain()
    count = sum(np.size(value) for each in [*errors.values(), *cuts] for value in each.values())
    for term in _terms(scene):
        width = term.columns.stop - term.columns.start
        count += math.prod(sizes[name] for name in term.inputs) * width
    if count > _MOST_NUMBERS:
        raise NotEstimableError("The model is too large to be recomputed in the page.")
    return {
        "level": percent(1 - alpha),
        "start": "centre" if optimum is None else scene.mark,
        "centre": scene.centre_word,
        "cuts": cuts,
        "levelRanges": [
            {"control": names.index(column), "level": scene.levels[column].index(level)}
            | {"factor": names.index(factor), "low": low, "high": high}
            for column, level, factor, low, high, _ in scene.region._level_ranges
            if level in scene.levels.get(column, ())
        ],
        "goal": _goal(optimum, scene, names),
        "limits": [
            {"label": scene.typeset(each.label), "excess": _excess(each, scene, names)}
            for each in constraints_of(optimum)
            if not (each.linear and len(each.names) == 1 and each.names <= set(scene.names))
            and each.names <= {*scene.names, *names}
        ],
        "mixtures": [
            {"parts": [list(scene.bounds).index(name) for name in components], "total": total}
            for components, total in scene.mixtures
        ],
        "controls": controls,
        "space": None if space is None else _space(space, scene, controls),
        "responses": [
            _response(scene.surfaces[name], scene.fitted[name], controls)
            | {key: _listed(value) for key, value in errors[name].items()}
            | {"units": scene.typeset(scene.fitted[name].units or "")}
            | {"name": scene.title_of(name), "limits": scene.limits.get(name, {})}
            for name in scene.responses
        ],
    }


def _goal(optimum: Any, scene: Scene, names: list[str]) -> dict[str, Any] | None:
    """Return the objective, if it is an expression that no response shows already."""
    if not isinstance(optimum, Optimum) or optimum.objective in (*scene.names, *names):
        return None
    quantity = optimum._objective.quantity
    if quantity is None or not quantity.names <= {*scene.names, *names}:
        return None
    return {"label": scene.typeset(optimum.objective), "value": _tree(quantity, scene, names)}


def _tree(quantity: Sum, scene: Scene, names: list[str]) -> list[Any]:
    """Write a sum as nested lists, each an operation and then its arguments."""
    labels = [scene.fitted[name].label for name in scene.responses]
    terms: list[Any] = [quantity.constant]
    for key, weight in quantity.weights.items():
        if isinstance(key, Nonlinear):
            term: list[Any] = [
                key.operation,
                *(_tree(each, scene, names) for each in key.arguments),
            ]
        elif key in scene.names:
            scale = "response" if key in scene.responses else "linear"
            term = [scale, labels.index(scene.fitted[key].label)]
        else:
            term = ["control", names.index(key)]
        terms.append(["product", weight, term])
    return ["sum", *terms]


def _excess(limit: Constraint | AtLevel, scene: Scene, names: list[str]) -> list[Any]:
    """Write a limit likewise, as what is above zero where it is broken."""
    if isinstance(limit, AtLevel):
        places = [scene.levels[limit.column].index(level) for level in limit.levels]
        return ["level", names.index(limit.column), *places]
    if limit.either:
        ways = [[_excess(each, scene, names) for each in way] for way in limit.either.ways]
        return ["min", 1, *(["max", -1, *way] for way in ways)]
    excess = _tree(limit.excess, scene, names)
    # The solver and the page both round, so a limit that binds must not show as broken.
    sizes = (
        np.ptp(scene.bounds.get(name) or scene.fitted[name].observed) * abs(weight)
        for name, weight in limit.coefficients.items()
        if not isinstance(name, Nonlinear)
    )
    near = 1e-7 * float(abs(limit.bound) + sum(sizes) or 1)
    return ["sum", -near, ["abs", excess] if limit.sense == "==" else excess]


def _space(
    space: DesignSpace, scene: Scene, controls: list[dict[str, Any]]
) -> dict[str, Any] | None:
    """Return what gives a design space's probability, unless the script could not match it."""
    data = space._portable()
    if data is None or np.size(data["cov"]) > _MOST_NUMBERS:
        return None
    tabulated = {each["name"] for each in controls if "values" in each}
    if tabulated & {name for name, sd in space.control_sd.items() if sd}:
        return None
    labels = [scene.fitted[name].label for name in scene.responses]
    data["responses"] = [labels.index(scene.fitted[name].label) for name in data["responses"]]
    data["factors"] = [scene.factors.index(name) for name in data["factors"]]
    for side in data.keys() & {"low", "high"}:  # JSON has no infinity
        data[side] = np.nan_to_num(data[side])
    wanted = (key for key in data if key not in ("df", "stretch"))
    names = [each["name"] for each in controls]
    limits = [] if "low" in data else [_excess(each, scene, names) for each in space._limited]
    plain = {key: np.asarray(data[key]).tolist() for key in wanted}
    return plain | {"level": space.level, "limits": limits}


def _listed(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return np.asarray(value, dtype=object).tolist()
    if not np.isfinite(value).all():
        raise NotEstimableError("Some coefficients have no standard errors.")
    return value.tolist()


def _terms(scene: Scene) -> list[TermInfo]:
    return [term for each in scene.predictor.responses.values() for term in each.terms]


def _controls(scene: Scene) -> list[dict[str, Any]]:
    steps: dict[str, int] = {}
    for term in _terms(scene):
        numeric = [name for name in term.inputs if name in scene.bounds]
        most = _STEPS_ALONE if len(numeric) == 1 else _STEPS_TOGETHER
        steps |= {name: min(most, steps.get(name, most)) for name in numeric}
    if steps.keys() & set(scene.components):
        raise NotEstimableError("A mixture with transformed factors cannot be recomputed.")
    controls = []
    for name, (low, high) in scene.bounds.items():
        start = float(scene.base[name])
        control = {"name": name, "low": float(low), "high": float(high), "start": start}
        if name in steps:
            control["values"] = _round_values(low, high, start, steps[name])
        controls.append(control)
    for name, levels in scene.levels.items():
        place = levels.index(scene.base[name]) if name in scene.base else -1
        controls.append({"name": name, "values": levels, "start": place, "levels": True})
    return controls


def _round_values(low: float, high: float, start: float, most: int) -> list[float]:
    """Return round numbers across a range, with its ends and the starting value."""
    decimals = -math.floor(math.log10((high - low) / most))
    step = next(
        s * 10.0**-decimals for s in (1, 2, 5, 10) if high - low <= most * s * 10.0**-decimals
    )
    inner = np.round(np.arange(math.ceil(low / step), high / step) * step, decimals)
    return list(np.union1d(inner, [low, high, start]).tolist())


def _response(fit: Surface, response: Response, controls: list[dict[str, Any]]) -> dict[str, Any]:
    place = {each["name"]: j for j, each in enumerate(controls)}
    return {
        "beta": fit.params.tolist(),
        "coding": [fit.coding.get(each["name"]) for each in controls],
        "monomials": [
            [place[name] for name, power in term.powers.items() for _ in range(power)]
            for term in response.terms
            for _ in range(term.columns.start, term.columns.stop)
        ],
        "tables": [
            _table(response, position, [controls[place[name]] for name in term.inputs])
            | {"controls": [place[name] for name in term.inputs]}
            for position, term in enumerate(response.terms)
            if term.inputs and term.columns.stop > term.columns.start
        ],
        "observed": [float(response.observed.min()), float(response.observed.max())],
    }


def _table(response: Response, position: int, controls: list[dict[str, Any]]) -> dict[str, Any]:
    """Tabulate a term's multipliers, with the last input varying fastest."""
    codes = np.indices([len(each["values"]) for each in controls]).reshape(len(controls), -1)
    given = {
        each["name"]: pd.Categorical.from_codes(code, each["values"])
        if "levels" in each
        else np.array(each["values"])[code]
        for each, code in zip(controls, codes, strict=True)
    }
    with np.errstate(all="ignore"):
        values = response.multipliers(position, given, codes.shape[1])
    term = response.terms[position]
    if not np.isfinite(values).all():
        raise NotEstimableError(f"{term.label} is undefined at some settings.")
    return {"first": term.columns.start, "rows": values.tolist()}
