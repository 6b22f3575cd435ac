"""Columns of a caller's table as numbers or labels, whatever types they arrive in."""

import math
import os
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_words, resolve_name
from rsmstats._base._typing import Array
from rsmstats.data._reader._notes import Notes
from rsmstats.data._reader._values._cells import Cell, Number, plain, quote, show, stored, tidy
from rsmstats.data._reader._values._labels import label_order, merge_labels
from rsmstats.data._reader._values._limits import read_limit, spell_limit
from rsmstats.data._reader._values._numbers import CellColumn, choose_mark, convert
from rsmstats.data._reader._values._words import SIGNS
from rsmstats.errors import RSMError
from rsmstats.geometry._points import factor_values
from rsmstats.summary._phrase import worded

_NUMERIC_KINDS = "fiub"
# The key in a table's attrs under which `without_rows` records what it dropped.
_DROPPED = "rsmstats dropped rows"
#: The key under which a table that the analyst never saw names each replicate's own columns.
STACKED = "rsmstats stacked columns"
#: The key under which it names the responses that were stacked without being asked for.
STEMS = "rsmstats stacked unasked"
#: The key that marks a table of the means and spreads at design points, which holds no runs.
DESIGN_POINTS = "rsmstats design points"
_SIDES = (-1, 0, 1)
_ONLY_RESPONSES = (
    "Only the response of a fit may give a limit in place of a value. For a column of labels, use "
    "C(...) in the formula."
)


def as_frame(data: Any) -> pd.DataFrame:
    """Return `data` as a DataFrame with text for column names. It may be the caller's own."""
    frame = data if isinstance(data, pd.DataFrame) else _build_frame(data)
    if all(isinstance(name, str) for name in frame.columns.tolist()):
        return frame
    levels = [name if isinstance(name, tuple) else (name,) for name in frame.columns]
    return frame.set_axis(["_".join(filter(None, map(str, parts))) for parts in levels], axis=1)


def _build_frame(data: Any) -> pd.DataFrame:
    if isinstance(data, str | bytes | os.PathLike) or hasattr(data, "read"):
        raise RSMError("The data must be a table, not a file. Read it first with read_table(...).")
    if type(data).__module__.startswith("polars") and hasattr(data, "collect_schema"):
        return pd.DataFrame({s.name: _from_polars(s) for s in data.lazy().collect().get_columns()})
    if isinstance(data, Mapping):
        return _from_mapping(data)
    if isinstance(data, np.ndarray) and data.dtype.names:
        return _from_mapping({name: data[name] for name in data.dtype.names})
    if isinstance(data, list) and data and all(isinstance(row, Mapping) for row in data):
        return pd.DataFrame(data)
    if hasattr(data, "to_pandas") and isinstance(frame := data.to_pandas(), pd.DataFrame):
        return frame
    raise RSMError(
        "The data must be a table with named columns, such as a DataFrame or a dict of arrays; "
        f"got {type(data).__name__}."
    )


def _from_polars(series: Any) -> Any:
    """Convert by way of NumPy and lists, since polars's own `to_pandas` needs pyarrow."""
    kind = type(series.dtype).__name__
    if kind in ("Categorical", "Enum"):
        levels = series.dtype.categories.to_list() if kind == "Enum" else None
        return pd.Categorical(series.to_list(), categories=levels)
    if series.dtype.is_float() or series.dtype.is_integer():
        return series.to_numpy()
    return pd.Series(series.to_list(), dtype=None if len(series) else object)


def _from_mapping(data: Mapping[Any, Any]) -> pd.DataFrame:
    try:
        columns = {name: _from_sequence(values) for name, values in data.items()}
        lengths = {name: len(v) for name, v in columns.items() if pd.api.types.is_list_like(v)}
        if len(set(lengths.values())) < 2:
            return pd.DataFrame(columns)
    except (TypeError, ValueError) as error:
        raise RSMError(
            f"Each column must be a flat sequence with one value a run: {error}."
        ) from error
    short, long = min(lengths, key=lengths.__getitem__), max(lengths, key=lengths.__getitem__)
    raise RSMError(
        f"Columns must have the same length, but {short!r} has {lengths[short]} values and "
        f"{long!r} has {lengths[long]}."
    )


def _from_sequence(values: Any) -> Any:
    if type(values).__module__.startswith("polars"):
        return _from_polars(values)
    if type(values) is np.ndarray and not values.dtype.isnative:
        return values.astype(values.dtype.newbyteorder("="))
    return values


def without_rows(frame: pd.DataFrame, positions: Array) -> pd.DataFrame:
    """Drop rows, given in order. Messages go on numbering the rest as in the whole table."""
    rest = frame.iloc[np.delete(np.arange(len(frame)), positions)].infer_objects()
    rest.attrs = {**frame.attrs, _DROPPED: tuple(positions.tolist())}
    return rest


def whole_positions(frame: pd.DataFrame, positions: Array) -> Array:
    """Return where some rows stood before `without_rows` dropped any."""
    dropped = np.array(frame.attrs.get(_DROPPED, ()), dtype=int)
    return positions + np.searchsorted(dropped - np.arange(len(dropped)), positions, side="right")


def row_name(frame: pd.DataFrame, position: int) -> str:
    """Name a row both as people count, from 1, and by its label in the index."""
    label = frame.index[position : position + 1].tolist()[0]
    position = int(whole_positions(frame, np.array(position)))
    index = f"index {repr(label) if isinstance(label, str) else label}"
    if columns := frame.attrs.get(STACKED):
        row, replicate = divmod(position, len(columns))
        own = f"row {row + 1} of {join_words(columns[replicate])} (stacked row {position + 1}"
        return worded(f"{own}, {index})", report=f"{own})", command=f"{own})", data=position + 1)
    text = f"row {position + 1} ({index})"
    # An index that only counts from zero tells a reader without Python nothing.
    plain = f"row {position + 1}" if isinstance(label, int) and label == position else text
    return worded(text, report=plain, command=plain, data=position + 1)


def _series(frame: pd.DataFrame, name: str) -> pd.Series:
    if name not in frame.columns:
        name = resolve_name(name, list(frame.columns))
    series = frame[name]
    if isinstance(series, pd.DataFrame):
        raise RSMError(
            f"{series.shape[1]} columns are called {name!r}. Rename or drop all but one."
        )
    return series


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        return tidy(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real | Decimal | np.bool_) and not isinstance(value, np.timedelta64):
        try:
            return "" if math.isnan(value) else stored(float(value))
        except OverflowError:
            return stored(math.inf)
    return tidy(value.decode(errors="replace") if isinstance(value, bytes) else str(value))


def _distinct(series: pd.Series) -> tuple[Array, list[Any]]:
    """Return codes (-1 for a gap) and the values that they stand for."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        used = series.array.remove_unused_categories()
        return used.codes, used.categories.tolist()
    try:
        codes, values = pd.factorize(series)
    except (TypeError, NotImplementedError):
        return np.arange(len(series)), series.tolist()
    return codes, values.tolist()


def _parse(series: pd.Series) -> CellColumn:
    codes, values = _distinct(series)
    column = CellColumn(str(series.name), [*map(_cell, values), ""])
    column.codes = column.codes[codes]
    return column


def is_numeric(frame: pd.DataFrame, name: str) -> bool:
    """Whether a column is meant as numbers, even if a few of its cells are words."""
    series = _series(frame, name)
    if series.dtype.kind in _NUMERIC_KINDS:
        return True
    column = _parse(series)
    if isinstance(series.dtype, pd.CategoricalDtype):
        return all(isinstance(cell, Number) or not cell for cell in column.cells)
    return column.is_numeric


def numeric_column(frame: pd.DataFrame, name: str, remedy: str | None = None) -> Array:
    """Return a column as a new array of finite floats, with NaN for gaps.

    `remedy` replaces the advice on a bad cell, which otherwise suits a column of a model.
    """
    series = _series(frame, name)
    if (sides := _stored_sides(frame, str(series.name))).any():
        raise RSMError(
            f"Column {name!r} holds only a limit in {row_name(frame, int(sides.nonzero()[0][0]))}, "
            f"as {side_column(name)!r} says. Only the response of a fit may be censored."
        )
    if series.dtype.kind not in _NUMERIC_KINDS:
        values = _read_text(frame, _parse(series), remedy)
    elif isinstance(series.dtype, np.dtype):
        values = series.to_numpy().astype(np.float64)
    else:
        values = np.array(series.astype("Float64").to_numpy(dtype=np.float64, na_value=np.nan))
    infinite = np.isinf(values)
    if infinite.any():
        row = int(infinite.argmax())
        raise RSMError(
            f"Column {name!r} holds an infinite value ({values[row]}) in {row_name(frame, row)}. "
            + (remedy or "Correct it, or leave the cell empty to drop the run.")
        )
    return values


def side_column(response: str) -> str:
    """Name the column of a response's sides, as the data of a censored fit have it."""
    return f"{response} censored"


def side_columns(frame: pd.DataFrame) -> list[str]:
    """Return the columns that say where another holds a limit."""
    return [side_column(name) for name in frame if _stored_sides(frame, name).any()]


def _stored_sides(frame: pd.DataFrame, name: str) -> Array:
    if (own := side_column(name)) in frame.columns:
        marks = _series(frame, own)
        if marks.dtype.kind in _NUMERIC_KINDS and marks.dropna().astype(float).isin(_SIDES).all():
            return np.array(marks.astype(float).fillna(0), dtype=int)
    return np.zeros(len(frame), dtype=int)


def may_hold_limits(frame: pd.DataFrame, name: str) -> bool:
    """Tell quickly whether `limits_in` could find any. Numbers alone hold none."""
    return side_column(name) in frame or _series(frame, name).dtype.kind not in _NUMERIC_KINDS


def limits_in(frame: pd.DataFrame, name: str) -> tuple[pd.DataFrame, Array]:
    """Return a column as a table in which <0.05 is 0.05 and ND is a gap, and each cell's side.

    The side is -1 for a value below a limit, 1 for one above, and otherwise 0. Where the cell does
    not give it, the table's `side_column` may.
    """
    series = _series(frame, name)
    sides = np.zeros(len(series), dtype=int)
    if series.dtype.kind not in _NUMERIC_KINDS:
        codes, values = _distinct(series)
        limits = [*map(read_limit, values), None]
        sides = np.array([each.side if each else 0 for each in limits])[codes]
        if sides.any():
            series = series.astype(object).copy()
            series[sides != 0] = np.array([each and each.number for each in limits])[codes][
                sides != 0
            ]
    table = series.to_frame(name)
    table.attrs = frame.attrs
    return table, np.where(sides == 0, _stored_sides(frame, name), sides)


def with_limits(frame: pd.DataFrame, name: str) -> Array:
    """Return a column as `numeric_column` does, but with limits kept as text, such as <0.05."""
    table, sides = limits_in(frame, name)
    values = numeric_column(table, name)
    if not sides.any():
        return values
    cells = values.astype(object)
    for row in np.flatnonzero(sides):
        stated = spell_limit(sides[row], values[row])
        cells[row] = frame[name].iloc[row] if np.isnan(values[row]) else stated
    return cells


def _read_text(frame: pd.DataFrame, column: CellColumn, remedy: str | None) -> Array:
    notes = Notes()
    advice = "Convert the column to numbers, or read the file with read_table(..., decimal=...)."
    mark = choose_mark(column, lambda row: row_name(frame, row), advice, sep=None)
    values, stray = convert(column, mark, notes)
    if stray.any():
        rows = np.flatnonzero(stray[column.codes])
        others = f" (and text in {len(rows) - 1} more)" if len(rows) > 1 else ""
        if read_limit(column.cells[column.codes[rows[0]]]):
            remedy = remedy or _ONLY_RESPONSES
        remedy = remedy or (
            "Correct it, or leave the cell empty to drop the run; for a column of labels, use "
            "C(...) in the formula."
        )
        raise RSMError(
            f"Column {column.name!r} must hold plain numbers, but has "
            f"{quote(column.cells[column.codes[rows[0]]])} in {row_name(frame, rows[0])}{others}. "
            + remedy
        )
    notes.warn()
    return values[column.codes]


def label_column(frame: pd.DataFrame, name: str, case: str | None = None) -> pd.Categorical:
    """Return a column as text labels: in declared order if it has one, and otherwise sorted.

    Labels that differ only by case stay apart if they are declared categories, if the design
    shows that they differ, or with ``case="keep"``, which suits points to match with known levels.
    """
    series = _series(frame, name)
    codes, values = _distinct(series)
    cells = [str(v) if isinstance(v, bool | np.bool_) else _cell(v) for v in values]
    # Integers keep all their digits, which long lot numbers need.
    texts = [str(v) if isinstance(v, int) else show(c) for v, c in zip(values, cells, strict=True)]
    notes = Notes()
    spellings = [v if isinstance(v, str) else text for v, text in zip(values, texts, strict=True)]
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    numbers = (
        c.to_numpy(float, na_value=np.nan) for _, c in frame.items() if c.dtype.kind in "iuf"
    )
    case = "keep" if declared else case
    labels = merge_labels(name, spellings, lambda: codes, numbers, notes, case)
    levels = [label for label in dict.fromkeys(labels) if label]
    if not declared:
        levels.sort(key=label_order)
    position = {level: index for index, level in enumerate(levels)}
    recoded = np.array([position.get(label, -1) for label in [*labels, ""]])
    notes.warn()
    return pd.Categorical.from_codes(recoded[codes], categories=levels)


def point_values(
    frame: pd.DataFrame, factors: Sequence[str], taken: Collection[str], fitted: Mapping[str, Any]
) -> Array:
    """Select the factors as `factor_values` does, reading text such as 5 mg as a fit reads it.

    `fitted` holds each factor's values in the runs. They tell a lone minus sign from a gap.
    """
    known = {factor.strip().casefold(): factor for factor in factors}
    for name, series in frame.items():
        if series.dtype.kind in _NUMERIC_KINDS or (name in taken and name not in factors):
            continue
        if factor := name if name in factors else known.get(name.strip().casefold()):
            frame = frame.copy()
            if np.max(fitted[factor]) == 1 == -np.min(fitted[factor]):
                frame[name] = series.astype(object).map(_signed)
            frame[name] = numeric_column(frame, name, "The points must give it as numbers.")
    return factor_values(frame, factors, taken)


def _signed(value: Any) -> Any:
    return SIGNS.get(plain(value.strip()), value) if isinstance(value, str) else value
