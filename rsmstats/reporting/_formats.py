"""Saving a document in the format that a file's name asks for."""

import contextlib
import hashlib
import os
import re
from collections.abc import Sequence
from pathlib import Path

from rsmstats._base._checks import join_words
from rsmstats._base._files import write_atomically, writing
from rsmstats.errors import RSMError
from rsmstats.reporting._document import for_print
from rsmstats.reporting._writers._pages import LatexPage, MarkdownPage
from rsmstats.summary import Summary

FIGURE_FORMATS = (".png", ".tiff", ".pdf", ".svg")
TABLE_FORMATS = (".docx", ".xlsx", ".csv", ".html", ".md", ".tex")
_FORMATS = (".html", ".docx", ".md", ".tex", ".xlsx", ".json")
_SYNONYMS = {".htm": ".html", ".markdown": ".md", ".tif": ".tiff"}


def check_path(
    path: str | os.PathLike[str], formats: Sequence[str] = _FORMATS, what: str = "report"
) -> str:
    """Return the format for a file at `path`, or say why it could not be saved there."""
    if not isinstance(path, str | os.PathLike):
        raise RSMError(f"A {what} needs a file name, such as '{what}{formats[0]}'; got {path!r}.")
    target = Path(path).expanduser()
    kind = _SYNONYMS.get(target.suffix.lower(), target.suffix.lower())
    if kind not in formats:
        endings = join_words(formats, "or")
        raise RSMError(f"A {what}'s name must end in {endings}; got {str(path)!r}.")
    with writing(path), contextlib.suppress(FileNotFoundError, NotADirectoryError):
        target.stat()  # fails with the true cause in a folder that is closed, or a loop of links
    if not os.path.isdir(target.parent):
        raise RSMError(f"Cannot write {str(path)!r}: there is no folder {str(target.parent)!r}.")
    if os.path.isdir(target):
        raise RSMError(f"Cannot write {str(path)!r}: it is a folder.")
    return kind


def save_with_figures(document: Summary, target: Path, kind: str, overwrite: bool) -> Path:
    """Write Markdown or LaTeX, with the figures in a folder beside it.

    New figures are written first and old ones removed last, so that a failure leaves an earlier
    report whole.
    """
    folder = target.with_name(_folder_name(target.stem))
    page = (MarkdownPage if kind == ".md" else LatexPage)(folder.name)
    content = page.write(document._mapped(for_print)).encode()
    own = re.compile(rf"figure-\d+-[0-9a-f]{{8}}\.{page.image_kind}")
    with writing(folder):
        earlier = set(filter(own.fullmatch, os.listdir(folder))) if folder.is_dir() else set()
    unused = page.files.keys() - earlier
    try:
        if page.files:
            _make_folder(folder)
        for name, figure in page.files.items():
            write_atomically(folder / name, figure, overwrite=True)
        write_atomically(target, content, overwrite=overwrite)
        unused = earlier - page.files.keys()
    finally:
        with contextlib.suppress(OSError):
            for name in unused:
                (folder / name).unlink(missing_ok=True)
            folder.rmdir()  # only if it is empty
    return target


def _folder_name(stem: str) -> str:
    """Name the figures' folder with characters that need no escaping in any link."""
    safe = re.sub(r"[^A-Za-z0-9_-]", "_", stem)
    mark = "" if safe == stem else "_" + hashlib.sha256(os.fsencode(stem)).hexdigest()[:6]
    return f"{safe}{mark}_files"


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(exist_ok=True)
    except OSError as error:
        raise RSMError(f"Cannot make the folder {str(folder)!r}: {error.strerror}.") from error
