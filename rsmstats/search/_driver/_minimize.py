"""Searching with a simulator: `minimize` and `maximize`."""

import os
from collections.abc import Iterable
from typing import Any

from rsmstats._base._checks import Seed, check_count
from rsmstats.search._driver._execute import Job, Runner, Simulator
from rsmstats.search._driver._journal._journal_file import Journal
from rsmstats.search._driver._progress_bar import ProgressBar
from rsmstats.search._driver._results_sheet import with_earlier
from rsmstats.search._driver._session import Session
from rsmstats.search._driver._setup import make_setup
from rsmstats.search._methods._economic import EconomicStop
from rsmstats.search._planned_runs import Reading, Run, tabulate
from rsmstats.search._protocol import Method
from rsmstats.search._search_result import SearchResult, result_of


def minimize(
    simulate: Simulator,
    start: Any,
    *,
    budget: int,
    method: str | Method = "auto",
    bounds: Any = None,
    objective: str | None = None,
    subject_to: str | Iterable[str] = (),
    earlier: Any = None,
    crn: bool = False,
    rng: Seed = None,
    stop: EconomicStop | None = None,
    final_replications: int | None = None,
    executor: Any = None,
    journal: str | os.PathLike[str] | None = None,
    retries: int = 0,
    progress: bool | None = None,
) -> SearchResult:
    """Find the settings at which a noisy simulator's mean response is lowest.

    Parameters
    ----------
    simulate : callable
        ``simulate(x, rng)`` makes one run at the array ``x``, drawing all its randomness
        from the Generator ``rng``. It returns a number, or a mapping of response names
        to numbers.
    start : sequence, mapping or Series
        The first settings. A mapping names the factors; otherwise they are x1, x2, ...
    budget : int
        The most runs to make, those for the final estimate included.
    method : str or method, default "auto"
        ``"auto"``, ``"rsm"``, ``"strong"``, ``"grsm"``, ``"one-factor"``,
        ``"hooke-jeeves"``, ``"quadratic"``, ``"kiefer-wolfowitz"`` or ``"spsa"``; or a
        configured method such as ``Strong(n0=5)``.
    bounds : sequence or mapping of (low, high), optional
        No run is made outside them. None stands for no bound, and equal bounds hold a factor.
        The methods size their first steps from them, so give them when you can.
    objective : str, optional
        The response to optimise, if there are several.
    subject_to : str or sequence of str
        Linear inequalities in mean responses and factors, such as ``"service >= 0.9"``.
        Put a name with spaces or signs in backticks. A method that cannot honour them
        refuses them before the first run.
    earlier : DataFrame or mapping, optional
        Runs that you already have, with a column for each factor, the objective and each
        constrained response. The default method builds on them, at no cost to the budget.
        They may lie outside the bounds.
    crn : bool, default False
        Use common random numbers: give the same replication of every point the same stream.
    rng : int or Generator, optional
        The source of every stream.
    stop : EconomicStop, optional
        A rule that may end the search before the budget does.
    final_replications : int, optional
        Fresh runs at the answer, which estimate it without selection bias. The default
        for most methods is 5% of the budget, from 2 to 30.
    executor : concurrent.futures.Executor or distributed.Client, optional
        Where to make the runs of each batch. The result is the same as in series.
    journal : str or path, optional
        A file that receives each finished run. Repeating the call resumes from it.
    retries : int, default 0
        Further attempts at a run that fails; they do not count against the budget. The
        first repeats the run's stream, and later ones take new streams.
    progress : bool, optional
        Show a bar on standard error. By default it shows in a terminal or a notebook.

    Raises
    ------
    SimulationError
        If a run raises, or returns nan or the wrong shape. The error's ``point`` says
        where, and its ``history`` holds the finished runs.

    See Also
    --------
    maximize, Study

    Notes
    -----
    **Randomness.** Each run has its own stream. To use another generator, seed it with
    ``rng.integers(2**32)``. Common random numbers help if the simulator uses its numbers for the
    same purposes at every point; ``rng.spawn(n)`` gives each source its own stream.

    **Resuming.** If this differs from the journal:

    - The start, factors, bounds, goal, constraints, method's name, `earlier`, `crn` or `rng`: the
      journal is refused and left untouched. Leave out `rng` and `earlier` to use its own.
    - The budget, method's options, stopping rule, release or machine: it is replayed if it can
      be. If not, its runs are kept, those that are due stay so, and the search goes on from its
      best point, with a warning. The default method still uses every run. A finished search stays
      finished unless its settings change.
    - The simulator's name: a warning. A change inside it cannot be detected; start a new journal.
    - `executor`, `retries` or `progress`: nothing.

    One search at a time can write to a journal, and it stops if the file is moved or replaced.
    `read_journal` reads it meanwhile. After Ctrl-C, runs under way on an executor are awaited and
    stored, unless it is pressed again. The KeyboardInterrupt has a ``history`` too.

    **Executors.** Threads suit a simulator that waits for another program. For one in Python use
    a ``ProcessPoolExecutor``, define the simulator at the top level of a module, and search under
    ``if __name__ == "__main__":``. Workers beyond the size of a batch stay idle; one factor at a
    time and Hooke-Jeeves send only the replications of one point.

    **Many machines.** Install ``distributed``, the same release of rsmstats and the simulator's
    packages on each. Run ``dask scheduler`` on one and ``dask worker tcp://SCHEDULER:8786`` on
    the others, and pass ``distributed.Client("tcp://SCHEDULER:8786")`` as `executor`. The method
    and the journal stay on your machine. If a run fails, the rest of its batch is finished and
    kept. A Dask cluster runs whatever code it is sent, so keep it on a trusted network.

    Examples
    --------
    >>> def simulate(x, rng):
    ...     return (x[0] - 1) ** 2 + (x[1] + 2) ** 2 + rng.normal(0, 0.1)
    >>> result = minimize(simulate, [5, 5], budget=400, rng=1)
    >>> result.x.round()
    array([ 1., -2.])
    """
    return result_of(drive(**locals(), maximize=False))


def maximize(
    simulate: Simulator,
    start: Any,
    *,
    budget: int,
    method: str | Method = "auto",
    bounds: Any = None,
    objective: str | None = None,
    subject_to: str | Iterable[str] = (),
    earlier: Any = None,
    crn: bool = False,
    rng: Seed = None,
    stop: EconomicStop | None = None,
    final_replications: int | None = None,
    executor: Any = None,
    journal: str | os.PathLike[str] | None = None,
    retries: int = 0,
    progress: bool | None = None,
) -> SearchResult:
    """Find the settings at which a noisy simulator's mean response is highest.

    The parameters are those of `minimize`. Every value in the result has the
    simulator's own sign.

    Examples
    --------
    >>> def simulate(x, rng):
    ...     return 80 - (x[0] - 87) ** 2 / 20 + rng.normal(0, 0.1)
    >>> maximize(simulate, {"time": 70}, bounds={"time": (60, 110)}, budget=15, rng=1).x.round()
    array([87.])
    """
    return result_of(drive(**locals(), maximize=True))


def drive(
    simulate: Simulator,
    executor: Any,
    journal: str | os.PathLike[str] | None,
    retries: int,
    progress: bool | None,
    earlier: Any = None,
    **problem: Any,
) -> Session:
    """Run a search, or a plan such as screening that seeks no optimum, to its end."""
    setup = with_earlier(make_setup(**problem), earlier)
    gradient_size = len(setup.space.factors) * setup.method._needs_gradients()
    book = Journal(journal)
    with book.opened():
        book.read()
        session = Session(setup, book, seeded=problem["rng"] is not None, simulate=simulate)
        retries = check_count(retries, "retries", 0)
        job = Job(simulate, session.setup.seed, setup.unnamed, gradient_size, retries)
        _finish(session, Runner(job, setup.space.factors, executor), progress)
    return session


def _finish(session: Session, runner: Runner, progress: bool | None) -> None:
    bar = ProgressBar(session.setup.budget, session.ledger.spent - len(session.pending), progress)

    def record_and_show(run: Run, reading: Reading) -> None:
        session.record(run, reading)
        bar.advance(session.ledger.path[-1].value)

    record = record_and_show if bar.shown else session.record
    try:
        while session.pending:
            runner.run(session.pending, record)
            session.advance()
    except (Exception, KeyboardInterrupt) as error:
        _attach_runs(error, session)
        raise
    finally:
        bar.close()


def _attach_runs(error: BaseException, session: Session) -> None:
    """Whatever ends a search, the runs that were paid for stay within reach."""
    runs, journal = session.runs, session.journal
    vars(error).update(history=tabulate(runs, session.setup.space.factors))
    if runs:
        note = f"The {len(runs)} finished runs are in this exception's `history`"
        if journal.path and not journal.behind:
            note += f" and in {journal.name!r}; repeat the call to resume"
        error.add_note(f"{note}.")
