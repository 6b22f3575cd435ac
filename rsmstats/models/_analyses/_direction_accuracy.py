"""The accuracy of a search direction, by the bootstrap (Kleijnen 2014, sections 3 and 5)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, as_generator, check_alpha, check_count
from rsmstats._base._typing import Array
from rsmstats.models._predictor._sampling import Sampling
from rsmstats.stats._covariance import square_root
from rsmstats.summary import Summary, Table
from rsmstats.summary._note import Note, note
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


@dataclass(frozen=True, repr=False, eq=False)
class DirectionAccuracy(Result):
    """How closely the runs fix a direction. Directions are unit vectors, in coded units.

    Attributes
    ----------
    angle : float
        The degrees by which the direction may be wrong, at confidence 1 - `alpha`. It is 180 if
        the slopes of the objective may all be zero.
    table : DataFrame
        Each factor's part in the direction: ``value, ci_lower, ci_upper``.
    draws : DataFrame
        The direction in each resample.
    alpha : float
    method : str
        The scheme of resampling, as in `rsmstats.bootstrap`.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> plane = rsm.fit("molecular_weight ~ FO(time, temp)", rsm.load_example("chemical_process"))
    >>> plane.adapted_steepest().accuracy().table["value"].round(2).tolist()
    [0.76, 0.65]
    """

    angle: float
    table: pd.DataFrame
    draws: pd.DataFrame
    alpha: float
    method: str
    _scheme: str
    _flat_pvalue: float
    _objective: str
    _notes: tuple[Note, ...] = ()

    def summary(self) -> Summary:
        """Return the direction with its limits, and the angle."""
        level, pvalue = 1 - self.alpha, self._flat_pvalue
        doubt = {"flat": pvalue >= self.alpha, "pvalue": pvalue}
        found = note("direction.accuracy", level=level, angle=self.angle)
        if self.angle >= 90:
            found = note("direction.uncertain", self._objective, level=level, **doubt)
        remark = f"From {len(self.draws):,} resamples, by {self._scheme}."
        parts = [Table("Coded direction", self.table, note=remark)]
        return summarize("Accuracy of the direction", parts, [found, *self._notes])


def direction_accuracy(
    sampling: Sampling,
    beta: Array,
    directions: Callable[[Array], Array],
    slopes: tuple[str, Array, Array],
    factors: Sequence[str],
    options: tuple[float, int, str, Seed],
    metric: Array | None = None,
) -> DirectionAccuracy:
    """Resample a direction, which `directions` gives for the estimate and then each resample.

    `slopes` holds the objective's name, its gradient and the gradient's contrasts. `options`
    holds the user's alpha, number of resamples, method and seed. Where the direction is the
    gradient times an estimated `metric`, only its angle in that metric has a known law. The limits
    are then those of the whole confidence cone.
    """
    alpha, count = check_alpha(options[0]), check_count(options[1], "n_resamples", 100)
    scheme, rng = sampling.scheme(options[2]), as_generator(options[3])
    (objective, gradient, contrasts), known = slopes, scheme.uncertainty
    law, k = known.law_of(contrasts), len(factors)
    law.require(k, "the accuracy of a direction")
    deviations = scheme.deviations(count, rng)
    if np.isfinite(law.df):
        # The variance is estimated too, so the draws get the tails of Student's t or Hotelling's.
        df = law.as_f(max(k - 1, 1))[1]
        deviations *= np.sqrt(law.df / rng.chisquare(df, (count, 1)))
    found = directions(np.vstack([beta, beta + deviations]))
    found /= np.maximum(np.linalg.norm(found, axis=1, keepdims=True), np.finfo(float).tiny)
    estimate, draws = found[0], found[1:]
    inside, tail = (draws, alpha) if metric is None else (_cone(found, metric, alpha), 0.0)
    angle = np.degrees(np.arccos(np.quantile(inside @ estimate, tail).clip(-1, 1)))
    lower, upper = np.quantile(inside, [tail / 2, 1 - tail / 2], axis=0)
    cov, pvalue = contrasts @ known.cov @ contrasts.T, 0.0
    if cov.any():
        pvalue = float(law.tail(gradient @ np.linalg.pinv(cov) @ gradient, k))
    if pvalue >= alpha:
        angle, lower, upper = 180.0, -np.ones(k), np.ones(k)
    # At an axis every resample falls short of the estimate, which the limits must still hold.
    lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
    table = pd.DataFrame({"value": estimate, "ci_lower": lower, "ci_upper": upper}, factors)
    return DirectionAccuracy(
        float(angle),
        table.rename_axis("factor"),
        pd.DataFrame(draws, columns=factors),
        alpha,
        scheme.method,
        scheme.phrase,
        pvalue,
        objective,
    )


def _cone(found: Array, metric: Array, alpha: float) -> Array:
    """Return the share 1 - `alpha` of the later rows that lie nearest the first, once whitened."""
    white = np.linalg.solve(square_root(metric), found.T).T
    lengths = np.maximum(np.linalg.norm(white[1:], axis=1), np.finfo(float).tiny)
    nearness = white[1:] @ white[0] / lengths
    return np.asarray(found[1:][nearness >= np.quantile(nearness, alpha, method="lower")])
