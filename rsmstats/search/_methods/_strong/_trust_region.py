"""The mathematics of STRONG: the Cauchy point, the BFGS update and the test of a reduction."""

import math
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.search._methods._local_fit import mean_and_se, significant
from rsmstats.stats._satterthwaite import satterthwaite_df


class Cauchy(NamedTuple):
    """A step, the reduction that the model predicts there, and the least it guarantees."""

    step: Array
    predicted: float
    guaranteed: float


def cauchy_step(gradient: Array, hessian: Array, radius: float, low: Array, high: Array) -> Cauchy:
    """Minimise g's + s'Hs/2 along steepest descent, for a distance of at most `radius`.

    The step stays within ``low <= s <= high``: a factor that meets its bound stops
    there, and the path goes on in the others.
    """
    step, left = np.zeros(len(gradient)), radius
    ends = np.where(gradient > 0, low, high)
    descent = np.where(ends == 0, 0.0, -gradient)
    steepness = float(np.linalg.norm(descent))
    while length := float(np.linalg.norm(descent)):
        unit = descent / length
        slope, curvature = (gradient + hessian @ step) @ unit, unit @ hessian @ unit
        if slope >= 0:
            break
        wanted = min(left, -slope / curvature) if curvature > 0 else left
        room = np.divide(ends - step, unit, out=np.full(len(step), np.inf), where=unit != 0)
        blocked = int(room.argmin())
        step = step + min(wanted, room[blocked]) * unit
        if wanted <= room[blocked]:
            break
        step[blocked], descent[blocked], left = ends[blocked], 0.0, left - room[blocked]
    predicted = -float(gradient @ step + step @ hessian @ step / 2)
    norm = float(np.linalg.norm(hessian, 2))
    guaranteed = steepness * min(steepness / norm, radius) / 2 if norm else steepness * radius
    # The paper's Lemma 1 holds without bounds; a bound may allow less.
    return Cauchy(step, predicted, min(guaranteed, predicted))


def bfgs_update(hessian: Array, step: Array, change: Array, kappa: float) -> Array:
    """Update a Hessian for the `change` in the gradient over `step`; a zero one is still unset."""
    curvature = float(change @ step)
    if curvature <= 1e-8 * np.linalg.norm(change) * np.linalg.norm(step):
        # The update would not stay positive definite.
        return hessian
    if not hessian.any():
        hessian = np.eye(len(step)) * curvature / (step @ step)
    image = hessian @ step
    if step @ image <= 0:
        return np.zeros_like(hessian)
    updated = (
        hessian - np.outer(image, image / (step @ image)) + np.outer(change, change / curvature)
    )
    return updated * min(1.0, kappa / float(np.linalg.norm(updated, 2)))


class Reduction(NamedTuple):
    """An observed fall in the objective, with its standard error."""

    value: float
    se: float
    df: float

    def exceeds(self, margin: float, alpha: float) -> bool:
        """Make the sufficient-reduction test."""
        return significant(self.value - margin, self.se, self.df, alpha)


def observed_reduction(old: Array, new: Array, *, paired: bool) -> Reduction:
    """Compare the runs at two points: by Welch's method, or in pairs that share a stream."""
    if paired:
        return Reduction(*mean_and_se(old[: len(new)] - new), len(new) - 1)
    (old_mean, old_se), (new_mean, new_se) = mean_and_se(old), mean_and_se(new)
    each = np.array([len(old), len(new)]) - 1
    df = float(satterthwaite_df(np.square([old_se, new_se]), each, each.sum()))
    return Reduction(old_mean - new_mean, math.hypot(old_se, new_se), df)
