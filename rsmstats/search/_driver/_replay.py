"""Matching the runs that a method wants with those that its journal already holds."""

import numpy as np

from rsmstats.search._driver._journal._journal_format import JournalContents
from rsmstats.search._driver._ledger import Ledger
from rsmstats.search._planned_runs import FINAL, Point, Run

# Another machine's arithmetic may move a point by up to this share of each factor's scale.
_ARITHMETIC = 1e-4


class DivergenceError(Exception):
    """The journal holds a run, whose number this carries, that the method would not make now."""


class Replay:
    """The runs on file from number `first` on, finished or only asked for, that are yet unused."""

    def __init__(self, contents: JournalContents, ledger: Ledger, first: int) -> None:
        self._ledger, self._asked = ledger, contents.asked
        on_file = contents.unfinished | contents.runs
        self._stored = {n: run for n, run in on_file.items() if n >= first and not run.given}

    def fill(self, runs: list[Run], *, partial: bool = False) -> list[Run]:
        """Give the runs their settings and results from the file, and return those still wanted.

        For a method that can use any runs, a batch that was handed out stands wherever it lay.
        Only its pattern of replicates must be the same, and in a `partial` batch not even that.
        """
        if not self._stored:
            return runs
        flexible = self._ledger.setup.method._uses_any_runs and runs[0].phase != FINAL
        anywhere = flexible and all(run.number in self._asked for run in runs)
        for run in runs:
            if (stored := self._stored.pop(run.number, None)) is None:
                continue
            alike = run.replication == stored.replication or partial
            if run.phase != stored.phase or not alike or not (anywhere or self._same(run, stored)):
                raise DivergenceError(run.number)
            run.x, run.aim, run.lost = stored.x, stored.aim, stored.lost
            run.replication = stored.replication
            if stored.reading.responses:
                self._ledger.enter(run, stored.reading)
        wanted = [run for run in runs if run.due]
        # New runs must neither hold up those that are handed out, nor push the rest beyond budget.
        held_up = wanted and any(run.due for run in self._stored.values())
        if held_up or self._ledger.spent + len(self._stored) > self._ledger.setup.budget:
            raise DivergenceError(runs[0].number)
        return wanted

    @property
    def goes_on(self) -> bool:
        """Whether the file holds further runs of the search itself."""
        return any(run.phase != FINAL for run in self._stored.values())

    def confirms(self, x: Point) -> bool:
        """Whether the file holds final runs at a point, which is then the answer."""
        final = [run for run in self._stored.values() if run.phase == FINAL]
        return bool(final) and self._near(x, final[0].asked)

    def close(self) -> None:
        """Check that the search has come to every run on file."""
        if self._stored:
            raise DivergenceError(min(self._stored))

    def _same(self, run: Run, stored: Run) -> bool:
        if self._ledger.setup.method._needs_gradients() and not stored.reading.gradient:
            return False
        return self._near(run.x, stored.asked)

    def _near(self, x: Point, stored: Point) -> bool:
        tolerance = _ARITHMETIC * self._ledger.setup.space.scale
        return x == stored or bool(np.allclose(x, stored, rtol=1e-9, atol=tolerance))
