"""The report: any results, in one document."""

import json
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from rsmstats._base._checks import check_alpha, check_choice, check_positive
from rsmstats._base._files import write_atomically
from rsmstats.errors import RSMError
from rsmstats.models import MultiSurface, Surface
from rsmstats.models._interface import adopted
from rsmstats.plots._scene import report_voice
from rsmstats.reporting._appendix import LEFT_OUT, by_topic, shortened, with_appendix
from rsmstats.reporting._document import Listing, for_print, without_pictures
from rsmstats.reporting._exhibits import position_of, table_file
from rsmstats.reporting._formats import FIGURE_FORMATS, TABLE_FORMATS, check_path, save_with_figures
from rsmstats.reporting._reader import Reader
from rsmstats.reporting._sections._data_section import data_section
from rsmstats.reporting._sections._fit_sections import Fitted, fit_sections
from rsmstats.reporting._sections._methods_section import methods, versions
from rsmstats.reporting._sections._opening import Opening
from rsmstats.reporting._sections._result_sections import result_section
from rsmstats.reporting._writers._docx import word_document
from rsmstats.reporting._writers._figures import PRINT_DPI, render
from rsmstats.reporting._writers._html import HtmlPage
from rsmstats.reporting._writers._json import block_data, note_data, plain
from rsmstats.reporting._writers._xlsx import workbook
from rsmstats.search import Study
from rsmstats.summary import Summary, Table
from rsmstats.summary._blocks import Picture
from rsmstats.summary._note import voiced
from rsmstats.summary._phrase import Voice, phrase, say
from rsmstats.summary._result import Result
from rsmstats.summary._summary import section

#: Lettering is illegible below the first, and a figure outgrows memory far above the second.
_DPI_RANGE = (50, 1200)


class Report(Result):
    """A document that opens with findings in plain sentences, and then gives the evidence.

    What a paper prints comes first, and the rest is in an appendix. The same results always
    give the same content. Your own names and text are taken literally. The library's terms are
    typeset, and its sentences name no Python.

    Parameters
    ----------
    *results
        Any results of the library: fits, optima, robust models, frontiers, tests, bootstraps,
        designs and searches. An optimum, frontier or robust model brings its fit with it. A
        string becomes an opening paragraph, and a DataFrame or `Summary` a section. Lists are
        unpacked, and None is passed over.
    title : str, optional
        By default it names the responses.
    alpha : float, default 0.05
        The level of the profiler's intervals and of the report's own statements on which
        effects are significant. Each result keeps the level that it was computed with.

    Attributes
    ----------
    title : str
    findings, cautions : tuple of Note
        Those of all the results, weighed together and worded as in the report.
    facts, notes : tuple of Note
        What calls for no action or could not be checked; and all three kinds together.
    tables, figures : tuple of str
        The captions, with the numbers that `save_table` and `save_figure` take.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> report = rsm.Report(fit, rsm.optimize(fit, maximize="yield"))
    >>> report.findings[0]
    'The highest predicted yield is 80.21 ...'
    """

    def __init__(self, *results: Any, title: str | None = None, alpha: float = 0.05) -> None:
        alpha, given = check_alpha(alpha), list(_unpacked(results))
        if not given:
            raise RSMError("A report needs at least one result, such as a fit.")
        self._results = [each for each in given if isinstance(each, Result)]
        opening = Opening([(each, _summary_of(each)) for each in given], alpha)
        groups, others = opening.groups, opening.others
        voice = _voice(groups, self._results)
        self.findings = tuple(voiced(note, voice) for note in opening.findings)
        self.cautions = tuple(voiced(note, voice) for note in opening.cautions)
        self.facts = tuple(voiced(note, voice) for note in opening.facts)
        self.notes = (*self.findings, *self.cautions, *self.facts)
        self.title = say(_default_title(groups, others), voice) if title is None else str(title)
        sections = [
            opening.section([each for each in given if isinstance(each, str)]),
            data_section(groups),
            *fit_sections(groups, alpha),
            *(result_section(*pair) for pair in others),
            methods(groups, others, alpha),
        ]
        draft = section(self.title, sections)
        pages, topics = with_appendix(draft), by_topic(draft)._mapped(without_pictures)
        reader = Reader(voice, _own_names(groups, given), pages._leaves())
        self._pages = section(self.title, map(reader.edit, pages._blocks))
        self._topics = section(self.title, map(reader.edit, topics._blocks))
        self._tables = [each for each in self._pages._leaves() if isinstance(each, Table)]
        self._figures = [each for each in self._pages._leaves() if isinstance(each, Picture)]
        self.tables = tuple(each._caption for each in self._tables)
        self.figures = tuple(each.numbered for each in self._figures)

    def save(
        self, path: str | os.PathLike[str], *, appendix: str | None = None, overwrite: bool = True
    ) -> Path:
        """Write the report, in the format that the file's extension names.

        If anything fails, a file that is already there stays as it was.

        Parameters
        ----------
        path : str or path
            ``.html`` gives one file with the figures and a live profiler inside, and ``.docx``
            a Word document. ``.md`` and ``.tex`` put their figures in a folder beside the file:
            ``report_files`` for ``report.md``. ``.xlsx`` and ``.json`` hold every number
            unrounded, and no figures.
        appendix : {"full", "short", "none"}, optional
            How much follows what a paper prints. With several responses, "short" leaves out each
            one's orders of model, sequential analysis, chart of effects and canonical analysis. It
            is the default but for HTML. A workbook or JSON always has every table.
        overwrite : bool, default True
            Whether to replace an existing file.

        Returns
        -------
        Path

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> rsm.Report(fit).save("report.xlsx").name
        'report.xlsx'
        """
        kind = check_path(path)
        if appendix is None:
            appendix = "full" if kind == ".html" else "short"
        pages = shortened(self._pages, check_choice(appendix, list(LEFT_OUT), "appendix"))
        if kind in (".md", ".tex"):
            return save_with_figures(pages, Path(path).expanduser(), kind, overwrite)
        if kind == ".xlsx":
            content = workbook(self._topics)
        elif kind == ".docx":
            content = word_document(pages._mapped(for_print))
        elif kind == ".html":
            content = HtmlPage().write(pages).encode()
        else:
            content = f"{self.as_json()}\n".encode()
        return write_atomically(path, content, overwrite=overwrite)

    def save_table(
        self, which: int | str, path: str | os.PathLike[str], *, overwrite: bool = True
    ) -> Path:
        """Write one table alone, with all its rows.

        Parameters
        ----------
        which : int or str
            The table's number, or words from its caption. `tables` lists them.
        path : str or path
            A name that ends in ``.docx``, ``.html``, ``.md`` or ``.tex``; or in ``.xlsx`` or
            ``.csv``, which hold the numbers unrounded. In CSV, text that a spreadsheet would run
            gets a leading apostrophe.
        overwrite
            As for `save`.

        Returns
        -------
        Path

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> rsm.Report(fit).save_table("coefficients", "coefficients.csv").name
        'coefficients.csv'
        """
        kind = check_path(path, TABLE_FORMATS, "table")
        table = self._tables[position_of(which, self.tables, "Table")]
        return write_atomically(path, table_file(table, kind), overwrite=overwrite)

    def save_figure(
        self,
        which: int | str,
        path: str | os.PathLike[str],
        *,
        dpi: float = PRINT_DPI,
        overwrite: bool = True,
    ) -> Path:
        """Write one figure alone, fit for print, even one that the pages leave out.

        Parameters
        ----------
        which : int or str
            The figure's number, or words from its caption. `figures` lists them.
        path : str or path
            A name that ends in ``.png``, ``.tiff``, ``.pdf`` or ``.svg``.
        dpi : float, default 300
            Dots an inch, from 50 to 1200.
        overwrite
            As for `save`.

        Returns
        -------
        Path

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> rsm.Report(fit).save_figure("contours", "contours.pdf").name
        'contours.pdf'
        """
        kind = check_path(path, FIGURE_FORMATS, "figure")
        if not _DPI_RANGE[0] <= check_positive(dpi, "dpi") <= _DPI_RANGE[1]:
            raise RSMError(f"dpi must be from {_DPI_RANGE[0]} to {_DPI_RANGE[1]}; got {dpi!r}.")
        figure = self._figures[position_of(which, self.figures, "Figure")]
        return write_atomically(path, render(figure, kind[1:], dpi).content, overwrite=overwrite)

    def as_html(self) -> str:
        """Return the whole HTML page.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> rsm.Report(fit.lack_of_fit()).as_html()[:15]
        '<!DOCTYPE html>'
        """
        return HtmlPage().write(self._pages)

    def as_json(self) -> str:
        """Return strict JSON, in which a gap or an infinite number is null.

        Its keys are ``title``, ``findings``, ``cautions``, ``notes`` (the attributes of each
        note), ``results`` (those of each result), ``sections`` (the report's text and tables)
        and ``versions``.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> import json
        >>> json.loads(rsm.Report(fit).as_json())["results"][0]["nobs"]
        13
        """
        data = {
            "title": self.title,
            "findings": self.findings,
            "cautions": self.cautions,
            "notes": list(map(note_data, self.notes)),
            "results": plain(self._results),
            "sections": block_data(self._topics)["blocks"],
            "versions": versions(),
        }
        return json.dumps(data, indent=1, allow_nan=False)

    def summary(self) -> Summary:
        """Return the text and tables by topic, without figures or the details of each run.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> rsm.Report(fit).summary().parts[0].title
        'Findings'
        """
        return self._topics._mapped(for_print)


def _unpacked(results: Iterable[Any]) -> Iterator[Any]:
    for result in map(adopted, results):
        if isinstance(result, list | tuple):
            yield from _unpacked(result)
        elif isinstance(result, Study):
            yield result.result()
        elif isinstance(result, pd.Series):
            yield result.to_frame("value" if result.name is None else result.name)
        elif isinstance(result, Result):
            yield from result._gathered()
        elif isinstance(result, Summary | Table | pd.DataFrame | str):
            yield result
        elif result is not None:
            raise RSMError(
                f"A report takes results of rsmstats, tables and text; got {type(result).__name__}."
            )


def _summary_of(result: Any) -> Summary | None:
    if isinstance(result, Surface | MultiSurface | str):  # these have sections of their own
        return None
    if isinstance(result, pd.DataFrame):
        return Summary("Table", [Listing("", result, _exact=True)])
    if isinstance(result, Table):
        return Summary(result.title, [result])
    return result if isinstance(result, Summary) else result.summary()


def _default_title(groups: list[Fitted], others: list[tuple[Any, Summary]]) -> str:
    if names := list(dict.fromkeys(name for group in groups for name in group.fits)):
        return phrase("Response surface analysis of {names:few}", names=names)
    return others[0][1].title if len(others) == 1 else "Report"


def _own_names(groups: list[Fitted], results: list[Any]) -> set[str]:
    """Return the analyst's own names, which are never reworded."""
    names = {name for group in groups for name in group.fits.data}
    for group in groups:
        names.update(level for levels in group.fits.levels.values() for level in levels)
    for result in results:
        for attribute in ("factors", "history"):
            names.update(map(str, getattr(result, attribute, ())))
    return names


def _voice(groups: list[Fitted], results: list[Result]) -> Voice:
    """Return how the labels of the fits and of the other results are typeset."""
    analyses = [analysis for group in groups for analysis in group.analyses]
    voice = report_voice([analysis.fit for analysis in analyses], results)
    return Voice("report", {**voice.names, **{a.name: say(a.name, voice) for a in analyses}})
