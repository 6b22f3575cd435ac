"""The boxes that open a report: which settings to use, and what to expect of them."""

import contextlib
import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models import Canonical, Surface
from rsmstats.optimum import Confirmation, DesignSpace, Optimum, optimize
from rsmstats.plots._scene import Scene, settings_name
from rsmstats.search import SearchResult
from rsmstats.summary import Summary, Table
from rsmstats.summary._blocks import Bullets, Text
from rsmstats.summary._format import interval, margin_of, number, percent, rounded
from rsmstats.summary._numbers import powers_of_ten
from rsmstats.summary._phrase import joined, phrase
from rsmstats.summary._summary import section

#: The results that a reader acts on.
Decision: TypeAlias = Optimum | DesignSpace | SearchResult | Confirmation
_LIMIT_WORDS = {">=": "at least", "<=": "at most", "==": "exactly"}


def decision_box(result: Decision, page: Summary, several: bool) -> Summary:
    """Lead with a result's first finding. `several` tells that others are of the same kind."""
    title, tables = page.title, []
    if isinstance(result, Optimum):
        scene, title = Scene(result._model, optimum=result), settings_name(result).capitalize()
        leeway = {"about as good": result.leeway} if result.supported else {}
        expected = _expected(result.intervals, result.alpha, scene.limits, result, scene)
        tables = [_settings(scene, leeway), expected]
    elif isinstance(result, DesignSpace):
        safe = {} if result.ranges is None else {f"keeps {percent(result.level)}": result.ranges}
        tables = [_settings(Scene(result._model, optimum=result), safe)]
    elif isinstance(result, SearchResult):
        title, tables = "Recommended settings", [_expected(result.responses, 0.05, {})]
    if several and isinstance(result, Optimum | SearchResult):
        title = phrase("{title} for {goal}", title=title, goal=result.objective)
    lead, *more = page.findings
    return section(title, [Text(lead, "lead"), *tables, Bullets(tuple(more))], "recommendation")


def peak_box(
    fit: Surface, peak: Canonical, numbered: Callable[[str], str], alpha: float
) -> Summary | None:
    """With no goal stated, lead with a response's own maximum or minimum, if it is not noise."""
    scene = Scene(fit, optimum=peak)
    (response,), kind = scene.predictor.responses.values(), scene.mark
    name = scene.typeset(numbered(response.name))
    best = _as_optimum(fit, response.name, kind, alpha)
    if peak.point is None or (best is not None and not best.supported):
        return None
    table = response.predict(peak.point).to_frame("mean")
    with contextlib.suppress(NotEstimableError):
        table = response.intervals(peak.point, alpha)[0] if response.df_resid else table
    table = table.rename(columns={"mean": "value"}).set_axis([response.name])
    if (
        "pi_lower" in table and scene.predictor.new_run().cov is None
    ):  # a new run's variance is unknown
        table = table.drop(columns=["pi_lower", "pi_upper"], errors="ignore")
    lead = f"The fitted {name} has its {kind} at {scene.spell(peak.point)}."
    tables = (_settings(scene, {}), _expected(table, alpha, {}, best, scene))
    blocks = (Text(lead, "lead"), *tables, Bullets(peak.summary().findings[1:]))
    return section(f"Settings for the {kind} of {name}", blocks, "recommendation")


def _as_optimum(fit: Surface, name: str, kind: str, alpha: float) -> Optimum | None:
    """Find the peak again by optimising, for an interval that allows for its choice."""
    if fit.levels.keys() - set(fit.blocks):  # the optimiser would also choose among the levels
        return None
    with contextlib.suppress(RSMError):
        if kind == "maximum":
            return optimize(fit, maximize=name, alpha=alpha)
        return optimize(fit, minimize=name, alpha=alpha)
    return None


def _settings(scene: Scene, ranges: Mapping[str, pd.DataFrame]) -> Table:
    """Give each setting, any further `ranges` by their headings, and the range of the runs."""

    def shown(name: str, value: Any) -> str:
        text = scene.rounded(name, value)
        return powers_of_ten(text) if name in scene.bounds else text

    spans = {title: dict(zip(f.index, f.to_numpy(), strict=True)) for title, f in ranges.items()}
    run = {name: (scene.runs[name].min(), scene.runs[name].max()) for name in scene.bounds}
    rows = {
        name: {"setting": shown(name, value)}
        | {
            title: " to ".join(dict.fromkeys(shown(name, x) for x in ends.get(name, ())))
            for title, ends in (spans | {"range of the runs": run}).items()
        }
        for name, value in (scene.best or {}).items()
    }
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis("factor")
    return Table("Settings", frame.loc[:, (frame != "").any()])


def _expected(
    limits: pd.DataFrame,
    alpha: float,
    required: Mapping[str, dict[str, float]],
    best: Optimum | None = None,
    scene: Scene | None = None,
) -> Table:
    """Give each prediction and its intervals as finely as their width deserves."""
    level, rows = percent(1 - alpha), {}
    shown = [] if scene is None else list(scene.predictor.responses.values())
    centre = "mean" if scene is None else scene.centre_word
    # An optimum's own findings say which predictions are medians.
    told = isinstance(scene and scene.optimum, Optimum)
    units = [each.units or "" for each in shown if not (told and each.is_median)]
    limits = limits.reindex(columns=["value", "ci_lower", "ci_upper", "pi_lower", "pi_upper"])
    note = "The intervals take the settings as given." if limits["ci_lower"].notna().any() else ""
    if note and best is not None and best.objective in limits.index:
        for name, ends in _honest_limits(best).items():
            limits.loc[limits.index == name, ["ci_lower", "ci_upper"]] = ends
        note = phrase(
            "The first interval for {goal} allows for the settings' having been chosen from these "
            "same runs. The rest take the settings as given.",
            goal=best.objective,
        )
    for name, (value, low, high, new_low, new_high) in limits.iterrows():
        margin = margin_of(value, low, high)
        rows[name] = {
            "predicted": "" if math.isnan(value) else rounded(value, margin),
            f"{level} interval for the {centre}": interval(low, high, value),
            f"{level} interval for a new run": interval(new_low, new_high, value, margin),
            "limits": _limits(required.get(str(name), {})),
        }
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis("response").map(powers_of_ten)
    return Table(
        "What to expect there", frame.loc[:, (frame != "").any()], note=joined([*units, note])
    )


def _honest_limits(best: Optimum) -> dict[str, list[float]]:
    """Return the objective's limits that allow for its choice, in its own units too."""
    limits = {best.objective: list(best.conf_int())}
    for each in best._problem.model._source.responses.values():
        if each.label == best.objective and (own := each.in_own_units).turned_back:
            limits[own.name] = sorted(own.back.value(np.array(best.conf_int())))
    return limits


def _limits(bounds: dict[str, float]) -> str:
    if bounds.keys() == {">=", "<="}:
        return f"{number(bounds['>='], 8)} to {number(bounds['<='], 8)}"
    return ", ".join(f"{_LIMIT_WORDS[sense]} {number(x, 8)}" for sense, x in bounds.items())
