"""What a fit says about the Lagrangian, which decides the size and shape of the region."""

import math
from dataclasses import dataclass

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._auto._model import TINY, Model
from rsmstats.search._auto._noise import Noise
from rsmstats.search._auto._sample import Smoothing

# Eigenvalues are expected to differ from their mean by up to this multiple of their size.
UNEVENNESS = 2.0
MOST_RIDGE = 3.0
SHARE_LO = 0.1
SHARE_HI = 0.7
MOST_TILT = 0.99


@dataclass(frozen=True)
class Diagnosis:
    """The objective plus the constraints at their prices, judged against the noise.

    Attributes
    ----------
    curvature : array of shape (k, k)
    curvature_error : float
        The typical error of its eigenvalues.
    signal : float
        The typical rise from curvature at the design radius, in error standard deviations.
    misfit : float
        The error variance at the design radius, over the pure error.
    reliability : float
        Between 0 and 1: how far the degrees of freedom let `misfit` be believed.
    bias : float
        How far the probe terms stand above chance, in standard deviations of their F ratio.
    cancelled : bool
        Whether common random numbers remove most of the noise from comparisons.
    """

    curvature: Array
    curvature_error: float
    slope_error: float
    signal: float
    misfit: float
    reliability: float
    bias: float
    cancelled: bool
    tilt_share: float
    nearby: float
    blur: float

    def smoothing(self, previous: Smoothing) -> Smoothing:
        """Return the weights and the ridge for the next fit."""
        k = len(self.curvature)
        share = min(max(1 / self.misfit, SHARE_LO), SHARE_HI)
        ridge = k / max((UNEVENNESS * self.signal) ** 2, 1 / MOST_RIDGE)
        return Smoothing(
            (previous.noise_share + share) / 2,
            max(ridge, 1e-4),
            (previous.tilt_share + self.tilt_share) / 2,
        )


def diagnose(model: Model, noise: Noise, multipliers: Array, crn: bool) -> Diagnosis:
    """Combine the outcomes by their multipliers. Their errors are taken to be independent."""
    prices = np.concatenate([[1.0], multipliers])
    squared, k = prices**2, model.slope.shape[1]
    residual, pure = float(squared @ model.residual), float(squared @ noise.contrast)
    error = max(residual, pure, TINY)
    curvature = (prices @ model.curvature.reshape(len(prices), -1)).reshape(k, k)
    probes = model.probes**2 @ squared / error
    slope_bias = (float(probes[:-1].mean()) - 1) / math.sqrt(2 / k)
    level_bias = (float(probes[-1]) - 1) / QUARTIC
    df = float(model.freedom.sum())
    return Diagnosis(
        curvature=curvature,
        curvature_error=math.sqrt(error) * model.curvature_noise(),
        slope_error=math.sqrt(error) * model.slope_noise(),
        signal=min(float(np.linalg.norm(curvature)) / math.sqrt(k * error), 1e12),
        misfit=min(max(residual / (pure + TINY), 1e-3), 1e6) if pure else 1e6,
        reliability=(df + 0.5) / (df + 2) * noise.df / (noise.df + 1) if pure else 1.0,
        bias=max(slope_bias, level_bias),
        cancelled=noise.cancels,
        tilt_share=_tilt_share(squared @ model.squares, model.freedom) if crn else 0.0,
        nearby=model.nearby,
        blur=_blur(model, noise, multipliers) if crn else 0.0,
    )


def _blur(model: Model, noise: Noise, multipliers: Array) -> float:
    """Return the coded distance by which one run's noise moves a binding constraint."""
    slopes = np.linalg.norm(model.slope[1:], axis=1)
    return float((np.sqrt(noise.total[1:]) / (slopes + TINY))[multipliers > 0].max(initial=0.0))


def _tilt_share(squares: Array, freedom: Array) -> float:
    """Compare the error of the streams' slopes with that of their bends."""
    slopes, bends = squares.reshape(2, -1).sum(axis=1) / (freedom.reshape(2, -1).sum(axis=1) + 0.1)
    return min(max(float((slopes - bends) / (slopes + bends + TINY)), 0.0), MOST_TILT)


QUARTIC = 3.0
