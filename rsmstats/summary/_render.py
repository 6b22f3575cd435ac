"""Text, Markdown and HTML."""

import textwrap
from collections.abc import Sequence

from rsmstats.summary import _escape as escape
from rsmstats.summary._phrase import PYTHON, Voice, say
from rsmstats.summary._renderer import Renderer
from rsmstats.summary._table import ShownColumn, Table

WIDTH = 88


class PlainText(Renderer):
    """Plain text for a terminal, worded for Python or for the command line."""

    def __init__(self, voice: Voice = PYTHON) -> None:
        self.voice = voice

    def heading(self, title: str, level: int) -> str:
        title = escape.text(title)
        return f"{title}\n{('=' if level == 1 else '-') * min(len(title), WIDTH)}"

    def paragraph(self, text: str, first: str = "", rest: str = "") -> str:
        return textwrap.fill(
            escape.text(say(text, self.voice)),
            WIDTH,
            initial_indent=first,
            subsequent_indent=rest,
            break_long_words=False,
            break_on_hyphens=False,
        )

    def bullets(self, items: Sequence[str]) -> str:
        return "\n".join(self.paragraph(item, "- ", "  ") for item in items)

    def table(self, table: Table) -> str:
        grid = [self._aligned(column) for column in table._columns()]
        lines = ["  ".join(row).rstrip() for row in zip(*grid, strict=True)]
        body = [f"  {line}" for line in lines if line]
        note = [self.paragraph(table.note, "  ", "  ")] if table.note else []
        return "\n".join([escape.text(table._caption), *body, *note])

    def _aligned(self, column: ShownColumn) -> list[str]:
        padded = (
            text + " " * len(pad) for text, pad in zip(column.cells, column.pads, strict=True)
        )
        cells = [escape.text(text) for text in (column.header, *padded)]
        width = max(map(len, cells))
        return [text.rjust(width) if column.right else text.ljust(width) for text in cells]


class Markdown(Renderer):
    """CommonMark with pipe tables."""

    def heading(self, title: str, level: int) -> str:
        return f"{'#' * min(level, 6)} {escape.markdown(title)}"

    def paragraph(self, text: str) -> str:
        return escape.markdown(text)

    def bullets(self, items: Sequence[str]) -> str:
        return "\n".join(f"- {escape.markdown(item)}" for item in items)

    def table(self, table: Table) -> str:
        columns = [
            [
                escape.markdown(column.header),
                "--:" if column.right else ":--",
                *map(escape.markdown, column.cells),
            ]
            for column in table._columns()
        ]
        blocks = [
            f"**{escape.markdown(table._caption)}**" if table._caption else "",
            "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True)),
            escape.markdown(table.note),
        ]
        return "\n\n".join(filter(None, blocks))


class Html(Renderer):
    """An HTML fragment."""

    def heading(self, title: str, level: int) -> str:
        level = min(level, 6)
        return f"<h{level}>{escape.html(title)}</h{level}>"

    def paragraph(self, text: str) -> str:
        return f"<p>{escape.html(text)}</p>"

    def bullets(self, items: Sequence[str]) -> str:
        return "<ul>" + "".join(f"<li>{escape.html(item)}</li>" for item in items) + "</ul>"

    def table(self, table: Table) -> str:
        note = f'\n<p class="note">{escape.html(table.note)}</p>' if table.note else ""
        columns = [self._cells(column) for column in table._columns()]
        head, *rows = (f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
        return "\n".join(
            [
                f"<table><caption>{escape.html(table._caption)}</caption>",
                f"<thead>{head}</thead>\n<tbody>",
                *rows,
                f"</tbody></table>{note}",
            ]
        )

    def _cells(self, column: ShownColumn) -> list[str]:
        side = f'style="text-align:{"right" if column.right else "left"}"'
        cells = [f"<th {side}>{escape.html(column.header)}</th>"]
        for text, pad in zip(column.cells, column.pads, strict=True):
            content = escape.html(text)
            if pad:  # a margin, unlike spaces, is not copied with the number
                margin = len(pad) - pad.count(".") / 2
                content = f'<span style="margin-right:{margin:g}ch">{content}</span>'
            cells.append(f"<td {side}>{content}</td>")
        return cells
