"""A design space in tables and plain sentences."""

import math
from collections.abc import Iterator

import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats.optimum._choice._effects import effect_pvalues
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._design_space._chance import Chance
from rsmstats.optimum._design_space._safe_settings import SafeSettings
from rsmstats.optimum._own_units import readings
from rsmstats.optimum._run_evidence import extrapolation, fit_cautions, no_effects
from rsmstats.optimum._solver._search_space import unit_cloud
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import percent, settings


def describe(space: SafeSettings) -> Summary:
    """Return the summary of a design space."""
    risks = _each_limit(space)
    scales = readings(space._problem.model, [], space._limited)
    return Summary(
        f"Design space of {join_words(space._chance.responses)}",
        _tables(space, risks),
        findings=[*_findings(space, risks), *scales.findings],
        cautions=[*scales.cautions, *_cautions(space)],
    )


def unreached(space: SafeSettings) -> str:
    """Say that no setting is safe enough."""
    return (
        f"No setting meets {_limits(space)} with probability {percent(space.level)}. Widen the "
        "limits, lower the level, or add runs to make the fit more certain."
    )


def _limits(space: SafeSettings) -> str:
    return join_words(each.label for each in space._limited)


def _chance(probability: float) -> str:
    """Round down, so as to promise no more than was computed."""
    if probability < 0.01:
        return "below 1%"
    parts = 1000 if probability > 0.99 else 100
    return percent(min(math.floor(probability * parts + 1e-9), parts - 1) / parts)


def _inwards(low: float, high: float) -> str:
    """Write a range to about a hundredth of its width, without widening it."""
    if high - low <= 1e-9 * abs(high):
        return f"{low:.10g}"
    unit = 10.0 ** math.floor(math.log10((high - low) / 30))
    ends = math.ceil(low / unit - 1e-6) * unit, math.floor(high / unit + 1e-6) * unit
    return f"{ends[0]:.10g} to {ends[1]:.10g}"


def _each_limit(space: SafeSettings) -> pd.Series:
    best, model = space._found[0], space._problem.model
    means = model._source.at(space._problem.holds[best.level])
    values = {
        limit.label: Chance(model, [limit], space.control_sd).each(means, best.x[None]).item()
        for limit in space._limited
    }
    return pd.Series(values).rename_axis("limit")


def _tables(space: SafeSettings, risks: pd.Series) -> Iterator[Table]:
    problem, frame, note = space._problem, space.point.to_frame("safest"), ""
    if space.ranges is not None:
        frame = frame.join(space.ranges)
        note = f"Every setting from low to high keeps a probability of {percent(space.level)}. "
    note += f"Held: {join_words(space._hold)}." if space._hold else ""
    yield Table("Settings", frame.rename_axis("factor"), note=note.strip())
    note = "For one new run, taking the settings as fixed."
    if len(space._chance.responses) > 1:
        note += " The probability of all together also allows for the error in the correlations."
    if len(risks) > 1:
        risks = pd.concat([risks, pd.Series({"all together": space.value})]).rename_axis("limit")
    yield Table(
        "Each limit at the safest settings",
        risks.round(4).clip(upper=0.9999).to_frame("probability"),
        note=note,
    )
    if others := [each for each in space._found[1:] if each.value > 0.01]:
        yield Table(
            "Other locally safest settings", problem.table(others, ["probability"]), index=False
        )


def _findings(space: SafeSettings, risks: pd.Series) -> Iterator[str]:
    problem, stated = space._problem, _chance(space.adjusted)
    if stated != _chance(space.value):
        stated += f" ({_chance(space.value)} before allowing for their choice)"
    where = problem.spell(space.point)
    if space.ranges is None:
        yield (
            f"No setting meets {_limits(space)} with probability {percent(space.level)}: at the "
            f"safest, {where}, a new run does so with probability {stated}."
        )
    else:
        yield (
            f"At the safest settings, {where}, a new run meets {_limits(space)} with probability "
            f"{stated}."
        )
        yield from _ranges(space, space.ranges)
    if len(risks) > 1 and risks.min() < 0.999:
        weakest = f"{risks.idxmin()}, met with probability {_chance(risks.min())}"
        yield f"The limit most at risk there is {weakest}."
    if space.control_sd:
        yield f"This allows for wander, with standard deviations of {settings(space.control_sd)}."
    if idle := problem.model._idle:
        yield f"No model has {join_words(idle)}, which may be anywhere that the runs cover."


def _ranges(space: SafeSettings, ranges: pd.DataFrame) -> Iterator[str]:
    problem = space._problem
    moving = ranges.drop(list(problem.space.held))
    spans = [f"{name} {_inwards(*ends)}" for name, ends in moving.iterrows()]
    spans += [f"{name} {space.point[name]}" for name in problem.chosen]
    if exact := [each.label for each in problem.constraints if each.sense == "=="]:
        spans.append(join_words(exact))
    if len(moving):
        yield f"The probability is at least {percent(space.level)} for all of {join_words(spans)}."
    safest, near = space.point[ranges.index].astype(float), 0.01 * problem.model.coding.half_range
    if ((safest < ranges["low"] - near) | (safest > ranges["high"] + near)).any():
        yield "The safest settings lie outside these ranges, where there is less room to move."


def _cautions(space: SafeSettings) -> Iterator[str]:
    model, point = space._problem.model, space.point
    if space.adjusted < space.level <= space.value:
        yield (
            f"Allowing for luck in the fit, even the safest settings fall short of "
            f"{percent(space.level)}, so the ranges may too. Confirm them with new runs."
        )
    if reason := extrapolation(model, point):
        yield f"The safest point is an extrapolation: {reason}. Confirm it with new runs."
    elif space.ranges is not None and _beyond_runs(space, space.ranges):
        yield "Part of the ranges lies outside the runs, so it is an extrapolation."
    if not space._allowance[1]:
        yield "The probabilities do not allow for the choice of terms, so they may be too high."
    if blocks := [name for name in model._source.runs.roles.blocks if name not in space._hold]:
        yield (
            f"The probabilities are for an average {join_words(blocks)}. A new one may differ, "
            "which would lower them."
        )
    yield from model._cautions(space._problem.responses(space._found[0]))
    used, full = space._chance.responses, Unreduced(space._problem, space._hold)
    yield from no_effects(effect_pvalues(space._problem, full, used))
    yield from fit_cautions(model, used)


def _beyond_runs(space: SafeSettings, ranges: pd.DataFrame) -> bool:
    """Tell whether a box that the caller's bounds allowed reaches outside the runs."""
    model, (low, high) = space._problem.model, ranges.to_numpy().T
    if space._problem.space.region is model.region:
        return False
    return not model.region._contains(low + unit_cloud(len(low)) * (high - low)).all()
