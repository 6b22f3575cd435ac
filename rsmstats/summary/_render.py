"""Text, Markdown and HTML. Each renderer takes raw text and escapes it."""

import textwrap
from collections.abc import Sequence
from typing import TypeAlias

from rsmstats.summary import _escape as escape
from rsmstats.summary._latex import Latex
from rsmstats.summary._table import ShownColumn, Table

WIDTH = 88


class PlainText:
    """Plain text for a terminal."""

    def heading(self, title: str, level: int) -> str:
        title = escape.text(title)
        return f"{title}\n{('=' if level == 1 else '-') * min(len(title), WIDTH)}"

    def paragraph(self, text: str, first: str = "", rest: str = "") -> str:
        return textwrap.fill(
            escape.text(text),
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


class Markdown:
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


class Html:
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
                room = len(pad) - pad.count(".") / 2
                content = f'<span style="margin-right:{room:g}ch">{content}</span>'
            cells.append(f"<td {side}>{content}</td>")
        return cells


Renderer: TypeAlias = PlainText | Markdown | Html | Latex
