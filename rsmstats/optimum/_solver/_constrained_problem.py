"""A model, a space and constraints, solved for every combination of categorical levels."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import (
    as_list,
    check_choice,
    check_count,
    check_finite,
    join_names,
    warn,
)
from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError, NotEstimableError, RSMError
from rsmstats.geometry._constraints import Constraint, parse_constraints, usual_range
from rsmstats.geometry._region_limits import LevelRange
from rsmstats.models._interface import Field
from rsmstats.optimum._fitted_responses import Models, as_model
from rsmstats.optimum._goals._objectives import Objective, Shortfall
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._constraint_rows import ConstraintRows, Guarded
from rsmstats.optimum._solver._multistart import MOST_KEPT, TIE, contenders, local_optima
from rsmstats.optimum._solver._search_space import SearchSpace, read_region
from rsmstats.optimum._solver._smooth_program import FEASIBLE, Program, Solution
from rsmstats.summary._format import number, settings

MAX_COMBINATIONS = 1000
# A strict limit on factors in steps lies this share of their range short of its bound.
_STRICTLY = 1e-6


@dataclass(frozen=True, eq=False)
class Candidate:
    """A local optimum at one combination of levels, which is `level` in its problem's list."""

    program: Program
    solution: Solution
    level: int
    #: Whether other settings of the factors are as good.
    tied: bool = False

    @property
    def x(self) -> Array:
        """The coded factors."""
        return self.program.space.coded(self.solution.z)

    @property
    def cost(self) -> float:
        """The cost, on a scale that all levels share."""
        return self.solution.cost * self.program.cost_scale

    @cached_property
    def excess(self) -> Array:
        """The objective's terms, then the constraints, in their own units."""
        return np.asarray(self.program.excess(self.solution.z[None])[0])

    @property
    def value(self) -> float:
        """The objective as it is reported."""
        program = self.program
        return float(program.objective.value(self.excess[: program.terms], program.field, self.x))


def ranked(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Sort by cost, leaving ties in the order given."""
    best = min(candidates, key=lambda each: each.cost)
    level = best.cost + TIE * best.program.cost_scale
    return sorted(candidates, key=lambda each: max(each.cost, level))


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything but the objective.

    `holds` and `fields` have one item for each combination of the `chosen` categoricals. So has
    `spaces`, if some levels were run in only a part of `space`.
    """

    model: Optimizable
    space: SearchSpace
    stated: list[Constraint]
    chosen: list[str]
    holds: list[dict[str, Any]]
    fields: list[Field]
    starts: int
    spaces: Sequence[SearchSpace] = ()
    #: The ranges that keep levels to those parts.
    confining: Sequence[LevelRange] = ()

    @property
    def constraints(self) -> list[Constraint]:
        """The stated constraints, then the model's own."""
        said = [(each.coefficients, each.sense, each.bound) for each in self.stated]
        own = [*self.model._mixture, *self.model._limits]
        return self.stated + [c for c in own if (c.coefficients, c.sense, c.bound) not in said]

    def constraints_at(self, level: int) -> list[Constraint]:
        """Return them at one combination of levels, which settles any comparisons with labels."""
        return [each.at(self.holds[level]) for each in self.constraints]

    def space_at(self, level: int) -> SearchSpace:
        """Return the settings to search at one combination of levels."""
        return self.spaces[level] if self.spaces else self.space

    def program(self, objective: Objective, level: int) -> Program:
        """Return the smooth problem at one combination of levels."""
        field, space = self.fields[level], self.space_at(level)
        return Program(self.model, field, space, objective, self.constraints_at(level))

    def solve(self, objective: Objective, known: Sequence[Candidate] = ()) -> list[Candidate]:
        """Return the local optima, best first. The `known` points are further starts."""
        found = []
        for level in tracked(self._contenders(objective), "Searching the levels"):
            program = self.program(objective, level)
            starts = [each.solution.z for each in known if each.level == level]
            ends, tied = local_optima(program, self.starts, starts)
            if not ends and (limits := [*self.constraints, *objective.limits()]):
                # No descent ended feasible, so look for feasibility alone before giving up.
                nearest = self._nearest(limits, level).solution
                if nearest.cost <= FEASIBLE:
                    ends, tied = local_optima(program, 1, [nearest.z])
            if program.cut_short:
                warn("The search among whole and listed values was cut short; a better may exist.")
            found += [Candidate(program, end, level, tied and end is ends[0]) for end in ends]
        if not found:
            raise self._conflict([*self.constraints, *objective.limits()], objective)
        return ranked(found)[:MOST_KEPT]

    def _contenders(self, objective: Objective) -> list[int]:
        if len(self.fields) <= 2 * MOST_KEPT:
            return list(range(len(self.fields)))
        # Levels are compared only with those that have the same limits.
        alike: dict[tuple[str, ...], list[int]] = {}
        for level, hold in enumerate(self.holds):
            own = (each.at(hold).either for each in self.stated)
            alike.setdefault(tuple(filter(None, own)), []).append(level)
        kept = []
        for levels in alike.values():
            fields, limits = [self.fields[j] for j in levels], self.constraints_at(levels[0])
            whole = Program(self.model, fields[0], self.space, objective, limits)
            spaces = [self.spaces[j] for j in levels] if self.spaces else []
            kept += [levels[j] for j in contenders(whole, fields, spaces)]
        return sorted(kept)

    def point(self, candidate: Candidate) -> pd.Series:
        """Return the factors in natural units, then the levels and covariates."""
        natural = candidate.program.space.natural(candidate.solution.z).tolist()
        factors = dict(zip(self.model.factors, natural, strict=True))
        return pd.Series(factors | self.holds[candidate.level])

    def responses(self, candidate: Candidate) -> pd.Series:
        """Return every response's prediction."""
        values = self.fields[candidate.level].values(candidate.x[None])[0]
        return self.model._reported(pd.Series(values, list(self.model.responses)))

    def table(self, candidates: Sequence[Candidate], labels: Sequence[str]) -> pd.DataFrame:
        """Return one row a candidate: the point, the responses, and its value in `labels[0]`."""
        columns = [*self.model.factors, *self.holds[0], *self.model.responses, *labels]
        rows = [
            dict.fromkeys(labels, each.value) | dict(self.point(each)) | dict(self.responses(each))
            for each in candidates
        ]
        return pd.DataFrame(rows, columns=list(dict.fromkeys(columns)))

    def spell(self, point: pd.Series) -> str:
        """Spell out a point for a sentence."""
        return settings(point, self.model.coding.half_range.to_dict())

    def _nearest(self, constraints: Sequence[Constraint], level: int) -> Candidate:
        """Return the point that breaks the constraints least, each as a share of its range."""
        model, field, space = self.model, self.fields[level], self.space_at(level)
        constraints = [each.at(self.holds[level]) for each in constraints]
        plain = Shortfall(constraints, np.ones(len(constraints)))
        units = Program(model, field, space, plain, constraints).scales[len(plain.terms) :]
        # Off a mixture's total the model means nothing, so that is the last to give way.
        weights = [1.0 if each in model._mixture else 0.1 for each in constraints]
        program = Program(model, field, space, Shortfall(constraints, units / 10, weights), [])
        if not (ends := local_optima(program, self.starts)[0]):
            raise self._empty()
        return Candidate(program, ends[0], level)

    def _empty(self) -> InfeasibleError:
        return InfeasibleError(
            f"No permitted values of {join_names(self.space.steps)} lie within the region. "
            "To search a box instead, give bounds and no region."
        )

    def _nearest_of_all(self, constraints: Sequence[Constraint]) -> Candidate:
        return ranked([self._nearest(constraints, j) for j in range(len(self.fields))])[0]

    def _conflict(self, constraints: list[Constraint], objective: Objective) -> InfeasibleError:
        """Name constraints that cannot hold together, of which none can be spared."""
        if not constraints:
            return self._empty()
        nearest, conflict = self._nearest_of_all(constraints), constraints
        for spared in constraints:
            rest = [each for each in conflict if each is not spared]
            if rest and self._nearest_of_all(rest).cost > FEASIBLE:
                conflict = rest
        labels, point = [each.label for each in conflict], self.point(nearest)
        responses = self.responses(nearest)
        used = [name for name in responses.index if any(name in c.names for c in conflict)]
        fault = f"No setting in the region meets {join_names(labels)}"
        remedy = "Relax a limit or widen the bounds."
        if len(labels) > 1:
            fault += " together"
        if self.space.steps:
            fault += f" at the permitted values of {join_names(self.space.steps)}"
        if any(isinstance(each, Guarded) for each in conflict):
            fault += " at the stated confidence"
            remedy = "Relax a limit, lower the confidence, or widen the bounds."
        if set(labels) & {each.label for each in objective.limits()}:
            fault += ", so the desirability is zero everywhere"
        place = self.spell(point)
        if used:
            place += ", where " + ", ".join(f"{n} is {number(responses[n], 6)}" for n in used)
        error = InfeasibleError(f"{fault}. The nearest point is {place}. {remedy}")
        error.constraints, error.point = tuple(labels), point
        return error

    def with_constraints(self, more: Sequence[Constraint]) -> "Problem":
        """Return the problem with further constraints."""
        return replace(self, stated=[*self.stated, *more])

    def meets(self, x: Array, y: Array, levels: pd.DataFrame) -> Array:
        """Tell which rows of coded factors, responses and levels meet the stated constraints.

        A response that is nan fails only the constraints that name it.
        """
        columns = list(
            {name for each in self.stated if each.either for name in each.either.columns}
        )
        if not columns:
            return self._meets(x, y, {})
        met = np.zeros(len(x), dtype=bool)
        for own in levels.groupby(columns, observed=True).indices.values():
            met[own] = self._meets(x[own], y[own], levels.iloc[own[0]].to_dict())
        return met

    def _meets(self, x: Array, y: Array, levels: dict[str, Any]) -> Array:
        rows = ConstraintRows(self.model, [each.at(levels) for each in self.stated]).matrix
        known, y = ~np.isnan(y)[:, rows.involves.any(axis=0)].any(axis=1), np.nan_to_num(y)
        known &= rows.defined(x, y)
        excess = np.where(rows.equality, np.abs(rows.excess(x, y)), rows.excess(x, y))
        tolerance = np.array([-1e-12 if each.strict_label else 1e-12 for each in self.stated])
        return np.asarray(known & (excess <= tolerance * rows.sizes(x, y)).all(axis=1))


def read_problem(
    source: Models,
    subject_to: Any,
    bounds: Any,
    region: Any,
    hold: Any,
    confidence: float | None,
    interval: str,
    n_starts: int | None,
    integer: Any = (),
    discrete: Any = None,
    *goals: Any,
) -> Problem:
    """Check the options that `optimize` and `pareto` share. `goals` are read for their names."""
    subject_to = as_list(subject_to)
    model = as_model(source)._naming(subject_to, *goals)
    held = model._source.read_hold(hold, [*model.factors, *model._idle])
    factors = {name: value for name, value in held.items() if name in model.factors}
    others = {name: value for name, value in held.items() if name in model._conditions}
    space = SearchSpace(model, *read_region(model, bounds, region, factors), integer, discrete)
    parsed = parse_constraints(subject_to, model._names, model.levels)
    skipped = {*others, *model._source.runs.roles.blocks}
    choices = {name: levels for name, levels in model.levels.items() if name not in skipped}
    if not model.factors and not choices:
        if model._idle:
            raise NotEstimableError(
                "The runs give no evidence for any setting: the reduction dropped every factor, "
                "so there is nothing to optimise."
            )
        raise RSMError(
            "There is nothing to optimise, because the model has no factor to vary. Make a column "
            "a factor by naming it in a macro such as FO(a), or by giving its coding."
        )
    if (count := math.prod(map(len, choices.values()))) > MAX_COMBINATIONS:
        raise RSMError(
            f"{join_names(choices)} have {count:,} combinations of levels, and the limit is "
            f"{MAX_COMBINATIONS:,}. Fix some with hold, or fit them as blocks."
        )
    holds = [
        dict(zip(choices, levels, strict=True)) | others
        for levels in itertools.product(*choices.values())
    ]
    starts = 6 + 6 * len(space.free) if n_starts is None else check_count(n_starts, "n_starts")
    holds, spaces, ranges = _where_run(space, _allowed(holds, parsed))
    fields = [model._field(each) for each in holds]
    strict = (_strictly(each, model, space) for each in _in_units(parsed, model, space, fields[0]))
    stated = _guard(
        model, list({each.label: each for each in strict}.values()), confidence, interval
    )
    return Problem(model, space, stated, list(choices), holds, fields, starts, spaces, ranges)


def _allowed(holds: list[dict[str, Any]], limits: list[Constraint]) -> list[dict[str, Any]]:
    """Return the combinations of levels that no limit rules out."""
    labelled = [each for each in limits if each.either and each.either.columns]
    settled = [[each.at(hold).either for each in labelled] for hold in holds]
    kept = [
        hold for hold, own in zip(holds, settled, strict=True) if all(e and e.ways for e in own)
    ]
    if not kept:
        labels = tuple(each.label for each in labelled)
        error = InfeasibleError(
            f"None of the levels that are searched or held meets {join_names(labels)}. "
            "Relax a limit, or hold other levels."
        )
        error.constraints = labels
        raise error
    return kept


def _in_units(
    limits: list[Constraint], model: Optimizable, space: SearchSpace, field: Field
) -> list[Constraint]:
    """Make alternatives comparable, by counting each in its range over the region."""
    if not any(each.either for each in limits):
        return limits
    x = space.coded(space.core)
    with np.errstate(all="ignore"):
        columns = np.hstack([field.values(x), model.coding._decode(x)]).T
    return [each.in_units_of(dict(zip(model._names, columns, strict=True))) for each in limits]


def _where_run(
    space: SearchSpace, holds: list[dict[str, Any]]
) -> tuple[list[dict[str, Any]], list[SearchSpace], list[LevelRange]]:
    """Keep each combination of levels to where they were run, and drop those with nowhere left.

    If none would be left, as when a setting is held beyond them all, nothing is confined. The
    result is then called an extrapolation.
    """
    firm = [e for e in space.region._level_ranges if e.deliberate and e.factor in space.coding]
    ranges = [tuple(e for e in firm if hold.get(e.column) == e.level) for hold in holds]
    parts = {own: space.confined(own) for own in dict.fromkeys(ranges)}
    kept = [(hold, part) for hold, own in zip(holds, ranges, strict=True) if (part := parts[own])]
    if not kept or not any(ranges):
        return holds, [], []
    used = list(dict.fromkeys(itertools.chain(*parts)))
    return [hold for hold, _ in kept], [part for _, part in kept], used


def _strictly(limit: Constraint, model: Optimizable, space: SearchSpace) -> Constraint:
    """Keep a ``<`` or ``>`` strict if its quantity moves in steps, and otherwise drop that.

    Among alternatives it is strict for any factor, or ``not (a >= 1 and b >= 1)`` would allow the
    very corner that it forbids.
    """

    def short_of(each: Constraint, reach: float) -> Constraint:
        if not each.strict_label or not each.names <= set(model.factors):
            return each
        return replace(each, bound=each.bound - each.sign * _STRICTLY * reach)

    if either := limit.either:
        return limit.each_changed(lambda each: short_of(each, either.units[each.label]))
    names = limit.names
    if limit.strict_label and names <= space.steps.keys():
        natural = model.coding._decode(space.coded(space.core)).T
        reach = usual_range(limit.slack(dict(zip(model.factors, natural, strict=True))))
        return replace(short_of(limit, reach), label=limit.strict_label, strict_label="")
    if limit.strict_label and names <= set(model._discrete):
        return replace(limit, label=limit.strict_label)
    return replace(limit, strict_label="")


def _guard(
    model: Optimizable, constraints: list[Constraint], confidence: float | None, interval: str
) -> list[Constraint]:
    """Put the inequalities on responses on their one-sided limits."""
    new_run = check_choice(interval, ("confidence", "prediction"), "interval") == "prediction"
    if confidence is None:
        if new_run:
            raise RSMError("interval='prediction' needs a level too, such as confidence=0.95.")
        return constraints
    if not 0.5 < check_finite(confidence, "confidence") < 1:
        raise RSMError(f"confidence must lie between 0.5 and 1, such as 0.95; got {confidence!r}.")
    guarded = []
    for each in constraints:
        if each.sense != "==" and (names := each.names & set(model.responses)):
            model._require_limits(names, new_run)
            each = Guarded(**vars(each), tail=1 - confidence, new_run=new_run)
        guarded.append(each)
    if not any(isinstance(each, Guarded) for each in guarded):
        raise RSMError("confidence applies to inequalities on responses, and subject_to has none.")
    return guarded
