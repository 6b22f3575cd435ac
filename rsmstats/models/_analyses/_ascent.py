"""Where to experiment next: ridge paths, the canonical path, and adapted steepest ascent."""

import contextlib
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize

from rsmstats._base._checks import Seed, as_generator, check_alpha, check_choice, join_words, warn
from rsmstats._base._slsqp import Linearization, slsqp
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._directions import adapted_step
from rsmstats.geometry._region import Region
from rsmstats.geometry._region_limits import EDGE, Ball
from rsmstats.geometry._ridge import sphere_optimum
from rsmstats.models._analyses._canonical import Canonical
from rsmstats.models._analyses._direction_accuracy import DirectionAccuracy, direction_accuracy
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_quantile
from rsmstats.models._predictor._quadratic import Quadratic
from rsmstats.models._predictor._sampling import Sampling
from rsmstats.stats._covariance import square_root
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number, settings
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase, worded
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

# A point on a limited ridge is sought from the best few of at most so many runs.
_STARTS, _MOST_RUNS = 6, 500
# A covariance on fewer degrees of freedom a factor than this is too noisy to adapt a direction to.
_DF_A_FACTOR = 10


def steepest(
    form: Quadratic, distances: ArrayLike, maximize: bool, extrapolate: bool = False
) -> pd.DataFrame:
    """Return the best point at each distance from the centre.

    Unless it may `extrapolate`, the ridge of a curved surface keeps to what irregular runs support.
    """
    radii = _read_distances(distances)
    if (radii < 0).any():
        raise RSMError("distances cannot be negative. To go downhill, use maximize=False.")
    if max(np.abs(form.b).max(), np.abs(form.B).max()) <= form.rounding / 10:
        raise NotEstimableError("The fitted surface is flat, so no direction is steepest.")
    coded = np.array(
        [sphere_optimum(form.b, form.B, radius, maximize=maximize) for radius in radii]
    )
    region = form._estimator.runs.region(form.factors)
    if extrapolate or not (form.curved and region._further):
        # A plane's path is meant to leave the runs, as is the ridge of a standard design.
        if not extrapolate:
            _warn_of_gaps(form, coded, radii)
        return _path(form, coded, radii)
    outside = np.flatnonzero(~region._contains(form.coding._decode(coded)))
    for j in outside:
        coded[j] = _best_supported(form, region, radii[j], maximize)
    if len(outside):
        warn(
            f"At {_distances(radii[outside])} the ridge of {form.name} leaves the settings that "
            "the runs support, so the path gives the best supported point within that distance, "
            "if there is one. It can also go on regardless (extrapolate=True)."
        )
    return _path(form, coded, radii)


def _best_supported(form: Quadratic, region: Region, radius: float, maximize: bool) -> Array:
    """Return the best coded point of the region within `radius` of the centre, or nan."""
    if radius == 0:
        return np.full(len(form.b), np.nan)
    limits = region._cut_by(Ball(form.coding, radius))._limits(form.coding)
    low, high = form.coding._encode(np.array([region._low, region._high]))
    inner = limits.inner_point(low, high)
    if limits.worst(inner) > EDGE:
        return np.full(len(form.b), np.nan)
    runs = form.coding._encode(form._estimator.runs.natural(form.factors))
    scale = (-1 if maximize else 1) / max(np.abs(form.b).max(), np.abs(form.B).max())

    def cost(x: Array) -> Array:
        return np.asarray(scale * np.sum((form.b + x @ form.B) * x, axis=-1))

    # The region need not be convex, so the search starts from several runs and their edges.
    runs = runs[:: 1 + len(runs) // _MOST_RUNS]
    starts = limits.pulled_in(np.clip(inner + 2 * (runs - inner), low, high), inner)

    def linearize(x: Array) -> Linearization:
        gradient = scale * (form.b + 2 * form.B @ x)
        return Linearization(float(cost(x)), gradient, limits.excess(x), limits.gradients(x))

    bounds, best = optimize.Bounds(low, high), starts[np.argsort(cost(starts))[:_STARTS]]
    ends = [slsqp(linearize, start, bounds, tolerance=1e-10)[0] for start in best]
    found = np.vstack([limits.pulled_in(np.clip(ends, low, high), inner), starts])
    return np.asarray(found[cost(found).argmin()])


def _warn_of_gaps(form: Quadratic, coded: Array, distances: Array) -> None:
    """Warn where each factor is within its range, so that an extrapolation would go unseen."""
    region, natural = form._estimator.runs.region(form.factors), form.coding._decode(coded)
    in_box = ((natural >= region._low) & (natural <= region._high)).all(axis=1)
    if region._further and (hidden := in_box & ~region._contains(natural)).any():
        warn(
            f"At {_distances(distances[hidden])} the path of {form.name} is an extrapolation: each "
            "factor is within its range, but no run has such settings together."
        )


def _distances(values: Array) -> str:
    noun = "distances" if len(values) > 1 else "distance"
    return f"{noun} {join_words(map(number, values), most=4)}"


def canonical_path(
    form: Quadratic, analysis: Canonical, distances: ArrayLike, maximize: bool
) -> pd.DataFrame:
    """Return points on the canonical axis along which the surface rises, or falls, the most."""
    steps = _read_distances(distances)
    if analysis.coded_point is None:
        raise NotEstimableError("There is no stationary point to start from. Use steepest().")
    axis = analysis.eigenvectors.to_numpy()[:, 0 if maximize else -1]
    coded = analysis.coded_point.to_numpy() + np.outer(steps, axis)
    _warn_of_gaps(form, coded, steps)
    return _path(form, coded, steps)


def _read_distances(distances: ArrayLike) -> Array:
    try:
        values = np.array(distances, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([])
    if values.ndim != 1 or not len(values) or not np.isfinite(values).all():
        raise RSMError(f"distances must be finite numbers, in coded units; got {distances!r}.")
    return values


def _path(form: Quadratic, coded: Array, distances: Array) -> pd.DataFrame:
    path = form.coding._frame(form.coding._decode(coded), pd.Index(distances, name="distance"))
    path[form.name] = form.values(coded)
    return path


@dataclass(frozen=True, repr=False, eq=False)
class AdaptedStep(Result):
    """The next point by adapted steepest ascent or descent: ``start + step * direction``.

    Attributes
    ----------
    start : Series
        The point where the prediction is most precise.
    direction : Series
        The direction, in natural units.
    step : float
        The step size. It is infinite where the signal is so strong that the confidence limit
        improves without bound.
    point : Series or None
        The point with the best one-sided confidence limit, or None if the step is unbounded.
    alpha : float
        One minus the confidence level of that limit.
    """

    start: pd.Series
    direction: pd.Series
    step: float
    point: pd.Series | None
    alpha: float
    _response: str
    _maximize: bool
    _fit: Estimator
    #: The matrices that turn the coefficients into the coded slopes, and those into the direction.
    _slopes: Array
    _metric: Array
    #: The degrees of freedom of `_metric`; infinite if the design alone fixes it.
    _metric_df: float

    def accuracy(
        self, *, alpha: float = 0.05, n_resamples: int = 2000, method: str = "auto", rng: Seed = 0
    ) -> DirectionAccuracy:
        """Find how far the direction may be from the one that the true slopes would give.

        Parameters
        ----------
        alpha : float, default 0.05
            One minus the confidence level.
        n_resamples, method, rng
            As for `rsmstats.bootstrap`, whose methods resample replicates or whole replications.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = rsm.load_example("chemical_process")
        >>> plane = rsm.fit("molecular_weight ~ FO(time, temp)", data)
        >>> 20 < plane.adapted_steepest().accuracy().angle < 45
        True
        """
        if not hasattr(self, "_fit"):  # 0.2.0 pickled none
            raise NotEstimableError("This step was stored without its model. Compute it again.")
        fit, generator = self._fit, as_generator(rng)

        def directions(betas: Array) -> Array:
            slopes = betas @ self._slopes.T * (1 if self._maximize else -1)
            found = slopes @ self._metric
            if math.isfinite(self._metric_df):
                found[1:] += _metric_errors(slopes[1:], self._metric, self._metric_df, generator)
            return np.asarray(found)

        found = direction_accuracy(
            Sampling([fit], [np.arange(len(fit.y))], [self._response]),
            fit.beta,
            directions,
            (self._response, self._slopes @ fit.beta, self._slopes),
            list(self.direction.index),
            (alpha, n_resamples, method, generator),
            self._metric if math.isfinite(self._metric_df) else None,
        )
        if self._metric_df >= _DF_A_FACTOR * len(self._metric):
            return found
        return replace(found, _notes=(note("direction.noisy_covariance", df=self._metric_df),))

    def summary(self) -> Summary:
        """Return the start, the direction and the advice."""
        frame = pd.DataFrame({"start": self.start, "direction": self.direction})
        limit = {"level": 1 - self.alpha, "lower": self._maximize}
        if self.point is None:
            finding = note("ascent.unbounded", self._response, **limit)
        else:
            frame["next point"] = self.point
            finding = note("ascent.step", self._response, point=settings(self.point), **limit)
        title = f"Adapted steepest {'ascent' if self._maximize else 'descent'}"
        notes = [finding]
        with contextlib.suppress(NotEstimableError):  # an exact fit has nothing to resample
            notes += self.accuracy().summary().notes
        return summarize(title, [Table("Path", frame)], notes)


def _metric_errors(slopes: Array, metric: Array, df: float, rng: np.random.Generator) -> Array:
    """Draw the error that an estimated `metric` brings to the direction for each row of `slopes`.

    Up to its length, the direction holds the coefficients of the regression of the slopes' error
    along the gradient on their k - 1 errors across it. So its own error is multivariate t, on
    df - k + 1 degrees of freedom.
    """
    root = square_root(metric)
    along, normal = slopes @ root, rng.standard_normal(slopes.shape)
    size = np.maximum(np.sum(along**2, axis=1, keepdims=True), np.finfo(float).tiny)
    across = normal - along * np.sum(normal * along, axis=1, keepdims=True) / size
    chi_squared = rng.chisquare(max(df - len(metric) + 1, 1), size.shape)
    return np.asarray(np.sqrt(size / chi_squared) * across @ root.T)


def adapted_steepest(
    fit: Estimator, form: Quadratic, alpha: float, maximize: bool, method: str
) -> AdaptedStep:
    """Optimise the one-sided confidence limit of a first-order model."""
    check_choice(method, ("adapted", "classic"), "method")
    if check_alpha(alpha) >= 0.5:
        raise RSMError(f"alpha must be below 0.5 for a one-sided limit; got {alpha}.")
    contrasts = np.vstack([form.intercept_map, form.linear_map])
    if form.curved or np.linalg.matrix_rank(contrasts) < len(contrasts):
        refusal = "Adapted steepest ascent needs a first-order model with an intercept.{other}"
        other = worded(" For a curved surface use steepest().", command="", report="")
        raise NotEstimableError(phrase(refusal, other=other))
    fit.require_error()
    fit.uncertainty.reference(contrasts)  # refuses a covariance that cannot be inverted
    variance = float(np.nan_to_num(fit.run_variance, nan=1.0))
    cov = contrasts @ fit.uncertainty.cov @ contrasts.T / variance
    start, direction, step = adapted_step(
        form.b,
        cov,
        float(t_quantile(2 * alpha, fit.uncertainty.df)) * math.sqrt(variance),
        maximize=maximize,
        metric=None if method == "adapted" else np.ones(len(form.b)),
    )
    coding, metric, metric_df = form.coding, np.eye(len(form.b)), math.inf
    if method == "adapted":
        metric = np.linalg.inv(cov[1:, 1:])
        # Unless all runs share one variance, the shape of the covariance is an estimate too.
        ratio = metric @ form.linear_map @ fit.unscaled_cov @ form.linear_map.T
        if not (fit.uncertainty.one_df and np.allclose(ratio / ratio[0, 0], np.eye(len(ratio)))):
            metric_df = fit.uncertainty.df
    point = None if math.isinf(step) else coding._series(coding._decode(start + step * direction))
    return AdaptedStep(
        start=coding._series(coding._decode(start)),
        direction=coding._series(direction * coding._half),
        step=step,
        point=point,
        alpha=alpha,
        _response=fit.response.label,
        _maximize=maximize,
        _fit=fit,
        _slopes=form.linear_map,
        _metric=metric,
        _metric_df=metric_df,
    )
