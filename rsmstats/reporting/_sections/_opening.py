"""The first section: what to do, what to expect, and why to be careful."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats.models import Canonical
from rsmstats.models._interface import response_of
from rsmstats.optimum import Optimum
from rsmstats.optimum._run_evidence import model_doubts
from rsmstats.plots._scene import Scene, response_limits
from rsmstats.reporting._document import Block, Bullets, Section, Text, section
from rsmstats.reporting._sections._fit_sections import Fitted
from rsmstats.search import SearchResult
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import interval, number, percent, rounded
from rsmstats.summary._wording import merged

_NO_CAUTIONS = "The checks in this report found no reason for caution."
_GLANCE_NOTE = (
    "Predicted R² tells how well each run is predicted from the others. A small p-value "
    "for lack of fit means that the model misses something."
)
_LIMIT_WORDS = {">=": "at least", "<=": "at most", "==": "exactly"}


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
        self._decisions = [pair for pair in others if isinstance(pair[0], Optimum | SearchResult)]
        self._rest = [
            page for result, page in others if not isinstance(result, Optimum | SearchResult)
        ]
        self._analyses = [analysis for group in groups for analysis in group.analyses]
        self._joint = [group.joint for group in groups if group.joint is not None]
        sources: list[Any] = [page for _, page in self._decisions]
        sources += [*self._analyses, *self._joint, *self._rest]
        self.findings = tuple(dict.fromkeys(line for each in sources for line in each.findings))
        self.cautions = tuple(merged(self._cautions(), [each.name for each in self._analyses]))

    def section(self, remarks: Sequence[str]) -> Section:
        """Return the section, with the analyst's own `remarks` first."""
        decisions = [self._decision(*pair) for pair in self._decisions]
        peaks = [self._peak(group) for group in self._groups if not group.decided]
        cautions = section("Reasons for caution", [Bullets(self.cautions)], "cautions")
        clear = Text(_NO_CAUTIONS) if self._groups and not self.cautions else None
        rest = [section(page.title, [Bullets(page.findings)]) for page in self._rest]
        advice = [*decisions, *filter(None, peaks)]
        doubts, evidence = [cautions, clear], [*rest, self._models()]
        ordered = [*advice, *doubts, *evidence] if advice else [*evidence, *doubts]
        return section("Findings", [*map(Text, remarks), *ordered])

    def _cautions(self) -> Iterator[str]:
        """Yield the cautions. One that does not say what it is about is given a subject."""
        owners: dict[str, list[str]] = {}
        for analysis in self._analyses:
            for caution in analysis.cautions:
                owners.setdefault(caution, []).append(analysis.name)
        # An optimum repeats its fits' lack of fit, which the report gives in full.
        models = [best._problem.model for best, _ in self._decisions if isinstance(best, Optimum)]
        repeats = {line for model in models for line in model_doubts(model, set(model.responses))}
        for _, page in self._decisions:
            yield from (line for line in page.cautions if line not in {*repeats, *owners})
        for caution, names in owners.items():
            general = len(names) == len(self._analyses) or all(n in caution for n in names)
            yield caution if general else f"{join_words(names)}: {caution}"
        for page in self._joint:
            yield from page.cautions
        alone = len(self._rest) == 1 and not self._analyses and not self._decisions
        for page in self._rest:
            fresh = (line for line in page.cautions if line not in owners)
            yield from (line if alone else f"{page.title}: {line}" for line in fresh)

    def _decision(self, result: Any, page: Summary) -> Section:
        lead, *more = page.findings
        if isinstance(result, Optimum):
            scene = Scene(result._model, optimum=result)
            tables = [_settings(scene), _expected(result.intervals, result.alpha, result)]
        else:
            tables = [_expected(result.responses, 0.05, None)]
        title = "Recommended settings"
        title += f" for {result.objective}" if len(self._decisions) > 1 else ""
        return section(title, [Text(lead, "lead"), *tables, Bullets(tuple(more))], "recommendation")

    def _peak(self, group: Fitted) -> Section | None:
        """With no goal stated, lead with a lone response's own maximum or minimum."""
        if not isinstance(peak := group.focus, Canonical) or peak.point is None:
            return None
        (analysis,) = group.analyses
        scene, response = Scene(group.fits, optimum=peak), response_of(analysis.fit)
        table = pd.DataFrame({"mean": [peak.value]})
        if response.df_resid:
            table = response.intervals(peak.point, self._alpha)[0]
        table = table.rename(columns={"mean": "value"}).set_axis([analysis.name])
        if scene.predictor.sampling.run_cov is None:  # a new run's weight is unknown
            table = table.drop(columns=["pi_lower", "pi_upper"], errors="ignore")
        lead = f"The fitted {analysis.name} has its {peak.kind} at {scene.spell(peak.point)}."
        blocks = (Text(lead, "lead"), _settings(scene), _expected(table, self._alpha, None))
        return section(f"Settings for the {peak.kind} of {analysis.name}", blocks, "recommendation")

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


def _settings(scene: Scene) -> Table:
    rows = {
        name: [
            scene.rounded(name, value),
            " to ".join(number(x, 12) for x in scene.bounds[name]) if name in scene.bounds else "",
        ]
        for name, value in (scene.best or {}).items()
    }
    frame = pd.DataFrame.from_dict(rows, "index", columns=["setting", "range of the runs"])
    return Table("Settings", frame.rename_axis("factor"))


def _expected(limits: pd.DataFrame, alpha: float, optimum: Optimum | None) -> Table:
    """Give each prediction and its intervals as finely as their width deserves."""
    level, required, rows = percent(1 - alpha), response_limits(optimum), {}
    limits = limits.reindex(columns=["value", "ci_lower", "ci_upper", "pi_lower", "pi_upper"])
    for name, (value, low, high, new_low, new_high) in limits.iterrows():
        margin = (high - low) / 2
        new_run = f"{rounded(new_low, margin)} to {rounded(new_high, margin)}"
        rows[name] = {
            "predicted": "" if math.isnan(value) else rounded(value, margin),
            f"{level} interval for the mean": "" if math.isnan(low) else interval(low, high),
            f"{level} interval for a new run": "" if math.isnan(new_low) else new_run,
            "limits": _limits(required.get(str(name), {})),
        }
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis("response")
    return Table("What to expect there", frame.loc[:, (frame != "").any()])


def _limits(bounds: dict[str, float]) -> str:
    if bounds.keys() == {">=", "<="}:
        return f"{number(bounds['>='], 10)} to {number(bounds['<='], 10)}"
    return ", ".join(f"{_LIMIT_WORDS[sense]} {number(x, 10)}" for sense, x in bounds.items())
