"""The result of `pareto`."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed
from rsmstats.inference._bootstrap._percentile_intervals import few_resamples
from rsmstats.optimum._choice._support import Support
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._optimum_summary import resampling_note
from rsmstats.optimum._own_units import unit_notes
from rsmstats.optimum._run_evidence import cautions_of_fits, confinement, unsure_surfaces
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.summary import Summary, Table
from rsmstats.summary._catalogue._items import item
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


@dataclass(frozen=True, repr=False, eq=False)
class Frontier(Result):
    """The settings that trade two objectives off best.

    Attributes
    ----------
    objectives : tuple of str
        The one that was optimised, and the one that was limited.
    senses : tuple of str
        ``"maximize"``, ``"minimize"`` or ``"target"`` for each.
    table : DataFrame
        One row a point, with its settings, responses and objectives. The rows run from the best
        of the second objective to the best of the first.
    bands : DataFrame or None
        With `n_resamples`: ``ci_lower`` and ``ci_upper`` for the best true value of the first
        objective, given each row's value of the second as a limit. One is infinite where that
        limit may be out of reach.
    alpha, n_resamples, rng
        As given.
    """

    objectives: tuple[str, str]
    senses: tuple[str, str]
    table: pd.DataFrame
    bands: pd.DataFrame | None
    alpha: float
    n_resamples: int
    rng: Seed
    #: The fit or robust model, as it was passed.
    _model: Any
    _problem: Problem
    _full: Unreduced
    _used: set[str]
    #: The number of points outside the region of the runs.
    _outside: int
    #: What the goals and limits on a transformed scale mean in own units, and any margins.
    _readings: list[Note]

    def summary(self) -> Summary:
        """Return the frontier, with its ends and its knee in plain words."""
        frame, remark = self.table, ""
        if self.bands is not None:
            frame = pd.concat([frame, self.bands], axis="columns")
            resampling = resampling_note(self.n_resamples, self.alpha, self.rng)
            remark = phrase(
                "For {name}: {resampling}", name=self.objectives[0], resampling=resampling
            )
        model, support = self._problem.model, self._support
        values = self.table[list(model.responses)]
        notes = [
            *unsure_surfaces(model, self._used),
            *support.verdict(),
            *self._findings(),
            *confinement(self._problem),
            *support.notes(),
            *self._readings,
            *unit_notes(model),
            *self._cautions(),
            *dict.fromkeys([*model._notes_at(values.min()), *model._notes_at(values.max())]),
            *cautions_of_fits(model, self._used),
        ]
        title = phrase("Trade-off between {names}", names=self.objectives)
        return summarize(title, [Table("Pareto frontier", frame, note=remark, index=False)], notes)

    def _labels(self) -> tuple[str, str]:
        return self.objectives

    @cached_property
    def _support(self) -> Support:
        return Support.of(self._problem, self._full, self._used, self._used)

    def _spell(self, position: int) -> str:
        row, problem = self.table.iloc[position], self._problem
        first, second = self.objectives
        return item(
            "{first} {first_value:5} with {second} {second_value:5}, at {point}",
            first=first,
            first_value=row[first],
            second=second,
            second_value=row[second],
            point=problem.spell(row[[*problem.model.factors, *problem.holds[0]]]),
        )

    def _findings(self) -> Iterator[Note]:
        first, second = self.objectives
        if len(self.table) == 1:
            yield note("frontier.no_trade_off", best=self._spell(0))
            return
        ends = {"first_end": self._spell(-1), "second_end": self._spell(0)}
        yield note("frontier.ends", first=first, second=second, **ends)
        values = self.table[[first, second]].to_numpy(dtype=float)
        shares = (values - values[0]) / (values[-1] - values[0])
        lead = shares[:, 0] - shares[:, 1]
        # A frontier that bows out by less than 5% of its span has no knee worth naming.
        if lead.max() > 0.05 and "target" not in self.senses:
            yield note("frontier.knee", knee=self._spell(int(lead.argmax())))

    def _cautions(self) -> Iterator[Note]:
        if self._outside:
            yield note("frontier.extrapolation", count=self._outside, points=len(self.table))
        if self.bands is not None and np.isinf(self.bands.to_numpy()).any():
            yield note("frontier.infinite_band", self.objectives[1])
        yield from few_resamples(self.n_resamples, self.alpha)
