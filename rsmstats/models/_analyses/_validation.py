"""New runs beside their predictions: the validation table of a paper, and a test of the model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.data._columns import as_frame
from rsmstats.models._experiment._runs import name_rows
from rsmstats.models._experiment._variables import read_like
from rsmstats.models._predictor._prediction_errors import NewRuns, PredictionErrors
from rsmstats.models._predictor._predictor import Predictor
from rsmstats.models._predictor._response import Response
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import percent
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


@dataclass(frozen=True, repr=False, eq=False)
class Validation(Result):
    """New runs beside their predictions, as `Surface.validate` returns them.

    Attributes
    ----------
    table : DataFrame
        One row a run, and for several fits a response: the settings, ``observed``, ``predicted``,
        ``error`` (observed less predicted), ``percent_error`` (of the observed value), and the
        prediction limits ``pi_lower`` and ``pi_upper``. A transformed response is in its own
        units, one with an exposure is a count, and one with trials is a share.
    rmse, mae : float, or for several fits a Series
        The root mean square and the mean absolute ``error``.
    statistic, pvalue : float
        The predictive F test, which allows for the estimates that the predictions share. Several
        responses give the largest F, and their p-values are combined by Simes's rule.
    agrees : bool
        Whether `pvalue` is at least `alpha`.
    alpha : float
        The level of the test, and one minus that of the limits.
    """

    table: pd.DataFrame
    rmse: float | pd.Series
    mae: float | pd.Series
    statistic: float
    pvalue: float
    agrees: bool
    alpha: float
    _tables: dict[str, pd.DataFrame]
    _notes: tuple[Note, ...]

    def summary(self) -> Summary:
        """Return the table of each response, and the verdict in words."""
        remark = (
            "The error is observed less predicted, and its percentage is of the observed value. "
            f"The limits are {percent(1 - self.alpha)} prediction limits for each run."
        )
        tables = [
            Table(phrase("Observed and predicted {name}", name=name), frame, note=remark)
            for name, frame in self._tables.items()
        ]
        return summarize("Validation runs", tables, self._notes)


def validate(source: Predictor, new_runs: Any, alpha: float, *, several: bool) -> Validation:
    """Compare new runs with the predictions of each response that they measured."""
    frame = as_frame(new_runs)
    compared, shown = source.compare(frame), source.in_own_units().responses
    errors, (tests, statistic, pvalue) = compared.errors, compared.test()
    names = {each.label: name for name, each in shown.items()}
    tables = {
        names[label]: _table(each, shown[names[label]], frame, alpha)
        for label, each in errors.items()
    }
    rmse = pd.Series({name: np.sqrt((t["error"] ** 2).mean()) for name, t in tables.items()})
    mae = pd.Series({name: t["error"].abs().mean() for name, t in tables.items()})

    runs = int(np.any([each.made for each in errors.values()], axis=0).sum())
    verdict = "validation.agrees" if pvalue >= alpha else "validation.disagrees"
    notes = [note(verdict, runs=runs, responses=list(tables), pvalue=pvalue)]
    for (name, table), test in zip(tables.items(), tests, strict=True):
        slack = 1e-9 * table["observed"].abs()  # a count may lie on its limit
        outside = ~table["observed"].between(table["pi_lower"] - slack, table["pi_upper"] + slack)
        figures = {"rmse": rmse[name], "mae": mae[name], "outside": int(outside.sum())}
        own = test.pvalue if len(tests) > 1 else None
        notes.append(note("validation.response", name, runs=len(table), pvalue=own, **figures))
    if pvalue < alpha:
        notes.append(compared.block_caution(alpha) or note("validation.failed"))
    if repeated := min(_fitted_already(each) for each in errors.values()):
        notes.append(note("validation.not_new", count=repeated, runs=runs))
    if len(beyond := _extrapolated(source, compared)):
        rows = name_rows(frame, beyond)
        notes.append(note("validation.extrapolation", rows=rows, count=len(beyond)))
    notes += compared.assumptions()
    notes += [
        units for name in tables if (units := shown[name].units) and units.code != "units.rate"
    ]
    return Validation(
        table=pd.concat(tables, names=["response"]) if several else next(iter(tables.values())),
        rmse=rmse if several else float(rmse.iloc[0]),
        mae=mae if several else float(mae.iloc[0]),
        statistic=statistic,
        pvalue=pvalue,
        agrees=pvalue >= alpha,
        alpha=alpha,
        _tables=tables,
        _notes=tuple(notes),
    )


def _table(
    errors: PredictionErrors, shown: Response, frame: pd.DataFrame, alpha: float
) -> pd.DataFrame:
    fit = shown._estimator
    values = np.array([errors.observed, fit.scale.value(errors.linear), *errors.limits(alpha)])
    values = shown.back.value(values) * np.exp(fit.offset_at(errors.frame))
    (observed, predicted), (low, high) = values[:2], np.sort(values[2:], axis=0)
    roles = fit.spec.roles
    settings = [*roles.factors, *roles.categoricals, *roles.covariates, fit.size_column]
    columns = {
        "observed": observed,
        "predicted": predicted,
        "error": observed - predicted,
        "percent_error": 100
        * (observed - predicted)
        / np.where(observed, np.abs(observed), np.nan),
        "pi_lower": low,
        "pi_upper": high,
    }
    wanted = {name.strip().casefold() for name in settings if name} - columns.keys()
    given = [name for name in frame if name.strip().casefold() in wanted]
    return frame.loc[errors.made, given].assign(**columns)


def _extrapolated(source: Predictor, compared: NewRuns) -> Array:
    """Find the new runs that lie outside the runs of a response that they measured."""
    beyond = np.zeros(len(compared.frame), dtype=bool)
    for name, errors in compared.errors.items():
        fit = errors.response._estimator
        if fit.spec.factors:
            region = source.on_model_scale().only(name).region
            beyond[errors.made] |= ~region.contains(errors.frame).to_numpy()
        known = fit.runs.variables
        for column, new in read_like(errors.frame, known, fit.spec.roles.covariates).items():
            beyond[errors.made] |= (new < known[column].min()) | (new > known[column].max())
    return np.flatnonzero(beyond)


def _fitted_already(errors: PredictionErrors) -> int:
    """Count the new runs that repeat a fitted run to the last digit, if most of them do."""
    fit = errors.response._estimator
    fitted = set(zip(fit.fitted.round(9).tolist(), fit.y.tolist(), strict=True))
    predicted = fit.scale.value(errors.linear).round(9).tolist()
    count = sum(pair in fitted for pair in zip(predicted, errors.observed.tolist(), strict=True))
    # Counts, and responses with few distinct values, repeat by chance.
    by_chance = len(np.unique(fit.y)) < 0.7 * len(fit.y)
    return count if count > max(len(predicted) / 2, 2) and not by_chance else 0
