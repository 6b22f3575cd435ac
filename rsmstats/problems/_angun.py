"""The two constrained problems of Angün (2004)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rsmstats._base._checks import check_choice
from rsmstats._base._typing import Array
from rsmstats.problems._problem import Problem, labelled, noise_suffix


def _coupled_bowl(d1: float, d2: float) -> float:
    return 5 * (d1 - 1) ** 2 + (d2 - 5) ** 2 + 4 * d1 * d2


def _round_bowl(d1: float, d2: float) -> float:
    return (d1 - 8) ** 2 + (d2 + 8) ** 2


@dataclass(frozen=True, eq=False)
class _TwoEllipses:
    objective: Callable[[float, float], float]
    noise_root: Array

    def mean(self, x: Array) -> dict[str, float]:
        d1, d2 = x.tolist()
        return {
            "f0": self.objective(d1, d2),
            "f1": (d1 - 3) ** 2 + d2**2 + d1 * d2,
            "f2": d1**2 + 3 * (d2 + 1.061) ** 2,
        }

    def sample(self, x: Array, rng: np.random.Generator) -> dict[str, float]:
        errors = (self.noise_root @ rng.standard_normal(3)).tolist()
        means = self.mean(x)
        return {name: means[name] + error for name, error in zip(means, errors, strict=True)}


def _root(variances: tuple[float, ...], r01: float, r02: float, r12: float) -> Array:
    correlation = [[1, r01, r02], [r01, 1, r12], [r02, r12, 1]]
    return np.sqrt(variances)[:, None] * np.linalg.cholesky(correlation)


def angun(equation: str = "3.14", *, noise: float = 1.0) -> Problem:
    """Return a problem with two factors, a noisy objective and two noisy constraints.

    Parameters
    ----------
    equation : {"3.14", "4.22"}
        Its number in the thesis. Both constraints bind at the optimum of (3.14), which has
        bounds. Only the second binds in (4.22), which has the thesis's "low" noise.
    noise : float, default 1
        A multiplier of the standard deviations of the correlated normal errors.

    Returns
    -------
    Problem
        Minimise ``f0`` over ``d1`` and ``d2``, subject to ``f1 <= 4`` and ``f2 <= 9``. The
        start is the centre of the first design that the thesis uses for (3.14).

    References
    ----------
    Angün (2004), Black Box Simulation Optimization: Generalized Response Surface
    Methodology, PhD thesis, Tilburg University.

    Examples
    --------
    >>> round(angun("3.14").optimal_value, 2)
    22.96
    """
    bounds = None
    if check_choice(str(equation), ("3.14", "4.22"), "equation") == "3.14":
        objective, root = _coupled_bowl, _root((1, 0.0225, 0.16), 0.6, 0.3, -0.1)
        optimum, bounds = (1.2411346456, 0.5158729384), ((0.0, 3.0), (-2.0, 1.0))
    else:
        objective, root = _round_bowl, _root((3, 1, 1.5), -0.3, 0.4, 0.6)
        optimum = (2.5328265023, -1.9892222991)
    return Problem(
        f"Angün's problem ({equation}){noise_suffix(noise)}",
        labelled((2.55, -0.95), "d"),
        labelled(optimum, "d"),
        _TwoEllipses(objective, noise * root),
        bounds,
        "f0",
        ("f1 <= 4", "f2 <= 9"),
    )
