"""The summary that every result gives. It is also the tree of which a report is made."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

from rsmstats._base._progress import tracked
from rsmstats.summary._blocks import Bullets, Picture, Text
from rsmstats.summary._latex import Latex
from rsmstats.summary._note import Note, as_note, weighed
from rsmstats.summary._render import Html, Markdown, PlainText
from rsmstats.summary._renderer import Renderer
from rsmstats.summary._table import Table

Block: TypeAlias = "Table | str | Summary | Text | Bullets | Picture"


class Summary:
    """Titled tables and notes that end with findings in plain sentences.

    All text is taken literally and escaped for the format that is asked for.

    Parameters
    ----------
    title : str
        The heading.
    parts : iterable of Table, str or Summary
        Tables, paragraphs and subsections, in order.
    findings : iterable of str
        What the analysis concludes.
    cautions : iterable of str
        Reasons not to rely on it.

    Attributes
    ----------
    findings, cautions : tuple of Note
        One cause gives one caution, and the gravest comes first.
    facts : tuple of Note
        What calls for no action: how a file was read, or that a check could not be made.
    notes : tuple of Note
        All three.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> summary = rsm.Summary("Trial", findings=["Yield rose by 5%."])
    >>> summary.findings
    ('Yield rose by 5%.',)
    """

    facts: tuple[Note, ...] = ()
    #: In a report: a hint for styling, and the parts with their styles and figures.
    _kind = ""
    _styled: "tuple[Block, ...] | None" = None

    def __init__(
        self,
        title: str,
        parts: "Iterable[Table | str | Summary]" = (),
        *,
        findings: Iterable[str] = (),
        cautions: Iterable[str] = (),
    ) -> None:
        self.title = title
        self.parts = tuple(parts)
        self.findings = tuple(as_note(each, "own.finding") for each in findings)
        self.cautions = tuple(as_note(each, "own.caution") for each in cautions)

    @classmethod
    def _of(
        cls,
        title: str,
        parts: "Iterable[Table | str | Summary]" = (),
        notes: Iterable[Note | None] = (),
    ) -> "Summary":
        """Weigh the library's notes, and put each where its kind belongs. None is passed over."""
        summary, kept = cls(title, parts), weighed(filter(None, notes))
        summary.findings = tuple(each for each in kept if each.kind == "finding")
        summary.cautions = tuple(each for each in kept if each.kind == "caution")
        summary.facts = tuple(each for each in kept if each.kind in ("fact", "untested"))
        return summary

    @property
    def notes(self) -> tuple[Note, ...]:
        """The findings, the cautions and the facts."""
        return (*self.findings, *self.cautions, *self.facts)

    @property
    def _blocks(self) -> "tuple[Block, ...]":
        return self.parts if self._styled is None else self._styled

    @property
    def tables(self) -> list[Table]:
        """Every table, those of subsections included."""
        nested = (part.tables if isinstance(part, Summary) else [part] for part in self.parts)
        return [part for parts in nested for part in parts if isinstance(part, Table)]

    def as_text(self) -> str:
        """Render as plain text.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> summary = rsm.Summary("Trial", findings=["Yield rose by 5%."])
        >>> summary.as_text().splitlines()[-1]
        '- Yield rose by 5%.'
        """
        return self._render(PlainText())

    def as_markdown(self) -> str:
        """Render as Markdown.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> summary = rsm.Summary("Trial", findings=["Yield rose by 5%."])
        >>> summary.as_markdown().splitlines()[0]
        '# Trial'
        """
        return self._render(Markdown())

    def as_html(self) -> str:
        """Render as an HTML fragment.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> summary = rsm.Summary("Trial", findings=["Yield rose by 5%."])
        >>> summary.as_html().splitlines()[0]
        '<h3>Trial</h3>'
        """
        return self._render(Html(), level=3)

    def as_latex(self) -> str:
        """Render as a LaTeX fragment, which needs the booktabs and longtable packages.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> summary = rsm.Summary("Trial", findings=["Yield rose by 5%."])
        >>> summary.as_latex().count("itemize")
        2
        """
        return self._render(Latex())

    def _render(self, renderer: Renderer, level: int = 1) -> str:
        lists = {"Notes": self.facts, "Findings": self.findings, "Cautions": self.cautions}
        closing = (section(title, [Bullets(notes)]) for title, notes in lists.items() if notes)
        blocks = [each for each in (*self._blocks, *closing) if getattr(each, "on_page", True)]
        body = [
            block._render(renderer, level + 1)
            if isinstance(block, Summary)
            else renderer.block(block)
            for block in (tracked(blocks, "Writing") if level <= 2 else blocks)
        ]
        return renderer.section(self.title, body, level, self._kind)

    def _leaves(self) -> "Iterator[Block]":
        """Yield every block other than a section, in the order of reading."""
        for block in self._blocks:
            yield from block._leaves() if isinstance(block, Summary) else [block]

    def _mapped(self, change: "Callable[[Block], Block | None]") -> "Summary":
        """Change or drop each block other than a section, and drop sections left empty."""
        blocks = (b._mapped(change) if isinstance(b, Summary) else change(b) for b in self._blocks)
        return section(self.title, blocks, self._kind)

    def __repr__(self) -> str:
        return self.as_text()

    def _repr_html_(self) -> str:
        return self.as_html()


def section(title: str, blocks: "Iterable[Block | None]", kind: str = "") -> Summary:
    """Make a section of the blocks that hold something. Its `parts` are its text and tables."""
    kept = tuple(
        block
        for block in blocks
        if block is not None
        and not (isinstance(block, Summary) and not block._blocks)
        and not (isinstance(block, Bullets) and not block.items)
    )
    parts: list[Table | str | Summary] = []
    for block in kept:
        if isinstance(block, Bullets):
            parts += block.items
        elif not isinstance(block, Picture):
            parts.append(block.text if isinstance(block, Text) else block)
    made = Summary(title, parts)
    made._kind, made._styled = kind, kept
    return made


#: Make the summary of one of the library's results, from its title, its parts and its notes.
summarize = Summary._of
