"""Replicates that stand side by side, fitted as one response."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rsmstats.analysis._option_groups import OptionGroups
from rsmstats.analysis._script import Script
from rsmstats.data import stack_replicates
from rsmstats.data._columns import STACKED, STEMS, as_frame
from rsmstats.data._stack import find_groups, replicate_columns
from rsmstats.geometry._expressions._syntax import names_in
from rsmstats.models._interface import Column, Given, TableRoles, are_interchangeable
from rsmstats.summary._note import note


def should_stack(found: TableRoles, options: OptionGroups) -> bool:
    """Tell whether the responses are replicates, and the names that stacking needs are free.

    Options of the fit keep them apart, unless a goal or a limit names the stacked response.
    """
    free = found.roles.keys().isdisjoint({found.stem, "replicate"})
    if not (found.stem and found.planned and free and found.stem != "replicate"):
        return False
    names = [*found.roles, found.stem]
    wanted = any(found.stem in names_in(text, names) for text in options.texts())
    # Rows to exclude were counted in the table as it is.
    return not options.fitting or (wanted and "exclude" not in options.fitting)


def one_row_a_replicate(script: Script, table: Any, responses: Any) -> pd.DataFrame:
    """Stack replicates, so that messages still name the row and the column of the given table."""
    long: pd.DataFrame = script.call("data", stack_replicates, table, responses)
    long.attrs[STACKED] = replicate_columns(table, responses)
    return long


def without_replicate_blocks(given: Given, wide: Any, responses: Any) -> Given:
    """Leave the replicate's number out of the model if the replicates differ only by chance.

    Asking to stack such replicates, as one must to exclude one, then does not change their model.
    """
    frame, named = as_frame(wide), {*given.factors, *given.labels, *given.wanted, *given.held}
    agree = all(
        are_interchangeable([Column(frame, name, result=True) for name in group.values()])
        for group in find_groups(list(frame), responses).values()
    )
    if not agree or "replicate" in {*named, *given.taken}:
        return given
    return replace(given, taken={**given.taken, "replicate": ("left out", "the replicates agree")})


def stacked(script: Script, table: Any, found: TableRoles) -> tuple[Any, TableRoles]:
    """Return the table with its replicates stacked unasked, and the roles of its columns."""
    readings, stem = found.having("response"), found.stem
    notes = [each for each in found.notes if each.code != "roles.side_by_side"]
    long = one_row_a_replicate(script, table, {stem: readings})
    long.attrs[STEMS] = stem
    return long, replace(
        found,
        roles={n: role for n, role in found.roles.items() if n not in readings}
        | {stem: ("response", "")},
        set_values={n: np.repeat(x, len(readings)) for n, x in found.set_values.items()},
        notes=[*notes, note("roles.stacked", columns=readings, stem=stem)],
    )
