"""Whether the runs show that the settings matter at all.

Where the unreduced model cannot be fitted, the p-value is Bonferroni's bound over all subsets of
the candidates, which holds however the terms were chosen. A subset with j of K main effects and m
of M other columns has its F test against no effects multiplied by (K + 1) C(K, j) 2ᵐ⁺¹ C(M, m). The
least is taken over the strongest few of the chosen columns, and of their main effects. The bound is
cautious: a real but modest effect is often reported as not established.

Where the F test cannot be made, `supported` is false, with three exceptions:

- In a split plot with no error between its whole plots, the test is of the changes that can be
  compared within whole plots. It is exact.
- In a saturated, orthogonal two-level design, the largest effect of the free factors is tested
  against Lenth's simultaneous margin of error. That is conservative, and supposes that most effects
  are noise.
- A model that fits exactly, with three or more error degrees of freedom, has no noise. Any effect
  counts.

If either of the first two tests is not significant, the summary says that the runs cannot tell, and
not that they show no effect. With a family the test is by likelihood ratio, which found an effect
in about 9% of 200 simulated sets of 50 pass-or-fail runs of pure noise. If nothing is left to
choose, `supported` is true.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from rsmstats._base._blocks import row_blocks, with_rows
from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models import Surface
from rsmstats.models._interface import (
    LEVEL,
    Predictor,
    TermInfo,
    curved_pvalue_of,
    screening_pvalue_of,
)
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.stats._covariance import standardize

# With fewer degrees of freedom, rounded data can fit a model exactly by chance.
_EXACT_DF = 3


class EffectTest(NamedTuple):
    """A test that the settings have no effect on one response."""

    pvalue: float
    method: Literal["overall", "exact", "selection", "within_groups", "lenth"]
    #: The factors being chosen that are constant within each group, for "within_groups".
    between_groups: tuple[str, ...] = ()

    @property
    def conclusive(self) -> bool:
        """Whether every effect was tested against an estimate of error."""
        return self.method not in ("within_groups", "lenth")


def effect_test(
    problem: Problem, full: Unreduced, name: str, rest: Mapping[str, Any] | None = None
) -> EffectTest | None:
    """Test one surface for any effect of what is being chosen. Return None if there is no test.

    This is the overall test of the unreduced model, but for blocks, covariates, noise factors
    and whatever is held: an effect of those is no evidence for any setting. Where that model
    cannot be fitted, the p-value is an upper bound. Settings in `rest` are taken as held too.
    """
    source = full.model._source.only(name)
    response, contrasts = source.responses[name], _contrasts(problem, full, source, rest or {})
    everything = not rest and _chooses_everything(problem, full, source)
    screened = screening_pvalue_of(problem.model._fits[response.label])
    if screened is not None and (everything or screened >= LEVEL):
        return EffectTest(screened, "selection")
    curved = curved_pvalue_of(full.model._fits[response.label]) if full.estimable else None
    if curved is not None and everything:
        return EffectTest(curved, "overall")
    try:
        response.require_error()
    except NotEstimableError:
        if not len(contrasts) or not full.estimable:
            return None
        if response.df_resid == 0:
            return _by_lenth(full.model._fits[name], contrasts)
        return _without_noise(source, contrasts) if response.df_resid >= _EXACT_DF else None
    try:
        if not full.estimable and response.candidates:
            return EffectTest(
                _after_selection(source, np.asarray(contrasts.any(axis=0))), "selection"
            )
        if not len(testable := response.testable(contrasts)):
            return None
        pvalue = response.pvalue(testable)
    except NotEstimableError:
        return None
    if len(testable) == len(contrasts):
        return EffectTest(pvalue, "overall")
    return EffectTest(pvalue, "within_groups", _constant_in_groups(problem, source))


def _chooses_everything(problem: Problem, full: Unreduced, source: Predictor) -> bool:
    """Tell whether every factor and label of a surface is free, so that any effect is of use."""
    (response,), roles = source.responses.values(), source.runs.roles
    inputs = {name for term in response.terms for name in (*term.powers, *term.inputs)}
    idle = {name for name in roles.categoricals if name not in problem.model.levels}
    free = {*full.model.factors, *problem.chosen, *idle} - {*problem.space.held}
    return inputs <= {*free, *roles.blocks, *roles.covariates}


def _without_noise(source: Predictor, contrasts: Array) -> EffectTest:
    """Judge a model that fits exactly with runs to spare, so that any effect is certain."""
    (response,) = source.responses.values()
    changes = np.abs(contrasts @ source.beta).max()
    return EffectTest(0.0 if changes > 1e-9 * np.abs(response.fitted).max() else 1.0, "exact")


def _by_lenth(fit: Surface, contrasts: Array) -> EffectTest | None:
    """Test the largest effect of a saturated two-level design by Lenth's simultaneous margin."""
    tested = fit.params.index[contrasts.any(axis=0)]
    if len(tested) > len(contrasts):  # at the held settings, effects may cancel
        return None
    try:
        pvalues = fit.lenth().pvalues.filter(items=tested)
    except NotEstimableError:
        return None
    return EffectTest(1 - (1 - pvalues.min()) ** len(pvalues), "lenth") if len(pvalues) else None


def _constant_in_groups(problem: Problem, source: Predictor) -> tuple[str, ...]:
    """Return the factors being chosen that never change within a group."""
    (response,), frame = source.responses.values(), source.runs.frame()
    free = [name for name in source.factors if name in problem.model.factors]
    chosen = [name for name in (*free, *problem.chosen) if name not in problem.space.held]
    levels = frame.filter(chosen).groupby(source.runs.groups(response.groups)).nunique().max()
    return tuple(name for name in chosen if levels.get(name) == 1)


def _after_selection(source: Predictor, tested: Array) -> float:
    """Bound the p-value of the `tested` columns, which were chosen from too many to fit.

    Every subset of the candidates has an F test against the model with no effects, and a share
    of the risk. By Bonferroni's inequality any subsets may then be looked at, however they were
    found. These are the strongest few of the chosen columns, and of their main effects.
    """
    (response,), errors = source.responses.values(), source.sampling.uncertainty
    if not tested.any():
        return 1.0
    main, pool = _degrees(response.terms)[tested] == 1, _degrees(response.candidates)
    mains, others = int((pool == 1).sum()), int((pool > 1).sum())
    correlation, se = standardize(errors.cov[np.ix_(tested, tested)])
    t, df = source.beta[tested] / se, float(response.df_resid)

    def explained(columns: Array) -> float:
        """Return what the columns add to all the others, in units of the error variance."""
        own = correlation[np.ix_(columns, columns)]
        return float(t[columns] @ np.linalg.solve(own, t[columns]))

    def bound(kept: Array) -> float:
        lost = explained(np.setdiff1d(order, kept))
        size, left = len(kept), df + len(t) - len(kept)
        statistic = max(explained(order) - lost, 0.0) / size / ((df + lost) / left)
        # Each number of main effects has an equal share, and each further term halves it.
        j = int(main[kept].sum())
        ways = special.comb(mains, j) * special.comb(others, size - j)
        return float(
            special.fdtrc(size, left, statistic) * ways * (mains + 1) * 2 ** (size - j + 1)
        )

    order = np.argsort(-np.abs(t))
    subsets = [each[: j + 1] for each in (order, order[main[order]]) for j in range(len(each))]
    return min(1.0, *map(bound, subsets))


def _degrees(terms: Sequence[TermInfo]) -> Array:
    """Return the degree of each column, in which a categorical or covariate counts as one."""
    degrees = [sum(term.powers.values()) + len(term.inputs) for term in terms]
    return np.repeat(degrees, [term.columns.stop - term.columns.start for term in terms])


def _contrasts(
    problem: Problem, full: Unreduced, source: Predictor, rest: Mapping[str, Any]
) -> Array:
    """Return a basis of the changes in the prediction that the settings can bring about."""
    natural = source.runs.natural(source.factors).copy()
    fixed, held = natural.copy(), {**problem.space.held, **rest}
    levels = {name: rest[name] for name in problem.chosen if name in rest}
    holds = [hold | levels for hold in problem.holds]
    for j, name in enumerate(source.factors):
        if name in held:
            natural[:, j] = fixed[:, j] = held[name]
        elif name in full.model.factors:
            fixed[:, j] = natural[0, j]
    # The runs support the model, so their settings are enough to span all of its changes.
    pairs = np.unique(source.coding._encode(np.stack([natural, fixed], axis=1)), axis=0)
    blocks, base = row_blocks(len(pairs), len(source.beta)), source.at(holds[0])
    changes, scale = np.empty((0, len(source.beta))), np.finfo(float).tiny
    moves = np.zeros(len(source.beta), dtype=bool)
    for block in tracked(blocks, "Testing for any effect"):
        start = base.rows(pairs[block, 1])
        for hold in holds:
            rows = source.at(hold).rows(pairs[block, 0])
            scale = np.maximum(scale, np.abs(rows).max(axis=0))
            moves |= (rows != start).any(axis=0)
            changes = with_rows(changes, rows - start)
    _, sizes, basis = np.linalg.svd(changes / scale, full_matrices=False)
    # A column that never changes gets exact zeros, and not the decomposition's rounding.
    return np.asarray(basis[sizes > 1e-8 * max(sizes[0], 1.0)] * scale * moves)
