"""Kriging an outcome twice: as it is, and with its remote values on a log scale.

Logarithms keep a pole or a penalty from ruling the fit. They would spoil an exact polynomial, and
so the likelihood decides, as for Box-Cox. But most of that likelihood comes from remote runs, and
says little of which fit is better near the optimum. So the other fit keeps some weight there,
unless it is much worse for each run.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.search._methods._auto._survey._kriging import SINGLE_RUNS, Kriging, Replicates

# The log scale begins at this many median distances. Values that exceed that by the second number
# of its units are all equal.
LOG_FROM, LOG_UNTIL = 2.0, 100.0
# The odds on a fit fall by a factor of e for each such excess of its deviance for each point.
DEVIANCE_PER_POINT = 0.5
# Kinks are sought in more than so many points a factor.
KINK_POINTS = 10
# A kinked model must lower the deviance by this much.
KINK_EVIDENCE = 4.0


class Scales(NamedTuple):
    """The likelier fit of an outcome, and the other with its weight."""

    likelier: Kriging
    other: Kriging
    weight: float

    def mean(self, points: Array) -> Array:
        """Return the weighted mean of the fits, in the likelier's units, which agree near zero."""
        mean = self.likelier.mean(points)
        if not self.weight:
            return mean
        other = self.other.mean(points) * self.other.scale / self.likelier.scale
        return mean + self.weight * (other - mean)


def fit_outcome(
    points: Array,
    values: Array,
    replicates: Replicates = SINGLE_RUNS,
    guesses: dict[str, Array] | None = None,
    axes: Array | None = None,
    log_from: float = LOG_FROM,
    rough: bool = False,
) -> Scales:
    """Fit the values as they are and, if some lie far from zero, with those on a log scale.

    In a survey of many rounds, `guesses` carries each fit's parameters from one to the next.
    If the surface may be `rough`, ripples and kinks are sought on each scale.
    """
    guesses = {} if guesses is None else guesses

    def fit(values: Array, scale: str) -> Kriging:
        smooth = Kriging(points, values, replicates, guesses.get(scale), axes, ripples=rough)
        guesses[scale] = smooth.parameters
        if not rough or len(values) <= KINK_POINTS * points.shape[1]:
            return smooth
        name = f"{scale}, kinked"
        kinked = Kriging(points, values, replicates, guesses.get(name), axes, kinked=True)
        guesses[name] = kinked.parameters
        return kinked if kinked.deviance + KINK_EVIDENCE < smooth.deviance else smooth

    plain, distances = fit(values, "plain"), np.abs(values)
    onset = log_from * float(np.sort(distances)[len(values) // 2])
    unit = onset / 2
    if not 0 < onset + unit < distances.max():
        return Scales(plain, plain, 0.0)
    beyond = np.maximum(distances / unit - 2, 0)
    shrunk = np.minimum(distances, onset) + unit * np.log1p(beyond.clip(0, LOG_UNTIL))
    logged = fit(np.sign(values) * shrunk, "log")
    excess = logged.deviance + 2 * np.log1p(beyond).sum() - plain.deviance
    weight = float(special.expit(-abs(excess) / len(values) / DEVIANCE_PER_POINT))
    return Scales(logged, plain, weight) if excess < 0 else Scales(plain, logged, weight)
