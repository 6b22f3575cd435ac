"""One fitted response, taken apart by topic."""

import contextlib
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rsmstats import plots
from rsmstats._base._checks import join_words
from rsmstats.errors import NotEstimableError
from rsmstats.models import Surface
from rsmstats.models._interface import predictor_of, response_of, topics_of
from rsmstats.reporting._document import Block, Listing, Picture, Text, blocks_of, unavailable
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import percent

_TOPICS = {
    "overview": "The description",
    "coefficients": "The table of coefficients",
    "goodness": "The measure of fit",
    "variance": "The analysis of variance",
    "adequacy": "The test of lack of fit",
    "influence": "The check of each run",
    "transformation": "The Box-Cox analysis",
    "shape": "The shape of the surface",
}
_SOURCES = {"FO": "Linear (FO)", "TWI": "Interactions (TWI)", "PQ": "Squares (PQ)"}
_FIT_HEADERS = {
    "sigma": "residual SD",
    "R-squared": "R²",
    "adjusted": "adjusted R²",
    "predicted": "predicted R²",
}
_MEASURES = ("sigma", "rsquared", "rsquared_adj", "rsquared_pred")
#: Statistics that are free of units, and the decimals that each deserves.
DECIMALS = dict.fromkeys(["t", "F", "VIF", "studentized"], 2) | dict.fromkeys(
    ["leverage", "cooks_distance", "R²", "adjusted R²", "predicted R²"], 3
)
_IN_RESPONSE_UNITS = ("coef", "se", "sum_sq", "mean_sq", "fitted", "residual")
MOST_PAIRED = 4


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
        self._pieces: dict[str, Summary] = {}
        self._reasons: dict[str, Text] = {}
        for topic, piece in topics_of(fit).items():
            if isinstance(piece, NotEstimableError):
                self._reasons[topic] = unavailable(_TOPICS[topic], piece)
                piece = Summary("", cautions=[str(piece)])
            self._pieces[topic] = piece
        self._leading = [topic for topic in _TOPICS if topic != "shape" or not decided]

    @property
    def findings(self) -> list[str]:
        """How well the model fits, what drives the response, and the surface's shape."""
        lines = [*self._pieces["goodness"].findings, *self._pieces["adequacy"].findings]
        shape = self._pieces["shape"].findings if "shape" in self._leading else ()
        return [*lines, *self._drivers(), *shape]

    @property
    def cautions(self) -> list[str]:
        """Every reason for caution."""
        return [caution for topic in self._leading for caution in self._pieces[topic].cautions]

    @property
    def coding(self) -> list[Table]:
        """The table of the factors' coding, if there are factors."""
        return self._pieces["overview"].tables

    def glance(self) -> dict[str, Any]:
        """Return the main measures of fit, leaving out those that do not exist."""
        measures: dict[str, Any] = {"terms": len(self.fit.params)}
        for label, name in zip(_FIT_HEADERS.values(), _MEASURES, strict=True):
            with contextlib.suppress(NotEstimableError):
                measures[label] = getattr(self.fit, name)
        with contextlib.suppress(NotEstimableError):
            measures["lack of fit pvalue"] = self.fit.lack_of_fit().pvalue
        return measures

    def model(self) -> list[Block]:
        """Return the formula, the coefficients and the equation."""
        parts = self._pieces["coefficients"].parts
        return [
            *(Text(part) for part in self._pieces["overview"].parts if isinstance(part, str)),
            *(_even(part) for part in parts if isinstance(part, Table)),
            *(Text(part, "equation") for part in parts if isinstance(part, str)),
            *(Text(caution, "caution") for caution in self._pieces["coefficients"].cautions),
        ]

    def variance(self) -> list[Block]:
        """Return the analysis of variance, the measures of fit, and the sizes of the effects."""
        blocks = [
            _even(replace(block, frame=block.frame.rename(index=_SOURCES)))
            if isinstance(block, Table)
            else block
            for block in self._blocks("variance")
        ]
        blocks += [
            _even(replace(t, frame=t.frame.rename(columns=_FIT_HEADERS)))
            for t in self._pieces["goodness"].tables
        ]
        blocks += [*self._blocks("adequacy"), *map(Text, self._drivers())]
        if self.fit.df_resid == 0:
            caption = f"Effects on {self.name}. Those far to the right of the line stand out."
            return [*blocks, Picture(caption, partial(plots.half_normal, self.fit))]
        caption = f"Effects on {self.name}, largest first, each with its sign."
        return [*blocks, Picture(caption, partial(plots.pareto_chart, self.fit, alpha=self.alpha))]

    def diagnostics(self) -> list[Block]:
        """Return the checks of the residuals."""
        blocks = self._blocks("influence")
        with contextlib.suppress(NotEstimableError):  # the reason is among the blocks already
            response_of(self.fit).require_error()
            caption = (
                f"Residuals of {self.name}. They should follow the sloping lines on the left, "
                "and show no pattern on the right."
            )
            blocks.append(Picture(caption, partial(plots.residuals, self.fit)))
            blocks.append(self._run_table())
        if advice := self._blocks("transformation"):
            caption = f"How well each power of {self.name} suits the model."
            blocks += [*advice, Picture(caption, partial(plots.boxcox, self.fit))]
        return blocks

    def shape(self, optimum: Any) -> list[Block]:
        """Return the contours, through `optimum` if there is one, and the canonical analysis."""
        blocks, fit = self._blocks("shape"), self.fit
        at = 1 if self._pieces["shape"].findings else 0
        if len(fit.factors) < 2 + len(self._source.mixtures):
            return blocks
        ranked = self._ranked()
        chosen = [name for name in fit.factors if name in ranked[:MOST_PAIRED]]
        caption = f"Contours of {self.name}"
        if len(chosen) < len(fit.factors):
            caption += f", for the {len(chosen)} factors with the clearest effects"
        if len(fit.factors) > 2:
            caption += f", in slices through the {'centre' if optimum is None else 'optimum'}"
        draw = partial(
            plots.contour_pairs, fit, chosen if len(chosen) > 1 else None, optimum=optimum
        )
        return [*blocks[:at], Picture(f"{caption}.", draw), *blocks[at:]]

    def _blocks(self, topic: str) -> list[Block]:
        return [self._reasons[topic]] if topic in self._reasons else blocks_of(self._pieces[topic])

    def _drivers(self) -> list[str]:
        """Say which factors appear in a significant term, as the table and the chart show."""
        fit = self.fit
        try:
            pvalues = fit.term_tests()["pvalue"]
        except NotEstimableError:
            return []
        if not fit.factors or pvalues.isna().any() or self._source.mixtures:
            return []
        significant = set(pvalues.index[pvalues < self.alpha])
        used = {n for t in self._terms if t.label in significant for n in (*t.powers, *t.inputs)}
        names = [*fit.factors, *fit.covariates, *(n for n in fit.levels if n not in fit.blocks)]
        clear, rest = [n for n in names if n in used], [n for n in names if n not in used]
        start = f"At the {percent(self.alpha)} level, {fit.response}"
        if not clear:
            return [f"{start} does not depend significantly on any factor."]
        others = f", but not significantly on {join_words(rest, 'or')}" if rest else ""
        return [f"{start} depends on {join_words(clear)}{others}."]

    def _ranked(self) -> list[str]:
        """Rank the factors by their tests, or by their coefficients where there are none."""
        fit, sizes = self.fit, self.fit.params.abs().to_numpy()
        weakness = [
            -sum(sizes[term.columns].sum() for term in self._terms if name in term.powers)
            for name in fit.factors
        ]
        with contextlib.suppress(NotEstimableError):
            weakness = fit.factor_tests()["pvalue"].reindex(fit.factors).to_numpy()
        return [fit.factors[j] for j in np.argsort(weakness, kind="stable")]

    def _run_table(self) -> Table:
        table = self.fit.diagnostics().set_axis(self._source.runs.numbers)
        note = "A blank marks a value that this run cannot have."
        title, gaps = f"Diagnostics of each run for {self.name}", table.isna().any(axis=None)
        return _even(Listing(title, table, note=note if gaps else "", detail=True))


def _even(table: Table) -> Table:
    """Give all of a column the same decimals, if that leaves three digits of every value."""
    decimals = dict(DECIMALS)
    for name in table.frame.columns.intersection(_IN_RESPONSE_UNITS):
        sizes = table.frame[name].abs()
        if sizes.max() > 0:
            top, bottom = np.floor(np.log10([sizes.max(), sizes[sizes > 0].min()]))
            needed = int(max(4 - top, 2 - bottom if name != "residual" else 0, 0))
            decimals |= {name: needed} if needed <= 7 else {}
    return replace(table, _decimals=decimals)
