"""Ternary plots: contours, slices, and the blends that meet limits."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._checks import as_list, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.plots._canvas import Canvas, wrapped
from rsmstats.plots._mixtures._triangle import Triangle, three_components
from rsmstats.plots._scene import Plottable, Scene
from rsmstats.plots._style import GREY, INK, color_scale, line, line_style, patch
from rsmstats.plots._surfaces._contour import heights_for
from rsmstats.plots._surfaces._overlay import FEASIBLE, slacks_over
from rsmstats.summary._escape import label

# Default slices lie at these shares of the range. At a component's upper bound there is often
# only one blend left.
_COMPONENT_SLICES, _OTHER_SLICES = (0.0, 0.25, 0.5), (0.0, 0.5, 1.0)
_MOST_SLICES = 12


def ternary(
    fit: Plottable,
    components: Sequence[str] | None = None,
    *,
    response: str | None = None,
    hold: Mapping[str, Any] | None = None,
    optimum: Any = None,
    levels: int | Sequence[float] = 12,
    ax: Any = None,
) -> Any:
    """Draw contours over three components of a mixture, with the runs, bounds and optimum.

    The corners are the pseudo-components', and the scales are in the mixture's own units. Follow
    a tick's slant into the triangle to find the blends with that amount. Runs in other slices are
    drawn hollow, where their three components are in the same ratios.

    Parameters
    ----------
    fit, response, optimum, levels, ax
        As for `contour`.
    components : sequence of str, optional
        Those for the top, left and right corners. By default, the three with the most room.
    hold : mapping, optional
        Values of other components and inputs. Without one, a component stands at `optimum`, or
        at its average in the runs.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> runs = rsm.designs.simplex_lattice(["a", "b", "c"], degree=3).natural.eval("y = a + 3*b*c")
    >>> fit = rsm.fit("y ~ SO(a, b, c)", runs, mixture=["a", "b", "c"])
    >>> rsm.plots.ternary(fit).figure.get_suptitle()
    'Fitted y'
    """
    scene = Scene(fit, hold, optimum)
    name = scene.response(response)
    count = 72 if name in scene.names else 200  # a desirability has sharp edges
    triangle = Triangle(scene, three_components(scene, components), count)
    canvas = Canvas(ax, (6.0, 5.0))
    _draw(canvas, [triangle], name, levels, triangle.holding())
    return canvas.ax


def ternary_slices(
    fit: Plottable,
    by: str | None = None,
    values: Sequence[Any] | None = None,
    *,
    components: Sequence[str] | None = None,
    response: str | None = None,
    hold: Mapping[str, Any] | None = None,
    optimum: Any = None,
    levels: int | Sequence[float] = 12,
    ax: Any = None,
) -> Array:
    """Draw ternary plots at several values of one more input, all on one colour scale.

    Parameters
    ----------
    fit, components, response, hold, optimum, levels
        As for `ternary`.
    by : str, optional
        A further component, a process factor or a categorical column. By default, the first
        input that is not in the triangle.
    values : sequence, optional
        Its values. By default every level, or three amounts, one of which is that of `optimum`.
    ax : Axes or array of Axes, optional
        One for each value, or one subplot to divide.

    Returns
    -------
    ndarray of Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> runs = rsm.designs.simplex_lattice(list("abcd"), degree=3).natural.eval("y = a + 3*b*d")
    >>> fit = rsm.fit("y ~ SO(a, b, c, d)", runs, mixture=list("abcd"))
    >>> [ax.get_title() for ax in rsm.plots.ternary_slices(fit, "d", [0, 0.5])]
    ['d = 0', 'd = 0.5']
    """
    scene = Scene(fit, hold, optimum)
    name = scene.response(response)
    by = by and resolve_name(by, [*scene.bounds, *scene.levels], "input")
    names = three_components(scene, components, by)
    if (by := by or next((each for each in scene.inputs if each not in names), None)) is None:
        raise RSMError("The model has nothing but the three components to slice by. Use ternary.")
    chosen = _default_values(scene, by) if values is None else as_list(values)
    if not 0 < len(chosen) <= _MOST_SLICES:
        raise RSMError(f"values must hold 1 to {_MOST_SLICES} values of {by!r}; got {len(chosen)}.")
    triangles = [Triangle(_moved(scene, by, value), names, 48) for value in chosen]
    columns = 2 if len(chosen) == 4 else min(len(chosen), 3)
    rows = math.ceil(len(chosen) / columns)
    canvas = Canvas(ax, (2.9 * columns + 0.9, 2.75 * rows + 1), (rows, columns), range(len(chosen)))
    _draw(canvas, triangles, name, levels, triangles[0].holding([by]))
    for panel, triangle in zip(canvas, triangles, strict=True):
        panel.set_title(label(scene.spell({by: triangle.scene.base[by]})), fontsize="small")
    return canvas.axes


def ternary_overlay(
    fits: Plottable,
    components: Sequence[str] | None = None,
    *,
    subject_to: str | Sequence[str] | None = None,
    hold: Mapping[str, Any] | None = None,
    optimum: Any = None,
    ax: Any = None,
) -> Any:
    """Draw the limits on several responses over three components, and the blends that meet them.

    Parameters
    ----------
    fits, subject_to, optimum, ax
        As for `overlay`.
    components, hold
        As for `ternary`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> runs = rsm.designs.simplex_lattice(["a", "b", "c"], degree=3).natural.eval("y = a + 3*b*c")
    >>> fit = rsm.fit("y ~ SO(a, b, c)", runs, mixture=["a", "b", "c"])
    >>> rsm.plots.ternary_overlay(fit, subject_to="y >= 0.7").figure.get_suptitle()
    'Blends that meet the limits'
    """
    scene = Scene(fits, hold, optimum)
    triangle = Triangle(scene, three_components(scene, components), 120)
    values = {name: triangle.predict(name) for name in scene.names}
    values |= {name: triangle.points[name].to_numpy(dtype=float) for name in scene.bounds}
    if not (limits := slacks_over(scene, subject_to, values, triangle.inside)):
        raise RSMError(
            "ternary_overlay needs limits: give subject_to, or an optimum that has some."
        )
    canvas = Canvas(ax, (5.8, 5.6))
    inequalities = [slack for each, slack in limits if each.sense != "=="]
    entries, title = _feasible(canvas.ax, triangle, inequalities)
    if (objective := getattr(scene.optimum, "objective", "")) in scene.names:
        triangle.contours(
            canvas.ax, values[objective], _heights([triangle], [values[objective]], 8), GREY
        )
        entries[f"contours of {scene.typeset(objective)}"] = line(color=GREY, linewidth=0.5)
    for position, (constraint, slack) in enumerate(limits):
        if (
            np.nanmin(slack[triangle.inside], initial=1)
            < 0
            < np.nanmax(slack[triangle.inside], initial=0)
        ):
            style = line_style(position) | {"linewidth": 1.6}
            edge = {"colors": style["color"], "linestyles": [style["linestyle"]], "linewidths": 1.6}
            triangle.draw(canvas.ax, slack, [0], **edge)
            entries[scene.typeset(constraint.label)] = line(**style)
    canvas.finish(entries | triangle.finish(canvas.ax), title, triangle.holding())
    return canvas.ax


def _feasible(ax: Any, triangle: Triangle, slacks: list[Array]) -> tuple[dict[str, Any], str]:
    """Fill the area that meets every inequality, and return its legend and a title."""
    if not slacks:
        return {}, "Blends that meet the targets"
    # On a common scale the least slack is smooth enough for its zero to be interpolated.
    least_slack = np.min(
        [slack / (np.nanmax(slack) - np.nanmin(slack) or 1) for slack in slacks], axis=0
    )
    if not (least_slack[triangle.inside] > 0).any():
        return {}, "No area of this slice meets every limit"
    triangle.draw(ax, least_slack, [0, np.nanmax(least_slack) + 1], filled=True, colors=FEASIBLE)
    return {"meets the limits": patch(color=FEASIBLE)}, "Blends that meet the limits"


def _default_values(scene: Scene, by: str) -> list[Any]:
    if by in scene.levels:
        return list(scene.levels[by])
    low, high = scene.bounds[by]
    shares = _COMPONENT_SLICES if by in scene.components else _OTHER_SLICES
    values = low + (high - low) * np.array(shares)
    if (best := (scene.best or {}).get(by)) is not None:
        values[np.abs(values - best).argmin()] = best
    return list(values)


def _moved(scene: Scene, by: str, value: Any) -> Scene:
    """Return the scene with one input at another value. The triangle makes up a mixture's total."""
    moved = copy.copy(scene)
    moved.base = scene.base | scene._read({by: value}, "values")
    return moved


def _heights(triangles: list[Triangle], values: list[Array], levels: Any) -> Array:
    """Choose contours that span the values at the allowed blends, unless too few nodes are."""
    inside = np.concatenate([z[each.inside] for each, z in zip(triangles, values, strict=True)])
    return heights_for(inside if len(inside) > 20 else np.concatenate(values), levels)


def _draw(canvas: Canvas, triangles: list[Triangle], name: str, levels: Any, held: str) -> None:
    values = [each.predict(name) for each in triangles]
    entries: dict[str, Any] = {}
    heights = _heights(triangles, values, levels)
    for ax, triangle, z in zip(canvas, triangles, values, strict=True):
        filled = triangle.draw(ax, z, heights, filled=True, cmap=color_scale(), extend="both")
        if len(triangles) == 1:
            triangle.contours(ax, z, heights, INK)
        else:  # small panels have no room for labels
            triangle.draw(ax, z, heights, colors=INK, linewidths=0.35, linestyles="-")
        entries |= triangle.finish(ax, small=len(triangles) > 1)
    bar = canvas.figure.colorbar(filled, ax=list(canvas), format="%.10g", pad=0.02, shrink=0.8)
    name = triangles[0].scene.title_of(name)
    bar.set_label(wrapped(name, 36))
    bar.ax.tick_params(labelsize="small")
    if "runs in this slice" in entries:
        entries.pop("runs", None)
    canvas.finish(entries, f"Fitted {name}", held)
