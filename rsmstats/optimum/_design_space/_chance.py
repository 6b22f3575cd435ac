"""The probability that one new run meets several limits at once.

Peterson's scale matrix is the residual sums of squares and products over nu - 1, times one plus the
leverage. The lost degree of freedom pays for estimating the correlation. Where the models differ,
each response has its own nu, and the fit's covariance is the joint one. The integral is on fixed
Sobol' points, so it is smooth and repeatable, and it is good to about 0.005.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy import special
from scipy.stats import qmc

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError, NotEstimableError, RSMError
from rsmstats.geometry._constraint_matrix import ConstraintMatrix
from rsmstats.geometry._constraints import Constraint
from rsmstats.models._interface import Means
from rsmstats.optimum._responses import Optimizable
from rsmstats.stats._covariance import standardize

# The integral takes two to this power of Sobol' points, and four times as many with control_sd.
_POWER = 9
# Where each costs much, only this many errors in the settings are averaged over.
_FEW_MISSES = 64
# Added to the correlations' diagonal, since limits on u, v and u + v make them singular.
RIDGE = 1e-6
# The most numbers in an array of one batch, which keeps it in the processor's cache.
_BATCH = 100_000
# Probabilities are kept this far from 0 and 1 where their normal quantiles are needed.
_TINY, _NEARLY_ONE = 1e-300, 1 - 1e-9


class Chance:
    """The multivariate t probability that r quantities all lie between `low` and `high`.

    Each quantity is ``on_responses @ y + on_factors @ x`` of a new run y at coded settings x.
    `setting_sd` holds the coded standard deviations with which the factors miss their settings.
    """

    on_responses: Array
    #: The step, in coded units, over which differences give the probability's slope.
    step = 1e-6

    def __init__(
        self, model: Optimizable, limits: Sequence[Constraint], control_sd: Mapping[str, float]
    ) -> None:
        self._tabulate(model, limits)
        self._read_runs(model, np.asarray(self.on_responses.any(axis=0)), control_sd)
        self.on_responses = self.on_responses[:, self._used]
        self._check_sums()
        # A response that falls as its linear predictor rises has its correlations reversed.
        signs = [model._source.responses[name].scale.sign for name in self.responses]
        self._signs = np.outer(signs, signs)
        own = np.where(self.on_responses != 0, [law.df for law in self.laws], np.inf).min(axis=1)
        self._set_df(own, several=min(self.on_responses.shape) > 1)
        self._place_nodes(model.factors)

    def _read_runs(self, model: Optimizable, used: Array, control_sd: Mapping[str, float]) -> None:
        self._used = np.flatnonzero(used)
        self.responses = [model.responses[j] for j in self._used]
        #: The laws of a typical run. Their kinds and degrees of freedom hold for any run.
        self.laws = [model._source.new_run().law(j) for j in self._used.tolist()]
        self._correlation = model._source.sampling.correlation[np.ix_(self._used, self._used)]
        sd = np.array([control_sd.get(name, 0.0) for name in model.factors])
        self.setting_sd = sd / model.coding._half

    def _set_df(self, own: Array, *, several: bool) -> None:
        # Estimating a correlation costs a degree of freedom, as in Peterson's distribution for
        # two responses. The same sum of squares over fewer of them stretches the errors.
        self.df = own - 1 if several else own
        if self.df.min() <= 0:
            raise NotEstimableError(
                "Limits on several responses need two or more error degrees of freedom in each. "
                "Add runs or remove terms."
            )
        self.stretch = np.sqrt(1 + 1 / self.df) if several else np.ones(len(own))

    def _tabulate(self, model: Optimizable, limits: Sequence[Constraint]) -> None:
        """Gather the limits on each quantity, in an order that is free of the caller's."""
        ends: dict[tuple[tuple[str, float], ...], list[float]] = {}
        strict = set()
        for limit in limits:
            lead = limit.coefficients[min(limit.coefficients.keys() & set(model.responses))]
            key = tuple(
                sorted((n, float(f"{w / lead:.14g}")) for n, w in limit.coefficients.items())
            )
            pair, upper = ends.setdefault(key, [-np.inf, np.inf]), int(limit.sign * lead > 0)
            pair[upper] = (min if upper else max)(pair[upper], limit.bound / lead)
            if limit.strict_label:
                strict.add((key, upper, limit.bound / lead))
            open_ended = any((key, side, pair[side]) in strict for side in (0, 1))
            if pair[0] > pair[1] or (pair[0] == pair[1] and open_ended):
                raise InfeasibleError(f"No run can meet {limit.label!r} and the other limits.")
        sums = [Constraint(dict(key), "<=", 0.0, "") for key in sorted(ends)]
        #: For each quantity, whether a run that equals its low, or its high, limit fails.
        self._strict = [
            [(key, side, ends[key][side]) in strict for side in (0, 1)] for key in sorted(ends)
        ]
        natural = ConstraintMatrix.of(sums, model.responses, model.factors)
        coded = natural.coded(model.coding._center, model.coding._half)
        self.on_responses, self.on_factors = coded.on_responses, coded.on_factors
        self.low, self.high = np.array([ends[key] for key in sorted(ends)]).T + coded.bounds

    def _check_sums(self) -> None:
        terms = np.count_nonzero(np.hstack([self.on_responses, self.on_factors]), axis=1)
        summed = self.on_responses[terms > 1].any(axis=0)
        if odd := [self.responses[j] for j in np.flatnonzero(summed) if not self.laws[j].additive]:
            raise RSMError(
                f"The errors of {join_names(odd)} are not normal, so a limit cannot add anything "
                "to it. Limit it on its own."
            )

    def _place_nodes(self, factors: Sequence[str]) -> None:
        """Fix the points of the integral: errors in the settings, the variance, then the runs."""
        moving = np.count_nonzero(self.setting_sd)
        nodes = sobol(moving + len(self.df), _POWER + 2 if moving else _POWER)
        self._place_misses(factors, nodes)
        # Squaring crowds the nodes where the variance is large, which is where runs fail.
        share, self._uniform = nodes[:, moving], nodes[:, moving + 1 :]
        self._weights, self._shrink = share / share.sum(), self.shrinkage(share**2)

    def _place_misses(self, factors: Sequence[str], nodes: Array) -> None:
        """Fix the errors in the settings, from the first columns of `nodes`."""
        moving = sorted(np.flatnonzero(self.setting_sd).tolist(), key=lambda j: factors[j])
        axes = np.diag(self.setting_sd)[moving]
        normal = special.ndtri(nodes[:, : len(moving)])
        self._misses = normal / normal.std(axis=0) @ axes if moving else np.zeros((1, len(factors)))
        # Averaging over these points is exact for the fit's variance to third order.
        self._probes = np.sqrt(len(axes)) * np.vstack([axes, -axes]) if moving else self._misses

    def shrinkage(self, quantiles: Array) -> Array:
        """Return ``[n, r]`` quantiles of the estimated over the true standard deviation."""
        finite = np.where(np.isinf(self.df), 1.0, self.df)
        ratio = np.sqrt(special.chdtri(finite, 1 - quantiles[:, None]) / finite)
        return np.asarray(np.where(np.isinf(self.df), 1.0, ratio) / self.stretch)

    def __call__(self, means: Means, x: Array) -> Array:
        """Return the probability at coded points ``[n, k]``."""
        if len(self.df) == 1 and not self.setting_sd.any():
            return np.asarray(self.each(means, x)[:, 0])
        size = max(_BATCH // len(self._weights), 1)
        batches = (x[start : start + size] for start in range(0, len(x), size))
        return np.concatenate([self._integral(*self._scores(means, part)) for part in batches])

    def each(self, means: Means, x: Array) -> Array:
        """Return the probability ``[n, r]`` for each quantity on its own."""
        low, high, _ = self._scores(means, x)
        low, high = _mirrored(low / self.stretch, high / self.stretch)[:2]
        inside = special.stdtr(self.df, high) - special.stdtr(self.df, low)
        return np.asarray(np.nan_to_num(inside).mean(axis=1))

    def given_truth(self, means: Means, x: Array, errors: Array, quantiles: Array) -> Array:
        """Return the probabilities at one point, if the fit had each of some errors.

        `errors` ``[n, m]`` are those of the linear predictors, and `quantiles` ``[n, r]`` those of
        each quantity's estimated variance. The risks of the limits are added, which is on the
        safe side however they are correlated.
        """
        ratios = np.column_stack([self.shrinkage(q)[:, i] for i, q in enumerate(quantiles.T)])
        misses = self._misses[:_FEW_MISSES]
        scale = np.divide(self.setting_sd, misses.std(axis=0), out=0 * x, where=self.setting_sd > 0)
        actual, known = x + (misses - misses.mean(axis=0)) * scale, np.zeros((len(self._used),) * 2)
        linear = means.linear(actual)
        with np.errstate(invalid="ignore", divide="ignore"):
            fitted = np.array(self.standardized(means, linear[None], actual, known))
            moved = np.array(self.standardized(means, linear - errors[:, None], actual, known))
        low, high = moved + (ratios[:, None] - 1) * np.where(np.isfinite(fitted), fitted, 0)
        risks = np.nan_to_num(special.ndtr(low) + special.ndtr(-high), nan=1)
        return np.asarray(np.maximum(1 - risks.sum(axis=-1), 0).mean(axis=1))

    def fit_cov(self, means: Means, x: Array) -> Array:
        """Return the covariance of the limited responses' linear predictors."""
        return np.asarray(means.linear_cov(x)[..., self._used, :][..., self._used])

    def standardized(
        self, means: Means, linear: Array, x: Array, fit_cov: Array
    ) -> tuple[Array, Array]:
        """Return the limits ``[..., r]`` as t scores, given all the linear predictors."""
        linear, weights, laws = linear[..., self._used], self.on_responses, self._laws(means, x)
        centre = linear @ weights.T + x @ self.on_factors.T
        sd = np.sqrt(np.diagonal(self._cov(laws, linear, fit_cov), axis1=-2, axis2=-1))
        low, high = (self.low - centre) / sd, (self.high - centre) / sd
        for i, j in zip(*np.nonzero(weights), strict=True):
            if not (law := laws[j]).additive:
                own, (above, below) = (linear[..., j], fit_cov[..., j, j]), self._strict[i]
                if np.isfinite(self.low[i]):
                    low[..., i] = law.score(self.low[i], *own, upper=above)
                if np.isfinite(self.high[i]):
                    high[..., i] = law.score(self.high[i], *own, upper=not below)
        return low, high

    def _laws(self, means: Means, x: Array) -> list[Any]:
        run = means.new_run(x)
        return [run.law(j) for j in self._used.tolist()]

    def _cov(self, laws: Sequence[Any], linear: Array, fit_cov: Array) -> Array:
        """Return the covariance of the quantities in a new run."""
        if all(law.additive and np.ndim(law.run_variance) == 0 for law in laws):
            linear = linear.reshape(-1, len(laws))[0]  # the variances are the same everywhere
        sd = np.sqrt(np.stack([law.variance(linear[..., j]) for j, law in enumerate(laws)], -1))
        cov = fit_cov + self._correlation * sd[..., :, None] * sd[..., None, :]
        return np.asarray(self.on_responses @ (cov * self._signs) @ self.on_responses.T)

    def _scores(self, means: Means, x: Array) -> tuple[Array, Array, Array]:
        """Return the scores ``[n, misses, r]`` of the limits, and their correlation."""
        with np.errstate(invalid="ignore", divide="ignore"):
            fit_cov = self.fit_cov(means, x[:, None] + self._probes).mean(axis=1)
            actual = x[:, None] + self._misses
            low, high = self.standardized(means, means.linear(actual), actual, fit_cov[:, None])
            cov = self._cov(self._laws(means, x), means.linear(x)[:, self._used], fit_cov)
        return low, high, np.nan_to_num(standardize(cov)[0])

    def _integral(self, low: Array, high: Array, correlation: Array) -> Array:
        """Separate the variables (Genz and Bretz 2002), which makes the result smooth in x."""
        count = len(self.df)
        root = np.linalg.cholesky((correlation + RIDGE * np.eye(count)) / (1 + RIDGE))
        inside, draws = np.ones(1), list[Array]()
        for j in range(count):
            shift = sum(root[:, j, i, None] * draw for i, draw in enumerate(draws))
            scale, last = root[:, j, j, None], j == count - 1
            if (falling := np.isinf(self.high[j])) != np.isinf(self.low[j]):  # half of the work
                end = ((low if falling else high)[..., j] * self._shrink[:, j] - shift) / scale
                below, width = 0.0, special.ndtr(-end if falling else end)
                flipped = np.asarray(falling)
            else:
                ends = [(end[..., j] * self._shrink[:, j] - shift) / scale for end in (low, high)]
                start, stop, flipped = _mirrored(*ends)
                below = special.ndtr(start)
                width = special.ndtr(stop) - below
            width[np.isnan(width)] = 0.0
            inside = inside * width
            if not last:
                share = np.where(flipped, 1 - self._uniform[:, j], self._uniform[:, j])
                draws.append(probit(below + share * width) * np.where(flipped, -1, 1))
        return np.asarray((inside @ self._weights).clip(0, 1))


def probit(probability: Any) -> Array:
    """Return the normal quantile, kept finite. Probabilities change far more evenly in it."""
    return np.asarray(special.ndtri(np.clip(probability, _TINY, _NEARLY_ONE)))


def _mirrored(low: Array, high: Array) -> tuple[Array, Array, Array]:
    """Reflect intervals into the lower tail, where small probabilities keep their digits."""
    flipped = low > -high
    return np.minimum(low, -high), np.minimum(high, -low), flipped


@cache
def sobol(size: int, power: int) -> Array:
    """Return two to this power of Sobol' points, none of them on a face of the cube."""
    return np.asarray(qmc.Sobol(size, scramble=False).random_base2(power) + 0.5 ** (power + 1))
