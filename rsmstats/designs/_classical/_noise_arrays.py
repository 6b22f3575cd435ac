"""Designs for control factors and noise factors together."""

from numbers import Real

import numpy as np

from rsmstats._base._checks import check_choice, check_count
from rsmstats.designs import _planned_formulas
from rsmstats.designs._classical import _fraction_columns
from rsmstats.designs._classical._coded_arrays import resolution_iii, star
from rsmstats.designs._classical._composite import axial_distance, central_composite
from rsmstats.designs._design import Design
from rsmstats.designs._factors import (
    Factors,
    FactorsLike,
    at_each_label,
    check_names,
    check_two_level,
    count_ranges,
    label_combinations,
    mixture_of,
    names_of,
    read_factors,
)
from rsmstats.designs._run_cap import check_size
from rsmstats.errors import RSMError
from rsmstats.summary._note import note


def crossed_array(control: Design | FactorsLike, noise: Design | FactorsLike) -> Design:
    """Make every run of a control design at every run of a noise design.

    Parameters
    ----------
    control : Design, or factors
        The inner array. Factors get a rotatable central composite design with one centre run.
        A mixture design gives a mixture-process design, with the process factors as `noise`.
    noise : Design, or factors
        The outer array, without blocks. Factors get the smallest orthogonal two-level design,
        and a count names them ``z1``, ``z2`` and so on.

    Returns
    -------
    Design
        The noise runs change fastest, and the blocks are those of `control`.

    References
    ----------
    Kleijnen (2014). *Response Surface Methodology*. CentER Discussion Paper 2014-013, section 7.

    Examples
    --------
    >>> from rsmstats import designs
    >>> design = designs.crossed_array(["time", "temp"], ["humidity"])
    >>> len(design), design.formula
    (18, 'CN(time, temp, noise=[humidity])')
    """
    inner = control if isinstance(control, Design) else central_composite(control, center=1)
    if not isinstance(outer := noise, Design):
        noises = read_factors(outer, "z")
        check_two_level(noises, "The default noise design")
        outer = Design("", noises, resolution_iii(len(noises)), "")
    found = _joined(inner._factors, outer._factors)
    if outer._blocks is not None:
        raise RSMError("The noise design must have no blocks. Block the control design instead.")
    if mixture_of(outer._factors):
        raise RSMError("Only the first design may be a mixture. Give it as control.")
    if inner._plots is not None or outer._plots is not None:
        raise RSMError("A split plot cannot be crossed. Use optimal with hard_to_change.")
    check_size(len(inner) * len(outer), len(found), "Use combined_array")
    repeated = np.repeat(inner._matrix, len(outer), axis=0)
    design = Design(
        "Crossed array",
        found,
        np.hstack([repeated, np.tile(outer._matrix, (len(inner), 1))]),
        _planned_formulas.robust(inner._model, inner._factors, outer._factors),
        _subject_to=inner._subject_to + outer._subject_to,
        # Beside a mixture, the second design's factors are those of the process.
        _noise=() if mixture_of(found) else inner._noise + outer.factors,
        _findings=(note("design.crossed", control=len(inner), noise=len(outer)),),
        _cautions=inner._cautions,
    )
    return design._in_blocks(np.repeat(inner._block_codes, len(outer)))


def combined_array(
    control: FactorsLike, noise: FactorsLike, *, alpha: str | float = "face", center: int = 3
) -> Design:
    """Vary control and noise factors in one design, in fewer runs than a crossed array.

    It is a resolution V fraction of all the factors, with axial runs for the control factors
    alone. It fits a second-order model in the controls, the noise factors' main effects, and
    every product of a control and a noise factor.

    Parameters
    ----------
    control, noise : int, sequence of str, or mapping
        A count, names, or a mapping of each name to (low, high) or to two labels. A count
        names the noise factors ``z1``, ``z2`` and so on.
    alpha : float, "face", "spherical" or "rotatable", default "face"
        The axial distance of the control factors.
    center : int, default 3
        Centre runs. These and the axial runs are repeated at each combination of labels.

    References
    ----------
    Borkowski and Lucas (1997). Designs of mixed resolution for process robustness studies.
    *Technometrics* 39, 63-70 (unchecked).

    Examples
    --------
    >>> from rsmstats import designs
    >>> len(designs.combined_array(["time", "temp"], ["humidity", "wear"]))
    23
    """
    controls, noises = read_factors(control), read_factors(noise, "z")
    found = _joined(controls, noises)
    check_two_level(found, "A combined array")
    k = count_ranges(controls, "The control part of a combined array")
    center = check_count(center, "center", 0)
    if not isinstance(alpha, Real):
        check_choice(str(alpha), ("face", "spherical", "rotatable"), "alpha, if not a number,")
    bits, copies = _fraction_columns.fewest_bits(len(found), 5), label_combinations(found)
    check_size((1 << bits) + (2 * k + center) * copies, len(found))
    distance = axial_distance(alpha, k, (1 << bits) / copies, 1, 1)
    extra = np.zeros((2 * k + center, sum(factor.continuous for factor in found)))
    extra[: 2 * k, :k] = star(k, distance)
    corners = _fraction_columns.column_matrix(
        _fraction_columns.least_aberration(len(found), bits), bits
    )
    matrix = np.vstack([corners, at_each_label(found, extra)])
    model = _planned_formulas.robust(_planned_formulas.quadratic(controls), controls, noises)
    return Design(
        "Combined array", found, matrix, model, alpha=distance, _noise=tuple(names_of(noises))
    )


def _joined(controls: Factors, noises: Factors) -> Factors:
    check_names(names_of(controls + noises), "control or noise factor")
    return controls + noises
