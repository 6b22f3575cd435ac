"""A model, a space and constraints, solved for every combination of categorical levels.

Of an infeasible problem, the nearest point minimises the sum of the violations, each as a share of
its range. Constraints are then dropped one at a time for as long as the rest still conflict, so
that none of those named can be spared.
"""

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
    check_count,
    join_names,
    warn,
)
from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError, NotEstimableError, RSMError
from rsmstats.geometry._constraints import Constraint, parse_constraints
from rsmstats.geometry._region_limits import LevelRange
from rsmstats.models._interface import Field
from rsmstats.optimum._fitted_responses import Models, as_model
from rsmstats.optimum._goals._objectives import Objective, Shortfall
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._constraint_rows import ConstraintRows, Guarded
from rsmstats.optimum._solver._multistart import MOST_KEPT, TIE, contenders, local_optima
from rsmstats.optimum._solver._search_space import SearchSpace, read_region
from rsmstats.optimum._solver._smooth_program import FEASIBLE, Program, Solution
from rsmstats.optimum._solver._stated_limits import (
    allowed_levels,
    in_units,
    strictly,
    where_run,
    with_margins,
)
from rsmstats.summary._format import number, settings

MAX_COMBINATIONS = 1000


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
            share = any(isinstance(each, Guarded) and each.content for each in conflict)
            lowered = "the confidence or the content" if share else "the confidence"
            remedy = f"Relax a limit, lower {lowered}, or widen the bounds."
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
    content: float | None = None,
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
    holds, spaces, ranges = where_run(space, allowed_levels(holds, parsed))
    fields = [model._field(each) for each in holds]
    strict = (strictly(each, model, space) for each in in_units(parsed, model, space, fields[0]))
    stated = with_margins(
        model, list({each.label: each for each in strict}.values()), confidence, interval, content
    )
    return Problem(model, space, stated, list(choices), holds, fields, starts, spaces, ranges)
