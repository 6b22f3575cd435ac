"""The section of any result that is not a fit: its summary, and the figures that suit it."""

import contextlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from rsmstats import plots
from rsmstats.designs import Design, Evaluation
from rsmstats.errors import RSMError
from rsmstats.inference import KKTTest, OptimumRegion
from rsmstats.models import BoxCox, MultiSurface, Surface
from rsmstats.models._interface import as_multi
from rsmstats.optimum import DesignSpace, Frontier, Optimum, Sensitivity
from rsmstats.optimum._responses import Optimizable
from rsmstats.plots._path_plots import ridge_of
from rsmstats.plots._scene import Scene, constraints_of, settings_name
from rsmstats.reporting._appendix import for_appendix
from rsmstats.reporting._document import Listing, blocks_of
from rsmstats.reporting._sections._surface_pictures import MOST_PAIRED, has_triangle
from rsmstats.screening import ScreenedFactors
from rsmstats.search import Screening, SearchResult
from rsmstats.summary import Summary
from rsmstats.summary._blocks import Picture
from rsmstats.summary._phrase import phrase
from rsmstats.summary._summary import section


def fits_behind(result: Any) -> MultiSurface | None:
    """Return the fitted surfaces that a result is, or that an optimum or robust model rests on."""
    if isinstance(result, Surface | MultiSurface):
        return as_multi(result)
    if isinstance(result, ScreenedFactors):
        return as_multi(result.fit)
    if isinstance(result, Optimizable):
        return result._fits
    return (
        fits_behind(result._model) if isinstance(result, Optimum | Frontier | DesignSpace) else None
    )


def result_section(result: Any, summary: Summary) -> Summary:
    """Return the summary, with the figures after the findings and any long lists at the end."""
    blocks, at = blocks_of(summary), 1 if summary.findings else 0
    told = isinstance(result, Optimum)  # the report opens with its settings and its predictions
    lead, rest = for_appendix(blocks[:at], told), for_appendix([*blocks[at:], *_runs(result)], told)
    return section(summary.title, [lead, *_pictures(result), rest])


def _pictures(result: Any) -> Iterator[Picture]:
    if isinstance(result, Optimum):
        yield from _optimum(result)
    elif isinstance(result, Sensitivity) and len(result.table):
        caption = "What the recommended settings would lose under each doubt."
        yield Picture(caption, partial(plots.sensitivity, result))
    elif isinstance(result, DesignSpace):
        yield from _safe_area(result)
    elif isinstance(result, Optimizable):
        yield from _spread(result)
    elif isinstance(result, SearchResult):
        yield Picture("The course of the search.", partial(plots.search_path, result))
        yield from _pictures(result.kkt)
    elif isinstance(result, KKTTest) and result.verdict != "infeasible":
        caption = "The gradients. At an optimum, every way to improve would break a constraint."
        yield Picture(caption, partial(plots.gradients, result))
    elif isinstance(result, OptimumRegion) and len(result.factors) > 1:
        caption = "The confidence region" + (", in one slice." if len(result.factors) > 2 else ".")
        yield Picture(caption, partial(plots.optimum_region, result))
    elif isinstance(result, Design | Evaluation):
        caption = "How precisely the design would predict. A lower, flatter curve is better."
        yield Picture(caption, partial(plots.fraction_of_design_space, result))
    elif isinstance(result, BoxCox):
        yield Picture("How well each power suits the model.", partial(plots.boxcox, result))
    elif isinstance(result, Frontier):
        caption = "Along the frontier, neither objective can gain without a loss in the other."
        yield Picture(caption, partial(plots.frontier, result))


def _spread(model: Optimizable) -> Iterator[Picture]:
    if len(model.factors) < 2:
        yield Picture("How the mean and the spread vary.", partial(plots.profiler, model))
        return
    for name in (name for name in model.responses if name == "sd" or name.endswith("_sd")):
        draw = partial(plots.contour_pairs, model, model.factors[:MOST_PAIRED], response=name)
        caption = "Contours of {name}. The process is most robust where it is lowest."
        yield Picture(phrase(caption, name=name), draw)


def _optimum(best: Optimum) -> Iterator[Picture]:
    model = best._model
    free = [name for name in model.factors if name not in best._hold][:MOST_PAIRED]
    fitted = isinstance(model, Surface | MultiSurface)
    if has_triangle(Scene(model, optimum=best)):
        if best.objective not in best.responses.index:
            yield Picture(
                phrase("Contours of {goal}.", goal=best.objective), partial(plots.ternary, best)
            )
        if best._constraints:
            caption = "The blends whose predicted means meet the limits."
            yield Picture(caption, partial(plots.ternary_overlay, model, optimum=best))
    elif len(free) >= 2 + len(best._problem.model._mixture):
        where = f", in slices through the {settings_name(best)}" if len(model.factors) > 2 else ""
        if best.objective not in best.responses.index or not (fitted or best._constraints):
            yield Picture(
                phrase("Contours of {goal}{where}.", goal=best.objective, where=where),
                partial(plots.contour_pairs, best, free, levels=7),
            )
        if best._constraints or (len(model.factors) == 2 and constraints_of(best)):
            caption = (
                f"Where the predicted means meet the limits{where.replace('slices', 'a slice')}."
            )
            yield Picture(caption, partial(plots.overlay, model, *free[:2], optimum=best))
    if not fitted:
        caption = "How the responses would change if one setting were moved from the optimum."
        yield Picture(caption, partial(plots.profiler, model, optimum=best))
    elif best.active and not best._constraints and not best._hold and best.sense != "target":
        yield from _ridge(best, best._problem.model._fits)


def _safe_area(space: DesignSpace) -> Iterator[Picture]:
    scene = Scene(space._model, optimum=space)
    free = [name for name in scene.factors if name not in space._hold][:MOST_PAIRED]
    caption = "The probability that a new run meets every limit"
    if len(scene.factors) > 2:
        caption += ", in slices through the safest settings"
    if len(free) >= 2 + len(scene.mixtures):
        yield Picture(f"{caption}.", partial(plots.design_space, space, free))


def _ridge(best: Optimum, fits: MultiSurface) -> Iterator[Picture]:
    """Show where the surface leads, for an optimum that only the region's edge holds back."""
    with contextlib.suppress(RSMError):
        fit, maximize = fits[best.objective], best.sense == "maximize"
        hold = {name: best.point[name] for name in fit.levels if name in best.point}
        ridge_of(fit, best.objective, 1, maximize, hold)
        caption = "The optimum lies on the edge of the region. This path shows where to go next."
        options: dict[str, Any] = {"response": best.objective, "maximize": maximize, "hold": hold}
        yield Picture(caption, partial(plots.ridge_trace, fit, **options))


def _runs(result: Any) -> Iterator[Listing]:
    if isinstance(result, SearchResult | Screening):
        yield Listing("Every run", result.history, detail=True, _exact=True)
    elif isinstance(result, Design):
        runs = result._settings().set_axis(pd.RangeIndex(1, len(result) + 1, name="std_order"))
        yield Listing("Every run, unrounded", runs, detail=True, _exact=True)
