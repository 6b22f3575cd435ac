"""Fit again, as a surface, a model that statsmodels fitted from a formula.

To take a further class of model, write a function that returns its options, and name it in
`_READERS`. The formula, the rows and the final comparison are common to all.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.base.model import Results
from statsmodels.base.wrapper import ResultsWrapper
from statsmodels.genmod.generalized_linear_model import GLM
from statsmodels.regression.linear_model import OLS, WLS
from statsmodels.regression.mixed_linear_model import MixedLM

from rsmstats._base._checks import as_list, join_words, quoted, resolve_name, warn
from rsmstats.data._columns import as_frame
from rsmstats.errors import RSMError
from rsmstats.models._bridge._generalized_linear import agrees_with_glm, options_of_glm
from rsmstats.models._bridge._mixed_linear import agrees_with_mixed, options_of_mixed
from rsmstats.models._bridge._to_statsmodels import AGREEMENT
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._estimators._families._generalized import GeneralizedLinear
from rsmstats.models._estimators._mixed._random_groups import RandomGroups
from rsmstats.models._experiment._formulas_on_table import read_formulas
from rsmstats.models._experiment._roles import is_block
from rsmstats.models._experiment._runs import Options
from rsmstats.models._experiment._source_table import SourceTable
from rsmstats.models._formula._caller import Scope
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._patsy import expanded, names_used
from rsmstats.models._formula._tokens import right_side
from rsmstats.models._pipeline import (
    Estimation,
    options_by_response,
    read_experiment,
    warn_of_caveats,
)
from rsmstats.models._surface import Surface
from rsmstats.summary._note import note

_ERRORS = {"nonrobust": "constant", "hac": "hac", **{f"hc{j}": f"hc{j}" for j in range(4)}}


def from_statsmodels(
    results: Any,
    *,
    coding: Mapping[str, tuple[float, float]] | None = None,
    blocks: str | Sequence[str] = (),
    covariates: str | Sequence[str] = (),
) -> Surface:
    """Turn a statsmodels result into a response surface.

    The model is fitted again to the same rows, and refused unless the fitted values agree.

    Parameters
    ----------
    results : statsmodels result
        From ``smf.ols`` or ``smf.wls``. Its weights are kept, and so is a covariance of type
        HC0 to HC3. One of type HAC becomes ``errors="hac"``, with a warning. Or from
        ``smf.glm``: a binomial or Poisson fit with a free scale becomes its quasi form.
        Or from ``smf.mixedlm`` with random intercepts, which become `groups`.
    coding, blocks, covariates
        As for `fit`. A block must be categorical in the formula already.

    Returns
    -------
    Surface

    Raises
    ------
    RSMError
        If the result has no formula, or is of another kind of model or covariance.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> import statsmodels.formula.api as smf
    >>> data = rsm.load_example("chemical_process")
    >>> results = smf.ols("Q('yield') ~ time*temp + I(time**2) + I(temp**2)", data).fit()
    >>> rsm.from_statsmodels(results).canonical().kind
    'maximum'
    """
    model = _formula_model(results)
    frame = _rows_used(model)
    options = Options(coding, blocks, covariates)._replace(**_READERS[type(model)](results, frame))
    design = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    scope = Scope({**Scope.of_caller().names, **_needed(names_used(design), model.formula)})
    (text,), (formula,), _ = read_formulas([expanded(model.formula)], frame, options, scope)
    if options.trials:  # statsmodels takes the successes and the failures as two responses
        formula = replace(formula, responses=formula.responses[:1])
        text = f"{formula.responses[0].spell(quoted)} ~ {right_side(text)}"
    options = options_by_response(options, [formula], frame)
    total, notes = len(model.data.frame), []
    if left_out := total - len(frame):
        notes.append(note("statsmodels.gaps", count=left_out, total=total))
    frame, options = _as_patsy_reads(formula, frame, options)
    runs = read_experiment([formula], SourceTable.of(frame), options, notes)
    fit = Estimation(runs).fit(formula.responses[0], formula)
    if not _agrees(results, fit):
        raise RSMError(
            "Fitting the result's formula again gives other fitted values. Its table may have "
            "changed since, a block may be a slope in it, or statsmodels may have lost accuracy in "
            "natural units. Fit the formula to the table with rsmstats.fit."
        )
    warn_of_caveats([fitted := Fitted(fit, text)])
    return Surface(fitted)


def _agrees(results: Any, fit: Estimator) -> bool:
    if isinstance(fit, RandomGroups):
        return agrees_with_mixed(results, fit)
    if (theirs := np.asarray(results.fittedvalues)).shape != fit.y.shape:
        return False
    if isinstance(fit, GeneralizedLinear):
        return agrees_with_glm(results, fit)
    return bool(np.abs(theirs - fit.fitted).max() <= AGREEMENT * np.ptp(fit.y))


def _as_patsy_reads(
    formula: Formula, frame: pd.DataFrame, options: Options
) -> tuple[pd.DataFrame, Options]:
    """Make all text categorical, and a numeric "block" a slope unless named."""
    text = {name: "category" for name in formula.columns if frame[name].dtype.kind == "O"}
    named = [resolve_name(name, list(frame.columns)) for name in as_list(options.blocks)]
    bare = [atom.column for atom in formula.atoms if atom.column and atom.column not in named]
    slopes = [name for name in bare if is_block(name) and frame[name].dtype.kind in "iuf"]
    options = options._replace(covariates=[*as_list(options.covariates), *slopes])
    return frame.astype(text), options


def adopted(value: Any) -> Any:
    """Return a statsmodels result as a surface, and anything else as it is."""
    return from_statsmodels(value) if isinstance(value, Results | ResultsWrapper) else value


def _formula_model(results: Any) -> Any:
    if not isinstance(results, Results | ResultsWrapper):
        raise RSMError(
            "Expected a fitted statsmodels result, such as smf.ols(formula, data).fit(); "
            f"got {type(results).__name__}."
        )
    if type(model := results.model) not in _READERS:
        kinds = join_words(kind.__name__ for kind in _READERS)
        raise RSMError(f"Only {kinds} results can be used, and this is {type(model).__name__}.")
    if not isinstance(getattr(model, "formula", None), str) or model.data.frame is None:
        raise RSMError(
            "This result was fitted to matrices, so its factors are unknown. Fit it from a "
            "formula, with statsmodels.formula.api or rsmstats.fit."
        )
    return model


def _rows_used(model: Any) -> pd.DataFrame:
    """Copy the rows that statsmodels kept. They go by position, since labels may repeat."""
    frame = as_frame(model.data.frame)
    kept = ~np.isin(np.arange(len(frame)), getattr(model.data, "missing_row_idx", None) or [])
    if kept.sum() != len(model.endog):
        raise RSMError("The result's table has gained or lost rows since the fit. Fit it again.")
    return frame[kept].copy()


def _needed(names: Mapping[str, Any], formula: str) -> dict[str, Any]:
    """Look up the words of a formula, since patsy's namespaces cannot be listed."""
    return {word: names[word] for word in re.findall(r"\w+", formula) if word in names}


def _least_squares_options(results: Any, frame: pd.DataFrame) -> dict[str, Any]:
    """Return the options for OLS or WLS, adding any weights to `frame`."""
    kind = getattr(results, "cov_type", "regularized")
    if kind.lower() not in _ERRORS:
        raise RSMError(
            f"A result with the covariance {kind!r} cannot be used. Fit it with the ordinary "
            "covariance, HC0 to HC3, or HAC."
        )
    options: dict[str, Any] = {"errors": _ERRORS[kind.lower()]}
    if options["errors"] == "hac":
        warn(
            "The HAC covariance is estimated anew, with a correction for small samples, so the "
            "standard errors differ from those of statsmodels."
        )
    weights = np.broadcast_to(results.model.weights, len(frame))
    if np.any(weights != 1):
        same = (name for name, column in frame.items() if np.array_equal(column, weights))
        name = next(same, "weight")
        while name in frame and not np.array_equal(frame[name], weights):
            name += "_"
        frame[name], options["weights"] = weights, name
    return options


#: For each class of model, a function of the result and its rows that returns `Options` by name.
_READERS: dict[type, Callable[[Any, pd.DataFrame], dict[str, Any]]] = {
    OLS: _least_squares_options,
    WLS: _least_squares_options,
    MixedLM: options_of_mixed,
    GLM: options_of_glm,
}
