"""LaTeX, with tables that keep within the page."""

import itertools
import re
import textwrap
from collections.abc import Callable, Iterator, Sequence

from rsmstats.summary import _escape as escape
from rsmstats.summary._renderer import Renderer
from rsmstats.summary._table import ShownColumn, Table

#: The characters that fit on a line of a table, and those taken by the gap between columns.
_LINE, _GAP = 103, 2.6
_WIDEST_TEXT = 48
_WIDEST_HEADER = 13
#: A table with more rows than this may run on to the next page.
UNBROKEN_ROWS = 25


class Latex(Renderer):
    """A LaTeX fragment that needs the booktabs and longtable packages and T1 fonts."""

    def heading(self, title: str, level: int) -> str:
        return f"\\{'sub' * min(level - 1, 2)}section*{{{_breakable(title)}}}"

    def paragraph(self, text: str) -> str:
        return _breakable(text)

    def bullets(self, items: Sequence[str]) -> str:
        lines = [f"\\item {_breakable(item)}" for item in items]
        return "\n".join([r"\begin{itemize}", *lines, r"\end{itemize}"])

    def table(self, table: Table) -> str:
        groups = list(page_groups(table._columns(), table.index, _width, _LINE))
        titles = [table._caption] + [f"{table._caption}, continued"] * (len(groups) - 1)
        notes = [""] * (len(groups) - 1) + [table.note]
        return "\n\n".join(map(_tabular, groups, titles, notes))


def _breakable(text: str) -> str:
    """Escape, and let a word that could overrun the line break anywhere."""
    return " ".join(
        r"\allowbreak{}".join(map(escape.latex, textwrap.wrap(word, 8)))
        if len(word) > _WIDEST_TEXT - 8
        else escape.latex(word)
        for word in escape.text(text).split(" ")
    )


def _header_lines(column: ShownColumn) -> list[str]:
    words = escape.text(column.header)
    longest = max(map(len, words.split()), default=0)
    width = min(max(column.width, _WIDEST_HEADER, longest), _WIDEST_TEXT - 8)
    return textwrap.wrap(words, width, break_on_hyphens=False)


def _width(column: ShownColumn) -> float:
    cells = column.width if column.right else max(map(_length, column.cells), default=0)
    return max([min(cells, _WIDEST_TEXT), *map(_length, _header_lines(column))]) + _GAP


def _length(text: str) -> float:
    """Estimate a text's width in digits. A character of another script may print as its code."""
    return sum(
        9 if ord(char) > 0x3FF else 1.6 if char.isupper() or char in "mw_%&@#+=<>" else 1
        for char in text
    )


def page_groups(
    columns: list[ShownColumn], labelled: bool, width: Callable[[ShownColumn], float], line: float
) -> Iterator[list[ShownColumn]]:
    """Split the columns into tables that fit a `line`, each with the row labels."""
    labels = columns[: int(labelled)]
    group = list(labels)
    starts = [j for j in range(len(labels), len(columns)) if not columns[j].attached]
    for start, stop in itertools.pairwise([*starts, len(columns)]):
        if len(group) > len(labels) and sum(map(width, group + columns[start:stop])) > line:
            yield group
            group = list(labels)
        group += columns[start:stop]
    yield group


def _specifier(column: ShownColumn) -> str:
    if not column.right and max(map(_length, column.cells), default=0) > _WIDEST_TEXT:
        return f"p{{{_WIDEST_TEXT / _LINE:.3f}\\linewidth}}"
    return "r" if column.right else "l"


def _header(column: ShownColumn) -> str:
    lines = list(map(escape.latex, _header_lines(column)))
    if len(lines) < 2:
        return "".join(lines)
    body = r"\\".join(lines)
    return (
        f"\\begin{{tabular}}[b]{{@{{}}{'r' if column.right else 'l'}@{{}}}}{body}\\end{{tabular}}"
    )


def _cells(column: ShownColumn) -> list[str]:
    if not column.right:
        return list(map(_breakable, column.cells))
    return [
        re.sub(r"^-(?=\d)", "$-$", _breakable(text)) + (f"\\phantom{{{pad}}}" if pad else "")
        for text, pad in zip(column.cells, column.pads, strict=True)
    ]


def _widest(column: ShownColumn) -> str:
    sizes = [len(text + pad) for text, pad in zip(column.cells, column.pads, strict=True)]
    return _cells(column)[sizes.index(max(sizes))]


def _tabular(columns: list[ShownColumn], title: str, note: str) -> str:
    rows = [" & ".join(row) + r" \\" for row in zip(*map(_cells, columns), strict=True)]
    shape = "".join(map(_specifier, columns))
    head = [r"\toprule", " & ".join(map(_header, columns)) + r" \\", r"\midrule"]
    caption = f"\\textbf{{{_breakable(title)}}}"
    remark = f"{{\\footnotesize {_breakable(note)}\\par}}" if note else ""
    if len(rows) > UNBROKEN_ROWS:
        # A box of no width keeps a long title from stretching the last column.
        top = f"\\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\\makebox[0pt][l]{{{caption}}}}} \\\\"
        # longtable needs several LaTeX runs to align its columns, unless it is read as one chunk
        # and has a hidden row of the widest cells.
        widest = " & ".join(_widest(column) for column in columns) + r" \kill"
        begin = f"{{\\small\\LTchunksize=500\\begin{{longtable}}[l]{{{shape}}}"
        start = [begin, widest, top, *head, r"\endhead"]
        return "\n".join([*start, *rows, r"\bottomrule", r"\end{longtable}}", remark]).rstrip()
    return "\n".join(
        [
            r"\medskip\noindent\begin{minipage}{\linewidth}\small",
            caption + r"\par\smallskip",
            f"\\begin{{tabular}}{{{shape}}}",
            *head,
            *rows,
            r"\bottomrule",
            r"\end{tabular}\par\smallskip" + remark,
            r"\end{minipage}\par\medskip",
        ]
    )
