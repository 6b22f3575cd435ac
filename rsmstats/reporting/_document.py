"""From summaries to the blocks of a report, and what each format leaves out."""

from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass, replace

from rsmstats.errors import RSMError
from rsmstats.summary import Note, Summary, Table
from rsmstats.summary._blocks import Picture, Text
from rsmstats.summary._phrase import joined, phrase, reason
from rsmstats.summary._summary import Block, section

#: The most rows of a listing that a page shows.
MOST_ROWS = 200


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


def blocks_of(summary: Summary) -> list[Block]:
    """Return a summary's findings, its parts, and then its facts and cautions."""
    blocks: list[Block] = [Text(joined(summary.findings))] if summary.findings else []
    for part in summary.parts:
        if isinstance(part, Summary):
            blocks.append(section(part.title, blocks_of(part)))
        else:
            blocks.append(part if isinstance(part, Table) else Text(part))
    return [*blocks, *paragraphs([*summary.facts, *summary.cautions])]


def paragraphs(notes: Iterable[Note]) -> Iterator[Text]:
    """Give each note a paragraph in the style of its kind."""
    for note in notes:
        if note.kind == "caution":
            yield Text(note, "caution")
        else:
            yield Text(note, "unavailable" if note.kind == "untested" else "plain")


def unavailable(what: str, error: RSMError | str) -> Text:
    """Stand in for an exhibit that the data cannot support."""
    why = error if isinstance(error, str) else reason(error)
    return Text(phrase("{what} is not available. {why}", what=what, why=why), "unavailable")


def for_print(block: Block) -> "Block | None":
    """Leave out details, and cut long listings short."""
    if isinstance(block, Listing):
        return None if block.detail else block.shortened()
    return block


def without_pictures(block: Block) -> "Block | None":
    """Leave out figures."""
    return None if isinstance(block, Picture) else block
