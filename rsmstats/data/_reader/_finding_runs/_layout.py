"""Telling the runs of a grid from its titles, units, notes and labelled totals."""

from collections import Counter
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple

from rsmstats.data._reader._finding_runs._header import find_header, make_unique, read_names
from rsmstats.data._reader._finding_runs._run_shape import RunShape, is_rule, is_units
from rsmstats.data._reader._formats._aligned import is_row_names
from rsmstats.data._reader._grid import Grid, Row, cell_at
from rsmstats.data._reader._notes import Notes, option
from rsmstats.data._reader._read_options import ReadOptions
from rsmstats.data._reader._values._cells import is_gap, is_number, is_word, show
from rsmstats.data._reader._values._words import SPREAD, TOTAL_PHRASE
from rsmstats.errors import RSMError

_UNITS, _NOTE, _REPEAT, _SUMMARY = "units", "text", "repeated names", "totals or averages"

_FOOT_RUNS = 20


class LastRuns(NamedTuple):
    """The last runs of a table, which is where rows that only look like runs lie."""

    # The value of the option `footer` that would leave out the last run, the last two, and so on.
    footers: list[int]
    # How many runs lie below an empty line or a caption that cuts them off from the rest.
    set_apart: int


@dataclass
class Layout:
    """The runs, their line numbers, and the name of each position that is a column."""

    names: dict[int, str]
    rows: list[Row]
    lines: list[int]
    foot: LastRuns


def find_layout(grid: Grid, options: ReadOptions, notes: Notes) -> Layout:
    """Find the table in a grid, noting each row that is left out."""
    if not grid.rows:
        raise RSMError("The file is empty." if grid.sep else "The sheet is empty.")
    stop = max(len(grid.rows) - (options.footer or 0), 0)
    if (header := options.header) not in (None, "none", *grid.lines):
        raise RSMError(f"header={header} points at {grid.place(header)}, where there is nothing.")
    # The index of the row of names, with -1 if there are none.
    top = None if header is None else -1 if header == "none" else grid.lines.index(header)
    shape = RunShape(grid.rows[0 if top is None else top + 1 : stop])
    if top is None:
        top = find_header(grid, shape)
        if top > 0 or any(map(is_number, grid.rows[top])):
            shape = RunShape(grid.rows[top + 1 : stop])
    if top > 0 and options.header is None:
        skipped = grid.describe(list(range(top)))
        notes.add("reading.header", place=grid.place(grid.lines[top]), skipped=skipped)
    names = read_names(grid, top, shape) if top >= 0 else [""] * grid.width
    kept = _keep_runs(grid, shape, top, stop, options.footer is None, notes)
    if not kept:
        raise RSMError("The table has no runs below its column names.")
    if grid.sep and top >= 0:
        names = _check_lengths(grid, top, kept, names, notes)
    rows, lines = [grid.rows[i] for i in kept], [grid.lines[i] for i in kept]
    if empty := [line for line in grid.empty_lines if lines[0] < line < lines[-1]]:
        notes.add("reading.empty_lines", place=grid.place(*empty))
    used = {p: name for p, name in enumerate(names) if name or any(cell_at(r, p) for r in rows)}
    return Layout(make_unique(used, Notes() if top < 0 else notes), rows, lines, _foot(grid, kept))


def _foot(grid: Grid, kept: list[int]) -> LastRuns:
    empty = set(grid.empty_lines)
    cuts = (
        n
        for n in range(1, len(kept))
        if kept[n] > kept[n - 1] + 1 or grid.lines[kept[n]] - 1 in empty
    )
    below = len(kept) - next(cuts, len(kept))
    # Cuts higher up divide the runs into groups.
    set_apart = below if below <= min(len(kept) / 4, _FOOT_RUNS) else 0
    return LastRuns([len(grid.rows) - index for index in kept[: -_FOOT_RUNS - 1 : -1]], set_apart)


def _keep_runs(
    grid: Grid, shape: RunShape, top: int, stop: int, find_totals: bool, notes: Notes
) -> list[int]:
    """Return the indices of the rows between `top` and `stop` that are runs."""
    skipped: dict[int, str] = {}
    if find_totals:
        start = _footer_start(grid, shape, top, stop)
        for index in range(start, stop):
            row = grid.rows[index]
            skipped[index] = _SUMMARY if _statistic(row) and shape.numbers(row) else _NOTE
        stop = start
    header = [show(cell).casefold() for cell in grid.rows[top] if cell] if top >= 0 else []
    commented = sum(show(row[0]).startswith("#") for row in grid.rows[top + 1 : top + 201])
    comments = commented < min(stop - top - 1, 200) / 2
    kept: list[int] = []
    for index in range(top + 1, stop):
        row = grid.rows[index]
        if comments and show(row[0]).startswith("#") and not is_gap(row[0]):
            if _is_comment(row, shape):
                skipped[index] = _NOTE
                continue
            if not show(row[0])[1:2].isdecimal():
                notes.add("reading.comment_kept", place=grid.describe([index]))
        kind = None if shape.is_complete(row) else _kind(row, shape, header, not kept)
        if kind is None or (kind == _SUMMARY and not find_totals):
            kept.append(index)
        else:
            skipped[index] = kind
    _refuse_second_table(grid, shape, skipped, kept)
    for kind in (_UNITS, _REPEAT, _SUMMARY, _NOTE):
        if indices := sorted(index for index in skipped if skipped[index] == kind):
            code = "reading.summary_rows" if kind == _SUMMARY else "reading.skipped"
            notes.add(code, what=kind, place=grid.describe(indices))
    return kept


def _is_comment(row: Row, shape: RunShape) -> bool:
    """Whether a row that starts with # is a comment, and not a run with a label such as #1."""
    rest = show(row[0])[1:]
    commented_out = rest.startswith(" ") or rest in shape.labels.get(0, ())
    return commented_out or not shape.is_run(row)


def _kind(row: Row, shape: RunShape, header: list[str], is_first: bool) -> str | None:
    """Say what a row is, if it is not a run."""
    cells = [show(cell) for cell in row if cell]
    if [cell.casefold() for cell in cells] == header:
        return _REPEAT
    if is_rule(row):
        return _NOTE
    strays, numbers = shape.strays(row), shape.numbers(row)
    # Unless its words are all units, a row with a run's label or numbers is a run.
    plausible = is_units([*strays]) or not (numbers or shape.has_label(row))
    if is_units(row) and plausible and (is_first or (strays and not numbers)):
        return _UNITS
    if numbers and _is_labelled_total(row, shape):
        return _SUMMARY
    if not numbers and not shape.has_label(row):
        lone_word = shape.numeric and len(cells) == 1 and is_word(cells[0])
        return _NOTE if strays or lone_word else None
    caption = strays[:1] == cells[:1] and (cells[0].endswith(":") or not shape.is_wide(row))
    return _NOTE if caption else None


def _is_labelled_total(row: Row, shape: RunShape) -> bool:
    """Whether a row says "Total" where a number belongs, or in place of a label."""
    # After a run's settings, a phrase such as "total loss" is a remark on that run.
    leading = list(takewhile(lambda cell: not is_number(cell), row))
    if any(TOTAL_PHRASE.fullmatch(word) for word in shape.strays(leading)):
        return True
    position = next((p for p, cell in enumerate(row) if is_word(cell)), None)
    if position is None or not TOTAL_PHRASE.fullmatch(show(row[position])):
        return False
    if position not in shape.core:
        return not any(row[:position])
    # A level called "Total" or "Media A" is not a summary: its runs have their settings.
    return not _has_settings(row, position, shape)


def _has_settings(row: Row, label: int, shape: RunShape) -> bool:
    """Whether a row fills the first column of the runs, apart from that of its label."""
    return all(cell_at(row, p) for p in [p for p in shape.core if p != label][:1])


def _statistic(row: Row) -> str:
    """Return the row's first word if that could name a statistic."""
    word = next((show(cell) for cell in row if is_word(cell)), "")
    return word if TOTAL_PHRASE.fullmatch(word) or SPREAD.fullmatch(word) else ""


def _footer_start(grid: Grid, shape: RunShape, top: int, stop: int) -> int:
    """Return where the closing block of statistics and notes begins."""
    start = stop
    for index in range(stop - 1, top + 1, -1):
        row = grid.rows[index]
        position, first = next((p, show(cell)) for p, cell in enumerate(row) if cell)
        statistic = _statistic(row) == first
        set_apart = grid.lines[index] - 1 in grid.empty_lines[-100:]
        labelled = position in shape.core or (top >= 0 and cell_at(grid.rows[top], position))
        if labelled and shape.is_run(row) and _has_settings(row, position, shape):
            if not first.endswith(":"):
                # Whatever its label says, only arithmetic can show that this row is no run.
                break
            certain = statistic
        elif shape.numbers(row) and _is_labelled_total(row, shape):
            certain = True
        elif is_word(first) and position not in shape.labels.keys() & shape.core:
            # A word stands where runs have a number or nothing.
            caption = not shape.numbers(row) or start < stop or sum(map(bool, row)) < 3
            certain = statistic or (set_apart and caption)
        elif statistic and shape.labels.get(position, Counter())[first] <= 1:
            # It lacks a setting. With no numbers at all, it may be a run that is not yet made.
            certain = shape.numbers(row) > 0
        elif shape.numbers(row):
            break
        else:
            certain = False
        start = index if certain else start
    return start


def _refuse_second_table(
    grid: Grid, shape: RunShape, skipped: dict[int, str], kept: list[int]
) -> None:
    """Refuse to join runs that lie below a fresh row of names to those above it."""
    for index in sorted(skipped):
        if skipped[index] != _NOTE or not kept or not kept[0] < index < kept[-1]:
            continue
        row = grid.rows[index]
        prose = show(row[0]).startswith("#") or any(len(show(cell).split()) > 3 for cell in row)
        if len(set(shape.strays(row))) > 1 and not shape.numbers(row) and not prose:
            raise RSMError(
                f"A second table seems to start on {grid.describe([index])}. Read the first with "
                f"{option('footer', len(grid.rows) - index)}, or the second with "
                f"{option('header', grid.lines[index])}."
            )


def _check_lengths(
    grid: Grid, top: int, kept: list[int], names: list[str], notes: Notes
) -> list[str]:
    """Refuse lines whose values have slipped sideways, and return the names in their places."""
    size = len(grid.rows[top])
    named = max((p + 1 for p, name in enumerate(names) if name), default=0)
    long = [index for index in kept if len(grid.rows[index]) > size]
    if len(long) == len(kept) and grid.sep != "," and named == size:
        firsts = [show(grid.rows[index][0]) for index in kept]
        if all(any(grid.rows[i][size:]) for i in kept) and is_row_names(firsts):
            return ["", *names]
    # An empty last column can absorb a slip, leaving only an extra empty field to show for it.
    absorbs = len(long) < len(kept) and not any(
        cell_at(grid.rows[index], named - 1) for index in kept if len(grid.rows[index]) <= size
    )
    for index in long:
        row = grid.rows[index]
        if any(row[named:]) or (absorbs and is_number(row[named - 1])):
            raise RSMError(
                f"There are {len(row)} fields on {grid.describe([index])}, but {size} on the line "
                f"of column names. Put quotes round any value that contains {grid.sep!r}, such as "
                "a number with a decimal comma, or add the missing name; or name the file's "
                f"separator, as in {option('sep', ';')}."
            )
    short = [grid.lines[index] for index in kept if len(grid.rows[index]) < named]
    if short:
        notes.add("reading.short_lines", place=grid.place(*short))
    return names
