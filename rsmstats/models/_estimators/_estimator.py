"""What every way of estimating a model provides. `_capabilities` has what only some do."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from scipy import linalg

from rsmstats._base._checks import check_choice
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._estimators._design_matrix import DesignMatrix
from rsmstats.models._estimators._run_law import RunLaw
from rsmstats.models._estimators._scale import IDENTITY, Scale
from rsmstats.models._estimators._uncertainty import FTest, Uncertainty
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._terms import Atom
from rsmstats.models._transforms._recognition import recognise
from rsmstats.models._transforms._transform import Transform
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase, worded

#: Rounding alone leaves residuals of up to 1e-13 of the response, so this much of its square.
ROUNDING_SQUARED = 1e-26
#: The published methods that a report may have to cite.
Method: TypeAlias = Literal[
    "reml", "kenward_roger", "deviance", "quantile_residuals", "firth", "back_transform",
    "sandwich", "hac", "censored", "censored_penalty",
]  # fmt: skip


class Estimator(ABC):
    """One fitted response.

    statsmodels gives the coefficients of every model that it can fit. Our own solvers serve for
    what it lacks, for refits in bulk, and for very large tables.

    Attributes
    ----------
    y, weights : ndarray
        One value a run.
    triangle, inverse : ndarray
        R in the QR decomposition of the weighted model matrix, and its inverse.
    """

    #: The method, as a phrase.
    description: str
    #: The bootstrap methods that respect the errors. The first is the default.
    resampling: ClassVar[tuple[str, ...]] = ("parametric",)
    #: The methods behind its estimates and tests, beyond least squares.
    methods: tuple[Method, ...] = ()
    #: How `lack_of_fit` tests, in words that can follow "Lack of fit was tested".
    lack_of_fit_method = "against the pure error of replicated runs"
    #: The error structure, for a report.
    _errors_in_words = "a constant variance"
    #: From the linear predictor to the mean.
    scale: Scale = IDENTITY
    #: Where `y` and `fitted` are rates, what multiplies them to give each run's count.
    exposure: Array | float = 1.0
    #: A reason to distrust the standard errors, if there is one.
    caveat: Note | None = None
    #: What a reader must know of the units of the predictions, such as that they are shares.
    units: Note | None = None
    #: The larger model from which the terms were chosen on these same runs, if they were.
    candidates: ModelSpec | None = None

    def __init__(self, response: Atom, design: DesignMatrix) -> None:
        self.response, self.design = response, design
        self.spec, self.runs = design.spec, design.runs
        self.y = self.observe(self.runs)
        if np.ptp(self.y) == 0:
            raise RSMError(f"The response {response.label!r} has the same value in every run.")
        #: The runs in which `y` is the response's value, and not merely a bound on it.
        self.measured = np.ones(len(self.y), dtype=bool)
        self.weights = self._weights()
        self.triangle = design.triangle(self.weights)
        self.inverse = linalg.solve_triangular(self.triangle, np.eye(len(self.triangle)))
        self.df_resid = len(self.runs) - len(self.spec.labels)

    # What a subclass must supply. All that follows has a default, which suits least squares.

    @abstractmethod
    def _fit(self) -> Any:
        """Return the statsmodels result."""

    @cached_property
    @abstractmethod
    def uncertainty(self) -> Uncertainty:
        """The covariance of the coefficients, and the degrees of freedom of their contrasts."""

    @classmethod
    @abstractmethod
    def joint(cls, fits: Sequence[Self]) -> Uncertainty:
        """Return the same for the coefficients of several responses, laid end to end."""

    @abstractmethod
    def lack_of_fit(self) -> FTest:
        """Test the model against the means of the design points."""

    # The estimates.

    def _weights(self) -> Array:
        """Return the weight of each run."""
        return self.runs.weights

    @cached_property
    def results(self) -> Any:
        """The statsmodels result, with labels. It is the analyst's, so nothing here reads it."""
        return self._fit()

    @cached_property
    def beta(self) -> Array:
        """The coefficients."""
        return np.array(self._fit().params)

    @cached_property
    def fitted(self) -> Array:
        """The mean of each run."""
        return self.scale.value(self.design.by_cell @ self.beta)[self.runs.cells]

    @cached_property
    def resid(self) -> Array:
        """The observed less the fitted values."""
        return np.asarray(self.y - self.fitted)

    @cached_property
    def rss(self) -> float:
        """The weighted sum of the squared residuals."""
        return float(self.weights @ self.resid**2)

    @property
    def variance(self) -> float:
        """The residual mean square."""
        if self.df_resid == 0:
            raise NotEstimableError(note("estimate.saturated", self.response.label))
        return self.rss / self.df_resid

    @cached_property
    def unscaled_cov(self) -> Array:
        """The inverse of X'WX."""
        return np.asarray(self.inverse @ self.inverse.T)

    @property
    def hat(self) -> Array:
        """The p by n matrix that turns the responses into the coefficients."""
        by_cell = self.unscaled_cov @ self.design.by_cell.T
        return np.asarray(by_cell[:, self.runs.cells] * self.weights)

    @cached_property
    def leverage(self) -> Array:
        """The diagonal of the hat matrix."""
        by_cell = np.sum((self.design.by_cell @ self.inverse) ** 2, axis=1)
        return np.asarray(np.minimum(by_cell[self.runs.cells] * self.weights, 1.0))

    @cached_property
    def noise_floor(self) -> float:
        """The sum of squares that rounding alone can leave."""
        return float(self.weights @ self.y**2) * ROUNDING_SQUARED

    @property
    def linear_size(self) -> float:
        """How large the response is on the model's scale, by which to judge rounding."""
        return float(np.abs(self.design.by_cell @ self.beta if self.scale.link else self.y).max())

    def refit(self, spec: ModelSpec) -> Self:
        """Fit other terms to the same runs, in the same way."""
        return type(self)(self.response, DesignMatrix(spec, self.runs, self.design))

    def final(self) -> Self:
        """Return the fit to show. One that a search chose is made again, by statsmodels."""
        if not self.design.in_bulk or self.design.large:
            return self
        fit = type(self)(self.response, DesignMatrix(self.spec, self.runs))
        fit.candidates = self.candidates
        return fit

    @property
    def by_own_solver(self) -> bool:
        """Whether speed calls for our own solver, where statsmodels would also do."""
        return self.design.in_bulk or self.design.large

    # The response and its scales.

    @property
    def inputs(self) -> tuple[str, ...]:
        """The columns that `observe` reads."""
        return tuple(self.response.columns)

    def observe(self, runs: Runs) -> Array:
        """Return the response in these or in new runs, as the model takes it."""
        return runs.response(self.response)

    @cached_property
    def response_scale(self) -> Scale:
        """From the linear predictor to the response's own units."""
        if self.scale is not IDENTITY or self.response.column is not None:
            return self.scale
        return recognise(self.response, self.runs.variables[self.response.columns[0]], self.y)

    @cached_property
    def transform(self) -> Transform | None:
        """The transform that the formula applies to the response, if it can be inverted."""
        try:
            return scale if isinstance(scale := self.response_scale, Transform) else None
        except NotEstimableError:
            return None

    def scale_for(self, name: str | None) -> Scale:
        """Return the scale that the option `scale` of `predict` asks for."""
        if name is None:
            return self.scale
        on_model = check_choice(name, ("response", "model", "mean"), "scale") == "model"
        return IDENTITY if on_model else self.response_scale

    def offset_at(self, points: pd.DataFrame) -> Array | float:
        """Return what the points add to the linear predictor, beside the model's terms."""
        return 0.0

    # Tests and measures of fit.

    def test(self, contrasts: Array) -> FTest:
        """Test that some contrasts of the coefficients are all zero."""
        return self.uncertainty.test(contrasts, self.beta)

    def test_in_turn(self, contrasts: Array, later: Array) -> FTest:
        """Test a step of a sequential table, after which the orthogonal `later` contrasts enter."""
        return self.test(contrasts)

    def testable(self, contrasts: Array) -> Array:
        """Return a basis of those combinations of the contrasts that have an error to test by."""
        return contrasts

    @property
    def own_measures(self) -> Mapping[str, float]:
        """Measures of fit beside or in place of the usual ones. One that is nan does not apply."""
        return {}

    def fitted_like(self, other: "Estimator") -> bool:
        """Tell whether another fit of the same response assumes the same of its errors."""
        return self._assumptions == other._assumptions and np.array_equal(
            self.runs.weights, other.runs.weights
        )

    @property
    def _assumptions(self) -> tuple[object, ...]:
        options = self.runs.options
        return type(self), options.errors, tuple(options.groups), options.weights

    # New runs.

    @property
    def run_variance(self) -> float:
        """The variance of a new run of weight 1, or nan where each run has its own."""
        return np.nan

    @property
    def group_variances(self) -> Mapping[str, float]:
        """The parts of `run_variance` that come from the run's groups, whatever its weight."""
        return {}

    @property
    def run_variance_df(self) -> float:
        """The degrees of freedom of `run_variance`."""
        return self.uncertainty.df

    @property
    def tolerance_df(self) -> float:
        """The same for tolerance limits, which need an upper limit of that variance to hold."""
        return self.run_variance_df

    @property
    def size_column(self) -> str | None:
        """The column that gives each run's size: its weight, its exposure or its trials."""
        return self.runs.options.weights

    @cached_property
    def typical_size(self) -> float:
        """The size of a new run where none is given: the lower median of the runs' sizes."""
        if self.size_column is None:
            return 1.0
        return float(np.quantile(self.runs.variables[self.size_column], 0.5, method="lower"))

    def run_variance_at(self, size: Array | float) -> Array | float:
        """Return `run_variance` for a run of any weight."""
        shared = sum(self.group_variances.values())
        return shared + (self.run_variance - shared) / size

    def run_law(self, size: Array | float) -> RunLaw:
        """Return the distribution of a new run. Links and counts must supply their own."""
        if self.scale is not IDENTITY or np.isnan(self.run_variance):
            unknown = phrase(
                "The spread of a new run of {name} is unknown after a fit by {method}. Fit it "
                "with one variance for all runs, or with weights.",
                name=self.response.label,
                method=self.description,
            )
            raise NotEstimableError(unknown)
        return RunLaw(self.run_variance_at(size), self.run_variance_df)

    @classmethod
    def residual_cov(cls, fits: Sequence[Self]) -> Array:
        """Return the covariance of several responses' errors within a run of weight 1.

        Each cross-product of residuals is divided by the geometric mean of the two responses'
        error degrees of freedom, which keeps the matrix positive semi-definite.
        """
        scaled = [fit.resid * np.sqrt(fit.weights * fit.variance / (fit.rss or 1)) for fit in fits]
        return np.asarray(np.array(scaled) @ np.array(scaled).T)

    @property
    def misfit(self) -> Array:
        """The observed less the fitted values, in the units in which the runs were given."""
        return np.asarray((self.y - self.fitted) * self.exposure)

    # Checks.

    @property
    def barely_determined(self) -> bool:
        """Whether these runs say so little of some term that any answer must open by saying so."""
        return False

    def cautions_at(self, value: float, where: str = "here", *, own: bool = False) -> list[Note]:
        """Say why no run could bear out a prediction. It is of `y`, or with `own` of its column."""
        return []

    @cached_property
    def dispersion_notes(self) -> tuple[Note, ...]:
        """Whether the runs vary as much as the model supposes, if it supposes anything."""
        return ()

    # Refusals.

    @property
    def option(self) -> str:
        """The option of `fit` that chose this estimator, for messages."""
        return errors_option(self.runs.options.errors, self._errors_in_words)

    @property
    def without_error(self) -> Note:
        """Why predictions have no limits, where `has_error` is false."""
        return note("estimate.saturated", self.response.label)

    @property
    def has_error(self) -> bool:
        """Whether the coefficients have standard errors."""
        return self.df_resid > 0

    def require_error(self) -> None:
        """Refuse a test where the residuals are absent or only rounding."""
        if self.variance * self.df_resid <= self.noise_floor:
            raise NotEstimableError(note("estimate.exact", self.response.label))

    def require_finite(self) -> None:  # noqa: B027
        """Refuse to explore a surface some of whose coefficients have no finite estimate."""


def errors_option(errors: str, in_words: str) -> str:
    """Name an error structure as an option, or for a report in words."""
    return worded(f"errors={errors!r}", command=f"--errors {errors}", report=in_words)


class Fitted(NamedTuple):
    """An estimated model, its formula, and the labels of the terms that a reduction dropped."""

    estimator: Estimator
    formula: str
    dropped: tuple[str, ...] = ()
