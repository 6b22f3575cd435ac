"""Reports as pages to read: what they share, and Markdown and LaTeX."""

import hashlib
from abc import abstractmethod
from collections.abc import Sequence

from rsmstats.reporting._appendix import APPENDIX
from rsmstats.reporting._document import unavailable
from rsmstats.reporting._writers._figures import SCREEN_DPI, Image, image_or_reason
from rsmstats.reporting._writers._latex_letters import declarations
from rsmstats.summary import Summary
from rsmstats.summary import _escape as escape
from rsmstats.summary._blocks import Picture, Text
from rsmstats.summary._latex import Latex
from rsmstats.summary._render import Markdown
from rsmstats.summary._renderer import Renderer

_PREAMBLE = r"""\documentclass[10pt,a4paper]{article}
\usepackage[T1]{fontenc}
\usepackage{lmodern}
\usepackage[margin=2cm]{geometry}
\usepackage{booktabs,graphicx,longtable}
\setlength{\parindent}{0pt}
\setlength{\parskip}{0.6em}
\setlength{\emergencystretch}{3em}
\raggedright
\raggedbottom"""
#: The width of LaTeX's text, and the height that leaves room for a heading, in inches.
_TEXT_WIDTH, _TEXT_HEIGHT = 6.65, 8.6


class Page(Renderer):
    """A format that holds a whole report, with its figures.

    Attributes
    ----------
    files : dict
        The figures that go beside the page, by file name.
    """

    image_kind: str

    def __init__(self, folder: str = "") -> None:
        self.folder = folder
        self.files: dict[str, bytes] = {}

    @abstractmethod
    def write(self, document: Summary) -> str:
        """Return the whole page."""

    @abstractmethod
    def image(self, image: Image, picture: Picture) -> str:
        """Return a figure with its caption."""

    def picture(self, picture: Picture) -> str:
        """Return a figure, or the reason why it cannot be drawn."""
        drawn = image_or_reason(picture, self.image_kind, SCREEN_DPI)
        if isinstance(drawn, str):
            return self.text(unavailable(f"Figure {picture.number}", drawn))
        return self.image(drawn, picture)

    def link(self, image: Image, picture: Picture) -> str:
        """Keep a figure for saving, and return its path from the page.

        The name depends on the content, so that saving never changes an older page's figures.
        """
        digest = hashlib.sha256(image.content).hexdigest()[:8]
        name = f"figure-{picture.number:02}-{digest}.{self.image_kind}"
        self.files[name] = image.content
        return f"{self.folder}/{name}"


class MarkdownPage(Page, Markdown):
    """CommonMark with pipe tables, and PNG figures."""

    image_kind = "png"

    def write(self, document: Summary) -> str:
        return document._render(self) + "\n"

    def text(self, block: Text) -> str:
        form = {"lead": "**{}**", "caution": "> {}", "unavailable": "> {}"}.get(block.kind, "{}")
        return form.format(escape.markdown(block.text))

    def image(self, image: Image, picture: Picture) -> str:
        link, caption = self.link(image, picture), escape.markdown(picture.numbered)
        return f"![Figure {picture.number}]({link})\n\n{caption}"


class LatexPage(Page, Latex):
    """A whole LaTeX document, with PDF figures."""

    image_kind = "pdf"

    def write(self, document: Summary) -> str:
        body = document._render(self, level=0)
        head = [_PREAMBLE, *declarations(body)]
        return "\n".join([*head, r"\begin{document}", body, r"\end{document}", ""])

    def section(self, title: str, body: Sequence[str], level: int, kind: str) -> str:
        text = super().section(title, body, level, kind)
        return f"\\clearpage\n{text}" if kind == APPENDIX else text

    def heading(self, title: str, level: int) -> str:
        if level == 0:
            return f"{{\\LARGE\\bfseries {self.paragraph(title)}\\par}}"
        return super().heading(title, level)

    def text(self, block: Text) -> str:
        style = {"lead": r"\bfseries", "caution": r"\itshape", "equation": r"\leftskip=2em\relax"}
        text = self.paragraph(block.text)
        return f"{{{style[block.kind]} {text}\\par}}" if block.kind in style else text

    def image(self, image: Image, picture: Picture) -> str:
        scale = min(picture.print_scale, _TEXT_WIDTH / image.width, _TEXT_HEIGHT / image.height)
        return "\n".join(
            [
                r"\begin{minipage}{\linewidth}",
                f"\\includegraphics[scale={scale:.3f}]{{{self.link(image, picture)}}}\\par",
                f"{{\\small {self.paragraph(picture.numbered)}\\par}}",
                r"\end{minipage}\par\medskip",
            ]
        )
