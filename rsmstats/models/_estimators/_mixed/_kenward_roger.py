"""Tests and intervals that allow for the variances being estimates.

References
----------
Kenward and Roger (1997), Biometrics 53, 983-997.
Halekoh and Højsgaard (2014), Journal of Statistical Software 59(9), whose form this follows.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.models._estimators._error_law import ErrorLaw
from rsmstats.models._estimators._mixed._likelihood import Gls
from rsmstats.models._estimators._uncertainty import Uncertainty, t_quantile
from rsmstats.stats._covariance import square_root, standardize
from rsmstats.stats._satterthwaite import kenward_roger_df

# A script looks up t in a table of this many values, evenly spaced in 1/df up to 1/_LEAST_DF.
_T_NODES, _LEAST_DF = 1000, 0.5


@dataclass(frozen=True, eq=False)
class OwnDegrees(Uncertainty):
    """A covariance in which each contrast has its own degrees of freedom."""

    one_df = False

    def law_of(self, contrasts: Array) -> ErrorLaw:
        """Take the least df among the contrasts, so that a test of any of them keeps its level."""
        used = contrasts[contrasts.any(axis=1)]
        return ErrorLaw(float(self.df_of(used).min())) if len(used) else self.law


@dataclass(frozen=True, eq=False)
class KenwardRoger(OwnDegrees):
    """The inflated covariance. Where one figure must serve, `df` is the least of any effect."""

    #: A matrix T such that TT' is the covariance before it was inflated.
    root: Array
    #: How that changes with the variances: by TFT' for each F, where the variances move by one
    #: standard error in each of some uncorrelated directions.
    forms: Array
    #: The variance of a new run, and how it changes in the same directions.
    total: float
    total_moves: Array

    @classmethod
    def of(cls, fit: Gls, change: Array, effects: slice = slice(None)) -> Self:
        """Build it for the coefficients that are `change` times those of `fit`."""
        correlation, se = standardize(fit.variance_cov)
        moves, root = (se[:, None] * square_root(correlation)).T, change @ fit.root
        forms = np.tensordot(moves, fit.first[:, :-1, :-1], 1)
        cov, total = root @ inflation(fit) @ root.T, float(fit.variances.sum())
        known = cls((cov + cov.T) / 2, np.inf, root, forms, total, moves.sum(axis=1))
        each = known.df_of(np.eye(len(root)))
        return replace(known, df=float(min(each[effects], default=each[0])))

    def df_of(self, contrasts: Array) -> Array:
        """For one contrast, Kenward and Roger's degrees of freedom are Satterthwaite's."""
        return self._df(contrasts, 0)

    def df_with_runs(self, contrasts: Array, share: Array | float = 1.0) -> Array:
        return self._df(contrasts, share)

    def _df(self, contrasts: Array, share: Array | float) -> Array:
        rows = contrasts @ self.root
        variance = np.sum(rows**2, axis=-1) + share * self.total
        pairs = zip(self.forms, self.total_moves, strict=True)
        gradient = [((rows @ form) * rows).sum(axis=-1) + share * move for form, move in pairs]
        return kenward_roger_df(variance, np.stack(gradient, axis=-1), otherwise=self.df)

    def reference(self, contrasts: Array) -> tuple[float, float]:
        """Match the mean and variance of the Wald statistic with those of a scaled F."""
        if (q := len(contrasts)) == 1:
            return 1, float(self.df_of(contrasts[0]))
        basis = np.linalg.qr((contrasts @ self.root).T)[0]
        forms = basis.T @ self.forms @ basis
        a1, a2 = float(np.sum(np.einsum("kii->k", forms) ** 2)), float(np.sum(forms**2))
        if a1 > q * a2 * (1 - 1e-9):  # all the contrasts have one error, so the test is exact
            return q, 2 * q / a2
        b, g = (a1 + 6 * a2) / (2 * q), ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
        with np.errstate(divide="ignore", invalid="ignore"):
            rho = ((1 - a2 / q) / (1 - c2 * b)) ** 2 * (1 + c1 * b) / (1 - c3 * b) / q
            df = 4 + (q + 2) / (q * rho - 1)
            scale = df * (1 - a2 / q) / (df - 2)
        # A contrast on 2 df or fewer has no mean square to match, and the formulas then give
        # negative values, or reject up to three times too often. The least df of any contrast
        # errs on the safe side.
        least = 2 / float(np.linalg.eigvalsh(np.sum(forms @ forms, axis=0))[-1])
        if least > 2 + 1e-6 and df >= least and scale > 0:
            return float(q / scale), float(df)
        return q, least

    def portable(self, alpha: float) -> dict[str, Any]:
        df = _LEAST_DF / np.maximum(np.linspace(0, 1, _T_NODES), 1e-9)
        return {
            "cov": self.cov,
            "t": t_quantile(alpha, df),
            "dfLeast": _LEAST_DF,
            "dfBase": self.root @ self.root.T,
            "dfForms": self.root @ self.forms @ self.root.T / np.sqrt(2),
            "dfTotal": self.total,
            "dfRun": self.total_moves / np.sqrt(2),
        }


def inflation(fit: Gls) -> Array:
    """Return the matrix M such that Kenward and Roger's covariance is TMT'."""
    first, second = fit.first[:, :-1, :-1], fit.second[..., :-1, :-1]
    bias = np.tensordot(fit.variance_cov, second - first[:, None] @ first, 2)
    return np.asarray(np.eye(len(bias)) + bias + bias.T)
