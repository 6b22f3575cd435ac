"""An optimum in tables and plain sentences."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, join_words
from rsmstats.inference._bootstrap._percentile_intervals import few_resamples, with_seed
from rsmstats.optimum._goals._objectives import OnTarget
from rsmstats.optimum._own_units import medians, readings
from rsmstats.optimum._run_evidence import extrapolation, fit_cautions, no_effects, responses_behind
from rsmstats.optimum._solved import Solved
from rsmstats.optimum._solver._constraint_rows import Guarded
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import (
    estimate,
    number,
    p_equals,
    percent,
    rounded,
    settings,
)

# The leeway is spelled out where it covers this share of some factor's range in the runs.
_WIDE = 0.25
# A blend is far from the runs at this many times the squared Mahalanobis distance of the farthest.
_FAR_BLEND = 2
# What the names of the region's curved limits stand for.
_EDGES = {
    "region": "'region' is the limit on the distance from the centre.",
    "leverage": "'leverage' keeps the settings to combinations like those of the runs.",
}


def describe(best: Solved) -> Summary:
    """Return the summary of an optimum."""
    scales = readings(best._problem.model, [best._objective], best._constraints)
    findings = [*_headlines(best), *_findings(best), *scales.findings]
    cautions = [*scales.cautions, *_cautions(best)]
    return Summary(
        f"Optimum of {best.objective}",
        _tables(best),
        findings=[*findings, *_leeway(best), *_comparisons(best)],
        cautions=[*cautions, *_model_cautions(best), *_resample_cautions(best)],
    )


def resampling_note(count: int, alpha: float, rng: Seed) -> str:
    """Describe a bootstrap."""
    resamples = f"{count:,} resamples{with_seed(rng)}"
    return f"{percent(1 - alpha)} limits, each on its own, from {resamples}."


def _tables(best: Solved) -> Iterator[Table]:
    frame = pd.DataFrame({"setting": best.point}).assign(coded=best.coded_point.round(6))
    # A component coded by its range would be mistaken for a pseudo-component.
    parts = [name for names, _ in best._problem.model._source.mixtures for name in names]
    frame.loc[parts, "coded"] = np.nan
    frame = frame.dropna(axis="columns", how="all") if parts else frame
    note = f"Held: {join_words(best._hold)}." if best._hold else ""
    yield Table("Settings", frame.rename_axis("factor"), note=note)
    limits = best.intervals.dropna(axis="columns", how="all")
    new_run = " and for one new run (pi)" if "pi_lower" in limits else ""
    note = f"{percent(1 - best.alpha)} limits for the true value (ci){new_run}. "
    note += "They take the settings as fixed beforehand, unlike the interval in the findings."
    yield Table("Predictions", limits, note=note if "se" in limits else "")
    if best.goals is not None:
        yield Table("Goals", best.goals)
    if labels := list(dict.fromkeys([*best.slacks.index, *best.active])):
        columns = {
            "slack": best.slacks.reindex(labels, fill_value=0.0),
            "binding": [label in best.active for label in labels],
            "multiplier": best.multipliers.reindex(labels),
        }
        note = "A multiplier is the gain in the objective from relaxing a limit by one unit."
        note += "".join(f" {_EDGES[label]}" for label in labels if label in _EDGES)
        yield Table("Constraints", pd.DataFrame(columns).rename_axis("constraint"), note=note)
    if len(best.alternatives):
        yield Table("Other local optima", best.alternatives, index=False)
    if best.bootstrap is not None:
        note = resampling_note(best.n_resamples, best.alpha, best.rng)
        yield Table("Bootstrap intervals for the true optimum", best.bootstrap, note=note)


def _headlines(best: Solved) -> Iterator[str]:
    if not best.supported:
        names = {name for term in best._objective.terms for name in term.coefficients}
        behind = responses_behind(best._problem.model, names)
        tests = join_words((f"{name} ({p_equals(best._pvalues[name])})" for name in behind), "or")
        jointly = f", allowing for {len(behind)} tests" if len(behind) > 1 else ""
        among = " over the others that meet the constraints" if best._constraints else ""
        if best._full.estimable:
            yield (
                f"The runs give no evidence for any setting{among}: the factors have no "
                f"significant effect on {tests}{jointly}."
            )
        else:
            yield (
                f"The runs cannot establish any setting{among}: with more candidate terms than "
                f"they can fit, chance alone could explain the effects on {tests}{jointly}."
            )
    yield _recommendation(best)


def _recommendation(best: Solved) -> str:
    value = estimate(best.value, *best.conf_int(), best.alpha)
    where = best._problem.spell(best.point)
    if isinstance(best._objective, OnTarget):
        return f"The predicted {best.objective} is nearest to its target, {value}, at {where}."
    word = "highest" if best.sense == "maximize" else "lowest"
    within = " that meets the constraints" if best._constraints else ""
    return f"The {word} predicted {best.objective}{within} is {value}, at {where}."


def _findings(best: Solved) -> Iterator[str]:
    yield from medians(best)
    if stated := [each.label for each in best._constraints if each.label in best.active]:
        yield f"The binding constraint{'s are' if len(stated) > 1 else ' is'} {join_words(stated)}."
    if guarded := [each for each in best._constraints if isinstance(each, Guarded)]:
        yield _margin(best, "one new run" if guarded[0].new_run else "the true response")
    if best._full.model is not best._problem.model:
        yield _reduction(best._full.idle)
    if best.goals is not None and "deviation" in best.goals:
        missed = best.goals["deviation"][best.goals["deviation"] > 0]
        misses = [f"{goal} by {number(amount)}" for goal, amount in missed.items()]
        yield f"It misses {join_words(misses)}." if misses else "Every goal is met."
    if best._best.tied:
        yield "Other settings are just as good; this one is the nearest to the design's centre."


def _reduction(idle: dict[str, float]) -> str:
    allowed = "The interval of the best value allows for the choice of terms and settings."
    if not idle:
        return allowed
    return f"{allowed} It holds at {settings(idle)}, as a dropped factor may still have an effect."


def _margin(best: Solved, subject: str) -> str:
    level = percent(best.confidence or 0.0)
    if best.simultaneous:
        return (
            f"With {level} confidence, {subject} meets all the inequalities at these settings, "
            "allowing for how they were chosen."
        )
    return (
        f"Each inequality on a response has the margin of a one-sided {level} limit for {subject}. "
        "The settings were chosen to use up that margin, so the real chance of meeting a binding "
        "one may be much lower. A wider margin would guarantee the level (simultaneous=True)."
    )


def _leeway(best: Solved) -> Iterator[str]:
    spans, bounds = best.leeway, best._problem.model.region.bounds
    widths = pd.Series({name: high - low for name, (low, high) in bounds.items()})
    shares = (spans["high"] - spans["low"]) / widths
    if best.supported and (shares > _WIDE).any():
        # The ends were found by sampling, and are good to about a fiftieth of the range.
        moves = [
            f"{name} from {rounded(low, widths[name] / 4)} to {rounded(high, widths[name] / 4)}"
            for name, (low, high) in spans[shares > 0].iterrows()
        ]
        together = ", though not in every combination" if len(moves) > 1 else ""
        yield (
            "The runs cannot tell the best settings from many others, which have "
            f"{join_words(moves)}{together}."
        )
    problem = best._problem
    if best.supported and (levels := best._own_rivals.levels) and not spans.isna().any(axis=None):
        own, *others = (
            settings({name: problem.holds[j][name] for name in problem.chosen})
            for j in [best._best.level, *levels]
        )
        yield f"The runs do not show that {own} is better than {join_words(others, 'or', most=4)}."


def _comparisons(best: Solved) -> Iterator[str]:
    problem, label = best._problem, best.objective
    low, high = best.conf_int()
    if len(best.alternatives):
        other = best.alternatives.iloc[0]
        where = problem.spell(other[best.point.index])
        value = rounded(other[label], (high - low) / 2)
        yield f"The next best local optimum has {label} {value}, at {where}."
    if best.best_run is None:
        yield "No run of the experiment meets all the constraints and held settings."
    else:
        how = "predicted" if problem.model._observed() is None else "observed"
        where = problem.spell(best.best_run[best.point.index])
        yield (
            f"The best run that meets the same limits has {how} {label} "
            f"{rounded(best.best_run[label], (high - low) / 2)}, at {where}."
        )


def _cautions(best: Solved) -> Iterator[str]:
    model, objective = best._problem.model, best._objective
    if reason := extrapolation(model, best.point):
        yield f"The optimum is an extrapolation: {reason}. Confirm it with new runs."
    elif _unlike_the_blends(best):
        yield (
            "The best blend is within the bounds, but no run combines the components as it does, "
            "so it is an extrapolation. Confirm it with new runs."
        )
    if isinstance(objective, OnTarget) and (gap := objective.miss(best.value)):
        yield f"The target of {number(objective.target, 6)} is out of reach, by {number(gap)}."
    if best.supported and (pressed := _pressed_edges(best)):
        # A bound has a label worth reading, but a curved limit of the region has only a name.
        bounds = join_words(label for label in pressed if "=" in label)
        bounds = re.sub(r"-?\d+\.\d{5,}", lambda long: number(float(long[0]), 5), bounds)
        which = f" ({bounds})" if bounds else ""
        if "leverage" in pressed:
            which += ", where the runs thin out"
        yield (
            f"The optimum lies on the edge of the region searched{which}, so better settings may "
            "lie beyond it."
        )
    bare = [c for c in best._constraints if c.sense != "==" and not isinstance(c, Guarded)]
    estimated = [c.label for c in bare if c.coefficients.keys() & set(model.responses)]
    if unsure := [label for label in estimated if label in best.active]:
        yield (
            f"{join_words(unsure)} {'bind' if len(unsure) > 1 else 'binds'} on the estimates, so "
            "the true response is at least as likely to break the limit as to meet it. "
            "Leave a margin for the error of the fit (confidence=0.9, simultaneous=True)."
        )
    if not best.converged:
        yield "The solver did not confirm convergence: the point is feasible, but may not be best."


def _unlike_the_blends(best: Solved) -> bool:
    """Tell whether a blend lies far from the runs, which a mixture's region does not rule out."""
    source = best._problem.model._source
    if not (parts := [name for names, _ in source.mixtures for name in names[:-1]]):
        return False
    runs = source.runs.natural(parts)
    middle = runs.mean(axis=0)
    inverse = np.linalg.pinv(runs - middle)
    leverage = np.square((best.point[parts].to_numpy(dtype=float) - middle) @ inverse).sum()
    at_runs = np.einsum("ij,ji->i", runs - middle, inverse)
    return bool(leverage > _FAR_BLEND * at_runs.max())


def _pressed_edges(best: Solved) -> list[str]:
    """Return the limits of the search that hold the optimum back, if anything lies beyond them."""
    edges = best.multipliers.drop(best.slacks.index, errors="ignore")
    # No blend has less than none of a component, or more than the total.
    absolute = {
        label
        for mixture in best._problem.model._source.mixtures
        for name in mixture.components
        for label in (f"{name} >= 0", f"{name} <= {mixture.total:.10g}")
    }
    return [label for label in edges.index[edges != 0] if label not in absolute]


def _model_cautions(best: Solved) -> Iterator[str]:
    model = best._problem.model
    if not best._full.estimable:
        yield (
            "The interval of the best value is only a rough guide, because the runs cannot fit "
            "all the terms from which the model was chosen."
        )
    if best.supported:
        yield from no_effects(best._pvalues)
    yield from model._cautions(best.responses)
    yield from fit_cautions(model, best._used)


def _resample_cautions(best: Solved) -> Iterator[str]:
    if best._draws is None:
        return
    if lost := best.n_resamples - len(best._draws):
        yield lost_resamples(lost, best.n_resamples)
    levels = best.point[best._problem.chosen]
    same = float((best._draws[levels.index] == levels).all(axis=1).mean())
    if same < 1 - best.alpha:
        yield f"{settings(levels)} is best in only {percent(round(same, 2))} of the resamples."
    if rough := few_resamples(best.n_resamples, best.alpha):
        yield rough


def lost_resamples(lost: int, count: int) -> str:
    """Say how many resamples had no feasible point."""
    return (
        f"No setting was feasible in {lost:,} of {count:,} resamples, which the bootstrap limits "
        "leave out. The true problem may have no solution."
    )
