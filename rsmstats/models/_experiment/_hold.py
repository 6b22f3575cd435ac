"""The option `hold`, which fixes factors, covariates and categorical columns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_finite, resolve_name
from rsmstats.errors import RSMError
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._experiment._variables import read_like


def read_hold(
    hold: Any,
    runs: Runs,
    factors: Sequence[str] = (),
    option: str = "hold",
    sizes: Sequence[str] = (),
) -> dict[str, Any]:
    """Return the held values, with names and levels as the data spell them.

    They may be of `factors`, and of any categorical or covariate of the experiment, even one
    that a reduced model has lost. `sizes` are the columns that say how large a new run is.
    """
    if hold is None:
        return {}
    if not isinstance(hold, Mapping | pd.Series):
        raise RSMError(f"{option} must map names to values; got {hold!r}.")
    names = [*factors, *runs.roles.categoricals, *runs.roles.covariates, *sizes]
    what = f"{'factor, ' if factors else ''}categorical column or covariate"
    what = f"size of a run, {what}" if sizes else what
    held: dict[str, Any] = {}
    for key, value in hold.items():
        if (name := resolve_name(key, names, what)) in held:
            raise RSMError(f"{option} names {name!r} twice.")
        if name not in runs.roles.categoricals:
            held[name] = check_finite(value, f"The value of {name!r} in {option}")
            continue
        cell = pd.DataFrame({name: [None if np.ndim(value) else value]})
        held[name] = read_like(cell, runs.variables, [name])[name][0]
        if pd.isna(held[name]):
            raise RSMError(f"{option} needs one level of {name!r}; got {value!r}.")
    return held
