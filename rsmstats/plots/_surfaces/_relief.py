"""The surface in three dimensions."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._extras import require
from rsmstats._base._typing import Array
from rsmstats.plots._canvas import Canvas, wrapped
from rsmstats.plots._plane import Plane
from rsmstats.plots._scene import Plottable, Scene
from rsmstats.plots._style import EXCLUDED, INK, MANY_POINTS, OUTSIDE, PALE, color_scale, patch


def surface(
    fit: Plottable,
    x: str | None = None,
    y: str | None = None,
    *,
    response: str | None = None,
    hold: Mapping[str, Any] | None = None,
    optimum: Any = None,
    ax: Any = None,
) -> Any:
    """Draw a response over two factors in three dimensions, with the runs in that slice.

    The part outside the region of the runs is paled. Excluded runs are crosses on the floor.

    Parameters
    ----------
    fit, x, y, response, hold, optimum
        As for `contour`.
    ax : Axes, optional
        Where to draw. A flat subplot is replaced by one with three dimensions.

    Returns
    -------
    Axes3D

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.plots.surface(fit).get_zlabel()
    'yield'
    """
    scene = Scene(fit, hold, optimum)
    name, pair = scene.response(response), scene.pair(x, y)
    canvas = Canvas(ax, (5.6, 4.7), projection="3d")
    entries = _draw(canvas.ax, scene, name, pair)
    canvas.ax.set_zlabel(wrapped(scene.title_of(name), 30))
    for axis in (canvas.ax.xaxis, canvas.ax.yaxis, canvas.ax.zaxis):
        _clear_of_ticks(axis, 0)
    canvas.finish(entries, f"Fitted {scene.title_of(name)}", scene.holding(pair))
    return canvas.ax


def surface_pairs(
    fit: Plottable, pairs: Sequence[tuple[str, str]], optimum: Any, ax: Any = None
) -> Array:
    """Draw a lone response's surface over several pairs of factors, at the same heights."""
    scene, columns = Scene(fit, None, optimum), 2 if len(pairs) in (2, 4) else 3
    name, rows = scene.response(None), math.ceil(len(pairs) / columns)
    size = (7.6, 2.55 * rows + 0.8)
    canvas = Canvas(ax, size, (rows, columns), range(len(pairs)), "3d")
    entries: dict[str, Any] = {}
    for panel, pair in zip(canvas, pairs, strict=True):
        entries |= _draw(panel, scene, name, pair)
        panel.tick_params(labelsize="x-small", pad=-2)
        panel.locator_params(nbins=4)
    heights = [limit for panel in canvas for limit in panel.get_zlim()]
    for panel, pair in zip(canvas, pairs, strict=True):
        panel.set_zlim(min(heights), max(heights))
        panel.set_facecolor("none")  # or it covers the end of its neighbour's name
        for axis, factor in zip((panel.xaxis, panel.yaxis), pair, strict=True):
            font = "small" if len(factor) < 16 else "x-small"
            axis.set_label_text(wrapped(factor, 26), fontsize=font)
            _clear_of_ticks(axis, -7)
        panel.zaxis.set_tick_params(pad=_clear_of_ticks(panel.zaxis, 0) - 4)
    canvas.finish(entries, f"Fitted {scene.title_of(name)}", scene.holding(()))
    return canvas.axes


def _clear_of_ticks(axis: Any, pad: float) -> int:
    """Move an axis's name out by the room that it and the ticks need. Return their most digits."""
    places = axis.get_ticklocs()
    ticks = [_tick(each) for each in places if abs(each) > 1e-9 * np.ptp(places)]
    if "e" in _tick(np.abs(places).max()):
        axis.set_major_formatter(_tick)
    digits = max(map(len, ticks))
    axis.labelpad = pad + 1.3 * digits + 4 * axis.get_label_text().count("\n")
    return digits


def _tick(value: float, _position: int | None = None) -> str:
    """Write a tick whole, since a name or another panel would hide a common power of ten."""
    digits, _, power = f"{value:.10g}".partition("e")
    if abs(value) >= 1e6:
        digits, _, power = np.format_float_scientific(value, 9, trim="-").partition("e")
    return (f"{digits}e{int(power)}" if power else digits).replace("-", "\N{MINUS SIGN}")


def _draw(axes: Any, scene: Scene, name: str, pair: tuple[str, str]) -> dict[str, Any]:
    """Draw one surface, and return the legend's entries."""
    plane = Plane(scene, *pair, 15, margin=0)
    entries: dict[str, Any] = {}
    values = plane.predict(name)
    axes.computed_zorder = False
    mesh = {"edgecolor": (0, 0, 0, 0.25), "linewidth": 0.3, "shade": False}
    colors, beyond = _facet_colors(plane, values)
    axes.plot_surface(*np.meshgrid(plane.xs, plane.ys), values, facecolors=colors, **mesh)
    if beyond:
        entries[OUTSIDE] = patch(color=PALE)
    if name in scene.surfaces:
        source = scene.predictor
        source = source if name in source.names else source.on_model_scale()
        observed = source.observed()[name].to_numpy()
        near = scene.in_plane(scene.runs, pair) & ~np.isnan(observed)
        observed = observed[near]
        if 0 < len(observed) <= MANY_POINTS:
            style = {"linestyle": "none", "marker": "o", "markersize": 3.5, "color": INK}
            dots = axes.plot(*(scene.runs[each][near] for each in pair), observed, **style)
            entries["observed runs"] = dots[0]
    if len(excluded := scene.excluded_at(pair)):
        limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim(), "zlim": axes.get_zlim()}
        (crosses,) = axes.plot(*excluded.T, limits["zlim"][0], **EXCLUDED)
        entries["excluded runs, on the floor"] = crosses
        axes.set(**limits)  # a mistyped setting must not squeeze the surface
    axes.set_xlabel(wrapped(pair[0], 28))
    axes.set_ylabel(wrapped(pair[1], 28))
    axes.tick_params(labelsize="small", pad=1)
    axes.locator_params(nbins=5)
    axes.ticklabel_format(useOffset=False)
    axes.set_box_aspect((4, 4, 3), zoom=0.88)  # leaves room for the upright label
    return entries


def _facet_colors(plane: Plane, values: Array) -> tuple[Array, bool]:
    """Colour each facet by its height, paled if it lies outside the region; tell if any does."""

    def at_middles(nodes: Array) -> Array:
        return (nodes[1:, 1:] + nodes[1:, :-1] + nodes[:-1, 1:] + nodes[:-1, :-1]) / 4

    low, span = np.nanmin(values), np.nanmax(values) - np.nanmin(values)
    colors = color_scale()((at_middles(values) - low) / (span or 1))
    beyond = at_middles(plane.excess) > 0
    pale = np.array(require("matplotlib.colors").to_rgba(PALE))
    colors[beyond] = 0.2 * colors[beyond] + 0.8 * pale
    return colors, bool(beyond.any())
