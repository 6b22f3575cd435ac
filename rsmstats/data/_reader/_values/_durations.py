"""Lengths of time, which spreadsheets and SPSS show as 36:00:00, as numbers with a unit."""

from collections.abc import Sequence

_SECONDS = {"h": 3600, "min": 60, "s": 1}
# A column that never reaches this hour holds no times of day.
_EARLIEST_HOUR = 5


def unit_for(seconds: Sequence[float]) -> tuple[str, int]:
    """Return the largest unit of which the longest time has two, and the seconds in it."""
    longest = max(map(abs, seconds))
    return next((pair for pair in _SECONDS.items() if longest >= 2 * pair[1]), ("s", 1))


def are_durations(seconds: Sequence[float]) -> bool:
    """Tell lengths of time from times of day, which a spreadsheet stores alike.

    Times of day are within one day, and mostly differ, since they say when each run was made.
    """
    hours = max(seconds) / _SECONDS["h"]
    return not _EARLIEST_HOUR <= hours < 24 or len(set(seconds)) <= 0.75 * len(seconds)
