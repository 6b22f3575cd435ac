"""The sampling error of several responses' coefficients, laid end to end."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from rsmstats._base._checks import check_choice, join_names
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._estimators._error_law import ErrorLaw
from rsmstats.models._estimators._estimator import SATURATED, Estimator
from rsmstats.models._estimators._resampling import SCHEMES, Scheme
from rsmstats.models._estimators._uncertainty import Uncertainty, t_quantile


class Sampling:
    """Covariances, degrees of freedom and resamples. A saturated fit has none that can be known.

    Attributes
    ----------
    known : ndarray of bool
        Which responses have an estimate of error.
    owners : ndarray
        One row a response, with ones at its own coefficients.
    """

    def __init__(self, estimators: Sequence[Estimator]) -> None:
        self._estimators = estimators
        self._usable = [fit for fit in estimators if fit.has_error]
        self.known = np.array([fit.has_error for fit in estimators])
        self.owners = np.repeat(np.eye(len(estimators)), [len(f.beta) for f in estimators], axis=1)

    @cached_property
    def _joint(self) -> Uncertainty:
        return self._usable[0].joint(self._usable)

    @cached_property
    def cov(self) -> Array:
        """The joint covariance of the coefficients, with zeros where it is unknown."""
        kept = self.owners[self.known].any(axis=0)
        cov = np.zeros((len(kept), len(kept)))
        if self._usable:
            cov[np.ix_(kept, kept)] = self._joint.cov
        return cov

    @property
    def uncertainty(self) -> Uncertainty:
        """The same with its reference distributions, if no response is saturated."""
        if not self.known.all():
            raise NotEstimableError(SATURATED)
        return self._joint

    @property
    def law(self) -> ErrorLaw:
        """The law of quadratic forms in `cov`, on the least df of any coefficient."""
        return self.uncertainty.law

    def df_of(self, contrasts: Array) -> Array:
        """Return the degrees of freedom of each contrast ``[..., P]``.

        One that mixes responses gets the least of their parts', which errs on the safe side.
        """
        involved = np.abs(contrasts) @ self.owners.T > 0
        least = np.where(involved, self._own_df(contrasts), np.inf).min(axis=-1)
        return np.where(involved.any(axis=-1), least, self.law.df)

    def quantiles(self, rows: Array, tail: float) -> Array:
        """Return Student's t ``[..., m]`` for each response's own part of `rows`."""
        return t_quantile(2 * tail, self._own_df(rows))

    def _own_df(self, rows: Array) -> Array:
        df = np.full((*rows.shape[:-1], len(self.known)), np.nan)
        for j in np.flatnonzero(self.known):
            df[..., j] = self._estimators[j].uncertainty.df_of(rows[..., self.owners[j] > 0])
        return df

    def require(self, names: Collection[str]) -> None:
        """Refuse limits for any of these responses that is saturated."""
        unknown = [fit.response.label for fit in self._estimators if not fit.has_error]
        if saturated := [name for name in unknown if name in names]:
            raise NotEstimableError(
                f"The model of {join_names(saturated)} is saturated, so its predictions have no "
                "standard errors. Add runs or remove terms."
            )

    @cached_property
    def run_cov(self) -> Array | None:
        """The covariance of a new run's errors, if all runs have the same."""
        fits = self._usable
        if not fits or fits[0].runs.options.weights or np.isnan(fits[0].run_variance):
            return None
        cov = np.zeros((len(self.known), len(self.known)))
        cov[np.ix_(self.known, self.known)] = fits[0].residual_cov(fits)
        return cov

    def scheme(self, method: str = "auto") -> Scheme:
        """Return a way to resample the coefficients; "auto" is the one that suits the errors."""
        first = self._estimators[0]
        if check_choice(method, ["auto", *SCHEMES], "method") == "auto":
            method = first.resampling[0]
        if method not in first.resampling:
            refit = ", or fit with errors='crn' and replication=" if method == "crn" else ""
            raise RSMError(
                f"method={method!r} does not respect a fit with {first.option}. Use "
                f"{join_names(first.resampling, 'or')}{refit}."
            )
        uncertainty = self.uncertainty
        if all(fit.rss <= fit.noise_floor for fit in self._estimators):
            raise NotEstimableError(
                "The model fits every run exactly, so there is nothing to resample."
            )
        return SCHEMES[method](self._estimators, uncertainty)
