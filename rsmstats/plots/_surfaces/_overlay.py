"""Areas of the factor space: where constraints are met, and where the optimum may lie."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint, parse_constraints
from rsmstats.geometry._expressions._nonlinear import domains_among
from rsmstats.inference._optimum_region import OptimumRegion
from rsmstats.inference._optimum_region import optimum_region as find_region
from rsmstats.models import Surface
from rsmstats.models._interface import response_of
from rsmstats.plots._canvas import Canvas
from rsmstats.plots._plane import Plane
from rsmstats.plots._scene import Plottable, Scene, constraints_of
from rsmstats.plots._style import BAND, BLUE, GREY, line, line_style, patch
from rsmstats.plots._surfaces._contour import contour_heights, label_contours
from rsmstats.summary._format import percent

FEASIBLE = "#f0c948"
_FAINT: dict[str, Any] = {"color": GREY, "linewidth": 0.5}


def overlay(
    fits: Plottable,
    x: str | None = None,
    y: str | None = None,
    *,
    subject_to: str | Sequence[str] | None = None,
    hold: Mapping[str, Any] | None = None,
    optimum: Any = None,
    ax: Any = None,
) -> Any:
    """Draw the limits on several responses over two factors, and the area that meets them all.

    Parameters
    ----------
    fits : Surface, MultiSurface or robust model
        The model.
    x, y, hold, ax
        As for `contour`.
    subject_to : str or sequence of str, optional
        Constraints, as for `rsmstats.optimize`. They apply to the fitted means. By default
        they are those of `optimum`, with the limits of any desirabilities.
    optimum : result or mapping, optional
        The point to mark and to slice through. Where its objective is a response, faint
        contours of that are drawn too.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.plots.overlay(fit, subject_to="yield >= 79").figure.get_suptitle()
    'Settings that meet the limits'
    """
    scene = Scene(fits, hold, optimum)
    pair = scene.pair(x, y)
    plane = Plane(scene, *pair, 121)
    values = {name: plane.predict(name) for name in scene.names}
    values |= {name: plane.grid(plane.points[name]) for name in scene.bounds}
    if not (limits := slacks_over(scene, subject_to, values, plane.excess <= 0)):
        raise RSMError("overlay needs limits: give subject_to, or an optimum that has some.")
    canvas = Canvas(ax, (5.8, 5.3))
    entries, remark = _feasible(canvas.ax, plane, limits)
    if (objective := getattr(scene.optimum, "objective", "")) in scene.names:
        entries |= _faint_contours(canvas.ax, plane, objective)
    for position, (constraint, slack) in enumerate(limits):
        style = line_style(position) | {"linewidth": 1.6}
        edge = {"colors": style["color"], "linestyles": [style["linestyle"]], "linewidths": 1.6}
        if plane.edge(canvas.ax, slack, **edge) is not None:
            entries[scene.typeset(constraint.label)] = line(**style)
    canvas.finish(entries | plane.finish(canvas.ax), remark, scene.holding(pair))
    return canvas.ax


def optimum_region(
    region: OptimumRegion | Surface,
    x: str | None = None,
    y: str | None = None,
    *,
    hold: Mapping[str, Any] | None = None,
    ax: Any = None,
) -> Any:
    """Draw the confidence region of the stationary point, over the contours of the surface.

    With more than two factors this is a slice through the stationary point, and the region
    may reach farther in other slices.

    Parameters
    ----------
    region : OptimumRegion or Surface
        The result of `rsmstats.optimum_region`, or a fit whose 95% region is wanted.
    x, y, ax
        As for `contour`.
    hold : mapping, optional
        Values of the other factors, in place of those at the stationary point.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.plots.optimum_region(fit).figure.get_suptitle()
    'Where the stationary point of yield may lie'
    """
    region = region if isinstance(region, OptimumRegion) else find_region(region)
    scene = Scene(region._surface, hold, region.point)
    if others := sorted(scene.held.keys() - set(region.factors)):
        raise RSMError(f"Give the value of {others[0]!r} to rsmstats.optimum_region, in its hold.")
    pair = scene.pair(x, y)
    plane = Plane(scene, *pair, 161)
    margin = plane.grid(region.pvalue(plane.points)) - region.alpha
    canvas, name = Canvas(ax, (5.6, 5.0)), f"{percent(1 - region.alpha)} confidence region"
    plane.fill(canvas.ax, margin, colors=BAND)
    plane.edge(canvas.ax, margin, colors=BLUE, linewidths=1.4)
    entries = {name: patch(facecolor=BAND, edgecolor=BLUE)}
    shown = list(pair)
    if any(term.powers and term.inputs for term in response_of(region._surface).terms):
        # The shape depends on levels or covariates, and the region does not record their values.
        shown += [*scene.levels, *region._surface.covariates]
    else:
        entries |= _faint_contours(canvas.ax, plane, region.response)
    # The star would hide a small region, which is the usual kind after a good experiment.
    entries |= plane.finish(canvas.ax, "stationary point", markersize=8)
    title = f"Where the stationary point of {scene.typeset(region.response)} may lie"
    canvas.finish(entries, title, scene.holding(shown))
    return canvas.ax


def slacks_over(
    scene: Scene, subject_to: Any, values: Mapping[str, Array], inside: Array
) -> list[tuple[Constraint, Array]]:
    """Return the stated limits, or else the optimum's, each with its slack over a slice.

    `values` holds the responses and inputs there, and `inside` marks the points that count.
    """
    stated = parse_constraints(subject_to, [*scene.names, *scene.bounds], scene.levels)
    limits = [each.at(scene.base) for each in stated or constraints_of(scene.optimum)]
    limits = [each.in_units_of(values) for each in limits]
    pairs = [(each, each.slack(values) + np.zeros(inside.shape)) for each in limits]
    for each, slack in pairs:
        if each.sense != "==" and not domains_among(each.coefficients):
            inside = inside & (slack >= 0)
    checked = [each for each in limits if stated and not each.either]
    for domain in domains_among(key for each in checked for key in each.coefficients):
        found = domain.quantity.value(values)[inside]
        if len(found := found[~np.isnan(found)]):
            domain.require(found.min(), found.max(), "in this slice")
    # Beside a pole, the slack would dwarf all the rest.
    return [(each, np.where(np.abs(slack) < 1e50, slack, np.nan)) for each, slack in pairs]


def _feasible(
    ax: Any, plane: Plane, limits: list[tuple[Constraint, Array]]
) -> tuple[dict[str, Any], str]:
    """Fill the area that meets every inequality, and return its legend and a title."""
    slacks = [slack for each, slack in limits if each.sense != "=="]
    if not slacks:
        return {}, "Settings that meet the targets"
    # On a common scale the least slack is smooth enough for its zero to be interpolated.
    scaled = [slack / (np.nanmax(slack) - np.nanmin(slack) or 1) for slack in slacks]
    least_slack = np.min([*scaled, -plane.excess], axis=0)
    if not np.nanmax(least_slack) > 0:
        return {}, "No area of this slice meets every limit"
    plane.fill(ax, least_slack, colors=FEASIBLE)
    words = "meets every limit" if len(slacks) == len(limits) else "meets every inequality"
    return {words: patch(color=FEASIBLE)}, "Settings that meet the limits"


def _faint_contours(ax: Any, plane: Plane, response: str) -> dict[str, Any]:
    (values,), heights = contour_heights([plane], response, 8)
    label_contours(ax, plane, values, heights, GREY)
    return {f"contours of {plane.scene.title_of(response)}": line(**_FAINT)}
