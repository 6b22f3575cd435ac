"""What a report is made of, whatever its format. All text here is raw."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, TypeAlias

from rsmstats.errors import RSMError
from rsmstats.summary import Summary, Table

#: The most rows of a listing that a page shows.
MOST_ROWS = 200


@dataclass(frozen=True, eq=False)
class Text:
    """A paragraph.

    `kind` is "plain", "lead", "equation", "caution", "unavailable"
    or "reference".
    """

    text: str
    kind: str = "plain"
    #: In an equation, what stands for each long name.
    symbols: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Bullets:
    """A list of sentences."""

    items: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Listing(Table):
    """A table with a row for each run, which only a workbook or JSON holds whole if it is long.

    A `detail` is left out of printed formats, and folded away in HTML.
    """

    _: KW_ONLY
    detail: bool = False

    def shortened(self) -> "Listing":
        """Return the rows that fit on a few pages."""
        if len(self.frame) <= MOST_ROWS:
            return self
        note = (
            f"The first {MOST_ROWS} of {len(self.frame):,} rows. The report as .xlsx or .json "
            "has them all."
        )
        return replace(self, frame=self.frame.head(MOST_ROWS), note=f"{self.note} {note}".strip())


@dataclass(frozen=True, eq=False)
class Picture:
    """A figure, drawn only when a format needs it. `draw` takes ``ax``.

    `live` builds the data of an interactive profiler, which replaces the figure in HTML.
    """

    caption: str
    draw: Callable[..., Any]
    live: Callable[[], dict[str, Any]] | None = None
    number: int = 0
    #: Rewords the reason why it cannot be drawn, which is known only once that is tried.
    reword: Callable[[str], str] = str

    @property
    def numbered(self) -> str:
        """The caption, after the figure's number."""
        return f"Figure {self.number}. {self.caption}"


Block: TypeAlias = "Text | Bullets | Table | Picture | Section"


@dataclass(frozen=True, eq=False)
class Section:
    """A heading and what follows it. `kind` is a hint for styling."""

    title: str
    blocks: tuple[Block, ...]
    kind: str = ""

    def leaves(self) -> Iterator[Block]:
        """Yield every block other than a section, in the order of reading."""
        for block in self.blocks:
            yield from block.leaves() if isinstance(block, Section) else [block]

    def mapped(self, change: Callable[[Block], "Block | None"]) -> "Section":
        """Change or drop each block other than a section, and drop sections left empty."""
        blocks = (b.mapped(change) if isinstance(b, Section) else change(b) for b in self.blocks)
        return section(self.title, blocks, self.kind)

    def summary(self) -> Summary:
        """Return the same content without figures."""
        parts: list[Table | str | Summary] = []
        for block in self.blocks:
            if isinstance(block, Section):
                parts.append(block.summary())
            elif isinstance(block, Bullets):
                parts += block.items
            elif not isinstance(block, Picture):
                parts.append(block.text if isinstance(block, Text) else block)
        return Summary(self.title, parts)


def section(title: str, blocks: Iterable["Block | None"], kind: str = "") -> Section:
    """Make a section of the blocks that hold something."""
    kept = (
        block
        for block in blocks
        if block is not None
        and not (isinstance(block, Section) and not block.blocks)
        and not (isinstance(block, Bullets) and not block.items)
    )
    return Section(title, tuple(kept), kind)


def blocks_of(summary: Summary) -> list[Block]:
    """Return a summary's findings, its parts and then its cautions."""
    blocks: list[Block] = [Text(" ".join(summary.findings))] if summary.findings else []
    for part in summary.parts:
        if isinstance(part, Summary):
            blocks.append(section(part.title, blocks_of(part)))
        else:
            blocks.append(part if isinstance(part, Table) else Text(part))
    return blocks + [Text(caution, "caution") for caution in summary.cautions]


def unavailable(what: str, reason: RSMError) -> Text:
    """Stand in for an analysis that the data cannot support."""
    return Text(f"{what} is not available. {reason}", "unavailable")


def for_print(block: Block) -> "Block | None":
    """Leave out details, and cut long listings short."""
    if isinstance(block, Listing):
        return None if block.detail else block.shortened()
    return block


def without_pictures(block: Block) -> "Block | None":
    """Leave out figures."""
    return None if isinstance(block, Picture) else block
