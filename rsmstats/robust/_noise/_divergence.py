"""The worst distributions within a phi-divergence of observed frequencies.

All five divergences are multiples of members of the Cressie-Read family. For those, the
optimality conditions leave one unknown, so the two-variable dual reduces to finding one root.

With frequencies q, the divergences of p, each with the second derivative of its phi at 1, are:

- kl: the sum of p log(p/q); 1.
- burg: the sum of q log(q/p); 1.
- chi2: the sum of (p - q)²/p; 2.
- modified-chi2: the sum of (p - q)²/q; 2.
- hellinger: the sum of (√p - √q)²; 1/2.

With power θ, the worst p is proportional to q (1 + (1 - θ) τ g)^(1/(θ - 1)), where g is a cell's
distance below the highest cell mean, and τ is that root. The worst variance is the minimum over c
of the worst mean of (y - c)².
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._typing import Array


class Divergence(NamedTuple):
    """A divergence: its Cressie-Read power, the second derivative of phi at 1, and its name."""

    power: float
    curvature: float
    title: str


DIVERGENCES = {
    "kl": Divergence(1.0, 1.0, "Kullback-Leibler"),
    "chi2": Divergence(-1.0, 2.0, "chi-squared"),
    "modified-chi2": Divergence(2.0, 2.0, "modified chi-squared"),
    "hellinger": Divergence(0.5, 0.5, "Hellinger"),
    "burg": Divergence(0.0, 1.0, "Burg"),
}
# Limits on the logarithm of the tilt; at the upper one, all mass is on the worst cells.
_FLATTEST, _STEEPEST = -40.0, 80.0


class Ambiguity:
    """Every distribution whose Cressie-Read divergence from `frequencies` is at most `radius`."""

    def __init__(self, frequencies: Array, power: float, radius: float) -> None:
        self.frequencies, self.power, self.radius = frequencies, power, radius

    def worst(self, losses: Array) -> Array:
        """Return, for each row of `losses`, the distribution with the highest expected loss."""
        gaps = losses.max(axis=1, keepdims=True) - losses
        widest = gaps.max(axis=1, keepdims=True)
        gaps = gaps / np.where(widest > 0, widest, 1.0)
        q = self.frequencies
        spread = np.maximum(gaps**2 @ q - (gaps @ q) ** 2, 1e-30)
        low, high = np.full(len(gaps), _FLATTEST), np.full(len(gaps), _STEEPEST)
        # The guess is exact to second order. A row is done if its worst cells are within reach.
        tilt = np.log(2 * self.radius / spread) / 2
        done = self._of_mass((gaps == 0) @ q) <= self.radius
        tilt[done] = _STEEPEST
        with np.errstate(all="ignore"):
            for _ in range(100):
                p, divergence, slope = self._tilted(gaps, tilt)
                miss = np.log(divergence / self.radius)
                done |= (np.abs(divergence - self.radius) < 1e-15 + 1e-12 * self.radius) | (
                    high - low < 1e-13
                )
                if done.all():
                    break
                low, high = np.where(miss > 0, low, tilt), np.where(miss > 0, tilt, high)
                newton = tilt - miss * divergence / slope
                inside = (newton > low) & (newton < high)
                tilt = np.where(done, tilt, np.where(inside, newton, (low + high) / 2))
        return p

    def _of_mass(self, mass: Array) -> Array:
        """Return the divergence of the frequencies conditioned on cells with this total."""
        if self.power <= 0:
            return np.where(mass > 1 - 1e-12, 0.0, np.inf)
        return np.asarray(special.boxcox(1 / mass, self.power - 1) / self.power)

    def _tilted(self, gaps: Array, tilt: Array) -> tuple[Array, Array, Array]:
        """Return the optimal form at log tilts, its divergence, and that one's derivative."""
        q, power, tilted = self.frequencies, self.power, np.exp(tilt)[:, None] * gaps
        if power == 1:
            ratios, change = np.exp(-tilted), -tilted
        else:
            base = np.maximum(1 + (1 - power) * tilted, 0)
            ratios, change = base ** (1 / (power - 1)), np.where(base > 0, -tilted / base, 0)
        total = ratios @ q
        ratios /= total[:, None]
        p = ratios * q
        change -= (p * change).sum(axis=1, keepdims=True)
        slope = -(total ** (1 - power)) * (p * change * tilted).sum(axis=1)
        if power == 1:
            return p, special.xlogy(ratios, ratios) @ q, slope
        return p, special.boxcox(ratios, power) @ q / (power - 1), slope

    def most_variable(self, means: Array, variances: Array) -> Array:
        """Return the distributions with the highest variance, given each cell's own moments.

        That variance is the least, over c, of the worst mean of (y - c)^2. Distributions whose
        means lie on either side of their c bracket it, and their best mixture bounds it from
        below. The mixture also serves where the worst distribution jumps at the best c.
        """
        means = means - (means @ self.frequencies)[:, None]
        squares, rows = variances + means**2, np.arange(len(means))
        centers, ends = np.zeros((2, len(means))), np.empty((2, *means.shape))
        ends[:] = self.worst(squares)
        # The worst mean falls as c rises, so the first step crosses the best c.
        center, best, ceiling = (ends[0] * means).sum(axis=1), ends[0].copy(), np.inf + centers[0]
        for step in range(60):
            losses = squares[rows] - center[:, None] * (2 * means[rows] - center[:, None])
            p = self.worst(losses)
            side = ((p * means[rows]).sum(axis=1) < center).astype(int)
            ends[side, rows], centers[side, rows] = p, center
            ceiling[rows] = np.minimum(ceiling[rows], (p * losses).sum(axis=1))
            first, second = ((ends[:, rows] * each[rows]).sum(axis=2) for each in (means, squares))
            share = _best_share(first, second)
            best[rows] = ends[0, rows] + share[:, None] * (ends[1, rows] - ends[0, rows])
            center = first[0] + share * (first[1] - first[0])
            floor = second[0] + share * (second[1] - second[0]) - center**2
            if step % 3 < 2:
                center = _secant(centers[:, rows], first - centers[:, rows], center)
            if not (unsettled := ceiling[rows] - floor > 2e-12 * floor).any():
                break
            rows, center = rows[unsettled], center[unsettled]
        return best


def _best_share(first: Array, second: Array) -> Array:
    """Return the share of the second of two distributions that maximises the variance."""
    shift = first[1] - first[0]
    rise = second[1] - second[0] - 2 * first[0] * shift
    with np.errstate(all="ignore"):
        return np.asarray(np.nan_to_num(rise / (2 * shift**2)).clip(0, 1))


def _secant(centers: Array, misses: Array, fallback: Array) -> Array:
    """Interpolate for the c that equals its own worst mean."""
    usable = misses[0] * misses[1] < 0
    share = np.divide(misses[0], misses[0] - misses[1], out=0 * fallback, where=usable)
    return np.where(usable, centers[0] + share * (centers[1] - centers[0]), fallback)
