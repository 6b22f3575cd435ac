"""The exact null distribution of Roy's largest root.

With x = root / (1 + root), the distribution function is Pf A(x) / Pf A(1) for a skew matrix
A(x) of double integrals (Chiani, 2016). Two choices keep that accurate in double precision.
The basis is built from the orthonormal polynomials of a beta density, which makes A(1)
tridiagonal. And the difference A(1) - A(x) is computed directly, in closed form, so that a
small tail keeps its significant digits.

The upper tail, 1 - √det(I - A(1)⁻¹ (A(1) - A(x))), is summed in logarithms over eigenvalues. The
lower tail is accurate absolutely, and not relatively.
"""

import numpy as np
from scipy import special, stats

from rsmstats._base._checks import check_count, check_positive
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.stats._distribution import TailDistribution

# Beyond this many roots the beta density underflows where the largest one lies.
_MOST_ROOTS = 100


class LargestRoot(TailDistribution):
    """The null distribution of the largest eigenvalue of E^-1 H.

    H and E are independent Wishart matrices with the same covariance. The distribution is
    exact. With one response, ``root * df_error / df_hypothesis`` has the F distribution.

    Parameters
    ----------
    responses : int
        The order of the matrices.
    df_hypothesis : int
        The degrees of freedom of H.
    df_error : float
        The degrees of freedom of E, at least `responses`.

    References
    ----------
    Chiani (2016), Journal of Multivariate Analysis 143, 467-471 (unchecked).

    Examples
    --------
    >>> round(LargestRoot(4, 5, 5).sf(227.2048), 4)
    0.043
    """

    def __init__(self, responses: int, df_hypothesis: int, df_error: float) -> None:
        self.responses = check_count(responses, "responses")
        self.df_hypothesis = check_count(df_hypothesis, "df_hypothesis")
        self.df_error = df_error
        if check_positive(df_error, "df_error") < self.responses:
            raise RSMError(
                f"df_error must be at least the number of responses, {self.responses}, or the "
                f"error matrix is singular; got {df_error!r}."
            )
        self._roots = min(self.responses, self.df_hypothesis)
        if self._roots > _MOST_ROOTS:
            raise RSMError(f"Either responses or df_hypothesis must be at most {_MOST_ROOTS}.")
        self._a = float(abs(self.responses - self.df_hypothesis))
        self._b = float(df_error - self.responses)
        self._basis = _BetaBasis(self._a, self._b, self._roots + 2)
        size = self._basis.size
        self._whole = self._skew_matrix(np.eye(size), np.zeros(size), 1.0)

    def _tail(self, x: float) -> float:
        if x == 0:
            return 1.0
        # Both are formed from the root, since either can be too near 1 to give the other.
        low, high = x / (1 + x), 1 / (1 + x)
        values, gram = self._basis.above(low, high)
        first = _beta_sf(low, high, (self._a + 1) / 2, (self._b + 1) / 2)
        difference = self._skew_matrix(gram, np.sqrt(low * high) * values, first)
        # The squared distribution function is the product of 1 - mu over these eigenvalues.
        mu = np.linalg.eigvals(np.linalg.solve(self._whole, difference))
        change = np.abs(mu) ** 2 - 2 * mu.real
        with np.errstate(divide="ignore"):
            logs = np.log(np.abs(1 - mu))
        small = np.abs(mu) < 0.5
        logs[small] = np.log1p(change[small]) / 2
        return float(-np.expm1(logs.sum() / 2))

    def _skew_matrix(self, gram: Array, primitives: Array, first: float) -> Array:
        """Return A(1) - A(x), bordered to an even order.

        The first basis function is a beta density with mass `first` above x. The others are
        the derivatives of the functions whose values at x are `primitives`.
        """
        roots, rest = self._roots, slice(self._roots - 1)
        half = np.zeros((roots + roots % 2,) * 2)
        half[1:roots, 1:roots] = (gram @ self._basis.derivative.T)[rest, rest]
        half[0, 1:roots] = -(1 - first) * primitives[rest] - 2 * self._basis.link * gram[0, rest]
        if roots % 2:
            half[:roots, -1] = np.r_[first, -primitives[rest]]
        return half - half.T

    def __repr__(self) -> str:
        return f"LargestRoot({self.responses}, {self.df_hypothesis}, {self.df_error})"


class _BetaBasis:
    """The first orthonormal polynomials q of the density w proportional to x^a (1 - x)^b.

    With W = sqrt(x (1 - x) w), the derivative of W q is (w / W) times `derivative` @ q, and the
    beta density with half of each parameter is (w / W) times `link`.
    """

    def __init__(self, a: float, b: float, size: int) -> None:
        self.a, self.b, self.size = a, b, size
        j = np.arange(1.0, size)
        total = 2 * j + a + b
        mean = (a + 1) / (a + b + 2)
        self.eigenvalues = np.r_[0, j * (j + a + b + 1)]
        self.centers = np.r_[
            mean, (2 * self.eigenvalues[1:] + (a + 1) * (a + b)) / (total * (total + 2))
        ]
        self.steps = np.sqrt(j * (j + a) * (j + b) * (j + a + b) / (total**2 - 1)) / total
        band = np.diag(total / 2 * self.steps, 1)
        self.derivative = band.T - band
        halved = stats.beta.pdf(mean, (a + 1) / 2, (b + 1) / 2)
        self.link = halved * np.sqrt(mean * (1 - mean) / stats.beta.pdf(mean, a + 1, b + 1))

    def above(self, x: float, complement: float) -> tuple[Array, Array]:
        """Return sqrt(w) q at x, and the integral of w q q' from x to 1."""
        values = self._values(x, complement)
        slopes = self.derivative @ values
        # Off the diagonal, the polynomials' differential equation gives the integrals.
        gaps = np.subtract.outer(self.eigenvalues, self.eigenvalues) + np.eye(self.size)
        gram = (np.outer(slopes, values) - np.outer(values, slopes)) / gaps
        # On it, they follow from expanding the integral of x w q_i q_(i+1) in two ways.
        gram[0, 0] = _beta_sf(x, complement, self.a + 1, self.b + 1)
        for i in range(self.size - 3):
            change = self.steps[i + 1] * gram[i, i + 2]
            change += (self.centers[i + 1] - self.centers[i]) * gram[i, i + 1]
            change -= self.steps[i - 1] * gram[i - 1, i + 1] if i else 0.0
            gram[i + 1, i + 1] = gram[i, i] + change / self.steps[i]
        return values, gram

    def _values(self, x: float, complement: float) -> Array:
        point, a, b = (x, self.a, self.b) if x < 0.5 else (complement, self.b, self.a)
        values = np.zeros(self.size)
        # scipy's density is accurate at large parameters but fails very near an end.
        if point < 1e-30:
            values[0] = np.exp(stats.beta.logpdf(point, a + 1, b + 1) / 2)
        else:
            values[0] = np.sqrt(stats.beta.pdf(point, a + 1, b + 1))
        for i in range(self.size - 1):
            earlier = self.steps[i - 1] * values[i - 1] if i else 0.0
            values[i + 1] = ((x - self.centers[i]) * values[i] - earlier) / self.steps[i]
        return values


def _beta_sf(x: float, complement: float, a: float, b: float) -> float:
    return float(stats.beta.sf(x, a, b) if x < 0.5 else special.betainc(b, a, complement))
