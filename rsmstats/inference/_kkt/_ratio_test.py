"""The ratio form of the KKT test: the smallest g' V^-1 g over admissible multipliers.

Here g = sum of u_j times gradient j, and V is its covariance. The ratio does not change with
the length of u, so the objective's weight is a variable like the others, and multipliers that
grow without limit are the finite case u_0 = 0.

Call that minimum W, for J constraints with gradients Γ and multipliers λ, in k factors.

- With one model for all responses, W is a Rayleigh quotient, and its global minimum is found from
  one eigenvector on each face of the orthant. With different models, other error structures, or
  more than nine binding inequalities, it is found by descent from several starts.
- The minimum can lie at infinite λ, when a constraint's gradient could itself be zero. The reported
  multipliers are then those of non-negative least squares.
- With J > k, dependent gradients or J > 7, the weights are simulated for the cone that Γ spans. In
  the first two cases the multipliers are not unique and have no standard errors.
- nu is the least error degrees of freedom of any response. Under common random numbers the whole of
  V is estimated, so d F(d, nu) becomes Hotelling's d nu / (nu - d + 1) F(d, nu - d + 1). With
  estimated weights, nu is the least of the coefficients' Satterthwaite degrees of freedom.
- A target is optimal if it is hit, or if the response can get no nearer. The p-value is the larger
  of those of the two tests.
"""

import numpy as np
from scipy import optimize, special, stats

from rsmstats._base._typing import Array
from rsmstats.inference._kkt._stationarity import Gradients, Stationarity, cone_pvalue, signed_fit

# An objective's gradient counts as known to this relative precision at best, which turns the
# 0 / 0 of noise-free gradients into a check with a tolerance.
_PRECISION = 1e-6
# The share of its diagonal that is added to a covariance, so that a singular one can be solved.
_RIDGE = 1e-13
# Up to this many inequalities, every face of the orthant of weights is tried.
_MOST_ENUMERATED = 10
# Where the ratio may have several minima, so many weights are scanned, and the best few refined.
_SCANNED, _STARTS = 512, 3


class _Ratio:
    """The ratio, in units where each gradient's errors are as near white as they can be."""

    def __init__(self, gradients: Gradients) -> None:
        values, cov = gradients.values, gradients.cov
        blocks = np.einsum("iaib->iab", cov)
        # Factors that no model or constraint involves carry no degree of freedom.
        used = values.any(axis=0) | blocks.any(axis=(0, 1))
        whiten = _whitener(blocks[:, used][:, :, used]) @ np.eye(len(used))[used]
        values = values @ whiten.T
        cov = whiten @ cov.transpose(0, 2, 1, 3) @ whiten.T
        self.identity = np.eye(len(whiten))
        cov[0, 0] += _PRECISION**2 * (values[0] @ values[0]) * self.identity
        spread = np.einsum("ijaa->ij", cov) / len(whiten)
        noisy = np.diag(spread) > 0
        self.scale = np.sqrt(np.where(noisy, np.diag(spread), (values**2).sum(axis=1)))
        self.scale[self.scale == 0] = 1.0
        outer = np.outer(self.scale, self.scale)
        self.values = values / self.scale[:, None]
        self.cov = cov / outer[:, :, None, None]
        self.spread = spread / outer
        self.free = np.r_[False, gradients.free]
        size = np.sqrt((self.values**2).sum(axis=1) + np.diag(self.spread))
        self.size = np.where(size > 0, size, 1.0)
        misfit = self.cov - self.spread[:, :, None, None] * self.identity
        self.separable = np.abs(misfit).max() < 1e-9

    def variance(self, u: Array) -> Array:
        """Return V for a stack of weights. The ridge covers models that lack a factor."""
        ridge = _RIDGE * (u**2 @ np.diag(self.spread)) + 1e-100
        plain = np.tensordot(u[..., :, None] * u[..., None, :], self.cov)
        return np.asarray(plain + np.multiply.outer(ridge, self.identity))

    def evaluate(self, u: Array) -> Array:
        """Return the ratio for a stack of weights, or infinity where V vanishes."""
        g = u @ self.values
        scale = ((u @ self.spread) * u).sum(axis=1)
        # Where dependent constraints cancel, both g and V are rounding error.
        parts = u**2 * np.diag(self.spread)
        total = parts.sum(axis=1)
        usable = scale > np.where(parts[:, 0] > 1e-3 * total, 0.0, 1e-9 * total)
        usable &= scale > 1e-60 * (u**2).sum(axis=1)
        if self.separable:
            ratio = (g**2).sum(axis=1) / np.where(usable, scale, 1.0)
        else:
            ratio = (g * np.linalg.solve(self.variance(u), g[..., None])[..., 0]).sum(axis=1)
        return np.where(usable, ratio, np.inf)

    def minimum(self, *, objective: bool = True) -> tuple[float, Array]:
        """Return the smallest ratio and its weights, with or without the objective."""
        rows = np.arange(0 if objective else 1, len(self.values))
        enumerable = (~self.free[rows]).sum() <= _MOST_ENUMERATED
        starts = self._face_minima(rows) if enumerable else self._simple_starts(rows)
        if not (self.separable and enumerable):
            # The ratio can now have several local minima, so the whole orthant is scanned too.
            chosen = [*self._best(starts), *self._best(self._scan(rows))]
            starts = np.vstack([starts, *(self._descend(start, rows) for start in chosen)])
        ratios = self.evaluate(starts)
        # Among equals, prefer weights that give finite multipliers.
        choice = np.argmin(np.where(starts[:, 0] > 0, ratios, ratios * (1 + 1e-9) + 1e-12))
        return float(ratios[choice]), starts[choice]

    def _best(self, candidates: Array) -> Array:
        ratios = self.evaluate(candidates)
        order = np.argsort(ratios)[:_STARTS]
        return np.asarray(candidates[order[np.isfinite(ratios[order])]])

    def _scan(self, rows: Array) -> Array:
        """Return admissible weights that are spread evenly over all directions."""
        u = np.zeros((_SCANNED, len(self.values)))
        shares = stats.qmc.Halton(len(rows), scramble=False).random(_SCANNED + 1)[1:]
        u[:, rows] = special.ndtri(np.where(self.free[rows], shares, (1 + shares) / 2))
        return np.asarray(u / self.size)

    def _face_minima(self, rows: Array) -> Array:
        """Return the minimiser on every face of the orthant, pulled back into the orthant.

        With one model for all responses the ratio is a Rayleigh quotient. Its minimum over
        the orthant is an extreme eigenvector of some face, so it is among these.
        """
        signed = rows[~self.free[rows]]
        faces = np.tile(self.free, (2 ** len(signed), 1))
        # The binary digits of a face's number say which weights are positive on it.
        faces[:, signed] = (np.arange(len(faces))[:, None] >> np.arange(len(signed))) & 1
        faces = faces[faces.any(axis=1)]
        inside = faces[:, :, None] & faces[:, None, :]
        total, size = self.values @ self.values.T + self.spread, self.size
        outer, identity = np.outer(size, size), np.eye(len(size))
        pencil = np.where(inside, total / outer, identity) + _RIDGE * identity
        inverse = np.linalg.inv(np.linalg.cholesky(pencil)).transpose(0, 2, 1)
        reduced = inverse.transpose(0, 2, 1) @ (inside * self.spread / outer) @ inverse
        u = (inverse @ np.linalg.eigh(reduced)[1][:, :, -1:])[:, :, 0] * faces / size
        u *= np.where(u[:, signed].sum(axis=1) < 0, -1.0, 1.0)[:, None]
        u[:, signed] = np.maximum(u[:, signed], 0.0)
        return np.asarray(u)

    def _simple_starts(self, rows: Array) -> Array:
        """Let each gradient in turn be balanced by the others, by least squares."""
        starts = np.eye(len(self.values))[rows]
        for start, row in zip(starts, rows, strict=True):
            others = rows[rows != row]
            start[others] = signed_fit(self.values[others].T, -self.values[row], self.free[others])
        return starts

    def _descend(self, start: Array, rows: Array) -> Array:
        size = self.size

        def ratio_and_slope(scaled: Array) -> tuple[float, Array]:
            u = scaled / size
            g = u @ self.values
            y = np.linalg.solve(self.variance(u), g)
            slope = 2 * (self.values @ y - (self.cov @ y @ y) @ u) / size
            # The penalty fixes the length of u, which the ratio leaves open.
            excess = scaled @ scaled - 1
            return float(g @ y + excess**2), slope + 4 * excess * scaled

        limits = [
            (0, 0) if row not in rows else (None if free else 0, None)
            for row, free in enumerate(self.free)
        ]
        # Every point it visits is admissible, so stopping early costs accuracy but no more.
        found = optimize.minimize(
            ratio_and_slope,
            start * size / np.linalg.norm(start * size),
            jac=True,
            method="L-BFGS-B",
            bounds=limits,
            options={"ftol": 1e-14, "gtol": 1e-9, "maxiter": 500},
        )
        return np.asarray(found.x / size)

    def whitened(self, u: Array) -> Array:
        """Return the gradients as columns, in the metric of V at `u`."""
        return np.linalg.solve(np.linalg.cholesky(self.variance(u)), self.values.T)

    def finite_weights(self, u: Array) -> Array:
        """Scale to a weight of 1 on the objective; least squares where that cannot be done."""
        noisy_limits = (np.diag(self.spread)[1:] > 0).any()
        if u[0] > (1e-9 * np.abs(u).max() if noisy_limits else 0.0):
            return np.asarray(u / u[0])
        return np.r_[1.0, signed_fit(self.values[1:].T, -self.values[0], self.free[1:])]


def ratio_test(gradients: Gradients, draws: int, rng: np.random.Generator) -> Stationarity:
    """Test the KKT conditions. With no constraint this is the F test of a zero gradient."""
    ratio = _Ratio(gradients)
    statistic, u = ratio.minimum()
    statistic = statistic if statistic > 1e-10 else 0.0
    weights = ratio.finite_weights(u)
    columns = ratio.whitened(weights)[:, 1:]
    pvalue = cone_pvalue(statistic, columns, gradients.free, gradients.law, draws, rng)
    units = ratio.scale[0] / ratio.scale[1:]
    return Stationarity(statistic, pvalue, weights[1:] * units, _standard_errors(columns) * units)


def resolvable_angle(gradients: Gradients, alpha: float) -> float:
    """Return about how many degrees of misalignment the test would detect half the time.

    The statistic is near the signal times the squared sine of that angle. The signal is
    limited by the noise in the balanced gradients, and by how clearly the constraints'
    own gradients differ from zero and from each other's opposites.
    """
    ratio = _Ratio(gradients)
    objective = ratio.whitened(ratio.finite_weights(ratio.minimum()[1]))[:, 0]
    signal = min(float(objective @ objective), ratio.minimum(objective=False)[0])
    critical = gradients.law.critical(alpha, max(len(objective) - len(gradients.free), 1))
    return 90.0 if signal <= critical else float(np.degrees(np.arcsin(np.sqrt(critical / signal))))


def _whitener(blocks: Array) -> Array:
    """Return the inverse root of the shape that the covariances of the gradients share."""
    traces = np.einsum("iaa->i", blocks)
    shape = (blocks[traces > 0] / traces[traces > 0, None, None]).sum(axis=0)
    variances = np.diag(shape)
    shape = shape + np.diag(np.where(variances > 0, _RIDGE * variances, 1.0))
    return np.linalg.inv(np.linalg.cholesky(shape))


def _standard_errors(columns: Array) -> Array:
    dimension, count = columns.shape
    lengths = np.linalg.norm(columns, axis=0)
    if not 0 < count <= dimension or not lengths.all():
        return np.full(count, np.nan)
    return np.asarray(np.linalg.norm(np.linalg.pinv(columns / lengths), axis=1) / lengths)
