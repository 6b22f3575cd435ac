"""The effects on a common scale, for half-normal plots and Pareto charts."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_alpha
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._equation import coefficients
from rsmstats.models._analyses._lenth import lenth
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_quantile


class Effects(NamedTuple):
    """Effects, largest first, and which are significant."""

    values: pd.Series
    active: pd.Series
    #: The standard deviation of an effect that is only noise.
    noise: float
    #: The size beyond which an effect is significant, if that is the same for all.
    margin: float | None
    #: What `values` measure.
    scale: str


def effects(fit: Estimator, alpha: float) -> Effects:
    """Return t statistics, or Lenth's effects where there is no estimate of error."""
    margin: float | None
    if fit.has_error:
        # In a mixture the linear terms stand in for the intercept, so zero means nothing to them.
        spec, baseline = fit.spec, {"Intercept", *fit.spec.blending_terms}
        blocks = set(spec.roles.blocks)
        wanted = [each.label not in baseline and not blocks & {*each.inputs} for each in spec.terms]
        widths = [columns.stop - columns.start for columns in spec.slices]
        table = coefficients(fit, check_alpha(alpha))[np.repeat(wanted, widths)]
        values, pvalues, noise = table["t"], table["pvalue"], 1.0
        df = fit.uncertainty.df_of(np.eye(len(fit.beta)))
        margin = float(t_quantile(alpha, df[0])) if np.ptp(df) == 0 else None
        scale = "size of the effect, in standard errors"
    else:
        found = lenth(fit, alpha)
        values, pvalues, noise, margin = found.effects, found.pvalues, found.pse, found.margin
        scale = "size of the effect, from low to high"
    if not len(values):
        raise NotEstimableError("The model has no effects to plot.")
    order = np.argsort(-values.abs().to_numpy(), kind="stable")
    return Effects(values.iloc[order], pvalues.iloc[order] < alpha, noise, margin, scale)
