"""One fitted response, taken apart by topic."""

import contextlib
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from rsmstats import plots
from rsmstats._base._checks import join_words
from rsmstats.errors import NotEstimableError
from rsmstats.models import Surface
from rsmstats.models._interface import (
    effects_of,
    predictor_of,
    response_of,
    topics_of,
    typeset_labels,
)
from rsmstats.plots._checks._residual_plots import residuals_by_group
from rsmstats.reporting._appendix import for_appendix
from rsmstats.reporting._document import Listing, blocks_of, unavailable
from rsmstats.reporting._sections._paper_tables import (
    MEASURES,
    level_tables,
    measures_table,
    model_kind,
    orders_table,
    term_table,
)
from rsmstats.reporting._sections._surface_pictures import (
    is_curved,
    perturbation_picture,
    surface_pictures,
)
from rsmstats.summary import Note, Table
from rsmstats.summary._blocks import Picture, Text
from rsmstats.summary._note import note as new_note
from rsmstats.summary._note import renamed
from rsmstats.summary._phrase import Voice, about, phrase, say
from rsmstats.summary._summary import Block

_SOURCES = {"FO": "Linear", "TWI": "Interactions", "PQ": "Squares"}
_AT_A_GLANCE = ["sigma", "rsquared", "rsquared_adj", "rsquared_pred"]
#: The topics whose findings open a report.
_LEADING = ("goodness", "groups", "adequacy", "factors", "shape")
#: The topics that have a place of their own. Any other goes among the diagnostics.
_PLACED = {"opening", "overview", "data", "coding", "components", "coefficients", "equations"}
_PLACED |= {"aliases"}
_PLACED |= {"collinearity", "selection", "measures", "variance", "transformation", *_LEADING}
#: Findings under which the surface's shape is no part of the answer.
_UNSHOWN = {"factors.none", "factors.together", "lenth.none", "shape.ridge"}
_LONGEST_NAME = 16
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class Analysis:
    """What a report says about one response.

    Once the settings are `decided`, by an optimum or a robust model, the stationary point is no
    longer among the main findings and cautions.

    Attributes
    ----------
    model_number : int
        Which model of the response this is, if the report has several. Otherwise 0.
    name : str
        The response, with that number.
    """

    def __init__(self, fit: Surface, model_number: int, alpha: float, decided: bool) -> None:
        self.fit, self.model_number, self.alpha = fit, model_number, alpha
        self.name, self._decided = self.numbered(fit.response), decided
        self._source, self._topics = predictor_of(fit), topics_of(fit, alpha)

    def numbered(self, name: str) -> str:
        """Add the model's number, if it has one, to a name of the response."""
        return phrase("{name}{number:? (model {number})}", name=name, number=self.model_number)

    def own(self, note: Note) -> Note:
        """Return a note that says which model of the response it is about."""
        return renamed(note, {self.fit.response: self.name}) if self.model_number else note

    @property
    def findings(self) -> list[Note]:
        """How well the model fits, what drives the response, and the surface's shape."""
        return [*self._unsure, *(n for topic in _LEADING for n in self._main_findings(topic))]

    @property
    def answer(self) -> list[Note]:
        """Which factors matter, and where the surface leads if the runs show that."""
        curved = [n for n in self._main_findings("goodness") if n.code == "curvature.set_aside"]
        factors, shape = self._main_findings("factors"), self._main_findings("shape")
        unknown = [self.own(n) for n in self._topics["factors"].facts if n.kind == "untested"]
        if _UNSHOWN & {note.code for note in (*factors, *shape)}:
            shape = []
        return [*self._unsure, *curved, *factors, *unknown, *shape]

    @property
    def _unsure(self) -> list[Note]:
        barely = response_of(self.fit).barely_determined
        return [new_note("estimate.unsure_surface", names=[self.name])] if barely else []

    def _main_findings(self, topic: str) -> list[Note]:
        moot = topic == "shape" and self._decided
        return [] if moot else list(map(self.own, self._topics[topic].findings))

    @property
    def shape_doubts(self) -> list[Note]:
        """The cautions and facts on the stationary point, unless it is moot."""
        page = self._topics["shape"]
        return [] if self._decided else [*page.cautions, *page.facts]

    def tables(self, topic: str) -> list[Table]:
        """Return the tables of a topic."""
        return self._topics[topic].tables

    def glance(self) -> dict[str, Any]:
        """Return the main measures of fit, leaving out those that do not exist."""
        measures: dict[str, Any] = {"terms": len(self.fit.params)}
        measures |= self.fit.statistics().reindex(_AT_A_GLANCE).dropna().rename(MEASURES).to_dict()
        with contextlib.suppress(NotEstimableError):
            measures["model pvalue"] = self.fit.f_pvalue
        with contextlib.suppress(NotEstimableError):
            measures["lack of fit pvalue"] = self.fit.lack_of_fit().pvalue
        return measures

    def model(self, beside_others: bool) -> list[Block]:
        """Return the kind of model, its coefficients and its equation.

        `beside_others` says that one table has the coefficients of this response and others.
        """
        fit, overview = self.fit, self._blocks("overview")
        # Excluded runs are listed with the others, in the section on the data.
        overview += [each for each in self._blocks("data") if not isinstance(each, Table)]
        opening = phrase(
            "A {kind} of {name} was fitted to {count} runs by {method}.",
            kind=model_kind(fit),
            name=fit.response,
            count=fit.nobs,
            method=response_of(fit).description,
        )
        repeated = beside_others and len(self.tables("coefficients")) == 1
        return [
            Text(opening),
            for_appendix(overview, beside_others),
            for_appendix(map(self._titled, orders_table(fit, self.alpha)), detail=beside_others),
            for_appendix(self._blocks("coefficients"), repeated),
            *self._blocks("aliases"),
            for_appendix(self._blocks("collinearity", "selection"), beside_others),
            *self._equations(),
        ]

    def _equations(self) -> list[Block]:
        """Return the equations that the fit's summary gives, with symbols for awkward names."""
        fit, count, symbols = self.fit, len(self._topics["equations"].parts), self._symbols()
        headings = {"In coded units:": True, "In natural units:": False}
        if count < 2:
            headings = {"The fitted equation, in natural units:": False} if count else {}
        blocks: list[Block] = []
        for heading, coded in headings.items():
            voice = Voice("report", typeset_labels(fit, symbols))
            blocks += [Text(heading), Text(say(fit.equation(coded=coded), voice), "equation")]
        if any(set(term.inputs) & fit.levels.keys() for term in response_of(fit).terms):
            blocks.append(Text("A term with a level in brackets counts only at that level."))
        if symbols and count:
            meanings = [f"{symbol} is {name}" for name, symbol in symbols.items()]
            blocks.append(Text(f"Here {join_words(meanings, most=len(meanings))}."))
        return blocks

    def variance(self, several: bool) -> list[Block]:
        """Return the analysis of variance, the measures of fit, and the sizes of the effects."""
        by_term, sequential = list(map(self._titled, term_table(self.fit))), []
        for block in blocks_of(self._topics["variance"]):
            if isinstance(block, Table):
                what = "deviance" if response_of(self.fit).explains == "deviance" else "variance"
                title = f"Sequential analysis of {what}"
                block = replace(block, title=title, frame=block.frame.rename(index=_SOURCES))
            sequential.append(self._titled(block))
        measures = [self._titled(measures_table(self.fit)), *self._unsaid("goodness")]
        return [
            *self._blocks("groups"),
            *by_term,
            for_appendix(map(self._titled, level_tables(self.fit, self.alpha)), several),
            for_appendix(measures, several),
            for_appendix(sequential, bool(by_term), detail=several),
            for_appendix(self._unsaid("adequacy", "factors"), several),
            for_appendix([self._effects()], several, detail=True),
        ]

    def _effects(self) -> Block:
        try:
            effects_of(self.fit, self.alpha)
        except NotEstimableError as reason:
            return unavailable("A chart of the effects", reason)
        if self.fit.df_resid == 0:
            caption = "Effects on {name}. Those far to the right of the line stand out."
            return self._picture(caption, plots.half_normal)
        caption = "Effects on {name}, largest first, each with its sign."
        return self._picture(caption, partial(plots.pareto_chart, alpha=self.alpha))

    def diagnostics(self, several: bool) -> list[Block]:
        """Return the checks of the residuals. The findings have already named any that failed."""
        blocks = self._blocks(*(topic for topic in self._topics if topic not in _PLACED))
        further: list[Block] = []
        with contextlib.suppress(NotEstimableError):  # the reason is among the blocks already
            response_of(self.fit).require_error()
            caption = (
                "Residuals of {name}. They should follow the sloping lines on the left, and show "
                "no pattern on the right."
            )
            blocks.append(self._picture(caption, plots.residuals))
            if not self._source.runs.structure.standard:
                caption = "Residuals of {name} against each setting. They should not bend."
                further.append(self._picture(caption, plots.residuals_by_factor))
            for group in self.fit.groups:
                caption = "Residuals of {name} by {group}. A far one marks an odd {group}."
                draw = partial(residuals_by_group, self.fit, group)
                further.append(Picture(phrase(caption, name=self.name, group=group), draw))
            further.append(for_appendix([self._run_table()], detail=True))
        further += self._blocks("transformation")
        if self._topics["transformation"].cautions:
            caption = "How well each power of {name} suits the model."
            further.append(self._picture(caption, plots.boxcox))
        return [for_appendix(blocks, several), for_appendix(further)]

    def shape(self, optimum: Any, several: bool) -> list[Block]:
        """Return figures of the surface, through `optimum` if any, and the canonical analysis."""
        blocks, at = self._blocks("shape"), 1 if self._topics["shape"].findings else 0
        moot = self._decided and optimum is not None
        curved = is_curved(self.fit)  # or else the main effects show what a perturbation would
        pictures = surface_pictures(self.fit, self.numbered, optimum, self._significant, self.alpha)
        return [
            for_appendix(blocks[:at], moot, detail=several),
            *pictures,
            for_appendix(
                perturbation_picture(self.fit, self.numbered, optimum), several or not curved
            ),
            for_appendix(blocks[at:], moot or several, detail=several and moot),
        ]

    def _picture(self, caption: str, plot: Callable[..., Any]) -> Picture:
        return Picture(phrase(caption, name=self.name), partial(plot, self.fit))

    def _blocks(self, *topics: str) -> list[Block]:
        return [self._titled(block) for topic in topics for block in blocks_of(self._topics[topic])]

    def _unsaid(self, *topics: str) -> list[Block]:
        """Return the same without their findings, with which the report opens."""
        pages = (self._topics[topic] for topic in topics)
        return [self._titled(b) for page in pages for b in blocks_of(page)[bool(page.findings) :]]

    def _symbols(self) -> dict[str, str]:
        """Give the factors symbols in equations, if any name is too long or not one word."""
        factors = self.fit.factors
        if all(name.isidentifier() and len(name) <= _LONGEST_NAME for name in factors):
            return {}
        return {name: "x" + str(j).translate(_LOWERED) for j, name in enumerate(factors, start=1)}

    def _titled(self, block: Block) -> Block:
        """Name the response in a table's caption, so that the table can stand alone."""
        if not isinstance(block, Table):
            return block
        return replace(block, title=about(block.title, self.name))

    @cached_property
    def _significant(self) -> set[str] | None:
        """Return the labels of the significant terms, or None if the terms cannot be tested."""
        try:
            pvalues = self.fit.term_tests()["pvalue"]
        except NotEstimableError:
            return None
        return None if pvalues.isna().any() else set(pvalues.index[pvalues < self.alpha])

    def _run_table(self) -> Table:
        table = self.fit.diagnostics().set_axis(self._source.runs.numbers)
        note = "A blank marks a value that this run cannot have."
        title = phrase("Diagnostics of each run for {name}", name=self.name)
        return Listing(title, table, note=note if table.isna().any(axis=None) else "", detail=True)
