"""Labels for new blocks."""

import itertools
import re
from typing import Any


def more_labels(labels: tuple[Any, ...], count: int) -> tuple[Any, ...]:
    """Extend the labels to `count` in their own style: 1, 2 or B1, B2 or Monday, block 2."""
    if all(isinstance(label, int) for label in labels):
        start = max(labels, default=0) + 1
        return (*labels, *range(start, start + count - len(labels)))
    numbered = re.fullmatch(r"(.*?)([0-9]{1,9})", labels[-1])
    stem, last = (numbered[1], int(numbered[2])) if numbered else ("block ", len(labels))
    fresh = (label for n in itertools.count(last + 1) if (label := f"{stem}{n}") not in labels)
    return (*labels, *itertools.islice(fresh, count - len(labels)))
