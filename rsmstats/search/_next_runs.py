"""The next few runs for a fitted model whose optimum is still uncertain."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import linalg

from rsmstats._base._checks import as_list, check_count, join_names
from rsmstats._base._muting import muted
from rsmstats._base._typing import Array
from rsmstats.errors import ExtrapolationWarning, NotEstimableError, RSMError
from rsmstats.geometry._bounds import read_bounds
from rsmstats.geometry._constraint_matrix import ConstraintMatrix
from rsmstats.inference._kkt._linearization import mixture_constraint, read_constraints, read_goal
from rsmstats.models._interface import Fits, Predictor, predictor_of
from rsmstats.optimum import optimize
from rsmstats.search._methods._local_fit import ROUNDING
from rsmstats.search._methods._sharpening import Belief, sharpening_runs

# The candidates are so many points scattered round the optimum, and as many over the whole region.
_SCATTERED = 200
# The standard deviations of the first kind, in half-widths of the region. The second kind come
# from a box this much wider than the region, so that many land on its edge.
_SPREADS, _OVERHANG = (0.03, 0.1, 0.3), 1.5
# Halving a ray this many times finds where it leaves the region.
_HALVINGS = 24
# That stops just short of an edge, so a point within this many half-widths of one is put on it.
_AT_EDGE = 1e-6


def next_runs(
    fits: Fits,
    runs: int = 5,
    *,
    maximize: str | None = None,
    minimize: str | None = None,
    subject_to: str | Iterable[str] = (),
    bounds: Mapping[str, tuple[float | None, float | None]] | None = None,
    hold: Mapping[str, Any] | None = None,
) -> pd.DataFrame:
    """Propose the runs that would do most to settle where a fitted model's optimum lies.

    Draws of the coefficients show which settings might be the best, and the runs are chosen to
    tell those apart. They often lie far from the optimum, since distant runs fix a slope best.
    That takes the model for true, so when there are several, the first is at the predicted
    optimum, as a check. Add the results to the data, in a block of their own, and fit again.

    Parameters
    ----------
    fits : Surface or MultiSurface
    runs : int, default 5
        The number of runs. A point may come up more than once.
    maximize, minimize : str
        A response, or a linear expression in responses and factors. Give one of the two.
    subject_to, bounds, hold
        As for `rsmstats.optimize`. Runs stay within the bounds or, without any, within the
        region of the runs so far. They keep the constraints on factors, but may break those on
        responses.

    Returns
    -------
    DataFrame
        One row a run, in natural units, the most useful first. Randomise the order to run them.

    Raises
    ------
    NotEstimableError
        If the model leaves no estimate of the noise.

    See Also
    --------
    Study : With ``earlier=fit.data``, it goes on for several rounds and assumes no polynomial.

    References
    ----------
    Thompson (1933), Biometrika 25, for the draws; Fedorov (1972), Theory of Optimal Experiments,
    for adding runs one at a time under a linear criterion.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> next_runs(fit, 4, maximize="yield").iloc[0].round(1).to_dict()
    {'time': 86.9, 'temp': 176.5}
    """
    count, subject_to = check_count(runs, "runs"), as_list(subject_to)
    models = predictor_of(fits).naming(minimize, maximize, subject_to)
    if (minimize is None) == (maximize is None):
        raise RSMError("Give exactly one of minimize= and maximize=.")
    options = {"maximize": maximize, "minimize": minimize, "bounds": bounds, "hold": hold}
    with muted(ExtrapolationWarning):  # an optimum beyond the runs is what new runs are to check
        optimum = optimize(fits, subject_to=subject_to, **options)  # type: ignore[arg-type]
    factors, held = list(models.factors), models.read_hold(hold, models.factors)
    best = np.array([held.get(name, optimum.point.get(name)) for name in factors], dtype=float)
    constraints = read_constraints(models, subject_to, None, None)
    constraints += mixture_constraint(models, best, constraints)
    goal = read_goal(minimize, maximize, None, [*models.names, *factors])
    rows = ConstraintMatrix.of([goal.row, *constraints], models.names, factors)
    if equal := [rows.labels[j] for j in np.flatnonzero(rows.equality & rows.noisy)]:
        raise RSMError(f"Runs cannot be chosen for {join_names(equal)}. Give an interval instead.")
    # The same question must get the same runs.
    rng = np.random.default_rng(0)
    points = _candidates(models, rows, best, read_bounds(bounds, factors), held, rng)
    chosen = sharpening_runs(_beliefs(models, rows, points, held), count, rng, [0][: count - 1])
    return pd.DataFrame(points[chosen], columns=factors).assign(**held)


def _candidates(
    models: Predictor,
    rows: ConstraintMatrix,
    best: Array,
    bounds: Mapping[str, tuple[float, float]],
    held: Mapping[str, Any],
    rng: np.random.Generator,
) -> Array:
    """Return the optimum, and then points near it and far from it that may be run."""
    factors, region = models.factors, models.region
    box = np.array([region.bounds[name] for name in factors])
    given = np.array([bounds.get(name, (-np.inf, np.inf)) for name in factors])
    fixed = np.array([name in held for name in factors]) | (given[:, 0] == given[:, 1])
    low, high = np.where(fixed[:, None], best[:, None], np.where(np.isinf(given), box, given)).T
    half, exact = (high - low) / 2, ~rows.noisy & (np.arange(len(rows)) > 0)
    near = np.resize(_SPREADS, _SCATTERED)[:, None] * rng.normal(size=(_SCATTERED, len(best)))
    far = rng.uniform(-_OVERHANG, _OVERHANG, near.shape)
    runs = models.runs.natural(factors)
    points = np.vstack([best + half * near, low + half * (1 + far), runs[:_SCATTERED]])
    points = points.clip(low, high)
    if (totals := rows.on_factors[exact & rows.equality] * half).size:
        # Move only in directions that keep each equality, such as the total of a mixture.
        basis = linalg.null_space(np.vstack([totals, np.eye(len(best))[fixed]]))
        points = best + ((points - best) / np.where(fixed, 1, half)) @ basis @ basis.T * half
    normals, limits = (part[exact & ~rows.equality] for part in (rows.on_factors, rows.bounds))

    def allowed(x: Array) -> Array:
        inside = ((x >= low - ROUNDING * half) & (x <= high + ROUNDING * half)).all(axis=1)
        inside &= (x @ normals.T <= limits).all(axis=1)
        if bounds:
            return inside
        # A level of a categorical may have been run over only part of the region.
        return inside & region.contains(pd.DataFrame(x, None, factors).assign(**held)).to_numpy()

    points = _drawn_in(points, best, allowed)
    for end in (low, high):
        points = np.where(np.abs(points - end) < _AT_EDGE * half, end, points)
    return np.vstack([best, points.clip(low, high)])


def _drawn_in(points: Array, best: Array, allowed: Callable[[Array], Array]) -> Array:
    """Move each point that is not allowed straight towards the middle of those that are."""
    inside = allowed(points)
    middle = np.vstack([best, points[inside]]).mean(axis=0)
    shares = inside.astype(float)
    for step in 0.5 ** np.arange(1, _HALVINGS + 1):
        further = allowed(middle + (shares + step)[:, None] * (points - middle))
        shares[~inside & further] += step
    return np.where(inside[:, None], points, middle + shares[:, None] * (points - middle))


def _beliefs(
    models: Predictor, rows: ConstraintMatrix, points: Array, held: Mapping[str, Any]
) -> list[Belief]:
    """Describe the objective, and each constraint on responses, at the candidates."""
    means, cov = models.at(held), models.sampling.uncertainty.cov
    coded = models.coding._encode(points)
    excess = rows.excess(points, means.values(coded))
    contrasts = means.value_contrasts(coded)
    noise = _run_covariance(models, coded, held)
    beliefs = []
    for j in np.flatnonzero(rows.noisy | (np.arange(len(rows)) == 0)):
        weights = rows.on_responses[j]
        own = weights @ contrasts
        beliefs.append(Belief(excess[:, j], own @ cov @ own.T, noise @ weights @ weights))
    if all(response.exact for response in models.responses.values()) or not rows.noisy.any():
        raise NotEstimableError(
            "The fit leaves nothing uncertain about the optimum, so no run would sharpen it."
        )
    return beliefs


def _run_covariance(models: Predictor, coded: Array, held: Mapping[str, Any]) -> Array:
    """Return the covariance of a new run's responses at each point."""
    means = models.at(held)
    noise = means.spread(coded, 0.5, new_run=True).cov - means.spread(coded, 0.5).cov
    if np.isfinite(noise).all():
        return np.asarray(noise)
    # Where the model does not give it, a new run is taken to be like the average one so far. The
    # variances of the fitted values add up to that of a run, times the number of coefficients.
    fitted = means.spread(models.coding._encode(models.runs.natural(models.factors)), 0.5).cov
    variances = fitted.sum(axis=0).diagonal() / models.sampling.owners.sum(axis=1)
    return np.broadcast_to(np.diag(variances), noise.shape)
