"""The direction and step of generalized RSM, as advice from surfaces that are already fitted."""

import contextlib
import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, as_list, check_positive, join_names
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError, NotEstimableError, RSMError
from rsmstats.geometry._constraint_matrix import ConstraintMatrix
from rsmstats.geometry._constraints import Constraint
from rsmstats.inference._kkt._linearization import (
    Goal,
    mixture_constraint,
    read_constraints,
    read_goal,
    read_point,
)
from rsmstats.models import DirectionAccuracy
from rsmstats.models._interface import Fits, Predictor, direction_accuracy, predictor_of
from rsmstats.search._methods._grsm._line_search import STEP_SHARE, affine_stride, bound_normals
from rsmstats.search._methods._local_fit import ROUNDING
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import settings
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import reason
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


@dataclass(frozen=True, repr=False, eq=False)
class GRSMStep(Result):
    """Where generalized RSM would experiment next.

    Attributes
    ----------
    start, point, coded_point : Series
        The point that the step leaves, and the one that it reaches.
    direction : Series
        In natural units, scaled to a coded length of 1.
    step : float
        The coded length of the step: ``point = start + step * direction``.
    objective : str
    value : float
        The predicted objective at `point`.
    limited_by : str or None
        The constraint that ends the step, or None where `reach` does.
    slacks : DataFrame
        The predicted slack in each constraint, at ``start`` and at ``point``.
    path : DataFrame
        The factors and predicted responses at the whole step, at a half and a quarter
        of it, and at the start.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> runs = {"a": [0, 1, 0, 1], "b": [0, 0, 1, 1]}
    >>> runs |= {"cost": [9.0, 7.1, 8.0, 5.9], "load": [1.0, 2.0, 2.1, 2.9]}
    >>> fits = rsm.fit_multi("cost + load ~ FO(a, b)", runs)
    >>> limits = {"subject_to": "load <= 6", "bounds": {"a": (-5, 5), "b": (-5, 5)}}
    >>> step = grsm_step(fits, minimize="cost", **limits)
    >>> step.path.index.tolist()
    [1.0, 0.5, 0.25, 0.0]
    """

    start: pd.Series
    point: pd.Series
    coded_point: pd.Series
    direction: pd.Series
    step: float
    objective: str
    value: float
    limited_by: str | None
    slacks: pd.DataFrame
    path: pd.DataFrame
    #: None in a step that 0.2.0 pickled.
    _problem: "_StepProblem | None" = None
    _reach: float = 0.0
    _place: str = ""
    _notes: tuple[Note, ...] = ()
    #: The labels of the rows of `slacks`.
    _limits: tuple[str, ...] = ()

    def accuracy(
        self, *, alpha: float = 0.05, n_resamples: int = 1000, method: str = "auto", rng: Seed = 0
    ) -> DirectionAccuracy:
        """Find how far the direction may be from the one that the true slopes and slacks give.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        n_resamples, method, rng
            As for `rsmstats.bootstrap`. The responses are resampled together.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> runs = {"a": [0, 1, 0, 1] * 2, "b": [0, 0, 1, 1] * 2}
        >>> runs["cost"] = [9.0, 7.1, 8.0, 5.9, 9.1, 7.0, 7.9, 6.1]
        >>> step = grsm_step(rsm.fit("cost ~ FO(a, b)", runs), minimize="cost")
        >>> step.accuracy().angle < 10
        True
        """
        if self._problem is None:
            raise NotEstimableError("This step was stored without its models. Compute it again.")
        options = alpha, n_resamples, method, rng
        return self._problem.accuracy(self.start.to_numpy(), self._reach, options)

    def summary(self) -> Summary:
        """Return the next point to run, and those to fall back on."""
        remark = "If the whole step proves infeasible or no better, run the half, then the quarter."
        parts = [Table("Points to try", self.path, note=remark)]
        if len(self.slacks):
            parts.append(Table("Predicted slack in the constraints", self.slacks))
        findings = [
            note("grsm.next_point", self.objective, point=self._place, value=self.value),
            note("grsm.step_length", share=STEP_SHARE, limit=self.limited_by),
        ]
        if self.limited_by is None:
            findings.append(note("grsm.no_limit", self.objective))
        with contextlib.suppress(NotEstimableError):  # its own notes say why there is no error
            findings += self.accuracy().summary().notes
        return summarize("Generalized RSM step", parts, [*findings, *self._notes])

    def _labels(self) -> tuple[str, ...]:
        return self._limits


def grsm_step(
    fits: Fits,
    at: Any = None,
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    subject_to: str | Iterable[str] = (),
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    hold: Mapping[str, Any] | None = None,
    reach: float = 10.0,
) -> GRSMStep:
    """Advise where to experiment next, when other responses constrain the objective.

    This is steepest descent bent away from the nearby constraints (Angün 2004, chapter 3).
    Where both bounds of every factor are given, it does not depend on the coding. A model of
    higher order is replaced by its tangent plane at the start.

    Parameters
    ----------
    fits : Surface or MultiSurface
        Models of the responses, usually of first order.
    at : mapping or Series, optional
        The start, strictly inside every constraint. By default it is the run with the
        best predicted objective among those predicted to be so.
    minimize, maximize : str
        A response, or a linear expression in responses and factors. Give one of the two.
    subject_to : str or sequence of str
        Linear inequalities in responses and factors, such as ``"load <= 9"``.
    bounds : mapping of str to (float, float), optional
        Limits on the factors; either may be None. The edge of the experiment is no limit.
    hold : mapping, optional
        Factors that must not change, levels of categoricals, and values of covariates.
    reach : float, default 10
        If the constraints do not end the step within this many coded units, each missing
        bound is put at that distance from the start.

    Raises
    ------
    InfeasibleError
        If the start is not strictly inside the constraints.

    References
    ----------
    Angün (2004), Black Box Simulation Optimization: Generalized Response Surface Methodology, PhD
    thesis, Tilburg University, chapter 3.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> runs = {"a": [0, 1, 0, 1], "b": [0, 0, 1, 1]}
    >>> runs |= {"cost": [9.0, 7.1, 8.0, 5.9], "load": [1.0, 2.0, 2.1, 2.9]}
    >>> fits = rsm.fit_multi("cost + load ~ FO(a, b)", runs)
    >>> limits = {"subject_to": "load <= 6", "bounds": {"a": (-5, 5), "b": (-5, 5)}}
    >>> step = grsm_step(fits, minimize="cost", **limits)
    >>> step.value < 5.9
    True
    """
    subject_to = as_list(subject_to)
    models = predictor_of(fits).naming(minimize, maximize, subject_to)
    if (minimize is None) == (maximize is None):
        raise RSMError("Give exactly one of minimize= and maximize=.")
    goal = read_goal(minimize, maximize, None, [*models.names, *models.coding.factors])
    if at is None:
        held = models.read_hold(hold, models.factors)
        starts = np.array(models.runs.natural(models.factors))
        for j, name in enumerate(models.factors):
            starts[:, j] = held.get(name, starts[:, j])
    else:
        natural, held = read_point(models, at, hold)
        starts = natural[None]
    constraints = read_constraints(models, subject_to, bounds, None)
    constraints += mixture_constraint(models, starts[0], constraints)
    if equal := [item.label for item in constraints if item.sense == "=="]:
        raise RSMError(
            f"The step needs slack in every constraint, so it cannot keep {join_names(equal)}. "
            "Give an interval, fix a factor with hold=, or use optimize."
        )
    problem = _StepProblem(models, goal, constraints, held)
    return problem.advise(problem.best_of(starts), check_positive(reach, "reach"))


class _StepProblem:
    """The objective to minimise and then the slacks, as linear forms in responses and factors."""

    def __init__(
        self, models: Predictor, goal: Goal, constraints: Sequence[Constraint], held: dict[str, Any]
    ) -> None:
        self.models, self.goal, self.coding = models, goal, models.coding
        self.free = np.array([name not in held for name in self.coding.factors])
        self.means = models.at(held)
        # A held factor may sit on its bound, which then has no bearing on the step.
        constraints = [item for item in constraints if not item.coefficients.keys() <= held.keys()]
        self.labels = [item.label for item in constraints]
        rows = ConstraintMatrix.of([goal.row, *constraints], models.names, models.factors)
        self.rows = rows.coded(self.coding._center, self.coding._half)
        #: A slack is the opposite of an excess.
        self.signs = np.r_[1.0, -np.ones(len(constraints))]

    def values(self, natural: Array) -> Array:
        """Return the objective and the slacks, one row a point."""
        coded = self.coding._encode(natural)
        return np.asarray(self.signs * self.rows.excess(coded, self.means.values(coded)))

    def best_of(self, starts: Array) -> Array:
        """Return the best of the points that are strictly feasible."""
        values = self.values(starts)
        tight = ~(values[:, 1:] > 0)
        inside = np.flatnonzero(~tight.any(axis=1))
        if not len(inside):
            labels = join_names(np.array(self.labels)[tight.any(axis=0)], "or")
            subject = "The start is" if len(starts) == 1 else "Every run is"
            raise InfeasibleError(
                f"{subject} predicted to be on or beyond the limit {labels}. The direction "
                "needs slack in every constraint: give at= a point strictly inside them."
            )
        return starts[inside[values[inside, 0].argmin()]]

    def gradients(self, start: Array) -> Array:
        """Return the coded gradients of the objective and the slacks, in the free factors."""
        slopes = self.means.derivatives(self.coding._encode(start))[1]
        sizes = [[np.abs(each.observed).max()] for each in self.models.responses.values()]
        slopes[np.abs(slopes) <= ROUNDING * np.array(sizes)] = 0.0
        return np.asarray(self.signs[:, None] * self.rows.gradients(slopes))[:, self.free]

    def unbounded(self) -> Array:
        """Mark the sides of the free factors on which there is no bound."""
        rows = self.rows.on_factors[1:][~self.rows.noisy[1:]]
        signs = -np.sign(rows[np.count_nonzero(rows, axis=1) == 1])[:, self.free]
        return ~(signs @ bound_normals(int(self.free.sum())).T > 0).any(axis=0)

    def advise(self, start: Array, reach: float) -> GRSMStep:
        """Take the step from a feasible start."""
        gradients, slacks = self.gradients(start), self.values(start[None])[0, 1:]
        if not gradients[0].any():
            raise NotEstimableError(
                f"The fitted {self.goal.label} has no slope at the start in any factor that is "
                "free to change, so there is no direction to follow."
            )
        stride = affine_stride(gradients[0], gradients[1:], slacks, slacks, self.unbounded(), reach)
        move, length = np.zeros(len(start)), float(np.linalg.norm(stride.step))
        move[self.free] = stride.step * self.coding._half[self.free]
        shares = pd.Index([1.0, 0.5, 0.25, 0.0], name="share of step")
        points = start + shares.to_numpy()[:, None] * move
        values, series = self.values(points), self.coding._series
        path = self.coding._frame(points, shares)
        path[list(self.models.names)] = self.means.values(self.coding._encode(points))
        labels = pd.Index(self.labels, name="constraint", dtype=object)
        return GRSMStep(
            start=series(start),
            point=series(points[0]),
            coded_point=series(self.coding._encode(points[0])),
            direction=series(move / length),
            step=length,
            objective=self.goal.label,
            value=float(self.goal.sign * values[0, 0]),
            limited_by=None if stride.limit is None else self.labels[stride.limit],
            slacks=pd.DataFrame({"start": values[-1, 1:], "point": values[0, 1:]}, labels),
            path=path,
            _problem=self,
            _reach=reach,
            _place=settings(series(points[0]), self.coding.half_range.to_dict()),
            _notes=(*self._test_slope(start, gradients[0]), *self._check_end(points[0], values)),
            _limits=tuple(self.labels),
        )

    def accuracy(
        self, start: Array, reach: float, options: tuple[float, int, str, Seed]
    ) -> DirectionAccuracy:
        """Take the direction from the same start under resampled coefficients."""
        coded, unbounded = self.coding._encode(start), self.unbounded()

        def direction(beta: Array) -> Array:
            moved = copy.copy(self)
            moved.means = self.means.moved(beta)
            # A resample may put the start beyond a limit. The direction has only squared slacks.
            gradients, slacks = moved.gradients(start), np.abs(moved.values(start[None])[0, 1:])
            return affine_stride(gradients[0], gradients[1:], slacks, slacks, unbounded, reach).step

        return direction_accuracy(
            self.models.sampling,
            self.models.beta,
            lambda betas: np.array([direction(beta) for beta in betas]),
            (self.goal.label, self.gradients(start)[0], self._slope_contrasts(coded)),
            list(compress(self.coding.factors, self.free)),
            options,
        )

    def _slope_contrasts(self, coded: Array) -> Array:
        """Return how the objective's gradient moves with the coefficients."""
        contrasts = self.means.contrasts(coded)[:, 1:][:, self.free]
        return np.tensordot(self.rows.on_responses[0], contrasts, 1)

    def _check_end(self, point: Array, values: Array) -> Iterator[Note]:
        there, start = values[0], values[-1]
        if not self.models.region._contains(point):
            yield note("grsm.extrapolation")
        if there[0] > start[0] or (there[1:] < 0).any():
            yield note("grsm.overshoot")

    def _test_slope(self, start: Array, gradient: Array) -> list[Note]:
        """Say so if the objective's gradient does not differ from zero at the 5% level."""
        k, sampling = len(gradient), self.models.sampling
        rows = self._slope_contrasts(self.coding._encode(start))
        try:
            sampling.law.require(k, "a test of the gradient")
        except NotEstimableError as error:
            return [note("grsm.slope_untested", reason=reason(error))]
        cov = rows @ sampling.cov @ rows.T
        if not cov.any():
            return []
        pvalue = sampling.law.tail(gradient @ np.linalg.pinv(cov) @ gradient, k)
        if pvalue < 0.05:
            return []
        return [note("grsm.flat", self.goal.label, pvalue=pvalue)]
