"""Write each contour's value once, clear of the runs and of the other labels."""

from typing import Any

import numpy as np

from rsmstats._base._typing import Array

#: The style of contour lines, but for their colour.
LINES: dict[str, Any] = {"linewidths": 0.45, "linestyles": "-"}
_BOX = {"boxstyle": "round,pad=0.12", "facecolor": "white", "alpha": 0.75, "linewidth": 0}
_TEXT = {"size": "x-small", "ha": "center", "va": "center", "zorder": 4, "in_layout": False}
# How much room a spot gives up for each unit of its distance from the middle.
_OFF_CENTRE = 0.02


class ContourLabels:
    """The labels of one panel. Positions and rooms are shares of its size.

    `taken` holds the marks to keep clear of. A label needs the `least` room, and gains nothing
    from more than is `ample`.
    """

    def __init__(self, taken: Array, middle: Array | float, least: float, ample: float) -> None:
        self._taken, self._middle, self._least, self._ample = taken, middle, least, ample

    def claim(self, spots: Array) -> Array | None:
        """Take the best of a contour's spots: of those with ample room, the most central."""
        if not len(spots):
            return None
        clearance = np.linalg.norm(spots[:, None] - self._taken, axis=2).min(axis=1, initial=1)
        distance = np.linalg.norm(spots - self._middle, axis=1)
        best = (np.minimum(clearance, self._ample) - _OFF_CENTRE * distance).argmax()
        if clearance[best] <= self._least:
            return None
        self._taken = np.vstack([self._taken, spots[best]])
        return np.asarray(spots[best])


def write_height(ax: Any, where: Array, height: float) -> None:
    """Write a contour's value at a point in the axes' own units."""
    ax.text(*where, f"{height:.10g}", bbox=_BOX, **_TEXT)
