"""The roles of the columns of a run sheet that carries its plan, so that little is guessed."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list
from rsmstats.data._plan import Plan
from rsmstats.models._experiment._table import _table_roles as steps
from rsmstats.models._experiment._table import _units
from rsmstats.models._experiment._table._bookkeeping import OWN, bookkeeping
from rsmstats.models._experiment._table._given_and_found import Given, TableRoles
from rsmstats.models._experiment._table._patterns import Column, count_cells, imbalance, unexplained
from rsmstats.models._experiment._table._set_or_measured import Sorted
from rsmstats.models._experiment._table._treatments import ROUNDED
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase


def planned_roles(frame: pd.DataFrame, given: Given, plan: Plan) -> TableRoles:
    """Take the design's columns as planned, and judge only those that were added to the sheet."""
    found, table = steps.read_columns(frame, given, plan.responses)
    found.planned, found.sheet, found.plan = True, True, plan
    factors = _take_design([each for each in table if each.name in plan.factors], plan, found)
    others = [each for each in table if each.name not in plan.factors]
    own = [each for each in others if each.name in OWN and each.name not in plan.responses]
    found.leave_out({c: "labels of the runs" if c.name in OWN[:2] else "bookkeeping" for c in own})
    results = {*plan.responses, *given.responses, *given.wanted}
    rest = [each for each in others if each not in own]
    steps.check_numbers(frame, [each for each in rest if each.name in results])
    found.leave_out(aside := bookkeeping(rest, table, results))
    rest = steps.without_stop_marks([c for c in rest if c not in aside], given.responses, found)
    found.leave_out(copies := _copies([c for c in rest if c.name not in results], factors))
    rest = [each for each in rest if each not in copies]
    measured = [c for c in rest if c.numeric and (c.name in results or not _is_set(c, factors))]
    for column in (each for each in rest if each not in measured):
        if column.name in plan.responses:
            found.give([column], "left out", "holds no numbers")
        else:
            found.give([column], "left out", "not in the plan")
            found.notes.append(note("roles.not_planned", column.name))
    if not measured:
        steps.refuse_without_results([each.name for each in table if not each.size])
    sorted_ = Sorted(factors, measured, [], [], planned=True)
    if given.find_trials:
        spare = [each for each in (*measured, *aside) if each.name not in given.responses]
        sorted_ = steps.take_trials(sorted_, spare, given, found)
    done = np.any([each.codes >= 0 for each in sorted_.measured], axis=0)
    for column in own:
        if column.name == "block" and count_cells(column.codes[done]) > 1:
            found.give([column], "block")
            found.blocks.append((column.name,))
        elif column.name in as_list(plan.options.get("groups")):
            held = _units.held_within(column.codes, factors)
            steps.take_groups({(column,): held}, factors, table, given, found)
    steps.take_responses(sorted_.measured, factors, given, found, plan.responses)
    steps.check_wanted(given, found)
    return found


def _take_design(columns: Sequence[Column], plan: Plan, found: TableRoles) -> list[Column]:
    """Give the factors their roles, and return those that vary."""
    components = list(plan.options.get("mixture", ()))
    for column in columns:
        why = "noise" if column.name in plan.noise else ""
        if column.name in components:
            found.give([column], "component")
        elif column.levels < 2:
            found.give([column], "left out", "constant")
        elif column.name in plan.labels:
            found.give([column], "label", why)
        else:
            found.give([column], "factor", why)
            found.set_values[column.name] = column.settled
    return [each for each in columns if each.levels > 1]


def _copies(added: Sequence[Column], factors: Sequence[Column]) -> dict[Column, str]:
    """Find the factors that were written again, in coded or other units."""
    return {
        column: phrase("a copy of {name}", name=factor.name)
        for column in added
        for factor in factors
        if unexplained(column.values, [factor.values]) < ROUNDED / 100
    }


def _is_set(column: Column, factors: Sequence[Column]) -> bool:
    """Tell an added day or batch, or a factor that was crossed with the design, from a result."""
    if column.repeats and _units.is_grouping(column):
        return True
    return column.even and all(imbalance(column, each) < steps.CROSSED for each in factors)
