"""What a fit says about the Lagrangian, which decides the size and shape of the region."""

import math
from dataclasses import dataclass

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._methods._auto._fitting._local_model import LocalModel
from rsmstats.search._methods._auto._fitting._local_noise import TINY, Noise
from rsmstats.search._methods._auto._fitting._weighted_runs import Smoothing

# The ridge that shrinks the curvature's eigenvalues to their mean stands for a prior under which
# they differ by about this multiple of their typical size. It is never less than LEAST_RIDGE.
UNEVENNESS, LEAST_RIDGE = 2.0, 1e-4
# These limits keep a few runs from taking all the weight, and remote runs from taking any.
NOISE_SHARES = (0.15, 0.75)
MOST_TILT = 0.99
# Without noise the misfit would be infinite, and this stands in for it.
EXACT = 1e6


@dataclass(frozen=True)
class Diagnosis:
    """The objective plus the constraints at their prices, judged against the noise.

    Attributes
    ----------
    curvature : array of shape (k, k)
    curvature_error, slope_error : float
        The typical error of an eigenvalue, and the typical length of the slope's error.
    signal : float
        The typical rise from curvature at the design radius, in error standard deviations.
    misfit : float
        The error variance at the design radius, over the pure error.
    reliability : float
        Between 0 and 1: how far the degrees of freedom let `misfit` be believed.
    bias : float
        Evidence that cubic and quartic terms bias the fit: how far their F ratio exceeds 1,
        in its own standard deviations.
    nearby : float
        The effective number of runs in the fit.
    crn, cancelled : bool
        Whether there are common random numbers, and they remove most of the noise from comparisons.
    tilt_share : float
        A stream's three runs give a slope (the difference of the outer two) and a bend (their
        mean less the centre). This is the share of the error that only slopes have, because
        each stream tilts the response in its own way.
    blur : float
        The standard deviation, from stream to stream, of where a binding constraint lies, in
        coded units. Like `tilt_share`, it is 0 without common random numbers.
    """

    curvature: Array
    curvature_error: float
    slope_error: float
    signal: float
    misfit: float
    reliability: float
    bias: float
    nearby: float
    crn: bool
    cancelled: bool
    tilt_share: float
    blur: float

    def smoothing(self, previous: Smoothing) -> Smoothing:
        """Return the weights and the ridge for the next fit."""
        share = min(max(1 / self.misfit, NOISE_SHARES[0]), NOISE_SHARES[1])
        ridge = len(self.curvature) / max((UNEVENNESS * self.signal) ** 2, 1 / 3)
        return Smoothing(
            noise_share=(previous.noise_share + share) / 2,
            ridge=max(ridge, LEAST_RIDGE),
            tilt_share=(previous.tilt_share + self.tilt_share) / 2,
        )


def diagnose(model: LocalModel, noise: Noise, prices: Array, crn: bool) -> Diagnosis:
    """Combine the outcomes at their prices. Their errors are taken to be independent."""
    squared, k = prices**2, model.slope.shape[1]
    # Noise that is greater between design points than at the centre counts as misfit.
    pure = float(squared @ np.minimum(noise.contrast, noise.total))
    residual, df = float(squared @ model.residual), float(model.freedom.sum())
    error = max(residual, float(squared @ noise.contrast), TINY)
    curvature = (prices @ model.curvature.reshape(len(prices), -1)).reshape(k, k)
    return Diagnosis(
        curvature=curvature,
        curvature_error=math.sqrt(error) * model.curvature_noise(),
        slope_error=math.sqrt(error) * model.slope_noise(),
        signal=min(float(np.linalg.norm(curvature)) / math.sqrt(k * error), 1e12),
        misfit=min(max(residual / pure, 1 / EXACT), EXACT) if pure else EXACT,
        reliability=(df + 0.5) / (df + 2) * noise.df / (noise.df + 1) if pure else 1.0,
        bias=_bias(model.probes**2 @ squared / error),
        nearby=model.nearby,
        crn=crn,
        cancelled=noise.cancels,
        tilt_share=_tilt_share(squared @ model.squares, model.freedom) if crn else 0.0,
        blur=_blur(model, noise, prices) if crn else 0.0,
    )


def _bias(ratios: Array) -> float:
    """Take the worse of the k probes of the slope together and the one probe of the level."""
    of_slope = (float(ratios[:-1].mean()) - 1) / math.sqrt(2 / (len(ratios) - 1))
    # One ratio alone has a long tail, so it counts for about half.
    return max(of_slope, (float(ratios[-1]) - 1) / 3)


def _tilt_share(squares: Array, freedom: Array) -> float:
    """Compare the error of the streams' slopes with that of their bends."""
    slopes, bends = squares.reshape(2, -1).sum(axis=1) / (freedom.reshape(2, -1).sum(axis=1) + 0.1)
    return min(max(float((slopes - bends) / (slopes + bends + TINY)), 0.0), MOST_TILT)


def _blur(model: LocalModel, noise: Noise, prices: Array) -> float:
    shifts = np.sqrt(noise.total) / (np.linalg.norm(model.slope, axis=1) + math.sqrt(TINY))
    return float(shifts[1:][prices[1:] > 0].max(initial=0.0))
