"""The first section: what to do, what to expect, and why to be careful."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from rsmstats.models import Canonical, MultiSurface, Surface
from rsmstats.models._interface import notes_of
from rsmstats.optimum import Optimum, Sensitivity
from rsmstats.reporting._sections._fit_sections import rests_on, study_fits
from rsmstats.reporting._sections._recommendations import Decision, decision_box, peak_box
from rsmstats.screening import ScreenedFactors
from rsmstats.summary import Note, Summary, Table
from rsmstats.summary._blocks import Bullets, Text
from rsmstats.summary._catalogue._entry import SEVERITIES
from rsmstats.summary._note import gravity, weighed
from rsmstats.summary._phrase import joined, phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import Block, section

_NO_CAUTIONS = "The checks in this report found no reason for caution."
_GLANCE_NOTE = (
    "Predicted R² tells how well each run is predicted from the others. A small p-value "
    "for lack of fit means that the model misses something."
)


def _leads(page: Summary) -> list[Note]:
    """Return a page's first finding of its own, and what the doubts do to it."""
    doubts = ("sensitivity.", "estimate.unsure_surface")
    own = [note for note in page.findings if not note.code.startswith(doubts)]
    hidden = any(note.code == "sensitivity.evidence_hidden" for note in page.findings)
    return [note for note in page.findings if note not in own[0 if hidden else 1 :]]


class Opening:
    """The notes of all the results, weighed together.

    `pages` pairs each result with its summary. That of a fit is not needed, and may be None.

    Attributes
    ----------
    groups : list of Fitted
        The fits, and those on which other results rest.
    others : list of (object, Summary)
        The pages of all but the fits.
    findings, cautions, facts : tuple of Note
    """

    def __init__(self, pages: Sequence[tuple[Any, Summary | None]], alpha: float) -> None:
        self._alpha = alpha
        self.groups = study_fits([each for each, _ in pages if isinstance(each, Result)], alpha)
        self.others = [
            (result, page)
            for result, page in pages
            if page is not None and not isinstance(result, Surface | MultiSurface)
        ]
        self._decisions = [
            (result, result._advice() if isinstance(result, Optimum) else page)
            for result, page in self.others
            if isinstance(result, Decision)
        ]
        self._screenings = [p for result, p in self.others if isinstance(result, ScreenedFactors)]
        self._rest = [
            page
            for result, page in self.others
            if not isinstance(result, Decision | ScreenedFactors) and not self._is_told(result)
        ]
        self._analyses = [analysis for group in self.groups for analysis in group.analyses]
        self._joint = [group.joint for group in self.groups if group.joint is not None]
        sources: list[Any] = [page for _, page in self._decisions]
        sources += [*self._screenings, *self._analyses, *self._joint, *self._rest]
        self.findings = tuple(weighed(note for each in sources for note in each.findings))
        doubts = weighed(self._doubts())
        self.cautions = tuple(note for note in doubts if note.kind == "caution")
        self.facts = tuple(note for note in doubts if note.kind != "caution")

    @property
    def answer(self) -> list[Note]:
        """What each decision comes to. Without one, what each other result or each fit shows."""
        pages = [*(page for _, page in self._decisions), *self._screenings] or self._rest
        leads = [note for page in pages for note in _leads(page)]
        return leads or [note for analysis in self._analyses for note in analysis.answer]

    def section(self, remarks: Sequence[str]) -> Summary:
        """Return the section, which starts with the analyst's own remarks."""
        kinds = Counter(type(result) for result, _ in self._decisions)
        decisions = [decision_box(a, page, kinds[type(a)] > 1) for a, page in self._decisions]
        peaks = [
            peak_box(analysis.fit, peak, analysis.numbered, self._alpha)
            for group in self.groups
            if isinstance(peak := group.focus, Canonical)
            for analysis in group.analyses
        ]
        listed = Bullets(tuple(map(self._with_source, self.cautions)))
        cautions = section("Reasons for caution", [listed], "cautions")
        clear = Text(_NO_CAUTIONS) if self.groups and not self.cautions else None
        unchecked = tuple(note for note in self.facts if note.kind == "untested")
        rest = [section(page.title, [Bullets(page.findings)]) for page in self._rest]
        screened = [
            section(page.title, [Text(page.findings[0], "lead"), Bullets(page.findings[1:])])
            for page in self._screenings
        ]
        advice = [*decisions, *screened, *filter(None, peaks)]
        doubts = [cautions, clear, section("What could not be checked", [Bullets(unchecked)])]
        evidence = [*rest, self._models()]
        grave = any(gravity(note) >= SEVERITIES.index("major") for note in self.cautions)
        ordered = [*advice, *doubts, *evidence] if advice or grave else [*evidence, *doubts]
        return section("Findings", [*map(Text, remarks), *ordered])

    def _is_told(self, result: object) -> bool:
        """Tell whether a result is the sensitivity of an optimum, whose own advice gives it."""
        optima = (each for each, _ in self._decisions)
        return isinstance(result, Sensitivity) and any(result._optimum is best for best in optima)

    def _with_source(self, caution: Note) -> str:
        """Among several results, name those that draw a caution which has no subject."""
        of_fits = {note.code for group in self.groups for note in notes_of(group.fits)}
        if caution.subjects or caution.code in of_fits or len(self.others) + len(self.groups) < 2:
            return caution
        pages = [p for p in self._rest if caution._identity in (n._identity for n in p.cautions)]
        titles = list(dict.fromkeys(page.title for page in pages))
        return phrase("{titles:?{titles}: }{caution}", titles=titles, caution=caution)

    def _doubts(self) -> Iterator[Note]:
        """Yield all but the findings, each naming the model that it is about."""
        advised = {id(result): page for result, page in self._decisions}
        for result, own in self.others:
            page = advised.get(id(result), own)
            behind = [group for group in self.groups if rests_on(result, group.fits)]
            notes = [*page.cautions, *page.facts]
            yield from behind[0].own(notes) if behind else notes
        for group in self.groups:
            notes = [note for note in notes_of(group.fits) if note.kind != "finding"]
            yield from group.own(notes + [n for each in group.analyses for n in each.shape_doubts])

    def _models(self) -> Summary | None:
        if not self._analyses:
            return None
        names = pd.Index([each.name for each in self._analyses], name="response")
        frame = pd.DataFrame([each.glance() for each in self._analyses], names)
        notes = [_GLANCE_NOTE] if {"predicted R²", "lack of fit pvalue"} <= set(frame) else []
        if frame.isna().any(axis=None):
            notes.append("A blank cannot be estimated.")
        blocks: list[Block] = [Table("Measures of fit", frame, note=" ".join(notes))]
        if len(self._analyses) == 1:
            blocks.append(Bullets(tuple(self._analyses[0].findings)))
        else:
            blocks += [section(a.name, [Text(joined(a.findings))]) for a in self._analyses]
            blocks += [section(p.title, map(Text, p.findings)) for p in self._joint]
        return section("What the models show" if len(names) > 1 else "What the model shows", blocks)
