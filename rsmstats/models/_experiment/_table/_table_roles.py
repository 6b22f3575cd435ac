"""The role of every column: from the pattern of the runs first, and from names second."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.models._experiment._table import _outcomes, _questions, _units
from rsmstats.models._experiment._table import _usual_names as names
from rsmstats.models._experiment._table._patterns import Column, constant_within
from rsmstats.models._experiment._table._set_or_measured import Sorted, sort_columns
from rsmstats.models._experiment._table._treatments import holds_level_codes, repetitions
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase

Role: TypeAlias = Literal[
    "response", "factor", "label", "component", "block", "group", "covariate", "left out"
]
# A run sheet of `designs` starts with these.
_SHEET = ("run", "std_order")
# Fewer values than this that count 1, 2, 3 are as likely to be settings as run numbers.
_FEWEST_COUNTED = 5


@dataclass(frozen=True)
class Given:
    """What the analyst said of the columns, by their names in the table."""

    #: Each of these two, if it is given at all, lists every column of its kind.
    responses: Sequence[str] = ()
    factors: Sequence[str] = ()
    labels: Sequence[str] = ()
    #: Columns that a goal names, and so are responses unless they were set.
    wanted: Collection[str] = ()
    #: Columns that an option takes as quantities, and so hold no labels.
    numbers: Collection[str] = ()
    #: Columns that other options use, each with its role and the reason.
    taken: Mapping[str, tuple[Role, str]] = field(default_factory=dict)
    #: The components of a mixture; False if there is none, and None to look for one.
    mixture: Sequence[str] | Literal[False] | None = None
    #: Whether to look for random groups, and for trials beside successes.
    find_groups: bool = True
    find_trials: bool = True


@dataclass
class TableRoles:
    """The columns by role, and what the model needs to know of them."""

    #: Each column's role, and a reason where that is not plain.
    roles: dict[str, tuple[Role, str]] = field(default_factory=dict)
    #: The terms for blocks, and the random groups. A tuple stands for combinations of labels.
    blocks: list[tuple[str, ...]] = field(default_factory=list)
    groups: list[tuple[str, ...]] = field(default_factory=list)
    #: The column of trials for each response that counts successes.
    trials: dict[str, str] = field(default_factory=dict)
    #: The numeric factors, with values that drifted moved back to their levels.
    set_values: dict[str, Array] = field(default_factory=dict)
    #: Whether the runs are a planned experiment, and whether on a run sheet of ours.
    planned: bool = False
    sheet: bool = False
    notes: list[Note] = field(default_factory=list)

    def having(self, *kinds: Role) -> list[str]:
        """Return the columns with any of these roles, in the order of the table."""
        return [name for name, (role, _) in self.roles.items() if role in kinds]

    def give(self, columns: Iterable[Column], role: Role, why: str = "") -> None:
        """Give columns a role."""
        self.roles |= {column.name: (role, why) for column in columns}

    def leave_out(self, reasons: Mapping[Column, str]) -> None:
        """Leave columns out, each for its reason."""
        self.roles |= {column.name: ("left out", why) for column, why in reasons.items()}


def find_roles(frame: pd.DataFrame, given: Given) -> TableRoles:
    """Complete the roles that were given, or ask where the table allows two readings."""
    found = TableRoles(dict.fromkeys(frame, ("left out", "")) | dict(given.taken))
    found.sheet = tuple(frame.columns[:2]) == _SHEET
    table = [Column(frame, name) for name in frame if name not in given.taken]
    named = {*given.responses, *given.factors, *given.labels, *(given.mixture or ())}
    spare = [each for each in table if each.name not in named]
    found.leave_out(aside := _bookkeeping(spare, table, given.wanted, found.sheet))
    positions = _positions([each for each in spare if each not in aside])
    groupings = [c for c in spare if c not in (*aside, *positions) and _is_unit(c, given.wanted)]
    rest = [each for each in table if each not in (*aside, *positions, *groupings)]
    rest = _without_stop_marks(rest, named, found)
    sorted_ = _sorted(rest, given, found.sheet)
    if treatment := _treatment_among(groupings, sorted_):
        groupings.remove(treatment)
        sorted_ = sorted_._replace(settings=[treatment], planned=True)
    # One treatment in blocks is a design too, though it has no other to be balanced against.
    designed = positions or any(each.called(names.BLOCK, names.REPLICATE) for each in groupings)
    if designed and sorted_.settings and all(each.even for each in sorted_.settings):
        sorted_ = sorted_._replace(planned=True)
    if not sorted_.measured:
        _refuse_without_results([each.name for each in table if not each.size])
    found.planned = sorted_.planned
    if given.find_trials:
        sorted_ = _take_trials(sorted_, spare, given, found)
    factors, outcomes = _inputs_and_outcomes(sorted_, rest, given, found)
    factors = _take_units(factors, sorted_, groupings, positions, given, found)
    _take_factors(factors, sorted_, given, found)
    _take_responses(outcomes, factors, given, found)
    return found


def _bookkeeping(
    spare: Sequence[Column], table: Sequence[Column], wanted: Collection[str], sheet: bool
) -> dict[Column, str]:
    """Return the columns that no analysis could use, each with the reason."""
    reasons = {}
    for column in spare:
        codes = column.whole or not column.numeric
        if column.levels < 2:
            reasons[column] = "constant" if column.levels else "empty"
        elif column.name in wanted:
            continue
        elif column.called(names.REMARK) or column.cells.dtype.kind == "M":
            reasons[column] = "bookkeeping"
        elif codes and column.called(names.COUNTER) and not column.repeats:
            reasons[column] = "labels of the runs"
        elif sheet and (column.name in _SHEET or column.called(names.REPLICATE)):
            reasons[column] = "bookkeeping"
        elif not column.numeric and (not column.repeats or column.size < len(column.codes) / 2):
            reasons[column] = "labels of the runs"
    usable = [each for each in table if each not in reasons and each.numeric]
    counters = [
        each
        for each in usable
        if each in spare and each.counted and each.levels == each.size >= _FEWEST_COUNTED
    ]
    # Where only a response would be left, the numbers are a factor's, or a Latin hypercube's.
    labelled = any(not each.numeric and each not in reasons for each in table)
    if labelled or len(usable) - len(counters) > 1:
        reasons |= dict.fromkeys(counters, "labels of the runs")
    return reasons


def _positions(columns: Sequence[Column]) -> list[Column]:
    """Return the row and the column of a layout, if the table has both."""
    codes = [each for each in columns if each.repeats and (each.counted or not each.numeric)]
    pair = [next((c for c in codes if c.called(name)), None) for name in (names.ROW, names.COLUMN)]
    return [each for each in pair if each] if all(pair) else []


def _is_unit(column: Column, wanted: Collection[str]) -> bool:
    numbers_runs = column.called(names.COUNTER) and (column.whole or not column.numeric)
    trials = column.called(names.TRIALS) and not column.counted
    return column.name not in wanted and not trials and (numbers_runs or _units.is_grouping(column))


def _without_stop_marks(
    columns: Sequence[Column], named: Collection[str], found: TableRoles
) -> list[Column]:
    marks = [
        c for c in columns if c.levels == 2 and c.called(names.STOPPED) and c.name not in named
    ]
    if not any(each.numeric and not each.levelled for each in columns):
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


def _treatment_among(groupings: Sequence[Column], sorted_: Sorted) -> Column | None:
    """Return the grouping that is really what the experiment compares, as operators may be."""
    possible = [c for c in groupings if c.repeats and not c.called(names.BLOCK, names.REPLICATE)]
    named = [each for each in possible if each.called(names.TREATMENT)]
    if sorted_.settings or not (named or len(sorted_.measured) == 1):
        return None
    return (named or possible or [None])[-1]


def _refuse_without_results(empty: Sequence[str]) -> None:
    if empty:
        raise RSMError(f"The table seems to have no results yet. Fill in {join_names(empty)}.")
    raise RSMError(
        phrase("No column looks like a response. Name it{how}.", how=_questions.RESPONSE)
    )


def _take_trials(
    sorted_: Sorted, spare: Sequence[Column], given: Given, found: TableRoles
) -> Sorted:
    """Pair counts of successes with their trials, and leave out the failures."""
    for trials in (each for each in spare if each.called(names.TRIALS) and each.size):
        varied = trials in sorted_.settings and trials.even
        if varied or not (counts := _outcomes.successes_among(trials, sorted_.measured)):
            continue
        counts.sort(key=lambda each: each.name not in (*given.responses, *given.wanted))
        aside = {trials: phrase("the trials of {names}", names=[counts[0].name])}
        if len(counts) == 2 and np.array_equal(counts[0].values + counts[1].values, trials.values):
            aside[counts.pop()] = "the rest of the trials"
        if len(counts) == 1:
            found.trials[counts[0].name] = trials.name
            found.leave_out(
                aside := {c: w for c, w in aside.items() if c.name not in given.responses}
            )
            settings, measured, doubtful = (
                [c for c in own if c not in aside] for own in sorted_[:3]
            )
            return sorted_._replace(settings=settings, measured=measured, doubtful=doubtful)
    return sorted_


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
        return settings, [each for each in columns if each in (*measured, *doubtful)]
    named = [each for each in measured if each.name in given.responses]
    outputs = [each for each in measured if each.called(names.OUTPUT)]
    outcomes = [each for each in measured if each in (*named, *outputs)]
    if not outcomes:
        after = all(columns.index(a) < columns.index(b) for a in settings for b in measured)
        if len(measured) == 1 or (sorted_.components and after):
            outcomes = measured
        elif not (outcomes := [each for each in measured if each.name in given.wanted]):
            raise _questions.which_responses(measured)
    others = [each for each in measured if each not in outcomes]
    first = min(map(columns.index, outcomes))
    later = [each for each in others if columns.index(each) > first and not each.levelled]
    earlier = [each for each in (*others, *sorted_.components) if columns.index(each) < first]
    if later and earlier:
        inputs = [each for each in columns if each in (*settings, *doubtful, *others)]
        raise _questions.inputs_or_outcomes(later, inputs)
    return [each for each in columns if each in (*settings, *doubtful, *others)], outcomes


def _take_units(
    settings: list[Column],
    sorted_: Sorted,
    groupings: list[Column],
    positions: list[Column],
    given: Given,
    found: TableRoles,
) -> list[Column]:
    """Record the blocks and groups, and return the settings that are left as factors."""
    fixed = {*given.factors, *given.labels, *given.numbers, *(c.name for c in sorted_.components)}
    process = [each for each in settings if each not in sorted_.components]
    repeated = {
        c: why for c, why in repetitions(process, sorted_.planned).items() if c.name not in fixed
    }
    found.leave_out(repeated)
    factors = [each for each in settings if each not in repeated]
    outer = [
        each
        for each in factors
        if each.called(names.SET_OF_BLOCKS)
        and each.name not in fixed
        and any(constant_within(each, unit.codes) for unit in groupings)
    ]
    outer = outer if len(outer) < len(factors) else []
    plots = _units.unnamed_whole_plots([c for c in factors if c not in outer], sorted_.planned)
    plots = [each for each in plots if each.name not in fixed and not found.sheet]
    factors = [each for each in factors if each not in (*outer, *plots)]
    if not factors:
        raise RSMError(
            phrase("No column looks like a factor. Name each{how}.", how=_questions.FACTOR)
        )
    units = _units.arrange([*outer, *groupings, *plots], positions, factors)
    found.leave_out(units.left_out)
    found.give([*units.outer, *(term[-1] for term in units.blocks)], "block")
    found.blocks = [tuple(each.name for each in term) for term in units.blocks]
    for group, held in units.groups.items():
        own = [
            each for each in group if each not in factors and found.roles[each.name][0] != "block"
        ]
        labels, constant = tuple(each.name for each in group), [each.name for each in held]
        if given.find_groups:
            found.give(own, "group")
            found.groups.append(labels)
            found.notes.append(note("roles.groups", columns=labels, factors=constant))
        else:
            found.give(own, "left out", "the other options allow no further random groups")
    return factors


def _take_factors(factors: list[Column], sorted_: Sorted, given: Given, found: TableRoles) -> None:
    numbers = {*given.factors, *given.numbers}
    codes = [c for c in factors if holds_level_codes(c) and c.name not in (*numbers, *given.labels)]
    codes = [each for each in codes if each not in sorted_.components and not found.sheet]
    # A name that says nothing leaves them numbers. Any other word is more likely that of a kind.
    kinds = [each for each in codes if not each.called(names.ANONYMOUS)]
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


def _take_responses(
    outcomes: list[Column], factors: list[Column], given: Given, found: TableRoles
) -> None:
    wanted = {*given.responses, *given.wanted}
    derived = _outcomes.derived_responses(outcomes, factors)
    found.leave_out(derived := {c: why for c, why in derived.items() if c.name not in wanted})
    outcomes = [each for each in outcomes if each not in derived]
    responses = [each for each in outcomes if each.name in wanted or not given.responses]
    found.give([each for each in outcomes if each not in responses], "left out", "another response")
    found.give(responses, "response")
    found.trials = {name: n for name, n in found.trials.items() if name in found.having("response")}
    found.notes += [note("roles.trials", name, trials=n) for name, n in found.trials.items()]
    if not given.responses and (alike := _outcomes.replicates_side_by_side(responses)):
        stem = alike[0].name.rstrip("0123456789").rstrip(" _-.")
        found.notes.append(note("roles.side_by_side", columns=[c.name for c in alike], stem=stem))
