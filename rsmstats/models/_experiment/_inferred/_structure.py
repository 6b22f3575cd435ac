"""What is inferred about a whole experiment: its design, its replicates and its run order."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rsmstats._base._checks import check_finite, resolve_name
from rsmstats._base._typing import Array
from rsmstats.data._columns import is_numeric, numeric_column, row_name
from rsmstats.errors import RSMError
from rsmstats.models._experiment._inferred._set_points import (
    TOLERANCE,
    Plan,
    is_continuous,
    recognise,
)
from rsmstats.models._experiment._options import Tolerance
from rsmstats.models._experiment._stored_notes import plain_notes, restored_notes
from rsmstats.models._experiment._variables import Variables, first_rows, group_rows
from rsmstats.summary._note import Note

_ORDER_NAME = re.compile(r"run([\W_]*(order|no|nr|number))?\.?", re.IGNORECASE)
# The rows that are looked at to rule out set points, before any work on the whole table.
_GLANCE = 1000
# Fewer unplanned rows than this are more likely a small experiment than a log.
_FEWEST_RECORDS = 20


@dataclass(frozen=True, eq=False)
class Structure:
    """The inferences. They are saved with a model, so that no later release revises them."""

    #: The standard design that was recognised, as a phrase; or empty.
    design: str = ""
    #: A number for each run's set point, or None if only equal settings are replicates.
    points: Array | None = None
    #: The farthest that a setting lies from its set value, as a share of its factor's range.
    drift: float = 0.0
    #: Whether the rows look like a log of operations, and not like an experiment.
    records: bool = False
    #: Each run's rank in time, if it is known, and the column or index that gave it.
    order: Array | None = None
    order_name: str = ""
    #: A caution, if the runs seem to share errors in groups that the fit was not told of.
    grouping: Note | None = None

    @property
    def standard(self) -> bool:
        """Whether the runs are a standard design, whose region is a box cut by a ball."""
        return bool(self.design)

    def take(self, rows: Array) -> Self:
        """Return the structure of some of the runs."""
        points, order = (None if each is None else each[rows] for each in (self.points, self.order))
        return replace(self, points=points, order=order)

    def plain(self) -> dict[str, Any]:
        """Return the structure as data for JSON."""
        plain = {name: np.asarray(value).tolist() for name, value in vars(self).items()}
        plain["grouping"] = str(self.grouping or "")
        return plain | ({"grouping_data": plain_notes([self.grouping])} if self.grouping else {})

    @classmethod
    def from_plain(cls, stored: Mapping[str, Any], count: int) -> Self:
        """Read what `plain` wrote for `count` runs."""
        points, order = (
            None if stored[name] is None else np.array(stored[name], dtype=int).reshape(count)
            for name in ("points", "order")
        )
        design, drift, records = str(stored["design"]), stored["drift"], stored["records"]
        name, grouping = str(stored["order_name"]), None
        if text := stored.get("grouping"):
            (grouping,) = restored_notes([text], stored.get("grouping_data"), "split_plot.saved")
        return cls(design, points, float(drift), bool(records), order, name, grouping)


def infer_structure(
    variables: Variables,
    factors: Sequence[str],
    tolerance: Tolerance = None,
    labels: pd.Categorical | None = None,
) -> tuple[Structure, dict[str, tuple[float, float]]]:
    """Return the structure, and the natural values of each factor at -1 and +1.

    `tolerance` is the checked option of that name, and `labels` name the replicate groups.
    """
    columns = [variables[name] for name in factors]
    ends = np.array([(column.min(), column.max()) for column in columns]).reshape(-1, 2).T
    widths = ends[1] - ends[0]
    near = _natural_tolerance(tolerance, factors, widths)
    continuous = any(is_continuous(c[:_GLANCE], w) for c, w in zip(columns, widths, strict=True))
    plan = None if not factors or (continuous and tolerance is None) else _plan(columns, near)
    structure = Structure(plan.design if plan else "")
    if labels is not None:
        # A run without a label is a group of its own.
        codes = np.where(labels.codes < 0, -1 - np.arange(len(labels)), labels.codes)
        structure = _grouped(structure, pd.factorize(codes)[0], columns)
    elif plan and (drift := np.abs(np.transpose(columns) - plan.set_points) / widths).any():
        points = group_rows(plan.set_points.T, len(drift))
        # Levels that are merely close, with no design and no replicates behind them, are no drift.
        if plan.design or points.max() < group_rows(columns, len(drift)).max():
            structure = replace(structure, points=points, drift=float(drift.max()))
    if labels is None and tolerance is not None and not structure.standard and near.any():
        structure = _grouped(structure, _neighbours(np.transpose(columns), near), columns)
    if factors and not structure.standard:
        structure = replace(structure, records=_look_like_records(columns))
    pairs = (plan.ends if plan else ends).T.tolist()
    return structure, {name: (low, high) for name, (low, high) in zip(factors, pairs, strict=True)}


def _plan(columns: Sequence[Array], near: Array) -> Plan | None:
    """Recognise the design from the distinct points, and give every run its set values."""
    if len(columns[0]) > 10 * _GLANCE:
        # Records that are rounded to a few levels are spared the work on all their rows.
        rows = np.random.default_rng(0).integers(len(columns[0]), size=_GLANCE)
        sample = [column[rows] for column in columns]
        plan = _plan(sample, near)
        if not plan or (not plan.design and np.array_equal(plan.set_points.T, sample)):
            return None
    cells = group_rows(columns, len(columns[0]))
    points = np.transpose(columns)[first_rows(cells)]
    if not np.ptp(points, axis=0).all():
        return None
    counts = np.bincount(cells)
    if points.size > _GLANCE:
        plan = recognise(points, counts, near)
    else:
        settings = tuple(map(tuple, points.tolist()))
        plan = _recognise_small(settings, tuple(counts.tolist()), tuple(near.tolist()))
    return plan and Plan(plan.design, plan.set_points[cells], plan.ends.copy())


@lru_cache(maxsize=64)
def _recognise_small(
    points: tuple[tuple[float, ...], ...], counts: tuple[int, ...], near: tuple[float, ...]
) -> Plan | None:
    """Remember small designs, since one is fitted again and again, with other terms or results."""
    return recognise(np.array(points), np.array(counts), np.array(near))


def _grouped(structure: Structure, points: Array, columns: Sequence[Array]) -> Structure:
    """Make the runs with one number in `points` replicates."""
    sizes = np.bincount(points)
    drifts = [
        np.abs(c - (np.bincount(points, c) / sizes)[points]).max() / np.ptp(c) for c in columns
    ]
    return replace(structure, points=points, drift=float(max(drifts, default=0.0)))


def _neighbours(settings: Array, near: Array) -> Array:
    """Group each run with those that could share its set point, from the middle outwards.

    The runs of a group differ by at most twice `near` in every factor.
    """
    # With a tolerance of zero for a factor, only equal values of it are within reach.
    scaled = settings / np.maximum(2 * near, 1e-9 * np.ptp(settings, axis=0)) * (1 - 1e-9)
    tree, groups = KDTree(scaled), np.full(len(scaled), -1)
    distances = np.square((settings - settings.mean(axis=0)) / settings.std(axis=0)).sum(axis=1)
    for run in np.argsort(distances):
        if groups[run] >= 0:
            continue
        found = np.array(tree.query_ball_point(scaled[run], 1, p=np.inf))
        found = found[groups[found] < 0]
        found = found[np.argsort(np.abs(scaled[found] - scaled[run]).max(axis=1))]
        spans = np.maximum.accumulate(scaled[found]) - np.minimum.accumulate(scaled[found])
        groups[found[spans.max(axis=1) <= 1]] = run
    return np.asarray(pd.factorize(groups)[0])


def _look_like_records(columns: Sequence[Array]) -> bool:
    """Tell a log from an unusual design, which is replicated throughout or listed by level."""
    if len(columns[0]) < _FEWEST_RECORDS:
        return False
    glance = [column[:_GLANCE] for column in columns]
    repeats = np.bincount(group_rows(glance, len(glance[0])))
    steps = [np.diff(column) for column in glance]
    listed = any(np.mean(s == 0) > 0.5 and s.min() >= 0 and s.any() for s in steps)
    return not listed and not repeats.min() == repeats.max() > 1


def check_tolerance(
    tolerance: Tolerance, columns: Sequence[str]
) -> float | dict[str, float] | None:
    """Check the option `tolerance`: a share of every range, or natural distances by factor."""
    if tolerance is None:
        return None
    if isinstance(tolerance, Mapping):
        given = {resolve_name(name, columns): value for name, value in tolerance.items()}
        for name, value in given.items():
            if check_finite(value, f"The tolerance of {name!r}") < 0:
                raise RSMError(f"The tolerance of {name!r} cannot be negative; got {value!r}.")
        return {name: float(value) for name, value in given.items()}
    if not 0 <= check_finite(tolerance, "tolerance") < 0.25:
        raise RSMError(
            f"tolerance is a share of each factor's range, from 0 to below 0.25; got {tolerance}. "
            "For natural units, map each factor to its own, as in tolerance={'temp': 0.5}."
        )
    return float(tolerance)


def _natural_tolerance(tolerance: Tolerance, factors: Sequence[str], widths: Array) -> Array:
    if not isinstance(tolerance, Mapping):
        return np.asarray(widths * (TOLERANCE if tolerance is None else tolerance))
    near = TOLERANCE * widths
    for name, value in tolerance.items():
        j = list(factors).index(resolve_name(name, factors, "factor"))
        if value >= widths[j] / 4:
            raise RSMError(
                f"The tolerance of {name!r} must be below a quarter of its range of {widths[j]:g}, "
                "or its levels would run together."
            )
        near[j] = value
    return np.asarray(near)


def with_order(
    structure: Structure, frame: pd.DataFrame, rows: Array, name: str | None
) -> Structure:
    """Add the run order, from the column `name`, or else from a run number or a time stamp."""
    if name is not None:
        times = _times(frame, name)[rows]
        if (gaps := np.flatnonzero(np.isnan(times))).size:
            raise RSMError(
                f"The order column {name!r} needs a number or a date in every run, but has none in "
                f"{row_name(frame, rows[gaps[0]])}."
            )
        return replace(structure, order=_ranks(times), order_name=name)
    columns = dict(zip(frame.columns.tolist(), enumerate(frame.dtypes.tolist()), strict=True))
    found = {n: frame.iloc[:, j] for n, (j, dtype) in columns.items() if _tells_order(n, dtype)}
    if _tells_order(str(frame.index.name), frame.index.dtype):
        found[str(frame.index.name or "the index")] = frame.index.to_series()
    for name, values in found.items():
        # Run numbers that start again in each block, or are missing, do not give one order.
        if not (values := values.iloc[rows]).hasnans and values.is_unique:
            return replace(structure, order=_ranks(values.rank().to_numpy()), order_name=name)
    return structure


def _tells_order(name: str, dtype: np.dtype | pd.api.extensions.ExtensionDtype) -> bool:
    numbered = bool(_ORDER_NAME.fullmatch(name.strip())) and dtype.kind in "iuf"
    return numbered or dtype.kind == "M"


def _times(frame: pd.DataFrame, name: str) -> Array:
    """Read numbers, dates, or text in the ISO form of dates, which alone has no doubtful order."""
    if frame[name].dtype.kind in "mM":
        return np.asarray(frame[name].rank(), dtype=float)
    if is_numeric(frame, name):
        return numeric_column(frame, name)
    dates = pd.to_datetime(frame[name].astype(str), format="ISO8601", errors="coerce", utc=True)
    return np.asarray(dates.rank(), dtype=float)


def _ranks(times: Array) -> Array:
    """Rank from 0. Runs with one time stay in the order of their rows."""
    return np.argsort(np.argsort(times, kind="stable"))
