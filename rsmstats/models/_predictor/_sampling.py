"""The sampling error of several responses' coefficients, laid end to end."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from rsmstats._base._checks import check_choice, join_names
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._estimators._error_law import ErrorLaw
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._resampling import SCHEMES, Scheme
from rsmstats.models._estimators._uncertainty import Uncertainty, t_quantile
from rsmstats.models._predictor._joint import Joint
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import joined


class Sampling:
    """Covariances, degrees of freedom and resamples. A saturated fit has none that can be known.

    Attributes
    ----------
    known : ndarray of bool
        Which responses have an estimate of error.
    owners : ndarray
        One row a response, with ones at its own coefficients.
    """

    def __init__(
        self, estimators: Sequence[Estimator], rows: Sequence[Array], names: Sequence[str]
    ) -> None:
        self._estimators, self._rows, self._response_names = estimators, rows, names
        self._usable = [fit for fit in estimators if fit.has_error]
        self.known = np.array([fit.has_error for fit in estimators])
        self.owners = np.repeat(np.eye(len(estimators)), [len(f.beta) for f in estimators], axis=1)

    @cached_property
    def _joint(self) -> Joint:
        return Joint(self._usable, [self._rows[j] for j in np.flatnonzero(self.known).tolist()])

    @cached_property
    def correlation(self) -> Array:
        """The correlation of the responses' errors within a run, with zeros where unknown."""
        correlation = np.eye(len(self.known))
        if self._usable:
            correlation[np.ix_(self.known, self.known)] = self._joint.correlation
        return correlation

    def assumptions(self) -> list[Note]:
        """Say which correlations could not be estimated."""
        if len(self._usable) < 2 or not (unrelated := self._joint.unrelated):
            return []
        pairs = [joined(pair, " with ", data=pair) for pair in unrelated]
        return [note("correlation.assumed_zero", pairs=pairs)]

    @cached_property
    def cov(self) -> Array:
        """The joint covariance of the coefficients, with zeros where it is unknown."""
        kept = self.owners[self.known].any(axis=0)
        cov = np.zeros((len(kept), len(kept)))
        if self._usable:
            cov[np.ix_(kept, kept)] = self._joint.uncertainty.cov
        return cov

    @property
    def uncertainty(self) -> Uncertainty:
        """The same with its reference distributions, if no response is saturated."""
        if not self.known.all():
            raise NotEstimableError(self._estimators[int(self.known.argmin())].without_error)
        return self._joint.uncertainty

    @property
    def law(self) -> ErrorLaw:
        """The law of quadratic forms in `cov`, on the least df of any coefficient."""
        return self.uncertainty.law

    def df_of(self, contrasts: Array, runs: Array | float = 0.0) -> Array:
        """Return the degrees of freedom of each contrast ``[..., P]``.

        One that mixes responses gets the least of their parts', which errs on the safe side.
        With `runs`, that share of a new run's variance is added to each contrast's.
        """
        involved = np.abs(contrasts) @ self.owners.T > 0
        least = np.where(involved, self._own_df(contrasts, runs), np.inf).min(axis=-1)
        return np.where(involved.any(axis=-1), least, self.law.df)

    def quantiles(self, rows: Array, tail: float, new_run: bool = False) -> Array:
        """Return Student's t ``[..., m]`` for each response's own part of `rows`."""
        return t_quantile(2 * tail, self._own_df(rows, float(new_run)))

    def _own_df(self, rows: Array, runs: Array | float) -> Array:
        df = np.full((*rows.shape[:-1], len(self.known)), np.nan)
        for j in np.flatnonzero(self.known).tolist():
            own = rows[..., self.owners[j] > 0]
            df[..., j] = self._estimators[j].uncertainty.df_with_runs(own, runs)
        return df

    def require(self, names: Collection[str]) -> None:
        """Refuse limits for any of these responses that has no estimate of error."""
        for name, fit in zip(self._response_names, self._estimators, strict=True):
            if name in names and not fit.has_error:
                raise NotEstimableError(fit.without_error)

    def scheme(self, method: str = "auto") -> Scheme:
        """Return a way to resample the coefficients; "auto" is the one that suits the errors."""
        first, uniform = self._estimators[0], not self._usable or self._joint.uniform
        allowed = first.resampling if uniform else ("parametric",)
        if check_choice(method, ["auto", *SCHEMES], "method") == "auto":
            method = allowed[0]
        if method not in allowed:
            refit = ", or fit with errors='crn' and replication=" if method == "crn" else ""
            what = f"a fit with {first.option}" if uniform else "fits with different rows or errors"
            raise RSMError(
                f"method={method!r} does not respect {what}. Use "
                f"{join_names(allowed, 'or')}{refit}."
            )
        for fit in self._estimators:
            fit.require_finite()
        uncertainty = self.uncertainty
        if all(fit.rss <= fit.noise_floor for fit in self._estimators):
            raise NotEstimableError(
                "The model fits every run exactly, so there is nothing to resample."
            )
        return SCHEMES[method](self._estimators, uncertainty)
