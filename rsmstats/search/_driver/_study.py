"""A search whose runs are made by hand."""

import copy
import dataclasses
import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from rsmstats._base._checks import Seed, as_list, check_choice, check_count, join_words, warn
from rsmstats.errors import DataWarning, RSMError
from rsmstats.search._driver._journal._journal_file import Journal
from rsmstats.search._driver._journal._journal_format import JournalContents, header_of, load
from rsmstats.search._driver._results_sheet import read_given, read_sheet, run_label, with_earlier
from rsmstats.search._driver._session import Session
from rsmstats.search._driver._setup import METHODS, SearchSetup, make_setup
from rsmstats.search._methods._economic import EconomicStop
from rsmstats.search._planned_runs import EXTRA, FINAL, free_name, tabulate
from rsmstats.search._protocol import Method
from rsmstats.search._search_result import SearchResult, result_of
from rsmstats.search._streams import METHOD, stream
from rsmstats.summary import Summary
from rsmstats.summary._phrase import phrase, worded
from rsmstats.summary._result import Result

# Final runs must not share random numbers with the search, so their labels start far beyond.
_FRESH = 10**9
# A study holds its journal only for a moment, so it is worth waiting this long for another.
_SECONDS_OF_PATIENCE = 2.0


class Study(Result):
    """A search in which you make the runs: `ask` for settings, then `tell` the results.

    Parameters
    ----------
    start : sequence, mapping or Series
        The first settings. A mapping names the factors.
    budget : int
        The most runs to make, those for the final estimate included.
    minimize, maximize : str or True, optional
        The response to optimise; True stands for the only one. The default is to minimise it.
    method, bounds, subject_to, earlier, rng, stop, final_replications
        As for `minimize`.
    crn : bool, default False
        Add a ``replication`` column to the sheets. Runs with the same value in it are to
        share their random numbers, or their batch of raw material.
    journal : str or path, optional
        A file that receives each request and result. With it, the same call or `Study.resume`
        takes up the study in any later process.

    Notes
    -----
    Only the objective and the constrained responses are stored. A setting beyond the bounds by
    over a quarter of their range is refused as a slip. One that misses by over 1% of the factor's
    range (or start, without bounds) gives a warning. The default method uses the run where it was
    made. The others need their own designs, so they take a smaller miss for none, and ask again
    after a larger one. A final run that misses by more does not count towards the estimate.

    The journal stores each request, so results can be told on any machine and under any later
    release. The first release stored none: keep the factors' columns in a sheet that it handed
    out.

    Examples
    --------
    >>> study = Study({"time": 35}, budget=30, maximize="yield", method="hooke-jeeves")
    >>> while not study.done:
    ...     runs = study.ask()
    ...     runs["yield"] = 80 - (runs["time"] - 42) ** 2
    ...     study.tell(runs)
    >>> study.result().fun
    80.0
    """

    def __init__(
        self,
        start: Any,
        *,
        budget: int,
        minimize: str | bool | None = None,
        maximize: str | bool | None = None,
        method: str | Method = "auto",
        bounds: Any = None,
        subject_to: str | Iterable[str] = (),
        earlier: Any = None,
        crn: bool = False,
        rng: Seed = None,
        stop: EconomicStop | None = None,
        final_replications: int | None = None,
        journal: str | os.PathLike[str] | None = None,
    ) -> None:
        if minimize and maximize:
            raise RSMError("Give either minimize or maximize, not both.")
        goal = minimize or maximize
        setup = make_setup(
            start,
            budget=budget,
            maximize=bool(maximize),
            method=method,
            bounds=bounds,
            objective=None if goal is True or not goal else goal,
            subject_to=subject_to,
            crn=crn,
            rng=rng,
            stop=stop,
            final_replications=final_replications,
        )
        if setup.method._needs_gradients():
            raise RSMError("A study cannot be told gradients; use the method without them.")
        if setup.objective is None and setup.limits.responses:
            raise RSMError("With constraints on responses, name the objective: minimize='cost'.")
        self._open(with_earlier(setup, earlier), Journal(journal), seeded=rng is not None)

    @classmethod
    def resume(cls, journal: str | os.PathLike[str], *, budget: int | None = None) -> "Study":
        """Take up the study in a journal, optionally with a larger budget.

        Examples
        --------
        >>> due = Study({"time": 35}, budget=30, journal="example-study.jsonl").ask()
        >>> Study.resume("example-study.jsonl").ask().equals(due)
        True
        """
        header = load(journal).header
        if header is None:
            how = worded("Study()", command="rsmstats study start")
            empty = "The journal {name} is empty; create the study with {how}."
            raise RSMError(phrase(empty, name=repr(str(journal)), how=how))
        settings, goal = header["settings"], header["objective"] or True
        method = METHODS[check_choice(header["method"], METHODS, "The journal's method")]
        return cls(
            dict(zip(header["factors"], header["start"], strict=True)),
            budget=settings["budget"] if budget is None else budget,
            minimize=None if header["maximize"] else goal,
            maximize=goal if header["maximize"] else None,
            method=_rebuild(method, settings["options"]),
            bounds=header["bounds"],
            subject_to=header["subject_to"],
            crn=header["crn"],
            stop=settings["stop"] and _rebuild(EconomicStop, settings["stop"]),
            final_replications=settings["final_replications"],
            journal=journal,
        )

    @property
    def done(self) -> bool:
        """Whether the search has ended, and its final runs have been told."""
        with self._current() as session:
            return not session.pending

    @property
    def history(self) -> pd.DataFrame:
        """The runs told so far, laid out as `SearchResult.history`."""
        with self._current() as session:
            return tabulate(session.runs, session.setup.space.factors)

    def ask(self) -> pd.DataFrame:
        """Return the settings of the runs that are due, indexed by run number.

        The rows are in random order, to guard against drift. Asking again gives those not
        yet told, and the table is empty when the study is done.

        Examples
        --------
        >>> study = Study({"time": 35}, bounds={"time": (20, 50)}, budget=12, rng=1)
        >>> study.ask().loc[0, "time"].item()
        35.0
        """
        with self._current() as session:
            session.journal.ask(session.due, session.ledger.path[-1])
            factors, seed = list(session.setup.space.factors), session.setup.seed
            # Each run draws its own place, so the order is the same in every process.
            runs = sorted(
                session.due, key=lambda run: stream(seed, (METHOD, 0, run.number + 1)).random()
            )
            index = pd.Index(
                [run.number for run in runs], name=run_label(session.setup), dtype="int64"
            )
            sheet = pd.DataFrame([run.x for run in runs], index, factors, dtype=float)
            if session.setup.crn:
                sheet[free_name("replication", factors)] = [
                    _FRESH + run.number if run.phase == FINAL else run.replication for run in runs
                ]
            return sheet

    def tell(self, runs: Any) -> None:
        """Record results, at the settings that were really run.

        Parameters
        ----------
        runs : DataFrame or mapping
            Rows from `ask`, in any order, with a column for the objective and for each
            constrained response. The run numbers may be the index or a ``run`` column.
            Overwrite any setting that was not met. Rows without results stay due, rows told
            before may be repeated unchanged, and other columns are ignored. If any row is at
            fault, none is recorded.

        Examples
        --------
        >>> study = Study({"time": 35}, budget=30, minimize="cost", rng=1)
        >>> study.tell(study.ask().loc[[0]].assign(time=35.2, cost=7.5))
        >>> study.history.loc[0, ["time", "cost"]].tolist()
        [35.2, 7.5]
        """
        with self._current() as session:
            told = read_sheet(runs, session)
            due, unforeseen = {run.number: run for run in session.due}, False
            self._stale = True
            for run in told:
                planned = due.get(run.number)
                if planned and planned.x == run.asked:
                    planned.x, planned.aim = run.x, run.aim
                    session.record(planned, run.reading)
                else:
                    session.journal.append(run, session.ledger.path[-1])
                    unforeseen = True
            self._move_on(unforeseen=unforeseen)

    def lose(self, runs: int | Iterable[int]) -> None:
        """Give up runs that are due, by their numbers. They still count against the budget.

        The method goes on without them if it can, and otherwise asks for the same settings
        under new numbers. A result that turns up after all can still be told.

        Examples
        --------
        >>> study = Study({"time": 35}, bounds={"time": (20, 50)}, budget=12, rng=1)
        >>> due = study.ask()
        >>> study.lose(2)
        >>> due.index.difference(study.ask().index).tolist()
        [2]
        """
        numbers = [check_count(number, "A run's number", 0) for number in as_list(runs)]
        with self._current() as session:
            journal, due = session.journal, {run.number: run for run in session.due}
            known = due | journal.contents.unfinished
            if others := [str(number) for number in numbers if number not in known]:
                raise RSMError(f"Only a run that is due can be lost, unlike {join_words(others)}.")
            self._stale = True
            journal.ask(session.due, session.ledger.path[-1])
            journal.lose(numbers)
            for number in due.keys() & numbers:
                due[number].lost = True
            self._move_on(unforeseen=False)

    def add(self, runs: Any) -> None:
        """Record extra runs, which were not asked for and cost the budget nothing.

        The default method uses them from its next batch on. Others only keep them in `history`.

        Parameters
        ----------
        runs : DataFrame or mapping
            A column for each factor, for the objective and for each constrained response.
            A row that was added before, with the same results, is passed over with a warning.

        Examples
        --------
        >>> study = Study({"time": 35}, budget=30, minimize="cost", rng=1)
        >>> study.add({"time": [41], "cost": [6.8]})
        >>> study.history["phase"].tolist()
        ['extra']
        """
        with self._current() as session:
            journal, known = session.journal, session.runs
            before = [(run.x, run.reading) for run in known if run.phase == EXTRA]
            given = read_given(runs, session.setup, known, EXTRA, 0)
            new = [run for run in given if (run.x, run.reading) not in before]
            if repeats := len(given) - len(new):
                warn(f"Passed over {repeats} of the rows, which were added before.", DataWarning)
            first = journal.contents.next_number
            self._stale = True
            for number, run in enumerate(new, first):
                journal.append(dataclasses.replace(run, number=number), session.ledger.path[-1])
            self._move_on(unforeseen=True)

    def result(self) -> SearchResult:
        """Return the result, or the best point so far if the study is not done.

        Examples
        --------
        >>> study = Study({"time": 35}, budget=30, minimize="cost", rng=1)
        >>> study.result().message
        'The search is still under way.'
        """
        with self._current() as session:
            return result_of(session)

    def summary(self) -> Summary:
        """Return the summary of `result`."""
        return self.result().summary()

    def _due(self) -> int:
        with self._current() as session:
            return len(session.due)

    def _factors(self) -> tuple[str, ...]:
        return self._session.setup.space.factors

    def _responses(self) -> list[str]:
        """The columns that a sheet of results must have."""
        setup = self._session.setup
        return list(dict.fromkeys([self._session.ledger.objective, *setup.limits.responses]))

    def _blank_sheet(self) -> pd.DataFrame:
        """Return `ask` as a run sheet, with its settings to a 100,000th of each factor's scale."""
        space, runs = self._session.setup.space, self.ask()
        for name, scale, free in zip(space.factors, space.scale, space.free, strict=True):
            if free:
                runs[name] = runs[name].round(math.ceil(5 - math.log10(scale)))
        return runs.reset_index().assign(**dict.fromkeys(self._responses(), math.nan))

    def _open(self, setup: SearchSetup, journal: Journal, *, seeded: bool) -> None:
        with journal.opened(_SECONDS_OF_PATIENCE):
            journal.read()
            self._replay(setup, journal, seeded=seeded)

    def _replay(self, setup: SearchSetup, journal: Journal, *, seeded: bool = True) -> None:
        self._session = Session(setup, journal, seeded=seeded, simulate=None)
        journal.flush()
        # It is stale from the start of a change to its end, because an interrupt inside a method
        # ends its generator, which would pass for being done.
        self._stale = False

    def _move_on(self, *, unforeseen: bool) -> None:
        """End a change. If it brought runs that were not pending, the method sees all afresh."""
        session = self._session
        if unforeseen:
            self._replay(session.setup, session.journal)
        elif not session.due:
            session.advance()
        self._stale = False

    @contextmanager
    def _current(self) -> Iterator[Session]:
        """Hold the journal, having caught up with whatever others have told it."""
        setup, journal = self._session.setup, self._session.journal
        with journal.opened(_SECONDS_OF_PATIENCE):
            if journal.changed() or journal.behind or self._stale:
                self._stale = True
                self._replay(_caught_up(journal, setup), journal)
            yield self._session

    def __getstate__(self) -> tuple[SearchSetup, Any, JournalContents]:
        session = self._session
        return session.setup, session.journal.path, session.journal.contents

    def __setstate__(self, state: tuple[SearchSetup, Any, JournalContents]) -> None:
        setup, path, contents = state
        journal = Journal(path)
        journal.contents = copy.deepcopy(contents)
        with journal.opened(_SECONDS_OF_PATIENCE):
            self._replay(_caught_up(journal, setup), journal)


def _caught_up(journal: Journal, setup: SearchSetup) -> SearchSetup:
    """Read the journal, which must still hold all that was told, and adopt its settings."""
    before = journal.contents
    journal.read()
    if not before.runs.keys() <= journal.contents.runs.keys():
        journal.contents = before
        error = RSMError(
            f"The journal {journal.name!r} no longer holds all {len(before.runs)} runs of this "
            "study. Put the file back; the runs are also in this exception's `history`."
        )
        vars(error).update(history=tabulate(list(before.runs.values()), setup.space.factors))
        raise error
    own = header_of(setup, None)
    stored = journal.contents.header or own
    settings = stored["settings"]
    if stored["method"] != own["method"] or settings == own["settings"]:
        return setup
    return dataclasses.replace(
        setup,
        budget=settings["budget"],
        final_replications=settings["final_replications"],
        method=_rebuild(type(setup.method), settings["options"]),
        stop=settings["stop"] and _rebuild(EconomicStop, settings["stop"]),
    )


def _rebuild(cls: Any, options: dict[str, Any]) -> Any:
    """Make a method or rule from a journal's options, dropping any that no longer exist."""
    names = {item.name for item in dataclasses.fields(cls) if item.init}
    kept = {name: value for name, value in options.items() if name in names}
    return cls(**{name: float(v) if v in ("inf", "-inf") else v for name, v in kept.items()})
