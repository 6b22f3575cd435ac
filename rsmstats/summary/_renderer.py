"""What every text format provides. A renderer takes raw text, and escapes it."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

from rsmstats.summary._blocks import Bullets, Picture, Text
from rsmstats.summary._table import Table


class Renderer(ABC):
    """Writes each kind of block in one format."""

    @abstractmethod
    def heading(self, title: str, level: int) -> str: ...

    @abstractmethod
    def paragraph(self, text: str) -> str: ...

    @abstractmethod
    def bullets(self, items: Sequence[str]) -> str: ...

    @abstractmethod
    def table(self, table: Table) -> str: ...

    def text(self, block: Text) -> str:
        """Return a paragraph in its style, if the format has styles."""
        return self.paragraph(block.text)

    def picture(self, picture: Picture) -> str:
        """Return a figure, or only its caption if the format has no figures."""
        return self.paragraph(picture.numbered)

    def section(self, title: str, body: Sequence[str], level: int, kind: str) -> str:
        """Put a heading over blocks that are written already. `kind` is a hint for styling."""
        return "\n\n".join([self.heading(title, level), *body])

    def block(self, block: Table | Text | Bullets | Picture | str) -> str:
        """Return any block other than a section."""
        if isinstance(block, Table):
            return self.table(block)
        if isinstance(block, Bullets):
            return self.bullets(block.items)
        if isinstance(block, Picture):
            return self.picture(block)
        return self.text(block if isinstance(block, Text) else Text(block))
