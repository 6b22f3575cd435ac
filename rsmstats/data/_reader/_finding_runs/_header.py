"""Finding the row of column names, and making the names usable."""

import re
from collections import Counter

from rsmstats.data._reader._finding_runs._run_shape import RunShape, is_rule, is_units
from rsmstats.data._reader._grid import Grid, Row, cell_at, first_cell
from rsmstats.data._reader._notes import Notes, in_quotes, listed, option
from rsmstats.data._reader._values._cells import is_number, is_word, show
from rsmstats.errors import RSMError

_SEARCHED_ROWS = 2000
# Minitab puts these above the names.
_WORKSHEET_LABEL = re.compile(r"C\d+(?:-[TD])?")


def find_header(grid: Grid, shape: RunShape) -> int:
    """Return the index of the row of names: the last full row of words above the runs."""
    rows = grid.rows[:_SEARCHED_ROWS]
    if not shape.numeric:
        return max(range(len(rows)), key=lambda index: sum(map(bool, rows[index])))
    best, below_runs = None, False
    for index, row in enumerate(rows):
        if shape.is_run(row):
            if best is not None:
                return best
            below_runs = True
        elif _could_be_names(row, shape, below_runs, best is None) and (
            best is None or _replaces(row, rows[best], shape, _adjoin(grid, shape, best, index))
        ):
            best = index
    if best is not None and not below_runs:
        return best
    raise RSMError(
        f"No row of column names was found above the numbers, which start on "
        f"{grid.describe([next((i for i, r in enumerate(rows) if shape.numbers(r)), 0)])}. Add "
        f"one, say where it is, as in {option('header', grid.lines[0])}, or use "
        f"{option('header', 'none')} to call the columns column_1, column_2 and so on."
    )


def _adjoin(grid: Grid, shape: RunShape, upper: int, lower: int) -> bool:
    """Whether two rows belong to one heading, with no empty line or numbers between them."""
    if lower - upper > 3 or any(map(shape.numbers, grid.rows[upper + 1 : lower])):
        return False
    return not any(grid.lines[upper] < line < grid.lines[lower] for line in grid.empty_lines[:100])


def _could_be_names(row: Row, shape: RunShape, below_runs: bool, is_first: bool) -> bool:
    strays = shape.strays(row)
    if not strays or not shape.is_wide(row) or is_rule(row):
        return False
    if shape.numbers(row):
        return not below_runs
    # A run that failed has a run's label, but so has a column called "control" or "A".
    distinct = len(set(strays)) == len(shape.numeric) > 1
    return not shape.has_label(row) or (not below_runs and (is_first or distinct))


def _replaces(row: Row, earlier: Row, shape: RunShape, adjacent: bool) -> bool:
    """Whether `row` has a better claim to be the names than an `earlier` row."""
    words, before = (sum(is_word(cell_at(r, p)) for p in shape.core) for r in (row, earlier))
    if any(map(is_number, row)) and not is_units(row):
        # Names may be numbers, as for replicates, but then only a caption can come before them.
        return words > before or (_is_caption(earlier, shape) and not _is_caption(row, shape))
    if adjacent and not _is_caption(earlier, shape) and (is_units(row) or _is_terse(earlier)):
        return False
    repeats, repeated = (len(set(r) - {""}) < sum(map(bool, r)) for r in (row, earlier))
    if repeats and not repeated and words <= before:
        return False
    fills_a_gap = any(cell_at(row, p) and not cell_at(earlier, p) for p in shape.core)
    return words >= before or (fills_a_gap and words > 1)


def _is_caption(row: Row, shape: RunShape) -> bool:
    """Whether a row leaves columns unnamed (but for a first, of row labels), or is a comment."""
    first = show(first_cell(row))
    return any(not cell_at(row, p) for p in shape.core[1:]) or first.endswith(":")


def _is_terse(row: Row) -> bool:
    """Whether a row is several single words, as names are and titles are not."""
    cells = [show(cell) for cell in row if cell]
    own = [cell for cell in cells if " " not in cell and not _WORKSHEET_LABEL.fullmatch(cell)]
    return len(set(own)) == len(cells) > 2 and all(map(is_word, cells))


def read_names(grid: Grid, index: int, shape: RunShape) -> list[str]:
    """Return a name for every position, looking one row up where a two-row header has none."""
    names = [show(cell_at(grid.rows[index], position)) for position in range(grid.width)]
    if index and grid.lines[index - 1] == grid.lines[index] - 1:
        above = grid.rows[index - 1]
        for position in shape.core if sum(map(bool, above)) > 1 else []:
            names[position] = names[position] or show(cell_at(above, position))
    # NumPy writes the names as a comment.
    if names[0].startswith("# ") and " " not in names[0][2:]:
        names[0] = names[0][2:]
    return names


def make_unique(names: dict[int, str], notes: Notes) -> dict[int, str]:
    """Name unnamed columns, and number all that share a name so that none is picked unawares."""
    counts = Counter(names.values())
    taken = set(counts)
    result = dict(names)
    renamed: dict[str, list[str]] = {}
    for position, name in names.items():
        if name and counts[name] == 1:
            continue
        group = renamed.setdefault(name, [])
        new = f"{name}_{len(group) + 1}" if name else f"column_{position + 1}"
        while new in taken:
            new += "_"
        taken.add(new)
        group.append(new)
        result[position] = new
    for name, group in renamed.items():
        notes.add("reading.renamed", old=name and in_quotes(name), new=listed(group))
    return result
