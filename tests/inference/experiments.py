"""Simulated experiments with known optima, shared by the tests and the calibration studies."""

import functools
import itertools

import numpy as np
import pandas as pd

from rsmstats.inference._kkt._ratio_test import ratio_test
from rsmstats.inference._kkt._stationarity import SLACK_SHARE, Gradients, screen_slacks
from rsmstats.models import fit_multi
from rsmstats.models._estimators._error_law import ErrorLaw
from rsmstats.stats._orthant import nonnegative_fit

#: The optimum of problem (4.22) in Angün (2004), and the multiplier of its second constraint.
OPTIMUM, MULTIPLIER = (2.5328265, -1.9892223), 2.15853
GOAL = {"minimize": "cost", "subject_to": ["stress <= 4", "load <= 9"]}
SQUARE = np.array([[-1, -1], [1, -1], [-1, 1], [1, 1], [0, 0]], dtype=float)
COMPOSITE = np.vstack([SQUARE, np.sqrt(2) * np.eye(2), -np.sqrt(2) * np.eye(2)])


def thesis_means(x):
    d1, d2 = np.transpose(x)
    return np.column_stack(
        [
            (d1 - 8) ** 2 + (d2 + 8) ** 2,
            (d1 - 3) ** 2 + d2**2 + d1 * d2,
            d1**2 + 3 * (d2 + 1.061) ** 2,
        ]
    )


def thesis_runs(center=OPTIMUM, *, noise=0.002, step=0.005, design=SQUARE, replicates=4, seed=0):
    x = np.tile(center + step * design, (replicates, 1))
    mixing = np.linalg.cholesky([[1, -0.3, 0.4], [-0.3, 1, 0.6], [0.4, 0.6, 1]])
    errors = np.random.default_rng(seed).normal(size=(len(x), 3)) @ mixing.T
    frame = pd.DataFrame(np.hstack([x, thesis_means(x) + noise * errors]))
    frame.columns = ["d1", "d2", "cost", "stress", "load"]
    return frame.assign(rep=np.repeat(np.arange(replicates), len(design)))


@functools.cache
def two_level(k):
    """An orthogonal design in two or five factors, with a centre point."""
    if k == 2:
        return SQUARE
    a, b, c = np.array(list(itertools.product([-1.0, 1.0], repeat=3))).T
    return np.vstack([np.column_stack([a, b, c, a * b, a * c]), np.zeros(5)])


class LocalFit:
    """First-order fits at the centre, on arrays: the objective, then constraints c <= 0."""

    def __init__(self, x, y):
        matrix = np.column_stack([np.ones(len(x)), x])
        inverse = np.linalg.inv(matrix.T @ matrix)
        self.beta = inverse @ matrix.T @ y
        self.df = len(x) - matrix.shape[1]
        resid = y - matrix @ self.beta
        self.sigma, self.inverse = resid.T @ resid / self.df, inverse
        self.x, self.y = x, y

    def slacks(self, alpha):
        """Test the centre's mean: by its own variance, or with few runs by all the pure error."""
        count = self.beta.shape[1] - 1
        replicates = int((~self.x.any(axis=1)).sum())
        points = len(self.x) // replicates
        cells = self.y[:, 1:].reshape(replicates, points, count)
        center = ~self.x[:points].any(axis=1)
        pooled = center if replicates >= 4 else np.ones(points, dtype=bool)
        se = np.sqrt(cells.var(axis=0, ddof=1)[pooled].mean(axis=0) / replicates)
        slacks, df = -cells[:, center].mean(axis=(0, 1)), pooled.sum() * (replicates - 1)
        level = SLACK_SHARE * alpha / max(count, 1)
        none = np.zeros(count, dtype=bool)
        return screen_slacks(slacks, se, np.zeros(count), none, df, level)

    def gradients(self, active):
        rows = np.r_[True, active]
        cov = np.einsum("ij,ab->iajb", self.sigma[rows][:, rows], self.inverse[1:, 1:])
        free = np.zeros(rows.sum() - 1, dtype=bool)
        return Gradients(self.beta[1:, rows].T, cov, free, ErrorLaw(self.df))

    def rejects(self, active, alpha):
        """Whether the ratio test rejects, without running it where a bound settles the matter.

        The ratio at any admissible multipliers is at least the statistic, and the p-value is at
        least Kodde and Palm's lower bound. The design must be orthogonal.
        """
        rows = np.r_[True, active]
        slopes = self.beta[1:, rows]
        u = np.r_[1, nonnegative_fit(slopes[:, 1:], -slopes[:, 0])]
        ratio = np.sum((slopes @ u) ** 2) / (u @ self.sigma[rows][:, rows] @ u * self.inverse[1, 1])
        most = min(len(slopes), len(slopes) - len(u) + 2)
        if ErrorLaw(self.df).mixture_tail(ratio, np.array([0.5, 0.5]), most) >= alpha:
            return False
        return ratio_test(self.gradients(active), 0, None).pvalue < alpha


def random_optimum(rng, k, binding, strength, replicates, multiplier):
    """Runs round a true optimum, with random gradients that are `strength` standard errors long."""
    x = np.tile(two_level(k), (replicates, 1))
    slopes = rng.normal(size=(k, binding))
    slopes *= strength / np.linalg.norm(slopes, axis=0) / np.linalg.norm(x[:, 0])
    slopes = np.column_stack([-multiplier * slopes.sum(axis=1), slopes])
    mixing = rng.normal(size=(binding + 3, binding + 1))
    errors = rng.normal(size=(len(x), binding + 3)) @ (mixing / np.linalg.norm(mixing, axis=0))
    return x, x @ slopes + errors


#: How each error structure is fitted.
STRUCTURES = {
    "constant": {},
    "weights": {"weights": "w"},
    "unequal": {"errors": "unequal"},
    "crn": {"errors": "crn", "replication": "rep"},
}
#: The maximum of `y` in `peak_runs`, and its gradient at the centre.
PEAK, SLOPE = {"a": 0.3, "b": -0.2}, {"a": 2.0, "b": -1.1}


def structured_errors(rng, structure, points, replicates):
    """Errors, replication by replication, and the weights that go with them."""
    sd = np.linspace(0.4, 1.6, points) if structure in ("weights", "unequal") else np.ones(points)
    errors = rng.normal(size=(replicates, points)) * sd
    if structure == "crn":
        errors = 0.5 * errors + rng.normal(size=(replicates, 1)) * np.linspace(0, 2, points)
    return errors.ravel(), np.tile(sd**-2, replicates)


def peak_runs(rng, structure="constant", replicates=5, noise=1.0):
    """A quadratic `y` with its maximum at PEAK, and a plane `z` with correlated errors."""
    a, b = np.tile(COMPOSITE, (replicates, 1)).T
    first, weights = structured_errors(rng, structure, len(COMPOSITE), replicates)
    second, _ = structured_errors(rng, structure, len(COMPOSITE), replicates)
    u, v = a - PEAK["a"], b - PEAK["b"]
    y = 10 - 3 * u**2 - 2 * v**2 + u * v + noise * first
    z = 2 * a + b + noise * (0.6 * first + 0.8 * second)
    rep = np.repeat(np.arange(replicates), len(COMPOSITE))
    return pd.DataFrame({"a": a, "b": b, "y": y, "z": z, "w": weights, "rep": rep})


def peak_surfaces(rng, count, structure="constant", replicates=5):
    """Independent fits of `y`. They are made in batches, which share the work on the formula."""
    runs = peak_runs(rng, structure, replicates, noise=0)
    for start in range(0, count, 50):
        names = [f"y{j}" for j in range(min(50, count - start))]
        errors = [structured_errors(rng, structure, len(COMPOSITE), replicates)[0] for _ in names]
        responses = pd.DataFrame(runs[["y"]].to_numpy() + np.transpose(errors), columns=names)
        formula = f"{' + '.join(names)} ~ SO(a, b)"
        yield from fit_multi(formula, runs.join(responses), **STRUCTURES[structure]).values()


def largest_roots(design, y):
    """Roy's statistic for a first-order model; `y` is [data set, replicate, point, response]."""
    means = y.mean(axis=1)
    matrix = np.column_stack([np.ones(len(design)), design])
    misfit = means - matrix @ np.linalg.pinv(matrix) @ means
    pure = (y - means[:, None]).reshape(len(y), -1, y.shape[-1])
    lack, error = (part.transpose(0, 2, 1) @ part for part in (misfit, pure))
    return np.linalg.eigvals(np.linalg.solve(error, y.shape[1] * lack)).real.max(axis=1)
