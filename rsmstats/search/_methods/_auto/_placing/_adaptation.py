"""The rules that resize and reshape the region after each design."""

import math

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._methods._auto._fitting._diagnosis import Diagnosis
from rsmstats.search._methods._auto._stepping._stepper import StepOutcome

# The design is as wide as it should be when the error variance at its edge is this many
# times the pure error: the gain in leverage then balances lack of fit and growing noise.
MISFIT = 3.0
# If the error variance at the edge is below this share of that at the centre, the response has
# levelled off there, and a wider design would learn nothing.
SATURATED = 0.2
# With this much misfit, a design from which every step failed is at least halved.
GROSS_MISFIT = 1e3
# The evidence of bias that is tolerated, in standard deviations.
BIAS = 1.5
# Beyond this much, a design under common random numbers may narrow fast.
GROSS_BIAS = 4.0
# No wider design is sought once curvature stands this far above the noise.
AMPLE_SIGNAL = 50.0
# Under common random numbers, the design radius is aimed at about twice this many standard
# errors of the optimum's position.
SPAN = 1.2
# A rule's evidence is noisy, so the radius changes only by this power of what the rule asks for.
GAIN, SIGNAL_GAIN = 0.25, 0.15
# The factor on the radius after one design: the most, the least while the fit is poor, the least.
MOST_GROWTH, SLOW_SHRINK, MOST_SHRINK = 1.5, 0.85, 0.3
# The power of the ratios of curvature that one reshaping removes, and its limit.
RESHAPING = 0.3
MOST_STRETCH = 2.0
# Measures of evidence are raised to this floor before anything is divided by them.
FAINT = 0.01
# The share of the slope against a wall that counts as curvature.
WALL_THINNING = 0.2


def growth(diagnosis: Diagnosis, progress: StepOutcome) -> float:
    """Return the factor on the design radius."""
    factor = max(_wanted_growth(diagnosis), _least_growth(diagnosis))
    move = progress.move
    if move is None and diagnosis.misfit > GROSS_MISFIT:
        return min(factor, 0.5)
    if progress.refuted:
        return min(factor, SLOW_SHRINK)
    # The design keeps up with the steps, so that curvature is measured on their scale.
    return max(factor, min(move.length, 2.0 if move.proven else 1.0)) if move else factor


def _wanted_growth(diagnosis: Diagnosis) -> float:
    """Widen while noise dominates and the model fits, and narrow on any sign that it does not."""
    if diagnosis.misfit < SATURATED and not diagnosis.cancelled:
        return 1.0
    ample = AMPLE_SIGNAL
    if diagnosis.cancelled:
        # What noise is left grows with distance, so a wide design gains nothing. It need
        # only span a few standard errors of the optimum, for the runs to stay in use.
        ample = max(SPAN * len(diagnosis.curvature) / math.sqrt(diagnosis.nearby), 0.3)
    return min(
        (MISFIT / diagnosis.misfit) ** (GAIN * diagnosis.reliability),
        (BIAS / max(diagnosis.bias, FAINT)) ** GAIN,
        (ample / max(diagnosis.signal, FAINT)) ** SIGNAL_GAIN,
        MOST_GROWTH,
    )


def _least_growth(diagnosis: Diagnosis) -> float:
    """Let only a good fit narrow the design fast: a kink fits badly at every radius."""
    quality = max(diagnosis.signal / 2, FAINT)
    least = SLOW_SHRINK / quality ** (0.5 if quality > 1 else 0.1)
    least = min(least, SLOW_SHRINK if diagnosis.cancelled else 1.0)
    if diagnosis.crn and diagnosis.bias > GROSS_BIAS:
        # Narrowing costs little here, and runs near a pole must leave the fit soon.
        least = min(least, 0.6)
    # The level of a constraint takes many streams to learn, and they must stay in the fit.
    return max(least, MOST_SHRINK, math.sqrt(min(diagnosis.blur, 2.0)))


def reshaping(diagnosis: Diagnosis, pressure: Array) -> Array:
    """Return a stretch that moves the curvature towards being the same in every direction.

    `pressure` has a row for each binding wall: the part of the slope that it holds back.
    The region thins against such a wall, where the response is steep and nothing is to gain.
    """
    curvature, error = diagnosis.curvature, diagnosis.curvature_error
    if len(pressure):
        directions = pressure / np.abs(pressure).max(axis=1, keepdims=True)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        curvature = curvature + WALL_THINNING * directions.T @ pressure
    values, vectors = np.linalg.eigh(curvature)
    # Adding the error keeps noise from bending the region. An eigenvalue slightly below
    # zero counts as flat, and one far below as curved.
    sizes = np.maximum(np.maximum(values, -values / 2 - error), -error / 2) + error
    logs = np.log(sizes)
    # Holding the volume would let one flat direction squeeze all others, and holding the
    # mean curvature would inflate the region whenever noise spreads the eigenvalues.
    middle = (math.log(sizes.mean()) + logs.mean()) / 2
    limit = math.log(MOST_STRETCH)
    return (vectors * np.exp((RESHAPING * (middle - logs)).clip(-limit, limit))) @ vectors.T
