"""A record of what was skipped or reinterpreted, to be reported once."""

import re
from collections.abc import Sequence

from rsmstats._base._checks import join_names, join_words, warn
from rsmstats.errors import DataWarning

# Stands in place of the separator for a data set, whose rows are neither lines nor a sheet's.
ROW = "row"


class Notes:
    """Sentences in order of arrival, with those that several columns share merged."""

    def __init__(self) -> None:
        self._columns: dict[str, list[str]] = {}

    def add(self, sentence: str) -> None:
        """Record a whole sentence."""
        self._columns.setdefault(sentence, [])

    def add_for(self, column: str, action: str) -> None:
        """Record an action, such as "Read decimal commas", in one column."""
        columns = self._columns.setdefault(action, [])
        if column not in columns:
            columns.append(column)

    def extend(self, other: "Notes") -> None:
        """Take over the record of an attempt that succeeded."""
        self._columns.update(other._columns)

    def sentences(self) -> tuple[str, ...]:
        """Return everything recorded."""
        return tuple(
            f"{text} in column{'s' * (len(names) > 1)} {join_names(names)}." if names else text
            for text, names in self._columns.items()
        )

    def warn(self) -> None:
        """Give one warning, if anything was recorded."""
        if self._columns:
            warn(" ".join(self.sentences()), DataWarning)


def places(sep: str | None, lines: Sequence[int]) -> str:
    """Name lines of a text file, or rows of a sheet, which has no separator."""
    word = ROW if sep == ROW else "line" if sep else "sheet row"
    return f"{word}{'s' * (len(lines) > 1)} {join_words(map(str, lines), most=6)}"


def option(name: str, value: object) -> str:
    """Spell an option for both Python and the command line."""
    flag = value if re.fullmatch(r"[\w.,-]+", str(value)) else f'"{value}"'
    return f"{name}={value!r} (--{name} {flag})"
