"""One search as a state machine: it says which runs it needs, and is given their readings."""

import dataclasses
import math
from collections.abc import Generator
from contextlib import closing
from itertools import compress
from typing import Any, TypeAlias, TypeVar

import numpy as np

from rsmstats._base._checks import warn
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.search._driver._journal import Journal
from rsmstats.search._driver._ledger import Ledger, StrayPointError
from rsmstats.search._driver._setup import SearchSetup
from rsmstats.search._methods._economic import Accountant
from rsmstats.search._planned_runs import Reading, Run, Waypoint
from rsmstats.search._protocol import Batch, Extras, Steps, Task
from rsmstats.search._streams import METHOD, stream

T = TypeVar("T")
Flow: TypeAlias = Generator[list[Run], None, T]


class _DivergenceError(Exception):
    """The journal holds a run that the method would not make now."""


class Session:
    """Drives a method, taking from the journal every run that is already there.

    `pending` lists the runs that are wanted. Once each has been given to `record`,
    `advance` moves on; the search is over when nothing is pending.
    """

    def __init__(
        self, setup: SearchSetup, journal: Journal, *, seeded: bool, simulate: Any
    ) -> None:
        header = journal.contents.header
        if header and not seeded:
            setup = dataclasses.replace(setup, seed=tuple(header["seed"]))
        journal.claim(setup, simulate)
        self.setup, self.journal = setup, journal
        self.pending: list[Run] = []
        self._flow = self._search_until_consistent()
        self.advance()

    @property
    def due(self) -> list[Run]:
        """The pending runs that have no reading yet."""
        return [run for run in self.pending if not run.reading.responses]

    def record(self, run: Run, reading: Reading) -> None:
        """Take the reading of a pending run."""
        self.ledger.enter(run, reading)
        self.journal.append(run, self.ledger.path[-1])

    def advance(self) -> None:
        """Send the method its outputs, and find the next runs that the journal lacks."""
        self.pending = next(self._flow, [])

    def _search_until_consistent(self) -> Flow[None]:
        try:
            yield from self._search()
        except _DivergenceError as divergence:
            contents = self.journal.contents
            best = contents.path[-1].x if contents.path else tuple(self.setup.space.start.tolist())
            warn(
                f"The journal {self.journal.name!r} cannot be replayed from run {divergence}: "
                "the release, the budget or the options have changed. Its runs are kept, and "
                "the search goes on from its best point."
            )
            self.journal.restart(max(contents.runs) + 1, best)
            yield from self._search()

    def _search(self) -> Flow[None]:
        self._begin()
        try:
            with closing(self.setup.method._steps(self.task)) as steps:
                self.message = yield from self._follow(steps)
            self._conclude()
        except StrayPointError as error:
            self.message = f"The method broke down: it chose a point that {error}."
            self.task.caution(f"{self.message} The answer is the last sound one.")
            warn(self.message)
        yield from self._confirm()
        if self._stored:
            raise _DivergenceError(min(self._stored))

    def _begin(self) -> None:
        """Open the books, with the runs from before the latest restart if there was one."""
        setup, space, contents = self.setup, self.setup.space, self.journal.contents
        first, origin = contents.restart or (0, tuple(space.start.tolist()))
        self.ledger = ledger = Ledger(setup, first)
        self._stored = {number: run for number, run in contents.runs.items() if number >= first}
        for run in contents.runs.values():
            if run.number < first:
                ledger.enter(run, run.reading)
        start = space.clip(origin)
        ledger.path = [point for point in contents.path if point.runs < len(ledger.runs)]
        ledger.path.append(Waypoint(len(ledger.runs), tuple(start.tolist()), None))
        room = max(setup.budget - setup.final_replications - len(ledger.runs), 0)
        self.task = Task(
            space=space,
            factors=tuple(compress(space.factors, space.free)),
            start=start[space.free],
            lower=space.lower[space.free],
            upper=space.upper[space.free],
            limits=setup.limits.on_free_factors(space),
            objective=ledger.objective,
            sign=setup.sign,
            crn=setup.crn,
            rng=stream(setup.seed, (METHOD, first, 0)),
            budget=room,
            remaining=room,
        )
        self.accountant = Accountant(setup.stop, self.task) if setup.stop else None
        self.message = "The search is still under way."
        self.extras = Extras()
        if first:
            self.task.caution(
                f"The journal could not be replayed, so after {len(ledger.runs)} runs the "
                "method began afresh from the best point."
            )

    def _follow(self, steps: Steps[str]) -> Flow[str]:
        """Run the method's batches until it, the budget or the stopping rule ends the search."""
        task, ledger, accountant = self.task, self.ledger, self.accountant
        outputs: Any = None
        while True:
            try:
                batch = steps.send(outputs)
            except StopIteration as end:
                return str(end.value)
            except RSMError as refusal:
                # A refusal must not make the runs from before a restart unreachable.
                if outputs is None and ledger.runs:
                    return f"The method could not go on from the journal's best point. {refusal}"
                raise
            finally:
                self._take_recommendation()
            if accountant and (reason := accountant.review(ledger.path[-1].value)):
                return reason
            size = len(batch.points)  # type: ignore[arg-type]
            if size > task.remaining:
                return self._out_of_budget(size)
            runs = ledger.plan(batch)
            if missing := self._not_on_file(runs):
                yield missing
            outputs = ledger.outputs(runs)
            task.remaining -= size
            task.objective = ledger.objective
            if accountant:
                accountant.observe(runs, outputs.objective)

    def _take_recommendation(self) -> None:
        if latest := self.task.recommendation:
            self.task.recommendation = None
            self.ledger.mark(*latest)

    def _out_of_budget(self, size: int) -> str:
        task, path = self.task, self.ledger.path
        if not task.remaining and task.budget:
            return "The budget is spent."
        wanted = f"the method's next step needs {size} runs, with {task.remaining} left for it"
        if path[-1].x != path[0].x or task.budget - task.remaining > size:
            return f"The budget is spent: {wanted}."
        message = f"The budget of {self.setup.budget} is too small to leave the start: {wanted}."
        task.caution(message)
        return message

    def _conclude(self) -> None:
        if self.task.on_finish:
            try:
                self.extras = self.task.on_finish() or Extras()
            except NotEstimableError as error:
                self.task.caution(f"No surface could be fitted round the answer. {error}")
            self._take_recommendation()

    def _confirm(self) -> Flow[None]:
        """Replicate the answer on fresh streams that no method ever sees."""
        ledger, setup = self.ledger, self.setup
        x = ledger.path[-1].x
        made = sum(run.final and run.x == x for run in ledger.runs)
        count = min(setup.final_replications - made, setup.budget - len(ledger.runs))
        if count > 0:
            runs = ledger.plan(Batch([x] * count, made + np.arange(count)), final=True)
            if missing := self._not_on_file(runs):
                yield missing

    def _not_on_file(self, runs: list[Run]) -> list[Run]:
        """Fill in the runs that the journal holds, and return the others."""
        if not self._stored:
            return runs
        missing = []
        for run in runs:
            stored = self._stored.pop(run.number, None)
            if stored is None:
                missing.append(run)
            elif self._same(run, stored):
                self.ledger.enter(run, stored.reading)
            else:
                raise _DivergenceError(run.number)
        # Runs made now must not push those still on file beyond the budget.
        if len(self.ledger.runs) + len(missing) + len(self._stored) > self.setup.budget:
            raise _DivergenceError(runs[0].number)
        return missing

    def _same(self, run: Run, stored: Run) -> bool:
        if (run.final, run.replication) != (stored.final, stored.replication):
            return False
        if self.setup.method._needs_gradients() and not stored.reading.gradient:
            return False
        # Another machine's arithmetic may differ in the last digits.
        return run.x == stored.x or all(
            math.isclose(new, old, rel_tol=1e-9, abs_tol=1e-12 * size)
            for new, old, size in zip(run.x, stored.x, self.setup.space.scale, strict=True)
        )
