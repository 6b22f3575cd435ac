"""Random groups as statsmodels' MixedLM, both ways."""

from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.mixed_linear_model import MixedLM, MixedLMParams

from rsmstats._base._checks import warn
from rsmstats._base._muting import filtered
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._bridge._to_statsmodels import (
    AGREEMENT,
    NaturalModel,
    change_of_basis,
    to_statsmodels,
)
from rsmstats.models._estimators._mixed._random_groups import RandomGroups
from rsmstats.models._estimators._mixed._strata import is_nested
from rsmstats.models._estimators._mixed._unreplicated import Unreplicated

# MixedLM divides by each ratio of variances, so one of zero is given as this.
_LEAST_RATIO = 1e-9
# MixedLM's own search is good to about this share of the total variance.
_ITS_ACCURACY = 0.01


@to_statsmodels.register
def _refuse(fit: Unreplicated) -> Any:
    raise NotEstimableError(fit.without_error)


@to_statsmodels.register
def _to_mixed(fit: RandomGroups) -> Any:
    """Return a MixedLM result at the fit's own variances, which its search might miss."""
    if fit.runs.options.weights:
        raise NotEstimableError("MixedLM takes no weights. Use the GLS result (fit.results).")
    natural, codes = NaturalModel(fit), dict(zip(fit.strata.names, fit.strata.codes, strict=True))
    ratios = dict(
        zip(codes, np.maximum(fit.gls.variances / fit.variance, _LEAST_RATIO), strict=False)
    )
    top = min(codes, key=lambda name: codes[name].max())
    # MixedLM has one grouping, with others inside it. Crossed ones need a group of all the runs.
    nested = all(is_nested(own, codes[top]) for own in codes.values())
    inner = sorted(name for name in codes if name != top or not nested)
    natural.data = natural.data.astype(dict.fromkeys(codes, str))
    model = natural.build(
        MixedLM,
        groups=top if nested else np.zeros(len(fit.y)),
        re_formula="1" if nested else "0",
        vc_formula={name: natural.indicators(name) for name in inner} or None,
    )
    beta = change_of_basis(fit, model.exog) @ fit.beta
    start = MixedLMParams.from_components(
        beta, np.eye(int(nested)) * ratios[top], vcomp=np.array([ratios[name] for name in inner])
    )
    with filtered():  # it takes any small variance for a failure
        results = model.fit(start_params=start, method="bfgs", gtol=np.inf)
    if not np.abs(model.exog @ results.fe_params - fit.fitted).max() <= AGREEMENT * np.ptp(fit.y):
        raise NotEstimableError(
            "In natural units this model is too ill-conditioned for MixedLM. Use the result in "
            "coded units (fit.results), or subtract a round number from the factors."
        )
    return results


def options_of_mixed(results: Any, frame: pd.DataFrame) -> dict[str, Any]:
    """Return the groupings of a MixedLM result, adding to `frame` any that it lacks."""
    model, groupings = results.model, []
    if model.k_re > 1 or (model.k_re and np.any(model.exog_re != 1)):
        raise RSMError("Only random intercepts are supported, and this result has a random slope.")
    if model.k_re:
        groupings.append(("group", pd.factorize(model.groups)[0]))
    for name, matrices in zip(model.exog_vc.names, model.exog_vc.mats, strict=True):
        codes = np.zeros(len(frame), dtype=int)
        for label, matrix in zip(model.group_labels, matrices, strict=True):
            dense = np.asarray(matrix.todense() if hasattr(matrix, "todense") else matrix)
            if not (np.isin(dense, (0, 1)).all() and (dense.sum(axis=1) == 1).all()):
                raise RSMError(
                    f"Only random intercepts are supported, and the component {name!r} is none. "
                    "Write it as '0 + C(column)'."
                )
            codes[model.row_indices[label]] = codes.max() + 1 + dense.argmax(axis=1)
        groupings.append((name, pd.factorize(codes)[0]))
    return {"groups": [_column_for(frame, model.formula, *each) for each in groupings]}


def _column_for(frame: pd.DataFrame, formula: str, name: str, codes: Array) -> str:
    for own, column in frame.items():
        if np.array_equal(pd.factorize(column.astype(str))[0], codes):
            return str(own)
    while name in frame or name in formula.split():
        name += "_"
    frame[name] = codes + 1
    return name


def agrees_with_mixed(results: Any, fit: RandomGroups) -> bool:
    """Tell whether the models are the same, and warn if the estimates differ even so."""
    model = results.model
    columns = model.exog / np.linalg.norm(model.exog, axis=0)
    same_terms = columns @ np.linalg.lstsq(columns, fit.fitted, rcond=None)[0] - fit.fitted
    apart = max(np.abs(same_terms).max(), np.abs(model.endog - fit.y).max())
    if columns.shape[1] != len(fit.beta) or apart > AGREEMENT * np.ptp(fit.y):
        return False
    theirs = np.r_[np.diag(results.cov_re), results.vcomp, results.scale]
    if np.abs(theirs - fit.gls.variances).max() > _ITS_ACCURACY * fit.run_variance:
        cause = "its search stopped short" if model.reml else "it used plain maximum likelihood"
        warn(f"The variances are estimated anew by REML. Those of MixedLM differ, as {cause}.")
    return True
