"""The response along each component's direction through one blend."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_choice
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.plots._canvas import Canvas, name_axes
from rsmstats.plots._mixtures._triangle import allowed_blends
from rsmstats.plots._scene import Plottable, Scene
from rsmstats.plots._style import GUIDE, INK, line_style

_NODES = 61
# An optimiser's blend may lie this share of the total beyond a limit.
_SLACK = 1e-6


def trace(
    fit: Plottable,
    *,
    direction: str = "piepel",
    response: str | None = None,
    hold: Mapping[str, Any] | None = None,
    optimum: Any = None,
    ax: Any = None,
) -> Any:
    """Draw the response as each component of a mixture varies, and the others make room.

    Every trace passes through one reference blend, and ends where the region does.

    Parameters
    ----------
    fit, response, ax
        As for `contour`.
    direction : {"piepel", "cox"}, default "piepel"
        The other components keep the ratios of their amounts above their lower bounds (Piepel),
        or of their whole amounts (Cox). Without lower bounds the two are the same.
    hold : mapping, optional
        The reference blend, or part of it, and the values of other inputs.
    optimum : result or mapping, optional
        The reference blend. Without it or `hold`, it is the average of the runs.

    Returns
    -------
    Axes

    References
    ----------
    Cox, D. R. (1971). A note on polynomial response functions for mixtures. *Biometrika*, 58(1),
    155-159.

    Piepel, G. F. (1982). Measuring component effects in constrained mixture experiments.
    *Technometrics*, 24(1), 29-39.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> runs = rsm.designs.simplex_lattice(["a", "b", "c"], degree=3).natural.eval("y = a + 3*b*c")
    >>> fit = rsm.fit("y ~ SO(a, b, c)", runs, mixture=["a", "b", "c"])
    >>> rsm.plots.trace(fit, direction="cox").get_ylabel()
    'y'
    """
    direction = check_choice(direction, ("piepel", "cox"), "direction")
    scene = Scene(fit, hold, optimum)
    name = scene.response(response)
    if not scene.mixtures:
        raise NotEstimableError("A trace plot needs a mixture: declare one, or use profiler.")
    simplex = allowed_blends(scene, scene.components[0], {})
    reference = np.array([scene.base[each] for each in simplex.components])
    if not simplex.contains(reference, _SLACK):
        if {*scene.held, *(scene.best or ())} & {*simplex.components}:
            blend = scene.spell(dict(zip(simplex.components, reference, strict=True)))
            raise RSMError(f"The reference blend, {blend}, is outside the region or its total.")
        reference = simplex.centroid
    base = scene.base | dict(zip(simplex.components, reference, strict=True))
    canvas, entries = Canvas(ax, (5.8, 4.4)), {}
    for j, component in enumerate(simplex.components):
        start, stop = simplex.trace(reference, j, direction)
        blends = np.linspace(start, stop, _NODES)
        points = pd.DataFrame(base | dict(zip(simplex.components, blends.T, strict=True)))
        shifts, values = blends[:, j] - reference[j], scene.predict(points, name)
        entries[component] = canvas.ax.plot(shifts, values, **line_style(j))[0]
    canvas.ax.axvline(0, **GUIDE, zorder=0)
    canvas.ax.plot(0, scene.predict(pd.DataFrame([base]), name), "o", color=INK, markersize=4)
    name_axes(canvas.ax, "change in the component from the reference blend", scene.title_of(name))
    title = f"Traces of {scene.typeset(name)} in {direction.capitalize()}'s directions"
    detail = "; ".join([f"through {scene.spell(base)}", *scene.averaged()])
    canvas.finish(entries, title, detail)
    return canvas.ax
