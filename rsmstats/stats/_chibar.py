"""Mixtures of chi-squared distributions, for tests with inequality constraints."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rsmstats._base._checks import Seed, as_generator, check_alpha, check_count
from rsmstats.errors import RSMError
from rsmstats.stats._covariance import as_covariance, as_floats, standardize
from rsmstats.stats._distribution import TailDistribution
from rsmstats.stats._orthant import EXACT_DIMENSION, exact_weights, simulated_weights


class ChiBarSquared(TailDistribution):
    """A mixture of chi-squared distributions on 0, 1, 2, ... degrees of freedom.

    No degrees of freedom means a point mass at zero, so ``sf(0)`` is ``1 - weights[0]``.

    Parameters
    ----------
    weights : array_like
        The probability of each number of degrees of freedom, in ascending order.

    Attributes
    ----------
    weights : ndarray

    References
    ----------
    Kodde and Palm (1986), Econometrica 54, 1243-1248.

    Examples
    --------
    >>> mixture = ChiBarSquared.from_cov([[1, 0], [0, 1]])
    >>> mixture.weights
    array([0.25, 0.5 , 0.25])
    >>> round(mixture.isf(0.05), 3)
    4.231
    """

    def __init__(self, weights: ArrayLike) -> None:
        values = as_floats(weights, "weights")
        if values.ndim != 1 or not (values >= 0).all() or abs(values.sum() - 1) > 1e-3:
            raise RSMError(f"weights must be probabilities that add up to 1; got {weights!r}.")
        self.weights = values / values.sum()

    @classmethod
    def from_cov(
        cls, cov: ArrayLike, *, n_resamples: int = 100_000, rng: Seed = 0
    ) -> "ChiBarSquared":
        """Return the distribution for testing a mean of zero against a non-negative one.

        The statistic is the squared length of the projection of Z ~ N(0, `cov`) on the
        non-negative orthant, in the metric of the inverse of `cov`. Weight j is the
        probability that j components of the projection are positive.

        Parameters
        ----------
        cov : array_like
            A positive definite matrix.
        n_resamples : int, default 100000
            The number of simulated projections. Up to seven dimensions the weights are
            exact and nothing is simulated.
        rng : int or Generator, default 0
            The seed of the simulation.

        Examples
        --------
        >>> from rsmstats.stats import ChiBarSquared
        >>> ChiBarSquared.from_cov([[1, 0.5], [0.5, 1]]).weights.round(3).tolist()
        [0.167, 0.5, 0.333]
        """
        matrix = as_covariance(cov, "cov", definite=True)
        draws, generator = check_count(n_resamples, "n_resamples"), as_generator(rng)
        if len(matrix) <= EXACT_DIMENSION:
            return cls(np.clip(exact_weights(matrix), 0, None))
        whitened_axes = np.linalg.inv(np.linalg.cholesky(standardize(matrix)[0]))
        return cls(simulated_weights(whitened_axes, draws, generator))

    def distance(self, *, equalities: int = 0) -> "ChiBarSquared":
        """Return the distribution for testing a non-negative mean against any mean.

        The statistic is the squared distance of Z from the orthant. If `equalities` further
        components are zero under the null hypothesis, the weights must come from the covariance
        conditional on those.

        Examples
        --------
        >>> from rsmstats.stats import ChiBarSquared
        >>> ChiBarSquared([0.2, 0.5, 0.3]).distance(equalities=1)
        ChiBarSquared([0.0, 0.3, 0.5, 0.2])
        """
        padding = np.zeros(check_count(equalities, "equalities", 0))
        return ChiBarSquared(np.r_[padding, self.weights[::-1]])

    @classmethod
    def kodde_palm_bounds(
        cls, inequalities: int, *, equalities: int = 0, alpha: float = 0.05
    ) -> tuple[float, float]:
        """Bound the critical value of the `distance` statistic, whatever the covariance.

        Parameters
        ----------
        inequalities, equalities : int
            The numbers of restrictions of each kind under the null hypothesis.
        alpha : float, default 0.05
            The significance level.

        Returns
        -------
        lower, upper : float
            A statistic below `lower` is never significant, and one above `upper` always is.

        References
        ----------
        Kodde and Palm (1986), Econometrica 54, 1243-1248.

        Examples
        --------
        >>> from rsmstats.stats import ChiBarSquared
        >>> [round(bound, 3) for bound in ChiBarSquared.kodde_palm_bounds(2)]
        [2.706, 5.138]
        """
        fewest = check_count(equalities, "equalities", 0)
        most = fewest + check_count(inequalities, "inequalities") - 1
        alpha = check_alpha(alpha)
        half = cls([0.5, 0.5])
        lower, upper = (half.distance(equalities=df).isf(alpha) for df in (fewest, most))
        return lower, upper

    def _tail(self, x: float) -> float:
        return float(self.weights[1:] @ special.chdtrc(np.arange(1, len(self.weights)), x))

    def __repr__(self) -> str:
        return f"ChiBarSquared({np.round(self.weights, 6).tolist()})"
