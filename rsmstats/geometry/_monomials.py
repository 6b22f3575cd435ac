"""Products of powers of the factors, and their derivatives, on arrays of points."""

import numpy as np

from rsmstats._base._typing import Array


class Monomials:
    """The p monomials whose `exponents` ``[p, k]`` are given.

    Each is held as a list of picks from ``(x_1, ..., x_k, 1)``, one pick a degree, so that
    evaluating a quadratic takes two look-ups and one product, however many factors there are.
    """

    def __init__(self, exponents: Array) -> None:
        count, factors = exponents.shape
        #: The highest total power.
        self.degree = int(exponents.sum(axis=1).max(initial=0))
        self._picks = np.full((max(self.degree, 2), count), factors)
        for column, powers in enumerate(exponents):
            picks = np.repeat(np.arange(factors), powers)
            self._picks[: len(picks), column] = picks
        self._factors = factors

    def values(self, x: Array) -> Array:
        """Return the monomials ``[..., p]`` at points ``[..., k]``."""
        padded = _padded(x)
        values = padded.take(self._picks[0], axis=-1)
        for picks in self._picks[1:]:
            values *= padded.take(picks, axis=-1)
        return values

    def jacobian(self, x: Array) -> Array:
        """Return their derivatives ``[..., p, k]``."""
        picked = _padded(x)[..., self._picks]
        columns = np.arange(self._picks.shape[1])
        slopes = np.zeros((*x.shape[:-1], len(columns), self._factors + 1))
        for j, picks in enumerate(self._picks):
            rest = picked[..., :j, :].prod(axis=-2) * picked[..., j + 1 :, :].prod(axis=-2)
            slopes[..., columns, picks] += rest
        return slopes[..., :-1]

    def quadratic_parts(self) -> Array:
        """Return each monomial's symmetric B in x'Bx, as ``[k, k, p]``, up to degree two."""
        first, second = self._picks
        full = np.zeros((self._factors + 1, self._factors + 1, len(first)))
        full[first, second, np.arange(len(first))] = 0.5
        return (full + full.transpose(1, 0, 2))[:-1, :-1]


def _padded(x: Array) -> Array:
    padded = np.empty((*x.shape[:-1], x.shape[-1] + 1))
    padded[..., :-1], padded[..., -1] = x, 1.0
    return padded
