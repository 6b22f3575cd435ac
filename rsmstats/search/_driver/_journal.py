"""The journal file: opening it for a search, and appending to it."""

import errno
import functools
import json
import os
import reprlib
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rsmstats._base._checks import warn
from rsmstats.errors import DataWarning, RSMError
from rsmstats.search._driver._journal_format import (
    IDENTITY,
    JournalContents,
    entry_of,
    header_of,
    locate,
    parse,
)
from rsmstats.search._driver._setup import SearchSetup
from rsmstats.search._planned_runs import Point, Run, Waypoint

# Each line reaches the operating system at once, which survives a kill. Forcing it to
# the disk, which survives a power cut, is too slow to do for every run of a fast simulator.
_SECONDS_BETWEEN_SYNCS = 1.0


class Journal:
    """The runs on file, and a place for new ones. Without a path it keeps them in memory."""

    def __init__(self, path: str | os.PathLike[str] | None) -> None:
        self.name = str(path)
        self.path = None if path is None else locate(path)
        self.contents = JournalContents()
        self._file: Any = None
        self._queued: list[dict[str, Any]] = []
        self._best: Waypoint | None = None
        self._clean = False
        self._synced = 0.0

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Hold the file against other processes."""
        if self.path is None:
            yield
            return
        try:
            self._file = self.path.open("a+b", buffering=0)
        except OSError as error:
            raise RSMError(f"Cannot open the journal {self.name!r}: {error.strerror}.") from error
        try:
            self._lock()
            yield
        finally:
            with self._file as file:
                self._file = None
                try:
                    os.fsync(file.fileno())
                except OSError as error:
                    # Raising here would take away the result of a finished search.
                    warn(f"The journal {self.name!r} may not be on disk: {error.strerror}.")

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        try:
            # Unlike flock, lockf is not inherited by workers that may outlive a killed search.
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            # Any other error means a file system without locks, which is no reason to stop.
            if error.errno in (errno.EACCES, errno.EAGAIN):
                raise RSMError(
                    f"Another process is writing to the journal {self.name!r}. Wait for it, "
                    "or name another file."
                ) from None

    def changed(self) -> bool:
        """Whether the open file differs from what was last read or written here."""
        return bool(self._file) and os.fstat(self._file.fileno()).st_size != self.contents.size

    def read(self) -> None:
        """Read the open file, without changing it."""
        if self._file:
            self._file.seek(0)
            self.contents = parse(self._file.readall(), self.name)
            self._best = self.contents.path[-1] if self.contents.path else None
            self._queued, self._clean = [], False

    def claim(self, setup: SearchSetup, simulate: Any = None) -> None:
        """Check that the file is empty or belongs to this search."""
        header, stored = header_of(setup, _name_of(simulate)), self.contents.header
        if stored is None:
            self._queued.append(header)
            return
        for key in IDENTITY:
            if stored[key] != header[key]:
                reason = f"has {key}={reprlib.repr(stored[key])}, not {reprlib.repr(header[key])}"
                if key == "seed":
                    reason = "was written with another rng (leave rng out to use the journal's own)"
                raise RSMError(
                    f"The journal {self.name!r} belongs to another problem: it {reason}. It is "
                    "untouched; repeat the original call, or name another file."
                )
        if len(self.contents.runs) > setup.budget:
            raise RSMError(
                f"The journal {self.name!r} already holds {len(self.contents.runs)} runs, "
                f"which exceeds the budget of {setup.budget}. Raise the budget."
            )
        before, now = stored.get("simulator"), header["simulator"]
        if before and now and before != now:
            warn(
                f"The runs in the journal {self.name!r} came from the simulator {before!r}, not "
                f"{now!r}. They are reused; if the model differs, start a new journal.",
                DataWarning,
            )
        if stored["settings"] != header["settings"]:
            self._queued.append({"settings": header["settings"]})

    def restart(self, number: int, x: Point) -> None:
        """Note that the method begins afresh. This is written with the next run."""
        self.contents.restart = number, x
        self._queued.append({"restart": number, "x": x})

    def append(self, run: Run, best: Waypoint) -> None:
        """Store a finished run."""
        if self._file:
            self._queued.append(entry_of(run, None if best == self._best else best))
            self.flush()
            self._best = best
        self.contents.runs[run.number] = run

    def flush(self) -> None:
        """Write what is queued."""
        if not self._file or not self._queued:
            return
        data = "".join(f"{json.dumps(entry)}\n" for entry in self._queued).encode()
        try:
            if not self._clean:
                data = self._mend() + data
            self._clean = False
            written = 0
            while written < len(data):
                written += self._file.write(data[written:])
            if time.monotonic() - self._synced > _SECONDS_BETWEEN_SYNCS:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise RSMError(f"Cannot write the journal {self.name!r}: {error.strerror}.") from error
        self.contents.size += len(data)
        self._queued, self._clean = [], True

    def _mend(self) -> bytes:
        """Cut off a torn last line, and return the newline that a whole one may lack."""
        size = self.contents.size
        self._file.truncate(size)
        self._file.seek(max(size - 1, 0))
        return b"" if self._file.read(1) in (b"", b"\n") else b"\n"


def _name_of(simulate: Any) -> str | None:
    if isinstance(simulate, functools.partial):
        return _name_of(simulate.func)
    if simulate is None:
        return None
    return str(getattr(simulate, "__name__", type(simulate).__name__))
