"""A simulator whose true means and optimum are known."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_finite, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.search import SearchResult, minimize
from rsmstats.search._search_constraints import parse_limits
from rsmstats.search._search_factors import read_point
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number
from rsmstats.summary._result import Result

# The optima are computed or published to about this relative accuracy.
_TOLERANCE = 1e-8


class NoisyProcess(Protocol):
    """The mathematics of a problem. Implementations pickle, for use on executors."""

    def sample(self, x: Array, rng: np.random.Generator) -> Any:
        """Make one run."""

    def mean(self, x: Array) -> Any:
        """Return the expected value of `sample`."""


class NamedSimulator:
    """A model's runs under the problem's name, by which a journal tells simulators apart."""

    def __init__(self, model: NoisyProcess, name: str) -> None:
        self.model = model
        self.__name__ = name

    def __call__(self, x: Any, rng: np.random.Generator) -> Any:
        return self.model.sample(np.asarray(x, dtype=float), rng)


@dataclass(frozen=True, repr=False, eq=False)
class Problem(Result):
    """A test problem, to be minimised.

    Attributes
    ----------
    name : str
    start, optimum : Series
        The usual starting point, and a global optimum.
    bounds : tuple of (low, high), or None
    objective : str
        The name of the response to minimise.
    subject_to : tuple of str
        Constraints on the other responses.

    Examples
    --------
    >>> from rsmstats.problems import mm1_queue
    >>> problem = mm1_queue()
    >>> found = problem.solve(budget=40, rng=1)
    >>> problem.gap(found.x) < 0.1 * problem.gap(problem.start)
    True
    """

    name: str
    start: pd.Series
    optimum: pd.Series
    _model: NoisyProcess
    bounds: tuple[tuple[float, float], ...] | None = None
    objective: str = "y"
    subject_to: tuple[str, ...] = ()

    @property
    def simulate(self) -> NamedSimulator:
        """The function ``simulate(x, rng)``, which makes one noisy run."""
        return NamedSimulator(self._model, self.name)

    @property
    def optimal_value(self) -> float:
        """The true mean of the objective at the optimum."""
        return self.mean(self.optimum)

    def means(self, x: Any) -> pd.Series:
        """Return the true mean of every response at a point.

        Examples
        --------
        >>> from rsmstats.problems import angun
        >>> angun().means([1, 0]).round(1).to_dict()
        {'f0': 25.0, 'f1': 4.0, 'f2': 4.4}
        """
        means = self._model.mean(self._point(x))
        return pd.Series(means if isinstance(means, Mapping) else {self.objective: means})

    def mean(self, x: Any) -> float:
        """Return the true mean of the objective at a point.

        Examples
        --------
        >>> from rsmstats.problems import angun
        >>> angun().mean([1, 0])
        25.0
        """
        means = self._model.mean(self._point(x))
        return float(means[self.objective] if isinstance(means, Mapping) else means)

    def gap(self, x: Any) -> float:
        """Return how far the true objective at a point lies above its optimal value.

        Examples
        --------
        >>> from rsmstats.problems import angun
        >>> round(angun().gap([1, 0]), 2)
        2.04
        """
        return self.mean(x) - self.optimal_value

    def feasible(self, x: Any) -> bool:
        """Say whether a point lies within the bounds and truly meets the constraints.

        Examples
        --------
        >>> from rsmstats.problems import angun
        >>> angun().feasible([2, 0]), angun().feasible([0, 0])
        (True, False)
        """
        point = self._point(x)
        low, high = np.transpose(self.bounds or [(-np.inf, np.inf)])
        if (point < low).any() or (point > high).any():
            return False
        means = self.means(point)
        limits = parse_limits(self.subject_to, list(self.start.index))
        excess = limits.excess(point, means[list(limits.responses)].to_numpy())
        return bool((excess <= _TOLERANCE * np.abs(limits.bounds)).all())

    def solve(self, *, budget: int, start: Any = None, **options: Any) -> SearchResult:
        """Search this problem. The options are those of `rsmstats.search.minimize`.

        Examples
        --------
        >>> from rsmstats.problems import angun
        >>> angun().solve(budget=20, rng=1).nfev
        20
        """
        own = {"bounds": self.bounds, "objective": self.objective, "subject_to": self.subject_to}
        first = self.start if start is None else pd.Series(self._point(start), self.start.index)
        return minimize(self.simulate, first, budget=budget, **(own | options))

    def summary(self) -> Summary:
        """Return the goal, the start, the bounds and the optimum."""
        table = pd.DataFrame({"start": self.start, "optimum": self.optimum})
        if self.bounds:
            table[["low", "high"]] = self.bounds
        limits = f", subject to {' and '.join(self.subject_to)}" if self.subject_to else ""
        goal = (
            f"Minimise {self.objective}{limits}. Its mean is {number(self.mean(self.start), 6)} "
            f"at the start and {number(self.optimal_value, 6)} at the optimum."
        )
        return Summary(self.name, [goal, Table("Settings", table.rename_axis("factor"))])

    def _point(self, x: Any) -> Array:
        factors = list(self.start.index)
        names, values = read_point(x, "A point")
        if len(values) != len(factors):
            raise RSMError(f"This problem has {len(factors)} factors; got {len(values)} values.")
        # A point without names, or from a search that had none, goes by position.
        if names != tuple(labelled(values).index):
            return values[[names.index(resolve_name(name, names, "factor")) for name in factors]]
        return values


def labelled(values: Any, prefix: str = "x") -> pd.Series:
    """Name the entries of a point ``x1``, ``x2`` and so on."""
    return pd.Series({f"{prefix}{i}": float(value) for i, value in enumerate(values, 1)})


def noise_suffix(noise: float) -> str:
    """Check a multiplier of the published noise, and return its mark for a problem's name."""
    if check_finite(noise, "noise") < 0:
        raise RSMError(f"noise must not be negative; got {noise!r}.")
    return "" if noise == 1 else f", noise times {noise:g}"
