"""Find the factors that add up to a constant, off which the runs say nothing.

Rows that miss the total are found if at least five distinct blends, and 80% of the distinct rows,
keep it, and each of the others looks like a slip in one component. Among more than ten columns, the
components must then stand side by side.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.data._columns import row_name
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint
from rsmstats.geometry._mixtures._simplex import Simplex
from rsmstats.models._experiment._variables import Variables
from rsmstats.stats._covariance import standardize

#: Proportions rounded to two decimals miss their total by about this share of it.
ROUNDING = 0.015
# Factors whose correlations have no eigenvalue below this are not tied to one another.
_INDEPENDENT = 0.05
# However many decimals it has, a blend may miss its total by this share of the widest component's
# range, as weighing does. To be recognised undeclared, it may not miss by more than the second.
_WEIGHING, _MOST_MISSED = 0.01, 0.05
# Undeclared, this share of the distinct rows must keep the total, and they must be this many.
_MOST_ROWS, _FEWEST_BLENDS = 0.8, 5
# These shares of the rows must keep it but for weighing: if it is 1 or 100, and otherwise.
_EXACT = (1 / 3, 2 / 3)
# Every subset of this many columns is tried; of more, only those that are side by side.
_MOST_FOR_SUBSETS = 10
# Subsets are first tried on this many rows, and distinct rows are counted among this many.
_GLANCE, _MOST_SORTED = 40, 2000
# An optimiser may leave a component this share of the total below zero.
_SOLVER_ERROR = 1e-6

#: What the analyst said: a simplex, False for free factors, or None for nothing.
Declared: TypeAlias = Simplex | Literal[False] | None


class Mixture(NamedTuple):
    """Factors, and what they add up to in every run."""

    components: tuple[str, ...]
    total: float

    @property
    def constraint(self) -> Constraint:
        """The equality that keeps the total."""
        label = f"{' + '.join(self.components)} == {self.total:.10g}"
        return Constraint(dict.fromkeys(self.components, 1.0), "==", self.total, label)


def mixtures_among(
    variables: Variables, factors: Sequence[str], declared: Declared
) -> list[Mixture]:
    """Return the declared mixture if `factors` hold it, and any that the other factors form."""
    if declared is False:
        return []
    if declared is None or not set(declared.components) <= set(factors):
        return find_mixtures(variables, factors)
    rest = [name for name in factors if name not in declared.components]
    return [Mixture(declared.components, declared.total), *find_mixtures(variables, rest)]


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
    # The slopes can mislead where some components are also nearly proportional.
    if not found and (blend := find_blend({name: variables[name] for name in factors})):
        return [] if blend[1].any() else [blend[0]]
    return found


def _constant_total(parts: Array) -> float | None:
    """Return the sum of the rows, if it is the same in every column but for rounding."""
    totals, reach = parts.sum(axis=0), np.ptp(parts, axis=1).max()
    total = float(np.median(totals))
    slack = np.clip(ROUNDING * abs(total), 2 * ROUNDING * reach, 0.1 * reach)
    return total if np.abs(totals - total).max() < slack else None


def rounding(parts: Array, total: float, reach: float) -> Array:
    """Return by how much each blend ``[n, q]`` may miss its total without being a mistake.

    Each component may be out by half of the row's last decimal, if that is a hundredth of the
    total or finer: 0.33 three times is a blend, and 0.3 three times is not. `reach` is the range
    of the widest component.
    """
    coarsest = 10.0 ** np.floor(np.log10(total / 100) + ROUNDING)
    unit = np.zeros(len(parts))
    for step in coarsest / 10.0 ** np.arange(3, -1, -1):
        unit[(np.abs(parts / step - np.rint(parts / step)) < 1e-6).all(axis=1)] = step
    typed = np.count_nonzero(parts, axis=1) * unit / 2
    return np.asarray(np.maximum(typed + 1e-12 * total, weighing_error(reach, total)))


def weighing_error(reach: float, total: float) -> float:
    """Return by how much any blend may miss its total, given the widest component's range."""
    return _WEIGHING * reach + 1e-12 * total


def usual_total(parts: Array) -> float:
    """Return what most blends ``[n, q]`` add up to, preferring 1 or 100 to a rounding of them."""
    sums = parts.sum(axis=1)
    total = float(f"{np.sort(sums)[len(sums) // 2]:.10g}")
    for whole in (1.0, 100.0):
        # Components that always add up to 99 leave room for an additive.
        hit = np.ptp(sums) > 1e-9 * whole or abs(total - whole) < 2e-3 * whole
        if hit and abs(total - whole) <= ROUNDING * whole:
            return whole
    return total


def whole_blends(given: Variables, simplex: Simplex, frame: pd.DataFrame) -> Variables:
    """Rescale new points that miss the total by rounding, and refuse those that are no blends."""
    parts, total = np.transpose([given[name] for name in simplex.components]), simplex.total
    if len(negative := np.argwhere(parts < -_SOLVER_ERROR * total)):
        row, column = negative[0].tolist()
        raise RSMError(
            f"A proportion cannot be negative, but {simplex.components[column]!r} is in "
            f"{row_name(frame, row)} of the points. Correct it."
        )
    sums = parts.sum(axis=1)
    if not (np.abs(sums - total) > 1e-9 * total).any():
        return {}
    if len(bad := np.flatnonzero(np.abs(sums - total) > rounding(parts, total, simplex.span))):
        raise RSMError(
            f"The components must add up to {total:g}, but in {row_name(frame, int(bad[0]))} of "
            f"the points they add up to {sums[bad[0]]:g}. The model says nothing about that."
        )
    return dict(zip(simplex.components, parts.T * total / sums, strict=True))


def find_blend(columns: Variables) -> tuple[Mixture, Array] | None:
    """Find amounts that keep a total in all but a few rows, and mark the rows that miss it.

    One mistyped proportion hides a mixture from `find_mixtures`, which works with correlations.
    Rows with a gap are passed over.
    """
    if len(columns) < 2:
        return None
    count = max(map(len, columns.values()))
    glanced = np.linspace(0, count - 1, min(count, _GLANCE)).round().astype(int)
    glance = np.transpose([values[glanced] for values in columns.values()])
    glance = glance[~np.isnan(glance).any(axis=1)]
    found = []
    for chosen in _promising(glance):
        names = tuple(itertools.compress(columns, chosen))
        if judged := _judge(np.transpose([columns[name] for name in names])):
            total, strays, spread = judged
            found.append((strays.sum(), spread, -len(names), Mixture(names, total), strays))
    return min(found, key=lambda each: each[:3])[3:] if found else None


def _promising(glance: Array) -> Iterator[Array]:
    """Yield a mask for each set of columns whose sum is steady in most of these rows."""
    if not len(glance):
        return
    amounts = np.flatnonzero((glance >= 0).mean(axis=0) >= _MOST_ROWS)
    if (size := len(amounts)) < 2:
        return
    if size <= _MOST_FOR_SUBSETS:
        masks: Array = (np.arange(2**size)[:, None] >> np.arange(size)) % 2
    else:
        starts, stops = np.triu_indices(size + 1, 2)
        masks = (starts[:, None] <= np.arange(size)) & (np.arange(size) < stops[:, None])
    masks, values = masks[masks.sum(axis=1) > 1], glance[:, amounts]
    sums, middle = np.sort(masks @ values.T, axis=1), len(glance) // 2
    misses = np.sort(np.abs(sums - sums[:, [middle]]), axis=1)[:, 2 * len(glance) // 3]
    steady = misses < _MOST_MISSED * (masks * np.ptp(values, axis=0)).max(axis=1)
    for j in np.flatnonzero(steady)[np.argsort(misses[steady], kind="stable")[:_GLANCE]]:
        yield np.isin(np.arange(glance.shape[1]), amounts[masks[j] > 0])


def _judge(parts: Array) -> tuple[float, Array, float] | None:
    """Return the total, the rows that miss it and the others' largest miss; None if no mixture."""
    complete = ~np.isnan(parts).any(axis=1)
    blends = parts[complete]
    if (total := usual_total(blends)) <= 0:
        return None
    misses = np.abs(blends.sum(axis=1) - total)
    if not (near := misses <= _MOST_MISSED * total).any():
        return None
    reach = np.ptp(blends[near], axis=0).max()
    good = misses <= np.minimum(rounding(blends, total, reach), _MOST_MISSED * reach)
    step = 1 + len(blends) // _MOST_SORTED
    kept, lost = (np.unique(blends[rows][::step], axis=0) for rows in (good, ~good))
    if len(kept) < 2 or kept.min() < 0 or np.ptp(kept, axis=0).min() <= 3 * misses[good].max():
        return None
    # Assays with few digits come within rounding of some total too, but seldom hit it.
    if np.mean(misses <= weighing_error(reach, total)) < (
        _EXACT[0] if total in (1, 100) else _EXACT[1]
    ):
        return None
    # Indicators, and plans that move one factor at a time, keep a total at two levels each.
    graded = max(len(np.unique(column)) for column in kept.T) > 2
    enough = len(kept) >= max(_FEWEST_BLENDS, _MOST_ROWS * (len(kept) + len(lost)))
    if not graded or (len(lost) and not (enough and _are_slips(lost, kept, total))):
        return None
    strays = np.zeros(len(parts), dtype=bool)
    strays[complete] = ~good
    return total, strays, round(float(misses[good].max() / total), 9)


def _are_slips(strays: Array, blends: Array, total: float) -> bool:
    """Tell whether each stray row has a value out of range, or one whose change would mend it.

    A definitive screening design also keeps a total in all but two runs, but those have every
    factor high or every factor low.
    """
    slack = _MOST_MISSED * np.ptp(blends, axis=0)
    low, high = blends.min(axis=0) - slack, blends.max(axis=0) + slack
    mended = strays + (total - strays.sum(axis=1, keepdims=True))
    wild, mendable = (strays < low) | (strays > high), (low <= mended) & (mended <= high)
    return bool((wild | mendable).any(axis=1).all())
