"""Box-Behnken designs, in their standard layouts, as compared with a public transcription."""

from dataclasses import replace

import numpy as np

from rsmstats._base._checks import check_count
from rsmstats._base._typing import Array
from rsmstats.designs._classical._coded_arrays import resolution_v
from rsmstats.designs._classical._composite import missing_center
from rsmstats.designs._classical._factorial import add_center
from rsmstats.designs._design import Design
from rsmstats.designs._factors import (
    FactorsLike,
    at_each_label,
    count_ranges,
    label_combinations,
    read_factors,
)
from rsmstats.designs._planned_formulas import quadratic
from rsmstats.errors import RSMError

# Each word lists the factors that form a two-level design while the rest stay at the centre.
# Bars divide the orthogonal blocks.
_LAYOUTS = {
    3: "ab ac bc",
    4: "ab cd | ad bc | ac bd",
    5: "ab cd be ac de | bc ad ce ae bd",
    6: "abd bce cdf ade bef acf",
    7: "def afg beg abd cdg ace bcf",
    9: "adg beh cfi | abc def ghi | aei cdh bfg | afh bdi ceg | adg beh cfi",
    10: "bfgj abej bcgh bdfi ahij cdej adgh cegi acfi defh",
    11: "cghik adhij beijk acfjk abdgk abceh bcdfi cdegj defhk aefgi bfghj",
    12: "abeg bcfh cdgi dehj efik fgjl aghk bhil acij bdjk cekl adfl",
}
_CENTER_RUNS = {3: 3, 4: 3, 5: 6, 6: 6, 7: 6, 9: 10, 10: 10, 11: 12, 12: 12}
# These split into two blocks on the sign of each word's product.
_SPLIT_BY_SIGN = (6, 7, 10, 12)


def box_behnken(factors: FactorsLike, *, center: int | None = None, blocks: int = 1) -> Design:
    """Fit a second-order model from three levels, with no run at a corner.

    Parameters
    ----------
    factors : int, sequence of str, or mapping
        As for `central_composite`. The published designs have 3 to 7 or 9 to 12 numeric ones.
    center : int, optional
        Centre runs in all. By default, the published number.
    blocks : int, default 1
        The published orthogonal blocks: 3 for four factors, 5 for nine, and 2 for five, six,
        seven, ten or twelve. They need the same number of centre runs each.

    References
    ----------
    Box and Behnken (1960). Some new three level designs for the study of quantitative variables.
    *Technometrics* 2, 455-475.

    Examples
    --------
    >>> from rsmstats import designs
    >>> design = designs.box_behnken(["time", "temp", "ph"])
    >>> len(design), design.formula
    (15, 'SO(time, temp, ph)')
    """
    found = read_factors(factors)
    k = count_ranges(found, "A Box-Behnken design", 3)
    if k not in _LAYOUTS:
        raise RSMError(
            f"Box-Behnken designs are offered as published, for 3 to 7 and 9 to 12 numeric "
            f"factors; the nearest to {k} has {'7 or 9' if k == 8 else 12}. Use central_composite "
            "or optimal."
        )
    runs, numbers = _layout(k)
    center = _CENTER_RUNS[k] if center is None else check_count(center, "center", 0)
    design = Design("Box-Behnken design", found, at_each_label(found, runs), quadratic(found))
    if check_count(blocks, "blocks") > 1:
        _check_blocks(k, int(blocks), int(numbers.max()) + 1, center)
        design = design._in_blocks(np.tile(numbers, label_combinations(found)))
    design = add_center(design, center)
    return replace(design, _cautions=missing_center(design))


def _layout(k: int) -> tuple[Array, Array]:
    """Return the runs, and the block of each."""
    runs, numbers = [], []
    for block, words in enumerate(_LAYOUTS[k].split("|")):
        for word in words.split():
            core = resolution_v(len(word))
            part = np.zeros((len(core), k))
            part[:, [ord(letter) - ord("a") for letter in word]] = core
            runs.append(part)
            numbers.append(core.prod(axis=1) > 0 if k in _SPLIT_BY_SIGN else [block] * len(core))
    return np.vstack(runs), np.concatenate(numbers).astype(int)


def _check_blocks(k: int, blocks: int, published: int, center: int) -> None:
    if blocks != published:
        raise RSMError(
            f"The Box-Behnken design of {k} factors has no {blocks} orthogonal blocks. The "
            f"nearest is blocks={published}; assign_blocks makes any number, nearly orthogonal."
        )
    if center % blocks:
        raise RSMError(
            f"The {blocks} blocks are orthogonal only if they share the centre runs equally. "
            f"The nearest is center={center + -center % blocks}."
        )
