"""D- and I-optimal designs, new or added to earlier runs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import (
    Seed,
    as_generator,
    as_list,
    check_choice,
    check_count,
    join_names,
    quoted,
    resolve_name,
)
from rsmstats._base._typing import Array
from rsmstats.data._columns import as_frame
from rsmstats.designs._design import Design, check_design
from rsmstats.designs._evaluation._planned_model import PlannedModel, block_columns, lost_columns
from rsmstats.designs._factors import (
    Factors,
    FactorsLike,
    factors_in,
    names_of,
    read_mixture,
    with_components,
)
from rsmstats.designs._optimal._candidates import AllowedSettings
from rsmstats.designs._optimal._exchange import Exchange
from rsmstats.designs._optimal._irregular import IrregularSettings, ListedSettings, allowed_settings
from rsmstats.designs._optimal._limits import read_limits
from rsmstats.designs._optimal._slots import Slots
from rsmstats.designs._run_cap import check_size
from rsmstats.designs._whole_plots import read_plots
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.summary._note import Note, note

# By default there are as many starts as keep one pass over all their runs to this many operations.
_WORK = 2e7
_FEWEST_STARTS, _MOST_STARTS = 2, 60
# Each run tries hundreds of rows of a table of candidates, so fewer starts will do.
_MOST_LISTED_STARTS = 16


class _Search(NamedTuple):
    criterion: str
    n_starts: int | None
    rng: Seed
    candidates: pd.DataFrame | None


def optimal(
    factors: FactorsLike | None = None,
    formula: str | None = None,
    *,
    runs: int,
    criterion: str = "D",
    subject_to: str | Sequence[str] = (),
    candidates: Any = None,
    blocks: int | Sequence[int] = 1,
    center: int = 0,
    mixture: Sequence[str] | Mapping[str, Any] | None = None,
    total: float | None = None,
    hard_to_change: str | Sequence[str] | None = None,
    whole_plots: int | Sequence[int] | None = None,
    variance_ratio: float | None = None,
    n_starts: int | None = None,
    rng: Seed = None,
) -> Design:
    """Search for the best runs for a model, by coordinate exchange.

    Parameters
    ----------
    factors : int, sequence of str, or mapping
        As for `full_factorial`. With a mixture, these are the process factors, if any. Two
        numbers are a range, unless they are given as a set: ``{100, 200}``.
    formula : str, optional
        The model, as for `fit`; any response is ignored. By default, the full second-order
        model; with a mixture, Scheffé's quadratic, the process factors' products with each
        component, and their own squares and products. A formula is code, so take it only from a
        source you trust.
    runs : int
        The number of runs in all.
    criterion : {"D", "I"}, default "D"
        "D" makes the coefficients most precise; "I" makes the average variance of a
        prediction least.
    subject_to : str or sequence of str
        Limits in natural units, as for `rsmstats.optimize`, such as ``"time*temp <= 15000"`` or
        ``"c == 0 or d == 0"``. An equality must be linear.
    candidates : table, optional
        The runs that are possible, each of which may be chosen more than once. Without `factors`,
        every column is a factor.
    blocks : int or sequence of int, default 1
        The number of blocks, or their sizes.
    center : int, default 0
        How many of the runs are at the centre; the others are chosen to suit them. Where
        constraints exclude the middle of the ranges, the centre is that of what they leave.
    mixture, total
        As for `extreme_vertices`. ``FO`` and ``SO`` of the components are Scheffé's models.
    hard_to_change, variance_ratio
        As for `full_factorial`. The design is optimal for that ratio.
    whole_plots : int or sequence of int, optional
        The number of whole plots, or their sizes. By default, about three more than the model
        needs, if the runs allow it.
    n_starts : int, optional
        The number of random starts. By default 60, or fewer for a large problem.
    rng : int or Generator, optional
        The seed of the starts.

    Returns
    -------
    Design
        It can always estimate the model. It is the best found, which may not be the best.

    References
    ----------
    Meyer and Nachtsheim (1995). The coordinate-exchange algorithm for constructing exact optimal
    experimental designs. *Technometrics* 37, 60-69.

    Jones and Goos (2007). A candidate-set-free algorithm for generating D-optimal split-plot
    designs. *Applied Statistics* 56, 347-364.

    Examples
    --------
    >>> from rsmstats import designs
    >>> designs.optimal({"dose": (0, 10)}, runs=3, rng=1).natural["dose"].tolist()
    [0.0, 5.0, 10.0]
    """
    table = None if candidates is None else as_frame(candidates)
    if table is not None and factors is None:
        factors = factors_in(table, as_list(mixture))
    elif table is not None and isinstance(factors, list | tuple):
        factors = factors_in(table[[resolve_name(name, list(table)) for name in factors]], ())
    found = _read_all(factors, mixture, total, as_list(subject_to))
    runs = check_count(runs, "runs")
    check_size(runs, len(found))
    plots = read_plots(found, hard_to_change, whole_plots, variance_ratio)
    empty = Design("", found, np.empty((0, len(found))), "", _plots=plots)
    slots, search = (
        Slots(runs, blocks, whole_plots, center),
        _Search(criterion, n_starts, rng, table),
    )
    design = _add_runs(empty, formula, subject_to, slots, 0, search)
    pairs = [
        factor.name
        for factor, column in zip(found, design._matrix.T, strict=True)
        if isinstance(factors, Mapping) and isinstance(factors.get(factor.name), list)
        if factor.continuous and (np.abs(column) < 1).any()
    ]
    said = (note("design.pair_is_range", factors=pairs),) if pairs and table is None else ()
    title, cautions = f"{criterion}-optimal design", (*design._cautions, *said)
    return replace(design, title=title, _cautions=cautions)


def _read_all(factors: Any, mixture: Any, total: float | None, limits: list[str]) -> Factors:
    """Read the factors and the components, whose bounds the limits on them alone may narrow."""
    components = read_mixture(mixture, total)
    found, parts = with_components(components, factors), set(names_of(components))
    own = [
        text
        for text in limits
        if all(each.linear and each.names <= parts for each in read_limits(found, [text]))
    ]
    return with_components(read_mixture(mixture, total, own), factors) if own else found


def augment_optimal(
    design: Design,
    formula: str | None = None,
    *,
    runs: int,
    criterion: str = "D",
    subject_to: str | Sequence[str] = (),
    candidates: Any = None,
    new_block: bool = True,
    whole_plots: int | Sequence[int] | None = None,
    n_starts: int | None = None,
    rng: Seed = None,
) -> Design:
    """Add the runs that do most for a model, given the earlier ones.

    Parameters
    ----------
    design, new_block
        As for `augment_star`. The new runs keep to the design's ranges and constraints.
    formula, criterion, subject_to, candidates, n_starts, rng
        As for `optimal`.
    runs : int
        The number of new runs.
    whole_plots : int or sequence of int, optional
        For a split plot, the number of new whole plots, or their sizes. By default they are no
        larger than the earlier ones.

    Returns
    -------
    Design
        The earlier runs followed by the new ones.

    References
    ----------
    Meyer and Nachtsheim (1995). The coordinate-exchange algorithm for constructing exact optimal
    experimental designs. *Technometrics* 37, 60-69.

    Examples
    --------
    >>> from rsmstats import designs
    >>> first = designs.full_factorial({"dose": (0, 10)})
    >>> grown = designs.augment_optimal(first, runs=1, new_block=False, rng=1)
    >>> grown.natural["dose"].tolist()
    [0.0, 10.0, 5.0]
    """
    runs = check_count(runs, "runs")
    check_size(len(check_design(design)) + runs, len(design.factors))
    if whole_plots is not None and design._plots is None:
        raise RSMError("whole_plots is for a split plot, and these runs have no whole plots.")
    table = None if candidates is None else as_frame(candidates)
    slots, search = Slots(runs, 1, whole_plots), _Search(criterion, n_starts, rng, table)
    first_block = int(design._next_block(1, new_block)[0])
    grown = _add_runs(design, formula, subject_to, slots, first_block, search)
    return replace(grown, title=f"Design augmented with {criterion}-optimal runs")


def _add_runs(
    design: Design,
    formula: str | None,
    subject_to: str | Sequence[str],
    slots: Slots,
    first_block: int,
    search: _Search,
) -> Design:
    check_choice(search.criterion, ("D", "I"), "criterion")
    model = PlannedModel(formula, design._factors)
    constraints = (*design._subject_to, *as_list(subject_to))
    space = allowed_settings(design._factors, constraints, candidates=search.candidates)
    findings = [note("design.constraints", limits=constraints)] if constraints else []
    if isinstance(space, ListedSettings):
        findings.append(note("design.candidates", rows=space.counts[0], allowed=space.counts[1]))
    if formula is None and (
        isinstance(space, IrregularSettings) or any(f.listed for f in model.factors)
    ):
        model, dropped = _estimable_part(model, space)
        findings += dropped
    _check_model(model, space)
    plots = None if design._plots is None else slots.plots(design._plots, model, space)
    numbers = first_block + slots.block_numbers(plots)
    new = _find_runs(design, model, space, slots, numbers, plots, search)
    idle = [j for j, f in enumerate(model.factors) if not model.degree(f) and not space.tied[j]]
    new[:, idle] = [model.factors[j].middle for j in idle]
    unused = note("design.unused_factors", factors=[design.factors[j] for j in idle])
    return design._extended(
        new[np.lexsort([*new.T, numbers if plots is None else plots])],
        numbers,
        plots,
        _model=model.formula,
        _subject_to=constraints,
        _rng=search.rng,
        _findings=tuple(findings),
        _cautions=(unused,) if idle else (),
    )


def _find_runs(
    design: Design,
    model: PlannedModel,
    space: AllowedSettings,
    slots: Slots,
    numbers: Array,
    plots: Array | None,
    search: _Search,
) -> Array:
    """Return new runs for these blocks and whole plots, with which the model can be estimated."""
    blocks = block_columns(np.concatenate([design._block_codes, numbers]))
    _check_runs(model, design._matrix, blocks)
    criterion, n_starts, rng, _ = search
    if n_starts is None:
        # A run moves along each factor, and in a mixture both ways between each pair of components.
        parts = sum(factor.mixture is not None for factor in model.factors)
        work = len(numbers) * (len(model.factors) + parts * (parts - 1)) * model.size**2
        n_starts = int(np.clip(_WORK // work, _FEWEST_STARTS, _MOST_STARTS))
        if isinstance(space, ListedSettings):
            n_starts = min(n_starts, _MOST_LISTED_STARTS)
    split = None if design._plots is None or plots is None else design._plots.extended(plots)
    fixed = slots.fixed(space, numbers, plots, np.isin(design.factors, design.hard_to_change))
    exchange = Exchange(model, space, design._matrix, blocks, criterion, fixed, split)
    new = exchange.search(check_count(n_starts, "n_starts"), as_generator(rng))
    if isinstance(space, IrregularSettings) and not space.contains(new).all():
        raise RSMError(
            "The centre runs cannot keep to the limits in these whole plots. Use center=0."
        )
    if not isinstance(space, ListedSettings):
        # Slides along a constraint leave rounding error, which would split replicates.
        new = np.where(space.free, new.round(12) + 0.0, new)
    if lost_columns(np.hstack([model.rows(np.vstack([design._matrix, new])), blocks])):
        more = "runs or n_starts" if plots is None else "runs, whole plots or n_starts"
        fewer = "centre runs" if slots.center else "blocks"
        raise NotEstimableError(
            f"No design of {len(blocks)} runs was found that can estimate the model. Add {more}, "
            f"or use fewer {fewer}."
        )
    return new


def _estimable_part(model: PlannedModel, space: AllowedSettings) -> tuple[PlannedModel, list[Note]]:
    """Drop from the default model the squares and products that no allowed runs could estimate."""
    lost = lost_columns(model.rows(space.sample))
    dropped = [
        term.label
        for term, part in model.terms
        if sum(power for _, power in term.source) > 1
        and lost.keys() & {*range(part.start, part.stop)}
    ]
    if not dropped:
        return model, []
    # Without one of its products, the total no longer makes a component's square redundant.
    squares = [f"{quoted(factor.name)}^2" for factor in model.factors if factor.mixture]
    smaller = PlannedModel(" - ".join([model.formula, *dropped, *squares]), model.factors)
    return smaller, [note("design.terms_dropped", terms=dropped)]


def _check_model(model: PlannedModel, space: AllowedSettings) -> None:
    """Refuse a model that no number of runs could estimate."""
    if lost := lost_columns(model.rows(space.sample)):
        column, parts = next(iter(lost.items()))
        labels = model.labels
        same = f"follows from {join_names(labels[j] for j in parts)}" if parts else "is zero"
        mixture = ""
        if space.equal.any() and len(parts) > 1 and not model.mixture and model.spec.has_intercept:
            mixture = " For a mixture, give its components as mixture=, or drop the intercept."
        raise NotEstimableError(
            f"At every allowed setting {labels[column]!r} {same}, so no design can estimate it. "
            f"Remove the term, or allow more levels.{mixture}"
        )


def _check_runs(model: PlannedModel, earlier: Array, blocks: Array) -> None:
    size, runs = model.size + blocks.shape[1], len(blocks) - len(earlier)
    needed = size
    if len(earlier):
        needed = len(lost_columns(np.hstack([model.rows(earlier), blocks[:-runs]])))
    if runs < needed:
        counting = ", counting the blocks" if blocks.shape[1] else ""
        raise RSMError(
            f"The model has {size} coefficients{counting}, so it needs at least {needed} "
            f"{'new ' if len(earlier) else ''}runs; got {runs}. Add runs, or remove terms."
        )
