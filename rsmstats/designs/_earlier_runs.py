"""Runs that have been made already, and their mirror image."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, join_names, resolve_name, warn
from rsmstats.data._columns import as_frame, is_numeric, label_column, numeric_column, row_name
from rsmstats.designs._design import Design, check_design
from rsmstats.designs._factors import check_blends, names_of, read_mixture, with_components
from rsmstats.designs._planned_formulas import polynomial
from rsmstats.designs._run_sheet import WHOLE_PLOT
from rsmstats.designs._whole_plots import WholePlots, check_ratio
from rsmstats.errors import RSMError

# Recorded settings within this many coded units of each other are one setting.
_OFF_TARGET = 0.1


def from_runs(
    data: Any,
    factors: Sequence[str] | Mapping[str, Any] = (),
    *,
    mixture: Sequence[str] | Mapping[str, Any] | None = None,
    total: float | None = None,
    variance_ratio: float | None = None,
) -> Design:
    """Make a design of runs that exist already, to evaluate or to augment.

    The runs keep their order and all their columns, results included, in every run sheet
    that is made from the design. A column named ``block`` gives the blocks. One named
    ``whole_plot`` makes a split plot, in which the factors that never vary within a whole plot
    are hard to change.

    Parameters
    ----------
    data : DataFrame
        One row a run, in natural units. Leave out runs that failed.
    factors : sequence of str, or mapping
        The columns that are factors, or a mapping of each to (low, high), to its numeric
        levels or to its labels. Without a mapping, factors are coded as `fit` codes them.
    mixture, total
        As for `extreme_vertices`. The components are not listed among `factors`.
    variance_ratio : float, optional
        As for `full_factorial`.

    Returns
    -------
    Design
        Its `formula` is first-order, so give `evaluate` the model that you mean to fit.

    References
    ----------
    Box, Hunter and Hunter (2005). *Statistics for Experimenters*, 2nd ed., chapters 6 and 7, on
    building on earlier runs.

    Examples
    --------
    >>> from rsmstats import designs
    >>> runs = {"time": [80, 90, 80, 90], "temp": [170, 170, 180, 180], "y": [76, 78, 77, 80]}
    >>> designs.from_runs(runs, ["time", "temp"]).evaluate().df_resid
    1
    """
    frame = as_frame(data)
    if not len(frame):
        raise RSMError("The table has no runs.")
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()]
        raise RSMError(f"Several columns are called {join_names(set(twice))}. Rename them.")
    components = read_mixture(mixture, total)
    spelled = {resolve_name(name, list(frame.columns)): name for name in names_of(components)}
    made = frame.rename(columns=spelled)
    for name in spelled.values():
        made[name] = numeric_column(made, name)
    found = with_components(components, _read_columns(made, factors))
    matrix = np.column_stack([factor.read(made) for factor in found])
    check_blends(found, made)
    named = [name for name in made.columns if name.casefold() == "block"][:1]
    blocks, labels = _read_blocks(made, named[0]) if named else (np.zeros(len(made), int), ())
    # A single block stays in the table, so that its label is not lost.
    made = made.rename(columns=dict.fromkeys(named, "block")).reset_index(drop=True)
    design = Design("Runs", found, matrix, polynomial(found), _made=made, _block_labels=labels)
    return replace(design, _plots=_read_plots(design, variance_ratio))._in_blocks(blocks)


def _read_columns(made: pd.DataFrame, factors: Sequence[str] | Mapping[str, Any]) -> dict[str, Any]:
    """Return each factor's levels, and turn its column into numbers or labels."""
    given = factors if isinstance(factors, Mapping) else dict.fromkeys(as_list(factors))
    levels = {resolve_name(name, list(made.columns)): given[name] for name in given}
    for name, declared in levels.items():
        texts = [isinstance(level, str | bool) for level in as_list(declared)]
        numeric = not any(texts) if texts else is_numeric(made, name)
        made[name] = numeric_column(made, name) if numeric else label_column(made, name)
        if declared is None and made[name].nunique() < 2:
            raise RSMError(
                f"{name!r} does not vary in these runs, so its range is unknown. Give "
                "factors as a mapping of names to (low, high)."
            )
    unknown = [name for name, declared in levels.items() if declared is None]
    return levels | _levels_in(made[unknown])


def _read_plots(design: Design, ratio: float | None) -> WholePlots | None:
    made = design._made
    if WHOLE_PLOT not in made or WHOLE_PLOT in design.factors or made[WHOLE_PLOT].isna().any():
        if ratio is not None:
            raise RSMError(f"variance_ratio needs a column {WHOLE_PLOT!r}, filled in for each run.")
        return None
    numbers, labels = _read_blocks(made, WHOLE_PLOT)
    plots = pd.DataFrame(design._matrix).groupby(numbers)
    spread = (plots.max() - plots.min()).max()
    hard = tuple(name for j, name in enumerate(design.factors) if spread[j] < _OFF_TARGET)
    return WholePlots(hard, check_ratio(ratio), numbers, labels)


def _levels_in(table: pd.DataFrame) -> dict[str, Any]:
    """Return the labels of each categorical column, and the others' coding as `fit` infers it."""
    from rsmstats.models._experiment._inferred._structure import infer_structure

    labels = {name: list(table[name].cat.categories) for name in table.select_dtypes("category")}
    # A gap is reported later, with its row. Until then any value may stand in for it.
    numbers = {n: table[n].fillna(table[n].max()).to_numpy() for n in table if n not in labels}
    return labels | infer_structure(numbers, list(numbers))[1]


def _read_blocks(frame: pd.DataFrame, name: str) -> tuple[Any, tuple[Any, ...]]:
    codes, found = pd.factorize(label_column(frame, name))
    if codes.min() < 0:
        raise RSMError(f"{name!r} has no value in {row_name(frame, codes.argmin())}. Fill it in.")
    whole = all(label.isdecimal() and label == str(int(label)) for label in found)
    return codes, tuple(map(int if whole else str, found))


def fold_over(
    design: Design, *, on: str | Sequence[str] | None = None, new_block: bool = True
) -> Design:
    """Add the mirror image of every run, to separate effects that are aliased.

    Reversing all factors turns resolution III into IV. Reversing one separates it and its
    two-factor interactions from all other main effects and two-factor interactions.

    Parameters
    ----------
    design, new_block
        As for `augment_star`.
    on : str or sequence of str, optional
        The factors to reverse. By default, all.

    Returns
    -------
    Design
        The earlier runs followed by the new ones.

    References
    ----------
    Box and Hunter (1961). The 2^(k-p) fractional factorial designs. *Technometrics* 3, 311-351 and
    449-458 (unchecked).

    Examples
    --------
    >>> from rsmstats import designs
    >>> designs.fold_over(designs.fractional_factorial(7, runs=8)).resolution
    4
    """
    factors = check_design(design)._factors
    chosen = [resolve_name(name, design.factors, "factor") for name in as_list(on)]
    flipped = [factor for factor in factors if factor.name in (chosen or design.factors)]
    if uneven := names_of(
        f
        for f in flipped
        if not np.allclose(f.codes, -f.codes[::-1]) or (f.categorical and len(f.levels) > 2)
    ):
        raise RSMError(f"The levels of {join_names(uneven)} have no mirror image. Use on= without.")
    if design._subject_to or any(factor.mixture for factor in flipped):
        raise RSMError("Mirrored runs could break the design's constraints. Use augment_optimal.")
    mirror = design._matrix * [-1 if factor in flipped else 1 for factor in factors] + 0.0
    if set(map(bytes, mirror.round(9) + 0.0)) == set(map(bytes, design._matrix.round(9) + 0.0)):
        warn(
            "The mirror image repeats the same runs, so it separates no aliases. Reverse "
            "other factors with on=, such as a single one."
        )
    blocks = design._block_codes + (design._block_codes.max() + 1 if new_block else 0)
    return design._extended(mirror, blocks, design._copies(1), title=f"{design.title}, folded over")
