"""A slice through two factors, and the marks that every plot of one carries."""

import math
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.plots._canvas import name_axes
from rsmstats.plots._scene import Scene
from rsmstats.plots._style import CENSORED, EXCLUDED, GREY, INK, OUTSIDE, STAR, patch

#: The share of a factor's range that shows beyond the runs, so that none sits on the frame.
_MARGIN = 0.05
MOST_RUNS = 300
_VEIL = "#e9e9e9"
_RUN: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4.5, "zorder": 5}


class Plane:
    """A grid over two inputs, with the others where the scene holds them.

    Attributes
    ----------
    xs, ys : ndarray
        The values along each axis.
    points : DataFrame
        One row a node of the grid.
    excess : ndarray
        For each node, a number that is positive outside the region of the runs.
    """

    def __init__(
        self, scene: Scene, x: str, y: str, count: int = 61, margin: float = _MARGIN
    ) -> None:
        self.scene, self.x, self.y = scene, x, y
        self.xs, self.ys = (self._axis(name, count, margin) for name in (x, y))
        across, up = np.meshgrid(self.xs, self.ys)
        self.points = scene.points({x: across.ravel(), y: up.ravel()})
        self.excess = self.grid(scene.excess(self.points))

    def grid(self, values: Any) -> Array:
        """Arrange one value a node in rows of equal y."""
        return np.reshape(np.asarray(values), (len(self.ys), len(self.xs)))

    def predict(self, response: str) -> Array:
        """Predict on the grid; nan where a node is no blend of a mixture."""
        return self.grid(self.scene.predict(self.points, response))

    def fill(self, ax: Any, values: Array, **style: Any) -> Any:
        """Fill the area where `values` is positive."""
        top = max(float(np.nanmax(values)), 0) + 1
        return ax.contourf(self.xs, self.ys, values, [0, top], **style)

    def edge(self, ax: Any, values: Array, **style: Any) -> Any:
        """Draw the line where `values` is zero, if there is one."""
        if np.nanmin(values) < 0 < np.nanmax(values):
            return ax.contour(self.xs, self.ys, values, [0], **style)
        return None

    def finish(self, ax: Any, mark: str = "", **star: Any) -> dict[str, Any]:
        """Shade what lies outside the region, add the runs and the optimum, and label."""
        entries = self._runs(ax) | self._optimum(ax, mark or self.scene.mark, STAR | star)
        for name, fit in self.scene.fitted.items():
            if not fit.measured.all() and name == fit.in_own_units.name:
                cut = self.scene.surfaces[name].data.loc[~fit.measured, [self.x, self.y]]
                entries[f"runs with censored {name}"] = ax.plot(*cut.to_numpy().T, **CENSORED)[0]
        if len(excluded := self.scene.excluded_at([self.x, self.y])):
            entries["excluded runs"] = ax.plot(*excluded.T, **EXCLUDED)[0]
        if self.excess.max() > 0:
            self.fill(ax, self.excess, colors=_VEIL, alpha=0.7, zorder=3)
            self.edge(ax, self.excess, colors=GREY, linewidths=0.8, linestyles="--", zorder=3)
            entries[OUTSIDE] = patch(facecolor=_VEIL, edgecolor=GREY, linestyle="--")
        ax.set(xlim=self.xs[[0, -1]], ylim=self.ys[[0, -1]])
        ax.spines[:].set_visible(True)
        name_axes(ax, self.x, self.y)
        return entries

    def _axis(self, name: str, count: int, margin: float) -> Array:
        low, high = self.scene.bounds[name]
        best = (self.scene.best or {}).get(name, low)
        if abs(2 * best - low - high) > 5 * (high - low):  # the runs would shrink to a speck
            best = low
        start, stop = min(low, best), max(high, best)
        padding = margin * (stop - start)
        # The limits of the runs are nodes, so that the region's corners stay sharp.
        return np.union1d(
            np.linspace(start, stop, count), [start - padding, low, high, stop + padding]
        )

    def _runs(self, ax: Any) -> dict[str, Any]:
        runs, shown = self.scene.runs, [self.x, self.y]
        near = self.scene.in_plane(runs, shown)
        # Where runs coincide on the page, one that lies in the slice stands for them all.
        order = np.argsort(near, kind="stable")
        order = order[~runs[shown].iloc[order].duplicated(keep="last").to_numpy()]
        step = math.ceil(len(order) / MOST_RUNS)  # more would hide the contours
        (x, y), near = runs[shown].to_numpy()[order[::step]].T, near[order[::step]]
        kinds = {
            "runs" if near.all() else "runs in this slice": (near, INK, "white"),
            "runs at other held values": (~near, "none", INK),
        }
        style = _RUN | ({"markersize": 3, "alpha": 0.6} if len(x) > 40 else {})
        share = f" (1 in {step:,})" if step > 1 else ""
        return {
            words + share: ax.plot(x[chosen], y[chosen], mfc=face, mec=edge, mew=0.7, **style)[0]
            for words, (chosen, face, edge) in kinds.items()
            if chosen.any()
        }

    def _optimum(self, ax: Any, mark: str, style: dict[str, Any]) -> dict[str, Any]:
        best = self.scene.best
        if best is None or not {self.x, self.y} <= best.keys():
            return {}
        if not self.scene.in_plane(pd.DataFrame([best]), [self.x, self.y])[0]:
            mark += ", at other held values"
            style = style | {"markerfacecolor": "none", "markeredgecolor": STAR["color"]}
        return {mark: ax.plot(best[self.x], best[self.y], **style)[0]}
