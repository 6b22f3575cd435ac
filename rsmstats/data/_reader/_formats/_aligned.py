"""Splitting text whose columns are set apart by spaces."""

import io
import re
import statistics
from collections import Counter
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from rsmstats.data._reader import _input_caps
from rsmstats.data._reader._grid import Grid
from rsmstats.data._reader._notes import option
from rsmstats.data._reader._values._cells import is_gap, is_number, is_word, tidy
from rsmstats.data._reader._values._words import SPREAD, TOTAL
from rsmstats.errors import RSMError

_WORD = re.compile(r'"[^"]*"(?!\S)|[^ ]+(?: (?:±|\+/-) [^ ]+)?')
_PHRASE = re.compile(r"[^ ]+(?: [^ ]+)*")
_LONGEST_LINE = 1_000_000

Splitter = Callable[[str], list[str]]


def split_aligned(data: bytes) -> Grid:
    """Split at spaces if that gives every run the same number of cells, or else by position."""
    lines = _read_lines(data)
    runs = _find_runs(lines)
    above = [index for index in range(runs[0] if runs else 0) if lines[index]][-10:]
    header, split = _choose_split(lines, runs, above)
    width = len(split(lines[runs[0]])) if runs else 0
    in_table = {header, *runs}
    grid = Grid(" ")
    for index, line in enumerate(lines):
        cells = split(line)
        if index not in in_table:
            # Prose stays in one piece, so that it cannot pass for names or for a run.
            title = header is not None and index < header and "  " not in line
            if runs and (len(cells) != width or title or line.startswith("#")):
                cells = [line]
        elif index == header and len(cells) == width - 1:
            cells = ["", *cells]
        grid.add(index + 1, [tidy(cell) for cell in cells])
    return grid


def _read_lines(data: bytes) -> list[str]:
    text = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8")
    lines, cells = [], 0
    while line := text.readline(_LONGEST_LINE + 1):
        _input_caps.check_limit(len(line), _LONGEST_LINE, "characters on one line")
        words = len(line.split())
        cells += words
        _input_caps.check_limit(words, _input_caps.COLUMNS, "columns")
        _input_caps.check_limit(cells, _input_caps.EXAMINED_CELLS, "cells")
        # A no-break space inside a number groups its thousands; anywhere else it is a space.
        line = re.sub(r"(?<!\d)\xa0|\xa0(?!\d{3}(?!\d))", " ", line) if "\xa0" in line else line
        lines.append(line.expandtabs().rstrip())
    return lines


def _words(line: str) -> list[str]:
    return [_unquote(word) for word in _WORD.findall(line)]


def _phrases(line: str) -> list[str]:
    return [_unquote(phrase) for phrase in _PHRASE.findall(line)]


def _unquote(text: str) -> str:
    return text[1:-1] if text.count('"') == 2 and text[0] == text[-1] == '"' else text


class _LineContent(NamedTuple):
    """The first item on a line, and how many of its items are words and values."""

    first: str
    words: int
    values: int


def _find_runs(lines: list[str]) -> list[int]:
    """Return the lines that hold runs, as opposed to names, titles, notes and totals."""
    found = {}
    for index, line in enumerate(lines):
        items = [tidy(item) for item in _words(line)]
        if any(map(is_number, items)):
            words = sum(map(is_word, items))
            found[index] = _LineContent(items[0], words, len(items) - words)
    if not found:
        return []
    usual_words = statistics.median(line.words for line in found.values())
    usual_values = statistics.median(line.values for line in found.values())
    firsts = Counter(line.first for line in found.values() if is_word(line.first))
    labelled = firsts.total() > len(found) / 2

    def is_run(line: _LineContent) -> bool:
        substantial = 2 * line.values > usual_values
        if not is_word(line.first):
            return substantial or line.values > line.words - usual_words
        if line.first == "#" or line.first.endswith(":") or line.words > usual_words + 2:
            return False
        if labelled and firsts[line.first] > 2:
            return True
        statistic = TOTAL.fullmatch(line.first) or (not labelled and SPREAD.fullmatch(line.first))
        return substantial and not statistic

    runs = [index for index, line in found.items() if is_run(line)]
    # A title such as "Experiment 12" has a number, but lies above the names.
    while len(runs) > 2 and is_word(found[runs[0]].first):
        between = (len(_words(line)) for line in lines[runs[0] + 1 : runs[1]])
        if max(between, default=0) < max(usual_words + usual_values - 1, 1):
            break
        del runs[0]
    return runs


def _choose_split(
    lines: list[str], runs: list[int], above: list[int]
) -> tuple[int | None, Splitter]:
    """Return the line of names, if there is one, and a way to split that suits it and the runs."""
    if not runs:
        return None, _phrases
    # NumPy and gnuplot write the names as a comment.
    if above and lines[above[-1]].startswith("# "):
        bare = " " + lines[above[-1]][1:]
        if len(_words(bare)) == len(_words(lines[runs[0]])):
            lines[above[-1]] = bare
    named = [index for index in above if any(map(str.isalpha, lines[index]))]
    crowded = any(_holds_several(cell) for i in islice(runs, 200) for cell in _phrases(lines[i]))
    for split in (_words,) if crowded else (_phrases, _words):
        widths = {len(split(lines[index])) for index in runs}
        if len(widths) > 1:
            continue
        (width,) = widths
        fitting = [i for i in named if len(split(lines[i])) == width]
        if fitting and (width > 1 or split is _words):
            return next((i for i in fitting if "  " in lines[i]), fitting[0]), split
        if split is _words and not above:
            return None, split
        if split is _words and len(_words(lines[above[-1]])) == width - 1:
            firsts = [lines[index].split()[0] for index in runs]
            if is_row_names(firsts):
                return above[-1], split
    return _by_position(lines, runs, named)


def is_row_names(cells: list[str]) -> bool:
    """Whether cells are the row labels that R and pandas print with no name above them."""
    quoted = all(cell.startswith('"') for cell in cells) and len(set(cells)) == len(cells)
    return quoted or any(cells == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _holds_several(phrase: str) -> bool:
    parts = [tidy(part) for part in _words(phrase)]
    return sum(is_number(part) or is_gap(part) for part in parts) > 1


def _is_jumble(cell: str) -> bool:
    """Whether several values make neither one number, like 2 940, nor part of a remark."""
    return not is_number(tidy(cell)) and not any(map(is_word, cell.split()))


def _by_position(lines: list[str], runs: list[int], named: list[int]) -> tuple[int, Splitter]:
    """Cut where the names and every run all have a space, as a reader's eye does."""
    body = _ink([lines[index] for index in runs])
    options = [(index, _spans(lines[index], body)) for index in named]
    options.sort(key=lambda pair: (-len(pair[1]), -len(_phrases(lines[pair[0]]))))
    padded = any("  " in lines[index].strip() for index in [*runs[:200], *named[-1:]])
    header, spans = options[0] if options and padded else (None, [])

    def split(line: str) -> list[str]:
        ends = [start for start, _ in spans[1:]]
        cells = [line[a:b] for a, b in zip([0, *ends], [*ends, len(line)], strict=True)]
        cuts_a_word = any(" " not in line[end - 1 : end + 1] and end < len(line) for end in ends)
        return [line] if cuts_a_word else [_unquote(cell.strip()) for cell in cells]

    if header is not None and len(spans) > 1:
        cells = (cell for index in runs for cell in split(lines[index]))
        if not any(_holds_several(cell) and _is_jumble(cell) for cell in cells):
            return header, split
    sizes = [len(_words(lines[index])) for index in runs]
    usual = statistics.mode(sizes)
    odd = next((i for i, n in zip(runs, sizes, strict=True) if n != usual), runs[0])
    raise RSMError(
        f"The values on line {odd + 1} cannot be matched to the column names by the spaces "
        "between them. Line the columns up, quote names that contain spaces and mark gaps with "
        f"NA; or name the file's separator, as in {option('sep', ';')}."
    )


def _ink(lines: list[str]) -> str:
    """Return a line with a mark wherever any of `lines` has a character."""
    inked = np.zeros(max(map(len, lines)), dtype=bool)
    for line in lines:
        inked[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), dtype="<u4") != 32
    return "".join(np.where(inked, "x", " "))


def _spans(header: str, body: str) -> list[tuple[int, int]]:
    """Return the columns' extents, or none if some values have no name above them."""
    spans: list[tuple[int, int]] = []
    waiting = None
    ink = _ink([header, body])
    for match in re.finditer("x+", ink):
        start, end = match.span()
        named, filled = header[start:end].strip(), body[start:end].strip()
        if named and filled:
            spans.append((start if waiting is None else waiting, end))
            waiting = None
        elif spans and start == spans[-1][1] + 1 and waiting is None:
            # One space joins the words of a name or of a label.
            spans[-1] = (spans[-1][0], end)
        elif named and ink[end : end + 2] == " x":
            waiting = start if waiting is None else waiting
        elif named or not spans:
            spans.append((start if waiting is None else waiting, end))
            waiting = None
        else:
            return []
    return spans
