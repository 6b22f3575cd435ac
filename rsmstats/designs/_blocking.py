"""Blocks for any design, and random-number streams assigned by block."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, as_generator, check_count
from rsmstats._base._typing import Array
from rsmstats.designs._classical._factorial import share
from rsmstats.designs._design import Design, check_design
from rsmstats.designs._evaluation._planned_model import PlannedModel, unit_columns
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.summary._format import percent

_MOST_RUNS = 2_000
# A start costs about runs**3 operations, and the starts together may cost this many.
_WORK, _MOST_STARTS = 3e7, 300
_ORTHOGONAL = 1 - 1e-9


def assign_blocks(
    design: Design, blocks: int, formula: str | None = None, *, rng: Seed = None
) -> Design:
    """Split any design into blocks of nearly equal size, as nearly orthogonal as can be found.

    Parameters
    ----------
    design : Design
        The runs. Any blocks that they have are replaced.
    blocks : int
        The number of blocks.
    formula : str, optional
        The model to protect. By default, the design's own.
    rng : int or Generator, optional
        The seed of the search.

    Returns
    -------
    Design
        Its summary states the D-efficiency that is kept, which is 100% for orthogonal blocks.
    """
    formula, basis = _effects(design, formula)
    blocks, generator = check_count(blocks, "blocks", 2), as_generator(rng)
    if len(design) > _MOST_RUNS:
        raise RSMError(
            f"assign_blocks takes at most {_MOST_RUNS:,} runs. Use the blocks option of the "
            "design's own function, or replicate(n, new_block=True)."
        )
    if blocks > (most := len(design) - basis.shape[1]):
        raise RSMError(
            f"{len(design)} runs leave room for at most {most} block{'s' * (most > 1)} beside "
            "the model. Add runs, or give a smaller formula."
        )
    kept, numbers = _best_split(basis, blocks, generator)
    if kept == 0:
        raise NotEstimableError(
            f"Every split into {blocks} blocks that was tried confounds a term with the blocks. "
            "Use fewer blocks, add runs, or give a smaller formula."
        )
    finding = f"The blocks keep {percent(kept)} of the D-efficiency."
    if kept > _ORTHOGONAL:
        finding = "The blocks are orthogonal to the model."
    blocked = replace(design, _model=formula, _findings=(finding,), _cautions=())
    return blocked._in_blocks(pd.factorize(numbers)[0])


def _effects(design: Design, formula: str | None) -> tuple[str, Array]:
    """Return the model's formula, and an orthonormal basis of its columns less their means."""
    from rsmstats.models._estimators._rank import column_space

    if len(check_design(design)._made) or design._streams is not None:
        raise RSMError("Some of these runs are made or have streams already, so they stay as is.")
    model = PlannedModel(design._model if formula is None else formula, design._factors)
    rows = unit_columns(model.rows(design._matrix))
    return model.formula, column_space(rows - rows.mean(axis=0))


def _efficiency(basis: Array, numbers: Array) -> float:
    """Return the share of the D-efficiency that is left once the blocks are fitted."""
    members = np.eye(numbers.max() + 1)[numbers]
    overlap = np.linalg.svd(basis.T @ members / np.sqrt(members.sum(axis=0)), compute_uv=False)
    left = 1 - overlap**2
    return float(np.prod(left ** (1 / max(basis.shape[1], 1)))) if (left > 1e-9).all() else 0.0


def _best_split(basis: Array, blocks: int, generator: np.random.Generator) -> tuple[float, Array]:
    runs, gram = len(basis), basis @ basis.T
    best = (-1.0, share(runs, blocks))
    for _ in range(int(np.clip(_WORK // runs**3, 1, _MOST_STARTS))):
        numbers = _interchange(gram, generator.permutation(share(runs, blocks)))
        if (kept := _efficiency(basis, numbers)) > best[0]:
            best = (kept, numbers)
        if kept > _ORTHOGONAL:
            break
    return best


def _interchange(gram: Array, numbers: Array) -> Array:
    """Swap runs between blocks while that shrinks the between-block sum of squares."""
    weights = 1 / np.bincount(numbers)
    apart = np.diag(gram)[:, None] + np.diag(gram) - 2 * gram
    # The inner product of each run with the sum of each block.
    pull = gram @ np.eye(len(weights))[numbers]
    while True:
        own = pull[np.arange(len(gram)), numbers]
        # The change in run i's block if run j takes its place.
        half = (2 * (pull[:, numbers].T - own[:, None]) + apart) * weights[numbers, None]
        change = np.where(numbers[:, None] == numbers, 0, half + half.T)
        i, j = np.unravel_index(change.argmin(), change.shape)
        if change[i, j] > -1e-12:
            return numbers
        pull[:, numbers[i]] += gram[j] - gram[i]
        pull[:, numbers[j]] += gram[i] - gram[j]
        numbers[[i, j]] = numbers[[j, i]]


def schruben_margolin(design: Design, formula: str | None = None) -> Design:
    """Give one block of a simulation experiment common random numbers, and the other their mirror.

    If common numbers correlate the outputs positively and antithetic ones negatively, every
    effect is estimated as precisely as under common numbers, and the mean more precisely.

    Parameters
    ----------
    design : Design
        A design in two orthogonal blocks. One without blocks is split if that can be done.
    formula : str, optional
        As for `assign_blocks`.

    Returns
    -------
    Design
        Its `streams` and its run sheet give each run a ``stream`` to seed the simulator with,
        and say whether to use ``antithetic`` numbers, 1 - u. Repeats of a point within a block
        get further streams, since the same one would repeat the output.
    """
    formula, basis = _effects(design, formula)
    if design._blocks is None and len(design) <= _MOST_RUNS:
        design = design._in_blocks(pd.factorize(_best_split(basis, 2, as_generator(0))[1])[0])
    numbers = design._block_codes
    if numbers.max() != 1 or _efficiency(basis, numbers) < _ORTHOGONAL:
        raise RSMError(
            "The assignment needs two blocks that are orthogonal to the model. Build the design "
            "with blocks=2 (a central composite with alpha='blocked'), or give a smaller formula."
        )
    points = pd.DataFrame(np.column_stack([design._matrix, numbers]))
    stream = points.groupby(list(points.columns)).cumcount() + 1
    finding = "Block 1 uses common random numbers, and block 2 their antithetic counterparts."
    return replace(
        design,
        _model=formula,
        _streams=pd.DataFrame({"stream": stream, "antithetic": numbers == 1}),
        _findings=(*design._findings, finding),
    )
