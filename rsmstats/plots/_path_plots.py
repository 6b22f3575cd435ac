"""Paths through the factor space: the ridge of a surface, and the course of a search."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_alpha, check_positive
from rsmstats._base._muting import muted
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError, RSMWarning
from rsmstats.models import Surface
from rsmstats.models._interface import Fits, response_of
from rsmstats.plots._canvas import name_axes, panel_grid
from rsmstats.plots._scene import Scene, one_surface
from rsmstats.plots._style import (
    BAND,
    BEYOND,
    BLUE,
    DOT,
    GREY,
    INK,
    MANY_POINTS,
    OUTSIDE,
    STAR,
    patch,
)
from rsmstats.search._search_result import SearchResult
from rsmstats.summary._format import percent

_MOST_FACTORS = 8


def ridge_trace(
    fit: Fits,
    *,
    response: str | None = None,
    maximize: bool = True,
    radius: float | None = None,
    hold: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
    ax: Any = None,
) -> Array:
    """Draw the best response at each distance from the centre, and the settings that give it.

    The path is dotted where it leaves the region of the runs.

    Parameters
    ----------
    fit : Surface or MultiSurface
        A first- or second-order model.
    response, hold
        As for `contour`, but `hold` cannot name a factor. A transformed response is followed on
        the model's scale, unless `response` names its column.
    maximize : bool, default True
        False follows the path of descent.
    radius : float, optional
        How far to go, in coded units. By default, as far as the farthest run.
    alpha : float, default 0.05
        One minus the confidence level of the band, which holds at each point on its own.
    ax : Axes or array of Axes, optional
        One for the response and one for each factor, or one subplot to divide.

    Returns
    -------
    ndarray of Axes
        The response's panel, then each factor's.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> [ax.get_ylabel() for ax in rsm.plots.ridge_trace(fit)]
    ['yield', 'time', 'temp']
    """
    fit, alpha = one_surface(fit, response), check_alpha(alpha)
    reach = check_positive((fit.region.radius or 1) if radius is None else radius, "radius")
    distances = np.linspace(0, reach, 41)
    scene = Scene(fit, hold)
    name = scene.response(fit.response if response is None else response)
    path = ridge_of(fit, name, distances, maximize, hold)
    points = scene.points({factor: path[factor].to_numpy() for factor in fit.factors})
    path[name] = scene.predict(points, name)
    inside = scene.excess(points) <= 0
    canvas, entries = panel_grid(ax, 1 + len(fit.factors)), {}
    for panel, column in zip(canvas, [name, *fit.factors], strict=True):
        values = path[column].to_numpy()
        panel.plot(distances, np.where(inside, values, np.nan), color=BLUE)
        if not inside.all():
            entries[OUTSIDE] = panel.plot(distances, values, **BEYOND)[0]
        if column != name:  # the whole range shows which factors move most
            panel.update_datalim([(0, limit) for limit in scene.bounds[column]])
        name_axes(panel, "coded distance from centre", scene.title_of(column))
    if (band := scene.band(points, name, alpha)) is not None:
        canvas.ax.fill_between(distances, *band, color=BAND, linewidth=0)
        entries[f"{percent(1 - alpha)} confidence band"] = patch(color=BAND)
    goal = f"{'highest' if maximize else 'lowest'} {scene.typeset(name)}"
    title = f"The {goal} at each distance, and its settings"
    canvas.finish(entries, title, scene.holding(fit.factors))
    return canvas.axes


def ridge_of(fit: Surface, name: str, distances: Any, maximize: bool, hold: Any) -> pd.DataFrame:
    """Return the ridge of `name`, which is a fit's response or else the column behind it."""
    if name == fit.response:
        return fit.steepest(distances, maximize=maximize, hold=hold, extrapolate=True)
    rising = response_of(fit).in_own_units.back.sign > 0
    with muted(RSMWarning):  # it would say that a decreasing transform turns the path over
        return fit.steepest(distances, maximize=maximize == rising, hold=hold, extrapolate=True)


def search_path(result: SearchResult, *, ax: Any = None) -> Array:
    """Draw the course of a sequential search.

    The first panel shows the objective against the runs made. With two factors the second
    shows the path among the runs. Otherwise each factor has a panel, up to the first eight.

    Parameters
    ----------
    result : SearchResult
        The result of `rsmstats.search.minimize` or `maximize`, or of a study.
    ax : Axes or array of Axes, optional
        One for each panel, or one subplot to divide.

    Returns
    -------
    ndarray of Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> def bowl(x, rng): return x[0] ** 2 + x[1] ** 2 + rng.normal(0, 0.1)
    >>> result = rsm.search.minimize(bowl, [4, 3], budget=40, method="hooke-jeeves", rng=1)
    >>> len(rsm.plots.search_path(result))
    2
    """
    if not isinstance(result, SearchResult):
        raise RSMError(f"search_path needs the result of a search; got {type(result).__name__}.")
    factors, runs, path = result.factors, result.history, result.path
    shown = factors[:_MOST_FACTORS]
    canvas = panel_grid(ax, 2 if len(factors) == 2 else 1 + len(shown))
    cloud = DOT | {"color": GREY, "markersize": 2.5, "alpha": 0.4, "markeredgewidth": 0}
    cloud["rasterized"] = len(runs) > MANY_POINTS
    made, steps = np.arange(len(runs)) + 1, np.append(path.index, max(len(runs), path.index[-1]))

    def over_runs(panel: Any, column: str, answer: float) -> dict[str, Any]:
        values = path[column].to_numpy()
        marks = {
            "runs": panel.plot(made, runs.get(column, made), **cloud),
            "best so far": panel.step(steps, [*values, values[-1]], where="post", color=BLUE),
            "answer": panel.plot(steps[-1], answer, **STAR | {"markersize": 12}),
        }
        name_axes(panel, "runs made", column)
        return {words: drawn[0] for words, drawn in marks.items()}

    entries = over_runs(canvas.ax, result.objective, result.fun)
    _tame_scale(canvas.ax)
    if len(factors) == 2:
        panel, trail = canvas.axes[1], path[factors].to_numpy()
        panel.plot(*runs[factors].drop_duplicates().to_numpy().T, **cloud)
        panel.plot(*trail.T, color=BLUE, linewidth=1.2)
        entries["start"] = panel.plot(*trail[0], **DOT | {"marker": "s", "color": INK})[0]
        panel.plot(*result.x, **STAR | {"markersize": 12})
        name_axes(panel, *factors)
    else:
        for panel, factor in zip(canvas.axes[1:], shown, strict=True):
            over_runs(panel, factor, result.point[factor])
    cut = f"the first {len(shown)} of {len(factors)} factors" if len(factors) > len(shown) else ""
    goal = "highest" if result.maximize else "lowest"
    canvas.finish(entries, f"Search for the {goal} {result.objective}", cut)
    return canvas.axes


def _tame_scale(ax: Any) -> None:
    """Go logarithmic where early runs are so poor that the later ones would look alike."""
    values = np.asarray(ax.lines[0].get_ydata(), dtype=float)
    typical = np.median(np.abs(values[-max(len(values) // 4, 1) :])) if len(values) else 0
    if typical > 0 and np.abs(values).max() > 100 * typical:
        ax.set_yscale("symlog", linthresh=10 ** math.ceil(math.log10(typical)))
        ax.autoscale_view()
