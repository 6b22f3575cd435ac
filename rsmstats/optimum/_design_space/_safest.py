"""The search for the safest settings, and the selection bias of their probability.

The highest of many estimated probabilities is too high. For `adjusted`, the choice is repeated in
200 seeded simulations of the unreduced model, with effects under two standard errors removed, and
the average excess is taken off on the scale of normal quantiles. `lower` is the 2.5% point of the
probability under 1,000 seeded draws of the means and variances, with the means' errors stretched as
far as other settings might have been chosen. The limits' risks are added, so it errs on the safe
side where several are at risk.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import special
from scipy.stats import qmc

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Field, Means
from rsmstats.optimum._design_space._chance import Chance, probit
from rsmstats.optimum._design_space._radial_chance import chance_of
from rsmstats.optimum._goals._objectives import Objective
from rsmstats.optimum._responses import Optimizable, differenced
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem
from rsmstats.optimum._solver._multistart import candidates
from rsmstats.stats._covariance import square_root, standardize
from rsmstats.stats._simultaneous import widened_tail

# The choice is repeated in this many simulated experiments, among this many settings.
_EXPERIMENTS, _SETTINGS = 200, 400
# With errors in the settings each probability costs far more, so fewer settings are looked at.
_SETTINGS_WITH_MISSES = 50
# In those experiments, an effect that is within this many standard errors of zero is absent.
_CLEAR = 2.0
#: The confidence of the lower limit on the probability, which comes from this many draws.
CONFIDENCE, _DRAWS = 0.95, 1000


class Allowance(NamedTuple):
    """The probability at the safest point less its selection bias, and a lower limit for it."""

    adjusted: float
    lower: float
    #: Whether they allow for the choice of terms too.
    whole: bool


class Safest(Objective):
    """The probability of meeting the limits."""

    label, sense = "probability", "maximize"

    def __init__(self, chance: Chance) -> None:
        self.terms, self.chance = [], chance
        #: The field, point and cost of the last call of `slopes`, whose cost is asked for next.
        self._last: tuple[Field, Array, Array] | None = None

    def cost(self, excess: Array, field: Field, x: Array) -> Array:
        if self._last and self._last[0] is field and self._last[1] is x:
            return self._last[2]
        return -probit(self.value(excess, field, x))

    def slopes(self, excess: Array, field: Field, x: Array) -> tuple[Array, Array]:
        cost, gradient = differenced(lambda points: self.cost(excess, field, points), x)
        self._last = field, x, cost
        return np.zeros(0), gradient

    def value(self, excess: Array, field: Field, x: Array) -> Array:
        return self.chance(cast("Means", field), np.atleast_2d(x)).reshape(x.shape[:-1])


def allowing_for_choice(
    problem: Problem,
    best: Candidate,
    limits: Sequence[Constraint],
    control_sd: Mapping[str, float],
    held: Mapping[str, Any],
) -> Allowance:
    """Return the probability at the safest point less its selection bias.

    The estimate is that of the model before any terms were chosen, if that has an error.
    """
    try:
        model, whole = problem.model._unreduced(), True
        chance = chance_of(model, limits, control_sd)
    except NotEstimableError:
        model, whole = problem.model, False
        chance = chance_of(model, limits, control_sd)
    cloud = candidates(best.program)
    cloud = cloud[best.program.screen(cloud)[1] < 1e-6]
    count = max(_SETTINGS // len(problem.holds), 10)
    z = np.vstack([best.solution.z, cloud[:: len(cloud) // count + 1]])
    own = dict(zip(problem.model.factors, problem.space.natural(z).T, strict=True))
    given = model.coding.center.to_dict() | dict(held) | own
    x = model.coding._encode(
        np.column_stack(np.broadcast_arrays(*(given[n] for n in model.factors)))
    )
    fields = [model._source.at(hold) for hold in problem.holds]
    field, bias = fields[best.level], _selection_bias(model, chance, fields, x)
    adjusted = min(float(special.ndtr(probit(chance(field, x[:1])[0]) - bias)), best.value)
    lower = _lower_limit(model, chance, fields, best.level, x)
    return Allowance(adjusted, min(lower, adjusted), whole)


def _lower_limit(
    model: Optimizable, chance: Chance, fields: Sequence[Means], level: int, x: Array
) -> float:
    """Return the lower end of a confidence interval for the probability at the first setting.

    It is a quantile of the probabilities under draws of the means and variances, from a fixed
    seed. At a fixed point, for one limit on a normal response, it agrees with the noncentral t
    distribution. The means' errors are stretched so that it holds at once for all the settings
    whose estimates are above that pointwise limit, since any of them might have been chosen.
    """
    field, sampling, tail = fields[level], model._source.sampling, (1 - CONFIDENCE) / 2
    rng, root = np.random.default_rng(0), square_root(field.linear_cov(x[0]))
    errors = rng.standard_normal((_DRAWS // 2, len(root))) @ root.T
    errors = np.vstack([errors, -errors])
    quantiles = qmc.LatinHypercube(len(chance.df), seed=rng).random(_DRAWS)
    pointwise = np.quantile(chance.given_truth(field, x[0], errors, quantiles), tail)
    few = x[:: len(x) // _SETTINGS_WITH_MISSES + 1] if chance.setting_sd.any() else x
    rows = np.vstack([f.rows(few)[chance.each(f, few).prod(axis=1) >= pointwise] for f in fields])
    for j in map(model.responses.index, chance.responses):
        own = sampling.owners[j] > 0
        loadings = rows[:, own] @ square_root(sampling.cov[np.ix_(own, own)])
        errors[:, j] *= special.ndtri(widened_tail(loadings, np.inf, tail)) / special.ndtri(tail)
    return float(np.quantile(chance.given_truth(field, x[0], errors, quantiles), tail))


def _selection_bias(model: Optimizable, chance: Chance, fields: Sequence[Means], x: Array) -> float:
    """Return by how much, as a normal quantile, the best estimate exceeds its true probability.

    It is simulated from a fixed seed. Only the shift matters, so the variances are taken as
    known, and the limits as independent.
    """
    sampling = model._source.sampling
    rows = np.vstack([field.rows(x) for field in fields])
    truth = _clear_effects(model._source.beta, sampling.cov, np.ptp(rows, axis=0) > 0)
    noise = np.random.default_rng(0).standard_normal((_EXPERIMENTS // 2, len(truth)))
    noise = np.vstack([noise, -noise]) @ square_root(sampling.cov).T
    fit_cov = np.concatenate([chance.fit_cov(field, x) for field in fields])

    def probabilities(betas: Array, cov: Array) -> Array:
        linear = np.swapaxes((betas[..., None, :] * sampling.owners) @ rows.T, -1, -2)
        parts = zip(
            fields, np.split(linear, len(fields), -2), np.split(cov, len(fields)), strict=True
        )
        scores = [chance.standardized(field, own, x, spread) for field, own, spread in parts]
        low, high = (np.concatenate(side, axis=-2) for side in zip(*scores, strict=True))
        return np.asarray((special.ndtr(high) - special.ndtr(low)).prod(axis=-1))

    stated, true = probabilities(truth + noise, fit_cov), probabilities(truth, 0 * fit_cov)
    bias = probit(stated.max(axis=1).mean()) - probit(true[stated.argmax(axis=1)].mean())
    return max(float(bias), 0.0)


def _clear_effects(beta: Array, cov: Array, varying: Array) -> Array:
    """Return the coefficients refitted without the doubtful effects.

    A fitted surface varies more than the true one, so simulating from it would understate the bias.
    """
    correlation, se = standardize(cov)
    doubtful = varying & (np.abs(beta) < _CLEAR * se) & (np.diag(cov) > 0)
    shifts = np.linalg.lstsq(
        correlation[np.ix_(doubtful, doubtful)], (beta / se)[doubtful], rcond=1e-9
    )
    return np.asarray(beta - se * (correlation[:, doubtful] @ shifts[0]))
