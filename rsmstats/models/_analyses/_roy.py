"""Lack of fit for several responses at once."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from rsmstats.errors import NotEstimableError
from rsmstats.geometry._ridge import oriented
from rsmstats.models._estimators._capabilities import (
    require_sums_of_squares,
)
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._pure_error import split_residual
from rsmstats.stats._largest_root import LargestRoot
from rsmstats.summary import Summary, Table
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase, worded
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

ALTERNATIVE = worded("use method='bonferroni'", report="test each alone", command="test each alone")
# A combination of standardised errors with less variance than this is zero but for rounding.
_DEPENDENT = 1e-11


@dataclass(frozen=True, repr=False, eq=False)
class RoyTest(Result):
    """Roy's largest root test of lack of fit, with its exact distribution.

    Attributes
    ----------
    statistic, pvalue : float
        The largest eigenvalue of inv(E) H, and its p-value.
    critical_value, alpha : float
        The statistic above which the fit is rejected, and the level of that test.
    df_lack, df_pure : int
        The degrees of freedom of H and E.
    eigenvector : Series
        The combination of responses that fits worst, at unit length. Each response is measured
        in its own pure-error standard deviations, so the large entries carry the misfit.
    """

    statistic: float
    pvalue: float
    critical_value: float
    alpha: float
    df_lack: int
    df_pure: int
    eigenvector: pd.Series
    _pooled: bool

    def summary(self) -> Summary:
        """Return the eigenvector and the verdict."""
        remark = phrase(
            "Largest root {root} on {df_lack} and {df_pure} df; the {alpha:percent} critical value "
            "is {critical}.{pooled:? The models differ, so the test is of all their terms "
            "together.}",
            root=self.statistic,
            df_lack=self.df_lack,
            df_pure=self.df_pure,
            alpha=self.alpha,
            critical=self.critical_value,
            pooled=self._pooled,
        )
        table = Table("Roy's test of lack of fit", self.eigenvector.to_frame("weight"), note=remark)
        size = self.eigenvector.abs().sort_values(ascending=False)
        carriers = list(size.index[size >= size.max() / 2])
        return _verdict(table, "Roy", self.pvalue, self.alpha, carriers)


@dataclass(frozen=True, repr=False, eq=False)
class BonferroniTest(Result):
    """One F test of lack of fit for each response, joined by Bonferroni's inequality.

    Attributes
    ----------
    statistic, pvalue : float
        The F statistic with the smallest p-value, and that p-value times the number of tests.
    alpha : float
        The level of the verdict.
    table : DataFrame
        One row a response: ``F``, ``df_lack``, ``df_pure``, ``pvalue`` and ``adjusted_pvalue``.
    """

    statistic: float
    pvalue: float
    alpha: float
    table: pd.DataFrame

    def summary(self) -> Summary:
        """Return the tests and the verdict."""
        table = Table("Lack of fit, with Bonferroni's correction", self.table)
        carriers = list(self.table.index[self.table["adjusted_pvalue"] < self.alpha])
        return _verdict(table, "Bonferroni", self.pvalue, self.alpha, carriers)


def _verdict(table: Table, name: str, pvalue: float, alpha: float, carriers: list[str]) -> Summary:
    code = "lack_of_fit.joint" if pvalue < alpha else "lack_of_fit.joint_none"
    verdict = note(code, test=name, pvalue=pvalue, responses=carriers)
    return summarize("Lack of fit of all responses", [table], [verdict])


def roy_test(fits: Sequence[Estimator], alpha: float) -> RoyTest:
    """Test the combination of the responses that fits worst."""
    names = [fit.response.label for fit in fits]
    require_sums_of_squares(fits[0], "Roy's test", ALTERNATIVE)
    split = split_residual(fits)
    if split.df_pure < len(fits):
        raise NotEstimableError(
            phrase(
                "Roy's test of {count} responses needs as many degrees of freedom of pure error, "
                "and there are {df}. Add replicates, or {other}.",
                count=len(fits),
                df=split.df_pure,
                other=ALTERNATIVE,
            )
        )
    scale = np.sqrt(np.outer(np.diag(split.pure), np.diag(split.pure)))
    spreads, directions = np.linalg.eigh(split.pure / scale)
    if (null := spreads < _DEPENDENT).any():
        tied = np.abs(directions[:, null]).max(axis=1) > np.sqrt(_DEPENDENT)
        raise NotEstimableError(
            phrase(
                "The errors of {names} are linearly dependent, so Roy's test is undefined. Leave "
                "one of them out, or {other}.",
                names=np.array(names)[tied].tolist(),
                other=ALTERNATIVE,
            )
        )
    roots, vectors = linalg.eigh(split.lack / scale, split.pure / scale)
    root, worst = max(float(roots[-1]), 0.0), oriented(vectors)[:, -1]
    distribution = LargestRoot(len(fits), split.df_lack, split.df_pure)
    return RoyTest(
        statistic=root,
        pvalue=float(distribution.sf(root)),
        critical_value=float(distribution.isf(alpha)),
        alpha=alpha,
        df_lack=split.df_lack,
        df_pure=split.df_pure,
        eigenvector=pd.Series(worst / np.linalg.norm(worst), names),
        _pooled=len({frozenset(fit.spec.labels) for fit in fits}) > 1,
    )


def bonferroni_test(fits: Sequence[Estimator], alpha: float) -> BonferroniTest:
    """Test each response's own model."""
    tests = {fit.response.label: fit.lack_of_fit() for fit in fits}
    table = pd.DataFrame(
        [[*test, test.pvalue, min(1.0, test.pvalue * len(tests))] for test in tests.values()],
        index=list(tests),
        columns=["F", "df_lack", "df_pure", "pvalue", "adjusted_pvalue"],
    )
    worst = table.loc[table["pvalue"].idxmin()]
    return BonferroniTest(float(worst["F"]), float(worst["adjusted_pvalue"]), alpha, table)
