"""Whether the runs show that the settings matter at all."""

from collections.abc import Collection

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._interface import Predictor
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._run_evidence import responses_behind
from rsmstats.optimum._solver._constrained_problem import Problem


def effect_pvalues(problem: Problem, full: Unreduced, used: Collection[str]) -> dict[str, float]:
    """Test each surface behind the `used` responses for any effect of what is being chosen.

    This is the overall F test of the unreduced model, but for blocks, covariates, noise factors
    and whatever is held: an effect of those is no evidence for any setting. A surface that cannot
    be tested is left out.
    """
    pvalues = {}
    for name in responses_behind(problem.model, used) if full.estimable else ():
        source = full.model._source.only(name)
        contrasts = _contrasts(problem, full, source)
        try:
            source.responses[name].require_error()
            if len(contrasts):
                pvalues[name] = source.sampling.uncertainty.test(contrasts, source.beta).pvalue
        except NotEstimableError:
            continue
    return pvalues


def _contrasts(problem: Problem, full: Unreduced, source: Predictor) -> Array:
    """Return a basis of the changes in the prediction that the settings can bring about."""
    natural = source.runs.natural(source.factors).copy()
    fixed = natural.copy()
    for j, name in enumerate(source.factors):
        if name in problem.space.held:
            natural[:, j] = fixed[:, j] = problem.space.held[name]
        elif name in full.model.factors:
            fixed[:, j] = natural[0, j]
    # The runs support the model, so their settings are enough to span all of its changes.
    pairs = np.unique(source.coding._encode(np.stack([natural, fixed], axis=1)), axis=0)
    base = source.at(problem.holds[0]).rows(pairs[:, 1])
    rows = np.vstack([source.at(hold).rows(pairs[:, 0]) for hold in problem.holds])
    scale = np.maximum(np.abs(rows).max(axis=0), np.finfo(float).tiny)
    changes = (rows - np.tile(base, (len(problem.holds), 1))) / scale
    _, sizes, basis = np.linalg.svd(changes, full_matrices=False)
    return np.asarray(basis[sizes > 1e-8 * max(sizes[0], 1.0)] * scale)
