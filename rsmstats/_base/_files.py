"""Saving files so that a failure loses nothing."""

import contextlib
import os
import stat
import uuid
from collections.abc import Iterator
from pathlib import Path

from rsmstats.errors import RSMError


@contextlib.contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn any failure of the system, such as a full disk, into one line that names the cause."""
    try:
        yield
    except OSError as error:
        raise RSMError(f"Cannot write {str(path)!r}: {error.strerror or error}.") from error


def write_atomically(path: str | os.PathLike[str], content: bytes, *, overwrite: bool) -> Path:
    """Write `content` whole or not at all, and return the path. A pipe or device just takes it."""
    target = Path(os.path.expanduser(path))
    with writing(path):
        try:
            mode = target.stat().st_mode
        except FileNotFoundError:
            _replace(target, content, None)
            return target
        if not stat.S_ISREG(mode):
            target.write_bytes(content)
        elif not overwrite:
            raise RSMError(
                f"{str(path)!r} already exists. Choose another name, or replace it with "
                "overwrite=True (--overwrite)."
            )
        # Renaming onto a file asks nothing of its permissions, and an administrator may write any.
        elif not mode & 0o222 or not os.access(target, os.W_OK):
            raise RSMError(f"{str(path)!r} is read-only. Choose another name, or make it writable.")
        else:
            _replace(target, content, stat.S_IMODE(mode))
    return target


def _replace(target: Path, content: bytes, permissions: int | None) -> None:
    # Resolving writes through a link, where renaming onto it would replace the link.
    real = Path(os.path.realpath(target))
    draft = real.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if permissions is not None:
            draft.chmod(permissions)
        draft.replace(real)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()
