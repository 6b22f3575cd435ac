"""Reading a table of results from experiments that were run by hand."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names, join_words, resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.data._columns import as_frame, numeric_column
from rsmstats.errors import DataWarning, RSMError
from rsmstats.search._driver._session import Session
from rsmstats.search._planned_runs import Reading, Run, free_name

# As fractions of a factor's scale: a difference that a spreadsheet's rounding explains, and
# the largest that still counts as the run that was asked for.
_ROUNDED, _NEAR = 1e-6, 0.01


def read_sheet(data: Any, session: Session) -> list[tuple[Run, Reading]]:
    """Match every filled row to a pending run. Nothing is recorded, so a mistake is harmless."""
    setup, factors = session.setup, session.setup.space.factors
    label = run_label(session)
    sheet = _respelt(as_frame(data), [label, *factors], [*setup.limits.responses, setup.unnamed])
    if sheet.index.name == label and label not in sheet.columns:
        sheet = sheet.assign(**{label: sheet.index})
    if sheet.columns.has_duplicates:
        raise RSMError(
            f"The sheet repeats {join_names(sheet.columns[sheet.columns.duplicated()])}."
        )
    names = _response_names(sheet, session)
    values = _numbers(sheet, names)
    filled = ~np.isnan(values).all(axis=1)
    if not filled.any():
        raise RSMError(f"No row of the sheet has a value for {join_names(names)}.")
    sheet, values = sheet.loc[filled], values[filled]
    if label in sheet.columns:
        runs = _by_number(_numbers(sheet, [label])[:, 0], session)
    else:
        runs = _by_settings(_numbers(sheet, factors), session)
    _check_settings(sheet, runs, session)
    readings = [_reading(run, names, row) for run, row in zip(runs, values.tolist(), strict=True)]
    return [pair for pair in zip(runs, readings, strict=True) if not pair[0].reading.responses]


def run_label(session: Session) -> str:
    """The name of a sheet's column of run numbers."""
    setup = session.setup
    return free_name("run", [*setup.space.factors, *setup.limits.responses, setup.unnamed])


def _respelt(sheet: pd.DataFrame, names: list[str], others: Sequence[str]) -> pd.DataFrame:
    """Undo changes of case, which would let a factor's column go unchecked."""
    lost = {name.casefold(): name for name in names if name not in sheet.columns}
    spare = [name for name in sheet.columns if name not in (*names, *others)]
    return sheet.rename(columns={name: lost.get(name.strip().casefold(), name) for name in spare})


def _response_names(sheet: pd.DataFrame, session: Session) -> list[str]:
    setup = session.setup
    if session.ledger.names:
        return list(session.ledger.names)
    objective = setup.objective
    if objective is None:
        known = {*setup.space.factors, run_label(session), "replication"}
        others = [name for name in sheet.columns if name not in known]
        if len(others) != 1:
            raise RSMError(
                f"The sheet needs one column of results; it has {join_names(others) or 'none'}. "
                "Name the response when creating the study, as in minimize='cost'."
            )
        objective = others[0]
    wanted = [objective, *setup.limits.responses]
    return list({resolve_name(name, list(sheet.columns)): name for name in wanted}.values())


def _numbers(sheet: pd.DataFrame, names: Sequence[str]) -> Array:
    """Return the named columns as floats, with nan for blanks."""
    remedy = "Correct it, or leave the row's results blank until they are known."
    return np.column_stack([numeric_column(sheet, name, remedy) for name in names])


def _by_number(numbers: Array, session: Session) -> list[Run]:
    known = {run.number: run for run in (*session.ledger.runs, *session.pending)}
    seen = set()
    for value in numbers:
        if value not in known:
            raise RSMError(f"Run {value:g} was never asked for; ask() lists the runs that are due.")
        if value in seen:
            raise RSMError(f"Run {value:g} appears twice in the sheet; keep one row for it.")
        seen.add(value)
    return [known[value] for value in numbers]


def _by_settings(points: Array, session: Session) -> list[Run]:
    # In part of a batch, a row that was told before would pass for its replicate.
    due = session.due
    if len(points) != len(due):
        raise RSMError(
            f"The sheet has no {run_label(session)!r} column, so it must hold exactly the "
            f"{len(due)} runs that are due; it has {len(points)}. Keep the index of ask()."
        )
    runs = []
    for point in points:
        distances = np.abs((np.array([run.x for run in due]) - point) / session.setup.space.scale)
        runs.append(due.pop(int(distances.max(axis=1).argmin())))
    return runs


def _check_settings(sheet: pd.DataFrame, runs: list[Run], session: Session) -> None:
    space, rounded = session.setup.space, []
    for i, name in enumerate(space.factors):
        if name not in sheet.columns:
            continue
        for run, given in zip(runs, _numbers(sheet, [name])[:, 0], strict=True):
            error = abs(given - run.x[i]) / space.scale[i]
            if not error <= _NEAR:
                raise RSMError(
                    f"Run {run.number} was to have {name} at {run.x[i]:.6g}, but the sheet has "
                    f"{given:.6g}. Check the row, or repeat the run at the settings asked for."
                )
            if error > _ROUNDED and not run.reading.responses:
                rounded.append(run.number)
    if rounded:
        warn(
            f"The settings of run {join_words(map(str, sorted(set(rounded))))} differ slightly "
            "from those asked for. The results are recorded at the settings asked for.",
            DataWarning,
        )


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
