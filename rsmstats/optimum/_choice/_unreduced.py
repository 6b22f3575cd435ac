"""The model before any reduction, whose errors owe nothing to the choice of terms."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.geometry._constraint_matrix import ConstraintMatrix
from rsmstats.models._interface import Field, Predictor, Spread, t_quantile
from rsmstats.optimum._responses import Optimizable
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.stats._covariance import square_root, standardize

# Coefficients are moved by this share of their standard errors, to see what follows.
_NUDGE = 0.01


class Unreduced:
    """A problem's responses as the unreduced model gives them, at the problem's own points.

    Nothing is fitted until it is needed.
    """

    def __init__(self, problem: Problem, hold: Mapping[str, Any] | None) -> None:
        self._problem, self._hold = problem, dict(hold) if hold is not None else None

    @cached_property
    def _refitted(self) -> Optimizable | None:
        try:
            model = self._problem.model._unreduced()
        except NotEstimableError:
            return None
        # Forward selection can leave an error where all the candidates together leave none.
        lost = self._problem.model._source.sampling.known & ~model._source.sampling.known
        return None if lost.any() else model

    @property
    def estimable(self) -> bool:
        """Whether the runs can fit all the terms that were candidates."""
        return self._refitted is not None

    @property
    def model(self) -> Optimizable:
        """The unreduced model, or failing that the reduced one."""
        return self._refitted or self._problem.model

    @cached_property
    def idle(self) -> dict[str, float]:
        """The settings of the factors that the reduction dropped: as held, or else central."""
        own = self._problem.model
        held = own._source.read_hold(self._hold, [*own.factors, *own._idle])
        centre = self.model.coding.center.drop(list(own.factors))
        return {name: held.get(name, value) for name, value in centre.items()}

    @cached_property
    def df(self) -> float:
        """The least degrees of freedom of any response that has an estimate of error."""
        source = self.model._source
        if source.sampling.known.all():
            return source.sampling.law.df
        names = np.array(source.names)[source.sampling.known].tolist()
        return min((source.only(name).sampling.law.df for name in names), default=np.inf)

    def field(self, level: int) -> Field:
        """Return the responses at one of the problem's combinations of levels."""
        problem, coding = self._problem, self.model.coding
        if self.model is problem.model:
            return problem.fields[level]
        own = problem.model.coding
        centre = own.center.to_dict() | self.idle
        origin = coding._encode(np.array([centre[name] for name in coding.factors]))
        places = np.eye(len(coding))[[coding.factors.index(name) for name in own.factors]]
        embedding = own._half[:, None] * places / coding._half
        return _Embedded(self.model._field(problem.holds[level]), origin, embedding)

    def restored_tail(self, tail: float) -> float:
        """Return a tail that makes up for the error which the choice of terms has hidden.

        This is for when the unreduced model cannot be fitted.
        """
        source = self.model._source
        names = np.array(source.names)[source.sampling.known].tolist()
        stretch = max((_hidden_error(source.only(name)) for name in names), default=1.0)
        return max(float(special.stdtr(self.df, -stretch * t_quantile(2 * tail, self.df))), 1e-200)

    def substituted(self, problem: Problem) -> Problem:
        """Return a problem over the same space and levels, with these responses."""
        return replace(problem, fields=[self.field(j) for j in range(len(problem.fields))])

    def errors(self, field: Field, x: Array, rows: ConstraintMatrix) -> Array:
        """Return the loadings ``[n, J, P]`` of J rows on white noise, to first order."""
        correlation, se = standardize(self.model._source.sampling.cov)
        known = np.diag(correlation) > 0
        steps = _NUDGE * se[:, None] * np.eye(len(se), len(field.theta))
        field = field.focused(np.array(self.model.responses)[rows.involves.any(axis=0)].tolist())
        moves = np.moveaxis(field.values_after(x, steps) - (y := field.values(x)), 0, -1)
        slopes = rows.slopes(x, y)[0] @ moves / _NUDGE
        used = known & slopes.any(axis=(0, 1))
        loadings = np.zeros_like(slopes)
        loadings[..., used] = slopes[..., used] @ square_root(correlation[np.ix_(used, used)])
        return loadings


def _hidden_error(source: Predictor) -> float:
    """Return how much larger the error's sd may be than the chosen model says.

    Terms chosen from many absorb noise. So they are pooled with the error, weakest first, until
    one is significant even after Bonferroni's correction for n² tries.
    """
    (response,), known = source.responses.values(), source.sampling.uncertainty
    variances = np.diag(known.cov)
    squares = np.divide(source.beta**2, variances, out=0 * variances, where=variances > 0)
    chosen = [squares[term.columns] for term in response.terms if term.powers or term.inputs]
    total = df = float(response.df_resid)
    for square in np.sort(np.concatenate([[], *chosen])):
        if square * df / total > t_quantile(0.05 / len(response.observed) ** 2, df) ** 2:
            break
        total, df = total + square, df + 1
    return max(float(np.sqrt(total / df)), 1.0)


class _Embedded(Field):
    """A field with more factors than the points have, at ``origin + x @ embedding``."""

    def __init__(self, field: Field, origin: Array, embedding: Array) -> None:
        self._field, self._origin, self._embedding = field, origin, embedding
        self.theta = field.theta

    def moved(self, theta: Array) -> Self:
        return type(self)(self._field.moved(theta), self._origin, self._embedding)

    def focused(self, names: Collection[str]) -> Self:
        return type(self)(self._field.focused(names), self._origin, self._embedding)

    def values(self, x: Array) -> Array:
        return self._field.values(self._origin + x @ self._embedding)

    def values_after(self, x: Array, steps: Array) -> Array:
        return self._field.values_after(self._origin + x @ self._embedding, steps)

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        values, gradients = self._field.derivatives(self._origin + x @ self._embedding)
        return values, gradients @ self._embedding.T

    def spread(self, x: Array, tail: float, new_run: bool = False) -> Spread:
        return self._field.spread(self._origin + x @ self._embedding, tail, new_run)

    def tolerance(self, x: Array, tail: float, content: float) -> Spread:
        return self._field.tolerance(self._origin + x @ self._embedding, tail, content)
