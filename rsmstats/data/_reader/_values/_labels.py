"""Deciding which spellings in a column are one label.

Two spellings that differ by case stay apart if each has about as many runs as the other labels
(within a factor of 1.5), or if each label stands for one value of a numeric column and theirs
differ.
"""

import math
import re
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.data._reader._notes import Notes, in_quotes, listed
from rsmstats.data._reader._values._cells import plain, tidy

# A space between digits stays, since "1 12" and "11 2" are different labels.
_SPACE = re.compile(r"(?<!\d) | (?!\d)")
# Levels count as equally used within this ratio, which allows for a lost run or two.
_BALANCE = 1.5


def merge_labels(
    name: str,
    spellings: list[str],
    codes: Callable[[], Array],
    numbers: Iterable[Array],
    notes: Notes,
    case: str | None = None,
) -> list[str]:
    """Give labels that differ only by spaces, a full stop or case their commonest spelling.

    Case is ignored unless the runs show that it matters, or `case` ("keep" or "ignore") decides.
    `codes` returns each row's position in `spellings`, or -1; it is called only if some are
    alike. `numbers` holds the table's numeric columns.
    """
    labels, keys = [tidy(text) for text in spellings], [_key(text) for text in spellings]
    if len({key.casefold() for key in keys}) == len(keys):
        return labels
    rows = codes()
    if case != "keep" and case_varies(labels):
        runs = pd.Series(np.array([*keys, ""], dtype=object)[rows])
        apart = set() if case == "ignore" else _distinct_by_case(runs.mask(runs == ""), numbers)
        if apart:
            shown = listed(sorted({t for t in labels if _key(t).casefold() in apart}))
            notes.add_for(name, "reading.labels_apart", labels=shown)
        keys = [key if key.casefold() in apart else key.casefold() for key in keys]
    counts = np.bincount(rows[rows >= 0], minlength=len(keys))
    for members in _alike(keys):
        # Ties go by the text itself, so that the order of the rows does not matter.
        label = min((-counts[index], labels[index]) for index in members)[1]
        for index in members:
            labels[index] = label
        if len(variants := sorted({spellings[index] for index in members})) > 1:
            notes.add_for(
                name, "reading.labels_merged", variants=listed(variants), label=in_quotes(label)
            )
    return labels


def case_varies(labels: Iterable[str]) -> bool:
    """Whether some labels differ only by case."""
    keys = set(map(_key, labels))
    return len({key.casefold() for key in keys}) < len(keys)


def label_order(label: str) -> tuple[int, float, str, str]:
    """Sort numbers by value, ahead of words."""
    try:
        value = float(label)
    except ValueError:
        value = math.nan
    return (1, 0.0, label.casefold(), label) if math.isnan(value) else (0, value, label, label)


def _key(label: str) -> str:
    key = _SPACE.sub("", plain(tidy(label)))
    return key.removesuffix(".") or key


def _alike(keys: Iterable[str]) -> list[list[int]]:
    """Return the positions of each key that occurs more than once."""
    groups: dict[str, list[int]] = {}
    for index, key in enumerate(keys):
        groups.setdefault(key, []).append(index)
    return [members for key, members in groups.items() if key and len(members) > 1]


def _distinct_by_case(runs: pd.Series, numbers: Iterable[Array]) -> set[str]:
    """Return, in lower case, the labels whose spellings are levels in their own right.

    A slip of the shift key is rare and takes runs from its level. A real level has about as many
    runs as the others have, like Co and CO beside Ni, or stands for its own value of a setting,
    like a0 and A0 for the two ends of an axis.
    """
    counts = runs.value_counts()
    groups = [counts.iloc[members] for members in _alike(key.casefold() for key in counts.index)]
    others = counts.drop([key for group in groups for key in group.index])
    if len(others):
        usual = others.median()
        apart = [g.max() <= _BALANCE * usual and usual <= _BALANCE * g.min() for g in groups]
    else:
        apart = [1 < counts.min() > counts.max() / _BALANCE] * len(groups)
    for values in numbers if counts.max() > 1 else ():
        by_label = pd.Series(values).groupby(runs)
        # A column with one value for each label, even in repeated runs, is what the labels name.
        if by_label.nunique().max() == 1 and by_label.count().max() > 1:
            own = by_label.first()
            apart = [
                a or own[g.index].nunique() == len(g) for a, g in zip(apart, groups, strict=True)
            ]
    return {group.index[0].casefold() for group, real in zip(groups, apart, strict=True) if real}
