"""The role of every column: from the pattern of the runs first, and from names second."""

from collections.abc import Collection, Mapping, Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats.data._columns import numeric_column, side_columns
from rsmstats.errors import RSMError
from rsmstats.models._experiment._table import _outcomes, _questions, _units
from rsmstats.models._experiment._table import _usual_names as names
from rsmstats.models._experiment._table._bookkeeping import beside_the_design, bookkeeping, is_sheet
from rsmstats.models._experiment._table._doubts import doubts
from rsmstats.models._experiment._table._given_and_found import Given, TableRoles
from rsmstats.models._experiment._table._patterns import (
    MOST_LEVELS,
    Column,
    constant_within,
    imbalance,
)
from rsmstats.models._experiment._table._set_or_measured import Sorted, sort_columns
from rsmstats.models._experiment._table._treatments import holds_level_codes, repetitions
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase

# The `imbalance` below which two columns were crossed by design.
CROSSED = 0.05
# The same, for a design that lost runs or is an optimal one.
_NEARLY_CROSSED = 0.3


def find_roles(frame: pd.DataFrame, given: Given) -> TableRoles:
    """Complete the roles that were given, or ask where the table allows two readings."""
    found, table = read_columns(frame, given)
    found.sheet = is_sheet(frame)
    named = {*given.responses, *given.factors, *given.labels, *(given.mixture or ())}
    spare = [each for each in table if each.name not in named]
    check_numbers(frame, [each for each in spare if each.name in given.wanted])
    if found.sheet:
        spare = beside_the_design(spare)
    found.leave_out(aside := bookkeeping(spare, table, given.wanted))
    positions = _positions([each for each in spare if each not in aside])
    groupings = [c for c in spare if c not in (*aside, *positions) and _is_unit(c, given.wanted)]
    rest = [each for each in table if each not in (*aside, *positions, *groupings)]
    rest = without_stop_marks(rest, named, found)
    sorted_ = _sorted(rest, given, found.sheet)
    sorted_ = _with_treatments(sorted_, groupings, positions, table)
    groupings = [each for each in groupings if each not in sorted_.settings]
    empty = [each.name for each in table if not each.size]
    if not sorted_.measured or (found.sheet and empty and not given.responses and _all_set(rest)):
        refuse_without_results(empty)
    found.planned = sorted_.planned
    sorted_ = _without_verdicts(sorted_, table, {*named, *given.held}, found)
    if given.find_trials:
        sorted_ = take_trials(sorted_, spare, given, found)
    factors, outcomes = _inputs_and_outcomes(sorted_, table, given, found)
    factors = _take_units(factors, sorted_, groupings, positions, table, given, found)
    _take_factors(factors, sorted_, given, found)
    take_responses(outcomes, factors, given, found)
    check_wanted(given, found)
    found.notes += doubts(table, given, found)
    return found


def read_columns(
    frame: pd.DataFrame, given: Given, responses: Collection[str] = ()
) -> tuple[TableRoles, list[Column]]:
    """Return the roles that options and marks of censoring settle, and the other columns."""
    found = TableRoles(dict.fromkeys(frame, ("left out", "")) | dict(given.taken))
    marks = dict.fromkeys(side_columns(frame), "marks the censored runs")
    found.roles |= {name: ("left out", why) for name, why in marks.items()}
    results = {*responses, *given.responses, *given.numbers}.difference(given.factors, given.labels)
    table = [
        Column(frame, name, result=name in results)
        for name in frame
        if name not in given.taken and name not in marks
    ]
    return found, table


def check_numbers(frame: pd.DataFrame, results: Sequence[Column]) -> None:
    """Refuse results that are numbers among many words."""
    for column in (each for each in results if not each.numeric):
        if pd.to_numeric(column.cells.astype(str), errors="coerce").nunique() > 2:
            numeric_column(frame, column.name)  # it names the cells that are not numbers


def check_wanted(given: Given, found: TableRoles) -> None:
    """Refuse a goal or a limit on a column that was left out, and say why it was."""
    for name in found.having("left out"):
        if name in given.wanted and name not in given.taken:
            raise RSMError(
                phrase(
                    "{name} has a goal or a limit, but was left out ({why}). If it is a response, "
                    "make sure that it holds numbers, and name it{how}.",
                    name=repr(name),
                    why=found.roles[name][1],
                    how=_questions.RESPONSE,
                )
            )


def _positions(columns: Sequence[Column]) -> list[Column]:
    """Return the row and the column of a layout, if the table has both."""
    codes = [each for each in columns if each.repeats and (each.counted or not each.numeric)]
    pair = [next((c for c in codes if c.called(name)), None) for name in (names.ROW, names.COLUMN)]
    return [each for each in pair if each] if all(pair) else []


def _is_unit(column: Column, wanted: Collection[str]) -> bool:
    trials = column.called(names.TRIALS) and not column.counted
    return column.name not in wanted and not trials and _units.is_grouping(column)


def without_stop_marks(
    columns: Sequence[Column], named: Collection[str], found: TableRoles
) -> list[Column]:
    """Leave out what may mark the runs of a life test that were stopped."""
    marks = [
        c for c in columns if c.levels == 2 and c.called(names.STOPPED) and c.name not in named
    ]
    if not any(each.numeric and each.cells.nunique() > MOST_LEVELS for each in columns):
        return list(columns)
    found.give(marks, "left out", "may mark the tests that were stopped")
    found.notes += [note("roles.stopped", each.name) for each in marks]
    return [each for each in columns if each not in marks]


def _sorted(columns: list[Column], given: Given, sheet: bool) -> Sorted:
    """Sort the columns by their pattern. What the analyst named as an input is a setting."""
    responses = [each for each in columns if each.name in given.responses]
    found = sort_columns(columns, responses, sheet=sheet, mixture=given.mixture is None)
    declared = [each for each in columns if each.name in (given.mixture or ())]
    inputs = {*declared, *(c for c in columns if c.name in (*given.factors, *given.labels))}
    return Sorted(
        [each for each in columns if each in found.settings or each in inputs],
        [each for each in found.measured if each not in inputs],
        [each for each in found.doubtful if each not in inputs],
        declared or found.components,
        found.planned or bool(declared),
    )


def _with_treatments(
    sorted_: Sorted, groupings: Sequence[Column], positions: Sequence[Column], table: list[Column]
) -> Sorted:
    """Add the groupings that are really what the experiment compares, as operators may be."""
    settings = sorted_.settings
    possible = [c for c in groupings if c.repeats and not c.called(names.BLOCK, names.REPLICATE)]
    added = [
        column
        for column in possible
        if column.called(names.TREATMENT)
        and not (column.numeric and settings)
        and all(imbalance(column, each) < CROSSED for each in settings)
    ]
    if not settings and not added and len(sorted_.measured) == 1:
        added = possible[-1:]
    settings = [each for each in table if each in (*settings, *added)]
    # One treatment in blocks is a design too, though it has no other to be balanced against.
    blocks = [each for each in (*groupings, *positions) if each.even and each not in settings]
    designed = any(
        all(imbalance(b, c) < _NEARLY_CROSSED and c.even for c in settings) for b in blocks
    )
    return sorted_._replace(
        settings=settings, planned=sorted_.planned or bool(settings and designed)
    )


def _without_verdicts(
    sorted_: Sorted, table: list[Column], named: Collection[str], found: TableRoles
) -> Sorted:
    """Leave out text that follows the results of a design, and has no place in it."""
    first = min(map(table.index, sorted_.measured))
    design = [each for each in sorted_.settings if table.index(each) < first]
    late = [each for each in sorted_.settings if each not in design]
    if not sorted_.planned or not design or any(each.numeric for each in late):
        return sorted_
    verdicts = [
        column
        for column in late
        if column.name not in named
        and not (column.even and np.mean([imbalance(column, c) for c in design]) < _NEARLY_CROSSED)
    ]
    found.give(verdicts, "left out", "may be a result")
    found.notes += [note("roles.text_result", each.name) for each in verdicts]
    return sorted_._replace(settings=[each for each in sorted_.settings if each not in verdicts])


def _all_set(columns: Sequence[Column]) -> bool:
    """Tell whether every column could be a factor, so that a sheet has yet to be filled in."""
    numeric = [each for each in columns if each.numeric]
    return all(each.levelled for each in numeric) or all(each.stratified for each in numeric)


def refuse_without_results(empty: Sequence[str]) -> NoReturn:
    """Say that there is no response, and name the `empty` columns."""
    if empty:
        raise RSMError(f"The table seems to have no results yet. Fill in {join_names(empty)}.")
    raise RSMError(
        phrase("No column looks like a response. Name it{how}.", how=_questions.RESPONSE)
    )


def take_trials(
    sorted_: Sorted, spare: Sequence[Column], given: Given, found: TableRoles
) -> Sorted:
    """Pair counts of successes with their trials, and leave out the failures."""
    aside: dict[Column, str] = {}
    for trials in (each for each in spare if each.called(names.TRIALS) and each.size):
        # It may be N for nitrogen, or a total that is to be raised.
        if (trials in sorted_.settings and trials.regular) or trials.name in given.wanted:
            continue
        others = [each for each in sorted_.measured if not each.called(names.TRIALS)]
        counts = _outcomes.successes_among(trials, others)
        counts.sort(key=lambda each: each.name not in (*given.responses, *given.wanted))
        if len(counts) == 2 and np.array_equal(counts[0].values + counts[1].values, trials.values):
            aside[counts.pop()] = "the rest of the trials"
        if len(counts) == 1:
            found.trials[counts[0].name] = trials.name
            aside[trials] = phrase("the trials of {name}", name=counts[0].name)
    aside = {column: why for column, why in aside.items() if column.name not in given.responses}
    found.leave_out(aside)
    settings, measured, doubtful = ([c for c in own if c not in aside] for own in sorted_[:3])
    return sorted_._replace(settings=settings, measured=measured, doubtful=doubtful)


def _inputs_and_outcomes(
    sorted_: Sorted, columns: Sequence[Column], given: Given, found: TableRoles
) -> tuple[list[Column], list[Column]]:
    """Return the inputs and the outcomes. In records, some of the measurements are inputs."""
    settings, measured, doubtful = sorted_[:3]
    if given.factors:
        chosen = {*given.factors, *given.labels, *(given.mixture or ())}
        found.give([each for each in settings if each.name not in chosen], "left out", "not named")
        outcomes = [each for each in columns if each in (*measured, *doubtful)]
        return [each for each in settings if each.name in chosen], outcomes
    if sorted_.planned:
        if unclear := [each for each in doubtful if each.name not in given.wanted]:
            raise _questions.set_or_measured(unclear, settings)
        if unclear := _around_one_setting(sorted_, columns, given):
            raise _questions.inputs_or_outcomes(unclear, [*settings, *unclear])
        return settings, [each for each in columns if each in (*measured, *doubtful)]
    named = [each for each in measured if each.name in given.responses]
    outputs = [c for c in measured if c.called(names.OUTPUT) or c.name in found.trials]
    outcomes = [each for each in measured if each in (*named, *outputs)]
    if not outcomes:
        after = all(columns.index(a) < columns.index(b) for a in settings for b in measured)
        if len(measured) == 1 or (sorted_.components and after):
            outcomes = measured
        elif not (outcomes := [each for each in measured if each.name in given.wanted]):
            raise _questions.which_responses(measured)
        else:
            _check_goal_on_results(outcomes, measured, given)
    others = [each for each in measured if each not in outcomes]
    first = min(map(columns.index, outcomes))
    later = [each for each in others if columns.index(each) > first and not each.levelled]
    earlier = [each for each in (*others, *sorted_.components) if columns.index(each) < first]
    if later and earlier:
        inputs = [each for each in columns if each in (*settings, *doubtful, *others)]
        raise _questions.inputs_or_outcomes(later, inputs)
    if others and not named and not outputs:
        found.notes.append(note("roles.records", columns=[each.name for each in others]))
    return [each for each in columns if each in (*settings, *doubtful, *others)], outcomes


def _around_one_setting(sorted_: Sorted, columns: Sequence[Column], given: Given) -> list[Column]:
    """Return the measurements that may be inputs, if a lone setting has some on both sides."""
    if len(sorted_.settings) > 1:
        return []
    results = {*given.responses, *given.wanted}
    place = columns.index(sorted_.settings[0])
    unnamed = [c for c in sorted_.measured if c.name not in results and not c.called(names.OUTPUT)]
    last = sorted_.measured[-1]
    if any(columns.index(each) < place < columns.index(last) for each in unnamed):
        return [each for each in unnamed if each is not last]
    return []


def _check_goal_on_results(wanted: list[Column], measured: list[Column], given: Given) -> None:
    """Ask, unless several columns with goals and limits end the records, a goal's coming first."""
    if len(wanted) > 1 and (wanted != measured[-len(wanted) :] or wanted[0].name in given.numbers):
        raise _questions.which_are_results(wanted[:-1], wanted[-1:])


def _take_units(
    settings: list[Column],
    sorted_: Sorted,
    groupings: list[Column],
    positions: list[Column],
    table: list[Column],
    given: Given,
    found: TableRoles,
) -> list[Column]:
    """Record the blocks and groups, and return the settings that are left as factors."""
    fixed = {*given.factors, *given.labels, *given.numbers, *(c.name for c in sorted_.components)}
    free = [each for each in settings if each.name not in fixed and not found.sheet]
    outer = [
        each
        for each in free
        if each.called(names.SET_OF_BLOCKS)
        and any(constant_within(each, unit.codes) for unit in groupings)
    ]
    factors = [each for each in settings if each not in outer] or settings
    unnamed = [
        c for c in _units.unnamed_groupings(factors, groupings, sorted_.planned) if c in free
    ]
    process = [each for each in factors if each not in (*unnamed, *sorted_.components)]
    repeated = {c: why for c, why in repetitions(process, sorted_.planned).items() if c in free}
    found.leave_out(repeated)
    factors = [each for each in factors if each not in (*unnamed, *repeated)]
    outer = [each for each in outer if each not in factors]
    if not factors:
        raise RSMError(
            phrase("No column looks like a factor. Name each{how}.", how=_questions.FACTOR)
        )
    units = _units.arrange([*outer, *groupings, *unnamed], positions, factors, sorted_.planned)
    found.leave_out(units.left_out)
    found.give([*units.outer, *(term[-1] for term in units.blocks)], "block")
    found.blocks = [tuple(each.name for each in term) for term in units.blocks]
    take_groups(units.groups, factors, table, given, found)
    return factors


def take_groups(
    groups: Mapping[tuple[Column, ...], list[Column]],
    factors: Sequence[Column],
    table: Sequence[Column],
    given: Given,
    found: TableRoles,
) -> None:
    """Record the random groups, each given with the factors that are constant within it."""
    # No model has both groups and trials. Counts among equal trials can be fitted as they are.
    unequal = any(np.ptp(c.values) for c in table if c.name in found.trials.values())
    for group, held in groups.items():
        own = [
            each for each in group if each not in factors and found.roles[each.name][0] != "block"
        ]
        labels, constant = tuple(each.name for each in group), [each.name for each in held]
        if given.find_groups and not unequal:
            found.trials = {}
            found.give(own, "group")
            found.groups.append(labels)
            found.notes.append(note("roles.groups", columns=labels, factors=constant))
        else:
            found.give(own, "left out", "the model allows no further random groups")
            if not any(role == "group" for role, _ in given.taken.values()):
                found.notes.append(note("roles.groups_ignored", columns=labels, factors=constant))


def _take_factors(factors: list[Column], sorted_: Sorted, given: Given, found: TableRoles) -> None:
    numbers = {*given.factors, *given.numbers}
    codes = [c for c in factors if holds_level_codes(c) and c.name not in (*numbers, *given.labels)]
    codes = [each for each in codes if each not in sorted_.components]
    # A name that says nothing leaves them numbers. Any other word is more likely that of a kind.
    kinds = [each for each in codes if not each.called(names.ANONYMOUS) and not found.sheet]
    for column in factors:
        if column in sorted_.components:
            found.give([column], "component")
        elif not column.numeric or column in kinds or column.name in given.labels:
            found.give([column], "label")
        else:
            found.give([column], "factor")
            found.set_values[column.name] = column.settled if sorted_.planned else column.values
    found.notes += [note("roles.codes_as_labels", each.name) for each in kinds]
    found.notes += [note("roles.codes_as_numbers", c.name) for c in codes if c not in kinds]


def take_responses(
    outcomes: list[Column],
    factors: list[Column],
    given: Given,
    found: TableRoles,
    planned: Collection[str] = (),
) -> None:
    """Record the responses. Those that were `planned` are never taken for derived columns."""
    wanted = {*given.responses, *given.wanted}
    derived = _outcomes.derived_responses(outcomes, factors)
    derived = {c: why for c, why in derived.items() if c.name not in (*wanted, *planned)}
    found.leave_out(derived)
    outcomes = [each for each in outcomes if each not in derived]
    responses = [each for each in outcomes if each.name in wanted or not given.responses]
    found.give([each for each in outcomes if each not in responses], "left out", "another response")
    found.give(responses, "response")
    found.trials = {name: n for name, n in found.trials.items() if name in found.having("response")}
    found.notes += [note("roles.trials", name, trials=n) for name, n in found.trials.items()]
    if not given.responses and (alike := _outcomes.replicates_side_by_side(responses, derived)):
        stem = alike[0].name.rstrip("0123456789").rstrip(" _-.")
        found.notes.append(note("roles.side_by_side", columns=[c.name for c in alike], stem=stem))
        unnamed = wanted.isdisjoint(each.name for each in alike)
        if alike == responses and unnamed and _outcomes.are_interchangeable(alike):
            found.stem = stem
