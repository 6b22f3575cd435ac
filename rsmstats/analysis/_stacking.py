"""Replicates that stand side by side, fitted as one response without being asked."""

from dataclasses import replace
from typing import Any

import numpy as np

from rsmstats.analysis._script import Script
from rsmstats.data import stack_replicates
from rsmstats.models._interface import TableRoles
from rsmstats.summary._note import note


def can_stack(found: TableRoles) -> bool:
    """Tell whether the responses are replicates, and the names that stacking needs are free."""
    free = found.roles.keys().isdisjoint({found.stem, "replicate"})
    return bool(found.stem and found.planned and free and found.stem != "replicate")


def stacked(script: Script, table: Any, found: TableRoles) -> tuple[Any, TableRoles]:
    """Return the table with one row a replicate, and the roles of its columns."""
    readings, stem = found.having("response"), found.stem
    notes = [each for each in found.notes if each.code != "roles.side_by_side"]
    return script.call("data", stack_replicates, table, {stem: readings}), replace(
        found,
        roles={n: role for n, role in found.roles.items() if n not in readings}
        | {stem: ("response", "")},
        set_values={n: np.repeat(x, len(readings)) for n, x in found.set_values.items()},
        notes=[*notes, note("roles.stacked", columns=readings, stem=stem)],
    )
