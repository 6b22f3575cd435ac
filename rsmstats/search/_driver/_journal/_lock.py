"""Holding a file against every other writer, in this process or another.

The lock is on the open file itself, so it ends when the process does, however that ends, and it
leaves no second file behind. `flock` belongs to one opening of the file. `lockf` would belong to
the process, and would be dropped as soon as anything in it, such as `read_journal`, closed the
same file.
"""

import errno
import io
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# Windows keeps even readers out of a locked range, so the lock is on a byte far beyond the end.
_WINDOWS_BYTE = 2**31 - 2
_SECONDS_BETWEEN_TRIES = 0.02
# The files held here, by device and inode. This also parts threads where there are no locks.
_held: dict[tuple[int, int], io.FileIO] = {}


class BusyError(Exception):
    """Someone else holds the file."""


@contextmanager
def locked(file: io.FileIO, patience: float) -> Iterator[None]:
    """Hold an open file, having waited for at most `patience` seconds."""
    status, deadline = os.fstat(file.fileno()), time.monotonic() + patience
    identity = status.st_dev, status.st_ino
    try:
        while _held.setdefault(identity, file) is not file or not _take(file):
            if time.monotonic() >= deadline:
                raise BusyError
            time.sleep(_SECONDS_BETWEEN_TRIES)
        try:
            yield
        finally:
            with suppress(OSError):
                _set_lock(file, on=False)
    finally:
        if _held.get(identity) is file:
            del _held[identity]


def _take(file: io.FileIO) -> bool:
    try:
        _set_lock(file, on=True)
    except OSError as error:
        # Any other error means a file system without locks, which is no reason to stop.
        return error.errno not in (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
    return True


def _set_lock(file: io.FileIO, *, on: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        file.seek(_WINDOWS_BYTE)
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK if on else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB if on else fcntl.LOCK_UN)


def _let_go() -> None:
    """A forked worker shares its parent's locks, and would keep them if the search were killed."""
    while _held:
        _held.popitem()[1].close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_let_go)
