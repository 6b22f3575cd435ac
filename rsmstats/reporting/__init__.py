"""Whole reports, as HTML, Word, Markdown, LaTeX, a workbook or JSON."""

from rsmstats.reporting._report import Report

__all__ = ["Report"]
