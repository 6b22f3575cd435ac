"""The mean and variance of the replicates at each design point, and Taguchi's ratios of them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, check_choice, join_words, quoted, resolve_name
from rsmstats._base._typing import Array
from rsmstats.data._columns import as_frame
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._interface import Formula, Options, first_rows, parse_formula, read_runs
from rsmstats.robust._moment_model import check_free
from rsmstats.summary._format import settings

# A squared quantity below this share of another is only rounding error.
_ROUNDING = 1e-26


class Replicates:
    """The runs of one response, grouped by every column on the right of some formulas."""

    def __init__(self, formulas: Sequence[Formula], data: Any, options: Options) -> None:
        runs = read_runs(formulas, as_frame(data), options)
        response = formulas[0].responses[0]
        self.response, self.y, self.cells = response.label, runs.response(response), runs.cells
        others = runs.groups(runs.roles.covariates + runs.roles.categoricals)
        set_points = pd.factorize(runs.replicates * len(runs) + others)[0]
        # Settings that were recorded as run make replicates differ a little.
        as_run = np.bincount(self.cells).min() < 2 <= np.bincount(set_points).min()
        self.cells = set_points if as_run else self.cells
        self.notes, self.roles, self.counts = runs.notes, runs.roles, np.bincount(self.cells)
        columns = list(dict.fromkeys(name for formula in formulas for name in formula.columns))
        self.points = runs.frame()[columns].iloc[first_rows(self.cells)].reset_index(drop=True)
        for name in runs.roles.factors if as_run else ():
            self.points[name] = self.average(runs.variables[name])
        self.mean = self.average(self.y)
        squares = np.bincount(self.cells, (self.y - self.mean[self.cells]) ** 2)
        squares[squares <= _ROUNDING * self.counts * self.mean**2] = 0.0
        self.variance = squares / np.where(self.counts > 1, self.counts - 1, np.nan)

    def average(self, values: Array) -> Array:
        """Return the mean, at each point, of one value a run."""
        return np.asarray(np.bincount(self.cells, values) / self.counts)

    def refuse(self, faulty: Array, fault: str, remedy: str) -> None:
        """Raise if any point is faulty, naming the first few by their settings."""
        if len(rows := np.flatnonzero(faulty)):
            named = [f"({settings(self.points.iloc[row])})" for row in rows[:4]]
            if len(rows) > 4:
                named.append(f"{len(rows) - 4:,} more points")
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


def signal_to_noise(
    data: Any, response: str, factors: str | Sequence[str], *, kind: str
) -> pd.DataFrame:
    """Compute a signal-to-noise ratio at each setting of the control factors.

    Parameters
    ----------
    data : DataFrame, mapping of arrays or polars frame
        One row a run. Runs at the same settings are replicates, or cover an outer array.
    response : str
        The column of the response.
    factors : str or sequence of str
        The columns of the control factors.
    kind : {"larger", "smaller", "nominal"}
        What is better. The ratios are ``-10 log10(mean(1 / y^2))``, ``-10 log10(mean(y^2))`` and
        ``10 log10(mean(y)^2 / var(y))``. Each is to be maximised.

    Returns
    -------
    DataFrame
        One row a setting: the factors, ``runs``, ``mean``, ``sd`` and the ratio ``sn`` in
        decibels. It can be fitted, as in ``fit("sn ~ FO(a, b)", table)``.

    Raises
    ------
    NotEstimableError
        If the ratio is undefined at some setting, which the message names.

    References
    ----------
    Taguchi, G. (1986). Introduction to Quality Engineering. Asian Productivity Organization.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> runs = {"speed": [1, 1, 2, 2], "y": [9, 11, 19, 21]}
    >>> rsm.signal_to_noise(runs, "y", "speed", kind="nominal")["sn"].round(1).tolist()
    [17.0, 23.0]
    """
    check_choice(kind, ("larger", "smaller", "nominal"), "kind")
    frame = as_frame(data)
    columns = list(frame.columns)
    left, *right = (quoted(resolve_name(name, columns)) for name in [response, *as_list(factors)])
    if not right:
        raise RSMError("factors must name at least one control factor.")
    formula = parse_formula(f"{left} ~ {' + '.join(right)}", columns)
    groups = Replicates([formula], frame, Options())
    return groups.table(sn=10 * np.log10(_ratio(groups, kind)))


def _ratio(groups: Replicates, kind: str) -> Array:
    other = "Use another kind, or DualResponse."
    if kind == "larger":
        remedy = f"The larger-the-better ratio needs values above zero. {other}"
        groups.refuse(groups.average(groups.y <= 0) > 0, "is zero or negative", remedy)
        return 1 / groups.average(groups.y**-2)
    infinite = f"The ratio would be infinite. {other}"
    if kind == "smaller":
        remedy = f"The smaller-the-better ratio takes zero as ideal. {other}"
        groups.refuse(groups.average(groups.y < 0) > 0, "is negative", remedy)
        groups.refuse(groups.mean == 0, "is zero in every run", infinite)
        return 1 / groups.average(groups.y**2)
    groups.require_replicates()
    groups.refuse(groups.variance == 0, "has zero variance", infinite)
    groups.refuse(groups.mean**2 <= _ROUNDING * groups.variance, "has a mean of zero", infinite)
    return np.asarray(groups.mean**2 / groups.variance)
