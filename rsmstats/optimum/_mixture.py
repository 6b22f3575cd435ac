"""Find the factors that add up to a constant, off which the runs say nothing."""

import numpy as np

from rsmstats.geometry._constraints import Constraint
from rsmstats.models._multi import MultiSurface

# Proportions rounded to two decimals miss their total by a percent or so.
_ROUNDING = 0.015


def mixture_constraints(fits: MultiSurface) -> list[Constraint]:
    """Return the constraint that keeps a mixture's total, if the runs have one."""
    for model in fits._regressions:
        if model.mixture_total is not None:
            return [_total(model.spec.factors, model.mixture_total)]
    if len(fits.factors) < 2:
        return []
    # Beside process factors, the components show as the direction in which no run differs.
    natural = fits._runs.natural(fits.factors)
    coded = fits.coding._encode(natural)
    values, vectors = np.linalg.eigh(np.cov(coded.T))
    members = np.abs(vectors[:, 0]) > 0.02
    totals = natural[:, members].sum(axis=1)
    total, reach = float(np.median(totals)), np.ptp(natural[:, members], axis=0).max()
    if values[0] > 1e-3 * values[-1] or np.abs(totals - total).max() > 2 * _ROUNDING * reach:
        return []
    return [_total(tuple(np.array(fits.factors)[members].tolist()), total)]


def _total(names: tuple[str, ...], total: float) -> Constraint:
    label = f"{' + '.join(names)} == {total:.10g}"
    return Constraint(dict.fromkeys(names, 1.0), "==", total, label)
