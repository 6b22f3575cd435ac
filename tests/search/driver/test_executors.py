import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from rsmstats.errors import RSMError, SimulationError
from rsmstats.search import minimize, read_journal
from rsmstats.search._protocol import Batch
from tests.fresh import CONTEXT, process_pool
from tests.search.toys import (
    Counted,
    Script,
    assert_same,
    bowl,
    fails_above_five,
    interrupt,
    kills_its_process,
)

OPTIONS = {"budget": 50, "method": "quadratic", "rng": 3}


def one_batch(task):
    yield Batch([[6.0], [1.0], [2.0]])


def slow_unless_it_fails(x, rng):
    time.sleep(0.2 * (x[0] < 5))
    return fails_above_five(x, rng)


def check_matches_series(executor):
    for crn in (False, True):
        parallel = minimize(bowl, [4, 4], executor=executor, crn=crn, **OPTIONS)
        assert_same(parallel, minimize(bowl, [4, 4], crn=crn, **OPTIONS))
    with pytest.raises(SimulationError, match=r"x1=5.5, .*ZeroDivisionError: no servers") as caught:
        minimize(fails_above_five, [5, 4], executor=executor, **OPTIONS)
    assert len(caught.value.history) >= 3


def test_threads_that_finish_out_of_order(tmp_path):
    def slow(x, rng):
        value = bowl(x, rng)
        time.sleep(0.003 * rng.random())
        return value

    with ThreadPoolExecutor(6) as pool:
        check_matches_series(pool)
        result = minimize(slow, [4, 4], executor=pool, journal=tmp_path / "j", **OPTIONS)
    assert_same(result, minimize(bowl, [4, 4], **OPTIONS))
    assert_same(result, minimize(slow, [4, 4], journal=tmp_path / "j", **OPTIONS))


def test_a_process_pool():
    with process_pool() as pool:
        check_matches_series(pool)
        with pytest.raises(RSMError, match="top level of a module"):
            minimize(lambda x, rng: 0.0, [4, 4], executor=pool, **OPTIONS)
        with pytest.raises(SimulationError, match=r"x1=4.0, .*BrokenProcessPool"):
            minimize(kills_its_process, [4, 4], executor=pool, **OPTIONS)


def test_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    starting = {"distributed.worker.multiprocessing-method": CONTEXT.get_start_method()}
    pytest.importorskip("dask").config.set(starting)
    cluster = distributed.LocalCluster(
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=3,
        dashboard_address=None,
        # The scheduler's health endpoint must not claim a fixed port either.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
    )
    with cluster, distributed.Client(cluster) as client:
        check_matches_series(client)
        with pytest.raises(SimulationError) as caught:
            minimize(slow_unless_it_fails, [0], executor=client, budget=9, method=Script(one_batch))
        assert caught.value.history["x1"].to_dict() == {1: 1.0, 2: 2.0}
        result = minimize(bowl, [4, 4], executor=client.get_executor(), **OPTIONS)
    assert_same(result, minimize(bowl, [4, 4], **OPTIONS))


def test_runs_under_way_are_kept_when_one_fails(tmp_path):
    together = threading.Barrier(3, timeout=30)

    def simulate(x, rng):
        together.wait()
        time.sleep(0.02 * (x[0] < 5))
        return fails_above_five(x, rng)

    options = {"budget": 9, "method": Script(one_batch), "journal": tmp_path / "j"}
    with ThreadPoolExecutor(3) as pool, pytest.raises(SimulationError) as caught:
        minimize(simulate, [0], executor=pool, **options)
    assert caught.value.history["x1"].to_dict() == {1: 1.0, 2: 2.0}
    assert read_journal(tmp_path / "j").equals(caught.value.history)


def test_an_interrupted_batch_resumes_with_its_gaps(tmp_path):
    options = OPTIONS | {"journal": tmp_path / "j"}
    with ThreadPoolExecutor(1) as pool, pytest.raises(KeyboardInterrupt):
        minimize(Counted(at=6, trouble=interrupt), [4, 4], executor=pool, **options)
    finished, again = len(read_journal(tmp_path / "j")), Counted()
    result = minimize(again, [4, 4], **options)
    assert_same(result, minimize(bowl, [4, 4], **OPTIONS))
    assert again.calls == result.nfev - finished
