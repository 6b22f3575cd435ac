"""The 24 scenarios of Chang, Hong and Wan (2013)."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rsmstats._base._checks import check_count
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.problems._problem import Problem, labelled, noise_suffix


def _rosenbrock(x: Array) -> float:
    # The paper squares the later variable, unlike the usual form, and its tables rest on that.
    valley, offset = x[:-1] - x[1:] ** 2, 1 - x[:-1]
    return float(100 * (valley @ valley) + offset @ offset)


def _freudenstein_roth(x: Array) -> float:
    a, b = x[::2], x[1::2]
    first, second = a - 13 + ((5 - b) * b - 2) * b, a - 29 + ((b + 1) * b - 14) * b
    return float(first @ first + second @ second)


def _beale(x: Array) -> float:
    a, b = x[::2], x[1::2]
    terms = (1.5 - a * (1 - b), 2.25 - a * (1 - b * b), 2.625 - a * (1 - b * b * b))
    return float(sum(term @ term for term in terms))


def _quadratic(x: Array) -> float:
    return float(x @ x)


# Each function, with the pair of coordinates that repeats along its optimum.
_FUNCTIONS = (
    ("Rosenbrock", _rosenbrock, (1, 1)),
    ("Freudenstein-Roth", _freudenstein_roth, (5, 4)),
    ("Beale", _beale, (3, 0.5)),
    ("quadratic", _quadratic, (0, 0)),
)
_SCENARIOS = tuple(itertools.product(_FUNCTIONS, (2, 6, 14), (False, True)))


@dataclass(frozen=True)
class _NoisyFunction:
    function: Callable[[Array], float]
    proportional: bool
    noise: float

    def mean(self, x: Array) -> float:
        return self.function(x)

    def sample(self, x: Array, rng: np.random.Generator) -> float:
        mean = self.function(x)
        sd = 0.1 * mean if self.proportional else 50.0
        return mean + self.noise * sd * rng.standard_normal()


def strong_scenario(number: int, *, noise: float = 1.0) -> Problem:
    """Return one of the 24 unconstrained scenarios on which STRONG was published.

    Parameters
    ----------
    number : int
        1 to 6 are Rosenbrock's function, 7 to 12 Freudenstein and Roth's, 13 to 18 Beale's
        and 19 to 24 a sum of squares; each in 2, 2, 6, 6, 14 and 14 factors. The normal
        noise has standard deviation 50 in odd scenarios, and a tenth of the mean in even ones.
    noise : float, default 1
        A multiplier of that standard deviation.

    Returns
    -------
    Problem
        It starts at 20 in every factor, and its optimal value is 0.

    References
    ----------
    Chang, Hong and Wan (2013), INFORMS Journal on Computing, Table 1.

    Examples
    --------
    >>> strong_scenario(19).name
    'STRONG scenario 19: quadratic, 2 factors, sd 50'
    """
    if check_count(number, "number") > len(_SCENARIOS):
        raise RSMError(f"The scenarios are numbered 1 to {len(_SCENARIOS)}; got {number}.")
    (title, function, pair), size, proportional = _SCENARIOS[int(number) - 1]
    model = _NoisyFunction(function, proportional, noise)
    spread = "10% of the mean" if proportional else "50"
    name = f"STRONG scenario {number}: {title}, {size} factors, sd {spread}{noise_suffix(noise)}"
    return Problem(name, labelled([20] * size), labelled(np.resize(pair, size)), model)
