"""The mean and variance of the replicates at each design point."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats._base._typing import Array
from rsmstats.data._columns import as_frame
from rsmstats.errors import NotEstimableError
from rsmstats.models._interface import Formula, Options, first_rows, read_runs
from rsmstats.robust._moment_model import check_free
from rsmstats.summary._format import settings


class Replicates:
    """The runs of one response, grouped by every column on the right of some formulas."""

    def __init__(self, formulas: Sequence[Formula], data: Any, options: Options) -> None:
        runs = read_runs(formulas, as_frame(data), options)
        response = formulas[0].responses[0]
        self.response, self.y, self.cells = response.label, runs.response(response), runs.cells
        columns = list(dict.fromkeys(name for formula in formulas for name in formula.columns))
        self.points = runs.frame()[columns].iloc[first_rows(self.cells)].reset_index(drop=True)
        self.notes, self.counts = runs.notes, np.bincount(self.cells)
        self.mean = self.average(self.y)
        squares = np.bincount(self.cells, (self.y - self.mean[self.cells]) ** 2)
        squares[squares <= 1e-26 * self.counts * self.mean**2] = 0.0
        self.variance = squares / np.where(self.counts > 1, self.counts - 1, np.nan)

    def average(self, values: Array) -> Array:
        """Return the mean, at each point, of one value a run."""
        return np.asarray(np.bincount(self.cells, values) / self.counts)

    def refuse(self, faulty: Array, fault: str, remedy: str) -> None:
        """Raise if any point is faulty, naming the first few by their settings."""
        if len(rows := np.flatnonzero(faulty)):
            named = [f"({settings(self.points.iloc[row])})" for row in rows[:4]]
            named += [f"{len(rows) - 4:,} more points"] * (len(rows) > 4)
            raise NotEstimableError(f"{self.response!r} {fault} at {join_words(named)}. {remedy}")

    def require_replicates(self) -> None:
        """Refuse points with a single run."""
        remedy = "A variance needs two or more: replicate or drop such points."
        self.refuse(self.counts < 2, "has only one run", remedy)

    def table(self, **more: Array) -> pd.DataFrame:
        """Return one row a point: its settings, runs, mean and sd, and `more`."""
        columns = {"runs": self.counts, "mean": self.mean, "sd": np.sqrt(self.variance)} | more
        check_free(list(columns), list(self.points))
        table = self.points.assign(**columns)
        table.attrs["notes"] = self.notes
        return table
