"""Reading a table of results from experiments that were run by hand."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names, join_words, resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.data._columns import as_frame, numeric_column, row_name
from rsmstats.errors import DataWarning, RSMError
from rsmstats.search._driver._session import Session
from rsmstats.search._driver._setup import SearchSetup
from rsmstats.search._planned_runs import EARLIER, SEARCH, Point, Reading, Run, free_name
from rsmstats.search._search_factors import FactorSpace
from rsmstats.summary._phrase import phrase, worded

# As shares of a factor's scale: a difference that a spreadsheet's rounding explains, and a
# distance beyond the bounds at which a setting is taken for a slip of the pen.
_ROUNDED, _SLIP = 1e-6, 0.25


def read_sheet(data: Any, session: Session) -> list[Run]:
    """Return the newly finished runs of a sheet. Nothing is recorded, so a mistake is harmless."""
    setup, label = session.setup, run_label(session.setup)
    sheet = _tidied(data, setup)
    names = _response_names(sheet, setup, session.runs)
    values = _numbers(sheet, names)
    filled = ~np.isnan(values).all(axis=1)
    if not filled.any():
        raise RSMError(f"No row of the sheet has a value for {join_names(names)}.")
    sheet, values = sheet.loc[filled], values[filled]
    if label in sheet.columns:
        planned = _by_number(_numbers(sheet, [label])[:, 0], sheet, session)
    else:
        planned = _by_settings(_numbers(sheet, setup.space.factors), session)
    points = _real_settings(sheet, planned, setup.space)
    told = []
    for run, x, row in zip(planned, points, values.tolist(), strict=True):
        reading = _reading(run, names, row)
        if not run.reading.responses:
            aim = None if x == run.x else run.x
            told.append(replace(run, x=x, aim=aim, reading=reading, lost=False))
        elif not setup.space.near(x, run.x) and not setup.space.near(x, run.asked):
            raise RSMError(f"Run {run.number} was already told at other settings. Leave it out.")
    _warn_of_moves(told, setup)
    return told


def read_given(
    data: Any, setup: SearchSetup, known: list[Run], phase: str, first: int
) -> list[Run]:
    """Read runs that were never asked for, beside those `known`. Number them from `first` on."""
    sheet, factors = _tidied(data, setup), setup.space.factors
    names = _response_names(sheet, setup, known)
    table = _numbers(sheet, [*factors, *names])
    whole = ~np.isnan(table).any(axis=1)
    if not whole.any():
        raise RSMError(f"No {phase} run has a value for each of {join_names([*factors, *names])}.")
    if not whole.all():
        rows = join_words([row_name(sheet, int(i)) for i in np.flatnonzero(~whole)])
        warn(f"Left out {phase} runs that lack a setting or a result: {rows}.", DataWarning)
    points, values = (part.tolist() for part in np.hsplit(table[whole], [len(factors)]))
    return [
        Run(number, tuple(x), 0, phase, reading=Reading(dict(zip(names, row, strict=True))))
        for number, x, row in zip(count(first), points, values, strict=False)
    ]


def with_earlier(setup: SearchSetup, data: Any) -> SearchSetup:
    """Add the option `earlier` to a search. Its column of results may name the objective."""
    if data is None:
        return setup
    if not setup.method._uses_any_runs:
        raise RSMError(
            f"Method {setup.method._name!r} cannot use earlier runs. Use method='auto', or leave "
            "them out and start at the best of them."
        )
    if setup.objective is None and setup.limits.responses:
        raise RSMError("With constraints on responses, name the objective too.")
    runs = read_given(data, setup, [], EARLIER, 0)
    name = next(iter(runs[0].reading.responses))
    objective = setup.objective if name == setup.unnamed else name
    return replace(setup, earlier=tuple(runs), objective=objective)


def run_label(setup: SearchSetup) -> str:
    """The name of a sheet's column of run numbers."""
    return free_name("run", [*setup.space.factors, *setup.limits.responses, setup.unnamed])


def _tidied(data: Any, setup: SearchSetup) -> pd.DataFrame:
    """Put the run numbers in a column, and undo changes of case that would hide a factor."""
    sheet, label = as_frame(data), run_label(setup)
    names = [label, *setup.space.factors]
    lost = {name.casefold(): name for name in names if name not in sheet.columns}
    spare = sheet.columns.difference([*names, *setup.limits.responses, setup.unnamed])
    sheet = sheet.rename(columns={name: lost.get(name.strip().casefold(), name) for name in spare})
    if sheet.index.name == label and label not in sheet.columns:
        sheet = sheet.assign(**{label: sheet.index})
    if sheet.columns.has_duplicates:
        repeats = join_names(sheet.columns[sheet.columns.duplicated()])
        raise RSMError(f"The sheet repeats {repeats}.")
    return sheet


def _response_names(sheet: pd.DataFrame, setup: SearchSetup, known: list[Run]) -> list[str]:
    if known:
        return list(next((run for run in known if not run.given), known[0]).reading.responses)
    objective = setup.objective
    if objective is None:
        ours = {*setup.space.factors, run_label(setup), "replication", "phase"}
        others = [name for name in sheet.columns if name not in ours]
        if len(others) != 1:
            raise RSMError(
                f"The sheet needs one column of results; it has {join_names(others) or 'none'}. "
                "Name the response, as in Study(minimize='cost') or minimize(objective='cost')."
            )
        objective = others[0]
    wanted = [objective, *setup.limits.responses]
    return list({resolve_name(name, list(sheet.columns)): name for name in wanted}.values())


def _numbers(sheet: pd.DataFrame, names: Sequence[str]) -> Array:
    """Return the named columns as floats, with nan for blanks."""
    remedy = "Correct it, or leave the row's results blank until they are known."
    return np.column_stack([numeric_column(sheet, name, remedy) for name in names])


def _by_number(numbers: Array, sheet: pd.DataFrame, session: Session) -> list[Run]:
    contents = session.journal.contents
    known = {run.number: run for run in session.pending} | contents.unfinished | contents.runs
    runs: dict[int, Run] = {}
    for row, value in enumerate(numbers.tolist()):
        run = known.get(value)
        on_file = value in contents.asked or value in contents.runs
        if not (on_file or contents.knows_all_asked) and value in range(session.setup.budget):
            run = _from_first_release(int(value), run, sheet.iloc[[row]], session)
        if run is None:
            what = "A row without a number" if math.isnan(value) else f"Run {value:g}"
            ask, add = (worded(f"{n}()", command=f"'study {n}'") for n in ("ask", "add"))
            template = (
                "{what} was never asked for. {ask} lists the runs that are due, and {add} takes an "
                "extra one."
            )
            raise RSMError(phrase(template, what=what, ask=ask, add=add))
        if run.number in runs:
            raise RSMError(f"Run {value:g} appears twice in the sheet; keep one row for it.")
        runs[run.number] = run
    return list(runs.values())


def _from_first_release(number: int, run: Run | None, row: pd.DataFrame, session: Session) -> Run:
    """Return the run that a release which stored no requests may have handed out.

    `run` is what the method would now ask for under that number, if anything.
    """
    space = session.setup.space
    if set(space.factors) <= set(row.columns):
        x = tuple(_numbers(row, space.factors)[0].tolist())
        return run if run and space.near(x, run.x) else Run(number, x, 0, SEARCH)
    # Only the default method chooses differently now.
    if run and not (session.setup.method._uses_any_runs or session.ledger.first):
        return run
    raise RSMError(
        f"The journal does not say where run {number} was to be made, as an earlier release asked "
        f"for it. Give the sheet its columns {join_names(space.factors)}."
    )


def _by_settings(points: Array, session: Session) -> list[Run]:
    # In part of a batch, a row that was told before would pass for its replicate.
    due = session.due
    if len(points) != len(due):
        raise RSMError(
            f"The sheet has no {run_label(session.setup)!r} column, so it must hold exactly the "
            f"{len(due)} runs that are due; it has {len(points)}. Keep the runs' numbers."
        )
    runs = []
    for point in points:
        distances = np.abs((np.array([run.x for run in due]) - point) / session.setup.space.scale)
        runs.append(due.pop(int(distances.max(axis=1).argmin())))
    return runs


def _real_settings(sheet: pd.DataFrame, runs: list[Run], space: FactorSpace) -> list[Point]:
    """Return where each run was made. A factor without a column was set as asked."""
    asked = np.array([run.x for run in runs])
    points = asked.copy()
    for j, name in enumerate(space.factors):
        if name in sheet.columns:
            points[:, j] = _numbers(sheet, [name])[:, 0]
    beyond = np.abs(points - space.clip(points)) / space.scale
    for i, j in np.argwhere(np.isnan(points) | ((beyond > _SLIP) & (points != asked))):
        given = "blank" if np.isnan(points[i, j]) else f"at {points[i, j]:.6g}, far out of bounds"
        raise RSMError(f"Run {runs[i].number} has {space.factors[j]} {given}. Check the row.")
    points = np.where(np.abs(points - asked) > _ROUNDED * space.scale, points, asked)
    return [tuple(x) for x in points.tolist()]


def _warn_of_moves(runs: list[Run], setup: SearchSetup) -> None:
    moved = sorted(run.number for run in runs if not setup.space.near(run.x, run.asked))
    if moved:
        message = (
            f"The settings of run {join_words(map(str, moved))} differ from those asked for by "
            "over 1% of a factor's range. They are recorded as they were run."
        )
        if not setup.method._uses_any_runs:
            message += f" Method {setup.method._name!r} needs its own, and asks for them again."
        warn(message, DataWarning)


def _reading(run: Run, names: list[str], values: list[float]) -> Reading:
    responses, told = dict(zip(names, values, strict=True)), run.reading.responses
    for name, value in responses.items():
        if not math.isfinite(value):
            raise RSMError(
                f"Run {run.number} has no finite value for {name!r}. Give every response, or "
                "leave them all blank until they are known."
            )
        if told and not math.isclose(value, told[name], rel_tol=1e-9):
            raise RSMError(
                f"Run {run.number} was already told with {name} = {told[name]!r}, and cannot "
                f"change to {value!r}. Leave that row out."
            )
    return Reading(responses)
