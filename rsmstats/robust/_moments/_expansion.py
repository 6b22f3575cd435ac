"""Write a surface as a sum of Hermite polynomials in its random inputs.

The response is a polynomial in the noise, so its values at as many nodes as it has terms give
those terms exactly. Every mean and variance is then a fixed linear or quadratic form in them.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.polynomial import hermite_e
from scipy import special

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.models import MultiSurface
from rsmstats.models._interface import predictor_of

# Beyond this many terms, inverting their values at the nodes is slow and loses precision.
MAX_TERMS = 1000


class Expansion:
    """The Hermite terms of some surfaces in standardised inputs.

    The factors `names` are ``shift + loadings @ inputs`` in natural units, where for a control
    factor the shift is its setting.
    """

    def __init__(self, fits: MultiSurface, names: Sequence[str], loadings: Array) -> None:
        self.degree, size = _degree(fits, names), len(names)
        if (count := math.comb(size + self.degree, size)) > MAX_TERMS:
            raise RSMError(
                f"A model of degree {self.degree} in {size} noisy factors needs {count:,} terms, "
                f"and the limit is {MAX_TERMS:,}. Drop terms, or noise that is negligible."
            )
        #: The degree of each term in each input. The constant comes first.
        self.orders = np.array(
            [
                np.bincount(np.array(picks, dtype=int), minlength=size)
                for degree in range(self.degree + 1)
                for picks in itertools.combinations_with_replacement(range(size), degree)
            ]
        )
        # Orders 0, 1, 2, 3, ... become 0, 1, -1, 2, ...: a lattice that fixes the polynomial.
        nodes = (self.orders + 1) // 2 * np.where(self.orders % 2, 1.0, -1.0)
        #: Turns the responses at the nodes into the coefficients of the terms.
        self.transform = np.linalg.inv(self.terms(nodes))
        own = [fits.factors.index(name) for name in names]
        #: How far each input moves all the coded factors.
        self.coded_loadings = np.zeros((size, len(fits.factors)))
        self.coded_loadings[:, own] = loadings.T / fits.coding._half[own]
        #: The nodes, as coded offsets of all the factors.
        self.offsets = nodes @ self.coded_loadings

    def terms(self, inputs: Array) -> Array:
        """Evaluate the terms, leaving out the inputs beyond those given."""
        norms = np.sqrt(special.factorial(np.arange(self.degree + 1)))
        table = hermite_e.hermevander(inputs, self.degree) / norms
        values = np.ones((len(inputs), len(self.orders)))
        for j in range(inputs.shape[1]):
            values *= table[:, j, self.orders[:, j]]
        return values

    def normal_moments(self) -> tuple[Array, Array]:
        """Return the terms' means and covariance for independent standard normal inputs."""
        constant = np.eye(len(self.orders))[0]
        return constant, np.diag(1 - constant)

    def sample_moments(self, inputs: Array, ddof: int) -> tuple[Array, Array]:
        """Return the same where the first inputs are as observed, and any others are normal."""
        values, rest = self.terms(inputs), self.orders[:, inputs.shape[1] :]
        plain, alike = ~rest.any(axis=1), (rest[:, None] == rest).all(axis=-1)
        mean = values.mean(axis=0) * plain
        centered = values - mean
        divisor = len(values) - ddof * np.outer(plain, plain)
        return mean, centered.T @ centered * alike / divisor


def _degree(fits: MultiSurface, names: Sequence[str]) -> int:
    """Return the degree of the surfaces in `names`, in which they must be polynomials."""
    degree = 1
    for response in predictor_of(fits).responses.values():
        for term in response.terms:
            if hidden := [name for name in names if name in term.inputs]:
                raise RSMError(
                    f"The term {term.label} is not a polynomial in {join_names(hidden)}, so the "
                    "mean and variance cannot be derived. Add the transformed values to the data "
                    "as a factor, and describe the noise on that scale."
                )
            degree = max(degree, sum(term.powers.get(name, 0) for name in names))
    return degree
