"""Read the goal and constraints of a KKT test, and linearise them at its point."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from rsmstats._base._checks import as_list, check_finite, join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint, parse_constraints, parse_expression
from rsmstats.geometry._points import factor_values, points_frame, read_bounds
from rsmstats.geometry._region import Region, region_bounds
from rsmstats.inference._fits import Fits
from rsmstats.inference._kkt._stationarity import Gradients
from rsmstats.inference._law import ErrorLaw
from rsmstats.models._experiment._mixture import ROUNDING
from rsmstats.models._experiment._variables import read_like

BALL = "region"

# Noise below this share of a response's size is rounding error.
_ROUNDING = 1e-12
# An exact constraint binds within this many coded units, so that rounded points still do.
_NEAR = 1e-4
# A noise-free objective's gradient counts as zero below this share of its range.
_FLAT = 1e-6


@dataclass(frozen=True)
class Goal:
    """A linear expression to minimise (`sign` 1) or maximise (-1), or to bring to `target`."""

    label: str
    coefficients: dict[str, float]
    constant: float
    sign: float
    target: float | None = None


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

    @property
    def slacks(self) -> Array:
        """The room that each constraint has left."""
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

    def gradients(self, active: Array, law: ErrorLaw) -> Gradients:
        """Return the gradients of the objective and of the `active` constraints."""
        rows = np.flatnonzero(np.r_[True, active])
        values, cov = self.values[rows, 1:], self.cov[rows][:, 1:, rows, 1:]
        if not cov[0, :, 0].any():
            cov[0, :, 0] = (_FLAT * self.spans[0]) ** 2 * np.eye(values.shape[1])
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
    coefficients, constant = ({text: 1.0}, 0.0) if text in names else parse_expression(text, names)
    return Goal(text, coefficients, constant, 1.0 if maximize is None else -1.0, level)


def read_point(fits: Fits, at: Any, hold: Any) -> tuple[Array, dict[str, Any]]:
    """Return the point's factors, and all that is held, whether in `hold` or in the point."""
    factors, held = fits.coding.factors, fits.read_hold(hold, factors=True)
    free = [name for name in factors if name not in held]
    if not free:
        raise RSMError("No numeric factor is free to change, so there is nothing to test.")
    frame = points_frame(at, free)
    if len(frame) != 1:
        raise RSMError(f"at must be one point; got {len(frame)}.")
    given = dict(zip(free, factor_values(frame, free, fits.runs.variables)[0], strict=True))
    if gaps := [name for name in free if np.isnan(given[name])]:
        raise RSMError(f"at needs a value for {join_names(gaps)}.")
    names = [name for name in fits.other_variables if name not in held]
    others = {name: each[0] for name, each in read_like(frame, fits.runs.variables, names).items()}
    return np.array([(given | held)[name] for name in factors]), others | held


def read_constraints(fits: Fits, subject_to: Any, bounds: Any, region: Any) -> list[Constraint]:
    """Return the stated constraints, then the sides of the box. Repeats are dropped."""
    constraints = parse_constraints(subject_to, [*fits.names, *fits.coding.factors])
    for box in (
        region_bounds(region, fits.coding.factors),
        read_bounds(bounds, fits.coding.factors),
    ):
        for name, (low, high) in box.items():
            constraints += _sides(name, low, high)
    unique: dict[Any, Constraint] = {}
    for constraint in constraints:
        unique.setdefault(_identity(constraint), constraint)
    return list(unique.values())


def mixture_constraint(
    fits: Fits, natural: Array, stated: Sequence[Constraint]
) -> list[Constraint]:
    """Keep the total of each mixture's components, unless a stated constraint does."""
    point, added = dict(zip(fits.coding.factors, natural, strict=True)), []
    for mixture in fits.multi._mixtures:
        total = mixture.constraint
        if any(each.coefficients == total.coefficients and each.sense == "==" for each in stated):
            continue
        # Rounded proportions, such as three times 0.33, still count as adding up.
        if abs(gap := total.slack(point)) < ROUNDING * abs(mixture.total):
            total = replace(total, bound=total.bound - gap)
        added.append(total)
    return added


def _sides(factor: str, low: float | None, high: float | None) -> list[Constraint]:
    sides = [("==", low)] if low == high else [(">=", low), ("<=", high)]
    return [
        Constraint({factor: 1.0}, sense, bound, f"{factor} {sense} {bound:.10g}")
        for sense, bound in sides
        if bound is not None and np.isfinite(bound)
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
    fits: Fits,
    goal: Goal,
    constraints: Sequence[Constraint],
    region: Region | None,
    natural: Array,
    hold: Mapping[str, Any],
) -> Linearized:
    """Evaluate the goal and constraints at a point, with gradients in the unheld factors."""
    factors, half, count = fits.coding.factors, fits.coding._half, len(fits.names)
    names = [*fits.names, *factors]
    weights = np.array(
        [
            [goal.sign * goal.coefficients.get(name, 0.0) for name in names],
            *(each.sign * each.vector(names) for each in constraints),
        ]
    )
    offsets = [goal.sign * goal.constant, *(-each.sign * each.bound for each in constraints)]
    loadings, direct = weights[:, :count], weights[:, count:]
    estimates, cov = _responses_at(fits, fits.coding._encode(natural), hold)
    values = loadings @ estimates + np.column_stack([direct @ natural + offsets, direct * half])
    cov = np.einsum("jt,iatb->iajb", loadings, np.einsum("is,satb->iatb", loadings, cov))
    ranges = np.array([np.ptp(model.y) for model in fits.models])
    spans = np.abs(weights) @ np.r_[ranges / 2, half]
    labels = [each.label for each in constraints]
    equality = [each.sense == "==" for each in constraints]
    if region is not None and region.radius is not None and region._is_cut:
        values = np.vstack([values, _ball(region, region.radius, fits, natural)])
        cov = np.pad(cov, [(0, 1), (0, 0), (0, 1), (0, 0)])
        loadings = np.pad(loadings, [(0, 1), (0, 0)])
        labels, equality, spans = [*labels, BALL], [*equality, False], np.r_[spans, 1.0]
    kept = np.array([True, *(name not in hold for name in factors)])
    values, cov = values[:, kept], cov[:, kept][..., kept]
    return Linearized(labels, np.array(equality, dtype=bool), values, cov, spans, loadings)


def _responses_at(fits: Fits, coded: Array, hold: Mapping[str, Any]) -> tuple[Array, Array]:
    """Return each response's value and gradient, and the covariance of them all."""
    blocks = [np.vstack([basis.rows(coded), basis.jacobian(coded).T]) for basis in fits.bases(hold)]
    contrasts = linalg.block_diag(*blocks)
    shape = (len(blocks), len(coded) + 1)
    estimates, cov = contrasts @ fits.beta, contrasts @ fits.cov @ contrasts.T
    if not np.isfinite(estimates).all():
        raise RSMError("A term of the model is undefined at this point.")
    rounding = np.repeat([_ROUNDING * np.abs(model.y).max() for model in fits.models], shape[1])
    noisy = np.diag(cov) > rounding**2
    estimates[~noisy & (np.abs(estimates) < rounding)] = 0.0
    return estimates.reshape(shape), (cov * np.outer(noisy, noisy)).reshape(shape * 2)


def _ball(region: Region, radius: float, fits: Fits, natural: Array) -> Array:
    """Return the coded distance beyond the region's ball, and its gradient."""
    factors = fits.coding.factors
    own = [factors.index(resolve_name(name, factors, "factor")) for name in region.factors]
    coded = region.coding._encode(natural[own])
    distance = float(np.linalg.norm(coded))
    gradient = np.zeros(len(factors))
    gradient[own] = coded / (distance or 1.0) * fits.coding._half[own] / region.coding._half
    return np.r_[distance - radius, gradient]
