"""Blocks for any design, and random-number streams assigned by block."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, as_generator, check_count
from rsmstats._base._typing import Array
from rsmstats.designs._design import Design, check_design
from rsmstats.designs._evaluation._planned_model import PlannedModel, unit_columns
from rsmstats.designs._grouping import MOST_RUNS, ORTHOGONAL, best_split, efficiency, share
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.summary._note import note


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

    References
    ----------
    Nguyen (2001). Cutting experimental designs into blocks. *Aust. N. Z. J. Statist.* 43, 367-374.

    Examples
    --------
    >>> from rsmstats import designs
    >>> blocked = designs.assign_blocks(designs.full_factorial(3), 2, rng=1)
    >>> blocked.block.tolist()
    [1, 2, 2, 1, 2, 1, 1, 2]
    """
    formula, basis = _effects(design, formula)
    blocks, generator = check_count(blocks, "blocks", 2), as_generator(rng)
    if len(design) > MOST_RUNS:
        raise RSMError(
            f"assign_blocks takes at most {MOST_RUNS:,} runs. Use the blocks option of the "
            "design's own function, or replicate(n, new_block=True)."
        )
    if blocks > (most := len(design) - basis.shape[1]):
        raise RSMError(
            f"{len(design)} runs leave room for at most {most} "
            f"{'blocks' if most > 1 else 'block'} beside "
            "the model. Add runs, or give a smaller formula."
        )
    kept, numbers = best_split(basis, share(len(design), blocks), generator)
    if kept == 0:
        raise NotEstimableError(
            f"Every split into {blocks} blocks that was tried confounds a term with the blocks. "
            "Use fewer blocks, add runs, or give a smaller formula."
        )
    finding = note("design.block_efficiency", efficiency=kept)
    if kept > ORTHOGONAL:
        finding = note("design.orthogonal_blocks")
    blocked = replace(design, _model=formula, _findings=(finding,), _cautions=())
    return blocked._in_blocks(pd.factorize(numbers)[0])


def _effects(design: Design, formula: str | None) -> tuple[str, Array]:
    """Return the model's formula, and an orthonormal basis of its columns less their means."""
    from rsmstats.models._estimators._rank import column_space

    if len(check_design(design)._made) or design._streams is not None:
        raise RSMError("Some of these runs are made or have streams already, so they stay as is.")
    if design._plots is not None:
        raise RSMError(
            "This would break up the design's whole plots. Use the blocks option of the design's "
            "own function, or replicate(n, new_block=True)."
        )
    model = PlannedModel(design._model if formula is None else formula, design._factors)
    rows = unit_columns(model.rows(design._matrix))
    return model.formula, column_space(rows - rows.mean(axis=0))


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

    References
    ----------
    Schruben and Margolin (1978). Pseudorandom number assignment in statistically designed
    simulation and distribution sampling experiments. *J. Amer. Statist. Assoc.* 73, 504-520.

    Examples
    --------
    >>> from rsmstats import designs
    >>> design = designs.schruben_margolin(designs.full_factorial(3, blocks=2))
    >>> design.streams["antithetic"].tolist()
    [False, True, True, False, True, False, False, True]
    """
    formula, basis = _effects(design, formula)
    if design._blocks is None and len(design) <= MOST_RUNS:
        _, halves = best_split(basis, share(len(design), 2), as_generator(0))
        design = design._in_blocks(pd.factorize(halves)[0])
    numbers = design._block_codes
    if numbers.max() != 1 or efficiency(basis, numbers) < ORTHOGONAL:
        raise RSMError(
            "The assignment needs two blocks that are orthogonal to the model. Build the design "
            "with blocks=2 (a central composite with alpha='blocked'), or give a smaller formula."
        )
    points = pd.DataFrame(np.column_stack([design._matrix, numbers]))
    stream = points.groupby(list(points.columns)).cumcount() + 1
    finding = note("design.antithetic_blocks")
    return replace(
        design,
        _model=formula,
        _streams=pd.DataFrame({"stream": stream, "antithetic": numbers == 1}),
        _findings=(*design._findings, finding),
    )
