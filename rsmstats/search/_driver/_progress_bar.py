"""A one-line progress bar on standard error."""

import shutil
import sys
import time
from datetime import timedelta

from rsmstats.summary._format import number

_WIDTH = 20
_SECONDS_BETWEEN_DRAWS = 0.1


class ProgressBar:
    """Shows the runs made; by default only on a terminal."""

    def __init__(self, total: int, done: int, show: bool | None) -> None:
        self.shown = bool(sys.stderr and sys.stderr.isatty()) if show is None else show
        self.total, self.done, self.resumed = total, done, done
        self.began = self.due = time.monotonic()
        self.best: float | None = None
        self.length = 0

    def advance(self, best: float | None) -> None:
        """Count one finished run."""
        self.done += 1
        self.best = best
        if self.shown and time.monotonic() >= self.due:
            self._draw(closing=False)

    def close(self) -> None:
        """Leave the last state on its own line."""
        if self.length:
            self._draw(closing=True)

    def _draw(self, *, closing: bool) -> None:
        now = time.monotonic()
        self.due = now + _SECONDS_BETWEEN_DRAWS
        filled = _WIDTH * self.done // self.total
        line = f"[{'#' * filled:-<{_WIDTH}}] {self.done}/{self.total} runs"
        if self.best is not None:
            line += f", best {number(self.best, 5)}"
        if not closing:
            left = (now - self.began) * (self.total - self.done) / (self.done - self.resumed)
            line += f", up to {timedelta(seconds=round(left))} left"
        line = line[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line:<{self.length}}", end="\n" if closing else "", file=sys.stderr, flush=True)
        self.length = len(line)
