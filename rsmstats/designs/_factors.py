"""The factors of a design, from the forms in which users give them."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, check_count, check_finite, join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.data._columns import is_numeric, label_column, numeric_column, row_name
from rsmstats.data._reader._values._cells import read_number, show, stored, tidy
from rsmstats.data._reader._values._words import GAPS, SIGNS
from rsmstats.designs._run_cap import check_size
from rsmstats.errors import RSMError
from rsmstats.geometry._bounds import read_bounds
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._mixtures._simplex import Simplex

FactorsLike: TypeAlias = int | Sequence[str] | Mapping[str, Any]
BoundsLike: TypeAlias = Mapping[str, tuple[float | None, float | None]] | None

# A recorded blend may miss its total by this share, as 0.33 three times does.
_ROUNDING = 0.02


@dataclass(frozen=True)
class Factor:
    """A range (two numbers), numeric levels (a set, or three or more), or a list of labels.

    Inside a design every factor is a column of numbers; labels are spread evenly over [-1, 1].
    A component of a mixture is the range between its consistent bounds, and knows its `mixture`.
    """

    name: str
    levels: tuple[Any, ...]
    bounds: tuple[float, float] | None = None
    mixture: Simplex | None = None
    #: Whether it takes only its levels, even if they are two numbers.
    listed: bool = False

    @property
    def categorical(self) -> bool:
        """Whether the levels are labels."""
        return isinstance(self.levels[0], str)

    @property
    def continuous(self) -> bool:
        """Whether any value in the range may be set."""
        return not self.categorical and len(self.levels) == 2 and not self.listed

    @cached_property
    def codes(self) -> Array:
        """The coded value of each level."""
        if self.categorical:
            return np.linspace(-1, 1, len(self.levels))
        return self.encode(np.array(self.levels))

    @property
    def middle(self) -> float:
        """The coded centre of a range, the middle of listed levels, or the first label."""
        if self.categorical:
            return -1.0
        return 0.0 if self.continuous else float(self.codes[len(self.levels) // 2])

    def encode(self, natural: Array) -> Array:
        """Convert numbers to coded units, without the rounding error of the subtraction."""
        low, high = self.levels[0], self.levels[-1]
        coded = 2 * (natural - low) / (high - low) - 1
        return np.where(np.abs(coded - coded.round()) < 1e-9, coded.round(), coded) + 0.0

    def positions(self, coded: Array) -> Array:
        """Return the index of the level that is nearest to each coded value."""
        codes = self.codes
        return np.searchsorted((codes[1:] + codes[:-1]) / 2, coded)

    def decode(self, coded: Array) -> Any:
        """Convert coded values to natural ones; the declared levels come back exactly."""
        nearest = self.positions(coded)
        if self.categorical:
            return pd.Categorical.from_codes(nearest, categories=list(self.levels))
        low, high = self.levels[0], self.levels[-1]
        # Dropping the last bits turns 0.30000000000000004 into 0.3.
        size, span = math.log10(max(abs(low), abs(high))), math.log10(high - low)
        decimals = min(math.ceil(max(12 - size, 8 - span)), 300)
        natural = np.round((low + high) / 2 + coded * (high - low) / 2, decimals) + 0.0
        return np.where(coded == self.codes[nearest], np.array(self.levels)[nearest], natural)

    def read(self, frame: pd.DataFrame) -> Array:
        """Return the coded values of this factor's column in a table of natural values."""
        if self.categorical:
            labels = label_column(frame, self.name)
            texts = list(labels.categories)
            # The reader turns labels such as "+" and "5 mL" into numbers.
            lost = {_as_read(level): level for level in self.levels if level not in texts}
            texts = [text if text in self.levels else lost.get(text, text) for text in texts]
            found = [resolve_name(text, self.levels, f"{self.name} level") for text in texts]
            codes = [self.codes[self.levels.index(label)] for label in found]
            coded = np.array([*codes, np.nan])[labels.codes]
        else:
            coded = self.encode(numeric_column(frame, self.name))
        if np.isnan(coded).any():
            row = row_name(frame, int(np.isnan(coded).argmax()))
            raise RSMError(f"{self.name!r} has no value in {row}. Fill it in, or drop the row.")
        return coded


Factors: TypeAlias = tuple[Factor, ...]


def read_factors(factors: FactorsLike, prefix: str = "x") -> Factors:
    """Read a count, a list of names, or a mapping of names to levels."""
    items = []
    if isinstance(factors, Mapping):
        items = list(factors.items())
    elif isinstance(factors, Iterable) and not isinstance(factors, str | pd.DataFrame):
        items = [(name, (-1, 1)) for name in factors]
    elif isinstance(factors, Real):
        count = check_count(factors, "factors")
        check_size(count + 1, count, "Ask for fewer factors")
        items = [(f"{prefix}{j + 1}", (-1, 1)) for j in range(count)]
    if not items:
        raise RSMError(
            "factors must be a count, a list of names, or a mapping such as "
            "{'time': (80, 90), 'catalyst': ['Pd', 'Pt']}."
        )
    check_names([name for name, _ in items], "factor")
    return tuple(
        Factor(name, _read_levels(name, levels), listed=isinstance(levels, set))
        for name, levels in items
    )


def factors_in(table: pd.DataFrame, besides: Sequence[str]) -> dict[str, Any]:
    """Return the levels or the range of each column, as `read_factors` takes them."""
    found: dict[str, Any] = {}
    for name in (name for name in table if name not in besides):
        if is_numeric(table, name):
            values = pd.Series(numeric_column(table, name)).dropna()
            found[name] = set(values) if values.nunique() < 3 else (values.min(), values.max())
        else:
            found[name] = list(label_column(table, name).categories)
        if len(found[name]) < 2:
            raise RSMError(f"{name!r} is the same in every candidate. Leave that column out.")
    return found


def read_mixture(mixture: Any, total: float | None, subject_to: Sequence[str] = ()) -> Factors:
    """Return the components of a mixture as factors; none if there is no mixture."""
    if mixture is None:
        if total is not None:
            raise RSMError("total is what a mixture adds up to, so name its components in mixture.")
        return ()
    region = Simplex(mixture, total, subject_to)
    check_names(region.components, "component")
    ends = list(zip(region.components, region.low.tolist(), region.high.tolist(), strict=True))
    if fixed := [name for name, low, high in ends if high - low < 1e-9 * region.total]:
        raise RSMError(
            f"The bounds and limits fix {join_names(fixed)}. Leave a fixed component out of the "
            "mixture, and take its amount off the total."
        )
    return tuple(Factor(name, (low, high), mixture=region) for name, low, high in ends)


def with_components(components: Factors, factors: Any) -> Factors:
    """Return a mixture's components, followed by any other factors."""
    if components and not as_list(factors):
        return components
    found = components + read_factors(factors)
    check_names(names_of(found), "component or factor")
    return found


def mixture_of(factors: Factors) -> Simplex | None:
    """Return the mixture that some of the factors make up. They are always the first ones."""
    return factors[0].mixture


def check_blends(factors: Factors, frame: pd.DataFrame) -> None:
    """Refuse rows that are not blends of the factors' mixture."""
    if (region := mixture_of(factors)) is None:
        return
    blends = np.column_stack([numeric_column(frame, name) for name in region.components])
    if (negative := np.argwhere(blends < 0)).size:
        row, name = row_name(frame, negative[0, 0]), region.components[negative[0, 1]]
        raise RSMError(f"{name!r} is negative in {row}, which no proportion can be. Correct it.")
    sums = blends.sum(axis=1)
    if (wrong := np.flatnonzero(np.abs(sums / region.total - 1) > _ROUNDING)).size:
        raise RSMError(
            f"The components add up to {sums[wrong[0]]:g} in {row_name(frame, wrong[0])}, not to "
            f"{region.total:g}. Correct the row, or give the right total."
        )


def check_names(names: Sequence[Any], what: str) -> None:
    """Refuse column names that would not come back from a run sheet as they went in."""
    seen: set[str] = set()
    for name in names:
        if not isinstance(name, str) or not name or name != tidy(name) or not name.isprintable():
            raise RSMError(
                f"A {what} needs a name of plain text without stray spaces; got {name!r}."
            )
        if "`" in name:
            raise RSMError(f"The {what} {name!r} needs a name without backticks.")
        if name.casefold() == "block":
            raise RSMError(f"{name!r} is the column of blocks, so give the {what} another name.")
        if name in seen:
            raise RSMError(f"The name {name!r} is used twice. Give each {what} its own name.")
        seen.add(name)


def _read_levels(name: str, given: Any) -> tuple[Any, ...]:
    if isinstance(given, set) and all(isinstance(level, Real) for level in given):
        given = sorted(given)
    ordered = isinstance(given, Iterable) and not isinstance(given, str | Mapping | set)
    levels = list(given) if ordered else []
    if len(levels) < 2:
        raise RSMError(
            f"{name!r} needs (low, high) or a list of two or more levels; got {given!r}."
        )
    if any(isinstance(level, str | bool | np.bool_) for level in levels):
        return _read_labels(name, levels)
    values = [check_finite(level, f"Each level of {name!r}") for level in levels]
    if len(values) == 2 and values[0] >= values[1]:
        raise RSMError(f"{name!r} must be (low, high) with low below high; got {given!r}.")
    if len(set(values)) < len(values):
        raise RSMError(f"{name!r} has a level twice: {given!r}.")
    return tuple(sorted(values))


def _read_labels(name: str, levels: list[Any]) -> tuple[str, ...]:
    labels = tuple(tidy(str(level)) for level in levels)
    for label in labels:
        # The reader keeps sodium's symbol, and the name Nan, though NA and NaN are gaps.
        gap = label.lower() in GAPS and label not in ("Na", "Nan")
        if gap or not label.isprintable():
            raise RSMError(
                f"The level {label!r} of {name!r} would not be read back from a run sheet. "
                "Use a plain word, such as 'none'."
            )
    if len({label.casefold().replace(" ", "") for label in labels}) < len(labels):
        raise RSMError(
            f"The levels of {name!r} must differ by more than case or spaces; got {levels!r}."
        )
    readings = [(_as_read(label), (n := read_number(label)) and n.unit) for label in labels]
    if len(set(readings)) < len(labels):
        raise RSMError(f"Two levels of {name!r} would be read back as one number; got {levels!r}.")
    return labels


def _as_read(label: str) -> str:
    """Return what a label becomes if its column is read as numbers."""
    number = stored(SIGNS[label]) if label in SIGNS else read_number(label)
    return label if number is None else show(stored(number.value(".")))


def with_bounds(factors: Factors, bounds: BoundsLike) -> Factors:
    """Attach hard limits, of which either may be None."""
    given = read_bounds(bounds, names_of(f for f in factors if not f.categorical))
    for factor in (f for f in factors if f.name in given):
        low, high = given[factor.name]
        if not (low <= factor.levels[0] and factor.levels[-1] <= high):
            raise RSMError(
                f"The range of {factor.name!r}, {factor.levels[0]:g} to {factor.levels[-1]:g}, "
                f"must lie within its bounds, {low:g} to {high:g}. Narrow the range."
            )
    return tuple(replace(f, bounds=given.get(f.name, f.bounds)) for f in factors)


def names_of(factors: Iterable[Factor]) -> list[str]:
    """Return the names, in order."""
    return [factor.name for factor in factors]


def coding_of(factors: Factors) -> Coding:
    """Return the coding of the numeric factors."""
    return Coding({f.name: (f.levels[0], f.levels[-1]) for f in factors if not f.categorical})


def natural_frame(factors: Factors, matrix: Array) -> pd.DataFrame:
    """Convert coded runs to a table in natural units."""
    return pd.DataFrame({f.name: f.decode(matrix[:, j]) for j, f in enumerate(factors)})


def check_two_level(factors: Factors, design: str) -> None:
    """Refuse factors with more than two levels."""
    if many := names_of(f for f in factors if len(f.levels) > 2):
        raise RSMError(
            f"{design} needs (low, high) or two labels for each factor, but there are more "
            f"levels for {join_names(many)}. Use full_factorial or optimal for mixed levels."
        )


def count_ranges(factors: Factors, design: str, minimum: int = 1) -> int:
    """Count the continuous factors of a design that sets its own numeric levels."""
    if mixture_of(factors):
        raise RSMError(f"{design} would not keep to the mixture's total. Use augment_optimal.")
    if listed := names_of(f for f in factors if not f.continuous and not f.categorical):
        raise RSMError(
            f"{design} chooses its own levels, so give (low, high) for {join_names(listed)}. "
            "To keep to listed levels, use full_factorial or optimal."
        )
    count = sum(factor.continuous for factor in factors)
    if count < minimum:
        raise RSMError(
            f"{design} needs at least {minimum} numeric "
            f"{'factors' if minimum > 1 else 'factor'}; got {count}. "
            f"Use {'central_composite or ' if count else ''}full_factorial."
        )
    return count


def level_grid(levels: Sequence[Array]) -> Array:
    """Return every combination of the levels, the first factor changing fastest."""
    runs = math.prod(map(len, levels))
    matrix, stride = np.empty((runs, len(levels))), 1
    for j, values in enumerate(levels):
        matrix[:, j] = np.tile(np.repeat(values, stride), runs // stride // len(values))
        stride *= len(values)
    return matrix


def label_combinations(factors: Factors) -> int:
    """Count the combinations of the categorical factors' levels."""
    return math.prod(len(factor.levels) for factor in factors if factor.categorical)


def at_each_label(factors: Factors, numeric: Array) -> Array:
    """Repeat runs of the numeric factors at every combination of the categorical ones."""
    check_size(len(numeric) * label_combinations(factors), len(factors))
    labelled = np.array([factor.categorical for factor in factors])
    if not len(numeric):
        return np.empty((0, len(factors)))
    grid = level_grid([factor.codes for factor in factors if factor.categorical])
    matrix = np.empty((len(numeric) * len(grid), len(factors)))
    matrix[:, ~labelled] = np.tile(numeric, (len(grid), 1))
    matrix[:, labelled] = np.repeat(grid, len(numeric), axis=0)
    return matrix
