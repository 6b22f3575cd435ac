"""Small designs for many factors: Plackett-Burman, definitive screening, one at a time."""

import numpy as np

from rsmstats._base._checks import check_choice, check_count
from rsmstats._base._typing import Array
from rsmstats.designs._classical._coded_arrays import smallest_hadamard
from rsmstats.designs._classical._factorial import add_center
from rsmstats.designs._classical._hadamard import conference
from rsmstats.designs._design import Design
from rsmstats.designs._factors import FactorsLike, check_two_level, count_ranges, read_factors
from rsmstats.designs._planned_formulas import polynomial
from rsmstats.designs._run_cap import check_size
from rsmstats.errors import RSMError
from rsmstats.summary._note import note


def plackett_burman(factors: FactorsLike, *, runs: int | None = None, center: int = 0) -> Design:
    """Estimate every main effect independently, in a multiple of four runs.

    Parameters
    ----------
    factors, center
        As for `fractional_factorial`.
    runs : int, optional
        A multiple of four, not counting centre runs. By default, the next above the number of
        factors that can be built: every one up to 88, and most beyond.

    References
    ----------
    Plackett and Burman (1946). The design of optimum multifactorial experiments. *Biometrika* 33,
    305-325.

    Examples
    --------
    >>> from rsmstats import designs
    >>> len(designs.plackett_burman(11))
    12
    """
    found = read_factors(factors)
    check_two_level(found, "A Plackett-Burman design")
    k = len(found)
    matrix = smallest_hadamard(max(k + 1, 0 if runs is None else check_count(runs, "runs")))
    if runs is not None and len(matrix) != runs:
        raise RSMError(
            f"No Plackett-Burman design of {k} factors in {runs} runs is available. The next "
            f"has {len(matrix)}."
        )
    columns = matrix[:, 1 : k + 1].astype(float)
    return add_center(Design("Plackett-Burman design", found, columns, polynomial(found)), center)


def definitive_screening(
    factors: FactorsLike, *, runs: int | None = None, center: int = 1
) -> Design:
    """Screen at three levels, with main effects clear of all interactions and squares.

    Parameters
    ----------
    factors : int, sequence of str, or mapping
        A count, names, or a mapping of each name to (low, high) or to two labels.
    runs : int, optional
        The runs in all. By default, the fewest: ``2k + 1`` for most even numbers k of numeric
        factors. Four more make it easier to tell which second-order terms are active.
    center : int, default 1
        Centre runs. With categorical factors each is a mirrored pair of runs.

    References
    ----------
    Jones and Nachtsheim (2011). A class of three-level designs for definitive screening in the
    presence of second-order effects. *J. Quality Technology* 43, 1-15.

    Examples
    --------
    >>> from rsmstats import designs
    >>> len(designs.definitive_screening(6))
    13
    """
    found = read_factors(factors)
    check_two_level(found, "A definitive screening design")
    count_ranges(found, "A definitive screening design")
    labelled = np.array([factor.categorical for factor in found])
    middle = check_count(center, "center") * (2 if labelled.any() else 1)
    asked = 0 if runs is None else check_count(runs, "runs")
    order = max(4, len(found), (asked - middle + 1) // 2)
    check_size(2 * order + middle, order)
    while (matrix := conference(order)) is None:
        order += 1
    if asked and asked != 2 * order + middle:
        raise RSMError(
            f"No definitive screening design of {len(found)} factors in {asked} runs is "
            f"available. The next has {2 * order + middle}."
        )
    half = matrix[:, : len(found)].astype(float)
    if labelled.any():
        half = _fill_labels(np.vstack([half, np.zeros((middle // 2, len(found)))]), labelled)
    mirrored = np.stack([half, -half], axis=1).reshape(-1, len(found)) + 0.0
    centers = np.zeros((0 if labelled.any() else middle, len(found)))
    design = np.vstack([mirrored, centers])
    return Design("Definitive screening design", found, design, polynomial(found))


def _fill_labels(half: Array, labelled: Array) -> Array:
    """Replace the zeros of categorical factors by signs, flipping while the determinant grows."""
    cells = [tuple(cell) for cell in np.argwhere((half == 0) & labelled)]
    for cell in cells:
        half[cell] = 1
    best, improved = np.linalg.slogdet(half.T @ half)[1], True
    while improved:
        improved = False
        for cell in cells:
            half[cell] *= -1
            if (value := np.linalg.slogdet(half.T @ half)[1]) > best + 1e-9:
                best, improved = value, True
            else:
                half[cell] *= -1
    return half


def one_at_a_time(factors: FactorsLike, *, start: str = "low") -> Design:
    """Change one factor at a time from a base run.

    Parameters
    ----------
    factors : int, sequence of str, or mapping
        As for `full_factorial`.
    start : {"low", "center"}, default "low"
        The base run, which comes first. From "low", each factor takes its other levels in
        turn; from "center", its low and high ones. Listed levels start at their middle one
        under "center", and labels always at their first.

    References
    ----------
    Daniel (1973). One-at-a-time plans. *J. Amer. Statist. Assoc.* 68, 353-360 (unchecked).

    Examples
    --------
    >>> from rsmstats import designs
    >>> designs.one_at_a_time({"time": (80, 90), "temp": (170, 180)}).natural
       time   temp
    0  80.0  170.0
    1  90.0  170.0
    2  80.0  180.0
    """
    found = read_factors(factors)
    central = check_choice(start, ("low", "center"), "start") == "center"
    base = np.array([f.middle if central else -1.0 for f in found])
    changes = [(j, code) for j, f in enumerate(found) for code in f.codes if code != base[j]]
    check_size(len(changes) + 1, len(found))
    matrix = np.tile(base, (len(changes) + 1, 1))
    for row, (j, code) in enumerate(changes, start=1):
        matrix[row, j] = code
    caution = note("design.one_at_a_time")
    return Design("One-at-a-time design", found, matrix, polynomial(found), _cautions=(caution,))
