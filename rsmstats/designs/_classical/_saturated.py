"""Second-order designs with as many runs as coefficients."""

from rsmstats._base._checks import check_choice
from rsmstats.designs._classical._coded_arrays import koshal, rechtschaffner
from rsmstats.designs._classical._factorial import add_center
from rsmstats.designs._design import Design
from rsmstats.designs._factors import FactorsLike, at_each_label, count_ranges, read_factors
from rsmstats.designs._planned_formulas import quadratic

_METHODS = {"rechtschaffner": rechtschaffner, "koshal": koshal}


def saturated_quadratic(
    factors: FactorsLike, *, method: str = "rechtschaffner", center: int = 0
) -> Design:
    """Fit a second-order model of k factors in the fewest runs, ``(k + 1)(k + 2) / 2``.

    Parameters
    ----------
    factors : int, sequence of str, or mapping
        A count, names, or a mapping of each name to (low, high) or to labels. The design is
        repeated at each combination of categorical factors.
    method : {"rechtschaffner", "koshal"}, default "rechtschaffner"
        Rechtschaffner's design uses corners and is far more precise. Koshal's moves at most
        two factors from the centre at a time.
    center : int, default 0
        Further centre runs, which give an estimate of the noise.

    Returns
    -------
    Design
    """
    found = read_factors(factors)
    k = count_ranges(found, "A saturated second-order design")
    runs = at_each_label(found, _METHODS[check_choice(method, _METHODS, "method")](k))
    caution = "No runs are left to estimate the noise, so no term can be tested."
    cautions = () if center or k < len(found) else (caution,)
    title = f"Saturated second-order design ({method.title()})"
    return add_center(Design(title, found, runs, quadratic(found), _cautions=cautions), center)
