"""Taguchi's signal-to-noise ratios."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, check_choice, quoted, resolve_name
from rsmstats._base._typing import Array
from rsmstats.data._columns import as_frame
from rsmstats.errors import RSMError
from rsmstats.models._interface import Options, parse_formula
from rsmstats.robust._replicates import Replicates


def signal_to_noise(
    data: Any, response: str, factors: str | Sequence[str], *, kind: str
) -> pd.DataFrame:
    """Compute a signal-to-noise ratio at each setting of the control factors.

    Parameters
    ----------
    data : DataFrame, mapping of arrays or polars frame
        One row a run. Runs at the same settings are replicates, or cover an outer array.
    response : str
        The column of the response.
    factors : str or sequence of str
        The columns of the control factors.
    kind : {"larger", "smaller", "nominal"}
        What is better. The ratios are ``-10 log10(mean(1 / y^2))``, ``-10 log10(mean(y^2))`` and
        ``10 log10(mean(y)^2 / var(y))``. Each is to be maximised.

    Returns
    -------
    DataFrame
        One row a setting: the factors, ``runs``, ``mean``, ``sd`` and the ratio ``sn`` in
        decibels. It can be fitted, as in ``fit("sn ~ FO(a, b)", table)``.

    Raises
    ------
    NotEstimableError
        If the ratio is undefined at some setting, which the message names.
    """
    check_choice(kind, ("larger", "smaller", "nominal"), "kind")
    frame = as_frame(data)
    columns = list(frame.columns)
    left, *right = (quoted(resolve_name(name, columns)) for name in [response, *as_list(factors)])
    if not right:
        raise RSMError("factors must name at least one control factor.")
    formula = parse_formula(f"{left} ~ {' + '.join(right)}", columns)
    groups = Replicates([formula], frame, Options())
    return groups.table(sn=10 * np.log10(_ratio(groups, kind)))


def _ratio(groups: Replicates, kind: str) -> Array:
    other = "Use another kind, or DualResponse."
    if kind == "larger":
        remedy = f"The larger-the-better ratio needs values above zero. {other}"
        groups.refuse(groups.average(groups.y <= 0) > 0, "is zero or negative", remedy)
        return 1 / groups.average(groups.y**-2)
    infinite = f"The ratio would be infinite. {other}"
    if kind == "smaller":
        remedy = f"The smaller-the-better ratio takes zero as ideal. {other}"
        groups.refuse(groups.average(groups.y < 0) > 0, "is negative", remedy)
        groups.refuse(groups.mean == 0, "is zero in every run", infinite)
        return 1 / groups.average(groups.y**2)
    groups.require_replicates()
    groups.refuse(groups.variance == 0, "has zero variance", infinite)
    groups.refuse(groups.mean**2 <= 1e-26 * groups.variance, "has a mean of zero", infinite)
    return np.asarray(groups.mean**2 / groups.variance)
