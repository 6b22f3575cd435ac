"""The report: any results, in one document."""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from rsmstats._base._checks import check_alpha, join_words
from rsmstats._base._files import write_atomically
from rsmstats.errors import RSMError
from rsmstats.models import MultiSurface, Surface
from rsmstats.reporting._document import Block, Listing, for_print, section, without_pictures
from rsmstats.reporting._fit_sections import Fitted, fit_sections, study_fits
from rsmstats.reporting._formats import check_path, save_with_figures
from rsmstats.reporting._html import HtmlPage
from rsmstats.reporting._json import block_data, plain
from rsmstats.reporting._methods_section import methods, versions
from rsmstats.reporting._opening import Opening
from rsmstats.reporting._result_sections import result_section
from rsmstats.reporting._xlsx_report import workbook
from rsmstats.search import Study
from rsmstats.summary import Summary, Table
from rsmstats.summary._result import Result

#: Columns' names in words, for readers who do not write code.
_HEADERS = {
    "coef": "coefficient",
    "se": "standard error",
    "pvalue": "p-value",
    "lack of fit pvalue": "p for lack of fit",
    "sum_sq": "sum of squares",
    "mean_sq": "mean square",
    "ci_lower": "lower limit (ci)",
    "ci_upper": "upper limit (ci)",
    "pi_lower": "lower limit (pi)",
    "pi_upper": "upper limit (pi)",
    "studentized": "studentised residual",
    "cooks_distance": "Cook's distance",
}


class Report(Result):
    """A document that opens with findings in plain sentences, and then gives the evidence.

    The same results always give the same content. All text is taken literally.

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
    findings, cautions : tuple of str
        The sentences of the opening section.

    Examples
    --------
    >>> rsm.Report(fits, best).save("report.html")  # doctest: +SKIP
    """

    def __init__(self, *results: Any, title: str | None = None, alpha: float = 0.05) -> None:
        alpha, given = check_alpha(alpha), list(_unpacked(results))
        if not given:
            raise RSMError("A report needs at least one result, such as a fit.")
        self._results = [each for each in given if isinstance(each, Result)]
        groups = study_fits(self._results, alpha)
        others = [
            (each, _summary_of(each))
            for each in given
            if not isinstance(each, Surface | MultiSurface | str)
        ]
        opening = Opening(groups, others, alpha)
        self.findings, self.cautions = opening.findings, opening.cautions
        self.title = _default_title(groups, others) if title is None else str(title)
        sections = [
            opening.section([each for each in given if isinstance(each, str)]),
            *fit_sections(groups, alpha),
            *(result_section(*pair) for pair in others),
            methods(groups, others, alpha),
        ]
        own = _own_names(groups, given)
        self._document = section(self.title, sections).mapped(lambda block: _in_words(block, own))

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = True) -> Path:
        """Write the report, in the format that the file's extension names.

        If anything fails, a file that is already there stays as it was.

        Parameters
        ----------
        path : str or path
            ``.html`` gives one file with the figures and a live profiler inside. ``.md`` and
            ``.tex`` put their figures in a folder beside the file: ``report_files`` for
            ``report.md``. ``.xlsx`` and ``.json`` hold every number unrounded, and no figures.
        overwrite : bool, default True
            Whether to replace an existing file.

        Returns
        -------
        Path
        """
        kind = check_path(path)
        if kind in (".md", ".tex"):
            return save_with_figures(self._document, Path(path).expanduser(), kind, overwrite)
        if kind == ".xlsx":
            content = workbook(self._document.mapped(without_pictures))
        else:
            content = (self.as_html() if kind == ".html" else self.as_json() + "\n").encode()
        return write_atomically(path, content, overwrite=overwrite)

    def as_html(self) -> str:
        """Return the whole HTML page."""
        return HtmlPage().write(self._document)

    def as_json(self) -> str:
        """Return strict JSON, in which a gap or an infinite number is null.

        Its keys are ``title``, ``findings``, ``cautions``, ``results`` (the attributes of each
        result), ``sections`` (the report's text and tables) and ``versions``.
        """
        data = {
            "title": self.title,
            "findings": self.findings,
            "cautions": self.cautions,
            "results": plain(self._results),
            "sections": block_data(self._document.mapped(without_pictures))["blocks"],
            "versions": versions(),
        }
        return json.dumps(data, indent=1, allow_nan=False)

    def summary(self) -> Summary:
        """Return the report's text and tables, without figures or the details of each run."""
        return self._document.mapped(without_pictures).mapped(for_print).summary()


def _unpacked(results: Iterable[Any]) -> Iterator[Any]:
    for result in results:
        if isinstance(result, list | tuple):
            yield from _unpacked(result)
        elif isinstance(result, Study):
            yield result.result()
        elif isinstance(result, pd.Series):
            yield result.to_frame("value" if result.name is None else result.name)
        elif isinstance(result, Result | Summary | Table | pd.DataFrame | str):
            yield result
        elif result is not None:
            raise RSMError(
                f"A report takes results of rsmstats, tables and text; got {type(result).__name__}."
            )


def _summary_of(result: Any) -> Summary:
    if isinstance(result, pd.DataFrame):
        return Summary("Table", [Listing("", result, _exact=True)])
    if isinstance(result, Table):
        return Summary(result.title, [result])
    return result if isinstance(result, Summary) else result.summary()


def _default_title(groups: list[Fitted], others: list[tuple[Any, Summary]]) -> str:
    if names := list(dict.fromkeys(name for group in groups for name in group.fits)):
        return f"Response surface analysis of {join_words(names, most=5)}"
    return others[0][1].title if len(others) == 1 else "Report"


def _own_names(groups: list[Fitted], results: list[Any]) -> set[str]:
    """Return the analyst's own names, which are never reworded."""
    names = {name for group in groups for name in group.fits.data}
    for result in results:
        for attribute in ("factors", "history"):
            names.update(map(str, getattr(result, attribute, ())))
    return names


def _in_words(block: Block, own: set[str]) -> Block:
    if not isinstance(block, Table) or block._exact:
        return block
    headers = _HEADERS
    if "pi_lower" not in block.frame:
        headers = headers | {"ci_lower": "lower limit", "ci_upper": "upper limit"}
    return replace(
        block, _headers={k: v for k, v in headers.items() if k not in own} | {**block._headers}
    )
