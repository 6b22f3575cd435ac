"""The survey: cover the region, then run a few batches where they most sharpen the optimum.

Each outcome is kriged, with its parameters at their posterior mode. The first round minimises the
variance over the region. Like `next_runs`, later ones minimise the variance of doubtful
constraints, and of the differences between the current optimum and the winners of posterior
draws. A best run two standard deviations better than predicted is repeated, in case of a narrow
peak.

A model that looks quadratic sends every run far from the answer, where a quadratic's slope is best
measured, and so would never meet a ripple, a well or a hump there. Like the centre points of a
classical design, a share of each batch therefore lies near the answer, and one run at it.

The answer is the model's optimum, moved towards its centre of symmetry if the runs favour one.
"""

import math
from collections import defaultdict

import numpy as np

from rsmstats._base._slsqp import Linearization, slsqp
from rsmstats._base._typing import Array
from rsmstats.search._methods._auto._archive import Archive
from rsmstats.search._methods._auto._placing._walls import BOUNCE, Walls
from rsmstats.search._methods._auto._survey._kriging import SINGLE_RUNS, Kriging, Replicates
from rsmstats.search._methods._auto._survey._plan import FEWEST_BATCHES, plan_survey
from rsmstats.search._methods._auto._survey._scales import Scales, fit_outcome
from rsmstats.search._methods._auto._survey._symmetry import Symmetric
from rsmstats.search._methods._sharpening import (
    Belief,
    best_row,
    expected_shortfall,
    informative_runs,
    sharpening_runs,
)
from rsmstats.search._protocol import Steps, Task

# Random points are drawn from a box this much wider than the bounds, so some land on its faces.
OVERHANG = 1.15
# The numbers of points that cover the region: for the first design, and to find other optima.
COVER, POOL = 150, 400
# A batch is chosen among so many points near the answer, and at most so many promising ones.
NEARBY, PROMISING = 90, 40
# The typical coded distances of the points near the answer.
NEARBY_DISTANCES = (0.12, 0.35, 0.7)
# Only much closer runs can place a kink.
KINK_DISTANCES = (0.04, 0.012)
# The coded distances within which a run counts as at the answer, and as near it.
SAME_POINT, NEAR = 0.03, 0.3
# The typical distance of the runs that are added near the answer.
CHECK_DISTANCE = 0.2
# The centre of symmetry is ignored if it is this many errors worse, as between twin optima.
CLEARLY_WORSE = 2.0
# The symmetric model chooses the runs if its probability exceeds this.
PROBABLE = 0.9
# A point is promising if it would beat the answer, were its estimates this many errors lower.
OPTIMISM = 2.0
# The objective's log scale begins at this many median distances from its lowest value. Early runs
# lie mostly on the bounds, so that steep walls raise the median itself.
OBJECTIVE_LOG_FROM = 1.0
# A run that beats the model by this many standard deviations is repeated.
LARGE_RESIDUAL = 2.0
# The coded step of the differences that give gradients, and the slack kept inside a constraint.
SMALL = 1e-5
# The fitted optimum is found to this many standard deviations of the objective.
ACCURACY = 1e-7


class Survey:
    """Models each outcome over the whole region, in units that put the bounds at -1 and +1.

    Attributes
    ----------
    sure : bool
        Whether the answer meets the constraints on responses by `safety` standard errors.
    """

    def __init__(
        self, task: Task, walls: Walls, archive: Archive, safety: float, runs: int
    ) -> None:
        archive.admit()
        self._plan = plan_survey(task, runs, len(archive))
        self._task, self._walls, self._archive, self._safety = task, walls, archive, safety
        self._middle, self._half = (task.lower + task.upper) / 2, task.scale / 2
        self._start = self._best = self._encode(walls.entry(task.start))
        self._models: list[Kriging] = []
        self._objective: Scales
        self._symmetric: Symmetric | None = None
        # With many batches, each outcome's fit starts from its last parameters, to save time.
        self._guesses: dict[int, dict[str, Array]] | None = None
        self.sure = True

    @property
    def answer(self) -> Array:
        """The best settings so far, in natural units."""
        return self._decode(self._best)

    @property
    def fitted(self) -> bool:
        """Whether there is a model yet."""
        return bool(self._models)

    def run(self) -> Steps[None]:
        """Make the runs, in rounds."""
        task, archive, plan, k = self._task, self._archive, self._plan, len(self._half)
        end = task.remaining - plan.runs
        if plan.first:
            yield from archive.run(self._decode(self._cover(plan.first)), partial=True)
        if plan.batches > FEWEST_BATCHES:
            self._guesses = defaultdict(dict)
        for batches in range(plan.batches, 0, -1):
            if (left := task.remaining - end) <= 0:
                break
            pool, count = self._update(), math.ceil(left / min(batches, max(left // (k + 1), 1)))
            yield from archive.run(self._decode(self._sharpen(pool, count)), partial=True)
        self._update()

    def half_widths(self) -> Array:
        """Return how far each factor may move before a quadratic's error exceeds the noise."""
        return np.min([model.quadratic_reach for model in self._models], axis=0) * self._half

    def gain(self) -> tuple[float, float]:
        """Return the gain on the user's start, infinite if that is infeasible, and its se."""
        pair = np.array([self._encode(self._walls.entry(self._task.origin)), self._best])
        if (self._outcomes(pair, self._safety)[1:, 0] > 0).any():
            return math.inf, 0.0
        return self._models[0].difference(*pair)

    def shortfall(self) -> float:
        """Return what the model expects is still to be gained, in the units of `gain`."""
        rng = np.random.default_rng(0)  # a check must leave the search's own stream alone
        pool = self._inside(rng.uniform(-OVERHANG, OVERHANG, (POOL, len(self._half))))
        points = np.vstack([self._best, self._rivals(pool, rng)])
        return expected_shortfall([_belief(model, points) for model in self._models], rng)

    def _encode(self, points: Array) -> Array:
        return (points - self._middle) / self._half

    def _decode(self, coded: Array) -> Array:
        """Return natural units, with the start and the bounds free of rounding errors."""
        task, points = self._task, self._middle + coded * self._half
        points = np.where(coded == self._encode(task.start), task.start, points)
        return task.clip(np.select([coded <= -1, coded >= 1], [task.lower, task.upper], points))

    def _inside(self, coded: Array) -> Array:
        """Bring points within the walls: every other one on to them, and the rest further in."""
        coded = coded.clip(-1, 1)
        if self._task.limits.noisy.all():
            return coded
        center, bounces = self._decode(self._best), np.resize([1.0, BOUNCE], len(coded))
        return self._encode(
            self._walls.place(center, np.diag(self._half), coded - self._best, bounce=bounces)
        )

    def _scatter(self, count: int) -> Array:
        return self._inside(self._task.rng.uniform(-OVERHANG, OVERHANG, (count, len(self._half))))

    def _cover(self, count: int) -> Array:
        """Choose the runs, the start among them, that most lower the variance over the region."""
        made = self._encode(self._archive.points)
        points = np.vstack([self._start, self._scatter(max(COVER, 3 * count))])
        belief = _belief(Kriging(made, np.zeros(len(made))), points)
        return points[informative_runs([belief], [belief.cov], count, [] if len(made) else [0])]

    def _means(self) -> tuple[Array, Array, Replicates]:
        """Return the coded points and outcomes, averaging planned replicates.

        The pure error is the objective's, at the better half of the points, which is free of
        penalties and of the noise on steep walls.
        """
        coded, outcomes = self._encode(self._archive.points), self._archive.outcomes
        if self._plan.replicates == 1:
            return coded, outcomes, SINGLE_RUNS
        coded, cells, counts = np.unique(coded, axis=0, return_inverse=True, return_counts=True)
        cells = cells.ravel()
        means = np.column_stack([np.bincount(cells, each) for each in outcomes.T]) / counts[:, None]
        better = means[:, 0] <= np.median(means[:, 0])
        df = int((counts[better] - 1).sum())
        squares = np.square(outcomes - means[cells])[better[cells], 0].sum()
        return coded, means, Replicates(counts, math.sqrt(squares / max(df, 1)), df)

    def _update(self) -> Array:
        """Fit all the runs, publish the answer, and return points that cover the region."""
        archive = self._archive
        archive.admit()
        coded, outcomes, replicates = self._means()
        lowest = archive.outcomes[:, 0].min()
        # What matters is the objective near its lowest, and each constraint near its limit.
        objective, *excesses = outcomes.T
        fits = self._fit(coded, objective - lowest, excesses, replicates)
        self._objective, self._models = fits[0], [fit.likelier for fit in fits]
        pool = self._scatter(POOL)
        if archive.varies(slice(None)):
            self._best = self._optimum(np.vstack([self._best, self._inside(coded), pool]))
            self._symmetric = symmetric = self._symmetric_fit()
            if symmetric:
                self._best = symmetric.answer
        estimate = lowest + self._models[0].scale * self._models[0].mean(self._best[None])[0]
        self._task.recommend(self.answer, estimate)
        return pool

    def _fit(
        self, coded: Array, objective: Array, excesses: list[Array], replicates: Replicates
    ) -> list[Scales]:
        """Model each outcome, and the objective along its last fit's curvature at the answer."""
        if self._task.second_release:
            rows = (objective, *excesses)
            return [fit_outcome(coded, row)._replace(weight=0.0) for row in rows]
        axes = self._models[0].principal_axes(self._best) if self.fitted else None
        counts = Replicates(replicates.counts)
        guesses = defaultdict(dict) if self._guesses is None else self._guesses
        return [
            fit_outcome(
                coded, objective, replicates, guesses[0], axes, OBJECTIVE_LOG_FROM, rough=True
            ),
            *(fit_outcome(coded, row, counts, guesses[j]) for j, row in enumerate(excesses, 1)),
        ]

    def _around(self, distances: Array, rng: np.random.Generator) -> Array:
        """Return a random point at about each distance from the answer."""
        k = len(self._best)
        spreads = distances[:, None] / math.sqrt(k)
        return self._inside(self._best + spreads * rng.normal(size=(len(distances), k)))

    def _rivals(self, pool: Array, rng: np.random.Generator) -> Array:
        """Return points near the answer, and those of the `pool` that might beat it."""
        best = self._best
        distances = NEARBY_DISTANCES + (KINK_DISTANCES if self._models[0].kinked else ())
        nearby = self._around(np.resize(distances, NEARBY), rng)
        hopes = np.array([m - OPTIMISM * se for m, se in (f.marginal(pool) for f in self._models)])
        order = np.lexsort((hopes[0], np.maximum(hopes[1:], 0).sum(axis=0)))
        if self.sure:
            order = order[hopes[0, order] < self._models[0].mean(best[None])]
        return np.vstack([nearby, pool[order[:PROMISING]]])

    def _sharpen(self, pool: Array, count: int) -> Array:
        rng, doubted = self._task.rng, self._doubted_run()
        points = np.vstack([self._best, doubted, self._rivals(pool, rng)])
        each, symmetric = self._plan.replicates, self._symmetric
        objective = symmetric if symmetric and symmetric.probability > PROBABLE else self._models[0]
        beliefs = [_belief(model, points, each) for model in (objective, *self._models[1:])]
        rows = sharpening_runs(beliefs, math.ceil(count / each), rng, [1] if len(doubted) else [])
        return np.repeat(self._with_near_runs(points[rows]), each, axis=0)[:count]

    def _with_near_runs(self, batch: Array) -> Array:
        """Replace the batch's last points, until a share is near the answer and one is at it."""
        far = np.flatnonzero(np.linalg.norm(batch - self._best, axis=1) > NEAR)
        replaced = far[len(batch) - round(self._plan.near_share * len(batch)) :]
        if len(replaced):
            batch[replaced] = self._around(np.full(len(replaced), CHECK_DISTANCE), self._task.rng)
        nearest = np.linalg.norm(batch - self._best, axis=1).min()
        if self._plan.near_share and len(batch) > 2 and nearest > SAME_POINT:
            batch[-1] = self._best
        return batch

    def _doubted_run(self) -> Array:
        """Return the best feasible run, if it is far better than predicted, and else no point.

        It may be the only run on a narrow peak, and only a repeat can tell.
        """
        archive, model = self._archive, self._models[0]
        row = best_row(archive.outcomes.T)
        point = self._inside(self._encode(archive.points[[row]]))
        observed = (archive.outcomes[row, 0] - archive.outcomes[:, 0].min()) / model.scale
        residual = (model.mean(point) - observed) / np.sqrt(model.run_variance(np.zeros(1)))
        return point[residual > LARGE_RESIDUAL]

    def _outcomes(self, points: Array, margin: float) -> Array:
        """Return the objective, then each constraint plus `margin` standard errors."""
        limits = [mean + margin * se for mean, se in (m.marginal(points) for m in self._models[1:])]
        return np.array([self._objective.mean(points), *limits])

    def _optimum(self, starts: Array) -> Array:
        """Find the best point that is safely feasible, or else feasible, or else nearest to it."""
        for margin in (self._safety, 0.0):
            start = starts[best_row(self._outcomes(starts, margin))]
            pair = np.array([start, self._descend(start, margin)])
            outcomes = self._outcomes(pair, margin)
            row = best_row(outcomes)
            feasible = bool((outcomes[1:, row] <= 0).all())
            self.sure = feasible and margin == self._safety
            if feasible:
                break
        return pair[row]

    def _symmetric_fit(self) -> Symmetric | None:
        """Return the objective's symmetric model, if its centre could be the answer."""
        model, best = self._models[0], self._best
        if self._task.second_release or np.abs(best).max() >= 1:
            return None
        symmetric = Symmetric(model, best)
        center = symmetric.center
        if not self._walls.contain(self._middle + center * self._half):
            return None
        excesses = self._outcomes(np.array([center, symmetric.answer]), self._safety)[1:]
        loss, se = model.difference(center, best)
        return symmetric if (excesses <= 0).all() and loss <= CLEARLY_WORSE * se else None

    def _descend(self, start: Array, margin: float) -> Array:
        normals, distances = self._walls.seen_from(self._decode(start), np.diag(self._half))
        steps = SMALL * np.eye(len(start) + 1, len(start), -1)

        def linearize(x: Array) -> Linearization:
            outcomes = self._outcomes(x + steps, margin)
            values, slopes = outcomes[:, 0], (outcomes[:, 1:] - outcomes[:, :1]) / SMALL
            rows = np.r_[SMALL + values[1:], normals @ (x - start) - distances]
            return Linearization(values[0], slopes[0], rows, np.vstack([slopes[1:], normals]))

        end, _ = slsqp(linearize, start, tolerance=ACCURACY, max_steps=30)
        end = np.where(np.abs(end) > 1 - SMALL, np.sign(end), end)
        return self._inside(end[None])[0] if np.isfinite(end).all() else start


def _belief(model: Kriging | Symmetric, points: Array, replicates: int = 1) -> Belief:
    mean, cov = model.joint(points)
    return Belief(mean, cov, model.run_variance(mean) / replicates)
