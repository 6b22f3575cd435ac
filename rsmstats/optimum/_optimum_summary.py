"""An optimum in tables and plain sentences."""

import re
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, join_words
from rsmstats._base._typing import Array
from rsmstats.inference._bootstrap._percentile_intervals import few_resamples, with_seed
from rsmstats.optimum._goals._objectives import OnTarget
from rsmstats.optimum._run_evidence import extrapolation, model_doubts
from rsmstats.optimum._solved import Solved
from rsmstats.optimum._solver._constraint_rows import Guarded
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number, percent, settings

_TRANSFORM = re.compile(r"(?:np\.)?(log|log10|log2|sqrt)\(([^()+\-*/]+)\)")
_INVERSES: dict[str, Callable[[Array], Array]] = {
    "log": np.exp,
    "log10": lambda value: np.power(10.0, value),
    "log2": np.exp2,
    "sqrt": lambda value: np.square(np.maximum(value, 0)),
}


def describe(best: Solved) -> Summary:
    """Return the summary of an optimum."""
    return Summary(
        f"Optimum of {best.objective}",
        _tables(best),
        findings=[_headline(best), *_findings(best), *_comparisons(best)],
        cautions=[*_cautions(best), *_resample_cautions(best)],
    )


def resampling_note(count: int, alpha: float, rng: Seed) -> str:
    """Describe a bootstrap."""
    resamples = f"{count:,} resamples{with_seed(rng)}"
    return f"{percent(1 - alpha)} limits, each on its own, from {resamples}."


def _tables(best: Solved) -> Iterator[Table]:
    frame = pd.DataFrame({"setting": best.point}).assign(coded=best.coded_point.round(6))
    note = f"Held: {join_words(best._hold)}." if best._hold else ""
    yield Table("Settings", frame.rename_axis("factor"), note=note)
    limits = best.intervals.dropna(axis="columns", how="all")
    new_run = " and for one new run (pi)" if "pi_lower" in limits else ""
    note = f"{percent(1 - best.alpha)} limits for the true value (ci){new_run}."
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
        yield Table("Constraints", pd.DataFrame(columns).rename_axis("constraint"), note=note)
    if len(best.alternatives):
        yield Table("Other local optima", best.alternatives, index=False)
    if best.bootstrap is not None:
        note = resampling_note(best.n_resamples, best.alpha, best.rng)
        yield Table("Bootstrap intervals for the true optimum", best.bootstrap, note=note)


def _headline(best: Solved) -> str:
    value = number(best.value, 6)
    if best.objective in best.intervals.index:
        low, high = best.intervals.loc[best.objective, ["ci_lower", "ci_upper"]]
        if not np.isnan(low):
            level = percent(1 - best.alpha)
            value += f" ({level} confidence interval {number(low, 5)} to {number(high, 5)})"
    where = best._problem.spell(best.point)
    if isinstance(best._objective, OnTarget):
        return f"The predicted {best.objective} is nearest to its target, {value}, at {where}."
    word = "highest" if best.sense == "maximize" else "lowest"
    within = " that meets the constraints" if best._constraints else ""
    return f"The {word} predicted {best.objective}{within} is {value}, at {where}."


def _findings(best: Solved) -> Iterator[str]:
    for name, row in best.intervals.iterrows():
        if match := _TRANSFORM.fullmatch(str(name)):
            value, low, high = row[["value", "ci_lower", "ci_upper"]].map(_INVERSES[match[1]])
            span = "" if np.isnan(low) else f" ({number(low, 5)} to {number(high, 5)})"
            yield f"On its own scale, the median of {match[2]} there is {number(value, 5)}{span}."
    if stated := [each.label for each in best._constraints if each.label in best.active]:
        yield f"The binding constraint{'s are' if len(stated) > 1 else ' is'} {join_words(stated)}."
    if guarded := [each for each in best._constraints if isinstance(each, Guarded)]:
        what = "a new run" if guarded[0].new_run else "the true response"
        yield (
            f"Each inequality on a response holds for {what} with "
            f"{percent(1 - guarded[0].tail)} confidence."
        )
    if best.goals is not None and "deviation" in best.goals:
        missed = best.goals["deviation"][best.goals["deviation"] > 0]
        misses = [f"{goal} by {number(amount)}" for goal, amount in missed.items()]
        yield f"It misses {join_words(misses)}." if misses else "Every goal is met."
    if best._tied:
        yield "Other settings are just as good; this one is the nearest to the design's centre."


def _comparisons(best: Solved) -> Iterator[str]:
    problem, label = best._problem, best.objective
    if len(best.alternatives):
        other = best.alternatives.iloc[0]
        where = problem.spell(other[best.point.index])
        yield f"The next best local optimum has {label} {number(other[label], 6)}, at {where}."
    if best.best_run is None:
        yield "No run of the experiment meets all the constraints and held settings."
    else:
        how = "predicted" if problem.model._observed() is None else "observed"
        where = problem.spell(best.best_run[best.point.index])
        yield (
            f"The best run that meets the same limits has {how} {label} "
            f"{number(best.best_run[label], 6)}, at {where}."
        )


def _cautions(best: Solved) -> Iterator[str]:
    model, objective = best._problem.model, best._objective
    if reason := extrapolation(model, best.point):
        yield f"The optimum is an extrapolation: {reason}. Confirm it with new runs."
    if isinstance(objective, OnTarget) and (gap := objective.miss(best.value)):
        yield f"The target of {number(objective.target, 6)} is out of reach, by {number(gap)}."
    edges = best.multipliers.drop(best.slacks.index, errors="ignore")
    if pressed := list(edges.index[edges != 0]):
        yield (
            f"The optimum lies on the edge of the region searched ({join_words(pressed)}), so "
            "better settings may lie beyond it."
        )
    bare = [c for c in best._constraints if c.sense != "==" and not isinstance(c, Guarded)]
    estimated = [c.label for c in bare if c.coefficients.keys() & set(model.responses)]
    if unsure := [label for label in estimated if label in best.active]:
        yield (
            f"{join_words(unsure)} {'bind' if len(unsure) > 1 else 'binds'} on the estimates, so "
            "the true response is about as likely to break the limit as to meet it. The option "
            "confidence leaves a margin."
        )
    if not best.converged:
        yield "The solver did not confirm convergence: the point is feasible, but may not be best."
    yield from model._cautions(best.responses)
    used = {name for each in (*objective.terms, *best._constraints) for name in each.coefficients}
    yield from model_doubts(model, used)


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
