"""Each response against each factor."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._checks import as_list, check_alpha, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.plots._canvas import Canvas, name_axes, name_levels
from rsmstats.plots._scene import Plottable, Scene
from rsmstats.plots._style import BAND, BEYOND, BLUE, DOT, INK, LIMIT, OUTSIDE, line, patch
from rsmstats.summary._format import percent

_MOST_COLUMNS = 5
_TRACE_POINTS = 41
_HERE: dict[str, Any] = DOT | {"color": INK, "zorder": 4}


def profiler(
    fit: Plottable,
    *,
    responses: str | Sequence[str] | None = None,
    hold: Mapping[str, Any] | None = None,
    optimum: Any = None,
    alpha: float = 0.05,
    ax: Any = None,
) -> Array:
    """Draw each response against each factor, with a confidence band for its mean.

    A trace is dotted where it leaves the region of the runs. A model with no estimate of error
    has no bands.

    Parameters
    ----------
    fit : Surface, MultiSurface or robust model
        The model.
    responses : str or sequence of str, optional
        The responses to show. By default, all.
    hold : mapping, optional
        The point that the traces pass through. A factor left out stands at `optimum` or at the
        centre.
    optimum : result or mapping, optional
        The point to pass through. The limits that it was found under are drawn too.
    alpha : float, default 0.05
        One minus the confidence level.
    ax : Axes or array of Axes, optional
        One for each response and factor, or one subplot to divide.

    Returns
    -------
    ndarray of Axes
        One row a response. The columns are the factors, then the covariates, then the
        categorical columns other than blocks.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.plots.profiler(fit, hold={"time": 87}).shape
    (1, 2)
    """
    scene, alpha = Scene(fit, hold, optimum), check_alpha(alpha)
    names = [resolve_name(each, scene.names, "response") for each in as_list(responses)]
    names = names or list(scene.responses)
    if not (inputs := scene.inputs):
        raise NotEstimableError("The model has no factors to plot.")
    folds = math.ceil(len(inputs) / _MOST_COLUMNS)
    columns = math.ceil(len(inputs) / folds)
    rows = folds * len(names)
    size = (min(2.1 * columns + 2.5, 7.6), (1.7 if folds > 1 else 1.35) * rows + 1.5)
    # Each response starts a new row of the figure, even if the last one is not full.
    slots = [i * folds * columns + j for i in range(len(names)) for j in range(len(inputs))]
    canvas = Canvas(ax, size, (rows, columns), slots)
    panels = canvas.axes.reshape(len(names), len(inputs))
    limits = scene.limits
    entries: dict[str, Any] = {}
    for name, row in zip(names, panels, strict=True):
        for j, (panel, factor) in enumerate(zip(row, inputs, strict=True)):
            entries |= _trace(panel, scene, factor, name, alpha)
            for value in limits.get(name, {}).values():
                entries["limit"] = panel.axhline(value, **LIMIT)
            last = name == names[-1] or folds > 1
            name_axes(panel, factor if last else "", "" if j % columns else scene.title_of(name))
            panel.tick_params(labelbottom=last, labelleft=not j % columns)
        low, high = np.array([panel.get_ylim() for panel in row]).T
        for panel in row:
            panel.set_ylim(low.min(), high.max())
    held = scene.holding(()) if len(inputs) > 1 else ""
    canvas.finish(entries, "Each factor varied in turn", held)
    return panels


def _trace(ax: Any, scene: Scene, factor: str, name: str, alpha: float) -> dict[str, Any]:
    ax.grid(axis="y", color="#ececec", linewidth=0.6)
    ax.set_axisbelow(True)
    if factor in scene.levels:
        return _levels(ax, scene, factor, name, alpha)
    here, (low, high) = scene.base[factor], scene.bounds[factor]
    x = np.union1d(np.linspace(min(low, here), max(high, here), _TRACE_POINTS), [here])
    points = scene.points({factor: x})
    y, inside = scene.predict(points, name), scene.excess(points) <= 0
    entries = {"prediction": ax.plot(x, np.where(inside, y, np.nan), color=BLUE)[0]}
    if (band := scene.band(points, name, alpha)) is not None:
        ax.fill_between(x, *band, color=BAND, linewidth=0)
        entries[f"{percent(1 - alpha)} confidence band"] = patch(color=BAND)
    if not inside.all():
        ax.plot(x, y, **BEYOND)
        entries[OUTSIDE] = line(**BEYOND)
    entries["held point"] = ax.plot(here, y[x == here][0], **_HERE)[0]
    return entries


def _levels(ax: Any, scene: Scene, factor: str, name: str, alpha: float) -> dict[str, Any]:
    levels = scene.levels[factor]
    points, x = scene.points({factor: levels}), np.arange(len(levels))
    y = scene.predict(points, name)
    ax.plot(x, y, **DOT)
    if (band := scene.band(points, name, alpha)) is not None:
        ax.vlines(x, *band, color=BAND, linewidth=5, zorder=1)
    if factor in scene.base:
        here = levels.index(scene.base[factor])
        ax.plot(here, y[here], **_HERE)
    name_levels(ax, levels)
    return {}
