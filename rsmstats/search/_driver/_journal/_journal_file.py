"""The journal file: opening it for a search, and appending to it."""

import functools
import json
import os
import reprlib
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from rsmstats._base._checks import warn
from rsmstats.errors import DataWarning, RSMError
from rsmstats.search._driver._journal._journal_format import (
    IDENTITY,
    JournalContents,
    entry_of,
    header_of,
    locate,
    parse,
    plan_of,
    same_settings,
)
from rsmstats.search._driver._journal._lock import BusyError, locked
from rsmstats.search._driver._setup import SearchSetup
from rsmstats.search._planned_runs import EARLIER, Point, Run, Waypoint

# Each line reaches the operating system at once, which survives a kill. Forcing it to
# the disk, which survives a power cut, is too slow to do for every run of a fast simulator.
_SECONDS_BETWEEN_SYNCS = 1.0


class Journal:
    """The runs on file, and a place for new ones. Without a path it keeps them in memory."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.name = str(path)
        self.path = None if path is None else locate(path)
        self.contents = JournalContents()
        #: Whether the last write failed, so that the file lacks some of `contents`.
        self.behind = False
        #: Whether the latest claim brought another budget, or other options.
        self.settings_changed = False
        self._file: Any = None
        self._queued: list[dict[str, Any]] = []
        # The file's device, inode and length when it was last read or written here.
        self._seen: tuple[int, int, int] | None = None
        self._clean = False
        self._synced = 0.0

    @contextmanager
    def opened(self, patience: float = 0.0) -> Iterator[None]:
        """Hold the file against other writers, having waited at most `patience` seconds."""
        if self.path is None:
            yield
            return
        try:
            file = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise RSMError(f"Cannot open the journal {self.name!r}: {error.strerror}.") from error
        try:
            with file, locked(file, patience):
                self._file = file
                try:
                    yield
                finally:
                    self._close()
        except BusyError:
            raise RSMError(
                f"Another process or thread is writing to the journal {self.name!r}. Wait for "
                "it, or name another file."
            ) from None

    def _close(self) -> None:
        file, self._file = self._file, None
        try:
            os.fsync(file.fileno())
        except OSError as error:
            # Raising here would take away the result of a finished search.
            warn(f"The journal {self.name!r} may not be on disk: {error.strerror}.")

    def changed(self) -> bool:
        """Whether the file at the path differs from what was last read or written here."""
        if self.path is None:
            return False
        with suppress(OSError):
            return _mark(self.path.stat()) != self._seen
        return True

    def read(self) -> None:
        """Read the open file, without changing it."""
        if self._file:
            self._file.seek(0)
            self.contents = parse(self._file.readall(), self.name)
            self._seen = _mark(os.fstat(self._file.fileno()))
            self._queued, self._clean, self.behind = [], False, False

    def claim(self, setup: SearchSetup, simulate: Any = None) -> None:
        """Check that the file is empty or belongs to this search, and note what is new."""
        header, stored = header_of(setup, _name_of(simulate)), self.contents.header
        if stored is None:
            self.contents.header = header
            self._queue(header)
        else:
            self._check_problem(header, stored, setup)
            before, now = stored.get("simulator"), header["simulator"]
            if before and now and before != now:
                warn(
                    f"The runs in the journal {self.name!r} came from the simulator {before!r}, "
                    f"not {now!r}. They are reused; if the model differs, start a new journal.",
                    DataWarning,
                )
            self.settings_changed = not same_settings(stored["settings"], setup)
            if self.settings_changed:
                stored["settings"], self.contents.ended = header["settings"], False
                self._queue({"settings": header["settings"]})
        for run in setup.earlier:
            if run.number not in self.contents.runs:
                self.contents.finish(run)
                self._queue(entry_of(run))

    def _check_problem(
        self, header: dict[str, Any], stored: dict[str, Any], setup: SearchSetup
    ) -> None:
        reasons = [
            "was written with another rng (leave rng out to use the journal's own)"
            if key == "seed"
            else f"has {key}={reprlib.repr(stored[key])}, not {reprlib.repr(header[key])}"
            for key in IDENTITY
            if stored[key] != header[key]
        ]
        if setup.earlier and not self._begins_with(setup.earlier):
            reasons.append("began from other earlier runs (leave earlier out to use its own)")
        if reasons:
            raise RSMError(
                f"The journal {self.name!r} belongs to another problem: it {reasons[0]}. It is "
                "untouched; repeat the original call, or name another file."
            )
        made = sum(not run.given for run in self.contents.runs.values())
        if made > setup.budget:
            raise RSMError(
                f"The journal {self.name!r} already holds {made} runs, which exceeds the budget "
                f"of {setup.budget}. Raise the budget."
            )

    def _begins_with(self, earlier: Sequence[Run]) -> bool:
        """Compare the earlier runs with those on file, of which a crash may have left a part."""
        on_file = self.contents.unfinished | self.contents.runs
        return all(
            entry_of(run) == entry_of(earlier[number])
            if number < len(earlier)
            else run.phase != EARLIER
            for number, run in on_file.items()
        )

    def restart(self, number: int, x: Point, *, ended: bool) -> None:
        """Note that the method begins afresh, or had `ended`. This is written with the next run."""
        self.contents.restart, self.contents.ended = (number, x), ended
        self._queue({"restart": number, "x": x} | ({"ended": True} if ended else {}))

    def ask(self, runs: Sequence[Run], best: Waypoint) -> None:
        """Store the runs that are handed out, so that their results can always be accepted."""
        if new := [run for run in runs if run.number not in self.contents.asked]:
            self.contents.ask(new)
            self._queue({"asked": [plan_of(run) for run in new]}, best)
            self.flush()

    def lose(self, numbers: Sequence[int]) -> None:
        """Store that runs which were asked for will give no result."""
        self.contents.lose(numbers)
        self._queue({"lost": list(numbers)})
        self.flush()

    def append(self, run: Run, best: Waypoint) -> None:
        """Store a finished run."""
        if self._file:
            self._queue(entry_of(run), best)
            self.flush()
        else:
            self._queue({}, best)
        self.contents.finish(run)

    def _queue(self, entry: dict[str, Any], best: Waypoint | None = None) -> None:
        """Line up an entry for writing, with the recommendation if that is news."""
        path = self.contents.path
        if best and not (path and path[-1] == best):
            path.append(best)
            entry["best"] = best._asdict()
        if self.path:
            self._queued.append(entry)

    def flush(self) -> None:
        """Write what is queued."""
        if not self._file or not self._queued:
            return
        self.behind = True
        if self.changed():
            raise RSMError(
                f"The journal {self.name!r} was moved, replaced or changed during the search, so "
                "no more runs can be stored in it. Put it back, and repeat the call."
            )
        data = "".join(f"{json.dumps(entry)}\n" for entry in self._queued).encode()
        try:
            self._write(data if self._clean else self._mend() + data)
        except OSError as error:
            raise RSMError(f"Cannot write the journal {self.name!r}: {error.strerror}.") from error
        finally:
            self._seen = _mark(os.fstat(self._file.fileno()))
        self._queued, self.behind = [], False

    def _write(self, data: bytes) -> None:
        self._clean, written = False, 0
        while written < len(data):
            written += self._file.write(data[written:])
        if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()
        self.contents.size += len(data)
        self._clean = True

    def _mend(self) -> bytes:
        """Cut off a torn last line, and return the newline that a whole one may lack."""
        size = self.contents.size
        self._file.truncate(size)
        self._file.seek(max(size - 1, 0))
        return b"" if self._file.read(1) in (b"", b"\n") else b"\n"


def _mark(status: os.stat_result) -> tuple[int, int, int]:
    return status.st_dev, status.st_ino, status.st_size


def _name_of(simulate: Any) -> str | None:
    if isinstance(simulate, functools.partial):
        return _name_of(simulate.func)
    if simulate is None:
        return None
    return str(getattr(simulate, "__name__", type(simulate).__name__))
