"""Several fitted responses.

Pickles name this module, so `MultiSurface` must stay importable from it.
"""

import contextlib
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, check_alpha, check_choice, resolve_name
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._points import points_frame
from rsmstats.geometry._region import Region
from rsmstats.models._analyses._roy import (
    ALTERNATIVE,
    BonferroniTest,
    RoyTest,
    bonferroni_test,
    roy_test,
)
from rsmstats.models._analyses._summary._causes import across_responses
from rsmstats.models._analyses._validation import Validation, validate
from rsmstats.models._bridge._from_statsmodels import adopted
from rsmstats.models._estimators._capabilities import (
    require_sums_of_squares,
)
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._pipeline import refitted
from rsmstats.models._predictor._predictor import Predictor
from rsmstats.models._refitting import updated
from rsmstats.models._stored._document import from_document, to_document
from rsmstats.models._stored._json_file import write_file
from rsmstats.models._surface import Surface
from rsmstats.summary import Summary, Table
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase, reason
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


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
        The number of runs in which any response was measured.
    """

    def __init__(self, surfaces: Sequence[Surface]) -> None:
        self._surfaces = {surface.response: surface for surface in surfaces}
        if len(self._surfaces) < len(surfaces):
            names = [surface.response for surface in surfaces]
            raise RSMError(f"The response {max(names, key=names.count)!r} appears more than once.")
        self._estimators = [surface._estimator for surface in surfaces]
        self._predictor = Predictor(self._estimators)
        self.responses, self.nobs = tuple(self._surfaces), len(self._predictor.pool.table)
        self.coding, self.factors = self._predictor.coding, self._predictor.factors

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the rows and columns that were used."""
        return self._predictor.pool.table.frame()

    @property
    def excluded(self) -> pd.DataFrame:
        """The rows that `exclude` left out of any response."""
        if not (parts := [fit.excluded for fit in self.values() if fit._runs.excluded is not None]):
            return next(iter(self.values())).excluded
        rows = pd.concat(parts)
        return rows.groupby(level=list(range(rows.index.nlevels)), sort=False).first()

    @property
    def levels(self) -> dict[str, list[str]]:
        """The levels of each categorical column, blocks included, that every model knows."""
        found: dict[str, list[str]] = {}
        for name, levels in (item for fit in self.values() for item in fit.levels.items()):
            found[name] = [level for level in found.get(name, levels) if level in levels]
        return found

    @property
    def region(self) -> Region:
        """The settings that the runs of every response support."""
        return self._predictor.region

    @property
    def params(self) -> pd.Series:
        """All the coded coefficients, indexed by response and term."""
        parts = {name: fit.params for name, fit in self.items()}
        return pd.concat(parts, names=["response", "term"])

    @property
    def residual_cov(self) -> pd.DataFrame:
        """The covariance of the responses' errors within a run.

        Each response has its own residual mean square, and the correlations are those of the
        residuals in the runs that two responses share.
        """
        sd = np.sqrt([fit.residual_cov([fit]).item() for fit in self._estimators])
        cov = self._predictor.sampling.correlation * np.outer(sd, sd)
        return pd.DataFrame(cov, list(self), list(self))

    def validate(self, new_runs: Any, *, alpha: float = 0.05) -> Validation:
        """Set new runs beside their predictions; see `Surface.validate`. Gaps are allowed.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data)
        >>> fits.validate({"time": [83], "temp": [177], "yield": [79.2], "viscosity": [90]}).agrees
        False
        """
        return validate(self._predictor, new_runs, check_alpha(alpha), several=True)

    def cov_params(self) -> pd.DataFrame:
        """Return the joint covariance of `params`.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data)
        >>> fits.cov_params().shape
        (12, 12)
        """
        index = self.params.index
        return pd.DataFrame(self._predictor.sampling.uncertainty.cov, index, index, copy=True)

    def predict(self, points: Any, *, scale: str | None = None) -> pd.DataFrame:
        """Predict each response, in a column of its own; see `Surface.predict`.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data)
        >>> fits.predict({"time": 85, "temp": 175}).round(2).iloc[0].tolist()
        [79.94, 70.0]
        """
        frame = points_frame(points, self.factors)
        values = {
            name: fit.predict(frame, scale=scale).to_numpy() for name, fit in self._named(scale)
        }
        return pd.DataFrame(values, index=frame.index)

    def intervals(
        self,
        points: Any,
        *,
        alpha: float = 0.05,
        weight: Any = None,
        scale: str | None = None,
        content: float | None = None,
    ) -> pd.DataFrame:
        """Stack `Surface.intervals` for the responses, which form the outer index.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data)
        >>> fits.intervals({"time": 85, "temp": 175})["se"].round(2).tolist()
        [0.12, 1.02]
        """
        frame = points_frame(points, self.factors)
        parts = {
            name: fit.intervals(frame, alpha=alpha, weight=weight, scale=scale, content=content)
            for name, fit in self._named(scale)
        }
        return pd.concat(parts, names=["response"])

    def coefficient_table(self) -> pd.DataFrame:
        """Return the coded coefficients of all the responses side by side, with their p-values.

        Returns
        -------
        DataFrame
            One row a term, and for each response the columns ``coef`` and ``pvalue``. A gap marks
            a term that a model lacks, or a test that its runs cannot give.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> table = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data).coefficient_table()
        >>> table.loc["time", ("yield", "coef")].round(3).item()
        0.995
        """
        parts = {
            name: fit.params.to_frame("coef").assign(pvalue=np.nan) for name, fit in self.items()
        }
        for name, fit in self.items():
            with contextlib.suppress(NotEstimableError):
                parts[name]["pvalue"] = fit.pvalues
        return pd.concat(parts, axis=1, names=["response", None], sort=False).rename_axis("term")

    def reduce(self, *, alpha: float = 0.1, criterion: str = "pvalue") -> "MultiSurface":
        """Reduce each response's model; see `Surface.reduce`.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data)
        >>> len(fits.reduce().params) < len(fits.params)
        True
        """
        return MultiSurface([fit.reduce(alpha=alpha, criterion=criterion) for fit in self.values()])

    def update(self, formulas: str | Sequence[str] | None = None, **options: Any) -> "MultiSurface":
        """Fit again, with other options, or other formulas for all; see `Surface.update`.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data).update(exclude=[4]).nobs
        12
        """
        models = [fit._record for fit in self.values()]
        again = updated(models, as_list(formulas), options, single=False)
        return MultiSurface(list(map(Surface, again)))

    def lack_of_fit(self, *, method: str = "roy", alpha: float = 0.05) -> RoyTest | BonferroniTest:
        """Test all the responses for lack of fit at once.

        Parameters
        ----------
        method : {"roy", "bonferroni"}
            Roy's exact largest root test, on the union of the models' terms and the rows that
            have every response; or each response's own F test with Bonferroni's inequality,
            which needs fewer replicates and serves wherever each response has that test.
        alpha : float, default 0.05
            The level of the critical value and the verdict.

        References
        ----------
        Khuri, A. I. (1985). A test for lack of fit of a linear multiresponse model.
        Technometrics 27, 213-218.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data)
        >>> test = fits.lack_of_fit()
        >>> test.df_lack, test.df_pure
        (3, 4)
        """
        if check_choice(method, ("roy", "bonferroni"), "method") == "roy":
            return roy_test(self._on_complete_rows(), check_alpha(alpha))
        return bonferroni_test(self._estimators, check_alpha(alpha))

    def summary(self) -> Summary:
        """Return each surface's analysis, then the joint one, then all the findings."""
        pages = [fit.summary() for fit in self.values()]
        if len(pages) == 1:
            return pages[0]
        pages.append(self._joint_summary())
        shapes = [each for fit in self.values() for each in fit._topics["shape"].notes]
        # Each response's findings stay together.
        place: dict[tuple[str, ...], int] = {(name,): j for j, name in enumerate(self)}
        notes = [*self._notes, *shapes]
        findings = [each for each in notes if each.kind == "finding"]
        findings.sort(key=lambda each: place.get(each.subjects, len(place)))
        return summarize(
            f"Response surfaces of {len(self)} responses",
            [Summary(page.title, page.parts) for page in pages],
            [*findings, *(each for each in notes if each.kind != "finding")],
        )

    @cached_property
    def _notes(self) -> tuple[Note, ...]:
        """The notes of all the responses, weighed together, without those on stationary points."""
        joint = self._joint.notes if len(self) > 1 else ()
        return across_responses(self._estimators, [fit._notes for fit in self.values()], joint)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the models to a JSON file, as for `Surface.save`.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data).save("model.json").name
        'model.json'
        """
        return write_file(path, self.__getstate__())

    def __getstate__(self) -> dict[str, Any]:
        return to_document([fit._record for fit in self.values()], several=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" not in state:  # release 0.1.0 stored the surfaces, each migrated by now
            state = MultiSurface(list(state["_surfaces"].values())).__getstate__()
        MultiSurface.__init__(self, list(map(Surface, from_document(state, trusted=True))))

    def _named(self, scale: str | None) -> Iterator[tuple[str, Surface]]:
        """Pair each surface with the name that its response has on a scale."""
        source = self._predictor if scale in (None, "model") else self._predictor.in_own_units()
        return zip(source.names, self.values(), strict=True)

    def _on_complete_rows(self) -> list[Estimator]:
        """Return the models, fitted to the runs that they all have."""
        fits, pool = self._estimators, self._predictor.pool
        for fit in fits:
            require_sums_of_squares(fit, "Roy's test", ALTERNATIVE)
        if all(fit.runs is pool.table for fit in fits):
            return fits
        if pool.complete().any() and len({fit.runs.options.weights for fit in fits}) == 1:
            runs = pool.filled.take(pool.complete())
            with contextlib.suppress(RSMError):
                return [refitted(fit, runs) for fit in fits]
        raise NotEstimableError(
            phrase(
                "Roy's test needs enough runs that have every response, with the same weights; "
                "{other}.",
                other=ALTERNATIVE,
            )
        )

    def _joint_summary(self) -> Summary:
        """Return the part of the summary that concerns the responses together."""
        return self._joint

    @cached_property
    def _joint(self) -> Summary:
        title = "The responses together"
        parts: list[Table | str] = []
        with contextlib.suppress(NotEstimableError):
            for fit in self._estimators:
                fit.require_error()
            cov = self.residual_cov
            sd = np.sqrt(np.diag(cov))
            parts.append(Table("Correlation of the residuals", (cov / np.outer(sd, sd)).round(4)))
            parts += self._predictor.sampling.assumptions()
        if (count := self._predictor.pool.complete().sum()) < self.nobs:
            parts.append(
                f"Each response is fitted to its own rows. Roy's test uses the {count:,} of "
                f"{self.nobs:,} that have them all."
            )
        notes = []
        for method in ("roy", "bonferroni"):
            try:
                page = self.lack_of_fit(method=method).summary()
            except NotEstimableError as error:
                notes.append(note("lack_of_fit.joint_untested", reason=reason(error)))
            else:
                return summarize(title, [*parts, *page.tables], [*notes, *page.notes])
        # Neither test can be made. Each response's own notes say why.
        return summarize(title, parts, [note("lack_of_fit.joint_untested", reason=None)])

    def __getitem__(self, response: str) -> Surface:
        try:
            label = self._predictor.columns.get(response, response)
            return self._surfaces[resolve_name(label, self.responses, "response")]
        except RSMError as error:
            raise _UnknownResponseError(str(error)) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._surfaces)

    def __len__(self) -> int:
        return len(self._surfaces)


#: What `fit` or `fit_multi` returns.
Fits: TypeAlias = Surface | MultiSurface


def as_multi(fits: Fits | Predictor) -> MultiSurface:
    """Treat one surface like several, or make surfaces of a predictor's models."""
    if isinstance(fits, Predictor):
        models = [
            Fitted(fit, f"{fit.response.label} ~ {' + '.join(t.label for t in fit.spec.terms)}")
            for fit in fits._estimators
        ]
        return MultiSurface([Surface(model) for model in models])
    if isinstance(fits := adopted(fits), Surface):
        return MultiSurface([fits])
    if not isinstance(fits, MultiSurface):
        raise RSMError(f"Expected the result of fit or fit_multi; got {type(fits).__name__}.")
    return fits
