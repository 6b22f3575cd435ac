"""Single runs: planning them, reading what they return, and tabulating them."""

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from rsmstats.search._streams import Key

GRADIENT = "gradient"
Point: TypeAlias = tuple[float, ...]


class BadRunError(Exception):
    """One run gave no usable output. The text completes 'The simulator ...'."""


class Reading(NamedTuple):
    """The output of one run, and how many attempts it took."""

    responses: dict[str, float]
    gradient: list[float] | None = None
    attempts: int = 1


@dataclass(slots=True, eq=False)
class Run:
    """One call of the simulator; `reading` is empty until it has finished."""

    number: int
    x: Point
    replication: int
    final: bool
    key: Key = (0, 0, 0)
    reading: Reading = Reading({})  # noqa: RUF009 - shared, but never changed


class Waypoint(NamedTuple):
    """A method's recommendation after so many runs, with its estimate in the user's sign."""

    runs: int
    x: Point
    value: float | None


def read_output(output: Any, unnamed: str, gradient_size: int) -> Reading:
    """Check what a simulator returned. `gradient_size` is 0 when no gradient is wanted."""
    if isinstance(output, float) and math.isfinite(output) and not gradient_size:
        return Reading({unnamed: float(output)})
    gradient = None
    if gradient_size and isinstance(output, tuple) and len(output) == 2:
        output, gradient = output
    if isinstance(output, (dict, Mapping, pd.Series)):
        gradient = output.get(GRADIENT, gradient)
        responses = {
            str(name): _number(value, name) for name, value in output.items() if name != GRADIENT
        }
        if not responses:
            raise BadRunError("returned no response")
    else:
        responses = {unnamed: _number(output, unnamed)}
    return Reading(responses, _gradient(gradient, gradient_size) if gradient_size else None)


def _number(value: Any, name: object) -> float:
    if isinstance(value, float) and math.isfinite(value):
        return float(value)
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    try:
        if isinstance(value, str | bytes | np.complexfloating):
            raise TypeError
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        raise BadRunError(
            f"returned {reprlib.repr(value)} for {name!r}, where one number was expected "
            "(several responses go in a mapping from their names to numbers)"
        ) from None
    if not math.isfinite(number):
        raise BadRunError(f"returned {number} for {name!r}")
    return number


def _gradient(gradient: Any, size: int) -> list[float]:
    if gradient is None:
        raise BadRunError(
            "returned no gradient, which this method needs: return (value, gradient), "
            f"or a mapping with the key {GRADIENT!r}"
        )
    slopes = np.ravel(np.asarray(gradient, dtype=object))
    if len(slopes) != size:
        raise BadRunError(f"returned a gradient of length {len(slopes)} for {size} factors")
    return [_number(slope, GRADIENT) for slope in slopes]


def free_name(name: str, taken: Sequence[str]) -> str:
    """Append underscores to a bookkeeping column's name until no user's name is hidden."""
    return free_name(f"{name}_", taken) if name in taken else name


def tabulate(runs: Sequence[Run], factors: Sequence[str]) -> pd.DataFrame:
    """Return finished runs in order: factors, responses, replication and phase."""
    runs = sorted(runs, key=lambda run: run.number)
    points = np.array([run.x for run in runs]).reshape(len(runs), len(factors))
    columns: dict[str, Any] = dict(zip(factors, points.T, strict=True))
    for name in runs[0].reading.responses if runs else ():
        columns[name] = [run.reading.responses[name] for run in runs]
    taken = list(columns)
    columns[free_name("replication", taken)] = [run.replication for run in runs]
    columns[free_name("phase", taken)] = ["final" if run.final else "search" for run in runs]
    index = pd.Index([run.number for run in runs], name=free_name("run", taken), dtype="int64")
    return pd.DataFrame(columns, index=index)
