"""The four output formats. Each takes raw text and escapes it."""

import textwrap
from collections.abc import Sequence
from typing import Protocol

from rsmstats.summary import _escape as escape
from rsmstats.summary._table import Table

WIDTH = 88


class Renderer(Protocol):
    """Turns each kind of block into text of one format."""

    def heading(self, title: str, level: int) -> str: ...
    def paragraph(self, text: str) -> str: ...
    def bullets(self, items: Sequence[str]) -> str: ...
    def table(self, table: Table) -> str: ...


class Text:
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
        header, rows, right = table._cells()
        grid = [[escape.text(value) for value in row] for row in [header, *rows]]
        widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
        lines = [
            "  ".join(
                value.rjust(width) if flush else value.ljust(width)
                for value, width, flush in zip(row, widths, right, strict=True)
            ).rstrip()
            for row in grid
        ]
        body = [f"  {line}" for line in lines if line]
        note = [self.paragraph(table.note, "  ", "  ")] if table.note else []
        return "\n".join([escape.text(table.title), *body, *note])


class Markdown:
    """CommonMark with pipe tables."""

    def heading(self, title: str, level: int) -> str:
        return f"{'#' * min(level, 6)} {escape.markdown(title)}"

    def paragraph(self, text: str) -> str:
        return escape.markdown(text)

    def bullets(self, items: Sequence[str]) -> str:
        return "\n".join(f"- {escape.markdown(item)}" for item in items)

    def table(self, table: Table) -> str:
        header, rows, right = table._cells()
        grid = [[escape.markdown(value) for value in row] for row in [header, *rows]]
        grid.insert(1, ["--:" if flush else ":--" for flush in right])
        blocks = [
            f"**{escape.markdown(table.title)}**" if table.title else "",
            "\n".join(f"| {' | '.join(row)} |" for row in grid),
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
        header, rows, right = table._cells()
        sides = ["right" if flush else "left" for flush in right]

        def line(row: list[str], tag: str) -> str:
            cells = (
                f'<{tag} style="text-align:{side}">{escape.html(value)}</{tag}>'
                for value, side in zip(row, sides, strict=True)
            )
            return f"<tr>{''.join(cells)}</tr>"

        body = "\n".join(line(row, "td") for row in rows)
        note = f'\n<p class="note">{escape.html(table.note)}</p>' if table.note else ""
        return (
            f"<table><caption>{escape.html(table.title)}</caption>\n"
            f"<thead>{line(header, 'th')}</thead>\n<tbody>\n{body}\n</tbody></table>{note}"
        )


class Latex:
    """A LaTeX fragment that needs the booktabs and longtable packages and T1 fonts."""

    def heading(self, title: str, level: int) -> str:
        return f"\\{'sub' * min(level - 1, 2)}section*{{{escape.latex(title)}}}"

    def paragraph(self, text: str) -> str:
        return escape.latex(text)

    def bullets(self, items: Sequence[str]) -> str:
        lines = [f"\\item {escape.latex(item)}" for item in items]
        return "\n".join([r"\begin{itemize}", *lines, r"\end{itemize}"])

    def table(self, table: Table) -> str:
        header, rows, right = table._cells()
        head, *body = (" & ".join(map(escape.latex, row)) + r" \\" for row in [header, *rows])
        return "\n".join(
            [
                f"\\begin{{longtable}}[l]{{{''.join('r' if flush else 'l' for flush in right)}}}",
                f"\\multicolumn{{{len(header)}}}{{l}}{{\\textbf{{{escape.latex(table.title)}}}}}"
                r" \\",
                r"\toprule",
                head,
                r"\midrule\endhead",
                *body,
                r"\bottomrule",
                r"\end{longtable}",
                escape.latex(table.note),
            ]
        ).rstrip()
