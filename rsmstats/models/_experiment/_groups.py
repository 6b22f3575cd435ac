"""Read the option `groups`."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names, resolve_name
from rsmstats.data._columns import label_column
from rsmstats.errors import RSMError
from rsmstats.models._experiment._options import Options
from rsmstats.models._experiment._variables import Variables


def check_groups(options: Options, columns: Sequence[str]) -> list[str]:
    """Check the option against the others, and spell its columns as the data do."""
    groups = options.groups
    names = [] if groups is None else [groups] if isinstance(groups, str) else groups
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise RSMError(
            "groups must be the name of a column, or a list of them, so that it stays aligned "
            "with the rows. Add the labels to the table."
        )
    if names and options.family:
        raise RSMError(
            "groups with a family is not supported. Put the column in the formula as a fixed block "
            "(blocks=), or leave out the family and transform the response, as with np.sqrt."
        )
    if names and options.errors != "constant":
        raise RSMError(
            f"groups with errors={options.errors!r} is not supported: each describes the errors "
            "in its own way. Leave out one of them."
        )
    spelled = [":".join(_columns_of(name, columns)) for name in names]
    if "residual" in spelled:
        raise RSMError("'residual' names the variance within groups. Rename that column.")
    return list(dict.fromkeys(spelled))


def parts_of(name: Any, columns: Sequence[str]) -> list[Any]:
    """Return the names in a grouping. ``block:plot`` has a group for each pair of labels."""
    return name.split(":") if isinstance(name, str) and name not in columns else [name]


def _columns_of(name: str, columns: Sequence[str]) -> list[str]:
    return [resolve_name(part, columns) for part in parts_of(name, columns)]


def read_groups(frame: pd.DataFrame, names: Sequence[str], taken: Collection[str]) -> Variables:
    """Read each grouping as labels. Columns that are `taken` have another part already."""
    if both := [name for name in names if name in taken]:
        raise RSMError(
            f"{join_names(both)} is in groups, so it cannot be in the formula or another option "
            "too. A block is either fixed (in the formula) or random (in groups)."
        )
    found = {}
    for name in names:
        first, *others = (label_column(frame, each) for each in _columns_of(name, list(frame)))
        found[name] = first
        if others:
            labels = pd.Series(first, dtype=object).str.cat([np.asarray(o) for o in others], ":")
            found[name] = pd.Categorical(labels, labels.dropna().unique())
    return found
