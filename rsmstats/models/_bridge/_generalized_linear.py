"""To and from statsmodels' generalised linear models."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.tools.sm_exceptions import DomainWarning

from rsmstats._base._checks import warn
from rsmstats._base._muting import filtered
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._bridge._to_statsmodels import (
    AGREEMENT,
    ILL_CONDITIONED,
    NaturalModel,
    change_of_basis,
    to_statsmodels,
)
from rsmstats.models._estimators._families._distributions import Counts
from rsmstats.models._estimators._families._generalized import GeneralizedLinear
from rsmstats.models._estimators._families._glm_result import glm_options, solve_glm
from rsmstats.models._estimators._families._links import LINKS
from rsmstats.models._estimators._families._observations import is_whole

_FAMILIES = {
    "Gaussian": "gaussian",
    "Binomial": "binomial",
    "Poisson": "poisson",
    "NegativeBinomial": "negative_binomial",
    "Gamma": "gamma",
}
# statsmodels stops iterating with fitted values this close, as a share of their range.
_ITERATED = 1e-3
_LINKS = {link.class_name.lower(): name for name, link in LINKS.items()}


@to_statsmodels.register
def _as_glm(fit: GeneralizedLinear) -> Any:
    natural = NaturalModel(fit)
    if fit.family.trials:
        trials = natural._quoted(fit.family.trials)
        natural.response += f" + {natural._function('I')}({trials} - {natural.response})"
    with filtered(DomainWarning):  # it is given for the link, not the fit
        model = natural.build(GLM, **glm_options(fit))
    results = solve_glm(model, fit, change_of_basis(fit, model.exog))
    if not np.abs(results.mu / fit.exposure - fit.fitted).max() <= AGREEMENT * np.ptp(fit.y):
        raise NotEstimableError(ILL_CONDITIONED)
    return results


def options_of_glm(results: Any, frame: pd.DataFrame) -> dict[str, Any]:
    """Return the options of a GLM result, adding to `frame` the sizes of its runs."""
    model = results.model
    kind, link = type(model.family).__name__, type(model.family.link).__name__
    family, own_link = _FAMILIES.get(kind), _LINKS.get(link.lower().replace("_", ""))
    if family is None or own_link is None or (family == "gaussian" and own_link != "identity"):
        raise RSMError(f"The family {kind} with the link {link} is not one that fit offers.")
    if getattr(results, "cov_type", "") != "nonrobust" or np.any(model.freq_weights != 1):
        raise RSMError(
            "A GLM result cannot be used if it is regularised, or has a robust covariance or "
            "freq_weights. Fit it without them, giving the size of a run as var_weights."
        )
    _check_scale(results, known=family in ("binomial", "poisson", "negative_binomial"))
    options: dict[str, Any] = {"family": family, "link": own_link}
    if family == "binomial" and np.any(model.n_trials != 1):
        options["trials"] = _column_of(frame, model.n_trials, "trials")
    if np.any(model.var_weights != 1):
        options["weights"] = _column_of(frame, model.var_weights, "weight")
    if np.any(offset := getattr(model, "_offset_exposure", 0.0)):
        options["exposure"] = _column_of(frame, np.exp(offset), "exposure")
    if family in ("binomial", "poisson") and results.scale != 1:
        options["family"] = f"quasi{family}"
    elif family == "binomial" and not is_whole(model.endog * model.n_trials * model.var_weights):
        options["family"] = "quasibinomial"
        warn("The proportions have no numbers of trials, so their dispersion is now estimated.")
    return options


def _check_scale(results: Any, known: bool) -> None:
    """Refuse a dispersion other than Pearson's estimate, or the 1 of a family that has `known`."""
    pearson = results.pearson_chi2 / results.df_resid if results.df_resid else np.nan
    if (known and results.scale == 1) or np.isclose(results.scale, pearson, rtol=_ITERATED):
        return
    if str(results.model.scaletype).lower() == "x2":  # statsmodels divides it by the trials
        warn(
            f"The dispersion is now Pearson's, {pearson:.4g}; statsmodels had {results.scale:.4g}."
        )
    elif results.model.scaletype is not None:
        raise RSMError(
            f"The GLM was fitted with scale={results.model.scaletype!r}, which a surface cannot "
            "keep, so its standard errors would differ. Fit it with scale='X2', or with no scale."
        )


def agrees_with_glm(results: Any, fit: GeneralizedLinear) -> bool:
    """Tell whether a fit is the model of a result, but for a theta that was given there."""
    means = fit.fitted
    if fit.problem.free_theta:
        given = Counts(1 / results.model.family.alpha)
        problem = replace(fit.problem, distribution=given, free_theta=False)
        means = problem.means(problem.maximum(np.linalg.qr(fit.design.by_cell)[0]).linear)
        if not np.isclose(theta := fit.own_measures["theta"], given.theta, rtol=_ITERATED):
            warn(
                f"Theta is now estimated, as {theta:.4g}; statsmodels was given {given.theta:.4g}."
            )
    gaps = np.asarray(results.fittedvalues) / fit.exposure - means
    return bool(np.abs(gaps).max() <= _ITERATED * np.ptp(fit.y))


def _column_of(frame: pd.DataFrame, values: Array, name: str) -> str:
    """Return the column that holds these values, adding one if there is none."""
    for known, column in frame.select_dtypes("number").items():
        if np.allclose(column.to_numpy(float, na_value=np.nan), values, rtol=1e-12, atol=0):
            return str(known)
    while name in frame:
        name += "_"
    frame[name] = values
    return name
