"""A slice through three components of a mixture, and the marks that every plot of one carries."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, join_names, resolve_name
from rsmstats._base._extras import require
from rsmstats._base._typing import Array
from rsmstats.errors import InfeasibleError, NotEstimableError, RSMError
from rsmstats.geometry._mixtures._simplex import Simplex
from rsmstats.geometry._region_limits import Wall
from rsmstats.plots._canvas import wrapped
from rsmstats.plots._contour_labels import LINES, ContourLabels, write_height
from rsmstats.plots._plane import MOST_RUNS
from rsmstats.plots._scene import IN_SLICE, Scene
from rsmstats.plots._style import EXCLUDED, GREY, INK, PALE, STAR, patch

#: Where the first, second and third components are greatest.
CORNERS = np.array([[0.5, math.sqrt(3) / 2], [0.0, 0.0], [1.0, 0.0]])
# As shares of a side: the length of a tick, how far out its number stands, the room that a
# contour's label needs, and that which is ample.
_TICK, _NUMBER, _LEAST_ROOM, _AMPLE_ROOM = 0.018, 0.055, 0.06, 0.12
_RUN: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4.5, "zorder": 5}


def allowed_blends(scene: Scene, component: str, fixed: Mapping[str, float]) -> Simplex:
    """Return the region's blends, in the mixture that has `component`, with some amounts fixed."""
    names, total = next(each for each in scene.mixtures if component in each.components)
    if min(scene.bounds[name][0] for name in names) < 0:
        raise NotEstimableError("This plot needs real proportions, and some here are negative.")
    bounds = {name: (fixed[name],) * 2 if name in fixed else scene.bounds[name] for name in names}
    options = scene.predictor.runs.options
    limits = options.mixture_limits if component in (options.mixture or ()) else ()
    walls = [
        cut for cut in scene.region._further if isinstance(cut, Wall) and component in cut.coding
    ]
    return Simplex(bounds, total, [*limits, *(wall.inequality for wall in walls)])


def three_components(scene: Scene, components: Any, apart: str | None = None) -> tuple[str, ...]:
    """Return the components for the corners; by default the free ones that have the most room."""
    if not (mixtures := [each.components for each in scene.mixtures if len(each.components) > 2]):
        raise NotEstimableError(
            "A ternary plot needs a mixture of three components or more. Declare one with "
            "mixture=, or use contour or trace."
        )
    if chosen := [
        resolve_name(name, scene.components, "component") for name in as_list(components)
    ]:
        if len(chosen) != 3 or not any(
            len({*chosen} & {*names} - {apart}) == 3 for names in mixtures
        ):
            raise RSMError(
                f"components must name three of {join_names(mixtures[0])}, each free to vary."
            )
        return tuple(chosen)
    names = [name for name in mixtures[0] if name != apart]
    if len(names) < 3:
        raise RSMError(
            f"With {apart!r} fixed, only two components are left. Slice by another input."
        )

    def claim(name: str) -> tuple[bool, float, float]:
        low, high = scene.bounds[name]
        # A slice through an optimum is largest if it frees the components that are there in plenty.
        plenty = scene.base[name] - low if scene.best else 0.0
        return name in scene.held, -plenty, low - high

    return tuple(name for name in names if name in sorted(names, key=claim)[:3])


class Triangle:
    """A lattice over three components, with the other inputs where the scene holds them.

    The corners are those of the pseudo-components, so that a small region fills the picture.

    Attributes
    ----------
    points : DataFrame
        One row a node of the lattice.
    inside : ndarray
        Which nodes are allowed blends.
    """

    def __init__(self, scene: Scene, names: Sequence[str], count: int) -> None:
        self.scene, self.names = scene, list(names)
        fixed = {name: scene.base[name] for name in scene.components if name not in names}
        try:
            simplex = allowed_blends(scene, names[0], fixed)
            flat = simplex.dimension < 2
        except InfeasibleError:
            flat = True
        if flat:
            raise NotEstimableError(
                f"At {scene.spell(fixed)}, the bounds leave {join_names(names)} no room to vary. "
                "Hold other values, or choose other components."
            )
        own = [simplex.components.index(name) for name in names]
        self.low, self.span = simplex.low[own], simplex.span
        shares = (
            np.array(
                [(i, j, count - i - j) for i in range(count + 1) for j in range(count + 1 - i)]
            )
            / count
        )
        self.points = pd.DataFrame(
            scene.base | dict(zip(names, (self.low + self.span * shares).T, strict=True))
        )
        self.inside = simplex.contains(self.points[list(simplex.components)].to_numpy(float))
        self._mesh = require("matplotlib.tri").Triangulation(*(shares @ CORNERS).T)
        outline = self.place(simplex.vertices[:, own])
        self._outline = outline[np.argsort(np.arctan2(*(outline - outline.mean(axis=0)).T))]

    def place(self, amounts: Any) -> Array:
        """Return where blends lie on the page. Those of other slices keep their ratios."""
        above = np.maximum(np.asarray(amounts, dtype=float) - self.low, 0)
        with np.errstate(invalid="ignore"):
            return np.asarray(above / above.sum(axis=-1, keepdims=True) @ CORNERS)

    def predict(self, response: str) -> Array:
        """Predict at the nodes."""
        return self.scene.predict(self.points, response)

    def draw(
        self, ax: Any, values: Array, levels: Any, *, filled: bool = False, **style: Any
    ) -> Any:
        """Draw contours, or fill between them, within the allowed blends."""
        self._mesh.set_mask(np.isnan(values)[self._mesh.triangles].any(axis=1))
        drawn = (ax.tricontourf if filled else ax.tricontour)(self._mesh, values, levels, **style)
        drawn.set_clip_path(self._polygon(self._outline, transform=ax.transData))
        return drawn

    def contours(self, ax: Any, values: Array, heights: Array, color: str) -> None:
        """Draw contour lines, and write each one's value once, clear of the runs and the others."""
        heights = heights[(np.nanmin(values) < heights) & (heights < np.nanmax(values))]
        if not len(heights):
            return
        lines = self.draw(ax, values, heights, colors=color, **LINES)
        middle = self._outline.mean(axis=0)
        core = self._polygon(middle + 0.88 * (self._outline - middle)).get_path()
        marks = [
            *self.scene.runs[self.names].to_numpy()[:100],
            [self.scene.base[n] for n in self.names],
        ]
        labels = ContourLabels(np.nan_to_num(self.place(marks)), middle, _LEAST_ROOM, _AMPLE_ROOM)
        for height, path in zip(lines.levels, lines.get_paths(), strict=True):
            spots = path.vertices[core.contains_points(path.vertices)]
            if (spot := labels.claim(spots)) is not None:
                write_height(ax, spot, height)

    def finish(self, ax: Any, small: bool = False) -> dict[str, Any]:
        """Add the frame, the bounds, the runs and the optimum, and return their legend."""
        ax.set(xlim=(-0.13, 1.13), ylim=(-0.17, 0.97), aspect="equal")
        ax.set_axis_off()
        ax.add_patch(
            self._polygon(CORNERS, facecolor=PALE, edgecolor=GREY, linewidth=0.8, zorder=0)
        )
        ax.add_patch(self._polygon(self._outline, facecolor="white", linewidth=0, zorder=0.5))
        ax.add_patch(
            self._polygon(self._outline, fill=False, edgecolor=INK, linewidth=1.1, zorder=3)
        )
        for j in range(3):
            self._scale(ax, j, small)
        entries = self._runs(ax) | self._optimum(ax)
        if len(excluded := self.scene.excluded_at(self.names)):
            entries["excluded runs"] = ax.plot(*self.place(excluded).T, **EXCLUDED)[0]
        if not self.inside.all():
            entries["outside the bounds"] = patch(facecolor=PALE, edgecolor=GREY)
        return entries

    def _scale(self, ax: Any, j: int, small: bool) -> None:
        """Rule the lines of equal amount of one component, number them, and name its corner."""
        own, after, before = CORNERS[j], CORNERS[(j + 1) % 3], CORNERS[j - 1]
        locator = require("matplotlib.ticker").MaxNLocator(
            4 if small else 6, steps=[1, 2, 2.5, 5, 10]
        )
        gap = 1.35 if small else 1  # the print does not shrink with the panel
        outwards = after - before  # a tick continues its line, which shows whose it is
        for amount in locator.tick_values(self.low[j], self.low[j] + self.span):
            if not -1e-9 <= (share := (amount - self.low[j]) / self.span) <= 1 + 1e-9:
                continue
            start, stop = (share * own + (1 - share) * corner for corner in (after, before))
            ax.plot(*np.c_[start, stop], color=INK, alpha=0.13, linewidth=0.5, zorder=2)
            ax.plot(*np.c_[start, start + _TICK * outwards], color=GREY, linewidth=0.8)
            where = start + gap * _NUMBER * outwards * (1.35 if j == 0 else 1)
            ax.text(*where, f"{amount:.6g}", size="x-small", ha="center", va="center")
        side = (own + after) / 2
        away = (side - before) / np.linalg.norm(side - before)
        name = wrapped(self.names[j], 36)
        text = f"{name} \N{RIGHTWARDS ARROW}" if j != 1 else f"\N{LEFTWARDS ARROW} {name}"
        turn = {"rotation": (60, 0, -60)[j], "rotation_mode": "anchor"}
        style = {"size": "small", "ha": "center", "va": "top" if j == 1 else "bottom"}
        ax.text(*(side + gap * (0.135, 0.1, 0.11)[j] * away), text, **turn, **style)

    def _in_slice(self, points: pd.DataFrame) -> Array:
        near = np.ones(len(points), dtype=bool)
        for name, value in self.scene.base.items():
            if name in self.names or name not in points:
                continue
            if name in self.scene.bounds:
                near &= np.abs(points[name] - value) <= IN_SLICE * np.ptp(self.scene.bounds[name])
            else:
                near &= points[name] == value
        return np.asarray(near)

    def _runs(self, ax: Any) -> dict[str, Any]:
        runs = self.scene.runs
        amounts = runs[self.names].to_numpy(dtype=float)
        near, spots = self._in_slice(runs), self.place(amounts)
        # A run beyond the lower bounds has no place in the triangle.
        shown = (amounts >= self.low - IN_SLICE * self.span).all(axis=1) & ~np.isnan(spots[:, 0])
        # Nor has one of another slice that would seem to break the bounds.
        middle = self._outline.mean(axis=0)
        allowed = self._polygon(middle + 1.02 * (self._outline - middle)).get_path()
        shown &= near | allowed.contains_points(np.nan_to_num(spots))
        kinds = {
            "runs" if near.all() else "runs in this slice": (near, INK, "white", 5.1),
            "runs at other held values": (~near, "none", INK, 5),
        }
        entries = {}
        for words, (chosen, face, edge, order) in kinds.items():
            if len(distinct := np.unique(spots[chosen & shown].round(9), axis=0)):
                step = math.ceil(len(distinct) / MOST_RUNS)  # more would hide the contours
                style = _RUN | {"mfc": face, "mec": edge, "mew": 0.7, "zorder": order}
                share = f" (1 in {step:,})" if step > 1 else ""
                entries[words + share] = ax.plot(*distinct[::step].T, **style)[0]
        return entries

    def _optimum(self, ax: Any) -> dict[str, Any]:
        best = self.scene.best
        if best is None or not set(self.names) <= best.keys():
            return {}
        mark, style = self.scene.mark, STAR
        if not self._in_slice(pd.DataFrame([best]))[0]:
            mark += ", at other held values"
            style = style | {"markerfacecolor": "none", "markeredgecolor": STAR["color"]}
        return {mark: ax.plot(*self.place([best[name] for name in self.names]), **style)[0]}

    def holding(self, shown: Sequence[str] = ()) -> str:
        """Say where the inputs stand that are not in the triangle, or in `shown`."""
        scene = self.scene
        rest = {n: value for n, value in scene.base.items() if n not in (*self.names, *shown)}
        phrases = [f"other inputs held at {scene.spell(rest)}"] if rest else []
        phrases += scene.averaged()
        return "; ".join(phrases)

    @staticmethod
    def _polygon(corners: Array, **style: Any) -> Any:
        return require("matplotlib.patches").Polygon(corners, **style)
