"""The first section: what to do, what to expect, and why to be careful."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from rsmstats.models import Canonical
from rsmstats.models._interface import response_of
from rsmstats.optimum import Optimum
from rsmstats.optimum._run_evidence import model_doubts
from rsmstats.plots._scene import Scene, response_limits
from rsmstats.reporting._document import Block, Bullets, Section, Text, section
from rsmstats.reporting._fit_sections import Fitted
from rsmstats.reporting._topics import DECIMALS
from rsmstats.search import SearchResult
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number, percent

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
        self.cautions = tuple(dict.fromkeys(self._cautions(sources)))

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

    def _cautions(self, sources: list[Any]) -> Iterator[str]:
        """Yield the cautions. One that does not say what it is about is given a subject."""
        # An optimum repeats its fits' lack of fit, which the report gives in full.
        models = [best._problem.model for best, _ in self._decisions if isinstance(best, Optimum)]
        repeats = {line for model in models for line in model_doubts(model, set(model.responses))}
        for source in sources:
            for caution in (line for line in source.cautions if line not in repeats):
                name = self._subject(source, caution) if len(sources) > 1 else ""
                yield caution if name in caution else f"{name}: {caution}"

    def _subject(self, source: Any, caution: str) -> str:
        if source in self._analyses and any(caution not in a.cautions for a in self._analyses):
            return str(source.name)
        return str(source.title) if source in self._rest else ""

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
        table = Table("Measures of fit", frame, note=note.strip(), _decimals=DECIMALS)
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
        width = high - low
        rows[name] = {
            "predicted": _rounded(value, width),
            f"{level} interval for the mean": _range(low, high, width),
            f"{level} interval for a new run": _range(new_low, new_high, width),
            "limits": _limits(required.get(str(name), {})),
        }
    frame = pd.DataFrame.from_dict(rows, "index").rename_axis("response")
    return Table("What to expect there", frame.loc[:, (frame != "").any()])


def _limits(bounds: dict[str, float]) -> str:
    if bounds.keys() == {">=", "<="}:
        return f"{number(bounds['>='], 10)} to {number(bounds['<='], 10)}"
    return ", ".join(f"{_LIMIT_WORDS[sense]} {number(x, 10)}" for sense, x in bounds.items())


def _rounded(value: float, width: float) -> str:
    if math.isnan(value):
        return ""
    if not 1e-9 * abs(value) < width < math.inf or not 1e-6 < width < 1e9:
        return number(value, 5)
    decimals = max(0, 1 - math.floor(math.log10(width)))
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def _range(low: float, high: float, width: float) -> str:
    return "" if math.isnan(low) else f"{_rounded(low, width)} to {_rounded(high, width)}"
