"""Turning a column of cells into numbers, without guessing where a guess could be wrong.

The decimal mark of 1,234 or 1.234 is taken from the column's other numbers, then from the rest of
the file, then from the separator: a comma beside semicolons, and otherwise a point. The reader asks
if that makes the value a thousand times the size of its neighbours, or if the only sign of a
thousands separator is a tab or semicolon.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.data._reader._notes import Notes, in_quotes
from rsmstats.data._reader._values._cells import (
    Cell,
    Number,
    is_gap,
    is_sign,
    plain,
    quote,
    read_number,
    show,
    stored,
)
from rsmstats.data._reader._values._words import SIGNS, USUAL_GAPS
from rsmstats.errors import RSMError

_PLAIN_CHARACTERS = re.compile(r"[-+0-9.,eE]*")
# A value is like others if it lies within this factor of their range.
_ALIKE = 3


class CellColumn:
    """The distinct cells of a column, and for each row the position of its cell among them."""

    def __init__(self, name: str, cells: Iterable[Cell]) -> None:
        seen: dict[Cell, int] = {}
        self.name = name
        self.codes = np.array([seen.setdefault(cell, len(seen)) for cell in cells], dtype=np.intp)
        self.cells = list(seen)

    @cached_property
    def numbers(self) -> list[Number | None]:
        """Each distinct cell as a number, where it is one."""
        numbers = [read_number(cell) for cell in self.cells]
        if not self.has_signs:
            return numbers
        signs = {text: Number(value, value) for text, value in SIGNS.items()}
        pairs = zip(self.cells, numbers, strict=True)
        return [signs.get(plain(show(cell)), number) for cell, number in pairs]

    @cached_property
    def shortcut(self) -> tuple[Array, set[str]] | None:
        """The values and the decimal mark, if `float` alone can safely read every cell."""
        texts = [cell for cell in self.cells if isinstance(cell, str)]
        joined = "".join(texts)
        if len(texts) < len(self.cells) or not _PLAIN_CHARACTERS.fullmatch(joined):
            return None
        used = {mark for mark in ".," if mark in joined}
        proved = {n.mark for n in map(read_number, texts[:100]) if n and n.mark}
        if len(used) > 1 or used != proved:
            return None
        try:
            return np.array([float(text.replace(",", ".") or "nan") for text in texts]), used
        except ValueError:
            return None

    @cached_property
    def has_signs(self) -> bool:
        """Whether levels are typed as signs. Without a plus, a minus sign marks a gap."""
        return any(is_sign(cell) and not is_gap(cell) for cell in self.cells)

    @cached_property
    def is_numeric(self) -> bool:
        """Whether numbers outnumber words, or there are no words."""
        if self.shortcut:
            return True
        counts = np.bincount(self.codes, minlength=len(self.cells))
        numbers = np.array([number is not None for number in self.numbers], dtype=bool)
        words = ~numbers & ~np.array([is_gap(cell) for cell in self.cells], dtype=bool)
        return not words.any() or bool(counts[numbers].sum() > counts[words].sum())

    @property
    def marks(self) -> set[str]:
        """The decimal marks that the cells prove."""
        if self.shortcut:
            return self.shortcut[1]
        return {number.mark for number in self.numbers if number and number.mark}


def choose_mark(
    column: CellColumn,
    place: Callable[[int], str],
    remedy: str,
    *,
    elsewhere: Iterable[str] = (),
    sep: str | None = ",",
) -> str:
    """Decide whether 1,234 and 1.234 in `column` have a decimal mark or a thousands separator.

    The evidence, strongest first, is the column's other numbers, the marks proved `elsewhere`
    in the file, and the field separator. The last two yield to the size of the column's values.
    """
    numbers = [] if column.shortcut else column.numbers
    doubtful = [index for index, number in enumerate(numbers) if number and number.ambiguous]
    if not doubtful or len(column.marks) == 1:
        return min(column.marks, default=".", key=".,".index)
    used = {mark for n in numbers if n and n.ambiguous for mark in n.separators}
    if not column.marks and len(used) == 1:
        mark = _weigh(used.pop(), _mark_by_size([n for n in numbers if n]), set(elsewhere), sep)
        if mark:
            return mark
    cell, number = column.cells[doubtful[0]], column.numbers[doubtful[0]]
    assert number is not None
    row = int(np.argmax(column.codes == doubtful[0]))
    raise RSMError(
        f"Column {column.name!r} holds {quote(cell)} in {place(row)}, "
        f"which is {number.point:g} with a decimal point and {number.comma:g} with a decimal "
        f"comma. {remedy}"
    )


def _weigh(used: str, by_size: str | None, elsewhere: set[str], sep: str | None) -> str | None:
    """Return the decimal mark of a column whose only separator is `used`, or None if in doubt."""
    if used == "." and sep == ",":
        # A quoted "1,5" in another column raises a doubt, but is too little to overrule the commas.
        if elsewhere != {","} or by_size == ".":
            return "."
        return by_size
    if len(elsewhere) == 1:
        (mark,) = elsewhere
        return mark if by_size in (None, mark) else None
    if by_size == used:
        return used
    if elsewhere:
        return None
    usual = "," if sep == ";" else "."
    if usual == used:
        return usual if by_size is None else None
    # Reading thousands on the separator's word alone is safe only where commas split the fields.
    return usual if by_size or sep == "," else None


def _mark_by_size(numbers: Sequence[Number]) -> str | None:
    """Return the mark that makes the doubtful values the same size as the rest, if one does."""
    sure = [abs(n.value(".")) for n in numbers if not n.ambiguous and n.value(".")]
    if not sure:
        return None
    doubtful = [abs(n.value(".")) for n in numbers if n.ambiguous]
    gap = float(np.median(np.log10(doubtful)) - np.median(np.log10(sure)))
    used = next(n.separators for n in numbers if n.ambiguous)
    by_point, by_comma = abs(gap), abs(gap + (3 if used == "." else -3))
    if abs(by_point - by_comma) < 1:
        return None
    return "." if by_point < by_comma else ","


def convert(
    column: CellColumn, mark: str, notes: Notes, *, strict: bool = False
) -> tuple[Array, Array]:
    """Return the value of each distinct cell, and a mask of those that are not numbers or gaps.

    With `strict`, a number that needs the other decimal mark is not accepted.
    """
    if column.shortcut and column.marks <= {mark}:
        if "," in column.marks:
            notes.add_for(column.name, "reading.decimal_commas")
        return column.shortcut[0], np.zeros(len(column.cells), dtype=bool)
    numbers = [None if n and strict and n.mark not in (None, mark) else n for n in column.numbers]
    numbers = _with_lost_formats(column.cells, numbers)
    numbers = _drop_odd_units(_drop_doubtful_brackets(numbers, mark), mark)
    values = np.array([number.value(mark) if number else math.nan for number in numbers])
    stray = np.zeros(len(numbers), dtype=bool)
    for index, (cell, number) in enumerate(zip(column.cells, numbers, strict=True)):
        if number:
            for code in _reinterpreted(cell, number, mark):
                unit = {"unit": in_quotes(number.unit)} if code == "reading.unit" else {}
                unit = {"unit": number.unit} if code == "reading.durations" else unit
                notes.add_for(column.name, code, **unit)
        elif not is_gap(cell):
            stray[index] = True
        elif cell not in USUAL_GAPS:
            notes.add_for(column.name, "reading.missing", text=quote(cell))
    return values, stray


def _with_lost_formats(cells: Sequence[Cell], numbers: list[Number | None]) -> list[Number | None]:
    """Read a workbook's 0.129 as 12.9% if it lacks the format of percentages like it."""
    shown = [abs(c.value(".")) for c in cells if isinstance(c, Number) and c.unit == "%"]
    if not any(shown):
        return numbers
    low, high = min(filter(None, shown)) / _ALIKE, max(shown) * _ALIKE

    def is_fraction(cell: Cell) -> bool:
        size = abs(cell.value(".")) if isinstance(cell, Number) and not cell.unit else 0
        return size < low <= 100 * size <= high

    return [
        stored(float(f"{number.value('.') * 100:.15g}"), "%")
        if number and is_fraction(cell)
        else number
        for cell, number in zip(cells, numbers, strict=True)
    ]


def _drop_doubtful_brackets(numbers: list[Number | None], mark: str) -> list[Number | None]:
    """Brackets may flag a suspect reading, so (1) is -1 only where 1 mirrors it, as in coding."""
    negative = {-n.value(mark) for n in numbers if n and n.bracketed}
    if not negative or negative == {n.value(mark) for n in numbers if n and not n.bracketed} - {0}:
        return numbers
    return [None if n and n.bracketed else n for n in numbers]


def _drop_odd_units(numbers: list[Number | None], mark: str) -> list[Number | None]:
    """Keep numbers only if they share one unit: 30 min beside 1 h must not become 30 and 1."""
    sized = [n for n in numbers if n and n.value(mark)]
    units = [n.unit for n in sized]
    if len(set(units)) < 2:
        return numbers
    if set(units) == {"", "%"}:
        largest = max(abs(n.value(mark)) for n in sized if n.unit)
        # Values far too large to be fractions are percentages typed without the sign.
        if all(abs(n.value(mark)) > largest / 10 for n in sized if not n.unit):
            return numbers
    usual = max(dict.fromkeys(units), key=units.count)
    return [None if n and n.value(mark) and n.unit != usual else n for n in numbers]


def _reinterpreted(cell: Cell, number: Number, mark: str) -> Iterable[str]:
    """Yield a code for each way in which reading `cell` went beyond reading a plain number."""
    if number.has_spread:
        yield "reading.spread"
    if number.unit == "%":
        yield "reading.percentages"
    elif number.unit:
        yield "reading.unit" if isinstance(cell, str) else "reading.durations"
    if not isinstance(cell, str):
        return
    mark = number.mark or mark
    if mark == "," and "," in number.separators:
        yield "reading.decimal_commas"
    if number.separators.replace(mark, ""):
        yield "reading.thousands"
    if is_sign(cell):
        yield "reading.signs"
    elif number.bracketed or cell.endswith("-"):
        yield "reading.negatives"
    elif plain(cell) != cell:
        yield "reading.typography"
