"""Titled tables and notes, rendered as text, Markdown, HTML or LaTeX."""

from rsmstats.summary._note import Note
from rsmstats.summary._summary import Summary
from rsmstats.summary._table import Table

__all__ = ["Note", "Summary", "Table"]
