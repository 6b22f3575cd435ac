"""Central composite designs, whole or as a star added to earlier runs."""

import math
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from rsmstats._base._checks import as_list, check_choice, check_count, check_positive, warn
from rsmstats._base._typing import Array
from rsmstats.designs._classical import _confounding, _fraction_columns
from rsmstats.designs._classical._coded_arrays import star
from rsmstats.designs._design import Design, check_design
from rsmstats.designs._factors import (
    BoundsLike,
    FactorsLike,
    at_each_label,
    count_ranges,
    label_combinations,
    read_factors,
    with_bounds,
)
from rsmstats.designs._planned_formulas import quadratic
from rsmstats.designs._reach import breaches
from rsmstats.designs._run_cap import check_size
from rsmstats.errors import RSMError
from rsmstats.summary._note import Note, note

_ALPHAS = {
    "rotatable": "rotatable",
    "orthogonal": "squares orthogonal to each other",
    "blocked": "blocks orthogonal to the model",
    "spherical": "spherical",
    "face": "face-centred",
}


def central_composite(
    factors: FactorsLike,
    *,
    alpha: str | float = "rotatable",
    center: int | tuple[int, int] | None = None,
    blocks: int | None = None,
    inscribed: bool = False,
    bounds: BoundsLike = None,
    hard_to_change: str | Sequence[str] | None = None,
    whole_plots: int | None = None,
    variance_ratio: float | None = None,
) -> Design:
    """Fit a second-order model from corners, axial runs and centre runs.

    The corners are the smallest regular fraction of resolution V or more. Standard order is
    corners, axial runs, centre runs, repeated at each combination of categorical factors.

    Parameters
    ----------
    factors : int, sequence of str, or mapping
        A count, names, or a mapping of each name to (low, high) or to labels.
    alpha : str or float, default "rotatable"
        The axial distance: a number, ``"rotatable"``, ``"orthogonal"`` (the squares are
        uncorrelated), ``"blocked"`` (blocks are orthogonal to the model), ``"spherical"`` or
        ``"face"``. ``"inscribed"`` is short for rotatable with ``inscribed=True``.
    center : int or (int, int), optional
        Centre runs in all, or a pair: those in each block of corners, and those in the axial
        block. By default five, or three in each block.
    blocks : int, optional
        The axial runs form the last block, and the corners one, two, four or more others. By
        default there are two blocks if `alpha` is "blocked" or `center` a pair, else none.
    inscribed : bool, default False
        Whether to shrink the design until its axial runs are at (low, high).
    bounds : mapping of str to (float or None, float or None), optional
        Hard limits. Runs beyond them give a warning, and are marked in `Design.outside`.
    hard_to_change, whole_plots, variance_ratio
        As for `full_factorial`. Each axial run of a hard factor is a whole plot by itself.

    References
    ----------
    Box and Wilson (1951). On the experimental attainment of optimum conditions. *J. R. Statist.
    Soc. B* 13, 1-45.

    Examples
    --------
    >>> from rsmstats import designs
    >>> design = designs.central_composite({"time": (80, 90), "temp": (170, 180)})
    >>> len(design), round(design.alpha, 3)
    (13, 1.414)
    """
    found = with_bounds(read_factors(factors), bounds)
    k = count_ranges(found, "A central composite design")
    if isinstance(alpha, str) and alpha == "inscribed":
        alpha, inscribed = "rotatable", True
    if blocks is None:
        blocks = 2 if str(alpha) == "blocked" or len(as_list(center)) == 2 else 1
    elif check_count(blocks, "blocks") == 1 and str(alpha) == "blocked":
        raise RSMError("alpha='blocked' needs blocks. Use blocks=2, or alpha='orthogonal'.")
    blocks = int(blocks)
    with_cube, with_star = _center_runs(center, blocks)
    bits = _fraction_columns.fewest_bits(k, 5)
    cube_runs, star_runs = (1 << bits) + with_cube * max(blocks - 1, 1), 2 * k + with_star
    total = (cube_runs + star_runs) * label_combinations(found)
    check_size(total, len(found), "Use saturated_quadratic, or screen the factors first")
    columns = _fraction_columns.least_aberration(k, bits)
    distance = axial_distance(alpha, k, 1 << bits, cube_runs, star_runs)
    middle = np.zeros((cube_runs + with_star - (1 << bits), k))
    runs = np.vstack([_fraction_columns.column_matrix(columns, bits), star(k, distance), middle])
    runs /= max(distance, 1) if inscribed else 1
    title = "Inscribed central composite design" if inscribed else "Central composite design"
    design = Design(title, found, at_each_label(found, runs), quadratic(found), alpha=distance)
    if blocks > 1:
        numbers = _block_numbers(columns, blocks, with_cube, with_star)
        design = design._in_blocks(np.tile(numbers, label_combinations(found)))
    return _described(design._split(hard_to_change, whole_plots, variance_ratio), alpha)


def _center_runs(center: int | tuple[int, int] | None, blocks: int) -> tuple[int, int]:
    """Return the centre runs in each block of corners, and those with the star."""
    counts = [check_count(count, "center", 0) for count in as_list(center)]
    if center is None:
        return (5, 0) if blocks == 1 else (3, 3)
    if len(counts) == 2:
        return counts[0], counts[1]
    if len(counts) != 1:
        raise RSMError(f"center must be a count or a pair of counts; got {center!r}.")
    if blocks == 1:
        return counts[0], 0
    each = min(math.ceil(counts[0] / blocks), counts[0] // (blocks - 1))
    return each, counts[0] - each * (blocks - 1)


def _block_numbers(columns: tuple[int, ...], blocks: int, with_cube: int, with_star: int) -> Array:
    bits, last = max(columns).bit_length(), blocks - 1
    depth = last.bit_length() - 1
    found = _confounding.split(columns, bits, depth) if last.bit_count() == 1 else None
    if found is None or found.lost:
        most = 1 + (1 << _confounding.deepest(columns, bits, depth, keep_interactions=True))
        raise RSMError(
            f"This central composite design cannot be split into {blocks} blocks without "
            f"confounding a term of the model. The nearest is blocks={most}; assign_blocks "
            "makes any number, nearly orthogonal."
        )
    sizes = [with_cube] * last + [with_star]
    return np.concatenate(
        [found.blocks, [last] * 2 * len(columns), np.repeat(range(blocks), sizes)]
    )


def axial_distance(
    alpha: str | float, k: int, corners: float, cube_runs: float, star_runs: float
) -> float:
    """Return alpha, given the corners and the runs, centre included, with the cube and the star."""
    if isinstance(alpha, Real):
        return check_positive(alpha, "alpha")
    squared = {
        "rotatable": math.sqrt(corners),
        "orthogonal": (math.sqrt(corners * (cube_runs + star_runs)) - corners) / 2,
        "blocked": corners * star_runs / (2 * cube_runs),
        "spherical": k,
        "face": 1,
    }
    return math.sqrt(squared[check_choice(str(alpha), _ALPHAS, "alpha, if not a number,")])


def _described(design: Design, alpha: str | float) -> Design:
    """State the axial distance, and warn of runs that cannot be made."""
    rule = _ALPHAS[alpha] if isinstance(alpha, str) else None
    finding = note("design.axial_distance", alpha=design.alpha, rule=rule)
    for caution in breaches(design._factors, design._matrix[len(design._made) :]):
        warn(caution)
    return replace(design, _findings=(finding,), _cautions=missing_center(design))


def missing_center(design: Design) -> tuple[Note, ...]:
    """Caution that the squares sum to a constant in every block, if they do."""
    numeric = [not factor.categorical for factor in design._factors]
    radius, blocks = np.square(design._matrix[:, numeric]).sum(axis=1), design._block_codes
    if any(np.ptp(radius[blocks == block]) > 1e-9 for block in np.unique(blocks)):
        return ()
    return (note("design.no_center_runs"),)


def augment_star(
    design: Design,
    *,
    alpha: str | float = "rotatable",
    center: int = 3,
    new_block: bool = True,
    bounds: BoundsLike = None,
) -> Design:
    """Add axial and centre runs to a two-level design, making it a central composite.

    Parameters
    ----------
    design : Design
        The earlier runs; `from_runs` makes a design of a table.
    alpha, bounds
        As for `central_composite`. Names other than "face" and "spherical" need earlier
        runs that are all corners or centre runs.
    center : int, default 3
        New centre runs.
    new_block : bool, default True
        Whether the new runs form a block, which allows for a shift since the earlier ones at
        the cost of one run's information.

    Returns
    -------
    Design
        The earlier runs followed by the new ones.

    References
    ----------
    Box and Wilson (1951). On the experimental attainment of optimum conditions. *J. R. Statist.
    Soc. B* 13, 1-45.

    Examples
    --------
    >>> from rsmstats import designs
    >>> grown = designs.augment_star(designs.full_factorial(2, center=3))
    >>> len(grown), grown.formula
    (14, 'block + SO(x1, x2)')
    """
    found = with_bounds(check_design(design)._factors, bounds)
    k, copies = count_ranges(found, "A star"), label_combinations(found)
    center = check_count(center, "center", 0)
    check_size(len(design) + (2 * k + center) * copies, len(found))
    sizes = np.abs(design._matrix[:, [factor.continuous for factor in found]])
    # Recorded settings are often a little off their targets.
    corner, middle = (np.abs(sizes - 1) < 0.1).all(axis=1), (sizes < 0.1).all(axis=1)
    if str(alpha) in ("rotatable", "orthogonal", "blocked") and not (
        corner.any() and (corner | middle).all()
    ):
        raise RSMError(
            f"alpha={alpha!r} needs earlier runs at the corners and the centre, but run "
            f"{corner.argmin() + 1 if middle.all() else (corner | middle).argmin() + 1} is not a "
            "corner. Give alpha as a number or 'face', or use augment_optimal."
        )
    distance = axial_distance(alpha, k, corner.sum() / copies, len(design) / copies, 2 * k + center)
    runs = at_each_label(found, np.vstack([star(k, distance), np.zeros((center, k))]))
    grown = design._extended(
        runs,
        design._next_block(len(runs), new_block),
        title="Design augmented with a star",
        alpha=distance,
        _factors=found,
        _model=quadratic(found),
    )
    _check_interactions(grown)
    return _described(grown, alpha)


def _check_interactions(design: Design) -> None:
    """Warn if the earlier runs leave interactions aliased, since no star can separate them."""
    x = design._matrix[:, [factor.continuous for factor in design._factors]]
    first, second = np.triu_indices(x.shape[1], 1)
    blocks = np.eye(design._block_codes.max() + 1)[design._block_codes]
    columns = np.hstack([blocks, x, x[:, first] * x[:, second]])
    if np.linalg.matrix_rank(columns) < columns.shape[1]:
        warn(
            "Even with the star, some two-factor interactions stay aliased, so the full "
            "second-order model cannot be fitted. Use augment_optimal."
        )
