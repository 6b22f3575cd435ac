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
# The phases of a run. The search asks for the first two kinds, and is given the others.
SEARCH, FINAL, EARLIER, EXTRA = "search", "final", "earlier", "extra"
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
    """One call of the simulator, or one experiment; `reading` is empty until it has finished.

    `x` is where it was really made. If it was asked for elsewhere, `aim` says where.
    """

    number: int
    x: Point
    replication: int
    phase: str
    key: Key = (0, 0, 0)
    reading: Reading = Reading({})  # noqa: RUF009 - shared, but never changed
    aim: Point | None = None
    lost: bool = False

    @property
    def asked(self) -> Point:
        """The settings that were asked for."""
        return self.aim or self.x

    @property
    def due(self) -> bool:
        """Whether its result is still awaited."""
        return not (self.lost or self.reading.responses)

    @property
    def given(self) -> bool:
        """Whether it came without being asked for, and so costs the budget nothing."""
        return self.phase in (EARLIER, EXTRA)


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


def aligned(responses: Mapping[str, float], names: Sequence[str]) -> list[float]:
    """List a run's responses. One that was given may lack some, or spell them in another case."""
    try:
        return [responses[name] for name in names]
    except KeyError:
        folded = {name.casefold(): value for name, value in responses.items()}
        return [folded.get(name.casefold(), math.nan) for name in names]


def tabulate(runs: Sequence[Run], factors: Sequence[str]) -> pd.DataFrame:
    """Return finished runs in order: factors, responses, replication and phase."""
    runs = sorted(runs, key=lambda run: run.number)
    points = np.array([run.x for run in runs]).reshape(len(runs), len(factors))
    columns: dict[str, Any] = dict(zip(factors, points.T, strict=True))
    if runs:
        names = list(next((run for run in runs if not run.given), runs[0]).reading.responses)
        values = np.array([aligned(run.reading.responses, names) for run in runs])
        columns |= zip(names, values.T, strict=True)
    taken = list(columns)
    columns[free_name("replication", taken)] = [run.replication for run in runs]
    columns[free_name("phase", taken)] = [run.phase for run in runs]
    index = pd.Index([run.number for run in runs], name=free_name("run", taken), dtype="int64")
    return pd.DataFrame(columns, index=index)
