"""No run is lost to another machine, another release, another writer or an interrupt."""

import os
import shutil
import signal
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from rsmstats.errors import RSMError, SimulationError
from rsmstats.search import Study, minimize, read_journal
from rsmstats.search._driver._journal import _lock
from tests.search.driver.test_real_runs import BOUNDS, START, finish, measured, new_study
from tests.search.toys import Counted, bowl

JOURNALS = Path(__file__).parent / "journals"
OPTIONS = {"start": [4, 4], "budget": 40, "method": "spsa", "rng": 1}
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX files and signals")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


@pytest.mark.filterwarnings("ignore:The journal .* cannot be replayed")
@pytest.mark.parametrize("bounds", [None, BOUNDS], ids=["local", "survey"])
@pytest.mark.parametrize("error", [1e-7, 1e-2])
def test_what_one_machine_asks_another_accepts(bounds, error, path, monkeypatch):
    def elsewhere(*arguments, solve=optimize.minimize, **options):
        found = solve(*arguments, **options)
        found.x = found.x * (1 - error)
        return found

    rng, told = np.random.default_rng(1), []
    new_study("local", bounds=bounds, subject_to="load <= 4", budget=40, journal=path)
    while len(sheet := Study.resume(path).ask()):
        told.append(
            measured(sheet).assign(load=sheet.a + sheet.b + rng.normal(0, 0.05, len(sheet)))
        )
        with monkeypatch.context() as patch:
            patch.setattr(optimize, "minimize", elsewhere)
            study = Study.resume(path)
            assert study.ask().equals(sheet)
            study.tell(told[-1])
    everything, result = pd.concat(told).sort_index(), Study.resume(path).result()
    assert result.history[list(everything)].equals(everything)
    assert result.x == pytest.approx([2.5, 1.5], abs=0.3)
    assert "2 fresh runs" in str(result)
    assert error > 1e-4 or b'"restart"' not in path.read_bytes()


@pytest.mark.filterwarnings("ignore:The journal .* cannot be replayed")
@pytest.mark.parametrize("rows", [slice(None), slice(None, None, -1)])
def test_a_study_of_the_first_release_takes_its_due_runs_and_goes_on(path, rows):
    shutil.copy(JOURNALS / "first_release_study.jsonl", path)
    before, due = read_journal(path), pd.read_csv(JOURNALS / "first_release_due.csv")[rows]
    with pytest.raises(RSMError, match="Give the sheet its columns 'a' and 'b'"):
        Study.resume(path).tell(due[["run", "y"]])
    for i in range(len(due)):
        Study.resume(path).tell(due.iloc[[i]])
    result = finish(Study.resume(path))
    expected = pd.concat([before[["a", "b", "y"]], due.set_index("run").sort_index()])
    assert result.history[["a", "b", "y"]].head(len(expected)).equals(expected)
    assert result.nfev == 50
    assert result.x == pytest.approx([3, 2], abs=0.01)


@pytest.mark.filterwarnings("ignore:The journal .* cannot be replayed")
def test_a_journal_with_every_kind_of_line_always_resumes(path):
    shutil.copy(JOURNALS / "version_1_with_requests.jsonl", path)
    study = Study.resume(path)
    assert study.history["phase"].to_dict() == {0: "earlier", 1: "search", 5: "extra"}
    assert study.history.loc[1].tolist()[:2] == [35.5, 61.0]
    assert study.ask()["time"].to_dict() == pytest.approx({3: 47.0, 4: 27.0})
    study.tell({"run": [3, 4], "yield": [66.0, 50.0]})
    assert finish(study, lambda runs: runs.assign(**{"yield": 60.0})).nfev == 11


@pytest.mark.parametrize("kind", ["survey", "local", "rsm"])
def test_runs_that_are_due_outlive_a_new_budget(kind, path, recwarn):
    study = new_study(kind, budget=30, journal=path)
    study.tell(measured(study.ask()))
    due = study.ask()
    assert Study.resume(path, budget=600).ask().equals(due)


def test_an_older_study_keeps_the_new_budget(path):
    older = new_study(budget=30, journal=path)
    sheet = measured(older.ask())
    Study.resume(path, budget=60)
    older.tell(sheet)
    assert older.result().budget == Study.resume(path).result().budget == 60
    assert finish(older).nfev == 60


def while_searching(path, action, at=5):
    """Search, calling `action` during one run."""
    return minimize(Counted(at=at, trouble=lambda: action() or 1.0), journal=path, **OPTIONS)


def refused(path):
    with pytest.raises(RSMError, match="Another process or thread"):
        minimize(bowl, [1, 2, 3], budget=9, journal=path)


@pytest.mark.parametrize("at", [1, 5])
def test_a_second_thread_is_refused(path, at):
    with ThreadPoolExecutor(1) as pool:
        result = while_searching(path, lambda: pool.submit(refused, path).result(), at)
    assert read_journal(path).equals(result.history)


def test_reading_a_journal_does_not_unlock_it(path, monkeypatch):
    def read_and_intrude():
        assert len(read_journal(path)) == 4
        # Another process would know nothing of the files that this one holds.
        with monkeypatch.context() as patch:
            patch.setattr(_lock, "_held", {})
            refused(path)

    assert while_searching(path, read_and_intrude).nfev == 40


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_worker_does_not_hold_the_journal(path):
    def fork():
        (file,) = _lock._held.values()
        if not (child := os.fork()):
            os._exit(0 if file.closed else 1)
        assert os.waitpid(child, 0)[1] == 0
        refused(path)

    assert while_searching(path, fork).nfev == 40


def test_windows_locks_a_byte_that_no_reader_needs(path, monkeypatch):
    holders = {}

    def locking(descriptor, mode, count):
        place = os.lseek(descriptor, 0, os.SEEK_CUR)
        assert place > 10**9
        if mode == "unlock":
            del holders[place]
        elif holders.setdefault(place, descriptor) != descriptor:
            raise PermissionError(13, "Permission denied")

    fake = types.SimpleNamespace(locking=locking, LK_NBLCK="lock", LK_UNLCK="unlock")
    monkeypatch.setitem(sys.modules, "msvcrt", fake)
    monkeypatch.setattr(_lock, "sys", types.SimpleNamespace(platform="win32"))

    def intrude():
        with monkeypatch.context() as patch:
            patch.setattr(_lock, "_held", {})
            refused(path)

    assert while_searching(path, intrude).history.equals(read_journal(path))
    assert not holders


@posix
@pytest.mark.parametrize("how", ["replaced", "removed", "overwritten"])
def test_a_journal_that_is_swapped_stops_the_search(path, how):
    def swap():
        if how != "overwritten":
            path.unlink()
        if how != "removed":
            path.write_text("something else")

    with pytest.raises(RSMError, match="moved, replaced or changed") as caught:
        while_searching(path, swap)
    assert len(caught.value.history) == 5
    assert "repeat the call to resume" not in caught.value.__notes__[0]
    assert how == "removed" or path.read_text() == "something else"


@posix
def test_runs_under_way_at_an_interrupt_are_stored(path):
    interrupted, main = threading.Event(), threading.main_thread().ident
    four = threading.Barrier(4, lambda: signal.pthread_kill(main, signal.SIGINT))
    begun = []

    def handler(*arguments):
        threading.Timer(0.1, interrupted.set).start()
        raise KeyboardInterrupt

    def simulate(x, rng):
        begun.append(x)
        if not interrupted.is_set():
            interrupted.wait(0.1)  # By now the whole batch has been submitted.
            four.wait(20)
            interrupted.wait(20)
        return bowl(x, rng)

    previous = signal.signal(signal.SIGINT, handler)
    try:
        with ThreadPoolExecutor(4) as pool, pytest.raises(KeyboardInterrupt) as caught:
            minimize(simulate, START, bounds=BOUNDS, budget=40, executor=pool, journal=path)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert len(read_journal(path)) == len(caught.value.history) == len(begun) >= 4


def test_a_pool_that_is_shut_down_gives_an_error(path):
    pool = ThreadPoolExecutor(1)

    def shut_down():
        threading.Event().wait(0.1)  # By now the whole batch has been submitted.
        pool.shutdown(wait=False, cancel_futures=True)
        return 1.0

    simulate = Counted(at=3, trouble=shut_down)
    with pytest.raises(SimulationError, match="shut ?down"):
        minimize(simulate, START, bounds=BOUNDS, budget=40, executor=pool, journal=path)
    assert len(read_journal(path)) == simulate.calls == 3
