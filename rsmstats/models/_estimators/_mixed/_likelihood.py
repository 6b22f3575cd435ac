"""Estimate the variances by restricted or plain maximum likelihood.

References
----------
Patterson and Thompson (1971), Biometrika 58, 545-554.
Harville (1977), Journal of the American Statistical Association 72, 320-338, for the derivatives.
"""

from functools import cached_property

import numpy as np
from scipy import linalg, optimize

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._mixed._strata import Strata

#: A unit column that keeps less than this length within the groups is constant in them.
CONSTANT = 1e-7
# The search ends when the squared length of a step, in standard errors, is below the first of
# these. If rounding stops it sooner, the second will do.
_CONVERGED, _CLOSE_ENOUGH = 1e-14, 1e-6
_MOST_STEPS, _MOST_HALVINGS = 200, 30
# The runs cannot tell a variance if the model leaves it less than this share of its information.
_UNIDENTIFIED = 1e-7
# Beyond this ratio of the variance between groups to that within, the latter is only rounding.
_LARGEST_RATIO = 1e12


class Gls:
    """Generalised least squares at given variances, with the likelihood's derivatives there.

    `rows` are the split columns of the model and then the response. Below, V is the covariance,
    G one of its parts, and Py the residuals times the inverse of V.

    Attributes
    ----------
    root : ndarray
        A matrix T such that the coefficients have the covariance TT'.
    weighted : ndarray
        The inverse of V times XT, and in the last column Py.
    deviance : float
        Minus twice the log-likelihood, but for a constant.
    """

    def __init__(self, strata: Strata, rows: Array, variances: Array, restricted: bool) -> None:
        self.strata, self.rows = strata, rows
        self.variances, self.restricted = variances, restricted
        covariance = strata.covariance(variances)
        self.precision = covariance.inverse()
        solved = self.precision @ rows
        gram = rows[:, :-1].T @ solved
        lower = np.linalg.cholesky(gram[:, :-1])
        self.root = np.linalg.inv(lower).T
        self.beta = self.root @ (gram[:, -1] @ self.root)
        resid = rows[:, -1:] - rows[:, :-1] @ self.beta[:, None]
        self.weighted = np.hstack([solved[:, :-1] @ self.root, self.precision @ resid])
        self.deviance = covariance.log_determinant() + float(resid[:, 0] @ self.weighted[:, -1])
        self.deviance += 2 * float(np.log(np.diag(lower)).sum()) if restricted else 0.0

    def at(self, variances: Array) -> "Gls":
        """Return the same at other variances."""
        return Gls(self.strata, self.rows, variances, self.restricted)

    @cached_property
    def by_part(self) -> Array:
        """Each G times `weighted`."""
        return np.array([part @ self.weighted for part in self.strata.parts])

    @cached_property
    def first(self) -> Array:
        """The quadratic form of `weighted` in each G."""
        return np.asarray(self.weighted.T @ self.by_part)

    @cached_property
    def second(self) -> Array:
        """The same in G times the inverse of V times G, for each pair of parts."""
        solved = np.array([self.precision @ each for each in self.by_part])
        return np.asarray(self.by_part.swapaxes(1, 2)[:, None] @ solved)

    @cached_property
    def traces(self) -> tuple[Array, Array]:
        """The traces of the inverse of V times each G, and of their products in pairs."""
        ratios = [self.precision.times(part) for part in self.strata.parts]
        pairs = [[one.trace(other) for other in ratios] for one in ratios]
        return np.array([each.trace() for each in ratios]), np.array(pairs)

    @cached_property
    def score(self) -> Array:
        """The gradient of the log-likelihood in the variances."""
        fitted = np.einsum("kii->k", self.first[:, :-1, :-1]) if self.restricted else 0.0
        return np.asarray(self.first[:, -1, -1] + fitted - self.traces[0]) / 2

    @cached_property
    def information(self) -> Array:
        """The expected information on the variances."""
        if not self.restricted:
            return self.traces[1] / 2
        first, second = self.first[:, :-1, :-1], self.second[..., :-1, :-1]
        fitted = 2 * np.einsum("klii->kl", second) - np.einsum("kij,lij->kl", first, first)
        return np.asarray(self.traces[1] - fitted) / 2

    @property
    def curvature(self) -> Array:
        """The observed information."""
        cross = self.first[:, -1, :-1]
        return np.asarray(self.second[..., -1, -1] - cross @ cross.T - self.information)

    @cached_property
    def variance_cov(self) -> Array:
        """The covariance of the estimated variances: the inverse of `information`."""
        scale = np.sqrt(np.outer(*[np.diag(self.information)] * 2))
        return np.asarray(np.linalg.inv(self.information / scale) / scale)


def estimate(strata: Strata, basis: Array, resid: Array, noise_floor: float) -> Gls:
    """Fit by REML, from an orthonormal `basis` of the model and the least-squares residuals."""
    rows = strata.split(np.column_stack([basis, resid]))
    # Within the groups only the cross-products matter, which a triangle holds.
    within = np.asarray(np.linalg.qr(rows[strata.width :], mode="r"))
    rows = np.vstack([rows[: strata.width], within])
    _, left, df = fit_within(strata, within)
    names = join_names(strata.names)
    if df < 1:
        raise NotEstimableError(
            f"No degrees of freedom remain within the groups of {names}, so the variance between "
            "them cannot be told from that of the runs. Remove terms or add runs to the groups; "
            "if each group is one run, leave out groups."
        )
    inside, overall = left @ left / df, resid @ resid / (len(resid) - basis.shape[1])
    if left @ left <= noise_floor or inside * _LARGEST_RATIO < overall:
        raise NotEstimableError(
            f"Within the groups of {names} the model fits every run exactly, so there is no "
            "residual variance. If a group's runs are copies, keep one of each, without groups."
        )
    between = np.full(len(strata.names), max(overall - inside, inside) / strata.weights.mean())
    start = Gls(strata, rows, np.r_[between / len(between), inside], restricted=True)
    _require_identified(start)
    return best_of_two(start, overall)


def best_of_two(start: Gls, overall: float) -> Gls:
    """Maximise from `start`. Unbalanced runs can have a higher maximum at zero group variances."""
    found = maximize(start)
    plain = start.at(np.r_[np.zeros(len(start.variances) - 1), overall])
    return maximize(plain) if plain.deviance < found.deviance else found


def fit_within(strata: Strata, within: Array) -> tuple[Array, Array, int]:
    """Fit with a fixed level for every group. Return a basis, the residuals and their df."""
    vectors, lengths, _ = np.linalg.svd(within[:, :-1], full_matrices=False)
    basis = vectors[:, lengths > CONSTANT]
    left = within[:, -1] - basis @ (within[:, -1] @ basis)
    return basis, left, len(strata.weights) - strata.rank - basis.shape[1]


def _require_identified(fit: Gls) -> None:
    scale = np.sqrt(np.diag(fit.traces[1]))
    values, vectors = np.linalg.eigh(fit.information / np.outer(scale, scale))
    if values[0] > _UNIDENTIFIED:
        return
    involved = np.abs(vectors[:-1, values <= _UNIDENTIFIED]).max(axis=1) > 0.01
    names = np.array(fit.strata.names)[involved].tolist()
    if (np.diag(fit.information) / scale**2).min() > _UNIDENTIFIED:
        raise NotEstimableError(
            f"These runs cannot tell the variances of {join_names(names)} apart. Keep one of them."
        )
    raise NotEstimableError(
        f"The model's terms use up every difference between the groups of {join_names(names)}, so "
        "none is left to estimate their variance, or to test those terms against. Add groups that "
        "repeat a setting, or remove a term that is constant within them."
    )


def maximize(fit: Gls, held: int | None = None) -> Gls:
    """Find the nearest maximum of the likelihood, keeping one variance as it is if so asked."""
    length = np.inf
    for _ in range(_MOST_STEPS):
        step = _step(fit, held)
        if (length := float(step @ fit.information @ step)) < _CONVERGED:
            return fit
        # So near the maximum, the gain may be lost in the rounding of the deviance.
        slack = _CLOSE_ENOUGH if length < _CLOSE_ENOUGH else 0.0
        trials = (fit.at(fit.variances + step / 2**j) for j in range(_MOST_HALVINGS))
        better = next((each for each in trials if each.deviance < fit.deviance + slack), None)
        if better is None:
            break
        fit = better
    if length < _CLOSE_ENOUGH:
        return fit
    raise NotEstimableError(
        f"The variances of {join_names(fit.strata.names)} could not be estimated: the likelihood "
        "is too flat. Use fewer groupings or fewer terms."
    )


def _step(fit: Gls, held: int | None) -> Array:
    """Return the step that maximises a quadratic approximation, among variances of zero or more."""
    free = (fit.variances > 0) | (fit.score > 0)
    if held is not None:
        free[held] = False
    step = np.zeros(len(free))
    if not free.any():
        return step
    scale = np.sqrt(np.diag(fit.information))[free]
    score, block = fit.score[free] / scale, np.ix_(free, free)
    matrix, observed = (m[block] / np.outer(scale, scale) for m in (fit.information, fit.curvature))
    # Fisher's scoring is the safer from afar, and Newton's method the faster near the maximum.
    if score @ score < 1 and np.linalg.eigvalsh(observed)[0] > _UNIDENTIFIED:
        matrix = observed
    upper = linalg.cholesky(matrix + 1e-12 * np.eye(len(matrix)))
    # The residual variance must stay above zero, so it may fall to a tenth in one step.
    fall = np.r_[fit.variances[:-1], 0.9 * fit.variances[-1]][free]
    above = optimize.nnls(upper, np.linalg.solve(upper.T, score) + upper @ (fall * scale))[0]
    step[free] = above / scale - fall
    return step


def profile_limits(fit: Gls, which: int, critical: float) -> tuple[float, float]:
    """Return the values of one variance at which the deviance has risen by `critical`."""
    value, se = fit.variances[which], np.sqrt(fit.variance_cov[which, which])
    nearest = fit

    def excess(variance: float) -> float:
        nonlocal nearest
        start = np.where(np.arange(len(fit.variances)) == which, variance, nearest.variances)
        nearest = maximize(fit.at(start), which)
        # The root of the rise is nearly linear, which takes the fewest steps to solve.
        return float(np.sqrt(max(nearest.deviance - fit.deviance, 0)) - np.sqrt(critical))

    def limit(inner: float, outer: float, factor: float) -> float:
        while excess(outer) < 0:
            inner, outer = outer, outer * factor
        return float(optimize.brentq(excess, inner, outer, xtol=1e-9 * se, rtol=1e-5))

    upper, nearest = limit(value, value + 3 * se, 4), fit
    if which < len(fit.variances) - 1 and (value == 0 or excess(0.0) < 0):
        return 0.0, upper
    nearest = fit
    return limit(value, value / (1 + 3 * se / value), 1 / 4), upper
