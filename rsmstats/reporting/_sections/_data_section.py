"""The section on the data: the design, the coding, and the runs beside their predictions."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsmstats.data._columns import side_columns
from rsmstats.models import MultiSurface
from rsmstats.models._interface import predictor_of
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
            listing = _listing(group.fits, title)
            for same in (each for each in groups if each.fits.data.equals(data)):
                listing = _with_predictions(listing, same)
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
    index = source.runs.numbers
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


def _with_predictions(listing: Listing, group: Fitted) -> Listing:
    """Put each response's fitted values after its column, in the same units."""
    source, frame = predictor_of(group.fits).in_own_units(), listing.frame.copy()
    headers, errors, notes = dict(listing._headers), dict(listing._errors), [listing.note]
    observed, fitted, beside = source.observed(), source.fitted(), []
    for analysis, (name, response) in zip(group.analyses, source.responses.items(), strict=True):
        columns, place = {"predicted": fitted[name].to_numpy()}, frame.shape[1]
        if name in frame and np.allclose(frame[name], observed[name], equal_nan=True):
            place = list(frame).index(name) + 1
            if response.is_median:
                notes.append("The predictions of a transformed response are medians.")
        else:  # a share, a rate or an expression, which no column of the data holds
            columns = {"observed": observed[name].to_numpy()} | columns
        what = analysis.numbered(name)
        if response.is_proportion:
            what = phrase("proportion of {what}", what=what)
        elif response.size_column and "observed" in columns:
            what = phrase("{what} per unit of {size}", what=what, size=response.size_column)
        error = np.full(len(frame), np.nanstd(observed[name] - fitted[name]))
        for step, (kind, values) in enumerate(columns.items()):
            header = phrase("{kind} {what}", kind=kind, what=what)
            key = next(key for n in itertools.count() if (key := header + "'" * n) not in frame)
            if kind == "predicted":
                beside.append(key)
            frame.insert(place + step, key, values)
            headers[key], errors[key] = header, np.maximum(error, np.nanstd(values) / 1000)
    note, attached = joined(dict.fromkeys(notes)), [*listing._attached, *beside]
    return replace(
        listing, frame=frame, note=note, _headers=headers, _errors=errors, _attached=attached
    )
