"""Replicates in wide form, stacked to one row a run."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, join_names, resolve_name
from rsmstats.data._columns import as_frame, with_limits
from rsmstats.errors import RSMError


def stack_replicates(
    data: Any,
    responses: str | Sequence[str] | Mapping[str, Sequence[str]],
    *,
    replication: str = "replicate",
) -> pd.DataFrame:
    """Stack replicates that lie side by side, as ``y1, y2, y3``, into one column.

    Parameters
    ----------
    data : DataFrame or mapping
        One row a design point.
    responses : str, sequence of str or mapping
        ``"y"`` stacks the columns numbered after it (``y1``, ``y_2``, ``y (3)``, ``y rep 4``), and
        a list does so for several responses. A mapping such as ``{"y": ["first", "second"]}``
        names the columns outright.
    replication : str
        The name of a new column that gives each row's replicate number.

    Returns
    -------
    DataFrame
        One row a run, with the replicates of a point together and the other columns repeated.
        A replicate that was not measured is a row with a missing response.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> rsm.stack_replicates({"x": [-1, 1], "y1": [10.2, 14.1], "y2": [9.8, 13.7]}, "y")
       x  replicate     y
    0 -1          1  10.2
    1 -1          2   9.8
    2  1          1  14.1
    3  1          2  13.7
    """
    frame = as_frame(data)
    groups = find_groups(list(frame.columns), responses)
    stacked = [column for group in groups.values() for column in group.values()]
    if len(set(stacked)) < len(stacked):
        twice = next(column for column in stacked if stacked.count(column) > 1)
        raise RSMError(f"Column {twice!r} is named twice, so its runs would count twice.")
    others = frame.drop(columns=stacked)
    if replication in others.columns or replication in groups:
        raise RSMError(
            f"There is a column {replication!r} already; give another name as replication=."
        )
    if clashes := [name for name in groups if name in others.columns]:
        raise RSMError(
            f"There is a column {clashes[0]!r} already. Drop it, or name the stacked column and "
            f"its parts, as in {{'stacked': {list(groups[clashes[0]].values())}}}."
        )
    numbers = sorted({number for group in groups.values() for number in group})
    result = others.iloc[np.repeat(np.arange(len(frame)), len(numbers))].reset_index(drop=True)
    result[replication] = np.tile(numbers, len(frame))
    unmeasured = np.full(len(frame), np.nan)
    for name, group in groups.items():
        columns = [with_limits(frame, group[n]) if n in group else unmeasured for n in numbers]
        result[name] = np.column_stack(columns).ravel()
    return result


def replicate_columns(data: Any, responses: Any) -> tuple[tuple[str, ...], ...]:
    """Return the columns of each replicate, in the order in which they are stacked."""
    groups = find_groups(list(as_frame(data).columns), responses).values()
    numbers = sorted({number for group in groups for number in group})
    return tuple(tuple(group[n] for group in groups if n in group) for n in numbers)


def find_groups(names: list[str], responses: Any) -> dict[str, dict[int, str]]:
    """Return, for each response, its columns by replicate number."""
    if isinstance(responses, Mapping):
        groups = {
            str(name): {
                i: resolve_name(column, names) for i, column in enumerate(as_list(parts), 1)
            }
            for name, parts in responses.items()
        }
    else:
        groups = {str(stem): _numbered(names, str(stem)) for stem in as_list(responses)}
    if not groups or not all(groups.values()):
        raise RSMError("Name the replicates to stack, as in 'y' or {'y': ['y1', 'y2', 'y3']}.")
    return groups


def _numbered(names: list[str], stem: str) -> dict[int, str]:
    # After a stem such as y1, a separator is needed, or y11 would pass for its first replicate.
    gap = "[ _.(#-]+" if stem[-1:].isdigit() else "[ _.(#-]*"
    pattern = re.compile(rf"{re.escape(stem)}{gap}(?:rep(?:licate)?[ _.]*)?(\d{{1,9}})\)?", re.I)
    found = [(int(match[1]), name) for name in names if (match := pattern.fullmatch(name.strip()))]
    if len(found) < 2 or len(dict(found)) < len(found):
        raise RSMError(
            f"Expected two or more columns numbered like {stem}1 and {stem}2, each number once, "
            f"among {join_names(names)}. To name the replicates outright, pass a mapping such as "
            "{'y': ['first', 'second']}."
        )
    return dict(found)
