"""D- and I-optimal designs, new or added to earlier runs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rsmstats._base._checks import (
    Seed,
    as_generator,
    as_list,
    check_choice,
    check_count,
    join_names,
)
from rsmstats._base._typing import Array
from rsmstats.designs._classical._factorial import share
from rsmstats.designs._design import Design, check_design
from rsmstats.designs._evaluation._planned_model import PlannedModel, block_columns, lost_columns
from rsmstats.designs._factors import FactorsLike, read_factors
from rsmstats.designs._optimal._candidates import AllowedSettings
from rsmstats.designs._optimal._exchange import Exchange
from rsmstats.designs._planned_formulas import quadratic
from rsmstats.designs._run_cap import check_size
from rsmstats.errors import NotEstimableError, RSMError

# By default there are as many starts as keep one pass over all their runs to this many operations.
_WORK = 2e7
_FEWEST_STARTS, _MOST_STARTS = 2, 60


def optimal(
    factors: FactorsLike,
    formula: str | None = None,
    *,
    runs: int,
    criterion: str = "D",
    subject_to: str | Sequence[str] = (),
    blocks: int | Sequence[int] = 1,
    n_starts: int | None = None,
    rng: Seed = None,
) -> Design:
    """Search for the best runs for a model, by coordinate exchange.

    Parameters
    ----------
    factors : int, sequence of str, or mapping
        As for `full_factorial`.
    formula : str, optional
        The model, as for `fit`; any response is ignored. By default, the full second-order
        model. A formula is code, so take it only from a source you trust.
    runs : int
        The number of runs.
    criterion : {"D", "I"}, default "D"
        "D" makes the coefficients most precise; "I" makes the average variance of a
        prediction least.
    subject_to : str or sequence of str
        Linear constraints in natural units, such as ``"time + 2*temp <= 440"``. Equalities,
        as for a mixture, are allowed.
    blocks : int or sequence of int, default 1
        The number of blocks, or their sizes.
    n_starts : int, optional
        The number of random starts. By default 60, or fewer for a large problem.
    rng : int or Generator, optional
        The seed of the starts.

    Returns
    -------
    Design
        It can always estimate the model. It is the best found, which may not be the best.
    """
    found = read_factors(factors)
    runs = check_count(runs, "runs")
    check_size(runs, len(found))
    empty = Design("", found, np.empty((0, len(found))), quadratic(found))
    numbers = _block_numbers(blocks, runs)
    design = _add_runs(empty, formula, numbers, criterion, subject_to, n_starts, rng)
    return replace(design, title=f"{criterion}-optimal design")


def augment_optimal(
    design: Design,
    formula: str | None = None,
    *,
    runs: int,
    criterion: str = "D",
    subject_to: str | Sequence[str] = (),
    new_block: bool = True,
    n_starts: int | None = None,
    rng: Seed = None,
) -> Design:
    """Add the runs that do most for a model, given the earlier ones.

    Parameters
    ----------
    design, new_block
        As for `augment_star`. The new runs keep to the design's ranges and constraints.
    formula, criterion, subject_to, n_starts, rng
        As for `optimal`.
    runs : int
        The number of new runs.

    Returns
    -------
    Design
        The earlier runs followed by the new ones.
    """
    runs = check_count(runs, "runs")
    check_size(len(check_design(design)) + runs, len(design.factors))
    numbers = design._next_block(runs, new_block)
    grown = _add_runs(design, formula, numbers, criterion, subject_to, n_starts, rng)
    return replace(grown, title=f"Design augmented with {criterion}-optimal runs")


def _block_numbers(blocks: int | Sequence[int], runs: int) -> Array:
    sizes = [check_count(size, "blocks") for size in as_list(blocks)]
    if np.ndim(blocks) == 0 and sizes and sizes[0] <= runs:
        return share(runs, sizes[0])
    if np.ndim(blocks) == 0 or sum(sizes) != runs:
        raise RSMError(f"blocks must be a count up to {runs}, or sizes that sum to {runs} runs.")
    return np.repeat(np.arange(len(sizes)), sizes)


def _add_runs(
    design: Design,
    formula: str | None,
    numbers: Array,
    criterion: str,
    subject_to: str | Sequence[str],
    n_starts: int | None,
    rng: Seed,
) -> Design:
    check_choice(criterion, ("D", "I"), "criterion")
    generator, factors = as_generator(rng), design._factors
    model = PlannedModel(formula, factors)
    constraints = (*design._subject_to, *as_list(subject_to))
    space = AllowedSettings(factors, constraints)
    blocks = block_columns(np.concatenate([design._block_codes, numbers]))
    _check_model(model, space)
    _check_runs(model, design._matrix, blocks)
    if n_starts is None:
        work = len(numbers) * len(factors) * model.size**2
        n_starts = int(np.clip(_WORK // work, _FEWEST_STARTS, _MOST_STARTS))
    search = Exchange(model, space, design._matrix, blocks, criterion)
    new = search.search(check_count(n_starts, "n_starts"), generator)
    idle = [j for j, f in enumerate(factors) if not model.degree(f) and not space.tied[j]]
    new[:, idle] = [factors[j].middle for j in idle]
    # Slides along a constraint leave rounding error, which would split replicates.
    new = np.where(space.free, new.round(12) + 0.0, new)
    new = new[np.lexsort([*new.T, numbers])]
    rows = np.hstack([model.rows(np.vstack([design._matrix, new])), blocks])
    if lost_columns(rows):
        raise NotEstimableError(
            f"No design of {len(rows)} runs was found that can estimate the model. Add runs or "
            "n_starts, or use fewer blocks."
        )
    unused = f"The model lacks {join_names(factors[j].name for j in idle)}, so the runs hold it."
    return design._extended(
        new,
        numbers,
        _model=model.formula,
        _subject_to=constraints,
        _rng=rng,
        _findings=(f"The runs meet {join_names(constraints)}.",) if constraints else (),
        _cautions=(unused,) if idle else (),
    )


def _check_model(model: PlannedModel, space: AllowedSettings) -> None:
    """Refuse a model that no number of runs could estimate."""
    if lost := lost_columns(model.rows(space.sample)):
        column, parts = next(iter(lost.items()))
        labels = model.labels
        same = f"follows from {join_names(labels[j] for j in parts)}" if parts else "is zero"
        mixture = ""
        if space.equal.any() and len(parts) > 1 and model.spec.has_intercept:
            mixture = " For a mixture, drop the intercept: 'FO(a, b, c) + TWI(a, b, c) - 1'."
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
