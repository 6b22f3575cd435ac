"""All that other packages may import from `models`, beside its public names.

A fitted model is used through its `Predictor` alone, so that a new estimator works everywhere.
"""

import contextlib
from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from rsmstats._base._muting import muted
from rsmstats.errors import RSMError, RSMWarning
from rsmstats.models._analyses._adequacy import LEVEL
from rsmstats.models._analyses._beside_curvature import pvalue_beside_curvature
from rsmstats.models._analyses._diagnostics import Influence, influence
from rsmstats.models._analyses._direction_accuracy import direction_accuracy
from rsmstats.models._analyses._effects import Effects, effects
from rsmstats.models._analyses._summary._factors import which_factors
from rsmstats.models._analyses._summary._surface_summary import _run, deviance_table
from rsmstats.models._bridge._from_statsmodels import adopted
from rsmstats.models._choice._alternatives import REMEDIES, Alternative, alternatives
from rsmstats.models._choice._candidates import Candidates
from rsmstats.models._estimators._error_law import ErrorLaw
from rsmstats.models._estimators._families._likelihood import gamma_regression
from rsmstats.models._estimators._rank import dependencies
from rsmstats.models._estimators._uncertainty import Uncertainty, t_pvalue, t_quantile
from rsmstats.models._experiment._formulas_on_table import read_formulas
from rsmstats.models._experiment._inferred._mixture import ROUNDING as MIXTURE_ROUNDING
from rsmstats.models._experiment._inferred._mixture import find_blend
from rsmstats.models._experiment._inferred._reach import beyond_hull as beyond_hull
from rsmstats.models._experiment._read_runs import read_runs
from rsmstats.models._experiment._runs import Options
from rsmstats.models._experiment._second_order import SecondOrder
from rsmstats.models._experiment._source_table import RowNumbers, SourceTable
from rsmstats.models._experiment._table._bookkeeping import (
    misleads_on_a_sheet as misleads_on_a_sheet,
)
from rsmstats.models._experiment._table._given_and_found import Given, Role, TableRoles
from rsmstats.models._experiment._table._outcomes import (
    are_interchangeable as are_interchangeable,
)
from rsmstats.models._experiment._table._patterns import Column as Column
from rsmstats.models._experiment._table._planned_roles import planned_roles as planned_roles
from rsmstats.models._experiment._table._table_roles import find_roles
from rsmstats.models._experiment._variables import first_rows, read_like
from rsmstats.models._formula._parser import Formula, parse_formula
from rsmstats.models._formula._tokens import right_side
from rsmstats.models._formula._typeset import labels_of
from rsmstats.models._multi import Fits, MultiSurface, as_multi
from rsmstats.models._predictor._field import Field, Spread
from rsmstats.models._predictor._means import Means
from rsmstats.models._predictor._predictor import Predictor
from rsmstats.models._predictor._quadratic import Quadratic
from rsmstats.models._predictor._response import Response, TermInfo
from rsmstats.models._stored._grammar import parse_untrusted as parse_untrusted
from rsmstats.models._surface import Surface
from rsmstats.models._transforms._readings import beyond_range
from rsmstats.summary import Note, Summary, Table
from rsmstats.summary._summary import summarize


def predictor_of(fits: Fits) -> Predictor:
    """Return the predictor of one or several surfaces."""
    return as_multi(fits)._predictor


def response_of(fit: Surface) -> Response:
    """Return the part of a predictor that concerns one surface."""
    return fit._response_model


def influence_of(fit: Surface) -> Influence:
    """Return the runs that stand out."""
    return influence(fit._estimator)


def excluded_runs_of(fit: Surface) -> dict[int, tuple[float, float]]:
    """Return the predicted and observed value of each excluded run that has both, by its row."""
    runs, found = fit._runs, {}
    for number in () if runs.excluded is None else runs.excluded.index:
        with contextlib.suppress(RSMError), muted(RSMWarning):
            row = pd.DataFrame(runs.excluded).loc[[number]].infer_objects()
            values = read_like(row, runs.variables, fit._estimator.inputs)
            alone = replace(runs, variables=values, positions=np.array([number - 1]))
            settings = row[list(fit._spec.variables)]
            spot = float(fit.predict(settings).iloc[0]), float(fit._estimator.observe(alone)[0])
            if np.isfinite(spot).all():
                found[int(number)] = spot
    return found


def effects_of(fit: Surface, alpha: float) -> Effects:
    """Return the effects on a common scale, largest first."""
    return effects(fit._estimator, alpha)


def screening_pvalue_of(fit: Surface) -> float | None:
    """Return the test of any effect that allows for the choice of terms, if screening made it."""
    return (fit._estimator.candidates or fit._spec).screening_pvalue


def curved_pvalue_of(fit: Surface) -> float | None:
    """Return the test of any effect with curvature out of the error, if centre runs show some."""
    return pvalue_beside_curvature(fit._estimator)


def topics_of(fit: Surface, alpha: float | None = None) -> Mapping[str, Summary]:
    """Return each section of a surface's summary. `alpha` is the level for which factors matter."""
    if alpha is None or alpha == LEVEL:
        return fit._topics
    found = _run("factors", partial(which_factors, alpha=alpha), fit._estimator)
    notes = [part for part in found if isinstance(part, Note)]
    page = summarize("", [part for part in found if not isinstance(part, Note)], notes)
    return {**fit._topics, "factors": page}


def notes_of(fits: Surface | MultiSurface) -> tuple[Note, ...]:
    """Return what the checks of a fit found, without the notes on a stationary point."""
    return fits._notes


def alternatives_to(fits: MultiSurface, caution: Note) -> list[Alternative]:
    """Return the other analyses that a caution calls for. Its code must be among `REMEDIES`."""
    return alternatives({name: fit._record for name, fit in fits.items()}, caution)


def surfaces_of(alternative: Alternative) -> MultiSurface:
    """Fit an alternative."""
    return MultiSurface(list(map(Surface, alternative.fit().values())))


def typeset_labels(fit: Surface, symbols: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return the labels of a surface's response, terms and columns, each as a report prints it."""
    return labels_of(fit._estimator.response, fit._spec, fit._estimator.candidates, symbols=symbols)


def deviance_table_of(fit: Surface, frame: pd.DataFrame) -> Table:
    """Head a table of `Surface.anova` as an analysis of deviance, for a fit with a family."""
    return deviance_table(fit._estimator, frame)


def joint_summary(fits: MultiSurface) -> Summary:
    """Return the part of the summary that concerns the responses together."""
    return fits._joint_summary()


def response_columns(fits: MultiSurface) -> list[str]:
    """Return the columns from which the responses are made."""
    return [name for fit in fits._estimators for name in fit.response.columns]
