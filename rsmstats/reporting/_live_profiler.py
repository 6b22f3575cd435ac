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
from rsmstats.models._estimators._uncertainty import CellUncertainty, t_quantile
from rsmstats.models._formula._model_spec import ModelSpec, ModelTerm
from rsmstats.models._multi import MultiSurface
from rsmstats.models._surface import Surface
from rsmstats.plots._optimum_marks import response_limits
from rsmstats.plots._scene import Scene
from rsmstats.summary._format import percent

_MOST_NUMBERS = 150_000
#: The most steps of a tabulated input, alone in its term and with other numeric inputs.
_STEPS_ALONE, _STEPS_TOGETHER = 250, 50
_T_NODES = 400
_TOO_LARGE = "The model is too large to be recomputed in the page."


def profiler_data(fits: MultiSurface, optimum: Any, alpha: float) -> dict[str, Any]:
    """Return the inputs and the models, as plain lists and numbers."""
    scene, limits = Scene(fits, optimum=optimum), response_limits(optimum)
    controls = _controls(scene)
    if not controls:
        raise NotEstimableError("The model has no factors.")
    sizes = {each["name"]: len(each.get("values", ())) for each in controls}
    if sum(_size(fit, sizes) for fit in fits.values()) > _MOST_NUMBERS:
        raise NotEstimableError(_TOO_LARGE)
    return {
        "level": percent(1 - alpha),
        "start": "centre" if optimum is None else getattr(optimum, "kind", "optimum"),
        "radius": scene.region.radius,
        "mixtures": [
            {"parts": [list(scene.bounds).index(name) for name in components], "total": total}
            for components, total in scene.mixtures
        ],
        "controls": controls,
        "responses": [
            _response(fit, controls, alpha) | {"limits": limits.get(name, {})}
            for name, fit in fits.items()
        ],
    }


def _inputs(term: ModelTerm) -> list[str]:
    return list(dict.fromkeys(name for atom, _ in term.others for name in atom.columns))


def _size(fit: Surface, sizes: dict[str, int]) -> int:
    spec, count = fit._spec, len(fit._beta)
    spread = count if fit._runs.errors != "unequal" else count + len(fit._regression.first)
    return count * spread + sum(
        math.prod(sizes[name] for name in _inputs(term)) * (part.stop - part.start)
        for term, part in zip(spec.terms, spec.slices, strict=True)
    )


def _controls(scene: Scene) -> list[dict[str, Any]]:
    steps: dict[str, int] = {}
    for term in (term for fit in scene.surfaces.values() for term in fit._spec.terms):
        numeric = [name for name in _inputs(term) if name in scene.bounds]
        most = _STEPS_ALONE if len(numeric) == 1 else _STEPS_TOGETHER
        steps |= {name: min(most, steps.get(name, most)) for name in numeric}
    if steps.keys() & set(scene.components):
        raise NotEstimableError("A mixture with transformed factors cannot be recomputed.")
    controls = []
    for name, (low, high) in scene.bounds.items():
        start = float(scene.base[name])
        control = {"name": name, "low": float(low), "high": float(high), "start": start}
        if name in scene.factors:
            control["coding"] = scene.region.coding[name]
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


def _response(fit: Surface, controls: list[dict[str, Any]], alpha: float) -> dict[str, Any]:
    spec, place = fit._spec, {each["name"]: j for j, each in enumerate(controls)}
    own = np.array([place[name] for name in spec.factors], dtype=int)
    return {
        "name": fit.response,
        "beta": fit._beta.tolist(),
        "coding": [spec.coding.get(each["name"]) for each in controls],
        "monomials": [np.repeat(own, powers).tolist() for powers in spec.exponents],
        "tables": [
            _table(spec, position, [controls[place[name]] for name in _inputs(term)])
            | {"controls": [place[name] for name in _inputs(term)]}
            for position, (term, part) in enumerate(zip(spec.terms, spec.slices, strict=True))
            if term.others and part.stop > part.start
        ],
        "observed": [float(fit._regression.y.min()), float(fit._regression.y.max())],
        **_uncertainty(fit, alpha),
    }


def _table(spec: ModelSpec, position: int, controls: list[dict[str, Any]]) -> dict[str, Any]:
    """Tabulate a term's multipliers, with the last input varying fastest."""
    codes = np.indices([len(each["values"]) for each in controls]).reshape(len(controls), -1)
    given = {
        each["name"]: pd.Categorical.from_codes(code, each["values"])
        if "levels" in each
        else np.array(each["values"])[code]
        for each, code in zip(controls, codes, strict=True)
    }
    with np.errstate(all="ignore"):
        values = spec._averaged(position, given, codes.shape[1])
    if not np.isfinite(values).all():
        raise NotEstimableError(f"{spec.terms[position].label} is undefined at some settings.")
    return {"first": spec.slices[position].start, "rows": values.tolist()}


def _uncertainty(fit: Surface, alpha: float) -> dict[str, Any]:
    regression = fit._regression
    try:
        known = regression.uncertainty
    except NotEstimableError:
        return {"note": "no error degrees of freedom remain, so there are no intervals"}
    data: dict[str, Any] = {"cov": known.cov.tolist(), "t": [float(t_quantile(alpha, known.df))]}
    if isinstance(known, CellUncertainty):
        # Satterthwaite's degrees of freedom vary by point; t is nearly linear in their inverse.
        fewest = float(known.cell_df.min())
        df = fewest / np.maximum(np.linspace(0, 1, _T_NODES), 1e-9)
        data |= {"parts": known.parts.T.tolist(), "cellDf": known.cell_df.tolist()}
        data["t"] = t_quantile(alpha, df).tolist()
    if not regression.classical:
        return data | {"note": "the variance of a new run is unknown under this error structure"}
    weighted = {"note": "the new run has weight 1"} if fit._runs.weights_name else {}
    return data | {"noise": regression.variance} | weighted
