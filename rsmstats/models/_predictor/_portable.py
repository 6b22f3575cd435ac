"""A fit's errors as plain arrays, from which a script can work out its intervals."""

from typing import Any

import numpy as np

from rsmstats.models._estimators._capabilities import OwnRunLaw
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import CellUncertainty, t_quantile

# The number of t quantiles that are tabulated where the degrees of freedom vary by point.
_T_NODES = 400


def portable_errors(fit: Estimator, alpha: float) -> dict[str, Any]:
    """Return the covariance, t, and the variance of a new run, or a note on what is lacking."""
    if not fit.has_error:
        return {"note": "no error degrees of freedom remain, so there are no intervals"}
    known = fit.uncertainty
    data = known.portable(alpha)
    if isinstance(known, CellUncertainty):
        # Satterthwaite's degrees of freedom vary by point; t is nearly linear in their inverse.
        df = known.cell_df.min() / np.maximum(np.linspace(0, 1, _T_NODES), 1e-9)
        data |= {"parts": known.root.T, "cellDf": known.cell_df, "t": t_quantile(alpha, df)}
    if isinstance(fit, OwnRunLaw):
        return data | {"note": "this page gives no interval for a new run"}
    if np.isnan(fit.run_variance):
        return data | {"note": "the variance of a new run is unknown under this error structure"}
    typical = {"note": f"the new run has {fit.size_column} = {fit.typical_size:g}"}
    noise = {"noise": fit.run_variance_at(fit.typical_size)}
    return data | noise | (typical if fit.size_column else {})
