"""The estimator of generalised linear models.

At its maximum the fit is a weighted regression on the scale of the link. `weights` and `resid`
are that regression's, so `rss` is Pearson's statistic, and leverage and the like need no change.

References
----------
McCullagh and Nelder (1989), Generalized Linear Models, 2nd edition.
Firth (1993), Biometrika 80, 27-38.
"""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import linalg

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._estimators._capabilities import (
    Deviance,
    HasLikelihood,
    IndependentRuns,
    OutlierTest,
    OwnRunLaw,
)
from rsmstats.models._estimators._design_matrix import DesignMatrix
from rsmstats.models._estimators._estimator import Method
from rsmstats.models._estimators._families import _notes
from rsmstats.models._estimators._families._distributions import (
    Binomial,
    Counts,
    Distribution,
    Gamma,
)
from rsmstats.models._estimators._families._family_law import FamilyLaw
from rsmstats.models._estimators._families._glm_result import glm_coefficients, glm_result
from rsmstats.models._estimators._families._goodness import (
    DevianceSplit,
    PearsonTest,
    pearson_test,
    split_deviance,
)
from rsmstats.models._estimators._families._likelihood import (
    Likelihood,
    NotConvergedError,
    Solution,
)
from rsmstats.models._estimators._families._links import LINKS, Link
from rsmstats.models._estimators._families._observations import Family, is_whole, sizes_at
from rsmstats.models._estimators._families._residuals import (
    dispersion_without_each,
    quantile_residuals,
    standardized,
)
from rsmstats.models._estimators._families._separation import SeparatedUncertainty, find_separation
from rsmstats.models._estimators._uncertainty import FTest, Uncertainty
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._formula._terms import Atom
from rsmstats.summary._note import Note
from rsmstats.summary._phrase import option, phrase

_METHODS: tuple[Method, ...] = ("deviance", "quantile_residuals")
# With this many runs for each coefficient, the negative binomial's theta is taken as known.
_MANY_RUNS = 20
# The fit itself warns of overdispersion, unasked, at this level, at which false alarms are rare.
_WARNING_LEVEL = 0.01
# No working weight is below this share of the largest, or separation would pass for aliasing.
_LEAST_WEIGHT = 1e-12
# Residuals on fewer degrees of freedom than this say nothing of a correlation.
_LEAST_DF = 3
# Two solvers have found one maximum if their linear predictors differ by less than this share.
_AGREEMENT = 1e-6


class GeneralizedLinear(Deviance, IndependentRuns, OutlierTest, OwnRunLaw):
    """Maximum likelihood in a family, with likelihood-ratio tests, or F for a free dispersion."""

    scale: Link

    def __init__(self, response: Atom, design: DesignMatrix) -> None:
        self.family = Family.of(design.runs.options, response.label)
        self.scale, self.size = LINKS[self.family.link], self.family.sizes(design.runs)
        self.exposure = self.size if self.family.exposure else 1.0
        #: Whether not even theta is estimated.
        self._fixed = self.family.name in ("binomial", "poisson")
        many = len(design.runs) >= _MANY_RUNS * len(design.spec.labels)
        #: Whether the variance follows from the mean, with no dispersion to estimate.
        self.known = self._fixed or (self.family.name == "negative_binomial" and many)
        self._smaller: dict[tuple[bytes, bool], Solution] = {}
        super().__init__(response, design)

    def observe(self, runs: Runs) -> Array:
        return self.family.observe(self.response, runs)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*super().inputs, *filter(None, [self.family.column]))

    def _weights(self) -> Array:
        """Fit the model, since its weights depend on the means."""
        self.design.triangle(self.runs.weights)  # refuses aliased terms
        matrix, family = self.design.by_cell, self.family
        # Newton's method works on cross-products, which natural units could leave singular.
        self._basis, self._change = np.linalg.qr(matrix)
        problem = Likelihood(self.y, self.size, self.runs.cells, self.scale, self._distribution())
        problem = replace(problem, free_theta=family.name == "negative_binomial")
        problem = replace(problem, penalized=self._basis if family.firth else None)
        self._best = problem.maximum(self._basis)
        self.problem = replace(problem, distribution=self._best.distribution)
        self.separation = None if family.firth else find_separation(problem, matrix, self._best)
        if not (self.by_own_solver or self.separation or family.firth or problem.free_theta):
            self._best = self._by_statsmodels(self._best)
        self.beta = linalg.solve_triangular(self._change, self._best.beta)
        self._means = self.problem.means(self._best.linear)
        weights, resid = self.problem.working(self._best.linear)
        floored = np.maximum(weights, _LEAST_WEIGHT * weights.max())
        self.resid = resid * np.sqrt(weights / floored)
        return np.asarray(floored)

    def _by_statsmodels(self, own: Solution) -> Solution:
        """Return the fit of statsmodels' GLM, provided that it reaches the maximum, `own`.

        Its iterations take no account of separation, and with some links they diverge or circle.
        """
        size = float(np.linalg.norm(own.linear)) or 1.0
        beta = glm_coefficients(self, self._basis[self.runs.cells], size)
        if beta is None or not np.linalg.norm(beta - own.beta) <= _AGREEMENT * size:
            return own
        linear = self._basis @ beta
        return own._replace(beta=beta, linear=linear, loss=self.problem.deviance(linear))

    def _distribution(self) -> Distribution:
        if self.family.proportions:
            return Binomial(discrete=is_whole(np.r_[self.y * self.size, self.size]))
        return Gamma() if self.family.name == "gamma" else Counts()

    def _fit(self) -> Any:
        return glm_result(self, self.design.frame(), np.eye(len(self.beta)))

    @property
    def description(self) -> str:  # type: ignore[override]
        return _notes.method(self.family)

    @property
    def option(self) -> str:
        return _notes.family_option(self.family)

    @property
    def methods(self) -> tuple[Method, ...]:  # type: ignore[override]
        return (*_METHODS, "firth") if self.family.firth else _METHODS

    @property
    def _assumptions(self) -> tuple[object, ...]:
        return type(self), self.family

    @property
    def units(self) -> Note | None:  # type: ignore[override]
        return _notes.units(self.response.label, self.family)

    @cached_property
    def caveat(self) -> Note | None:  # type: ignore[override]
        if self.separation:
            return _notes.separated(self, self.family, self.separation)
        if self._dispersion_test and self._dispersion_test.pvalue < _WARNING_LEVEL:
            return self.dispersion_notes[0]
        return None

    def require_finite(self) -> None:
        if self.separation:
            infinite = phrase(
                "Because of separation, the surface of {name} has no finite estimate. Use "
                "Firth's method{how}, or remove terms.",
                name=self.response.label,
                how=option("firth=True", "--firth"),
            )
            raise NotEstimableError(infinite)

    @cached_property
    def dispersion_notes(self) -> tuple[Note, ...]:
        found: list[Note | None] = []
        if test := self._dispersion_test:
            found.append(_notes.dispersion(self, self.family, test, lambda: self._split))
        if self.family.name == "gamma" and self.df_resid:
            found.append(_notes.very_skewed(self, self.variance / self.typical_size))
        # Firth's method is the remedy, unless it is in use, is advised already or does not apply.
        if self._fixed and not (self.family.firth or self.separation or self.scale.positive):
            found.append(_notes.few_events(self, self.family, self.size))
        return tuple(filter(None, found))

    @cached_property
    def _dispersion_test(self) -> PearsonTest | None:
        """Test for more variance than the family's. Single trials, of 0 or 1, cannot show any."""
        single = self.family.proportions and self.size.max() == 1
        if not self._fixed or single or self.separation or not self.df_resid:
            return None
        return pearson_test(self, self.problem, np.arange(len(self.y)))

    @property
    def has_error(self) -> bool:
        return self.known or self.df_resid > 0

    @property
    def variance(self) -> float:
        """The dispersion: 1, or else Pearson's statistic over its degrees of freedom.

        Theta allows for neither its own error nor the fitted coefficients, so on few runs it
        understates the variance. Pearson's dispersion, if above 1, makes up for that.
        """
        if self.known:
            return 1.0
        return max(super().variance, 1.0) if self.problem.free_theta else super().variance

    def require_error(self) -> None:
        if not self.known:
            super().require_error()

    @cached_property
    def noise_floor(self) -> float:
        """What the iterations leave of an exact fit. A count always has some variance."""
        if self.known or self.problem.free_theta:
            return -1.0
        return 1e-9 * float(self.size.mean() if self.family.weights else 1)

    @cached_property
    def uncertainty(self) -> Uncertainty:
        df = np.inf if self.known else self.df_resid
        if not self.separation:
            return Uncertainty(self.variance * self.unscaled_cov, df)
        matrix, weights = self.design.by_cell, np.bincount(self.runs.cells, self.weights)
        return SeparatedUncertainty.of(self.separation, matrix, weights, self.variance, df)

    @classmethod
    def residual_cov(cls, fits: Sequence[Self]) -> Array:
        """Return the covariance of Pearson's residuals, with each response's own dispersion."""
        if min(fit.df_resid for fit in fits) < _LEAST_DF:
            return np.diag([fit.variance for fit in fits])
        return super().residual_cov(fits)

    @classmethod
    def joint(cls, fits: Sequence[Self]) -> Uncertainty:
        if len(fits) == 1:
            return fits[0].uncertainty
        root = np.vstack([fit.hat / np.sqrt(fit.weights) for fit in fits])
        owner = np.repeat(np.arange(len(fits)), [len(fit.beta) for fit in fits])
        cov = cls.residual_cov(fits)[np.ix_(owner, owner)] * (root @ root.T)
        return Uncertainty(cov, min(fit.uncertainty.df for fit in fits))

    def _without(self, contrasts: Array, *, free_theta: bool) -> Solution:
        """Return the best fit in which some contrasts are zero."""
        if not len(contrasts) and free_theta == self.problem.free_theta:
            return self._best
        if (key := (contrasts.tobytes(), free_theta)) not in self._smaller:
            normals = linalg.solve_triangular(self._change, contrasts.T, trans="T")
            kept = np.linalg.qr(normals, mode="complete")[0][:, len(contrasts) :]
            start = None if self.separation else self._best.linear
            problem = replace(self.problem, free_theta=free_theta)
            self._smaller[key] = problem.maximum(self._basis @ kept, start)
        return self._smaller[key]

    def sum_sq(self, contrasts: Array, later: Array | None = None) -> float:
        # F tests and sequential tables keep theta, or terms left out would pass for extra variance.
        free = self.problem.free_theta and self.known and later is None
        later = contrasts[:0] if later is None else later
        try:
            smaller = self._without(np.vstack([contrasts, later]), free_theta=free)
            return max(smaller.loss - self._without(later, free_theta=free).loss, 0.0)
        except NotEstimableError:  # as when the smaller model needs a mean that the link lacks
            return np.nan

    def test(self, contrasts: Array) -> FTest:
        return self.test_in_turn(contrasts, None)

    def test_in_turn(self, contrasts: Array, later: Array | None) -> FTest:
        if np.isnan(change := self.sum_sq(contrasts, later)):
            raise NotConvergedError(
                "A model without the terms to be tested does not converge, so there is no test by "
                "likelihood ratio. Try another link or family, or go by the coefficients' tests."
            )
        return FTest(change / len(contrasts) / self.variance, len(contrasts), self.uncertainty.df)

    @cached_property
    def _split(self) -> DevianceSplit:
        # Theta is estimated from the residuals, lack of fit included, so it is no yardstick.
        return split_deviance(self, self.problem, known=self._fixed, quasi=self.family.quasi)

    def lack_of_fit(self) -> FTest:
        return self._split.test

    @property
    def lack_of_fit_method(self) -> str:  # type: ignore[override]
        return self._split.method

    @cached_property
    def deviance(self) -> float:
        """The residual deviance."""
        return self.problem.deviance(self._best.linear)

    @cached_property
    def null_deviance(self) -> float:
        """The deviance of a constant mean, at this fit's theta."""
        plain = replace(self.problem, free_theta=False, penalized=None)
        return plain.maximum(np.ones((len(self._basis), 1))).loss

    def own_sums(self) -> Mapping[str, tuple[int, float]]:
        sums = {"Residual": (self.df_resid, self.deviance)}
        with contextlib.suppress(NotEstimableError):
            sums["Lack of fit"] = self._split.test.df_num, self._split.lack
            sums["Pure error"] = self._split.df_pure, self._split.pure
        return sums | {"Total": (len(self.y) - 1, self.null_deviance)}

    @cached_property
    def own_measures(self) -> Mapping[str, float]:
        total, df = self.null_deviance, self.df_resid
        # A useless coefficient lowers the deviance by about the dispersion.
        chance = (len(self.beta) - 1) * (self.variance if self.has_error else np.nan)
        measures = dict.fromkeys(("sigma", "cv", "rsquared_pred", "press"), np.nan) | {
            "mean": float(np.average(self.y, weights=self.size)),
            "rsquared": 1 - self.deviance / total,
            "rsquared_adj": 1 - (self.deviance + chance) / total,
            "deviance": self.deviance,
            "null_deviance": total,
            "dispersion": self.rss / df if df else np.nan,
        }
        if self.family.name == "gamma" and not self.family.weights:
            measures["cv"] = 100 * np.sqrt(measures["dispersion"])
        if self._dispersion_test:
            measures["overdispersion_pvalue"] = self._dispersion_test.pvalue
        if self.separation:
            measures["adequate_precision"] = np.nan
        if isinstance(counts := self.problem.distribution, Counts) and self.problem.free_theta:
            measures["theta"] = counts.theta
        return measures

    def own_residuals(self) -> Mapping[str, Array]:
        dispersion = 1.0 if self.problem.free_theta else self.variance
        return {"quantile_residual": quantile_residuals(self.problem, self._means, dispersion)}

    def studentized(self, unexplained: Array) -> Array:
        if self.deleted_df < 1:
            return np.full(len(unexplained), np.nan)
        dispersion = 1.0 if self._fixed else dispersion_without_each(self, unexplained)
        best = self._best
        if (
            self.family.firth
        ):  # the penalty shrinks a lone run's fit, which would look like an outlier
            best = replace(self.problem, penalized=None).maximum(self._basis, best.linear)
        return standardized(self.problem, self.problem.means(best.linear), dispersion, unexplained)

    @property
    def deleted_df(self) -> float:
        return np.inf if self._fixed else self.df_resid - 1

    def offset_at(self, points: pd.DataFrame) -> Array | float:
        if self.family.exposure not in points.columns:
            return 0.0
        return np.log(sizes_at(points, str(self.family.exposure)))

    @property
    def size_column(self) -> str | None:
        return self.family.column

    @property
    def takes_weight(self) -> bool:
        return bool(self.family.weights) or self.family.name == "gamma"

    def run_law(self, size: Array | float) -> FamilyLaw:
        counted = self.family.trials or self.family.name == "binomial"
        if counted and self.size_column not in self.spec.factors and not is_whole(np.asarray(size)):
            raise RSMError(
                f"{self.size_column!r} is a new run's number of trials: give a whole number."
            )
        dispersion, df = self.variance, self.uncertainty.df
        return FamilyLaw(dispersion, df, self.scale, self.problem.distribution, size)

    def pooled_law(self, sizes: Array) -> FamilyLaw:
        law = self.run_law(sizes.sum())
        return replace(law, distribution=law.distribution.pooled(sizes))


class FullLikelihood(GeneralizedLinear, HasLikelihood):
    """A family that gives the whole distribution, where a quasi family gives two moments."""

    def likelihood(self) -> tuple[float, int]:
        if not self.problem.free_theta:
            self.require_error()
        value = self.problem.distribution.log_likelihood(self.y, self._means, self.size)
        return value, len(self.beta) + int(not self._fixed)

    @property
    def observations(self) -> float:
        """With a known dispersion it is the trials, and a Poisson run can be split without end."""
        if not self._fixed:
            return len(self.y)
        return float(self.size.sum()) if self.family.proportions else np.inf
