"""One fitted response, taken apart by topic."""

import contextlib
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from rsmstats import plots
from rsmstats._base._checks import join_words
from rsmstats.errors import NotEstimableError
from rsmstats.models import Surface
from rsmstats.models._interface import effects_of, predictor_of, response_of, topics_of
from rsmstats.plots._checks._residual_plots import residuals_by_group
from rsmstats.reporting._document import Block, Listing, Picture, Text, blocks_of, unavailable
from rsmstats.reporting._sections._model_kind import model_kind
from rsmstats.reporting._sections._paper_tables import (
    MEASURES,
    measures_table,
    orders_table,
    term_table,
)
from rsmstats.reporting._sections._surface_pictures import surface_pictures
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number, percent

_TOPICS = {
    "overview": "The description",
    "coefficients": "The table of coefficients",
    "goodness": "The measure of fit",
    "groups": "The analysis of the groups",
    "variance": "The analysis of variance",
    "adequacy": "The test of lack of fit",
    "influence": "The check of each run",
    "order": "The check of the run order",
    "transformation": "The Box-Cox analysis",
    "shape": "The shape of the surface",
}
_SOURCES = {"FO": "Linear", "TWI": "Interactions", "PQ": "Squares"}
_AT_A_GLANCE = ["sigma", "rsquared", "rsquared_adj", "rsquared_pred"]
_EQUATIONS = {
    "Coded": "In coded units:",
    "Natural": "In natural units:",
    "Equation": "The fitted equation:",
}
_LONGEST_NAME = 16
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
#: A stationary point this many times as far from the centre as the farthest run tells nothing.
_FAR = 2


class Analysis:
    """What a report says about one response.

    Once the settings are `decided`, by an optimum or a robust model, the stationary point is no
    longer among the main findings and cautions.

    Attributes
    ----------
    name : str
        The response, and which model of it this is if the report has several.
    """

    def __init__(self, fit: Surface, name: str, alpha: float, decided: bool) -> None:
        self.fit, self.name, self.alpha = fit, name, alpha
        self._source, self._terms = predictor_of(fit), response_of(fit).terms
        self._pieces = dict.fromkeys(_TOPICS, Summary(""))
        self._reasons: dict[str, Text] = {}
        for topic, piece in topics_of(fit).items():
            if isinstance(piece, NotEstimableError):
                self._reasons[topic] = unavailable(_TOPICS.get(topic, "A check"), piece)
                piece = Summary("", cautions=[str(piece)])
            self._pieces[topic] = piece
        if (distant := self._distant_point()) is not None:
            self._pieces["shape"] = distant
        self._leading = [topic for topic in self._pieces if topic != "shape" or not decided]

    @property
    def findings(self) -> list[str]:
        """How well the model fits, what drives the response, and the surface's shape."""
        lines = [
            *(
                line
                for topic in ("goodness", "groups", "adequacy")
                for line in self._pieces[topic].findings
            )
        ]
        shape = self._pieces["shape"].findings if "shape" in self._leading else ()
        return [*lines, *self._drivers, *shape]

    @property
    def cautions(self) -> list[str]:
        """Every reason for caution."""
        return [caution for topic in self._leading for caution in self._pieces[topic].cautions]

    @property
    def doubtful(self) -> bool:
        """Whether a caution bears on the whole fit, and so should be read before its findings."""
        return any(self._pieces[topic].cautions for topic in ("overview", "goodness"))

    @property
    def coding(self) -> list[Table]:
        """The table of the factors' coding, if there are factors."""
        return self._pieces["overview"].tables

    def glance(self) -> dict[str, Any]:
        """Return the main measures of fit, leaving out those that do not exist."""
        measures: dict[str, Any] = {"terms": len(self.fit.params)}
        measures |= self.fit.statistics().reindex(_AT_A_GLANCE).dropna().rename(MEASURES).to_dict()
        with contextlib.suppress(NotEstimableError):
            measures["model pvalue"] = self.fit.f_pvalue
        with contextlib.suppress(NotEstimableError):
            measures["lack of fit pvalue"] = self.fit.lack_of_fit().pvalue
        return measures

    def model(self) -> list[Block]:
        """Return the kind of model, its coefficients and its equation."""
        kind = f"A {model_kind(self.fit)} of {self.fit.response}"
        blocks: list[Block] = [
            Text(part.replace(f"{self.fit.formula}, fitted", f"{kind} was fitted"))
            for part in self._pieces["overview"].parts
            if isinstance(part, str)
        ]
        blocks += map(self._titled, orders_table(self.fit, self.alpha))
        symbols = self._symbols()
        for block in self._blocks("coefficients"):
            units, _, equation = block.text.partition(": ") if isinstance(block, Text) else [""] * 3
            if units.partition(",")[0] in _EQUATIONS:
                blocks += [
                    Text(_EQUATIONS.get(units, f"{units}:")),
                    Text(equation, "equation", symbols),
                ]
            else:
                blocks.append(block)
        if any("[T." in label for label in self.fit.params.index):
            blocks.append(Text("A term with a level in brackets counts only at that level."))
        if symbols and any(isinstance(each, Text) and each.symbols for each in blocks):
            meanings = join_words((f"{x} is {name}" for name, x in symbols.items()), most=99)
            blocks.append(Text(f"Here {meanings}."))
        return blocks

    def variance(self) -> list[Block]:
        """Return the analysis of variance, the measures of fit, and the sizes of the effects."""
        further = [table for table in self._pieces["goodness"].tables if table.title != "Fit"]
        tables = [*term_table(self.fit), measures_table(self.fit), *further]
        blocks = [*self._blocks("groups"), *map(self._titled, tables)]
        for block in self._blocks("variance"):
            if isinstance(block, Table) and block.title.startswith("Analysis of "):
                title = block.title.replace("Analysis", "Sequential analysis", 1)
                block = replace(block, title=title, frame=block.frame.rename(index=_SOURCES))
            blocks.append(block)
        blocks += [*self._blocks("adequacy"), *map(Text, self._drivers)]
        return [*blocks, self._effects()]

    def _effects(self) -> Block:
        try:
            effects_of(self.fit, self.alpha)
        except NotEstimableError as reason:
            return unavailable("A chart of the effects", reason)
        if self.fit.df_resid == 0:
            caption = f"Effects on {self.name}. Those far to the right of the line stand out."
            return Picture(caption, partial(plots.half_normal, self.fit))
        caption = f"Effects on {self.name}, largest first, each with its sign."
        return Picture(caption, partial(plots.pareto_chart, self.fit, alpha=self.alpha))

    def diagnostics(self) -> list[Block]:
        """Return the checks of the residuals."""
        blocks = [*self._blocks("influence"), *self._blocks("order")]
        with contextlib.suppress(NotEstimableError):  # the reason is among the blocks already
            response_of(self.fit).require_error()
            caption = (
                f"Residuals of {self.name}. They should follow the sloping lines on the left, "
                "and show no pattern on the right."
            )
            blocks.append(Picture(caption, partial(plots.residuals, self.fit)))
            if not self._source.runs.structure.standard:
                caption = f"Residuals of {self.name} against each setting. They should not bend."
                blocks.append(Picture(caption, partial(plots.residuals_by_factor, self.fit)))
            for group in self.fit.groups:
                caption = f"Residuals of {self.name} by {group}. A far one marks an odd {group}."
                blocks.append(Picture(caption, partial(residuals_by_group, self.fit, group)))
            blocks.append(self._run_table())
        if advice := self._blocks("transformation"):
            caption = f"How well each power of {self.name} suits the model."
            blocks += [*advice, Picture(caption, partial(plots.boxcox, self.fit))]
        return blocks

    def shape(self, optimum: Any) -> list[Block]:
        """Return figures of the surface, through `optimum` if any, and the canonical analysis."""
        blocks, at = self._blocks("shape"), int(bool(self._pieces["shape"].findings))
        pictures = surface_pictures(self.fit, self.name, optimum, self._significant, self.alpha)
        return [*blocks[:at], *pictures, *blocks[at:]]

    def _blocks(self, topic: str) -> list[Block]:
        if topic in self._reasons:
            return [self._reasons[topic]]
        blocks = blocks_of(self._pieces[topic])
        return [self._titled(each) if isinstance(each, Table) else each for each in blocks]

    def _symbols(self) -> dict[str, str]:
        """Give the factors symbols in equations, if any name is too long or not one word."""
        factors = self.fit.factors
        if all(name.isidentifier() and len(name) <= _LONGEST_NAME for name in factors):
            return {}
        return {name: "x" + str(j).translate(_LOWERED) for j, name in enumerate(factors, start=1)}

    def _titled(self, table: Table) -> Table:
        """Name the response in a caption, so that the table can stand alone."""
        subject, comma, rest = table.title.partition(", ")
        return replace(table, title=f"{subject} for {self.name}{comma}{rest}")

    def _distant_point(self) -> Summary | None:
        """Put one sentence in place of the tables of a stationary point far outside the runs."""
        try:
            found, region = self.fit.canonical(), self.fit.region
        except NotEstimableError:
            return None
        if found.point is None or found.inside or region.radius is None:
            return None
        coded = region.coding._encode(found.point[list(region.factors)].to_numpy(dtype=float))
        if (times := np.linalg.norm(coded) / region.radius) <= _FAR:
            return None
        finding = (
            f"The stationary point of {self.fit.response} lies far outside the runs "
            f"({number(float(times), 2)} times as far from the centre as the farthest), so the "
            "best settings among them lie on the edge of their region."
        )
        moot = found.summary().cautions
        cautions = [each for each in self._pieces["shape"].cautions if each not in moot]
        return Summary("", findings=[finding], cautions=cautions)

    @cached_property
    def _significant(self) -> set[str] | None:
        """Return the labels of the significant terms, or None if the terms cannot be tested."""
        try:
            pvalues = self.fit.term_tests()["pvalue"]
        except NotEstimableError:
            return None
        return None if pvalues.isna().any() else set(pvalues.index[pvalues < self.alpha])

    @cached_property
    def _drivers(self) -> list[str]:
        """Say which factors are significant, in any one term or in all their terms together."""
        fit, significant = self.fit, self._significant
        if not fit.factors or significant is None or self._source.mixtures:
            return []
        used = {n for t in self._terms if t.label in significant for n in (*t.powers, *t.inputs)}
        # Where settings move together, a factor can matter though none of its terms stands out.
        with contextlib.suppress(NotEstimableError):
            tests = fit.factor_tests()["pvalue"]
            used.update(tests.index[tests < self.alpha])
        names = [*fit.factors, *fit.covariates, *(n for n in fit.levels if n not in fit.blocks)]
        clear, rest = [n for n in names if n in used], [n for n in names if n not in used]
        start = f"At the {percent(self.alpha)} level, {fit.response}"
        if not clear and self.glance().get("model pvalue", 1) < self.alpha:
            return [f"{start} depends on the factors together, but no one of them stands out."]
        if not clear:
            return [f"{start} does not depend significantly on any factor."]
        others = f", but not significantly on {join_words(rest, 'or')}" if rest else ""
        return [f"{start} depends on {join_words(clear)}{others}."]

    def _run_table(self) -> Table:
        table = self.fit.diagnostics().set_axis(self._source.runs.numbers)
        note = "A blank marks a value that this run cannot have."
        title, gaps = f"Diagnostics of each run for {self.name}", table.isna().any(axis=None)
        return Listing(title, table, note=note if gaps else "", detail=True)
