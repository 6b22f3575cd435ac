"""One line of progress, for whatever turns out to take more than a few seconds."""

import contextlib
import shutil
import sys
import time
from collections.abc import Iterable, Iterator, Sized
from typing import TypeVar

T = TypeVar("T")

#: Nothing is shown of work that ends within this many seconds.
PATIENCE = 2.0
_WIDTH = 20
_SECONDS_BETWEEN_DRAWS = 0.1


def watched() -> bool:
    """Tell whether standard error is a terminal or a notebook, and not a pipe or a file."""
    stream = sys.stderr
    return bool(stream) and (stream.isatty() or type(stream).__module__.startswith("ipykernel."))


def bar(done: int, total: int) -> str:
    """Return ``[####----] done/total``."""
    return f"[{'#' * (_WIDTH * done // max(total, 1)):-<{_WIDTH}}] {done}/{total}"


class Line:
    """A line on standard error that is written over, first after `delay` seconds."""

    def __init__(self, delay: float = 0.0) -> None:
        self._due, self.length = time.monotonic() + delay, 0

    @property
    def due(self) -> bool:
        """Whether it is time to draw again."""
        return time.monotonic() >= self._due

    def draw(self, text: str, end: str = "") -> None:
        """Write over what was there."""
        self._due = time.monotonic() + _SECONDS_BETWEEN_DRAWS
        text = text[: shutil.get_terminal_size().columns - 1]
        print(f"\r{text:<{self.length}}", end=end, file=sys.stderr, flush=True)
        self.length = len(text)


class _Tasks:
    """The loops under way, outermost first. They share one line and one clock."""

    def __init__(self) -> None:
        self.texts: dict[object, str] = {}
        self.line = Line()


_tasks = _Tasks()


@contextlib.contextmanager
def one_task() -> Iterator[None]:
    """Give all the loops within one clock, so that many short ones are shown as one long one is."""
    for _ in tracked([None], ""):
        yield


def tracked(items: Iterable[T], what: str) -> Iterator[T]:
    """Yield the items, and show how far the loop is once it has taken a while.

    The line is wiped when the loop ends, also by an error or by Ctrl-C.
    """
    if not watched():
        yield from items
        return
    total, key = len(items) if isinstance(items, Sized) else None, object()
    if not _tasks.texts:
        _tasks.line = Line(PATIENCE)
    try:
        for done, item in enumerate(items):
            count = f"{done}" if total is None else bar(done, total)
            _tasks.texts[key] = "" if total == 1 else f"{what} {count}"
            if _tasks.line.due and (text := "; ".join(filter(None, [*_tasks.texts.values()]))):
                _tasks.line.draw(text)
            yield item
    finally:
        _tasks.texts.pop(key, None)
        if not any(_tasks.texts.values()) and _tasks.line.length:
            _tasks.line.draw("", end="\r")
