"""The report as one HTML file that needs no network."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from importlib.resources import files
from typing import Any

from rsmstats.errors import NotEstimableError
from rsmstats.reporting._document import Listing
from rsmstats.reporting._writers._figures import Image
from rsmstats.reporting._writers._pages import Page
from rsmstats.summary import Summary, Table
from rsmstats.summary import _escape as escape
from rsmstats.summary._blocks import Picture, Text
from rsmstats.summary._render import Html

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
#: The digits of a coordinate beyond a hundredth of a point.
_FINE_DIGITS = re.compile(r"(?<=\.\d\d)\d+")
_REM_PER_INCH = 6.6
#: Beyond these numbers of rows and columns, a printed table may break or shrinks.
_LONG, _WIDE = 25, 9
_HOW_TO = (
    "Move a slider or type a setting, and every prediction follows. Each curve shows what would "
    "happen if that setting alone were changed."
)
_KEY = "Dots mark the current settings, and a curve is dotted outside the region of the runs."


class HtmlPage(Page, Html):
    """HTML, with its figures, styles and script inside it."""

    image_kind = "svg"

    def write(self, document: Summary) -> str:
        title = escape.html(document.title)
        chapters = [block for block in document._blocks if isinstance(block, Summary)]
        links = (
            f'<a href="#section-{j}">{escape.html(each.title)}</a>'
            for j, each in enumerate(chapters)
        )
        body = "\n".join(
            f'<section id="section-{j}" class="{each._kind}">\n{each._render(self, 2)}\n</section>'
            for j, each in enumerate(chapters)
        )
        live = '<figure class="profiler">' in body
        return "\n".join(
            [
                '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                f"<title>{title}</title>\n<style>\n{_asset('report.css')}</style>\n</head>",
                f"<body>\n<h1>{title}</h1>\n<nav>{''.join(links)}</nav>\n<main>\n{body}\n</main>",
                f"<script>\n{_asset('profiler.js')}</script>" if live else "",
                "</body>\n</html>\n",
            ]
        )

    def section(self, title: str, body: Sequence[str], level: int, kind: str) -> str:
        inside = super().section(title, body, level, kind)
        return inside if level == 2 else f'<section class="{kind}">\n{inside}\n</section>'

    def table(self, table: Table) -> str:
        """Return a table that scrolls if it is too wide or long, under a title that stays put."""
        if isinstance(table, Listing):
            table = table.shortened()
        rows, columns = table.frame.shape
        kinds = {
            "listing": isinstance(table, Listing),
            "long": rows > _LONG,
            "wide": columns > _WIDE,
        }
        title = escape.html(table._caption)
        parts = [
            f'<div class="{" ".join(["table", *filter(kinds.get, kinds)])}">',
            f'<p class="title" aria-hidden="true">{title}</p>',
            f'<div class="scroll">{super().table(replace(table, note=""))}</div>',
            f'<p class="note">{escape.html(table.note)}</p></div>' if table.note else "</div>",
        ]
        if isinstance(table, Listing) and table.detail:
            parts = [f"<details><summary>{title}</summary>", *parts, "</details>"]
        return "\n".join(parts)

    def text(self, block: Text) -> str:
        return f'<p class="{block.kind}">{escape.html(block.text)}</p>'

    def picture(self, picture: Picture) -> str:
        if picture.live is not None:
            with contextlib.suppress(NotEstimableError):  # the fixed figure serves instead
                return self._profiler(picture.live(), picture.numbered)
        return super().picture(picture)

    def image(self, image: Image, picture: Picture) -> str:
        words = escape.html(picture.numbered)
        drawing = _inline(image.content.decode(), picture.number)
        return (
            f'<figure><svg class="plot" role="img" aria-label="{words}" '
            f'style="width:{_REM_PER_INCH * image.width:.1f}rem" '
            f'viewBox="0 0 {72 * image.width:g} {72 * image.height:g}">{drawing}</svg>\n'
            f"<figcaption>{words}</figcaption></figure>"
        )

    def _profiler(self, data: dict[str, Any], caption: str) -> str:
        key = f"{caption} {_KEY}"
        if any("cov" in each for each in data["responses"]):
            key += f" Shading is the {data['level']} confidence band of the {data['centre']}."
        if any(each["limits"] for each in data["responses"]):
            key += " Dashed lines are limits."
        return (
            f'<p class="screen">{_HOW_TO}</p>\n'
            "<noscript><p>The profiler needs a browser with JavaScript.</p></noscript>\n"
            f'<figure class="profiler"><script type="application/json">{escape.script(data)}'
            f"</script>\n<div></div><figcaption>{escape.html(key)}</figcaption></figure>"
        )


def _inline(svg: str, number: int) -> str:
    """Return the inside of an SVG file, made small and safe to share a page with others.

    Only tags are edited. Users' text lies between them, and matplotlib has escaped it.
    """
    inside = svg[svg.index(">", svg.index("<svg")) + 1 : svg.rindex("</svg>")]
    inside = re.sub(r"<style.*?</style>", "", inside, count=1)  # it would apply to the whole page

    inside = re.sub(r'<g id="[^"]*"', "<g", re.sub(r">\s*\n\s*<", "><", inside))
    # A bracket in users' text is escaped, so all that lies between two brackets is a tag.
    pieces = re.split(r"(<[^>]*>)", inside)
    tags = " ".join("".join(pieces[1::2]).split())
    tags = re.sub(r'( id="|href="#|url\(#)', rf"\1f{number}", tags)
    tags = re.sub(r"'DejaVu Sans',[^;\"]*", "'DejaVu Sans', Verdana, sans-serif", tags)
    tags = re.sub(r' d="[^"]*"', lambda path: _FINE_DIGITS.sub("", path[0]), tags)
    pieces[1::2] = re.findall(r"<[^>]*>", tags)
    return "".join(pieces)


def _asset(name: str) -> str:
    return files("rsmstats.reporting._writers").joinpath(name).read_text(encoding="utf-8")
