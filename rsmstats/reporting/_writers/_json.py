"""The report as strict JSON."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from rsmstats.errors import RSMError
from rsmstats.geometry._region import Region
from rsmstats.models import MultiSurface, Surface
from rsmstats.summary import Note, Summary, Table
from rsmstats.summary._blocks import Bullets, Text
from rsmstats.summary._result import Result
from rsmstats.summary._summary import Block

_SURFACE = (
    "response formula factors coding region levels nobs df_resid params bse pvalues natural_params "
    "sigma rsquared rsquared_adj rsquared_pred press"
)
_SURFACE_ANALYSES = ("anova", "lack_of_fit", "canonical")
#: Properties that hold every resample, or refit a model.
_BULKY = {"Bootstrap": ("params",), "SearchResult": ("surface",)}


def plain(value: Any) -> Any:
    """Convert to what JSON can hold. A gap, or a number that is not finite, becomes None."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Real):
        exact = int(value) if isinstance(value, Integral) else float(value)
        return exact if isinstance(exact, int) or math.isfinite(exact) else None
    if isinstance(value, Result):
        return _result(value)
    if isinstance(value, pd.DataFrame):
        columns = [plain(column.tolist()) for _, column in value.items()]
        rows = [list(row) for row in zip(*columns, strict=True)]
        return {"columns": plain(value.columns), "index": plain(value.index), "data": rows}
    if isinstance(value, Mapping | pd.Series):
        return {_key(key): plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [plain(each) for each in value]
    if isinstance(value, Region):
        return plain(
            {"bounds": value.bounds, "radius": value.radius, "cuts": value._limits().plain()}
        )
    # A date or the like is spelled out. Other objects would print with an address that varies.
    return str(value) if pd.api.types.is_scalar(value) and not pd.isna(value) else None


def block_data(block: Block) -> dict[str, Any]:
    """Convert a block other than a figure."""
    if isinstance(block, Summary):
        blocks = list(map(block_data, block._blocks))
        return {"type": "section", "title": block.title, "blocks": blocks}
    if isinstance(block, Table):
        return {"type": "table", "title": block.title, **plain(block.frame), "note": block.note}
    if isinstance(block, Bullets):
        return {"type": "list", "items": list(block.items)}
    assert isinstance(block, Text)
    return {"type": "text", "text": block.text}


def note_data(note: Note) -> dict[str, Any]:
    """Convert a note, with those that it covers."""
    remedy = note.remedy
    return {
        "code": note.code,
        "kind": note.kind,
        "severity": note.severity,
        "subject": note.subject,
        "subjects": note.subjects,
        "text": note,
        "values": plain(note.values),
        "remedy": {"text": remedy, "python": remedy.python, "flag": remedy.flag}
        if remedy
        else None,
        "covers": list(map(note_data, note.covers)),
    }


def _key(key: Any) -> str:
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _result(result: Result) -> dict[str, Any]:
    """Give a result's public attributes, and the reason for each that it cannot have."""
    data, reasons = {"type": type(result).__name__}, {}
    for name, read in _readers(result).items():
        try:
            data[name] = plain(read())
        except RSMError as reason:
            data[name], reasons[name] = plain(None), str(reason)
    return data | ({"unavailable": reasons} if reasons else {})


def _readers(result: Result) -> dict[str, Callable[[], Any]]:
    if isinstance(result, Surface):
        analyses = {name: getattr(result, name) for name in _SURFACE_ANALYSES}
        return {name: partial(getattr, result, name) for name in _SURFACE.split()} | analyses
    if isinstance(result, MultiSurface):
        return {
            "surfaces": lambda: dict(result.items()),
            "residual_cov": lambda: result.residual_cov,
            "lack_of_fit": result.lack_of_fit,
        }
    kind = type(result)
    computed = [n for n in dir(kind) if isinstance(getattr(kind, n), property | cached_property)]
    if dataclasses.is_dataclass(result):
        stored = [field.name for field in dataclasses.fields(result)]
    else:
        stored = [name for name in vars(result) if name not in computed]
    skipped = _BULKY.get(kind.__name__, ())
    public = [n for n in [*stored, *computed] if n[0] != "_" and n not in skipped]
    return {name: partial(getattr, result, name) for name in public}
