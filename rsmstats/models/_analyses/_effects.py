"""The effects on a common scale, for half-normal plots and Pareto charts."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_alpha
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._aliases import alias_chains
from rsmstats.models._analyses._anova import _effect_coded
from rsmstats.models._analyses._beside_curvature import beside_curvature
from rsmstats.models._analyses._lenth import lenth
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_pvalue, t_quantile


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
    #: The complete aliases of those that have any.
    aliases: Mapping[str, str]
    #: Where effects are judged within the strata of a split plot, the stratum of each.
    strata: pd.Series | None


def averaged_contrasts(fit: Estimator) -> Array:
    """Return each coefficient as a contrast, averaged over the categoricals that cross its term.

    In ``y ~ cat * x`` the coefficient of x is its slope at the first level alone, which may be
    nothing while the factor matters greatly.
    """
    to_sums = _effect_coded(fit)[1]
    rows, back = np.eye(len(fit.beta)), np.linalg.pinv(to_sums)
    for term, own in zip(fit.spec.terms, fit.spec.slices, strict=True):
        # Coded to sum to zero, a term's effects are averages. Its own contrasts are then restored.
        averaged = back[own, own] @ to_sums[own]
        if term.source and not np.allclose(averaged, rows[own]):
            rows[own] = averaged
    return rows


def contrast_table(fit: Estimator, rows: Array) -> pd.DataFrame:
    """Return the t test of one contrast for each coefficient."""
    fit.require_error()
    values, se = rows @ fit.beta, fit.uncertainty.se(rows)
    pvalues = t_pvalue(values / se, fit.uncertainty.df_of(rows))
    return pd.DataFrame(
        {"coef": values, "se": se, "t": values / se, "pvalue": pvalues}, fit.spec.labels
    )


def effects(fit: Estimator, alpha: float) -> Effects:
    """Return t statistics, or Lenth's effects where there is no estimate of error."""
    margin: float | None
    strata, chains, labels = None, alias_chains(fit), fit.spec.labels
    if fit.has_error:
        fit = beside_curvature(fit) or fit
        # In a mixture the linear terms stand in for the intercept, so zero means nothing to them.
        spec, baseline = fit.spec, {"Intercept", *fit.spec.blending_terms}
        blocks = set(spec.roles.blocks)
        wanted = [each.label not in baseline and not blocks & {*each.inputs} for each in spec.terms]
        widths = [columns.stop - columns.start for columns in spec.slices]
        rows = averaged_contrasts(fit)
        table = contrast_table(fit, rows)[np.repeat(wanted, widths)].filter(labels, axis=0)
        values, pvalues, noise = table["t"], table["pvalue"], 1.0
        df = fit.uncertainty.df_of(rows)
        margin = float(t_quantile(check_alpha(alpha), df[0])) if (df == df[0]).all() else None
        scale = "size of the effect, in standard errors"
    else:
        try:
            found = lenth(fit, alpha)
        except NotEstimableError:
            if fit.df_resid:  # there are residuals, but they are not the error of every term
                raise NotEstimableError(fit.without_error) from None
            raise
        values, pvalues, noise, margin = found.effects, found.pvalues, found.pse, found.margin
        scale = "size of the effect, from low to high"
        if found.strata["stratum"].nunique() > 1:
            strata, margin = found.strata["stratum"], None
    if not len(values):
        raise NotEstimableError("The model has no effects to plot.")
    order = np.argsort(-values.abs().to_numpy(), kind="stable")
    active = pvalues.iloc[order] < alpha
    return Effects(values.iloc[order], active, noise, margin, scale, chains, strata)
