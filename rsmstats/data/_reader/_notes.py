"""A record of what was skipped or reinterpreted, to be reported once."""

import shlex
from collections.abc import Hashable, Sequence

from rsmstats._base._checks import join_names, join_words, warn
from rsmstats.errors import DataWarning
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import joined, worded

# Stands in place of the separator for a data set, whose rows are neither lines nor a sheet's.
ROW = "row"


class Notes:
    """Notes in order of arrival, with those that several columns share merged."""

    def __init__(self) -> None:
        #: For each code with its values, the columns that it is about.
        self._columns: dict[tuple[str, tuple[tuple[str, Hashable], ...]], list[str]] = {}

    def add(self, code: str, **values: Hashable) -> None:
        """Record a note on the table as a whole."""
        self._columns.setdefault((code, tuple(values.items())), [])

    def add_for(self, column: str, code: str, **values: Hashable) -> None:
        """Record a note on one column."""
        columns = self._columns.setdefault((code, tuple(values.items())), [])
        if column not in columns:
            columns.append(column)

    def extend(self, other: "Notes") -> None:
        """Take over the record of an attempt that succeeded."""
        self._columns.update(other._columns)

    def all(self) -> tuple[Note, ...]:
        """Return everything recorded."""
        return tuple(
            Note(code, {name: dict(values, columns=listed(names)) for name in names})
            if names
            else note(code, **dict(values))
            for (code, values), names in self._columns.items()
        )

    def warn(self) -> None:
        """Give one warning, if anything was recorded."""
        if self._columns:
            warn(joined(self.all()), DataWarning)


def listed(names: Sequence[str]) -> str:
    """List names in quotes, for a note whose values keep them bare."""
    return worded(join_names(names), data=list(names))


def in_quotes(text: str) -> str:
    """Put a name in quotes, for a note whose values keep it bare."""
    return worded(repr(text), data=text)


def argument(text: str) -> str:
    """Write a name as the value of an option: as Python needs it, or as the shell does."""
    return worded(repr(text), command=shlex.quote(text), data=text)


def places(sep: str | None, lines: Sequence[int]) -> str:
    """Name lines of a text file, or rows of a sheet, which has no separator."""
    word = ROW if sep == ROW else "line" if sep else "sheet row"
    text = f"{word}{'s' if len(lines) > 1 else ''} {join_words(map(str, lines), most=6)}"
    return worded(text, data=list(lines))


def option(name: str, value: object) -> str:
    """Spell an option for both Python and the command line."""
    flag = shlex.quote(str(value))
    return f"{name}={value!r} (--{name} {flag})"
