"""The sections on fitted surfaces: model, analysis of variance, diagnostics and shape."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rsmstats import plots
from rsmstats._base._checks import join_words
from rsmstats._base._progress import tracked
from rsmstats.models import Canonical, MultiSurface, Surface
from rsmstats.models._interface import joint_summary, predictor_of, response_of
from rsmstats.optimum import DesignSpace, Optimum
from rsmstats.plots._scene import peak_of
from rsmstats.reporting._appendix import for_appendix
from rsmstats.reporting._document import blocks_of
from rsmstats.reporting._live_profiler import profiler_data
from rsmstats.reporting._sections._analysis import Analysis
from rsmstats.reporting._sections._paper_tables import coefficients_table
from rsmstats.reporting._sections._result_sections import fits_behind
from rsmstats.summary import Note, Summary
from rsmstats.summary._blocks import Picture, Text
from rsmstats.summary._note import renamed
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import Block, section

#: With more responses than this, a page would hold scores of figures, and take a minute to draw.
MOST_DRAWN = 12
#: The scale in print at which two responses' surfaces share a page.
_AMONG_SEVERAL = 0.68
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
    several, many = len(pairs) > 1, len(pairs) > MOST_DRAWN
    apart = [Text(_NOT_DRAWN)] if many else []

    def each(write: Callable[[Fitted, Analysis], list[Block]]) -> list[Block]:
        if not several:
            return write(*pairs[0]) if pairs else []
        return [section(own.name, write(group, own))._mapped(placed) for group, own in pairs]

    def placed(block: Block) -> Block:
        if not isinstance(block, Picture):
            return block
        return replace(block, on_page=not many, print_scale=_AMONG_SEVERAL)

    joint = [section(g.joint.title, blocks_of(g.joint)) for g in groups if g.joint is not None]
    side_by_side = [
        coefficients_table(
            {each.name: each.tables("coefficients")[0] for each in group.analyses},
            (each.fit.coding for each in group.analyses),
        )
        for group in groups
        if len(group.analyses) > 1
    ]
    models = each(lambda group, own: own.model(len(group.analyses) > 1))
    variances = each(lambda _, own: own.variance(several))
    shapes = each(lambda group, own: own.shape(group.focus, several))
    return [
        section("Model", [*models, section("Side by side", side_by_side)]),
        section("Analysis of variance", [*variances, for_appendix(joint)]),
        section("Diagnostics", [*apart, *each(lambda _, own: own.diagnostics(several))]),
        section("Shape of the surface", shapes),
        section("Profiler", [_profiler(group, alpha) for group in groups]),
    ]


def _profiler(group: Fitted, alpha: float) -> Picture:
    names = predictor_of(group.fits).in_own_units().names
    caption = phrase(
        "How {names:few} would change if one setting were changed at a time.", names=names
    )
    draw = partial(plots.profiler, group.fits, optimum=group.focus, alpha=alpha)
    live = partial(profiler_data, group.fits, group.focus, group.space, alpha)
    return Picture(caption, draw, live)


def design_sentence(fits: MultiSurface) -> str:
    """Say how many runs there are, and how they are laid out."""
    runs = predictor_of(fits).runs
    text = f"The data are {fits.nobs:,} {'records' if runs.structure.records else 'runs'}"
    if runs.structure.design:
        text += f" of {runs.structure.design},"
    if factors := runs.roles.factors:  # those that a selection dropped were varied too
        groups = runs.groups(factors) if runs.structure.points is None else runs.structure.points
        text += f" at {len(np.unique(groups)):,} distinct settings of {join_words(factors)}"
    if count := len(fits.excluded):
        text += f", beside {count:,} that {'was' if count == 1 else 'were'} excluded"
    for fit in fits.values():
        if count := int((~response_of(fit).measured).sum()):
            name = response_of(fit).in_own_units.name
            template = "{text}. Of the results for {name}, {count:d} {count:#is a limit|are limits}"
            text = phrase(template, text=text, name=name, count=count)
    return phrase("{text}.", text=text)
