"""The estimator of a normal response with censored runs.

The coefficients are those of maximum likelihood. With m runs measured and p coefficients, its
variance and covariance are multiplied by m / (m - p), and referred to t on m - p degrees of
freedom. Without censoring that is least squares exactly. With it the rule has no proof, and
``python -m tests.benchmarks censored`` measures its level. Where the likelihood is nearly flat it
is penalised, as `_penalty` describes. Terms are tested by likelihood ratio.

References
----------
Tobin (1958), Econometrica 26, 24-36.
"""

import contextlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg, special

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._estimators._capabilities import HasLikelihood, IndependentRuns, OutlierTest
from rsmstats.models._estimators._censored._likelihood import (
    FlatError,
    Maximum,
    Sample,
    maximum,
    maximum_by_cell,
    unbounded,
)
from rsmstats.models._estimators._censored._penalty import with_prior
from rsmstats.models._estimators._design_matrix import DesignMatrix
from rsmstats.models._estimators._estimator import Method
from rsmstats.models._estimators._uncertainty import FTest, Uncertainty
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._formula._terms import Atom
from rsmstats.stats._covariance import standardize
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase

# Up to this many runs, each is judged by a fit to the others. Beyond it one run has little sway.
_MOST_REFITS = 200
# Residuals on fewer degrees of freedom than this say nothing of a correlation.
_LEAST_DF = 3
#: The level of the intervals was measured up to this share of censored runs.
_MEASURED_SHARE = 0.25
# Where censoring leaves a contrast less than this share of its information, estimates run wild.
_LEAST_INFORMATION = 0.02


class CensoredNormal(HasLikelihood, IndependentRuns, OutlierTest):
    """Maximum likelihood. A censored run's `resid` is its expected error, given its limit."""

    description = "maximum likelihood for censored normal results"
    lack_of_fit_method = "by likelihood ratio, against a mean for each setting"
    methods: tuple[Method, ...] = ("censored",)

    def __init__(self, response: Atom, design: DesignMatrix) -> None:
        _check_options(response, design)
        super().__init__(response, design)
        #: -1 or 1 where `y` is only a limit, below or above which the value lies. Otherwise 0.
        self.sides = self.runs.sides(response) * self._direction()
        self.measured = self.sides == 0
        self._count, root = int(self.measured.sum()), np.sqrt(self.weights)
        self._plain = Sample(root[:, None] * design.by_run, root * self.y, self.sides, self._count)
        self.df_resid = self._count - len(self.spec.labels)
        #: The rows that were fitted: the runs, and after them those of any prior.
        self._sample, self._best = self._estimate()
        self.beta = self._best.beta
        self.resid = self._best.sigma * self._best.scores[: len(root)] / root
        self.rss = self._best.sigma**2 * self._count

    def observe(self, runs: Runs) -> Array:
        return runs.recorded(self.response)

    def _direction(self) -> int:
        """Return -1 if a transform turns the order of the values round, and so their sides."""
        steps = np.diff(self.y[np.argsort(self.runs.variables[self.response.columns[0]])])
        if len({*self.response.columns}) > 1 or steps.min() < 0 < steps.max():
            raise RSMError(
                f"A limit on a censored column sets none on {self.response.label}. Fit the column "
                "itself, or a transform of it that only rises or only falls."
            )
        return 1 if steps.max() > 0 else -1

    def _estimate(self) -> tuple[Sample, Maximum]:
        """Maximise the likelihood, with a penalty if it is nearly flat, and set the caveat."""
        name, size = self.response.label, len(self.spec.labels)
        if self.df_resid < 1:
            raise NotEstimableError(note("censored.too_few", name, measured=self._count, size=size))
        penalize, best = self.runs.options.censored_penalty, None
        if not (lost := unbounded(self._plain)).any():
            try:
                best = maximum(self._plain)
            except FlatError as flat:
                (lost,) = flat.args
        if best is None:
            terms = self._terms(lost)
            self.caveat = note("censored.only_bounded", name, terms=terms)
        elif terms := self._weak_terms(best):
            self.caveat = note("censored.barely_estimated", name, terms=terms, penalized=penalize)
        if self.barely_determined and penalize:
            with contextlib.suppress(FlatError):  # the errors are minute beside the prior's spread
                sample = with_prior(self._plain, self.weights)
                found = sample, maximum(sample)
                self.description = "penalised likelihood for censored normal results"
                self.methods = ("censored", "censored_penalty")
                return found
        elif best is not None:
            return self._plain, best
        raise NotEstimableError(note("censored.no_estimate", name, terms=terms))

    @property
    def barely_determined(self) -> bool:
        return self.caveat is not None

    def _weak_terms(self, best: Maximum) -> list[str]:
        """Return the terms behind any contrast to which censoring leaves almost no information."""
        basis = self.basis
        if np.linalg.eigvalsh((basis.T * best.shares) @ basis)[0] > _LEAST_INFORMATION:
            return []
        inflation = np.diag(best.cov) / np.diag(self.unscaled_cov)
        return self._terms(inflation >= inflation.max() / 4) or self._terms(inflation > 0)

    def _terms(self, columns: Array) -> list[str]:
        pairs = zip(self.spec.terms, self.spec.slices, strict=True)
        return [term.label for term, span in pairs if term.source and columns[span].any()]

    def _fit(self) -> Any:
        raise NotEstimableError("statsmodels has no model for censored results.")

    @property
    def option(self) -> str:
        return "censored results"

    @cached_property
    def uncertainty(self) -> Uncertainty:
        return Uncertainty(self._best.cov * self._count / self.df_resid, self.df_resid)

    @classmethod
    def residual_cov(cls, fits: Sequence[Self]) -> Array:
        sd = np.sqrt([fit.variance for fit in fits])
        if min(fit.df_resid for fit in fits) < _LEAST_DF:
            return np.diag(sd**2)
        return np.asarray(standardize(super().residual_cov(fits))[0] * np.outer(sd, sd))

    @classmethod
    def joint(cls, fits: Sequence[Self]) -> Uncertainty:
        root = np.vstack([fit.influence for fit in fits])
        owner = np.repeat(np.arange(len(fits)), [len(fit.beta) for fit in fits])
        correlation = standardize(cls.residual_cov(fits))[0][np.ix_(owner, owner)]
        return Uncertainty(correlation * (root @ root.T), min(fit.df_resid for fit in fits))

    @property
    def run_variance(self) -> float:
        return self.variance

    @property
    def _log_likelihood(self) -> float:
        """That of the runs alone, without the penalty."""
        return self._best.value + float(np.sum(self._best.scores[len(self.y) :] ** 2)) / 2

    def likelihood(self) -> tuple[float, int]:
        weights = np.log(self.weights[self.measured]).sum() / 2
        return self._log_likelihood + float(weights), len(self.beta) + 1

    @property
    def observations(self) -> float:
        return self._count

    def test(self, contrasts: Array) -> FTest:
        """Test by likelihood ratio: Wald's test misses effects that carry runs far past a limit."""
        kept = self.inverse @ linalg.null_space(_unit_rows(contrasts @ self.inverse))
        with contextlib.suppress(NotEstimableError):
            smaller = maximum(self._sample._replace(x=self._sample.x @ kept))
            return self._as_f(self._best.value - smaller.value, len(contrasts), self.df_resid)
        return super().test(contrasts)

    def _as_f(self, gain: float, df_num: int, df_den: int) -> FTest:
        """Turn a gain in log-likelihood into F, by the relation that holds without censoring."""
        ratio = float(np.expm1(2 * max(gain, 0) / self._count))
        return FTest(ratio * df_den / df_num, df_num, df_den)

    def lack_of_fit(self) -> FTest:
        """Compare the likelihood with that of a mean for each setting."""
        # A setting with no measured run is fitted perfectly by a mean far beyond its limits. It
        # adds to the degrees of freedom by as much as those limits tell.
        counts = np.bincount(self.runs.cells, self.measured)
        told = np.bincount(self.runs.cells, self._best.shares[: len(self.y)])[counts == 0]
        df_pure = self._count - int(np.count_nonzero(counts))
        df = self.df_resid - df_pure + round(float(np.minimum(told, 1).sum()))
        kept = counts[self.runs.cells] > 0
        cells = np.unique(self.runs.cells[kept], return_inverse=True)[1]
        y, own = self.y[kept], (self.weights * self.measured)[kept]
        errors = y - (np.bincount(cells, own * y) / np.bincount(cells, own))[cells]
        if df_pure < 1 or df < 1 or own @ errors**2 <= self.noise_floor:
            raise NotEstimableError(note("censored.lack_of_fit_untested", self.response.label))
        full = maximum_by_cell(errors, self.sides[kept], self.weights[kept], cells)
        return self._as_f(full - self._log_likelihood, df, df_pure)

    @cached_property
    def own_measures(self) -> Mapping[str, float]:
        """R-squared is that of the uncensored response (McKelvey and Zavoina 1975, unchecked)."""
        count, constant = len(self.y), self.design.constant is not None
        centre = np.average(self.fitted, weights=self.weights) if constant else 0.0
        explained = float(self.weights @ (self.fitted - centre) ** 2)
        total = explained + count * self._best.sigma**2
        return dict.fromkeys(("mean", "cv", "rsquared_pred", "press"), np.nan) | {
            "rsquared": explained / total,
            "rsquared_adj": 1 - self.variance * (count - constant) / total,
        }

    @cached_property
    def leverage(self) -> Array:
        basis = np.linalg.qr(np.sqrt(self._best.shares)[:, None] * self._sample.x)[0][: len(self.y)]
        return np.asarray(np.minimum(np.sum(basis**2, axis=1), 1.0))

    def studentized(self, unexplained: Array) -> Array:
        """A censored run gets the median of the values that its limit allows."""
        t, df = self._predicted_errors, self.deleted_df
        beyond = special.stdtr(df, -self.sides * t)
        median = -self.sides * special.stdtrit(df, np.maximum(beyond / 2, 1e-300))
        return np.where(np.isnan(unexplained), np.nan, np.where(self.measured, t, median))

    @cached_property
    def _predicted_errors(self) -> Array:
        """How far each value or limit lies from the others' prediction, in standard errors."""
        (x, y, _, _), found = self._plain, np.full(len(self.y), np.nan)
        if len(y) > _MOST_REFITS:
            spread = self.variance * np.maximum(1 - self.leverage, 1e-12)
            return np.asarray((y - x @ self.beta) / np.sqrt(spread))
        for i in np.flatnonzero(self.df_resid > self.measured):
            others = self._sample.without(int(i))
            if self.leverage[i] < 1 - 1e-9 and not unbounded(others).any():
                with contextlib.suppress(NotEstimableError):
                    rest, share = maximum(others), 1 - len(self.beta) / others.measured
                    spread = (rest.sigma**2 + x[i] @ rest.cov @ x[i]) / share
                    found[i] = (y[i] - x[i] @ rest.beta) / np.sqrt(spread)
        return found

    @property
    def misfit(self) -> Array:
        return self.resid

    def cautions_at(self, value: float, where: str = "here", *, own: bool = False) -> list[Note]:
        """Say if a prediction lies beyond a limit, and beyond every run that was measured."""
        name, observed, sides = self.response.label, self.y, self.sides
        if back := self.transform:
            name, observed, sides = back.column, back.observed, sides * back.sign
            value = value if own else float(back.value(value))
        found = []
        for side in (-1, 1):
            limits = side * observed[sides == side]
            passed = limits[limits < side * value]
            if len(passed) and (side * value > side * observed[self.measured]).all():
                limit = side * float(passed.max())
                found.append(
                    note("censored.beyond_limit", name, where=where, limit=limit, low=side < 0)
                )
        return found

    def own_residuals(self) -> Mapping[str, Array]:
        return {"censored": self.sides}

    @cached_property
    def dispersion_notes(self) -> tuple[Note, ...]:
        name, given = self.response.label, self.runs.sides(self.response)
        counts = {"below": int((given < 0).sum()), "above": int((given > 0).sum())}
        rows, share = self.runs.name_rows(given != 0), float(np.mean(given != 0))
        counted = note("censored.runs", name, **counts, total=len(given), rows=rows)
        many = [note("censored.many", name, share=share)] if share > _MEASURED_SHARE else []
        return counted, *many


def _unit_rows(matrix: Array) -> Array:
    return np.asarray(matrix / np.linalg.norm(matrix, axis=1, keepdims=True))


def _check_options(response: Atom, design: DesignMatrix) -> None:
    options = design.runs.options
    other = {
        "groups": options.groups,
        "a family": response.label in (options.family or {}),
        "another error structure": options.errors != "constant",
    }
    for what in filter(other.get, other):
        refusal = phrase(
            "{name} has censored results, which cannot be fitted with {what}. They need "
            "independent normal errors, on the response's own scale or a transformed one.",
            name=response.label,
            what=what,
        )
        raise NotEstimableError(refusal)
