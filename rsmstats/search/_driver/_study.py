"""A search whose runs are made by hand."""

import dataclasses
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from rsmstats._base._checks import Seed, check_choice
from rsmstats.errors import RSMError
from rsmstats.search._driver._journal import Journal
from rsmstats.search._driver._journal_format import load
from rsmstats.search._driver._results_sheet import read_sheet, run_label
from rsmstats.search._driver._session import Session
from rsmstats.search._driver._setup import METHODS, SearchSetup, make_setup
from rsmstats.search._methods._economic import EconomicStop
from rsmstats.search._planned_runs import Run, free_name, tabulate
from rsmstats.search._protocol import Method
from rsmstats.search._search_result import SearchResult, result_of
from rsmstats.search._streams import METHOD, stream
from rsmstats.summary import Summary
from rsmstats.summary._result import Result

# Final runs must not share random numbers with the search, so their labels start far beyond.
_FRESH = 10**9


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
    method, bounds, subject_to, rng, stop, final_replications
        As for `minimize`.
    crn : bool, default False
        Add a ``replication`` column to the sheets. Runs with the same value in it are to
        share their random numbers, or their batch of raw material.
    journal : str or path, optional
        A file that receives each result. With it, the same call or `Study.resume` takes up
        the study in any later process.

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
        self._open(setup, Journal(journal), [], seeded=rng is not None)

    @classmethod
    def resume(cls, journal: str | os.PathLike[str], *, budget: int | None = None) -> "Study":
        """Take up the study in a journal, optionally with a larger budget."""
        header = load(journal).header
        if header is None:
            raise RSMError(f"The journal {str(journal)!r} is empty; create the study with Study().")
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
            return tabulate(session.ledger.runs, session.setup.space.factors)

    def ask(self) -> pd.DataFrame:
        """Return the settings of the runs that are due, indexed by run number.

        The rows are in random order, to guard against drift. Asking again gives those not
        yet told, and the table is empty when the study is done.
        """
        with self._current() as session:
            factors, seed = list(session.setup.space.factors), session.setup.seed
            # Each run draws its own place, so the order is the same in every process.
            runs = sorted(
                session.due, key=lambda run: stream(seed, (METHOD, 0, run.number + 1)).random()
            )
            index = pd.Index([run.number for run in runs], name=run_label(session), dtype="int64")
            sheet = pd.DataFrame([run.x for run in runs], index, factors, dtype=float)
            if session.setup.crn:
                sheet[free_name("replication", factors)] = [
                    _FRESH + run.number if run.final else run.replication for run in runs
                ]
            return sheet

    def tell(self, runs: Any) -> None:
        """Record results.

        Parameters
        ----------
        runs : DataFrame or mapping
            Rows from `ask`, in any order, with a column for the objective and for each
            constrained response. The run numbers may be the index or a ``run`` column.
            Rows without results stay due, rows told before may be repeated unchanged, and
            other columns are ignored. If any row is at fault, none is recorded.
        """
        with self._current() as session:
            readings = read_sheet(runs, session)
            self._interrupted = True
            for run, reading in readings:
                session.record(run, reading)
            session.journal.flush()
            if not session.due:
                session.advance()
            self._interrupted = False

    def result(self) -> SearchResult:
        """Return the result, or the best point so far if the study is not done."""
        with self._current() as session:
            return result_of(session)

    def summary(self) -> Summary:
        """Return the summary of `result`."""
        return self.result().summary()

    def _open(self, setup: SearchSetup, journal: Journal, told: list[Run], *, seeded: bool) -> None:
        with journal.opened():
            _reread(journal, setup, told)
            self._session = Session(setup, journal, seeded=seeded, simulate=None)
            journal.flush()
        self._interrupted = False

    @contextmanager
    def _current(self) -> Iterator[Session]:
        """Hold the journal, having caught up with whatever other processes have told it."""
        setup, journal = self._session.setup, self._session.journal
        with journal.opened():
            # An interrupt inside a method ends its generator, which would pass for being done.
            if journal.changed() or self._interrupted:
                told = list(journal.contents.runs.values())
                _reread(journal, setup, told)
                self._session = Session(setup, journal, seeded=True, simulate=None)
                self._interrupted = False
            yield self._session

    def __getstate__(self) -> tuple[SearchSetup, Any, list[Run]]:
        session = self._session
        return session.setup, session.journal.path, list(session.journal.contents.runs.values())

    def __setstate__(self, state: tuple[SearchSetup, Any, list[Run]]) -> None:
        setup, path, runs = state
        journal = Journal(path)
        journal.contents.runs = {run.number: run for run in runs}
        self._open(setup, journal, runs, seeded=True)


def _reread(journal: Journal, setup: SearchSetup, told: list[Run]) -> None:
    """Read the journal, which must still hold the runs that this study has been told."""
    before = journal.contents
    journal.read()
    if any(run.number not in journal.contents.runs for run in told):
        journal.contents = before
        error = RSMError(
            f"The journal {journal.name!r} no longer holds all {len(told)} runs of this study. "
            "Put the file back; the runs are also in this exception's `history`."
        )
        vars(error).update(history=tabulate(told, setup.space.factors))
        raise error


def _rebuild(cls: Any, options: dict[str, Any]) -> Any:
    """Make a method or rule from a journal's options, dropping any that no longer exist."""
    names = {item.name for item in dataclasses.fields(cls) if item.init}
    kept = {name: value for name, value in options.items() if name in names}
    return cls(**{name: float(v) if v in ("inf", "-inf") else v for name, v in kept.items()})
