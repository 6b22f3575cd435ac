"""Published experiments that ship with the library."""

import io
from importlib.resources import files

import pandas as pd

from rsmstats._base._checks import resolve_name

EXAMPLES = {
    "chemical_process": (
        "Yield, viscosity and molecular weight against time and temperature; central composite, "
        "13 runs (Montgomery, Design and Analysis of Experiments, Table 11.6)."
    ),
    "filtration_rate": (
        "Filtration rate against four coded factors; unreplicated 2^4, 16 runs "
        "(Montgomery, Design and Analysis of Experiments, Table 6.10)."
    ),
    "printing_ink": (
        "Printing quality against coded speed (x1), pressure (x2) and distance (x3); 3^3 run three "
        "times, 81 runs (Box and Draper 1987, Empirical Model-Building and Response Surfaces)."
    ),
    "tire_tread": (
        "Four properties of a tread compound against coded silica (x1), silane (x2) and sulfur "
        "(x3); central composite, 20 runs (Derringer and Suich 1980, Journal of Quality "
        "Technology 12, 214-219)."
    ),
}


def example_text(name: str) -> str:
    """Return an example as the text of a CSV file."""
    known = resolve_name(name, list(EXAMPLES), "example")
    return files("rsmstats.data").joinpath(f"{known}.csv").read_text(encoding="utf-8")


def load_example(name: str) -> pd.DataFrame:
    """Load a published experiment.

    Parameters
    ----------
    name : str
        ``"chemical_process"``
            A central composite design in ``time`` and ``temp`` with three responses [1]_.
        ``"filtration_rate"``
            An unreplicated two-level factorial in four coded factors [1]_.
        ``"printing_ink"``
            A three-level factorial in three coded factors, run three times [2]_.
        ``"tire_tread"``
            A central composite design in coded silica (0.7 to 1.7), silane (40 to 60) and sulfur
            (1.8 to 2.8), with four responses [3]_.

    Returns
    -------
    DataFrame
        A fresh table with one row a run.

    References
    ----------
    .. [1] Montgomery, D. C. *Design and Analysis of Experiments*, Tables 11.6 and 6.10.
    .. [2] Box, G. E. P. and Draper, N. R. (1987). *Empirical Model-Building and Response
       Surfaces*.
    .. [3] Derringer, G. and Suich, R. (1980). Simultaneous optimization of several response
       variables. *Journal of Quality Technology* 12, 214-219.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> rsm.load_example("chemical_process").shape
    (13, 5)
    """
    return pd.read_csv(io.StringIO(example_text(name)))
