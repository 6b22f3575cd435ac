"""The sections on fitted surfaces: data, model, analysis of variance, diagnostics and shape."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from rsmstats import plots
from rsmstats._base._checks import join_words
from rsmstats._base._progress import tracked
from rsmstats.data._columns import side_columns
from rsmstats.models import Canonical, MultiSurface, Surface
from rsmstats.models._interface import joint_summary, predictor_of, response_of
from rsmstats.optimum import DesignSpace, Optimum
from rsmstats.plots._scene import peak_of
from rsmstats.reporting._document import Listing, blocks_of
from rsmstats.reporting._live_profiler import profiler_data
from rsmstats.reporting._sections._analysis import Analysis
from rsmstats.reporting._sections._result_sections import fits_behind
from rsmstats.summary import Note, Summary, Table
from rsmstats.summary._blocks import Picture, Text
from rsmstats.summary._note import renamed
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import Block, section

#: With more responses than this, a page would hold scores of figures, and take a minute to draw.
MOST_DRAWN = 12
_NOT_DRAWN = phrase(
    "With more than {most} responses, the figures of each are left out. Any of them can be saved "
    "on its own, and a report on fewer responses shows them.",
    most=MOST_DRAWN,
)


@dataclass(frozen=True, eq=False)
class Fitted:
    """Responses that were fitted together, and any optimum and design space found from them."""

    fits: MultiSurface
    analyses: tuple[Analysis, ...]
    joint: Summary | None
    optimum: Optimum | None
    space: DesignSpace | None
    decided: bool

    @property
    def name(self) -> str:
        """The responses, as a heading."""
        return phrase("{names:few}", names=[analysis.name for analysis in self.analyses])

    def own(self, notes: list[Note]) -> list[Note]:
        """Return notes that say which model of a response they are about."""
        for analysis in self.analyses:
            notes = list(map(analysis.own, notes))
            if analysis.model_number:  # an optimum may name the column behind a transform
                column = response_of(analysis.fit).in_own_units.name
                notes = [renamed(each, {column: analysis.numbered(column)}) for each in notes]
        return notes

    @property
    def focus(self) -> Optimum | DesignSpace | Canonical | None:
        """The point that plots pass through: the chosen one, or a lone response's own peak."""
        if not self.decided and len(self.analyses) == 1:
            return peak_of(self.analyses[0].fit)
        return self.optimum or self.space


def study_fits(results: Sequence[Result], alpha: float) -> list[Fitted]:
    """Analyse each set of fits once. A response that was fitted twice gets numbered models."""
    groups: list[MultiSurface] = []
    for fits in filter(None, map(fits_behind, results)):
        if not any(_within(fits, known) for known in groups):
            groups = [*(known for known in groups if not _within(known, fits)), fits]
    totals, seen = Counter(name for fits in groups for name in fits), Counter[str]()
    studied = []
    for fits in groups:
        seen.update(fits.responses)
        users = [each for each in results if rests_on(each, fits)]
        optima = (each for each in users if isinstance(each, Optimum) and _is_fit(each._model))
        analyses = tuple(
            Analysis(fit, seen[name] if totals[name] > 1 else 0, alpha, decided=bool(users))
            for name, fit in tracked(fits.items(), "Checking the responses")
        )
        joint = joint_summary(fits) if len(fits) > 1 else None
        space = next((each for each in users if isinstance(each, DesignSpace)), None)
        studied.append(Fitted(fits, analyses, joint, next(optima, None), space, bool(users)))
    return studied


def _is_fit(result: object) -> bool:
    return isinstance(result, Surface | MultiSurface)


def rests_on(result: object, fits: MultiSurface) -> bool:
    """Tell whether a result, such as an optimum, was found from these fits or some of them."""
    source = fits_behind(result)
    return source is not None and not _is_fit(result) and _within(source, fits)


def _within(some: MultiSurface, others: MultiSurface) -> bool:
    return all(any(fit is other for other in others.values()) for fit in some.values())


def fit_sections(groups: Sequence[Fitted], alpha: float) -> list[Summary]:
    """Return one section a topic, with a subsection for each response if there are several."""
    pairs = [(group, analysis) for group in groups for analysis in group.analyses]
    many = len(pairs) > MOST_DRAWN
    apart = [Text(_NOT_DRAWN)] if many else []

    def each(write: Callable[[Fitted, Analysis], list[Block]]) -> list[Block]:
        if len(pairs) == 1:
            return write(*pairs[0])
        return [
            section(analysis.name, map(placed, write(group, analysis))) for group, analysis in pairs
        ]

    def placed(block: Block) -> Block:
        return replace(block, on_page=False) if many and isinstance(block, Picture) else block

    joint = [section(g.joint.title, blocks_of(g.joint)) for g in groups if g.joint is not None]
    profilers = [_profiler(group, alpha) for group in groups]
    return [
        section("Data", _data(groups)),
        section("Model", each(lambda _, analysis: analysis.model())),
        section("Analysis of variance", [*each(lambda _, analysis: analysis.variance()), *joint]),
        section("Diagnostics", [*apart, *each(lambda _, analysis: analysis.diagnostics())]),
        section("Shape of the surface", each(lambda group, analysis: analysis.shape(group.focus))),
        section("Profiler", profilers),
    ]


def _profiler(group: Fitted, alpha: float) -> Picture:
    names = predictor_of(group.fits).in_own_units().names
    caption = phrase(
        "How {names:few} would change if one setting were changed at a time.", names=names
    )
    draw = partial(plots.profiler, group.fits, optimum=group.focus, alpha=alpha)
    live = partial(profiler_data, group.fits, group.focus, group.space, alpha)
    return Picture(caption, draw, live)


def _data(groups: Sequence[Fitted]) -> Iterator[Block]:
    """Describe the runs, and list them. What several fits share is given once."""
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
            yield _listing(data, predictor_of(group.fits).runs.numbers, title)
        lists = [table for each in group.analyses for table in each.tables("data")]
        if lists and is_new(excluded := pd.concat(t.frame for t in lists).groupby("row").first()):
            yield replace(lists[0], frame=excluded)


def _ranges(analysis: Analysis) -> list[tuple[Table, str]]:
    """Return the tables of the components' bounds and the factors' coding, each with a title."""
    titles = {"components": "Components and their bounds", "coding": "Factors and their coding"}
    return [(table, title) for topic, title in titles.items() for table in analysis.tables(topic)]


def design_sentence(fits: MultiSurface) -> str:
    """Say how many runs there are, and how they are laid out."""
    runs = predictor_of(fits).runs
    text = f"The data are {fits.nobs:,} {'records' if runs.structure.records else 'runs'}"
    if runs.structure.design:
        text += f" of {runs.structure.design},"
    if fits.factors:
        groups = (
            runs.groups(fits.factors) if runs.structure.points is None else runs.structure.points
        )
        text += f" at {len(np.unique(groups)):,} distinct settings of {join_words(fits.factors)}"
    if count := len(fits.excluded):
        text += f", beside {count:,} that {'was' if count == 1 else 'were'} excluded"
    for fit in fits.values():
        if count := int(response_of(fit).censored.sum()):
            name = response_of(fit).in_own_units.name
            template = "{text}. Of the results for {name}, {count:d} {count:#is|are} censored"
            text = phrase(template, text=text, name=name, count=count)
    return phrase("{text}.", text=text)


def _listing(data: pd.DataFrame, index: pd.Index, title: str) -> Table:
    if not data.index.equals(index - 1):  # messages name a row by its label too
        index = pd.MultiIndex.from_arrays(
            [index, list(map(str, data.index))], names=["row", "index"]
        )
    remark = ""
    if marks := side_columns(data):
        template = "In {marks}, -1 marks a result below the value shown, and 1 a result above it."
        remark = phrase(template, marks=marks)
    return Listing(title, data.set_axis(index), note=remark, _exact=True)
