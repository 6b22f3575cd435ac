"""The section on the data: the design, the coding, and the runs beside their predictions."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.data._columns import side_columns
from rsmstats.models import MultiSurface
from rsmstats.models._interface import Response, predictor_of, response_of
from rsmstats.reporting._appendix import for_appendix
from rsmstats.reporting._document import Listing
from rsmstats.reporting._sections._analysis import Analysis
from rsmstats.reporting._sections._fit_sections import Fitted, design_sentence
from rsmstats.summary import Summary, Table
from rsmstats.summary._blocks import Text
from rsmstats.summary._phrase import joined, phrase
from rsmstats.summary._summary import Block, section

#: A list of more runs than fill a page goes in the appendix.
_LONGEST_IN_BODY = 54


def data_section(groups: Sequence[Fitted]) -> Summary:
    """Describe the runs, and list them. What several fits share is given once."""
    return section("Data", _blocks(groups))


def _blocks(groups: Sequence[Fitted]) -> Iterator[Block]:
    shown: list[pd.DataFrame] = []

    def is_new(frame: pd.DataFrame) -> bool:
        shown.append(frame)
        return not any(frame.equals(other) for other in shown[:-1])

    codings = [table.frame for g in groups for each in g.analyses for table, _ in _ranges(each)]
    shared = all(frame.equals(codings[0]) for frame in codings)
    for group in groups:
        data = group.fits.data
        if fresh := is_new(data):
            yield Text(design_sentence(group.fits))
        for analysis in group.analyses:
            for table, title in _ranges(analysis):
                if is_new(table.frame):
                    whose = phrase("{title}, for {name}", title=title, name=analysis.name)
                    yield replace(table, title=title if shared else whose)
        if fresh:
            title = "Runs" if len(groups) == 1 else phrase("Runs for {name}", name=group.name)
            same = [each for each in groups if each.fits.data.equals(data)]
            listing = _with_predictions(_listing(group.fits, title), same)
            yield for_appendix([listing], len(data) > _LONGEST_IN_BODY)
        lists = [table for each in group.analyses for table in each.tables("data")]
        if lists and is_new(excluded := pd.concat(t.frame for t in lists).groupby("row").first()):
            yield replace(lists[0], frame=excluded)


def _ranges(analysis: Analysis) -> list[tuple[Table, str]]:
    """Return the tables of the components' bounds and the factors' coding, each with a title."""
    titles = {"components": "Components and their bounds", "coding": "Factors and their coding"}
    return [(table, title) for topic, title in titles.items() for table in analysis.tables(topic)]


def _listing(fits: MultiSurface, title: str) -> Listing:
    data, source = fits.data, predictor_of(fits)
    index = source.pool.table.numbers
    if not data.index.equals(index - 1):  # messages name a row by its label too
        index = pd.MultiIndex.from_arrays(
            [index, list(map(str, data.index))], names=["row", "index"]
        )
    remark = ""
    if marks := side_columns(data):
        template = "In {marks}, -1 marks a result below the value shown, and 1 a result above it."
        remark = phrase(template, marks=marks)
    # Components that were rescaled to their total have endless digits, which nobody typed.
    errors = {
        name: np.full(len(data), total / 200)
        for names, total in source.mixtures
        for name in names
        if not np.allclose(data[name].round(6), data[name], rtol=1e-12, equal_nan=True)
    }
    return Listing(title, data.set_axis(index), note=remark, _exact=True, _errors=errors)


def _with_predictions(listing: Listing, groups: Sequence[Fitted]) -> Listing:
    """Put each model's fitted values after its response's column, in the same units."""
    frame, headers, errors = listing.frame.copy(), dict[str, str](), dict(listing._errors)
    notes, attached, last = [listing.note], [], dict[str, str]()
    models = [each for group in groups for each in _models(group)]
    counts = Counter(response.name for _, response, _ in models)

    def add(kind: str, what: str, values: pd.Series, error: float, after: str) -> str:
        header = phrase("{kind} {what}", kind=kind, what=what)
        while header in frame:  # the analyst has a column of that name
            header = phrase("{header} (from the model)", header=header)
        frame.insert(list(frame).index(after) + 1, header, values.to_numpy())
        headers[header] = header
        errors[header] = np.full(len(frame), max(error, values.std(ddof=0) / 1000))
        return header

    for analysis, response, rows in models:
        name, pair = response.name, {"observed": response.observed, "fitted": response.fitted}
        own = pd.DataFrame(pair, index=rows).reindex(range(len(frame)))
        error, what = float(np.std(response.observed - response.fitted)), analysis.numbered(name)
        if counts[name] > 1 and name != response.label:
            what = phrase("{name}, from {model}", name=name, model=analysis.name)
        listed = name in frame and np.allclose(frame[name].iloc[rows], response.observed)
        if response.is_proportion:
            what = phrase("proportion of {what}", what=what)
        elif response.size_column and not listed:
            what = phrase("{what} per unit of {size}", what=what, size=response.size_column)
        if listed:
            after = last.get(name, name)
        else:  # a share, a rate or an expression, which no column of the data holds
            after = add("observed", what, own["observed"], error, frame.columns[-1])
        last[name] = add("predicted", what, own["fitted"], error, after)
        attached.append(last[name])
        if response.is_median:
            notes.append("The predictions of a transformed response are medians.")
    note = joined(dict.fromkeys(notes))
    return replace(
        listing, frame=frame, note=note, _headers=headers, _errors=errors, _attached=attached
    )


def _models(group: Fitted) -> Iterator[tuple[Analysis, Response, Array]]:
    """Pair each analysis with its response in its own units, and with its rows in the data."""
    for analysis, rows in zip(group.analyses, predictor_of(group.fits).pool.rows, strict=True):
        yield analysis, response_of(analysis.fit).in_own_units, rows
