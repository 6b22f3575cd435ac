"""A design space in tables and plain sentences."""

import math
from collections.abc import Iterator

import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats.geometry._region_limits import EDGE
from rsmstats.optimum._choice._support import Support
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._design_space._radial_chance import chance_of
from rsmstats.optimum._design_space._safe_settings import SafeSettings
from rsmstats.optimum._design_space._safest import CONFIDENCE
from rsmstats.optimum._own_units import readings
from rsmstats.optimum._run_evidence import (
    cautions_of_fits,
    confinement,
    extrapolation,
    unsure_surfaces,
)
from rsmstats.optimum._solver._search_space import unit_cloud
from rsmstats.summary import Summary, Table
from rsmstats.summary._catalogue._items import item
from rsmstats.summary._format import percent, settings
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import figure, phrase
from rsmstats.summary._summary import summarize


def describe(space: SafeSettings) -> Summary:
    """Return the summary of a design space."""
    risks, problem, used = _each_limit(space), space._problem, space._chance.responses
    support = Support.of(problem, Unreduced(problem, space._hold), (), used)
    notes = [
        *unsure_surfaces(problem.model, used),
        *_findings(space, risks),
        *confinement(problem),
        *readings(problem.model, [], space._limited),
        *_cautions(space),
        *problem.model._notes_at(problem.responses(space._found[0])),
        *problem.model._new_run_notes(space._hold, used),
        *support.notes(),
        *cautions_of_fits(problem.model, used),
    ]
    return summarize(phrase("Design space of {names}", names=used), _tables(space, risks), notes)


def _chance(probability: float) -> str:
    """Round down, so as to promise no more than was computed."""
    if probability < 0.01:
        return figure("below 1%", probability)
    parts = 1000 if probability > 0.99 else 100
    shown = min(math.floor(probability * parts + 1e-9), parts - 1) / parts
    return figure(percent(shown), probability)


def _inwards(low: float, high: float) -> str:
    """Write a range to about a hundredth of its width, without widening it."""
    if high - low <= 1e-9 * abs(high):
        return f"{low:.10g}"
    unit = 10.0 ** math.floor(math.log10((high - low) / 30))
    ends = math.ceil(low / unit - 1e-6) * unit, math.floor(high / unit + 1e-6) * unit
    return f"{ends[0]:.10g} to {ends[1]:.10g}"


def _each_limit(space: SafeSettings) -> dict[str, float]:
    best, model = space._found[0], space._problem.model
    means = model._source.at(space._problem.holds[best.level])
    return {
        limit.label: chance_of(model, [limit], space.control_sd).each(means, best.x[None]).item()
        for limit in space._limited
    }


def _tables(space: SafeSettings, risks: dict[str, float]) -> Iterator[Table]:
    problem, frame, remark = space._problem, space.point.to_frame("safest"), ""
    if space.ranges is not None:
        frame = frame.join(space.ranges)
        remark = f"Every setting from low to high keeps a probability of {percent(space.level)}. "
    remark += f"Held: {join_words(space._hold)}." if space._hold else ""
    yield Table("Settings", frame.rename_axis("factor"), note=remark.strip())
    remark = "For one new run, taking the settings as fixed."
    if len(space._chance.responses) > 1:
        remark += " The probability of all together also allows for the error in the correlations."
    if len(risks) > 1:
        risks = risks | {"all together": space.value}
    yield Table(
        "Each limit at the safest settings",
        pd.Series(risks).rename_axis("limit").round(4).clip(upper=0.9999).to_frame("probability"),
        note=remark,
    )
    if others := [each for each in space._found[1:] if each.value > 0.01]:
        yield Table(
            "Other locally safest settings", problem.table(others, ["probability"]), index=False
        )


def _findings(space: SafeSettings, risks: dict[str, float]) -> Iterator[Note]:
    problem, stated, plain = space._problem, _chance(space.adjusted), _chance(space.value)
    yield note(
        "design_space.empty" if space.ranges is None else "design_space.safest",
        limits=[each.listed for each in space._limited],
        level=space.level,
        point=problem.spell(space.point),
        probability=stated,
        lower=_chance(space.lower) if space.lower >= 0.01 else None,
        confidence=CONFIDENCE,
        unadjusted=None if plain == stated else plain,
    )
    if space.ranges is not None:
        yield from _ranges(space, space.ranges)
    weakest = min(risks, key=risks.__getitem__)
    if len(risks) > 1 and risks[weakest] < 0.999:
        yield note("design_space.weakest_limit", limit=weakest, probability=_chance(risks[weakest]))
    if space.control_sd:
        yield note("design_space.setting_errors", control_sd=settings(space.control_sd))
    if idle := problem.model._idle:
        yield note("design_space.free_factors", factors=idle)


def _ranges(space: SafeSettings, ranges: pd.DataFrame) -> Iterator[Note]:
    problem = space._problem
    moving = ranges.drop(list(problem.space.held))
    spans: list[str] = [
        item("{name} {range}", name=name, range=figure(_inwards(*ends), tuple(ends)))
        for name, ends in moving.iterrows()
    ]
    spans += [settings({name: space.point[name]}) for name in problem.chosen]
    spans += [each.label for each in problem.constraints if each.sense == "=="]
    if len(moving):
        yield note("design_space.ranges", level=space.level, ranges=spans)
    safest, near = space.point[ranges.index].astype(float), 0.01 * problem.model.coding.half_range
    if ((safest < ranges["low"] - near) | (safest > ranges["high"] + near)).any():
        yield note("design_space.safest_outside_ranges")


def _cautions(space: SafeSettings) -> Iterator[Note]:
    model = space._problem.model
    if space.value < space.level:
        yield note("design_space.unsafe", level=space.level, probability=space.adjusted)
    elif space.adjusted < space.level:
        yield note("design_space.short_after_choice", level=space.level)
    if outside := extrapolation(model, space.point, safest=True):
        yield outside
    elif space.ranges is not None and _beyond_runs(space, space.ranges):
        yield note("design_space.extrapolation")
    if not space._allowance.whole:
        yield note("design_space.terms_chosen")
    if blocks := [name for name in model._source.runs.roles.blocks if name not in space._hold]:
        yield note("design_space.average_block", blocks=blocks)


def _beyond_runs(space: SafeSettings, ranges: pd.DataFrame) -> bool:
    """Tell whether a box that the caller's bounds allowed reaches outside the runs."""
    model, (low, high) = space._problem.model, ranges.to_numpy().T
    points = low + unit_cloud(len(low)) * (high - low)
    if (model.region._beyond_levels(points, space.point.to_dict()) > EDGE).any():
        return True
    own = space._problem.space.region is model.region
    return not own and not model.region._contains(points).all()
