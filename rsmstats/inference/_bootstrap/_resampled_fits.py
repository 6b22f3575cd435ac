"""The bootstrap of fitted surfaces.

Estimated weights, and the covariance in generalised least squares, are held at their estimates,
because a resample of few replicates often has no variance at all. The resamples are scaled to the
fit's own covariance, which allows for that estimation.

For an interval, the resamples are stretched about the estimates by t / z, the function is applied,
and percentiles are taken. With normal draws that reproduces the t interval of a coefficient. Where
each design point has its own variance, every quantity gets Satterthwaite's degrees of freedom for
its linear approximation.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._checks import Seed, as_generator, check_alpha, check_count
from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.inference._bootstrap._percentile_intervals import (
    BootstrapIntervals,
    percentile_intervals,
    with_seed,
)
from rsmstats.models._interface import (
    Fits,
    Predictor,
    Uncertainty,
    adopted,
    as_multi,
    predictor_of,
    t_quantile,
)
from rsmstats.stats._covariance import square_root
from rsmstats.stats._delta import labelled_values, plain_values
from rsmstats.stats._eigenvalues import eigenvalue_margins
from rsmstats.summary import Summary
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase, reason
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


def bootstrap(
    fit: Fits, *, n_resamples: int = 10_000, method: str = "auto", rng: Seed = None
) -> "Bootstrap":
    """Resample the coefficients of one or several responses.

    Parameters
    ----------
    fit : Surface or MultiSurface
        Several responses are resampled together, which keeps their correlation.
    n_resamples : int, default 10000
        The number of resamples.
    method : {"auto", "residual", "replicates", "crn", "parametric"}, default "auto"
        "residual" resamples the residuals. "replicates" resamples the runs within each design
        point, so that variances may differ. "crn" resamples whole replications of a fit with
        common random numbers. "parametric" draws from the normal distribution with the fit's
        covariance. "auto" is the first of these that suits the fit's error structure.
    rng : int or Generator, optional
        The seed.

    Returns
    -------
    Bootstrap

    References
    ----------
    Efron and Tibshirani (1993), An Introduction to the Bootstrap, chapters 9 and 13.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> limits = rsm.bootstrap(fit, n_resamples=500, rng=1).stationary_point().table
    >>> limits["value"].round().tolist()
    [87.0, 177.0]
    """
    fit = adopted(fit)
    predictor, count = predictor_of(fit), check_count(n_resamples, "n_resamples", 2)
    scheme = predictor.sampling.scheme(method)
    deviations = scheme.deviations(count, as_generator(rng))
    known = scheme.uncertainty
    return Bootstrap(
        scheme.method, count, rng, known.df, fit, predictor, deviations, known, scheme.phrase
    )


@dataclass(frozen=True, repr=False, eq=False)
class Bootstrap(Result):
    """Resampled coefficients, and intervals for what depends on them.

    Intervals are percentile intervals, after stretching the resamples about the estimates by
    the ratio of Student's t to the normal quantile. Without that they would be too short in a
    small experiment. Methods take `response` where the fit has several, and `hold` for levels
    of categoricals and values of covariates.

    Attributes
    ----------
    method : str
        The scheme that was used.
    n_resamples : int
        The number of resamples.
    rng : int, Generator or None
        The seed, as given.
    df : float
        The degrees of freedom of the stretch. Where each design point has its own variance,
        each quantity has its own too, and this is the least of any coefficient.
    """

    method: str
    n_resamples: int
    rng: Seed
    df: float
    _fits: Fits
    _source: Predictor
    _deviations: Array
    _uncertainty: Uncertainty
    _phrase: str

    @property
    def params(self) -> pd.DataFrame:
        """The coded coefficients, one row a resample.

        For several responses the columns have two levels, response and term.
        """
        return pd.DataFrame(self._source.beta + self._deviations, columns=self._fits.params.index)

    @property
    def bse(self) -> pd.Series:
        """The bootstrap standard errors of the coded coefficients."""
        return pd.Series(self._deviations.std(axis=0, ddof=1), self._fits.params.index)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return limits for the coded coefficients, as ``ci_lower`` and ``ci_upper``.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> boot = rsm.bootstrap(fit, n_resamples=200, rng=1)
        >>> boot.conf_int().loc["time"].round(1).tolist()
        [0.8, 1.2]
        """
        return self._coefficients(alpha).table[["ci_lower", "ci_upper"]]

    def direction(
        self,
        response: str | None = None,
        *,
        maximize: bool = True,
        alpha: float = 0.05,
        hold: Mapping[str, Any] | None = None,
    ) -> BootstrapIntervals:
        """Return intervals for the coded unit vector of steepest ascent from the centre.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> boot = rsm.bootstrap(fit, n_resamples=200, rng=1)
        >>> boot.direction().draws.shape
        (200, 2)
        """
        form = self._source.quadratic(response, hold, curved=False)
        form.warn_if_turned()

        def unit(beta: Array) -> Array:
            slope = form.linear(beta) * (1 if maximize else -1)
            with np.errstate(invalid="ignore"):
                return np.asarray(slope / np.linalg.norm(slope, axis=1, keepdims=True))

        template = "Direction of steepest {maximize:?ascent|descent} of {name}, coded"
        title = phrase(template, maximize=maximize, name=form.name)
        return self._intervals(title, unit, form.factors, alpha)

    def eigenvalues(
        self,
        response: str | None = None,
        *,
        alpha: float = 0.05,
        hold: Mapping[str, Any] | None = None,
    ) -> BootstrapIntervals:
        """Return intervals for the eigenvalues of the coded quadratic, in descending order.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> boot = rsm.bootstrap(fit, n_resamples=200, rng=1)
        >>> boot.eigenvalues().table["ci_upper"].lt(0).all().item()
        True
        """
        form = self._source.quadratic(response, hold)
        # In the surface's own coding, as in `Surface.canonical`.
        units = as_multi(self._fits)[form.name].coding._half / form.coding._half
        stretch = np.outer(units, units)

        def values(beta: Array) -> Array:
            return np.linalg.eigvalsh(form.quadratic(beta) * stretch)[:, ::-1]

        labels = [f"w{j + 1}" for j in range(len(form.factors))]
        found = self._intervals(
            phrase("Eigenvalues of {name}", name=form.name), values, labels, alpha
        )
        # Only where sorting matters do the percentiles give way to wider t limits.
        root = square_root(self._uncertainty.cov)
        loadings = np.moveaxis(form.quadratic(root.T) * stretch, 0, -1)
        down, up, tied = eigenvalue_margins(form.B * stretch, loadings, self.df, alpha / 2)
        table, (low, high) = found.table, tied.T
        table.loc[low, "ci_lower"] = np.minimum(table["ci_lower"], table["value"] - down)
        table.loc[high, "ci_upper"] = np.maximum(table["ci_upper"], table["value"] + up)
        found = replace(found, table=table)
        return found._noting(note("bootstrap.tied_eigenvalues", form.name)) if low.any() else found

    def stationary_point(
        self,
        response: str | None = None,
        *,
        alpha: float = 0.05,
        hold: Mapping[str, Any] | None = None,
    ) -> BootstrapIntervals:
        """Return intervals for each factor at the stationary point, in natural units.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> boot = rsm.bootstrap(fit, n_resamples=200, rng=1)
        >>> boot.stationary_point().table[["ci_lower", "ci_upper"]].round()
              ci_lower  ci_upper
        time      87.0      88.0
        temp     176.0     178.0
        """
        form = self._source.quadratic(response, hold)
        if form.singular:
            message = (
                "The surface of {name} is flat along some line, so it has no single stationary "
                "point."
            )
            raise NotEstimableError(phrase(message, name=form.name))
        title = phrase("Stationary point of {name}", name=form.name)
        found = self._intervals(title, form.stationary, form.factors, alpha)
        # The determinant of B changes its sign when one curvature does.
        signs = np.sign(np.linalg.det(form.quadratic(self._stretched(alpha))))
        changed = float(np.mean(signs != np.sign(np.linalg.det(form.B))))
        if changed > alpha / 2:
            return found._noting(note("bootstrap.kind_changes", form.name, share=changed))
        return found

    def apply(self, func: Callable[[pd.Series], Any], *, alpha: float = 0.05) -> BootstrapIntervals:
        """Return intervals for any function of the coded coefficients.

        `func` takes one row of `params`, and returns a number, a vector, or a Series or mapping
        whose labels are kept. It is called twice for each resample.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> boot = rsm.bootstrap(fit, n_resamples=200, rng=1)
        >>> ratio = boot.apply(lambda b: b["time"] / b["temp"])
        >>> ratio.table["ci_lower"].gt(1).item()
        True
        """
        labels = self._fits.params.index
        estimate = labelled_values(func, pd.Series(self._source.beta, labels, copy=True))

        def values(beta: Array) -> Array:
            rows = [
                plain_values(func(pd.Series(row, labels, copy=True)))
                for row in tracked(beta, "Resamples")
            ]
            if any(len(row) != len(estimate) for row in rows):
                raise RSMError(f"func must return {len(estimate)} values for every resample.")
            return np.array(rows)

        return self._intervals("Function of the coefficients", values, estimate.index, alpha)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return intervals for the coefficients, and each stationary point or direction."""
        found = [self._coefficients(alpha)]
        notes = []
        for name in self._source.names:
            try:
                curved = self._source.quadratic(name, None, curved=False).curved
                locate = self.stationary_point if curved else self.direction
                found.append(locate(name, alpha=alpha))
            except NotEstimableError as error:
                notes.append(note("bootstrap.no_location", name, reason=reason(error)))
        scheme = f"{self.n_resamples:,} resamples, by {self._phrase}{with_seed(self.rng)}."
        notes += [each._finding() for each in found[1:] or found]
        notes += [own for each in found for own in each._own_notes]
        title = phrase("Bootstrap of {names}", names=self._source.names)
        return summarize(title, [scheme, *(each._table() for each in found)], notes)

    def _stretched(self, alpha: float) -> Array:
        """Return the resamples, stretched for percentile intervals at `alpha`."""
        ratio = t_quantile(check_alpha(alpha), self.df) / -special.ndtri(alpha / 2)
        return np.asarray(self._source.beta + ratio * self._deviations)

    def _coefficients(self, alpha: float) -> BootstrapIntervals:
        labels = self._fits.params.index
        return self._intervals("Coded coefficients", lambda beta: beta, labels, alpha)

    def _intervals(
        self, title: str, values: Callable[[Array], Array], labels: Any, alpha: float
    ) -> BootstrapIntervals:
        beta, stretched = self._source.beta, self._stretched(alpha)
        estimate, draws = values(beta[None])[0], values(beta + self._deviations)
        found = percentile_intervals(
            title, labels, estimate, draws, values(stretched), alpha, self.rng
        )
        if not self._uncertainty.one_df:
            # Each quantity has its own degrees of freedom: those of its linear approximation.
            usable = np.isfinite(draws).all(axis=1)
            scale = np.linalg.norm(self._deviations, axis=0)
            scale[scale == 0] = 1.0
            change = draws[usable] - draws[usable].mean(axis=0)
            slopes = np.linalg.lstsq(self._deviations[usable] / scale, change, rcond=1e-8)[0]
            own = self._uncertainty.df_of(slopes.T / scale)
            stretch = t_quantile(alpha, own) / t_quantile(alpha, self.df)
            table = found.table
            for side in ("ci_lower", "ci_upper"):
                table[side] = estimate + stretch * (table[side] - estimate)
            found = replace(found, table=table)
        if self.df < 4 and self.method != "parametric":
            return found._noting(note("bootstrap.few_df", df=self.df))
        return found
