"""Find the factors that add up to a constant, off which the runs say nothing."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._experiment._variables import Variables
from rsmstats.stats._covariance import standardize

#: Proportions rounded to two decimals miss their total by about this share of it.
ROUNDING = 0.015
# Factors whose correlations have no eigenvalue below this are not tied to one another.
_INDEPENDENT = 0.05


class Mixture(NamedTuple):
    """Factors, and what they add up to in every run."""

    components: tuple[str, ...]
    total: float

    @property
    def constraint(self) -> Constraint:
        """The equality that keeps the total."""
        label = f"{' + '.join(self.components)} == {self.total:.10g}"
        return Constraint(dict.fromkeys(self.components, 1.0), "==", self.total, label)


def find_mixtures(variables: Variables, factors: Sequence[str]) -> list[Mixture]:
    """Return the mixtures among `factors`, of which the rest are process factors."""
    if len(factors) < 2:
        return []
    parts = np.array([variables[name] for name in factors])
    correlation, sd = standardize(np.cov(parts, ddof=0))
    if np.linalg.eigvalsh(correlation)[0] > _INDEPENDENT:
        return []
    found: list[Mixture] = []
    for j in range(len(factors)):
        # Regressed on the other factors, a component has a slope of -1 on each of its fellows.
        others = np.arange(len(factors)) != j
        slopes = np.linalg.lstsq(correlation[others][:, others], correlation[others, j], 1e-10)[0]
        members = ~others
        members[others] = np.abs(slopes * sd[j] / sd[others] + 1) < 0.5
        names = tuple(each for each, member in zip(factors, members, strict=True) if member)
        fresh = all(set(names).isdisjoint(each.components) for each in found)
        if fresh and len(names) > 1 and (total := _constant_total(parts[members])) is not None:
            found.append(Mixture(names, total))
    return found


def _constant_total(parts: Array) -> float | None:
    """Return the sum of the rows, if it is the same in every column but for rounding."""
    totals, reach = parts.sum(axis=0), np.ptp(parts, axis=1).max()
    total = float(np.median(totals))
    slack = np.clip(ROUNDING * abs(total), 2 * ROUNDING * reach, 0.1 * reach)
    return total if np.abs(totals - total).max() < slack else None
