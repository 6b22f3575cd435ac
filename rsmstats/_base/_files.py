"""Saving files so that a failure loses nothing."""

import os
import shutil
import uuid
from pathlib import Path

from rsmstats.errors import RSMError


def write_atomically(path: str | os.PathLike[str], content: bytes, *, overwrite: bool) -> Path:
    """Write `content` whole or not at all, and return the path."""
    target = Path(path).expanduser()
    if target.exists() and not overwrite:
        raise RSMError(
            f"{str(path)!r} already exists. Choose another name, or replace it with "
            "overwrite=True (--overwrite)."
        )
    # Resolving writes through a link, where renaming onto it would replace the link.
    real = target.resolve()
    draft = real.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with draft.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if real.is_file():
            shutil.copymode(real, draft)
        draft.replace(real)
    except OSError as error:
        raise RSMError(f"Cannot write {str(path)!r}: {error.strerror or error}.") from error
    finally:
        if draft.exists():
            draft.unlink()
    return target
