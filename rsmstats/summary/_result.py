"""The base of every result."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from rsmstats._base._read_only import ReadOnly
from rsmstats.summary._summary import Summary


class Result(ReadOnly, ABC):
    """Something that prints, and shows in a notebook, as its summary."""

    @abstractmethod
    def summary(self) -> Summary:
        """Return the result as tables and plain sentences."""

    def _labels(self) -> Iterable[str]:
        """Return the phrases that stand as plain strings in its tables, for a report to typeset."""
        return ()

    def _gathered(self) -> list[object]:
        """Return what stands for it in a report: itself, unless it only gathers other results."""
        return [self]

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
