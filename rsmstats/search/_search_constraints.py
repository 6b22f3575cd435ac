"""The constraints of a search, which are read before its responses are known."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Self

import numpy as np

from rsmstats._base._checks import as_list
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError, RSMError
from rsmstats.geometry._constraint_matrix import ConstraintMatrix
from rsmstats.geometry._constraints import parse_constraints
from rsmstats.geometry._expressions._syntax import names_in
from rsmstats.search._search_factors import FactorSpace


@dataclass(frozen=True, eq=False)
class SearchConstraints(ConstraintMatrix):
    """Inequalities in the factors and in the means of `responses`."""

    responses: tuple[str, ...] = ()

    def exact_slacks(self, points: Array) -> Array:
        """Return the slacks of the constraints that involve factors alone."""
        exact = ~self.noisy
        return self.bounds[exact] - points @ self.on_factors[exact].T

    def live(self, slacks: Array) -> tuple[list[str], list[str]]:
        """Return the labels and the responses of the constraints that a KKT test must consider.

        One that is met by the same margin in every run, as when nothing ever fails, can be
        neither fitted nor binding. `slacks` has a column for each constraint on responses.
        """
        live = ~self.noisy
        live[self.noisy] = ((slacks != slacks[:1]) | (slacks < 0)).any(axis=0)
        mentioned = np.count_nonzero(self.on_responses[live], axis=0)
        return list(compress(self.labels, live)), list(compress(self.responses, mentioned))

    def on_free_factors(self, space: FactorSpace) -> Self:
        """Move each held factor to the right side. A label must not name it, as no fit has it."""
        free, labels = space.free, list(self.labels)
        bounds = self.bounds - self.on_factors[:, ~free] @ space.start[~free]
        names = [*self.responses, *compress(space.factors, free)]
        for j in np.flatnonzero(self.on_factors[:, ~free].any(axis=1)):
            weights = np.append(self.on_responses[j], self.on_factors[j, free]).tolist()
            if not any(weights):
                kind = InfeasibleError if bounds[j] < 0 else RSMError
                raise kind(f"The bounds fix every factor of {labels[j]!r}. Change one of the two.")
            terms = [f"{w!r} * `{name}`" for w, name in zip(weights, names, strict=True) if w]
            labels[j] = f"{' + '.join(terms)} <= {float(bounds[j])!r}"
        on_factors = self.on_factors[:, free]
        return replace(self, labels=tuple(labels), on_factors=on_factors, bounds=bounds)


def parse_limits(
    subject_to: str | Iterable[str] | None, factors: Sequence[str]
) -> SearchConstraints:
    """Parse constraints before any run, taking each name that is no factor for a response."""
    texts, folded = as_list(subject_to), {name.casefold() for name in factors}
    names = [name for text in texts if isinstance(text, str) for name in names_in(text, factors)]
    responses = tuple(dict.fromkeys(name for name in names if name.casefold() not in folded))
    constraints = parse_constraints(texts, [*factors, *responses])
    limits = SearchConstraints.of(constraints, responses, factors)
    if limits.equality.any():
        raise RSMError(
            f"A search cannot hold the equality {limits.labels[limits.equality.argmax()]!r}. Give "
            "an interval, as in '9 <= load <= 10', or eliminate a factor inside the simulator."
        )
    return replace(limits, responses=responses)
