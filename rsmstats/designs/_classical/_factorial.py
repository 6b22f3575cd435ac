"""Full factorials and regular fractions."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsmstats._base._checks import as_list, check_count, join_names, quoted
from rsmstats.designs._classical import _confounding, _fraction_columns
from rsmstats.designs._classical._generators import read_generators
from rsmstats.designs._design import Design
from rsmstats.designs._factors import (
    Factors,
    FactorsLike,
    at_each_label,
    check_two_level,
    label_combinations,
    level_grid,
    names_of,
    read_factors,
)
from rsmstats.designs._grouping import share
from rsmstats.designs._planned_formulas import polynomial, quadratic
from rsmstats.designs._run_cap import check_size
from rsmstats.errors import RSMError
from rsmstats.summary._note import note


def full_factorial(
    factors: FactorsLike,
    *,
    levels: int | Sequence[int] = 2,
    center: int = 0,
    blocks: int = 1,
    hard_to_change: str | Sequence[str] | None = None,
    whole_plots: int | None = None,
    variance_ratio: float | None = None,
) -> Design:
    """Run every combination of the factors' levels.

    Parameters
    ----------
    factors : int, sequence of str, or mapping
        A count, names, or a mapping of each name to (low, high), to three or more numeric
        levels, or to labels.
    levels : int or sequence of int, default 2
        How many evenly spaced levels each (low, high) factor takes; a sequence gives one count
        for every factor.
    center : int, default 0
        Centre runs in all, at each combination of the categorical factors.
    blocks : int, default 1
        For two-level factors, a power of two. Use `assign_blocks` for other designs.
    hard_to_change : str or sequence of str, optional
        Factors that are set once for a group of runs, a whole plot. This makes a split plot.
    whole_plots : int, optional
        The number of whole plots. By default there is one for each setting of those factors in
        each block. To test them, ask for more, or `replicate` the design.
    variance_ratio : float, optional
        The variance between whole plots over that between runs within one; by default 1.

    References
    ----------
    Box, Hunter and Hunter (2005). *Statistics for Experimenters*, 2nd ed., chapters 5 and 9.

    Examples
    --------
    >>> from rsmstats import designs
    >>> designs.full_factorial({"time": (80, 90), "catalyst": ["Pd", "Pt"]}).natural
       time catalyst
    0  80.0       Pd
    1  90.0       Pd
    2  80.0       Pt
    3  90.0       Pt
    """
    found = read_factors(factors)
    counts = _level_counts(found, levels)
    check_size(math.prod(counts), len(found), "Use fractional_factorial or optimal")
    pairs = list(zip(found, counts, strict=True))
    matrix = level_grid([np.linspace(-1, 1, n) if f.continuous else f.codes for f, n in pairs])
    curved = [quoted(f.name) for f, n in pairs if n > 2 and not f.categorical]
    model = polynomial(found, interactions=True)
    if curved:
        model += f" + PQ({', '.join(curved)})"
    if len(curved) == len(found):
        model = quadratic(found)
    design = Design("Full factorial design", found, matrix, model)
    if check_count(blocks, "blocks") > 1:
        if max(counts) > 2:
            raise RSMError(
                "blocks= needs two levels of every factor. Leave it out, and split the design "
                "with assign_blocks, or repeat it with replicate(n, new_block=True)."
            )
        design = _confound(design, _fraction_columns.base_columns(len(found)), blocks)
    return add_center(design, center)._split(hard_to_change, whole_plots, variance_ratio)


def _level_counts(factors: Factors, levels: int | Sequence[int]) -> list[int]:
    given = [check_count(count, "levels", 2) for count in as_list(levels)]
    if np.ndim(levels) == 0 and given:
        return [given[0] if f.continuous else len(f.levels) for f in factors]
    if len(given) != len(factors):
        raise RSMError(f"levels must be one count, or one for each of {len(factors)} factors.")
    for factor, count in zip(factors, given, strict=True):
        if not factor.continuous and count != len(factor.levels):
            raise RSMError(f"{factor.name!r} lists {len(factor.levels)} levels, not {count}.")
    return given


def fractional_factorial(
    factors: FactorsLike,
    *,
    resolution: int | None = None,
    runs: int | None = None,
    generators: str | Sequence[str] | None = None,
    center: int = 0,
    blocks: int = 1,
    hard_to_change: str | Sequence[str] | None = None,
    whole_plots: int | None = None,
    variance_ratio: float | None = None,
) -> Design:
    """Run a regular fraction of the two-level factorial.

    Give at least one of `resolution`, `runs` and `generators`; the design meets all that are
    given. Unless `generators` fix it, it has the highest resolution for its size, and a search
    reduces its aberration.

    Parameters
    ----------
    factors, center
        As for `full_factorial`, but each factor has a range or two labels.
    resolution : int, optional
        The lowest acceptable resolution, from 3. It is reached in the fewest runs.
    runs : int, optional
        A power of two, not counting centre runs.
    generators : str or sequence of str, optional
        Such as ``"D = -ABC"``, with letters for positions (skipping I), or
        ``"speed = time:temp:feed"``. Commas may separate several in one string.
    blocks : int, default 1
        A power of two. Blocks are confounded with the longest interactions available.
    hard_to_change, whole_plots, variance_ratio
        As for `full_factorial`.

    References
    ----------
    Box and Hunter (1961). The 2^(k-p) fractional factorial designs. *Technometrics* 3, 311-351 and
    449-458 (unchecked).

    Examples
    --------
    >>> from rsmstats import designs
    >>> design = designs.fractional_factorial(5, generators="D=AB, E=AC")
    >>> len(design), design.resolution
    (8, 3)
    """
    found = read_factors(factors)
    check_two_level(found, "A fractional factorial")
    k = len(found)
    wanted = 3 if resolution is None else check_count(resolution, "resolution", 3)
    if generators is not None:
        columns, signs = read_generators(as_list(generators), names_of(found))
        bits = max(columns).bit_length()
        if runs is not None and check_count(runs, "runs") != 1 << bits:
            raise RSMError(f"These generators give {1 << bits} runs, not {runs}. Leave out runs.")
        check_size(1 << bits, k, "Add generators")
    elif resolution is None and runs is None:
        raise RSMError(f"Give a resolution, runs or generators. {_menu(k)}")
    else:
        bits = _bits(k, wanted, runs)
        columns, signs = list(_fraction_columns.least_aberration(k, bits)), [1] * k
    title = (
        f"Fractional factorial design 2^({k}-{k - bits})" if k > bits else "Full factorial design"
    )
    design = Design(title, found, _fraction_columns.column_matrix(columns, bits) * signs, "")
    reached = design.resolution or 0
    if reached < wanted:
        raise RSMError(f"These generators give resolution {reached}, not {wanted}. {_menu(k)}")
    design = replace(design, _model=polynomial(found, interactions=reached > 4))
    design = _confound(design, columns, check_count(blocks, "blocks"))
    return add_center(design, center)._split(hard_to_change, whole_plots, variance_ratio)


def _menu(k: int) -> str:
    """Say what sizes the usual resolutions need."""
    resolutions = (3, 4, 5) if k <= 65 else (3, 4)
    bits = {resolution: _fraction_columns.fewest_bits(k, resolution) for resolution in resolutions}
    sizes = ", ".join(f"{1 << b:,} for resolution {resolution}" for resolution, b in bits.items())
    return f"With {k} factors, the fewest runs are {sizes}."


def _bits(k: int, resolution: int, runs: int | None) -> int:
    """Return the base-2 logarithm of the number of runs."""
    if runs is None:
        bits = _fraction_columns.fewest_bits(k, resolution)
        check_size(1 << bits, k, f"Lower the resolution. {_menu(k)[:-1]}")
        return bits
    runs = check_count(runs, "runs")
    bits, fewest = runs.bit_length() - 1, _fraction_columns.fewest_bits(k, 3)
    if runs > 1 << k:
        raise RSMError(
            f"The full factorial of {k} factors has only {1 << k:,} runs. Ask for that many, and "
            "repeat it with replicate."
        )
    if bits < fewest:
        raise RSMError(
            f"{runs} runs are too few for {k} factors. The smallest regular fraction has "
            f"{1 << fewest}, and the smallest plackett_burman design {k // 4 * 4 + 4}."
        )
    if runs.bit_count() > 1:
        other = f" plackett_burman has a design in {runs}." if runs % 4 == 0 else ""
        raise RSMError(
            f"A regular fraction has a power of two runs; the nearest to {runs} are {1 << bits} "
            f"and {2 << bits}.{other}"
        )
    check_size(runs, k)
    if bits < k and (best := _fraction_columns.best_resolution(k, bits)) < resolution:
        needed = _fraction_columns.fewest_bits(k, resolution)
        size = f"{1 << needed:,}" if needed <= _fraction_columns.MAX_BITS else "over a million"
        raise RSMError(
            f"{k} factors in {runs} runs reach resolution {best} at most. Resolution "
            f"{resolution} needs {size} runs."
        )
    return bits


def _confound(design: Design, columns: Sequence[int], blocks: int) -> Design:
    bits, depth = max(columns).bit_length(), blocks.bit_length() - 1
    found = _confounding.split(columns, bits, depth) if blocks.bit_count() == 1 else None
    if found is None:
        most = 1 << _confounding.deepest(columns, bits, depth, keep_interactions=False)
        raise RSMError(
            f"These {len(design)} runs cannot be split into {blocks} blocks that are orthogonal "
            f"to every main effect. The nearest is blocks={most}; assign_blocks makes any number, "
            "nearly orthogonal."
        )
    design = design._in_blocks(found.blocks)
    if not found.lost:
        return design
    runs, names = design._matrix[found.blocks == 0], design.factors
    constant = np.argwhere(np.triu(np.abs(runs.T @ runs) == len(runs), 1))
    caution = note(
        "design.confounded_blocks", terms=[f"{names[i]}:{names[j]}" for i, j in constant]
    )
    return replace(design, _model=polynomial(design._factors), _cautions=(caution,))


def add_center(design: Design, center: int) -> Design:
    """Add centre runs, shared as evenly as possible among the blocks."""
    if not check_count(center, "center", 0):
        return design
    factors = design._factors
    numeric = [factor for factor in factors if not factor.categorical]
    if not numeric:
        raise RSMError("Categorical factors have no centre. Leave out center, and use replicate.")
    if listed := names_of(f for f in numeric if np.abs(f.codes).min() > 1e-9 and not f.continuous):
        raise RSMError(f"The listed levels of {join_names(listed)} have no centre. Use center=0.")
    check_size(len(design) + center * label_combinations(factors), len(factors))
    runs = at_each_label(factors, np.zeros((int(center), len(numeric))))
    blocks = np.tile(share(int(center), design._block_codes.max() + 1), len(runs) // int(center))
    return design._extended(runs, blocks, _cautions=design._cautions)
