"""Two layouts of one report: by topic for programs, and with an appendix for readers."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from rsmstats.summary import Summary
from rsmstats.summary._blocks import Picture
from rsmstats.summary._summary import Block, section

#: The kinds of section: the appendix, and the untitled ones that say where their blocks go.
APPENDIX, _MOVED, _KEPT = "appendix", "moved", "kept"
_PRINT_SCALE = 0.62


def for_appendix(blocks: Iterable[Block], condition: bool = True) -> Summary:
    """Mark blocks that a paper would not print. Without `condition` they stay in the body."""
    return section("", blocks, _MOVED if condition else _KEPT)


def by_topic(document: Summary) -> Summary:
    """Leave each block where its topic put it."""
    return section(document.title, _chosen(document, {False, True}), document._kind)


def with_appendix(document: Summary) -> Summary:
    """Move the marked blocks to the end, under the same headings."""
    appendix = section("Appendix", _chosen(document, {True}), APPENDIX)
    return section(document.title, [*_chosen(document, {False}), appendix._mapped(_smaller)])


def _smaller(block: Block) -> Block:
    return replace(block, print_scale=_PRINT_SCALE) if isinstance(block, Picture) else block


def without_appendix(pages: Summary) -> Summary:
    """Drop what `with_appendix` put at the end."""
    return section(pages.title, (b for b in pages._blocks if getattr(b, "_kind", "") != APPENDIX))


def _chosen(part: Summary, wanted: set[bool], marked: bool = False) -> Iterator[Block]:
    for block in part._blocks:
        if not isinstance(block, Summary):
            if marked in wanted:
                yield block
        elif block._kind in (_MOVED, _KEPT):
            yield from _chosen(block, wanted, marked or block._kind == _MOVED)
        else:
            yield section(block.title, _chosen(block, wanted, marked), block._kind)
