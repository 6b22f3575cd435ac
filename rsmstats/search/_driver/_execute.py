"""Calling the simulator, in series or on an executor."""

import pickle
import queue
import reprlib
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent import futures
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from rsmstats.errors import RSMError, SimulationError
from rsmstats.search._planned_runs import BadRunError, Reading, Run, read_output
from rsmstats.search._streams import Key, Seed, stream

Simulator: TypeAlias = Callable[[Any, np.random.Generator], Any]
Recorder: TypeAlias = Callable[[Run, Reading], None]


@dataclass(frozen=True)
class Job:
    """Makes one run, with its retries. This is all that travels to a worker."""

    simulate: Simulator
    seed: Seed
    unnamed: str
    gradient_size: int
    retries: int

    def __call__(self, x: tuple[float, ...], key: Key) -> Reading:
        for attempt in range(self.retries):
            try:
                return self._attempt(x, key, attempt)
            except BadRunError:
                continue
        return self._attempt(x, key, self.retries)

    def _attempt(self, x: tuple[float, ...], key: Key, attempt: int) -> Reading:
        # The first retry repeats the stream, so a passing fault changes no result. Later
        # ones take new streams, in case the random numbers themselves are the cause.
        rng = stream(self.seed, key, attempt - 1 if attempt else 0)
        try:
            output = self.simulate(np.array(x), rng)
        except Exception as error:
            raise BadRunError(f"raised {type(error).__name__}: {error}") from error
        reading = read_output(output, self.unnamed, self.gradient_size)
        return reading._replace(attempts=attempt + 1) if attempt else reading


class Runner:
    """Makes batches of runs, handing each to `record` as soon as it finishes."""

    def __init__(self, job: Job, factors: Sequence[str], executor: Any) -> None:
        if not callable(job.simulate):
            raise RSMError(
                f"simulate must be a function of (x, rng); got {reprlib.repr(job.simulate)}."
            )
        self.job, self.factors = job, factors
        self.executor = _as_executor(executor, job)

    def run(self, runs: Sequence[Run], record: Recorder) -> None:
        """Make all the runs, or raise SimulationError once those under way are recorded."""
        if self.executor is not None:
            self._run_at_once(self.executor, runs, record)
            return
        for run in runs:
            try:
                record(run, self.job(run.x, run.key))
            except BadRunError as error:
                raise self._failure(run, error) from error.__cause__

    def _run_at_once(
        self, executor: futures.Executor, runs: Sequence[Run], record: Recorder
    ) -> None:
        waiting: dict[futures.Future[Reading], Run] = {}
        run = runs[0]
        try:
            for run in runs:
                waiting[executor.submit(self.job, run.x, run.key)] = run
            for future in _as_done(waiting):
                run = waiting[future]
                record(run, future.result())
        except (Exception, KeyboardInterrupt) as error:
            # A Dask future never shows that it has begun, and cancelling it discards the run.
            on_dask = type(executor).__module__.startswith("distributed.")
            # The runs under way are paid for. A second interrupt gives up waiting for them.
            for future in _as_done([f for f in waiting if on_dask or not f.cancel()]):
                _salvage(future, waiting[future], record)
            if isinstance(error, RSMError | KeyboardInterrupt):
                raise
            raise self._failure(run, error) from error.__cause__ or error
        finally:
            for future in [future for future in waiting if not future.cancel() and future.done()]:
                _salvage(future, waiting[future], record)

    def _failure(self, run: Run, error: Exception) -> SimulationError:
        point = dict(zip(self.factors, run.x, strict=True))
        where = ", ".join(f"{name}={value!r}" for name, value in point.items())
        if isinstance(error, futures.CancelledError):
            what = "the executor cancelled the run, as it does when it is shut down."
        elif not isinstance(error, BadRunError):
            what = f"the executor failed with {type(error).__name__}: {error}."
        elif self.job.retries:
            what = f"after {self.job.retries + 1} attempts the simulator {error}."
        else:
            what = f"the simulator {error}. If such failures pass, set retries=2."
        failure = SimulationError(f"In run {run.number}, at {where}, {what}")
        failure.point = point
        return failure


def _as_done(waiting: Collection[futures.Future[Reading]]) -> Iterator[futures.Future[Reading]]:
    """Yield futures as they end. `as_completed` would wait for ever on one that is cancelled."""
    ended: queue.SimpleQueue[futures.Future[Reading]] = queue.SimpleQueue()
    for future in waiting:
        future.add_done_callback(ended.put)
    for _ in waiting:
        yield ended.get()


def _salvage(future: futures.Future[Reading], run: Run, record: Recorder) -> None:
    """Keep a run that succeeded in a batch that has failed or was interrupted."""
    if run.due and not future.cancelled() and future.exception() is None:
        # The failure that ended the batch is the one to report.
        with suppress(BadRunError, RSMError):
            record(run, future.result())


def _as_executor(executor: Any, job: Job) -> futures.Executor | None:
    if hasattr(executor, "get_executor"):  # a Dask client, which must not cache runs
        return executor.get_executor(pure=False)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise RSMError(
            "executor must be a concurrent.futures executor, such as ProcessPoolExecutor(4), "
            f"or a Dask client; got {executor!r}."
        )
    if isinstance(executor, futures.ProcessPoolExecutor):
        try:
            pickle.dumps(job)
        except (pickle.PicklingError, AttributeError, TypeError) as error:
            raise RSMError(
                f"The simulator cannot be sent to other processes ({error}). Define it at the "
                "top level of a module, or use a ThreadPoolExecutor or Dask."
            ) from error
    return executor
