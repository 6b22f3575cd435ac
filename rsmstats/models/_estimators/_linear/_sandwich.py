"""Least squares with standard errors that allow for unequal or serially correlated errors.

HC0 to HC3 are statsmodels' covariances. Each contrast has Satterthwaite's degrees of freedom under
equal variances, and joint tests are Johansen's.

The HAC covariance comes from the projections of each run's influence on slow cosines, corrected for
its bias under first-order autoregressive errors. It has one figure for its degrees of freedom: the
harmonic mean of the coefficients' Satterthwaite values, and at most 1.5 times the least. Joint
tests are Hotelling's.

References
----------
MacKinnon and White (1985), Journal of Econometrics 29, 305-325, for HC0 to HC3.
Bell and McCaffrey (2002), Survey Methodology 28, 169-181, for the degrees of freedom.
Lazarus, Lewis, Stock and Watson (2018), Journal of Business and Economic Statistics 36, 541-559,
for the cosine estimator.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import harmonic_mean
from typing import Any, Self

import numpy as np
from scipy import linalg

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._capabilities import IndependentRuns
from rsmstats.models._estimators._design_matrix import DesignMatrix
from rsmstats.models._estimators._error_law import ErrorLaw
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._linear._least_squares import Regression
from rsmstats.models._estimators._own_covariance import with_own_covariance
from rsmstats.models._estimators._uncertainty import CellUncertainty, FTest, Uncertainty
from rsmstats.models._formula._terms import Atom
from rsmstats.summary._note import note
from rsmstats.summary._phrase import option, phrase

# Above this leverage, a run's residual is only rounding error.
_FULL_LEVERAGE = 1 - 1e-9
# With this many degrees of freedom for every coefficient, one figure serves for all contrasts.
_AMPLE_DF = 200
# Below this many for some coefficient, the user is told that the tests have little power.
_FEW_DF = 4
# The most numbers that a batch of contrasts by runs may hold.
_BATCH = 5_000_000
# The shortest record, in runs and in runs for each coefficient, that errors="hac" takes.
_SHORTEST, _RUNS_PER_COEFFICIENT = 20, 3
# Fewer cosines leave joint tests too few degrees of freedom; more add time but little precision.
_FEWEST_COSINES, _MOST_COSINES = 24, 60
# One figure for the degrees of freedom is at most this multiple of any coefficient's own.
_MOST_OVERSTATED = 1.5
# An autocorrelation is held below this, as Andrews and Monahan (1992) do, to stay stationary.
_MOST_CORRELATION = 0.97
# Above this autocorrelation, the errors may be a drift, which no standard error allows for.
_DRIFT = 0.85


def _shortest_record(design: DesignMatrix) -> int:
    return max(_SHORTEST, _RUNS_PER_COEFFICIENT * len(design.spec.labels))


def could_allow_for_autocorrelation(fit: Estimator) -> bool:
    """Tell whether the same model could be fitted with ``errors="hac"``."""
    return (
        isinstance(fit, Regression)
        and len(fit.runs) >= _shortest_record(fit.design)
        and bool(fit.leverage.max() <= _FULL_LEVERAGE)
    )


class _Sandwich(Regression):
    """Least squares, whose covariance comes from each run's own residual."""

    _errors_in_words = "robust standard errors"

    def __init__(self, response: Atom, design: DesignMatrix) -> None:
        super().__init__(response, design)
        if len(lone := np.flatnonzero(self.leverage > _FULL_LEVERAGE)):
            unknown = phrase(
                "The model fits {rows} exactly whatever the response, so no residual tells the "
                "variance there, which is needed with {option}. Replicate such runs, remove "
                "terms, or assume a constant variance.",
                rows=self.runs.name_rows(lone),
                option=self.option,
            )
            raise NotEstimableError(unknown)

    def _fit(self) -> Any:
        return with_own_covariance(super()._fit(), self)

    def lack_of_fit(self) -> FTest:
        raise NotEstimableError(note("lack_of_fit.not_applicable", option=self.option))


@dataclass(frozen=True, eq=False)
class _RunUncertainty(CellUncertainty):
    """A sandwich covariance. Its `root` is that for equal variances, and serves only for df."""

    def df_of(self, contrasts: Array) -> Array:
        flat = contrasts.reshape(-1, contrasts.shape[-1])
        batches = np.array_split(flat, 1 + len(flat) * len(self.cells) // _BATCH)
        df = [CellUncertainty.df_of(self, batch) for batch in batches]
        return np.concatenate(df).reshape(contrasts.shape[:-1])


class Heteroscedastic(_Sandwich, IndependentRuns):
    """The heteroscedasticity-consistent covariances, HC0 to HC3.

    The degrees of freedom are Satterthwaite's under equal variances, as Bell and McCaffrey
    propose. Giving each squared residual 1 - h of them is a lower bound on their figure that
    needs no n by n matrix, and is exact for the mean of a set of replicates.
    """

    methods = ("sandwich",)

    def __init__(self, response: Atom, design: DesignMatrix) -> None:
        super().__init__(response, design)
        self.description = f"least squares, with {self.runs.options.errors.upper()} standard errors"
        if (df := self.uncertainty.df) < _FEW_DF:
            self.caveat = note("errors.few_df", response.label, df=df)

    @cached_property
    def _inflation(self) -> Array:
        """The factor by which each residual is scaled up for having been fitted."""
        kind, free = self.runs.options.errors, 1 - self.leverage
        if kind == "hc1":
            return np.full(len(free), np.sqrt(len(free) / self.df_resid))
        return np.asarray(free ** -{"hc0": 0.0, "hc2": 0.5, "hc3": 1.0}[kind])

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return self.joint([self])

    @classmethod
    def joint(cls, fits: Sequence[Self]) -> Uncertainty:
        scaled = [(fit.hat * fit._inflation, fit) for fit in fits]
        root = np.vstack([hat * fit.resid for hat, fit in scaled])
        expected = np.vstack([hat * np.sqrt((1 - f.leverage) / f.weights) for hat, f in scaled])
        runs, free = np.arange(root.shape[1]), 1 - np.max([f.leverage for f in fits], axis=0)
        df = CellUncertainty.of(expected, runs, free).df
        if df > _AMPLE_DF:
            return Uncertainty(root @ root.T, df)
        return _RunUncertainty(root @ root.T, df, expected, runs, free)


class _SerialLaw(ErrorLaw):
    def require(self, dimension: int, analysis: str) -> None:
        if self.df < dimension:
            raise NotEstimableError(
                f"With serially correlated errors the record is too short for {analysis}: it "
                f"gives {self.df:.2f} degrees of freedom, and {dimension} are needed."
            )


class _SerialUncertainty(Uncertainty):
    """A covariance estimated whole from a few cosines, so that joint tests are Hotelling's."""

    @property
    def law(self) -> ErrorLaw:
        return _SerialLaw(self.df, whole_matrix=True)

    def reference(self, contrasts: Array) -> tuple[float, float]:
        self.law.require(len(contrasts), f"a joint test of {len(contrasts)} effects")
        return self.law.as_f(len(contrasts))


class Autocorrelated(_Sandwich):
    """A covariance that is consistent under heteroscedasticity and autocorrelation.

    Each run's contribution to the coefficients is projected on slow cosines in time. These
    projections are nearly independent replicates of the estimation error, so that t and F laws
    apply, which is not so for Newey and West's estimator. Their bias and their degrees of freedom
    are worked out for first-order autoregressive errors, and allowed for.
    """

    description = "least squares, with standard errors that allow for serial correlation (HAC)"
    methods = ("hac",)

    def __init__(self, response: Atom, design: DesignMatrix) -> None:
        if len(design.runs) < (needed := _shortest_record(design)):
            short = phrase(
                "Allowing for serial correlation needs a record of at least {needed} runs for "
                "this model, and there are {count}{how}.",
                needed=needed,
                count=len(design.runs),
                how=option("errors='hac'", "--errors hac"),
            )
            raise NotEstimableError(short)
        super().__init__(response, design)
        order = self.runs.structure.order
        time = slice(None) if order is None else np.argsort(order, kind="stable")
        #: An orthonormal basis of the weighted columns, and the weighted residuals, in time order.
        root = np.sqrt(self.weights)
        self._basis = (root[:, None] * design.by_run @ self.inverse)[time]
        self._errors = (root * self.resid)[time]
        if self._correlation > _DRIFT:
            self.caveat = note("errors.drift", response.label, autocorrelation=self._correlation)

    @cached_property
    def _correlation(self) -> float:
        """The lag-one autocorrelation at which the residuals would show the one that they do."""
        basis, errors, count = self._basis, self._errors, len(self._errors)
        seen = errors[1:] @ errors[:-1] / (errors @ errors or 1)
        padded = np.pad(basis, ((1, 1), (0, 0)))
        lagged = (padded[:-2] + padded[2:]) / 2
        rho = seen
        for _ in range(5):  # fitting shrinks it, by an amount that changes slowly with rho
            rho = np.clip(rho, -_MOST_CORRELATION, _MOST_CORRELATION)
            spread = _correlate(basis, rho)
            fitted = basis.T @ spread
            cross = (
                (count - 1) * rho - 2 * np.sum(lagged * spread) + np.sum(basis.T @ lagged * fitted)
            )
            # The last term is the bias of a ratio, 2 rho / n to first order.
            rho += seen - cross / (count - np.trace(fitted)) + 2 * rho / count
        return float(np.clip(rho, -_MOST_CORRELATION, _MOST_CORRELATION))

    @cached_property
    def _projections(self) -> tuple[Array, float]:
        """A root of the covariance, with one column for each cosine, and its df."""
        basis, rho = self._basis, self._correlation
        count, size = basis.shape
        # Lazarus and others advise 0.4 n^(2/3) cosines. With the bias corrected, a short record
        # can afford more, and joint tests need well over one for each coefficient.
        advised = min(round(0.4 * count ** (2 / 3)), _MOST_COSINES)
        number = max(advised, min(_FEWEST_COSINES, (count - size) // 2), 2 * size)
        angles = np.outer(np.arange(count) + 0.5, np.arange(1, number + 1)) * np.pi / count
        cosines = np.cos(angles)
        expected, df = np.zeros((size, size)), []
        for cosine in cosines.T:
            weights = self._residual_part(cosine[:, None] * basis)
            expected += weights.T @ _correlate(weights, rho)
        for row in self.inverse:
            weights = self._residual_part(cosines * (basis @ row)[:, None])
            between = weights.T @ _correlate(weights, rho)
            df.append(np.trace(between) ** 2 / np.sum(between**2))
        # This map takes the expected estimate to the true covariance, in any units.
        true = basis.T @ _correlate(basis, rho)
        ratios, axes = linalg.eigh(expected, true)
        correction = true @ (axes / np.sqrt(ratios)) @ axes.T
        root = self.inverse @ correction @ (basis.T * self._errors) @ cosines
        return root, float(min(harmonic_mean(df), _MOST_OVERSTATED * min(df)))

    def _residual_part(self, columns: Array) -> Array:
        return np.asarray(columns - self._basis @ (self._basis.T @ columns))

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return self.joint([self])

    @classmethod
    def joint(cls, fits: Sequence[Self]) -> Uncertainty:
        roots, df = zip(*(fit._projections for fit in fits), strict=True)
        most = max(each.shape[1] for each in roots)
        root = np.vstack([np.pad(each, ((0, 0), (0, most - each.shape[1]))) for each in roots])
        return _SerialUncertainty(root @ root.T, min(df))


def _correlate(columns: Array, rho: float) -> Array:
    """Multiply by the correlation matrix of a first-order autoregression, by its banded inverse."""
    bands = np.repeat([[-rho], [1 + rho**2]], len(columns), axis=1)
    bands[1, [0, -1]] = 1
    return np.asarray(linalg.solveh_banded(bands, columns) * (1 - rho**2))
