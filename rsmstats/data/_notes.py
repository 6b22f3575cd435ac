"""A record of what was skipped or reinterpreted, to be reported once."""

import re
from copy import deepcopy

from rsmstats._base._checks import join_names, join_words, warn
from rsmstats.errors import DataWarning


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

    def copy(self) -> "Notes":
        """Return a record that can be added to and then abandoned."""
        return deepcopy(self)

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


def places(word: str, numbers: list[int]) -> str:
    """Name places in a file: ``line 3``, ``rows 1 and 2``."""
    return f"{word}{'s' * (len(numbers) > 1)} {join_words(map(str, numbers), most=6)}"


def option(name: str, value: object) -> str:
    """Spell an option for both Python and the command line."""
    flag = value if re.fullmatch(r"[\w.,-]+", str(value)) else f'"{value}"'
    return f"{name}={value!r} (--{name} {flag})"
