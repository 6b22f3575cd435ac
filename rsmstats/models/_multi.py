"""Several responses, fitted on the same runs."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_alpha, check_choice, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._points import points_frame
from rsmstats.geometry._region import Region
from rsmstats.models._analyses._roy import BonferroniTest, RoyTest, bonferroni_test, roy_test
from rsmstats.models._experiment._mixture import Mixture, find_mixtures
from rsmstats.models._surface import Surface
from rsmstats.summary import Summary, Table
from rsmstats.summary._result import Result


class _UnknownResponseError(RSMError, KeyError):
    __str__ = RSMError.__str__


class MultiSurface(Result, Mapping[str, Surface]):
    """A mapping of response names to surfaces, as `rsmstats.fit_multi` returns it.

    Attributes
    ----------
    responses, factors : tuple of str
        The responses, and the factors of all their models.
    coding : Coding
        The coding of the design.
    nobs : int
        The number of runs, which is the same for every response.
    """

    def __init__(self, surfaces: Sequence[Surface]) -> None:
        self._surfaces = {surface.response: surface for surface in surfaces}
        self._regressions = [surface._regression for surface in surfaces]
        self._runs = surfaces[0]._runs
        self.responses, self.nobs = tuple(self._surfaces), len(self._runs)
        self.coding = Coding({k: v for fit in surfaces for k, v in fit._spec.layout.items()})
        self.factors = self.coding.factors

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the rows and columns that were used."""
        return self._runs.frame()

    @property
    def levels(self) -> dict[str, list[str]]:
        """The levels of each categorical column, blocks included."""
        return {name: levels for fit in self.values() for name, levels in fit.levels.items()}

    @cached_property
    def region(self) -> Region:
        """The box of the runs, cut by the coded ball through the farthest run."""
        return Region._of_runs(self._runs.natural(self.factors), self.coding)

    @property
    def params(self) -> pd.Series:
        """All the coded coefficients, indexed by response and term."""
        parts = {name: fit.params for name, fit in self.items()}
        return pd.concat(parts, names=["response", "term"])

    @property
    def residual_cov(self) -> pd.DataFrame:
        """The covariance of the responses' errors within a run.

        Each cross-product of residuals is divided by the geometric mean of the two responses'
        error degrees of freedom, which keeps the matrix positive semi-definite.
        """
        if self._runs.errors == "unequal":
            raise NotEstimableError("With errors='unequal' each point has its own covariance.")
        scaled = np.array(
            [
                fit.resid * np.sqrt(fit.weights * fit.variance / (fit.rss or 1))
                for fit in self._regressions
            ]
        )
        return pd.DataFrame(scaled @ scaled.T, list(self), list(self))

    def cov_params(self) -> pd.DataFrame:
        """Return the joint covariance of `params`."""
        index = self.params.index
        return pd.DataFrame(self._cov, index, index, copy=True)

    def predict(self, points: Any) -> pd.DataFrame:
        """Predict each response, in a column of its own; see `Surface.predict`."""
        frame = points_frame(points, self.factors)
        values = {name: fit.predict(frame).to_numpy() for name, fit in self.items()}
        return pd.DataFrame(values, index=frame.index)

    def intervals(self, points: Any, *, alpha: float = 0.05, weight: Any = None) -> pd.DataFrame:
        """Stack `Surface.intervals` for the responses, which form the outer index."""
        frame = points_frame(points, self.factors)
        parts = {
            name: fit.intervals(frame, alpha=alpha, weight=weight) for name, fit in self.items()
        }
        return pd.concat(parts, names=["response"])

    def reduce(self, *, alpha: float = 0.1) -> "MultiSurface":
        """Reduce each response's model; see `Surface.reduce`."""
        return MultiSurface([fit.reduce(alpha=alpha) for fit in self.values()])

    def lack_of_fit(self, *, method: str = "roy", alpha: float = 0.05) -> RoyTest | BonferroniTest:
        """Test all the responses for lack of fit at once.

        Parameters
        ----------
        method : {"roy", "bonferroni"}
            Roy's exact largest root test, on the union of the models' terms; or each response's
            own F test with Bonferroni's inequality, which needs fewer replicates and takes any
            error structure.
        alpha : float, default 0.05
            The level of the critical value and the verdict.
        """
        test = (
            roy_test
            if check_choice(method, ("roy", "bonferroni"), "method") == "roy"
            else bonferroni_test
        )
        return test(self._regressions, check_alpha(alpha))

    def summary(self) -> Summary:
        """Return each surface's analysis, then the joint one, then all the findings."""
        pages = [fit.summary() for fit in self.values()]
        if len(pages) == 1:
            return pages[0]
        pages.append(self._joint_summary())
        return Summary(
            f"Response surfaces of {len(self)} responses",
            [Summary(page.title, page.parts) for page in pages],
            findings=dict.fromkeys(line for page in pages for line in page.findings),
            cautions=dict.fromkeys(line for page in pages for line in page.cautions),
        )

    def _joint_summary(self) -> Summary:
        title = "The responses together"
        parts: list[Table | str] = []
        with contextlib.suppress(NotEstimableError):
            for fit in self._regressions:
                fit.require_error()
            cov = self.residual_cov
            sd = np.sqrt(np.diag(cov))
            parts.append(Table("Correlation of the residuals", (cov / np.outer(sd, sd)).round(4)))
        for method in ("roy", "bonferroni"):
            try:
                page = self.lack_of_fit(method=method).summary()
            except NotEstimableError as reason:
                parts += [str(reason)] * (str(reason) not in parts)
            else:
                parts += page.tables
                return Summary(title, parts, findings=page.findings, cautions=page.cautions)
        return Summary(title, parts)

    @cached_property
    def _mixtures(self) -> list[Mixture]:
        return find_mixtures(self._runs.variables, self.factors)

    def _roots(self) -> Array:
        """Return each run's or replication's part in `_cov`, where variances are estimated."""
        return np.vstack([vars(fit.uncertainty)["root"] for fit in self._regressions])

    @cached_property
    def _beta(self) -> Array:
        return np.concatenate([fit.beta for fit in self._regressions])

    @cached_property
    def _slices(self) -> dict[str, slice]:
        """Where each response's coefficients stand in `_beta` and `_cov`."""
        ends = np.cumsum([0] + [len(fit.beta) for fit in self._regressions]).tolist()
        return dict(zip(self, map(slice, ends, ends[1:]), strict=True))

    @cached_property
    def _cov(self) -> Array:
        fits = self._regressions
        if not fits[0].classical:
            root = self._roots()
            return np.asarray(root @ root.T)
        cell_weights = np.bincount(self._runs.cells, self._runs.weights)
        root = np.vstack([fit.unscaled_cov @ fit.cell_matrix.T for fit in fits])
        owner = np.repeat(np.arange(len(fits)), [len(fit.beta) for fit in fits])
        between = self.residual_cov.to_numpy()[np.ix_(owner, owner)]
        return np.asarray(between * ((root * cell_weights) @ root.T))

    def __getitem__(self, response: str) -> Surface:
        try:
            return self._surfaces[resolve_name(response, self.responses, "response")]
        except RSMError as error:
            raise _UnknownResponseError(str(error)) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._surfaces)

    def __len__(self) -> int:
        return len(self._surfaces)


def as_multi(fits: Any) -> MultiSurface:
    """Treat one surface like several."""
    if isinstance(fits, Surface):
        return MultiSurface([fits])
    if not isinstance(fits, MultiSurface):
        raise RSMError(f"Expected the result of fit or fit_multi; got {type(fits).__name__}.")
    return fits
