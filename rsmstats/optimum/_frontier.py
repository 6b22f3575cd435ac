"""The result of `pareto`."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed
from rsmstats.inference._bootstrap._percentile_intervals import few_resamples
from rsmstats.optimum._choice._effects import effect_pvalues
from rsmstats.optimum._choice._unreduced import Unreduced
from rsmstats.optimum._optimum_summary import resampling_note
from rsmstats.optimum._own_units import unit_notes
from rsmstats.optimum._run_evidence import fit_cautions, no_effects
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number
from rsmstats.summary._result import Result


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
    #: What the goals and limits on a transformed scale mean in own units.
    _readings: Summary

    def summary(self) -> Summary:
        """Return the frontier, with its ends and its knee in plain words."""
        first, second = self.objectives
        frame, note = self.table, ""
        if self.bands is not None:
            frame = pd.concat([frame, self.bands], axis="columns")
            note = f"For {first}: {resampling_note(self.n_resamples, self.alpha, self.rng)}"
        return Summary(
            f"Trade-off between {first} and {second}",
            [Table("Pareto frontier", frame, note=note, index=False)],
            findings=[
                *self._findings(),
                *self._readings.findings,
                *unit_notes(self._problem.model),
            ],
            cautions=[*self._readings.cautions, *self._cautions()],
        )

    def _spell(self, position: int) -> str:
        row, problem = self.table.iloc[position], self._problem
        values = " with ".join(f"{name} {number(row[name], 5)}" for name in self.objectives)
        return f"{values}, at {problem.spell(row[[*problem.model.factors, *problem.holds[0]]])}"

    def _findings(self) -> Iterator[str]:
        first, second = self.objectives
        if len(self.table) == 1:
            yield f"There is no trade-off: one setting is best for both, giving {self._spell(0)}."
            return
        yield f"The best {first} alone gives {self._spell(-1)}."
        yield f"The best {second} alone gives {self._spell(0)}."
        values = self.table[[first, second]].to_numpy(dtype=float)
        shares = (values - values[0]) / (values[-1] - values[0])
        lead = shares[:, 0] - shares[:, 1]
        # A frontier that bows out by less than 5% of its span has no knee worth naming.
        if lead.max() > 0.05 and "target" not in self.senses:
            yield f"The knee, where the trade-off turns, gives {self._spell(int(lead.argmax()))}."

    def _cautions(self) -> Iterator[str]:
        model = self._problem.model
        if self._outside:
            yield f"{self._outside} of the points are extrapolations beyond the runs."
        if self.bands is not None and np.isinf(self.bands.to_numpy()).any():
            yield (
                f"Where a band is infinite, that {self.objectives[1]} may be out of reach at any "
                "setting."
            )
        if rough := few_resamples(self.n_resamples, self.alpha):
            yield rough
        yield from model._cautions(self.table[list(model.responses)].min())
        yield from no_effects(effect_pvalues(self._problem, self._full, self._used))
        yield from fit_cautions(model, self._used)
