"""The covariance of estimated coefficients, and the tests that go with it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy import sparse, special

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._error_law import ErrorLaw
from rsmstats.stats._satterthwaite import satterthwaite_df


class FTest(NamedTuple):
    """An F statistic with its degrees of freedom."""

    statistic: float
    df_num: int
    df_den: float

    @property
    def pvalue(self) -> float:
        """The upper tail probability. With a known variance, F is chi-squared over its df."""
        if np.isinf(self.df_den):
            return float(special.chdtrc(self.df_num, self.statistic * self.df_num))
        return float(special.fdtrc(self.df_num, self.df_den, self.statistic))


def t_quantile(alpha: float, df: Array | float) -> Array:
    """Return the half-width, in standard errors, of a two-sided interval."""
    return np.asarray(-special.stdtrit(df, alpha / 2))


def t_pvalue(t: Array, df: Array | float) -> Array:
    """Return two-sided p-values."""
    return np.asarray(2 * special.stdtr(df, -np.abs(t)))


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """A covariance that is known but for one variance, estimated on `df` degrees of freedom."""

    cov: Array
    df: float
    #: Whether `df` holds for every contrast.
    one_df: ClassVar[bool] = True

    @property
    def law(self) -> ErrorLaw:
        """The law of a quadratic form in the estimates."""
        return ErrorLaw(self.df)

    def se(self, contrasts: Array) -> Array:
        """Return the standard error of each row of `contrasts` times the coefficients."""
        return np.sqrt(np.maximum(np.sum((contrasts @ self.cov) * contrasts, axis=-1), 0))

    def df_of(self, contrasts: Array) -> Array:
        """Return the degrees of freedom of each contrast's standard error."""
        return np.full(contrasts.shape[:-1], self.df)

    def df_with_runs(self, contrasts: Array, share: Array | float = 1.0) -> Array:
        """Return the same once a `share` of a new run's variance is added to each contrast's."""
        return self.df_of(contrasts)

    def law_of(self, contrasts: Array) -> ErrorLaw:
        """Return `law` for quadratic forms in these contrasts alone."""
        return self.law

    def portable(self, alpha: float) -> dict[str, Any]:
        """Return the arrays from which a script can work out a contrast's interval."""
        return {"cov": self.cov, "t": t_quantile(alpha, np.array([self.df]))}

    def reference(self, contrasts: Array) -> tuple[float, float]:
        """Return c and d such that the Wald statistic of q contrasts is c times F(q, d)."""
        return len(contrasts), self.df

    def test(self, contrasts: Array, beta: Array) -> FTest:
        """Test that all the contrasts are zero."""
        scale, df = self.reference(contrasts)
        se = self.se(contrasts)
        t = contrasts @ beta / se
        wald = t @ np.linalg.solve(contrasts @ self.cov @ contrasts.T / np.outer(se, se), t)
        return FTest(float(wald / scale), len(contrasts), df)


@dataclass(frozen=True, eq=False)
class ReplicatedUncertainty(Uncertainty):
    """A covariance estimated whole from replications; joint tests are Hotelling's."""

    #: One column a replication, such that ``cov = root @ root.T``.
    root: Array

    @property
    def law(self) -> ErrorLaw:
        return ErrorLaw(self.df, whole_matrix=True)

    def reference(self, contrasts: Array) -> tuple[float, float]:
        count = len(contrasts)
        if count > self.df:
            raise NotEstimableError(
                f"Under common random numbers a joint test of {count} effects needs "
                f"{count - self.df:.0f} more replications."
            )
        spread = contrasts @ self.root
        lengths = np.linalg.norm(spread, axis=1, keepdims=True)
        if lengths.min() == 0 or np.linalg.matrix_rank(spread / lengths, tol=1e-8) < count:
            raise NotEstimableError(
                "The estimates vary together exactly between replications, so they have no "
                "joint test."
            )
        return self.law.as_f(count)


@dataclass(frozen=True, eq=False)
class CellUncertainty(Uncertainty):
    """A covariance built from one variance estimate for each design point."""

    #: Such that ``cov = root @ root.T``, and the design point that each column belongs to.
    root: Array
    cells: Array
    cell_df: Array
    one_df = False

    @classmethod
    def of(cls, root: Array, cells: Array, cell_df: Array) -> Self:
        """Build it. Where one figure must serve, `df` is that of the least certain coefficient."""
        pooled = cls(root @ root.T, float(cell_df.sum()), root, cells, cell_df)
        least = float(pooled.df_of(np.eye(len(root))).min())
        return cls(pooled.cov, least, root, cells, cell_df)

    def df_of(self, contrasts: Array) -> Array:
        """Return Satterthwaite's degrees of freedom."""
        squares = (contrasts @ self.root).reshape(-1, len(self.cells)) ** 2
        df = satterthwaite_df(squares @ self._membership, self.cell_df, self.df)
        return df.reshape(contrasts.shape[:-1])

    def reference(self, contrasts: Array) -> tuple[float, float]:
        """Return Johansen's approximation."""
        basis = np.linalg.qr((contrasts @ self.root).T)[0]
        shares = np.bincount(self.cells, np.sum(basis**2, axis=1))
        return johansen(shares, self.cell_df, len(contrasts))

    @cached_property
    def _membership(self) -> sparse.csr_array:
        count = len(self.cells)
        return sparse.csr_array((np.ones(count), (np.arange(count), self.cells)))


def johansen(shares: Array, cell_df: Array, count: int) -> tuple[float, float]:
    """Return the scale and error df of the Welch-James test (Johansen 1980, unchecked).

    `shares` is the diagonal of the projection on the hypothesis, among the weighted means.
    """
    a = float(np.sum(shares**2 / cell_df))
    return count + 2 * a - 6 * a / (count + 2), count * (count + 2) / (3 * a)
