"""One search as a state machine: it says which runs it needs, and is given their readings."""

import dataclasses
from collections.abc import Generator
from contextlib import closing
from itertools import compress
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from rsmstats._base._checks import warn
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.search._driver._journal._journal_file import Journal
from rsmstats.search._driver._ledger import Ledger, StrayPointError
from rsmstats.search._driver._replay import DivergenceError, Replay
from rsmstats.search._driver._setup import SearchSetup
from rsmstats.search._methods._accountant import Accountant
from rsmstats.search._planned_runs import FINAL, Reading, Run, Waypoint
from rsmstats.search._protocol import Batch, Extras, Steps, Task
from rsmstats.search._streams import METHOD, stream
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import reason

T = TypeVar("T")
Flow: TypeAlias = Generator[list[Run], None, T]


class Session:
    """Drives a method, taking from the journal every run that is already there.

    `pending` lists the runs that are wanted. Once each is lost or has been given to `record`,
    `advance` moves on; the search is over when nothing is pending.
    """

    task: Task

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
        """The pending runs that are neither finished nor lost."""
        return [run for run in self.pending if run.due]

    @property
    def runs(self) -> list[Run]:
        """Every finished run, whether or not the method has come to it yet."""
        entered = {run.number: run for run in self.ledger.runs}
        return list((self.journal.contents.runs | entered).values())

    def record(self, run: Run, reading: Reading) -> None:
        """Take the reading of a pending run."""
        self.ledger.enter(run, reading)
        self.journal.append(run, self.ledger.path[-1])

    def advance(self) -> None:
        """Send the method its outputs, and find the next runs that the journal lacks."""
        self.pending = next(self._flow, [])

    def fresh_runs(self) -> list[Run]:
        """Return the final runs that were made at the answer, and that the method never saw."""
        ledger = self.ledger
        return [
            run
            for run in ledger.runs_at(ledger.path[-1].x)
            if run.phase == FINAL and run.number >= self._unseen_from
        ]

    def _search_until_consistent(self) -> Flow[None]:
        try:
            yield from self._search()
        except DivergenceError as divergence:
            contents = self.journal.contents
            best = contents.path[-1].x if contents.path else tuple(self.setup.space.start.tolist())
            last = (contents.unfinished | contents.runs).values()
            last_asked = max((run for run in last if not run.given), key=lambda run: run.number)
            # A search that had come to its final runs is over, whatever the rules would now do.
            ended = last_asked.phase == FINAL and not self.journal.settings_changed
            if not ended:
                warn(
                    f"The journal {self.journal.name!r} cannot be replayed from run {divergence}: "
                    "the release, the machine, the budget or the options have changed. Its runs "
                    "are kept, those that are due stay so, and the search goes on from its best "
                    "point."
                )
            self.journal.restart(contents.next_number, best, ended=ended)
            yield from self._search()

    def _search(self) -> Flow[None]:
        if handed_out := self._begin():
            yield handed_out
        ledger, task = self.ledger, self.task
        if not task.budget and self.fresh_runs():
            self.message = note("search.budget_spent")
        elif self.journal.contents.ended:
            self.message = note("search.ended_before")
        else:
            if self.setup.method._uses_any_runs:
                self._unseen_from = ledger.first
                task.given += [ledger.outputs(ledger.runs)] if ledger.runs else []
            yield from self._run_method()
        yield from self._confirm()
        self._replay.close()
        ledger.admit(everything=True)

    def _begin(self) -> list[Run]:
        """Open the books at the latest restart, and return the runs from before it that are due."""
        setup, space, contents = self.setup, self.setup.space, self.journal.contents
        first, origin = contents.restart or (0, tuple(space.start.tolist()))
        unfinished = [dataclasses.replace(r) for n, r in contents.unfinished.items() if n < first]
        self.ledger = ledger = Ledger(setup, first, [*contents.runs.values(), *unfinished])
        self._replay, self._unseen_from = Replay(contents, ledger, first), 0
        start = space.clip(origin)
        ledger.path = [point for point in contents.path if point.runs < len(ledger.runs)]
        ledger.path.append(Waypoint(len(ledger.runs), tuple(start.tolist()), None))
        available = max(setup.budget - setup.final_replications - ledger.spent, 0)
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
            budget=available,
            remaining=available,
            second_release=(contents.header or {}).get("release") == "0.2.0",
        )
        # A method that weighs all its runs corrects its lucky estimates, and under constraints on
        # responses the lowest value need not be feasible.
        revised = setup.method._uses_any_runs or bool(setup.limits.noisy.any())
        k = len(self.task.start)
        self.accountant = Accountant(setup.stop, k, revised=revised) if setup.stop else None
        self.task.advised_replications = self.accountant.advised if self.accountant else None
        self.message = note("search.under_way")
        self.extras = Extras()
        if first and not (setup.method._uses_any_runs or contents.ended):
            self.task.remark("search.restarted", runs=ledger.spent)
        return [run for run in unfinished if run.due]

    def _run_method(self) -> Flow[None]:
        try:
            with closing(self.setup.method._steps(self.task)) as steps:
                self.message = yield from self._follow(steps)
            self._conclude()
        except StrayPointError as error:
            self.message = note("search.broke_down", fault=reason(error))
            self.task.remark("search.cut_short")
            warn(self.message)

    def _follow(self, steps: Steps[Note]) -> Flow[Note]:
        """Run the method's batches until it, the budget or the stopping rule ends the search."""
        task, ledger, accountant = self.task, self.ledger, self.accountant
        outputs: Any = None
        while True:
            if given := ledger.admit():
                task.given.append(ledger.outputs(given))
            task.objective = ledger.objective
            try:
                batch = steps.send(outputs)
            except StopIteration as end:
                return cast("Note", end.value)
            except RSMError as refusal:
                # A refusal must not make the runs from before a restart unreachable.
                if outputs is None and ledger.first:
                    return note("search.cannot_resume", reason=reason(refusal))
                raise
            finally:
                self._take_recommendation()
            if ending := self._review(batch):
                return ending
            size = len(batch.points)  # type: ignore[arg-type]
            if size > task.remaining:
                return self._out_of_budget(size)
            if not (runs := (yield from self._obtain(batch))):
                return note("search.budget_short_of_repeats")
            outputs = ledger.outputs(runs)
            if accountant:
                accountant.observe([run.x for run in runs], outputs.objective)

    def _review(self, batch: Batch) -> Note | None:
        """Apply the economic rule before a batch, unless the journal shows that it was begun."""
        if not (self.accountant and self.task.estimate):
            return None
        upcoming = len({tuple(row) for row in np.asarray(batch.points).tolist()})
        ending = self.accountant.review(*self.task.estimate, upcoming)
        self.task.advised_replications = self.accountant.advised
        return None if self._replay.goes_on else ending

    def _obtain(self, batch: Batch) -> Flow[list[Run]]:
        """Get a batch made, asking again for any run that the method needs and did not get.

        Return no runs if the budget does not allow that.
        """
        task, ledger = self.task, self.ledger
        runs = wanted = ledger.plan(batch)
        while True:
            task.remaining -= len(wanted)
            if missing := self._replay.fill(wanted, partial=batch.partial):
                yield missing
            spoilt = [i for i, run in enumerate(runs) if not ledger.usable(run)]
            if not spoilt:
                return runs
            if batch.partial and len(spoilt) < len(runs):
                return [run for run in runs if not run.lost]
            if len(spoilt) > task.remaining:
                return []
            again = {i: ledger.repeat(runs[i]) for i in spoilt}
            runs, wanted = [again.get(i, run) for i, run in enumerate(runs)], list(again.values())

    def _take_recommendation(self) -> None:
        if latest := self.task.recommendation:
            self.task.recommendation = None
            self.ledger.mark(*latest)

    def _out_of_budget(self, size: int) -> Note:
        task, path = self.task, self.ledger.path
        if not task.remaining and task.budget:
            return note("search.budget_spent")
        if path[-1].x != path[0].x or task.budget - task.remaining > size:
            return note("search.budget_short", needed=size, left=task.remaining)
        task.remark("search.never_moved")
        budget = self.setup.budget
        return note("search.budget_too_small", budget=budget, needed=size, left=task.remaining)

    def _conclude(self) -> None:
        if self.task.on_finish:
            try:
                self.extras = self.task.on_finish() or Extras()
            except NotEstimableError as error:
                self.task.remark("search.no_surface", reason=reason(error))
            self._take_recommendation()
        if self.accountant and self.accountant.booked is not None:
            self._close_books(self.accountant, self.accountant.booked)

    def _close_books(self, books: Accountant, booked: Array) -> None:
        """Make the answer and the last entry of the books the same point.

        A search that the rule stops goes back to its record. Otherwise its own answer is booked.
        """
        ledger, task = self.ledger, self.task
        answer = ledger.path[-1]
        on_file = task.second_release and self._replay.confirms(answer.x)
        if self.message.code == "search.economic_stop" and not (books.revised or on_file):
            ledger.mark(booked, books.entries[-1].value)
        elif task.estimate:
            point, value = task.estimate
            if not on_file:
                ledger.mark(point, value)
            books.close(point, value)

    def _confirm(self) -> Flow[None]:
        """Replicate the answer on fresh streams that no method ever sees."""
        ledger, setup, made = self.ledger, self.setup, len(self.fresh_runs())
        count = min(setup.final_replications - made, setup.budget - ledger.spent)
        if count > 0:
            answer = ledger.path[-1]
            runs = ledger.plan(Batch([answer.x] * count, made + np.arange(count)), final=True)
            missing = self._replay.fill(runs)
            # The answer is the point on file, whatever this machine makes of its last digits.
            ledger.path[-1] = answer._replace(x=runs[0].asked)
            for run in missing:
                run.x = runs[0].asked
            if missing:
                yield missing
