"""Coordinate exchange, run from many starts at once.

With B the inverse information of all the other runs, a candidate row y multiplies the determinant
by 1 + y'By, and lowers the I criterion by y'BMBy / (1 + y'By). The departures from the plain
algorithm are these:

- Runs also slide along each constraint that they touch, since no single factor can move along an
  oblique face or an equality.
- A fifth of the runs, or one column, is redrawn until two rounds bring no gain, or a quarter of 16
  or more starts agree. Restarts alone often miss orthogonal designs.
- For speed, after the first pass a run makes only the best of its moves, and ranges take one level
  more than their degree before they take 21.
- A small ridge lets a singular start improve. The result's rank is checked without it.
- A split plot adds the columns sqrt(r) Z, with unit prior information, as in Henderson's equations.
  Hard factors move a whole plot at a time.
"""

from functools import partial

import numpy as np

from rsmstats._base._progress import tracked
from rsmstats._base._typing import Array
from rsmstats.designs._evaluation._planned_model import PlannedModel, triangle_of
from rsmstats.designs._optimal._candidates import FINE_LEVELS, AllowedSettings
from rsmstats.designs._whole_plots import WholePlots

# Added to the information matrix, so that a singular start can still be improved.
_RIDGE = 1e-6
# Leaving out a run whose leverage is within this of one calls for a new inverse.
_SPARE = 1e-3
_MOST_SWEEPS = 30
# One design in this many goes on from the coarse levels to the fine ones.
_REFINED_SHARE = 4
# Each round redraws part of every design and improves it again. The search ends after this many
# rounds in which the best efficiency has not risen by 0.1%.
_PATIENCE = 2
# It also ends once this share of many starts have reached the same best value.
_AGREED = 0.25
_MOST_ROUNDS = 12


class Exchange:
    """The search for new runs, given the earlier ones and every run's block contrasts.

    The model's columns are made orthonormal over the space. That leaves the D criterion as it
    is, turns the I criterion into a trace, and keeps the arithmetic well conditioned.

    Whole plots are further block columns, on which the search has prior information. These are
    Henderson's mixed model equations, so the criteria become those of generalised least squares.

    `fixed` has a row for each new run, with nan for each setting that is to be chosen.
    """

    def __init__(
        self,
        model: PlannedModel,
        space: AllowedSettings,
        earlier: Array,
        blocks: Array,
        criterion: str,
        fixed: Array,
        plots: WholePlots | None,
    ) -> None:
        self.model, self.space, self.criterion = model, space, criterion
        sample = model.rows(space.sample)
        self.whiten = np.linalg.inv(triangle_of(sample / np.sqrt(len(sample))))
        prior = np.full(model.size + blocks.shape[1], _RIDGE)
        self.fixed, self.hard = fixed, np.zeros(len(space.factors), dtype=bool)
        #: The new runs of each whole plot.
        self.plots: list[Array] = []
        if plots is not None:
            self.hard, new = plots.mask(space.factors), plots.numbers[len(earlier) :]
            self.plots = [np.flatnonzero(new == number) for number in np.unique(new)]
            marks = np.eye(len(plots.sizes))[plots.numbers]
            blocks = np.hstack([blocks, marks * np.sqrt(plots.ratio)])
            prior = np.append(prior, np.ones(len(plots.sizes)))
        self.blocks, self.known = blocks[len(earlier) :], np.diag(prior)
        if len(earlier):
            rows = self._rows(earlier, blocks[: len(earlier)])
            self.known += rows.T @ rows

    def search(self, starts: int, generator: np.random.Generator) -> Array:
        """Return the best runs found."""
        coarse = [max(self.model.degree(factor), 1) + 1 for factor in self.space.factors]
        fresh = self._draw((starts, len(self.blocks)), generator)
        designs, values = self._climb(fresh, coarse)
        stalled = 0
        for _ in tracked(iter(range(_MOST_ROUNDS)), "Improving the design, round"):
            record = values.max()
            if (values > record - 1e-9).mean() >= _AGREED and starts >= 1 / _AGREED**2:
                break
            trials, scores = self._climb(self._kick(designs, generator), coarse)
            # Equal designs are accepted too, so that the search drifts across plateaus.
            kept = scores > values - 1e-9
            designs[kept], values[kept] = trials[kept], scores[kept]
            stalled = 0 if values.max() > record + 1e-3 else stalled + 1
            if stalled == _PATIENCE:
                break
        count = max(starts // _REFINED_SHARE, 1)
        leaders = designs[np.argsort(-values)[:count]]
        if max(coarse) > 2 and starts > 2 * _REFINED_SHARE:
            # The best design on the fine levels need not lie near the best on the coarse ones.
            leaders = np.concatenate([leaders, self._draw((count, len(self.blocks)), generator)])
        designs, values = self._climb(leaders, [FINE_LEVELS] * len(coarse))
        return np.asarray(designs[values.argmax()])

    def _draw(self, shape: tuple[int, ...], generator: np.random.Generator) -> Array:
        return self.space.sample[generator.integers(len(self.space.sample), size=shape)]

    def _restrict(self, designs: Array) -> Array:
        """Impose the fixed settings, and on each whole plot the hard settings of its last run."""
        designs = np.where(np.isnan(self.fixed), designs, self.fixed)
        for members in self.plots:
            last = designs[:, members[-1:]]
            shared = np.where(self.hard, last, designs[:, members])
            designs[:, members] = np.where(self.space.contains(shared)[..., None], shared, last)
        return designs

    def _kick(self, designs: Array, generator: np.random.Generator) -> Array:
        """Redraw about a fifth of the runs, or in half of the designs one factor's settings."""
        starts, runs, k = designs.shape
        by_run = generator.permuted(np.tile(np.arange(runs) <= runs // 5, (starts, 1)), axis=1)
        by_factor = generator.integers(k, size=(starts, 1)) == np.arange(k)
        by_factor &= ~self.space.tied & (generator.random((starts, 1)) < 0.5)
        chosen = np.where(
            by_factor.any(axis=1)[:, None, None], by_factor[:, None], by_run[..., None]
        )
        return np.where(chosen, self._draw((starts, runs), generator), designs)

    def _rows(self, points: Array, blocks: Array) -> Array:
        rows = self.model.rows(points.reshape(-1, points.shape[-1])) @ self.whiten
        rows = rows.reshape(*points.shape[:-1], -1)
        if not blocks.shape[-1]:
            return np.asarray(rows)
        contrasts = np.broadcast_to(blocks, (*rows.shape[:-1], blocks.shape[-1]))
        return np.concatenate([rows, contrasts], axis=-1)

    def _information(self, rows: Array) -> Array:
        return np.asarray(self.known + rows.swapaxes(1, 2) @ rows)

    def _value(self, designs: Array) -> Array:
        """Return the logarithm of each design's efficiency, up to a constant."""
        information = self._information(self._rows(designs, self.blocks))
        if self.criterion == "D":
            return np.asarray(np.linalg.slogdet(information)[1] / len(self.known))
        return np.asarray(-np.log(self._average_variance(np.linalg.inv(information))))

    def _average_variance(self, inverse: Array) -> Array:
        size = self.model.size
        return np.asarray(np.einsum("sii->s", inverse[:, :size, :size]))

    def _climb(self, designs: Array, levels: list[int]) -> tuple[Array, Array]:
        """Sweep over the runs of each design until it stops improving."""
        designs = self._restrict(designs)
        values, active = np.full(len(designs), -np.inf), np.arange(len(designs))
        for sweep in range(_MOST_SWEEPS):
            designs[active] = self._sweep(designs[active], levels, snap=sweep == 0)
            before, values[active] = values[active], self._value(designs[active])
            active = active[values[active] > before + 1e-4]
            if not len(active):
                break
        return designs, values

    def _sweep(self, designs: Array, levels: list[int], snap: bool) -> Array:
        for members in self.plots:
            self._move_plot(designs, members, levels, snap)
        rows = self._rows(designs, self.blocks)
        inverse = np.linalg.inv(self._information(rows))
        for i, block in enumerate(self.blocks):
            inverse = self._without(inverse, rows, i)
            moving = ~self.hard & np.isnan(self.fixed[i])
            designs[:, i] = self.space.improve(
                designs[:, i], partial(self._gain, inverse, block), levels, snap=snap, moving=moving
            )
            rows[:, i] = self._rows(designs[:, i], block)
            solved = inverse @ rows[:, i, :, None]
            inverse = inverse - solved / (1 + rows[:, i, None] @ solved) * solved.swapaxes(1, 2)
        return designs

    def _without(self, inverse: Array, rows: Array, i: int) -> Array:
        """Return the inverse information without one run: by an update, if that is precise."""
        solved = inverse @ rows[:, i, :, None]
        spare = 1 - rows[:, i, None] @ solved
        inverse = inverse + solved / np.maximum(spare, _SPARE) * solved.swapaxes(1, 2)
        if (essential := spare[:, 0, 0] < _SPARE).any():
            others = np.delete(rows[essential], i, axis=1)
            inverse[essential] = np.linalg.inv(self._information(others))
        return np.asarray(inverse)

    def _gain(self, inverse: Array, block: Array, candidates: Array) -> Array:
        """Rate candidates for one run, given the inverse information of all the other runs."""
        rows = self._rows(candidates, block)
        solved = rows @ inverse
        growth = 1 + np.maximum(np.einsum("scp,scp->sc", solved, rows), 0)
        if self.criterion == "D":
            return np.asarray(np.log(growth))
        weighted = solved[..., : self.model.size]
        saving = np.einsum("scp,scp->sc", weighted, weighted) / growth
        return -np.log(np.maximum(self._average_variance(inverse)[:, None] - saving, 1e-300))

    def _move_plot(self, designs: Array, members: Array, levels: list[int], snap: bool) -> None:
        """Change the hard factors in all the runs of one whole plot together."""
        others = np.delete(self._rows(designs, self.blocks), members, axis=1)
        inverse = np.linalg.inv(self._information(others))
        score = partial(self._plot_gain, inverse, self.blocks[members], designs[:, members])
        moving = self.hard & np.isnan(self.fixed[members[-1]])
        last = self.space.improve(designs[:, members[-1]], score, levels, snap=snap, moving=moving)
        designs[:, members] = np.where(self.hard, last[:, None], designs[:, members])

    def _plot_gain(self, inverse: Array, blocks: Array, runs: Array, candidates: Array) -> Array:
        """Rate candidates for a whole plot's hard factors, as `_gain` does for one run."""
        trials = np.where(self.hard, candidates[:, :, None], runs[:, None])
        rows = self._rows(trials, blocks)
        solved = rows @ inverse[:, None]
        growth = np.eye(len(blocks)) + solved @ rows.swapaxes(2, 3)
        if self.criterion == "D":
            gain = np.linalg.slogdet(growth)[1]
        else:
            weighted = solved[..., : self.model.size]
            saving = (np.linalg.solve(growth, weighted) * weighted).sum(axis=(2, 3))
            gain = -np.log(np.maximum(self._average_variance(inverse)[:, None] - saving, 1e-300))
        return np.where(self.space.contains(trials).all(axis=-1), gain, -np.inf)
