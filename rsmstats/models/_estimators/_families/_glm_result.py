"""A generalised linear fit by statsmodels, and as its result."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.genmod import families
from statsmodels.genmod.generalized_linear_model import GLM, GLMResults, GLMResultsWrapper
from statsmodels.tools.sm_exceptions import DomainWarning

from rsmstats._base._muting import filtered
from rsmstats._base._typing import Array

# statsmodels iterates until no coefficient of an orthonormal basis moves by more than this share
# of the linear predictor's length, and gives up after so many rounds.
_TOLERANCE, _MOST_ROUNDS = 1e-11, 50


def glm_coefficients(fit: Any, basis: Array, size: float) -> Array | None:
    """Return statsmodels' estimates for the columns `basis`, unless its iterations fail.

    It starts from its own values. `size` is the length of the linear predictor.
    """
    endog = fit.runs.response(fit.response)
    if fit.family.trials:
        endog = np.column_stack([endog, fit.size - endog])
    with filtered(), np.errstate(all="ignore"):  # the caller judges the outcome
        model = GLM(endog, basis, hasconst=False, **glm_options(fit))
        try:
            results = model.fit(
                maxiter=_MOST_ROUNDS, scale=1.0, tol_criterion="params", atol=_TOLERANCE * size
            )
        except (ValueError, np.linalg.LinAlgError):  # a step left the range of the mean
            return None
    return np.asarray(results.params) if results.converged else None


def glm_options(fit: Any) -> dict[str, Any]:
    """Return the family and the sizes, as statsmodels' GLM takes them."""
    link = getattr(families.links, fit.scale.class_name)()
    theta = getattr(fit.problem.distribution, "theta", np.inf)
    if fit.family.proportions:
        family = families.Binomial(link)
    elif fit.family.name == "gamma":
        family = families.Gamma(link)
    elif np.isfinite(theta):
        family = families.NegativeBinomial(link, alpha=1 / theta)
    else:
        family = families.Poisson(link)
    if fit.family.column is None or fit.family.trials:
        return {"family": family}
    return {"family": family, "exposure" if fit.family.exposure else "var_weights": fit.size.copy()}


def glm_result(fit: Any, exog: pd.DataFrame, change: Array) -> Any:
    """Return the result on the columns `exog`, whose coefficients `change` makes of the fit's."""
    name = fit.response.label
    endog: Any = pd.Series(fit.runs.response(fit.response), exog.index, name=name, copy=True)
    if fit.family.trials:
        endog = pd.DataFrame({name: endog, f"not {name}": fit.size - endog})
    with filtered(DomainWarning):  # it is given for the link, not the fit
        model = GLM(endog, exog, **glm_options(fit))
    return solve_glm(model, fit, change)


def solve_glm(model: Any, fit: Any, change: Array) -> Any:
    """Let statsmodels iterate from the fit's estimates, with its dispersion and t where due."""
    # Left to itself, statsmodels can misjudge the rank in natural units.
    model.df_model, model.df_resid = len(change) - 1, fit.df_resid
    dispersion, beta = float(fit.variance) if fit.has_error else 1.0, change @ fit.beta
    scale = 1.0 if fit.problem.free_theta else dispersion  # it would also divide the likelihood
    with filtered(), np.errstate(all="ignore"):  # the fit has given its own, plainer warnings
        results = model.fit(start_params=beta, scale=scale, use_t=not fit.known, maxiter=2)
    if fit.has_error and not (fit.family.firth or fit.separation):
        if scale != dispersion:
            results._results.cov_params_default = dispersion * results._results.cov_params()
        return results
    # statsmodels has no penalty, takes separation for convergence, and needs a dispersion.
    dispersion = dispersion if fit.has_error else np.nan
    cov = change @ fit.unscaled_cov @ change.T
    own = GLMResults(model, beta, cov, dispersion, use_t=not fit.known)
    own.method, own.fit_history = "Firth" if fit.family.firth else "IRLS", results.fit_history
    own.converged = not fit.separation
    return GLMResultsWrapper(own)
