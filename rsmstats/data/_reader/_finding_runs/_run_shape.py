"""What a run looks like in a grid, learnt from the rows that hold most of its numbers."""

import re
from collections import Counter

from rsmstats.data._reader._grid import Row, cell_at, first_cell
from rsmstats.data._reader._values._cells import is_gap, is_number, is_sign, is_word, show
from rsmstats.data._reader._values._words import NO_UNIT, UNIT

_SAMPLE_ROWS = 400
_PLAIN = re.compile(r"-?[0-9][-+0-9.,eE]*")


class RunShape:
    """The columns that runs fill, those that hold numbers, and the labels of the rest."""

    def __init__(self, rows: list[Row]) -> None:
        typical = _typical_rows(rows[:: len(rows) // _SAMPLE_ROWS + 1])
        self.numeric: list[int] = []
        self.signed: list[int] = []
        self.labels: dict[int, Counter[str]] = {}
        # Columns filled in most runs, unlike remarks and responses that are still to be measured.
        self.core: list[int] = []
        for position in range(max(map(len, typical), default=0)):
            cells = [cell for row in typical if (cell := cell_at(row, position))]
            words = [show(cell) for cell in cells if is_word(cell)]
            if len(cells) > len(typical) / 2:
                self.core.append(position)
            if any(is_sign(cell) and not is_gap(cell) for cell in cells):
                self.signed.append(position)
            if sum(map(is_number, cells)) > len(words):
                self.numeric.append(position)
            elif words:
                self.labels[position] = Counter(words)

    def numbers(self, row: Row) -> int:
        """Count the numbers that a row has where numbers belong."""
        cells = ((position, cell_at(row, position)) for position in self.numeric)
        return sum(is_number(c) or (p in self.signed and is_sign(c)) for p, c in cells)

    def strays(self, row: Row) -> list[str]:
        """Return the words that a row has where numbers belong."""
        return [show(cell) for p in self.numeric if is_word(cell := cell_at(row, p))]

    def has_label(self, row: Row) -> bool:
        """Whether a row has a label that runs have in the same column."""
        return any(cell_at(row, position) in seen for position, seen in self.labels.items())

    def is_run(self, row: Row) -> bool:
        """Whether a row is plainly a run."""
        return self.numbers(row) > 0 and not self.strays(row) and self.is_wide(row)

    def is_wide(self, row: Row) -> bool:
        """Whether a row spans at least half the table."""
        return 2 * sum(bool(cell_at(row, position)) for position in self.core) >= len(self.core)

    def is_complete(self, row: Row) -> bool:
        """Quickly pass the usual row, with every core cell and numbers where they belong."""
        if not self.core or len(row) <= self.core[-1] or not all(row[p] for p in self.core):
            return False
        cells = [cell_at(row, position) for position in self.numeric]
        return all(not isinstance(c, str) or not c or _PLAIN.fullmatch(c) for c in cells)


def _typical_rows(rows: list[Row]) -> list[Row]:
    """Leave out rows with no numbers, and those as narrow as "Operator, 7"."""
    sized = [(row, sum(map(bool, row)), sum(map(is_number, row))) for row in rows]
    numbers: Counter[int] = Counter()
    for _, size, count in sized:
        numbers[size] += count * size
    usual = max(numbers, key=numbers.__getitem__, default=0)
    # Runs still to be measured are narrow too, but unlike captions they start with a number.
    numbered = [(row, size) for row, size, count in sized if count]
    return [row for row, size in numbered if 2 * size > usual or is_number(first_cell(row))]


def is_units(row: Row) -> bool:
    """Whether a row reads as units. Single letters, which also name factors, prove little."""
    cells = [show(cell) for cell in row if cell and show(cell) != "1"]
    known = [cell for cell in cells if UNIT.fullmatch(cell) or NO_UNIT.fullmatch(cell)]
    if any(is_number(cell) for cell in cells if cell not in known):
        return False
    telling = any(len(cell) > 1 or not cell.isalpha() for cell in known)
    return bool(known) and (len(known) == len(cells) or (telling and 3 * len(known) >= len(cells)))


def is_rule(row: Row) -> bool:
    """Whether a row is a line drawn with dashes or the like."""
    return all(len(text := show(cell)) > 2 and not text.strip("-=:+_ ") for cell in row if cell)
