"""Read the goal and constraints of a KKT test, and linearise them at its point."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rsmstats._base._checks import as_list, check_finite, join_names
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._bounds import read_bounds
from rsmstats.geometry._constraint_matrix import ConstraintMatrix
from rsmstats.geometry._constraints import (
    Constraint,
    limit_label,
    parse_constraints,
    parse_expression,
    usual_range,
)
from rsmstats.geometry._expressions._nonlinear import KINKED, Nonlinear, domains_among, terms_among
from rsmstats.geometry._expressions._syntax import expression_label
from rsmstats.geometry._points import factor_values, points_frame
from rsmstats.geometry._region import Region, region_bounds
from rsmstats.inference._kkt._stationarity import Gradients
from rsmstats.models._interface import MIXTURE_ROUNDING, Predictor, Uncertainty

# Noise below this share of a response's size is rounding error.
_ROUNDING = 1e-12
# An exact constraint binds within this many coded units, so that rounded points still do.
_NEAR = 1e-4
# A noise-free objective's gradient counts as zero below this share of its range.
_FLAT = 1e-6
# The step of central differences, in coded units or as a share of a response's range.
_STEP = 1e-5


@dataclass(frozen=True)
class Goal:
    """An expression to minimise (`sign` 1) or maximise (-1), or to bring to `target`."""

    label: str
    coefficients: dict[str, float]
    constant: float
    sign: float
    target: float | None = None

    @property
    def row(self) -> Constraint:
        """The constraint whose excess is the expression, turned so that less is better."""
        sense = "<=" if self.sign > 0 else ">="
        return Constraint(self.coefficients, sense, -self.constant, self.label)


@dataclass(frozen=True, eq=False)
class Linearized:
    """The objective, then each constraint as c - a <= 0, at one point.

    `values` has one row each, holding the value and then the coded gradient. `cov` has shape
    (rows, 1 + k, rows, 1 + k).
    """

    labels: list[str]
    equality: Array
    values: Array
    cov: Array
    #: How much each row changes over the experiment, as a scale for rounding.
    spans: Array
    #: The weight of each response in each row.
    loadings: Array
    #: The degrees of freedom of each row's value.
    df: Array
    #: How each entry of `values` moves with the coefficients.
    contrasts: Array

    @property
    def slacks(self) -> Array:
        """How far each constraint is from its limit; negative if it is broken."""
        return 0.0 - self.values[1:, 0]

    @property
    def se(self) -> Array:
        """The standard error of each row's value."""
        return np.sqrt(np.diag(self.cov[:, 0, :, 0]))

    @property
    def tolerance(self) -> Array:
        """The distance within which each exact row counts as at its limit."""
        return _NEAR * self.spans

    @property
    def comparisons(self) -> int:
        """The number of estimated slacks that can be zero at once: a range counts once."""
        rows = np.hstack([self.loadings, self.values[:, 1:]])[1:][self.se[1:] > 0]
        return max(len({frozenset([tuple(row), tuple(-row)]) for row in rows}), 1)

    def responses_in(self, rows: Array) -> Array:
        """Mark the responses that the marked rows involve."""
        return np.asarray(self.loadings[rows].any(axis=0))

    def gradients(self, active: Array, known: Uncertainty) -> Gradients:
        """Return the gradients of the objective and of the `active` constraints."""
        rows = np.flatnonzero(np.r_[True, active])
        values, cov = self.values[rows, 1:], self.cov[rows][:, 1:, rows, 1:]
        if not cov[0, :, 0].any():
            cov[0, :, 0] = (_FLAT * self.spans[0]) ** 2 * np.eye(values.shape[1])
        law = known.law_of(np.concatenate(self.contrasts[rows, 1:]))
        return Gradients(values, cov, self.equality[active], law)


def read_goal(minimize: Any, maximize: Any, target: Any, names: Sequence[str]) -> Goal:
    """Return the one goal that was given."""
    if sum(goal is not None for goal in (minimize, maximize, target)) != 1:
        raise RSMError("Give exactly one of minimize=, maximize= and target=.")
    text, level = minimize if maximize is None else maximize, None
    if target is not None:
        if not isinstance(target, Mapping) or len(target) != 1:
            raise RSMError(f"target must map one response to its value; got {target!r}.")
        ((text, level),) = target.items()
        level = check_finite(level, "The target")
    if not isinstance(text, str):
        raise RSMError(f"The goal must be the name of a response; got {text!r}.")
    coefficients, constant = {text: 1.0}, 0.0
    if text not in names:
        coefficients, constant = parse_expression(text, names)
        text = expression_label(text, names)
    return Goal(text, coefficients, constant, 1.0 if maximize is None else -1.0, level)


def read_point(fits: Predictor, at: Any, hold: Any) -> tuple[Array, dict[str, Any]]:
    """Return the point's factors, and all that is held, whether in `hold` or in the point."""
    factors, held = fits.factors, fits.read_hold(hold, fits.factors)
    free = [name for name in factors if name not in held]
    if not free:
        raise RSMError("No numeric factor is free to change, so there is nothing to test.")
    frame = points_frame(at, free)
    if len(frame) != 1:
        raise RSMError(f"at must be one point; got {len(frame)}.")
    given = dict(zip(free, factor_values(frame, free, fits.runs.variables)[0], strict=True))
    if gaps := [name for name in free if np.isnan(given[name])]:
        raise RSMError(f"at needs a value for {join_names(gaps)}.")
    others = {name: each[0] for name, each in fits.read_others(frame).items() if name not in held}
    return np.array([(given | held)[name] for name in factors]), others | held


def read_constraints(
    fits: Predictor, subject_to: Any, bounds: Any, region: Any
) -> list[Constraint]:
    """Return the stated constraints, then the sides of the box. Repeats are dropped."""
    constraints = parse_constraints(subject_to, [*fits.names, *fits.factors], _levels(fits))
    for box in (region_bounds(region, fits.factors), read_bounds(bounds, fits.factors)):
        for name, (low, high) in box.items():
            constraints += _sides(name, low, high)
    unique: dict[Any, Constraint] = {}
    for constraint in constraints:
        unique.setdefault(_identity(constraint), constraint)
    return list(unique.values())


def _levels(fits: Predictor) -> dict[str, list[str]]:
    return {
        name: list(fits.runs.variables[name].categories) for name in fits.runs.roles.categoricals
    }


def nearest_ways(
    fits: Predictor,
    goal: Goal,
    limits: Sequence[Constraint],
    natural: Array,
    hold: Mapping[str, Any],
    evaluate: Callable[[list[Constraint]], "Linearized"],
) -> list[Constraint]:
    """Put for each limit that has alternatives the one that the point meets best.

    An optimum must be one within every alternative that it meets, so the test keeps its level.
    `evaluate` gives the slacks of some limits as the test will judge them.
    """
    if any(term.operation in KINKED for term in terms_among(goal.coefficients)):
        raise RSMError(
            f"{goal.label!r} has a kink, where it has no gradient to test. Give a target, or make "
            "one part the goal and put limits on the others."
        )

    def least_slack(way: list[Constraint]) -> float:
        rows = evaluate(way)
        slacks = np.where(rows.equality, -np.abs(rows.slacks), rows.slacks)
        units = np.maximum(rows.se, rows.tolerance)[1:]
        return float((slacks / np.where(units > 0, units, 1.0)).min(initial=np.inf))

    chosen = []
    for limit in (each.at(hold) for each in limits):
        ways = limit.either.numeric_ways() if limit.either else _around_kink(limit)
        if not ways:
            raise RSMError(f"The levels of this point do not meet {limit.label!r}.")
        best = max(ways, key=least_slack) if len(ways) > 1 else ways[0]
        chosen += best
    _require_defined(fits, [goal.row, *chosen], natural, hold)
    return list({_identity(each): each for each in chosen}.values())


def _around_kink(limit: Constraint) -> list[list[Constraint]]:
    """Return the ways to meet a limit: for ``max(a, b) <= 3``, that of a <= 3 and b <= 3."""
    (term, weight), *others = limit.coefficients.items()
    kinked = isinstance(term, Nonlinear) and term.operation in KINKED
    if others or not kinked or limit.sense == "==":
        return [[limit]]
    assert isinstance(term, Nonlinear)
    sense, bound = "<=" if limit.sign * weight > 0 else ">=", limit.bound / weight
    parts = [
        Constraint(weights, sense, bound - constant, limit_label(written, sense, bound))
        for weights, constant, written in term.arguments
    ]
    return [parts] if (term.operation == "max") == (sense == "<=") else [[each] for each in parts]


def _require_defined(
    fits: Predictor, rows: Sequence[Constraint], natural: Array, hold: Mapping[str, Any]
) -> None:
    """Check the divisors and the like at the point, and at the runs that meet the other limits."""
    if not (domains := domains_among(key for each in rows for key in each.coefficients)):
        return
    points = np.vstack([natural, fits.runs.natural(fits.factors)])
    points = np.where(np.isin(fits.factors, list(hold)), natural, points)
    columns = np.hstack([fits.at(hold).values(fits.coding._encode(points)), points]).T
    values = dict(zip([*fits.names, *fits.factors], columns, strict=True))
    met = np.ones(len(points), dtype=bool)
    for each in rows[1:]:
        if each.sense != "==" and not domains_among(each.coefficients):
            met[1:] &= (each.slack(values) + np.zeros(len(points)))[1:] >= 0
    for domain in domains:
        found = (domain.quantity.value(values) + np.zeros(len(points)))[met]
        domain.require(found.min(), found.max(), "at the point and the runs")


def mixture_constraint(
    fits: Predictor, natural: Array, stated: Sequence[Constraint], region: Region | None = None
) -> list[Constraint]:
    """Keep each mixture's total, bounds and limits, unless a stated constraint or `region` does."""
    point, added = dict(zip(fits.factors, natural, strict=True)), []
    for mixture in fits.mixtures:
        total = mixture.constraint
        if any(each.coefficients == total.coefficients and each.sense == "==" for each in stated):
            continue
        # Rounded proportions, such as three times 0.33, still count as adding up.
        if abs(gap := total.slack(point)) < MIXTURE_ROUNDING * abs(mixture.total):
            total = replace(total, bound=total.bound - gap)
        added.append(total)
    limits = list(fits.blend_limits)
    for name, (low, high) in fits.blend_bounds.items():
        # Only the bounds that the point has reached, or passed, bear on it.
        near = _NEAR * (high - low)
        limits += [each for each in _sides(name, low, high) if each.slack(point) <= near]
    # A component is at the total only where all the others are at zero.
    implied = {(name, total) for names, total in fits.mixtures for name in names}
    limits = [c for c in limits if (*c.coefficients, c.bound) not in implied or c.sense != "<="]
    known, cuts = set(map(_identity, stated)), region._limits().labels if region else ()
    return added + [c for c in limits if _identity(c) not in known and c.label not in cuts]


def _sides(factor: str, low: float, high: float) -> list[Constraint]:
    sides = [("==", low)] if low == high else [(">=", low), ("<=", high)]
    return [
        Constraint({factor: 1.0}, sense, bound, limit_label(factor, sense, bound))
        for sense, bound in sides
        if np.isfinite(bound)
    ]


def _identity(constraint: Constraint) -> Any:
    return frozenset(constraint.coefficients.items()), constraint.sense, constraint.bound


def read_active(
    active: Any, constraints: Sequence[Constraint], labels: Sequence[str], names: Sequence[str]
) -> Array:
    """Mark the constraints that `active` names, by their text or by their only variable."""
    marked = np.zeros(len(labels), dtype=bool)
    for text in as_list(active):
        found = [j for j, label in enumerate(labels) if label == text]
        if not found and text in names:
            found = [j for j, each in enumerate(constraints) if list(each.coefficients) == [text]]
        elif not found:
            stated = [_identity(each) for each in parse_constraints([text], names)]
            found = [j for j, each in enumerate(constraints) if _identity(each) in stated]
        if len(found) != 1:
            raise RSMError(
                f"active must name one constraint at a time, but {text!r} fits {len(found)}. "
                f"The constraints are {join_names(labels) or 'none'}."
            )
        marked[found] = True
    return marked


def linearize(
    fits: Predictor,
    goal: Goal,
    constraints: Sequence[Constraint],
    region: Region | None,
    natural: Array,
    hold: Mapping[str, Any],
) -> Linearized:
    """Evaluate the goal and constraints at a point, with gradients in the unheld factors."""
    rows = ConstraintMatrix.of([goal.row, *constraints], fits.names, fits.factors, linear=False)
    estimates, contrasts, cov = _responses_at(fits, fits.coding._encode(natural), hold)
    half, y, jacobian = fits.coding._half, estimates[:, 0], estimates[:, 1:]
    ranges = np.array([np.ptp(each.observed) for each in fits.responses.values()])

    def gradients(responses: Array) -> Array:
        by_response, by_factor = rows.slopes(natural, responses)
        return np.asarray(by_response @ jacobian + by_factor * half)

    values = np.column_stack([rows.excess(natural, y), gradients(y)])
    loadings, by_factor = rows.slopes(natural, y)
    # How each row's value and gradient move with each response's. The gradient of a row that is
    # not linear depends on the responses' values too.
    chain = np.einsum("is,ab->iasb", loadings, np.eye(1 + len(half)))
    for j, step in enumerate(np.diag(_STEP * ranges)) if rows.nonlinear else ():
        if step[j]:
            chain[:, 1:, j, 0] = (gradients(y + step) - gradients(y - step)) / (2 * step[j])
    cov = np.tensordot(np.tensordot(chain, cov, 2), chain, ((2, 3), (2, 3)))
    contrasts = np.tensordot(chain, contrasts, 2)
    df = fits.sampling.df_of(contrasts[:, 0])
    spans = np.abs(loadings) @ ranges / 2 + np.abs(by_factor) @ half
    if rows.nonlinear:  # such a row may be flat at the point
        over_runs = map(usual_range, rows.excess(fits.runs.natural(fits.factors), y).T)
        spans = np.where(rows.curved, np.maximum(spans, np.fromiter(over_runs, float) / 2), spans)
    labels, equality = list(rows.labels[1:]), rows.equality[1:]
    for label, row in _cuts(region, fits, natural):
        values = np.vstack([values, row])
        contrasts = np.pad(contrasts, [(0, 1), (0, 0), (0, 0)])
        cov = np.pad(cov, [(0, 1), (0, 0), (0, 1), (0, 0)])
        loadings, df = np.pad(loadings, [(0, 1), (0, 0)]), np.r_[df, np.inf]
        labels, equality, spans = [*labels, label], np.r_[equality, False], np.r_[spans, 1.0]
    kept = np.array([True, *(name not in hold for name in fits.factors)])
    values, cov = values[:, kept], cov[:, kept][..., kept]
    return Linearized(labels, equality, values, cov, spans, loadings, df, contrasts[:, kept])


def goal_hessian(fits: Predictor, goal: Goal, natural: Array, hold: Mapping[str, Any]) -> Array:
    """Return the second derivatives of the goal, as it is minimised, in the coded factors."""
    means, coding = fits.at(hold), fits.coding
    rows = ConstraintMatrix.of([goal.row], fits.names, fits.factors, linear=False)
    rows, x = rows.coded(coding._center, coding._half), coding._encode(natural)
    if not rows.nonlinear:
        return np.asarray(np.tensordot(rows.on_responses[0], means.hessians(x), 1))

    def gradient(point: Array) -> Array:
        y, jacobian = means.derivatives(point)
        by_response, by_factor = rows.slopes(point, y)
        return np.asarray(by_response[0] @ jacobian + by_factor[0])

    change = np.array([gradient(x + step) - gradient(x - step) for step in _STEP * np.eye(len(x))])
    return np.asarray((change + change.T) / (4 * _STEP))


def _responses_at(
    fits: Predictor, coded: Array, hold: Mapping[str, Any]
) -> tuple[Array, Array, Array]:
    """Return each response's value and gradient, their contrasts, and their covariance."""
    means = fits.at(hold)
    estimates, contrasts = np.column_stack(means.derivatives(coded)), means.contrasts(coded)
    if not np.isfinite(estimates).all():
        raise RSMError("A term of the model is undefined at this point.")
    cov = np.tensordot(contrasts @ fits.sampling.uncertainty.cov, contrasts, (-1, -1))
    rounding = _ROUNDING * np.array([[np.abs(r.observed).max()] for r in fits.responses.values()])
    noisy = np.einsum("iaia->ia", cov) > rounding**2
    estimates[~noisy & (np.abs(estimates) < rounding)] = 0.0
    return estimates, contrasts, cov * np.multiply.outer(noisy, noisy)


def _cuts(region: Region | None, fits: Predictor, natural: Array) -> Iterator[tuple[str, Array]]:
    """Yield each limit of a region beyond its box: about the coded excess, then its gradient."""
    if region is None:
        return
    limits, x = region._limits(fits.coding), fits.coding._encode(natural)
    for j, cut in enumerate(limits.cuts):
        excess, gradient = limits.excess(x)[j], limits.gradients(x)[j]
        if cut.kind == "ball" and region.radius is not None:
            if not region._is_cut:
                continue
            # The ball's excess is (d² - r²) / 2r, but a slack is reported as a plain distance.
            distance = np.sqrt(max(region.radius * (region.radius + 2 * excess), 0.0))
            excess, gradient = distance - region.radius, gradient * region.radius / (distance or 1)
        yield limits.labels[j], np.r_[excess, gradient]
