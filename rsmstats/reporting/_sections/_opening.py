"""The first section: what to do, what to expect, and why to be careful."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats.models import Canonical
from rsmstats.reporting._document import Block, Bullets, Section, Text, section
from rsmstats.reporting._sections._fit_sections import Fitted
from rsmstats.reporting._sections._recommendations import Decision, decision_box, peak_box
from rsmstats.summary import Summary, Table
from rsmstats.summary._wording import merged

_NO_CAUTIONS = "The checks in this report found no reason for caution."
_GLANCE_NOTE = (
    "Predicted R² tells how well each run is predicted from the others. A small p-value "
    "for lack of fit means that the model misses something."
)


class Opening:
    """The findings and cautions of all the results, most useful first.

    Attributes
    ----------
    findings, cautions : tuple of str
    """

    def __init__(
        self, groups: Sequence[Fitted], others: Sequence[tuple[Any, Summary]], alpha: float
    ) -> None:
        self._groups, self._alpha = groups, alpha
        self._decisions = [pair for pair in others if isinstance(pair[0], Decision)]
        self._rest = [page for result, page in others if not isinstance(result, Decision)]
        self._analyses = [analysis for group in groups for analysis in group.analyses]
        self._joint = [group.joint for group in groups if group.joint is not None]
        sources: list[Any] = [page for _, page in self._decisions]
        sources += [*self._analyses, *self._joint, *self._rest]
        self.findings = tuple(dict.fromkeys(line for each in sources for line in each.findings))
        self.cautions = tuple(merged(self._cautions(), [each.name for each in self._analyses]))

    def section(self, remarks: Sequence[str]) -> Section:
        """Return the section, with the analyst's own `remarks` first."""
        kinds = Counter(type(result) for result, _ in self._decisions)
        decisions = [decision_box(a, page, kinds[type(a)] > 1) for a, page in self._decisions]
        peaks = [
            peak_box(analysis.fit, peak, analysis.name, self._alpha)
            for group in self._groups
            if isinstance(peak := group.focus, Canonical)
            for analysis in group.analyses
        ]
        cautions = section("Reasons for caution", [Bullets(self.cautions)], "cautions")
        clear = Text(_NO_CAUTIONS) if self._groups and not self.cautions else None
        rest = [section(page.title, [Bullets(page.findings)]) for page in self._rest]
        advice = [*decisions, *filter(None, peaks)]
        doubts, evidence = [cautions, clear], [*rest, self._models()]
        warn_first = advice or any(analysis.doubtful for analysis in self._analyses)
        ordered = [*advice, *doubts, *evidence] if warn_first else [*evidence, *doubts]
        return section("Findings", [*map(Text, remarks), *ordered])

    def _cautions(self) -> Iterator[str]:
        """Yield the cautions. One that does not say what it is about is given a subject."""
        owners: dict[str, list[str]] = {}
        for analysis in self._analyses:
            for caution in analysis.cautions:
                owners.setdefault(caution, []).append(analysis.name)
        for _, page in self._decisions:  # these repeat their fits' cautions word for word
            yield from (line for line in page.cautions if line not in owners)
        for caution, names in owners.items():
            general = len(names) == len(self._analyses) or all(n in caution for n in names)
            yield caution if general else f"{join_words(names)}: {caution}"
        for page in self._joint:
            yield from page.cautions
        alone = len(self._rest) == 1 and not self._analyses and not self._decisions
        for page in self._rest:
            fresh = (line for line in page.cautions if line not in owners)
            yield from (line if alone else f"{page.title}: {line}" for line in fresh)

    def _models(self) -> Section | None:
        if not self._analyses:
            return None
        names = pd.Index([each.name for each in self._analyses], name="response")
        frame = pd.DataFrame([each.glance() for each in self._analyses], names)
        note = _GLANCE_NOTE if {"predicted R²", "lack of fit pvalue"} <= set(frame) else ""
        note += " A blank cannot be estimated." * bool(frame.isna().any(axis=None))
        table = Table("Measures of fit", frame, note=note.strip())
        blocks: list[Block] = [table]
        if len(self._analyses) == 1:
            blocks.append(Bullets(tuple(self._analyses[0].findings)))
        else:
            blocks += [section(a.name, [Text(" ".join(a.findings))]) for a in self._analyses]
            blocks += [section(p.title, map(Text, p.findings)) for p in self._joint]
        return section("What the models show" if len(names) > 1 else "What the model shows", blocks)
