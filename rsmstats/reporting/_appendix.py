"""Two layouts of one report: by topic for programs, and with an appendix for readers."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from rsmstats.reporting._document import for_print
from rsmstats.summary import Summary
from rsmstats.summary._blocks import Picture, Text
from rsmstats.summary._summary import Block, section

#: The kind of the sections at the end.
APPENDIX = "appendix"
#: The parts of a report. Each is also the kind of an untitled section that sends blocks there.
_PARTS = _BODY, _APPENDED, _DETAILS = "Body", "Appendix", "Further details"
#: By the option `appendix`, the parts that are left off the page.
LEFT_OUT = {"full": (), "short": (_DETAILS,), "none": (_APPENDED, _DETAILS)}
_POINTER = (
    "Further details of each response, such as its orders of model and its sequential analysis, "
    "are in this report's HTML and workbook forms."
)
_PRINT_SCALE = 0.62


def for_appendix(blocks: Iterable[Block], condition: bool = True, detail: bool = False) -> Summary:
    """Mark blocks that a paper would not print. Without `condition` they stay in the body.

    A `detail` says again in another form what other blocks say, and goes last of all.
    """
    return section("", blocks, _BODY if not condition else _DETAILS if detail else _APPENDED)


def by_topic(document: Summary) -> Summary:
    """Leave each block where its topic put it."""
    return section(document.title, _chosen(document, _PARTS))


def with_appendix(document: Summary) -> Summary:
    """Move the marked blocks to the end, under the same headings."""
    ends = (section(part, _chosen(document, [part]), APPENDIX) for part in _PARTS[1:])
    body = _chosen(document, [_BODY])
    return section(document.title, [*body, *(each._mapped(_smaller) for each in ends)])


def shortened(pages: Summary, appendix: str) -> Summary:
    """Drop the parts that the option leaves out. A short appendix says where the rest is."""
    chapters = [each for each in pages._blocks if isinstance(each, Summary)]
    gone = [c for c in chapters if c._kind == APPENDIX and c.title in LEFT_OUT[appendix]]
    kept = [each for each in chapters if each not in gone]
    if appendix == "short" and any(each._mapped(for_print)._blocks for each in gone):
        kept.append(section(_DETAILS, [Text(_POINTER)]))
    return section(pages.title, kept)


def _smaller(block: Block) -> Block:
    return replace(block, print_scale=_PRINT_SCALE) if isinstance(block, Picture) else block


def _chosen(whole: Summary, wanted: Collection[str], part: str = _BODY) -> Iterator[Block]:
    for block in whole._blocks:
        if not isinstance(block, Summary):
            if part in wanted:
                yield block
        elif block._kind in _PARTS:
            yield from _chosen(block, wanted, block._kind)
        else:
            yield section(block.title, _chosen(block, wanted, part), block._kind)
