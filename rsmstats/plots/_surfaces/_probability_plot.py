"""The probability that a new run meets its limits."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.optimum import DesignSpace
from rsmstats.plots._plane import Plane
from rsmstats.plots._scene import Scene
from rsmstats.plots._style import INK, RED, color_scale, line
from rsmstats.plots._surfaces._contour import held_in, label_contours, paired_planes
from rsmstats.summary._format import percent

#: The contours, in percent. They crowd towards 100, where the decisions are made.
_PERCENTS = np.array([0, 10, 30, 50, 70, 80, 90, 95, 99, 100.0])
_BOX: dict[str, Any] = {"color": RED, "linewidth": 1.4, "linestyle": "--"}


def design_space(
    space: DesignSpace,
    factors: Sequence[str] | None = None,
    *,
    hold: Mapping[str, Any] | None = None,
    ax: Any = None,
) -> Array:
    """Draw contours of the probability that a new run meets every limit.

    The contour of the stated level is heavy, and the box of settings that keeps it is dashed.

    Parameters
    ----------
    space : DesignSpace
        The result of `rsmstats.design_space`.
    factors, ax
        As for `contour_pairs`.
    hold : mapping, optional
        Values of the other inputs, in place of those at the safest settings.

    Returns
    -------
    ndarray of Axes
        One for each pair of factors.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> len(rsm.plots.design_space(rsm.design_space(fit, subject_to="yield >= 79")))
    1
    """
    if not isinstance(space, DesignSpace):
        raise RSMError(f"This plot needs the result of design_space; got {type(space).__name__}.")
    scene = Scene(space._model, hold, space)
    canvas, planes = paired_planes(scene, factors, 45, ax)
    shades = color_scale()(np.linspace(0, 1, len(_PERCENTS) - 1))
    entries: dict[str, Any] = {}
    for panel, plane in zip(canvas, planes, strict=True):
        known = space.probability(scene.blends(plane.points).dropna())
        chance = 100 * plane.grid(known.reindex(plane.points.index)).clip(0, 1)
        filled = panel.contourf(plane.xs, plane.ys, chance, _PERCENTS, colors=shades)
        label_contours(panel, plane, chance, _PERCENTS, INK)
        if plane.edge(panel, chance - 100 * space.level, colors=INK, linewidths=2) is not None:
            entries[f"probability {percent(space.level)}"] = line(color=INK, linewidth=2)
        entries |= _box(panel, plane, space) | plane.finish(panel)
    bar = canvas.figure.colorbar(filled, ax=list(canvas), ticks=_PERCENTS, pad=0.02, aspect=25)
    bar.set_label("probability (%)")
    bar.ax.tick_params(labelsize="small")
    canvas.finish(entries, "Probability that a new run meets every limit", held_in(planes))
    return canvas.axes


def _box(ax: Any, plane: Plane, space: DesignSpace) -> dict[str, Any]:
    """Outline the safe ranges, if the slice passes through them."""
    ranges, shown = space.ranges, [plane.x, plane.y]
    if ranges is None or not set(shown) <= set(ranges.index):
        return {}
    for name, value in plane.scene.held.items():
        low, high = ranges.loc[name] if name in ranges.index else [space.point.get(name)] * 2
        if name not in shown and (low is None or not low <= value <= high):
            return {}
    x, y = ranges.loc[shown].to_numpy(dtype=float)
    (outline,) = ax.plot(x[[0, 1, 1, 0, 0]], y[[0, 0, 1, 1, 0]], zorder=4, **_BOX)
    return {"safe ranges": outline}
