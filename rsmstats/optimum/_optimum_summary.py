"""An optimum in tables and plain sentences."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, join_words
from rsmstats.inference._bootstrap._percentile_intervals import few_resamples, with_seed
from rsmstats.models._interface import beyond_hull
from rsmstats.optimum._choice._margins import margin_notes
from rsmstats.optimum._goals._objectives import OnTarget, Shortfall
from rsmstats.optimum._own_units import medians, readings
from rsmstats.optimum._run_evidence import (
    cautions_of_fits,
    confinement,
    extrapolation,
    unsure_surfaces,
)
from rsmstats.optimum._solved import Solved
from rsmstats.optimum._solver._constraint_rows import Guarded
from rsmstats.optimum._solver._multipliers import Bound
from rsmstats.summary import Summary, Table
from rsmstats.summary._catalogue._items import missed_by, span
from rsmstats.summary._format import (
    estimate,
    percent,
    rounded,
    settings,
)
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import figure, phrase
from rsmstats.summary._summary import summarize

# The leeway is spelled out where it covers this share of some factor's range in the runs.
_WIDE = 0.25
# A blend is far from the runs at this many times the squared Mahalanobis distance of the farthest.
_FAR_BLEND = 2
# With up to this many components, a design's hull should hold nearly all of its region.
_FEW_COMPONENTS = 4
_LEVELS_NAMED = 4
# What the names of the region's curved limits stand for.
_EDGES = {
    "region": "'region' is the limit on the distance from the centre.",
    "leverage": "'leverage' keeps the settings to combinations like those of the runs.",
}


def describe(best: Solved) -> Summary:
    """Return the summary of an optimum."""
    model = best._problem.model
    notes = [
        *unsure_surfaces(model, best._used),
        *best._support.verdict(),
        _recommendation(best),
        *best._objective.notes(),
        *_findings(best),
        *confinement(best._problem),
        *best._support.notes(),
        *readings(model, [best._objective], best._constraints),
        *_leeway(best),
        *_comparisons(best),
        *_cautions(best),
        *model._notes_at(best.responses),
        *model._new_run_notes(best._hold, model.responses),
        *cautions_of_fits(model, best._used),
        *_resample_cautions(best),
    ]
    return summarize(phrase("Optimum of {name}", name=best.objective), _tables(best), notes)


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
    remark = f"Held: {join_words(best._hold)}." if best._hold else ""
    yield Table("Settings", frame.rename_axis("factor"), note=remark)
    limits = best.intervals.dropna(axis="columns", how="all")
    new_run = " and for one new run (pi)" if "pi_lower" in limits else ""
    remark = f"{percent(1 - best.alpha)} limits for the true value (ci){new_run}. "
    remark += "They take the settings as fixed beforehand, unlike the interval in the findings."
    yield Table("Predictions", limits, note=remark if "se" in limits else "")
    if best.goals is not None:
        yield Table("Goals", best.goals)
    if labels := list(dict.fromkeys([*best.slacks.index, *best.active])):
        columns = {
            "slack": best.slacks.reindex(labels, fill_value=0.0),
            "binding": [label in best.active for label in labels],
            "multiplier": best.multipliers.reindex(labels),
        }
        remark = "A multiplier is the gain in the objective from relaxing a limit by one unit."
        remark += "".join(f" {_EDGES[label]}" for label in labels if label in _EDGES)
        yield Table("Constraints", pd.DataFrame(columns).rename_axis("constraint"), note=remark)
    if len(best.alternatives):
        yield Table("Other local optima", best.alternatives, index=False)
    if best.bootstrap is not None:
        remark = resampling_note(best.n_resamples, best.alpha, best.rng)
        yield Table("Bootstrap intervals for the true optimum", best.bootstrap, note=remark)


def _recommendation(best: Solved) -> Note:
    values = {
        "estimate": estimate(best.value, *best.conf_int(), best.alpha),
        "point": best._problem.spell(best.point),
    }
    if isinstance(best._objective, OnTarget):
        return note("optimum.nearest_target", best.objective, **values)
    maximize, constrained = best.sense == "maximize", bool(best._constraints)
    own = best._problem.model._source.responses.values()
    unmeasured = any(
        each.estimator_cautions(best.responses[each.name])
        for each in own
        if best.objective in (each.name, each.label) and each.name in best.responses
    )
    flags = {"maximize": maximize, "constrained": constrained, "unmeasured": unmeasured}
    return note("optimum.best", best.objective, **flags, **values)


def _findings(best: Solved) -> Iterator[Note]:
    yield from medians(best)
    if stated := [each.listed for each in best._constraints if each.label in best.active]:
        yield note("optimum.binding", limits=stated)
    margins = best.confidence, best.confidence_reached, best.content, best.pointwise
    yield from margin_notes(best._constraints, *margins)
    if best._full.model is not best._problem.model:
        idle = best._full.idle
        yield note("optimum.after_reduction", dropped=settings(idle) if idle else None)
    if isinstance(best._objective, Shortfall) and best.goals is not None:
        amounts = zip(best._objective.goals, best.goals["deviation"], strict=True)
        missed = [missed_by(goal.label, amount) for goal, amount in amounts if amount > 0]
        yield note("optimum.goals_missed", goals=missed) if missed else note("optimum.goals_met")
    if best._best.tied:
        yield note("optimum.tied")


def _leeway(best: Solved) -> Iterator[Note]:
    problem, spans = best._problem, best.leeway
    if not best.supported or spans.isna().any(axis=None):
        return
    bounds = problem.model.region.bounds
    widths = pd.Series({name: high - low for name, (low, high) in bounds.items()})
    shares = (spans["high"] - spans["low"]) / widths
    if (shares > _WIDE).any():
        # The ends were found by sampling, and are good to about a fiftieth of the range.
        moves = [
            span(str(name), *(figure(rounded(end, widths[name] / 4), end) for end in ends))
            for name, ends in spans[shares > 0].iterrows()
        ]
        yield note("optimum.leeway", spans=moves)
    if levels := best._own_rivals.levels:
        own, *others = (
            settings({name: problem.holds[j][name] for name in problem.chosen})
            for j in [best._best.level, *levels]
        )
        more = len(others[_LEVELS_NAMED:])
        yield note("optimum.rival_levels", best=own, others=others[:_LEVELS_NAMED], more=more)


def _comparisons(best: Solved) -> Iterator[Note]:
    problem, label = best._problem, best.objective
    low, high = best.conf_int()

    def shown(row: pd.Series) -> dict[str, str]:
        value = figure(rounded(row[label], (high - low) / 2), row[label])
        return {"value": value, "point": problem.spell(row[best.point.index])}

    if len(best.alternatives):
        yield note("optimum.next_best", label, **shown(best.alternatives.iloc[0]))
    if best.best_run is None:
        known = all(each.measured.all() for each in problem.model._source.responses.values())
        yield note("optimum.no_feasible_run", known=known)
    else:
        observed = problem.model._observed() is not None
        run, responses = best.best_run, problem.model._source.responses.values()
        cut = [r.name for r in responses if run.get(r.name) in r.observed[~r.measured].tolist()]
        yield note("optimum.best_run", label, observed=observed, bounds=cut, **shown(run))


def _cautions(best: Solved) -> Iterator[Note]:
    model, objective = best._problem.model, best._objective
    if outside := extrapolation(model, best.point):
        yield outside
    elif _unlike_the_blends(best):
        yield note("optimum.untried_blend")
    if isinstance(objective, OnTarget) and (gap := objective.miss(best.value)):
        yield note("optimum.target_out_of_reach", best.objective, target=objective.target, gap=gap)
    if best.supported and (edges := _binding_edges(best)):
        limits = [
            best._bounds[label].rounded if label in best._bounds else label
            for label in edges
            if label not in _EDGES
        ]
        yield note("optimum.on_edge", limits=limits, sparse="leverage" in edges)
    bare = [c for c in best._constraints if c.sense != "==" and not isinstance(c, Guarded)]
    estimated = [c for c in bare if c.names & set(model.responses)]
    if unsure := [c.listed for c in estimated if c.label in best.active]:
        yield note("optimum.no_margin", limits=unsure)
    if not best.converged:
        yield note("optimum.not_converged")
    if not best._full.estimable:
        yield note("optimum.rough_interval")


def _unlike_the_blends(best: Solved) -> bool:
    """Tell whether a blend lies far from the runs, which a mixture's region does not rule out."""
    source = best._problem.model._source
    if not (parts := [name for names, _ in source.mixtures for name in names[:-1]]):
        return False
    for names in (list(names) for names, _ in source.mixtures if len(names) <= _FEW_COMPONENTS):
        if beyond_hull(source.runs.natural(names), best.point[names].to_numpy(dtype=float)):
            return True
    runs = source.runs.natural(parts)
    middle = runs.mean(axis=0)
    inverse = np.linalg.pinv(runs - middle)
    leverage = np.square((best.point[parts].to_numpy(dtype=float) - middle) @ inverse).sum()
    at_runs = np.einsum("ij,ji->i", runs - middle, inverse)
    return bool(leverage > _FAR_BLEND * at_runs.max())


def _binding_edges(best: Solved) -> list[str]:
    """Return the limits of the search that hold the optimum back, if anything lies beyond them."""
    # No blend has less than none of a component, or more than the total.
    absolute = {
        Bound(name, sense, value).label
        for mixture in best._problem.model._source.mixtures
        for name in mixture.components
        for sense, value in ((">=", 0.0), ("<=", mixture.total))
    }
    others = absolute.union(best.slacks.index)
    return [label for label in best.active if label not in others and best.multipliers[label] != 0]


def _resample_cautions(best: Solved) -> Iterator[Note]:
    if best._draws is None:
        return
    if lost := best.n_resamples - len(best._draws):
        yield note("optimum.infeasible_resamples", lost=lost, resamples=best.n_resamples)
    levels = best.point[best._problem.chosen]
    same = float((best._draws[levels.index] == levels).all(axis=1).mean())
    if same < 1 - best.alpha:
        yield note("optimum.unstable_level", levels=settings(levels), share=same)
    yield from few_resamples(best.n_resamples, best.alpha)
