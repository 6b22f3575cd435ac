"""The base of every result."""

from abc import ABC, abstractmethod

from rsmstats.summary._summary import Summary


class Result(ABC):
    """Something that prints, and shows in a notebook, as its summary."""

    @abstractmethod
    def summary(self) -> Summary:
        """Return the result as tables and plain sentences."""

    def __repr__(self) -> str:
        return self.summary().as_text()

    def _repr_html_(self) -> str:
        return self.summary().as_html()
