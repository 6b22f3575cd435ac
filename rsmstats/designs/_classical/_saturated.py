"""Second-order designs with as many runs as coefficients.

Rechtschaffner's design has the low corner, the corners with one factor low, those with two high,
and one face centre a factor. Koshal's has the centre, the star and each pair at +1.
"""

import numpy as np

from rsmstats._base._checks import check_choice
from rsmstats._base._typing import Array
from rsmstats.designs._classical._coded_arrays import star
from rsmstats.designs._classical._factorial import add_center
from rsmstats.designs._design import Design
from rsmstats.designs._factors import FactorsLike, at_each_label, count_ranges, read_factors
from rsmstats.designs._planned_formulas import quadratic
from rsmstats.designs._run_cap import check_size
from rsmstats.summary._note import note


def saturated_quadratic(
    factors: FactorsLike, *, method: str = "rechtschaffner", center: int = 0
) -> Design:
    """Fit a second-order model of k factors in the fewest runs, ``(k + 1)(k + 2) / 2``.

    Parameters
    ----------
    factors : int, sequence of str, or mapping
        As for `central_composite`.
    method : {"rechtschaffner", "koshal"}, default "rechtschaffner"
        Rechtschaffner's design uses corners and is far more precise. Koshal's moves at most
        two factors from the centre at a time.
    center : int, default 0
        Further centre runs, which give an estimate of the noise.

    References
    ----------
    Rechtschaffner (1967). Saturated fractions of 2^n and 3^n factorial designs. *Technometrics* 9,
    569-575 (unchecked).

    Examples
    --------
    >>> from rsmstats import designs
    >>> len(designs.saturated_quadratic(4))
    15
    """
    found = read_factors(factors)
    k = count_ranges(found, "A saturated second-order design")
    check_choice(method, ("rechtschaffner", "koshal"), "method")
    check_size((k + 1) * (k + 2) // 2, k)
    runs = at_each_label(found, _saturated_runs(k, method))
    cautions = () if center or k < len(found) else (note("design.saturated"),)
    title = f"Saturated second-order design ({method.title()})"
    return add_center(Design(title, found, runs, quadratic(found), _cautions=cautions), center)


def _saturated_runs(k: int, method: str) -> Array:
    eye = np.eye(k)
    first, second = np.triu_indices(k, 1)
    pairs = eye[first] + eye[second]
    if method == "koshal" or k == 1:
        return np.vstack([np.zeros((1, k)), star(k), pairs])
    # With three factors, "one low" and "two high" would be the same runs.
    singles = 2 * eye - 1 if k == 3 else 1 - 2 * eye
    return np.vstack([-np.ones((1, k)), singles, 2 * pairs - 1, eye])
