"""What a report's sections hold beside tables and plain paragraphs. All text here is raw."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from rsmstats.summary._phrase import REPORT, Voice


@dataclass(frozen=True, eq=False)
class Text:
    """A paragraph with a style."""

    text: str
    kind: Literal["plain", "lead", "equation", "caution", "unavailable", "reference"] = "plain"


@dataclass(frozen=True, eq=False)
class Bullets:
    """A list of sentences."""

    items: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure, drawn only when a format needs it. `draw` takes ``ax``.

    `live` builds the data of an interactive profiler, which replaces the figure in HTML.
    """

    caption: str
    draw: Callable[..., Any]
    live: Callable[[], dict[str, Any]] | None = None
    number: int = 0
    #: For the reason why it cannot be drawn, which is known only once that is tried.
    voice: Voice = REPORT
    #: If not, it keeps its number and can be saved on its own.
    on_page: bool = True
    #: Figures are drawn with larger lettering than a printed page needs.
    print_scale: float = 0.85

    @property
    def numbered(self) -> str:
        """The caption, after the figure's number."""
        return f"Figure {self.number}. {self.caption}"
