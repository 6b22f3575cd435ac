"""Figures that set the factors of one response side by side."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rsmstats.errors import NotEstimableError
from rsmstats.models._interface import Fits
from rsmstats.plots._canvas import Canvas, name_axes
from rsmstats.plots._scene import Plottable, Scene, one_surface, typeset
from rsmstats.plots._style import BLUE, INK, PALE, line_style
from rsmstats.summary import _escape as escape

_NODES = 81


def perturbation(
    fit: Plottable,
    *,
    response: str | None = None,
    optimum: Any = None,
    hold: Mapping[str, Any] | None = None,
    ax: Any = None,
) -> Any:
    """Draw the response as each factor alone moves from one point, on a common coded axis.

    The point is the optimum if one is given, and otherwise the centre.

    Parameters
    ----------
    fit, response, optimum, hold, ax
        As for `contour`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.plots.perturbation(fit).get_ylabel()
    'yield'
    """
    scene = Scene(fit, hold, optimum)
    name = scene.response(response)
    if scene.mixtures:
        raise NotEstimableError("No component of a mixture can move alone. Use trace.")
    if not scene.factors:
        raise NotEstimableError("The model has no numeric factor. Use main_effects.")
    canvas, entries, coding = Canvas(ax, (5.8, 4.2)), {}, scene.region.coding
    for j, factor in enumerate(scene.factors):
        low, high = scene.bounds[factor]
        settings = np.linspace(low, high, _NODES)
        shifts = (settings - scene.base[factor]) / coding.half_range[factor]
        values = scene.predict(scene.points({factor: settings}), name)
        entries[factor] = canvas.ax.plot(shifts, values, **line_style(j))[0]
    canvas.ax.plot(0, scene.predict(scene.points({}), name), "o", color=INK, markersize=4)
    name_axes(canvas.ax, "change in the factor, in coded units", scene.title_of(name))
    detail = "; ".join([f"from {scene.spell(scene.base)}", *scene.averaged()])
    canvas.finish(entries, f"Perturbation of {scene.typeset(name)}", detail)
    return canvas.ax


def importance(fit: Fits, *, response: str | None = None, ax: Any = None) -> Any:
    """Draw each factor's share of the variation in the surface, from `Surface.importance`.

    Parameters
    ----------
    fit, response, ax
        As for `residuals`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.plots.importance(fit).get_yticklabels()[0].get_text()
    'time'
    """
    fit = one_surface(fit, response)
    shares = 100 * fit.importance().sort_values("total", ascending=False, kind="stable")
    canvas, places = Canvas(ax, (6.2, 1.6 + 0.3 * len(shares))), np.arange(len(shares))
    together = canvas.ax.barh(places, shares["total"], color=PALE, height=0.7)
    alone = canvas.ax.barh(places, shares["main"], color=BLUE, height=0.7)
    canvas.ax.set_yticks(places, list(map(escape.label, shares.index)))
    canvas.ax.invert_yaxis()
    name_axes(canvas.ax, "share of the variation in the surface, %", "")
    entries = {"alone": alone, "with its interactions": together}
    canvas.finish(entries, f"Importance of the factors for {typeset(fit, fit.response)}")
    return canvas.ax
