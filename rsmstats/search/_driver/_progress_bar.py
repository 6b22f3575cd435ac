"""The progress of a search, with its best value and the time that is left."""

import time
from datetime import timedelta

from rsmstats._base._progress import Line, bar, watched
from rsmstats.summary._format import number


class ProgressBar:
    """Shows the runs made; by default only in a terminal or a notebook."""

    def __init__(self, total: int, done: int, show: bool | None) -> None:
        self.shown = watched() if show is None else show
        self.total, self.done, self.resumed = total, done, done
        self.began, self.line = time.monotonic(), Line()
        self.best: float | None = None

    def advance(self, best: float | None) -> None:
        """Count one finished run."""
        self.done += 1
        self.best = best
        if self.shown and self.line.due:
            taken = time.monotonic() - self.began
            left = taken * (self.total - self.done) / (self.done - self.resumed)
            self.line.draw(f"{self._state()}, up to {timedelta(seconds=round(left))} left")

    def close(self) -> None:
        """Leave the last state on its own line."""
        if self.line.length:
            self.line.draw(self._state(), end="\n")

    def _state(self) -> str:
        best = "" if self.best is None else f", best {number(self.best, 5)}"
        return f"{bar(self.done, self.total)} runs{best}"
