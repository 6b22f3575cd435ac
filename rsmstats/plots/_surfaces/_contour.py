"""Contour plots."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._checks import as_list, check_count, resolve_name
from rsmstats._base._extras import require
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.plots._canvas import Canvas, wrapped
from rsmstats.plots._contour_labels import LINES, ContourLabels, write_height
from rsmstats.plots._plane import Plane
from rsmstats.plots._scene import Plottable, Scene, peak_of
from rsmstats.plots._style import INK, color_scale

#: As shares of a panel, the room that a contour's label needs, and that which is ample.
_LEAST_ROOM, _AMPLE_ROOM = 0.085, 0.16


def contour(
    fit: Plottable,
    x: str | None = None,
    y: str | None = None,
    *,
    response: str | None = None,
    hold: Mapping[str, Any] | None = None,
    optimum: Any = None,
    levels: int | Sequence[float] = 12,
    ax: Any = None,
) -> Any:
    """Draw contours of a response over two factors, with the runs and the optimum.

    The area outside the region of the runs is paled.

    Parameters
    ----------
    fit : Surface, MultiSurface, robust model or Optimum
        The model. For an optimum, its objective is drawn, such as the overall desirability.
    x, y : str, optional
        The factors along the axes. By default, the first two that are not held.
    response : str, optional
        The response, where the model has several. A transformed one is drawn as its median; its
        label, such as ``"np.log(y)"``, gives the fitted scale, which residuals and effects keep.
    hold : mapping, optional
        Values of other factors and covariates, and levels of categorical columns. Without one,
        a factor stands at `optimum` or at the centre, and levels are averaged.
    optimum : result or mapping, optional
        The point to mark and to slice through. By default a maximum or minimum of the surface
        is marked if it lies in the slice.
    levels : int or sequence of float, default 12
        Roughly how many contours to draw, or their values.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.plots.contour(fit, "temp", "time").get_xlabel()
    'temp'
    """
    scene = Scene(fit, hold, optimum)
    name, pair = scene.response(response), scene.pair(x, y)
    canvas = Canvas(ax, (5.6, 4.7))
    _draw(canvas, [Plane(scene, *pair)], name, levels)
    return canvas.ax


def contour_pairs(
    fit: Plottable,
    factors: Sequence[str] | None = None,
    *,
    response: str | None = None,
    hold: Mapping[str, Any] | None = None,
    optimum: Any = None,
    levels: int | Sequence[float] = 12,
    ax: Any = None,
) -> Array:
    """Draw contours for every pair of factors, all on one colour scale.

    Parameters
    ----------
    fit, response, hold, optimum, levels
        As for `contour`.
    factors : sequence of str, optional
        The factors to pair. By default, all.
    ax : Axes or array of Axes, optional
        One for each pair, or one subplot to divide.

    Returns
    -------
    ndarray of Axes
        One for each pair.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("abrasion ~ SO(x1, x2, x3)", rsm.load_example("tire_tread"))
    >>> len(rsm.plots.contour_pairs(fit))
    3
    """
    scene = Scene(fit, hold, optimum)
    name = scene.response(response)
    count = 41 if name in scene.names else 81  # a desirability has sharp edges
    canvas, planes = paired_planes(scene, factors, count, ax)
    _draw(canvas, planes, name, levels)
    return canvas.axes


def paired_planes(scene: Scene, factors: Any, count: int, ax: Any) -> tuple[Canvas, list[Plane]]:
    """Return a panel and a grid of `count` nodes a side for each pair of `factors`, or of all."""
    chosen = [resolve_name(each, list(scene.bounds), "factor") for each in as_list(factors)]
    if len(chosen) == 1:
        raise RSMError("factors must name two factors or more.")
    chosen = chosen or list(scene.factors if len(scene.factors) > 1 else scene.pair(None, None))
    pairs = list(itertools.combinations(chosen, 2))
    pairs = [pair for pair in pairs if not scene.tied(*pair)] or pairs
    planes = [Plane(scene, *scene.pair(*pair), count) for pair in pairs]
    columns = min(len(planes), max(3, math.ceil(math.sqrt(len(planes)))))
    rows = math.ceil(len(planes) / columns)
    size = (2.3 * columns + 0.7, 2.15 * rows + 0.85) if columns > 1 else (5.6, 4.7)
    return Canvas(ax, size, (rows, columns), range(len(planes))), planes


def held_in(planes: list[Plane]) -> str:
    """Say where the inputs stand that are not on a panel's axes."""
    return planes[0].scene.holding((planes[0].x, planes[0].y) if len(planes) == 1 else ())


def contour_heights(planes: list[Plane], name: str, levels: Any) -> tuple[list[Array], Array]:
    """Predict on each plane, and choose contours that span the values inside the region."""
    values = [plane.predict(name) for plane in planes]
    inside = np.concatenate([z[p.excess <= 0] for p, z in zip(planes, values, strict=True)])
    spanned = inside if len(inside) > 20 else np.concatenate(values, axis=None)
    return values, heights_for(spanned, levels)


def heights_for(spanned: Array, levels: Any) -> Array:
    """Read the option `levels`, or choose about that many contours to span some values."""
    if np.ndim(levels):
        try:
            heights = np.unique(np.asarray(levels, dtype=float))
        except (TypeError, ValueError):
            heights = np.empty(0)
        if len(heights) < 2 or not np.isfinite(heights).all():
            raise RSMError(f"levels must be a count, or two or more numbers; got {levels!r}.")
        return heights
    low, high = np.nanmin(spanned), np.nanmax(spanned)
    if high - low <= 1e-10 * abs(high):  # a flat slice lies within one band
        low, high = low - 0.013 * (abs(low) or 1), high + 0.01 * (abs(high) or 1)
    locator = require("matplotlib.ticker").MaxNLocator(
        check_count(levels, "levels", 2), steps=[1, 2, 2.5, 5, 10]
    )
    return np.asarray(locator.tick_values(low, high))


def _draw(canvas: Canvas, planes: list[Plane], name: str, levels: Any) -> None:
    values, heights = contour_heights(planes, name, levels)
    mark = _mark_peak(planes, name)
    entries: dict[str, Any] = {}
    for ax, plane, z in zip(canvas, planes, values, strict=True):
        filled = ax.contourf(plane.xs, plane.ys, z, heights, cmap=color_scale(), extend="both")
        label_contours(ax, plane, z, heights, INK)
        entries |= plane.finish(ax, mark)
    bar = canvas.figure.colorbar(filled, ax=list(canvas), format="%.10g", pad=0.02, aspect=25)
    name = planes[0].scene.title_of(name)
    bar.set_label(wrapped(name, 24 if len(planes) == 3 else 48))
    bar.ax.tick_params(labelsize="small")
    if "runs in this slice" in entries:
        entries.pop("runs", None)
    canvas.finish(entries, f"Fitted {name}", held_in(planes))


def label_contours(ax: Any, plane: Plane, z: Array, heights: Array, color: str) -> None:
    """Draw contour lines, and write each one's value once, clear of the runs and other labels."""
    heights = heights[(np.nanmin(z) < heights) & (heights < np.nanmax(z))]
    if not len(heights):
        return
    lines = ax.contour(plane.xs, plane.ys, z, heights, colors=color, **LINES)
    scene, names = plane.scene, [plane.x, plane.y]
    origin = np.array([plane.xs[0], plane.ys[0]])
    span = np.array([plane.xs[-1], plane.ys[-1]]) - origin
    taken = scene.runs[names].drop_duplicates().to_numpy(dtype=float)[:100]
    if scene.best is not None and set(names) <= scene.best.keys():
        taken = np.vstack([taken, [scene.best[name] for name in names]])
    labels = ContourLabels((taken - origin) / span, 0.5, _LEAST_ROOM, _AMPLE_ROOM)
    allowed = (plane.excess <= 0) | (plane.excess.min() > 0)
    for height, path in zip(lines.levels, lines.get_paths(), strict=True):
        column, row = map(np.searchsorted, (plane.xs[:-1], plane.ys[:-1]), path.vertices.T)
        spots = (path.vertices[allowed[row, column]] - origin) / span
        if (spot := labels.claim(spots[(np.abs(spots - 0.5) < 0.4).all(axis=1)])) is not None:
            write_height(ax, origin + span * spot, height)


def _mark_peak(planes: list[Plane], name: str) -> str:
    """Take the surface's own peak or trough as the optimum, if none was given."""
    scene = planes[0].scene
    if scene.best is None and name in scene.surfaces and len(scene.factors) == 2:
        fit = scene.surfaces[name]
        names = (*fit.levels, *fit.covariates)
        others = {name: value for name, value in scene.held.items() if name in names}
        if (peak := peak_of(fit, others)) is not None and peak.point is not None:
            scene.best = peak.point.to_dict()
            return scene.kind_of(peak, name)
    return scene.mark
