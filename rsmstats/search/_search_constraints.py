"""The constraints of a search, in one normalised form."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rsmstats._base._checks import as_list
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import _tokens, parse_constraints


@dataclass(frozen=True, eq=False)
class Limits:
    """J constraints ``on_responses @ E[y] + on_factors @ x <= bounds``.

    Attributes
    ----------
    texts : tuple of str
        As the user wrote them, to pass on as ``subject_to``.
    labels : tuple of J str
    responses : tuple of r str
        The responses that the constraints mention.
    on_responses, on_factors, bounds : arrays of shape (J, r), (J, k) and (J,)
    """

    texts: tuple[str, ...]
    labels: tuple[str, ...]
    responses: tuple[str, ...]
    on_responses: Array
    on_factors: Array
    bounds: Array

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def noisy(self) -> Array:
        """Which constraints involve a response. The others are known without a run."""
        return np.count_nonzero(self.on_responses, axis=1) > 0

    def slacks(self, points: Array, responses: Array) -> Array:
        """Return the room left in each constraint; it is negative where one is broken."""
        return self.bounds - responses @ self.on_responses.T - points @ self.on_factors.T

    def exact_slacks(self, points: Array) -> Array:
        """Return the slacks of the constraints that involve factors alone."""
        exact = ~self.noisy
        return self.bounds[exact] - points @ self.on_factors[exact].T


def parse_limits(subject_to: str | Iterable[str] | None, factors: Sequence[str]) -> Limits:
    """Parse constraints before any run, taking each name that is no factor for a response."""
    texts = as_list(subject_to)
    folded = {name.casefold() for name in factors}
    words = (
        token.text
        for text in texts
        if isinstance(text, str)
        for token in _tokens(text, factors)
        if token.kind == "name" and token.text.casefold() not in folded
    )
    responses = tuple(dict.fromkeys(words))
    constraints = parse_constraints(texts, [*factors, *responses])
    for item in constraints:
        if item.sense == "==":
            raise RSMError(
                f"A search cannot hold the equality {item.label!r}. Give an interval, as in "
                "'9 <= load <= 10', or eliminate a factor inside the simulator."
            )

    def matrix(names: Sequence[str]) -> Array:
        rows = [item.sign * item.vector(names) for item in constraints]
        return np.array(rows).reshape(len(constraints), len(names))

    return Limits(
        tuple(texts),
        tuple(item.label for item in constraints),
        responses,
        matrix(responses),
        matrix(factors),
        np.array([item.sign * item.bound for item in constraints]),
    )
