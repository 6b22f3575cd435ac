"""The colours and marks that all plots share."""

from typing import Any

import numpy as np

from rsmstats._base._extras import require

# Okabe and Ito's colours. No plot relies on colour alone: line styles or marks differ too.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = (
    "#0072b2",
    "#d55e00",
    "#009e73",
    "#e69f00",
    "#cc79a7",
    "#56b4e9",
)
INK, GREY, PALE, BAND = "#1a1a1a", "#6b6b6b", "#e4e4e4", "#c6dff0"
_COLORS = (BLUE, RED, GREEN, PURPLE, ORANGE, INK, SKY)
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))

GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.9, "linestyle": "--"}
LIMIT: dict[str, Any] = {"color": RED, "linewidth": 1.2, "linestyle": "--"}
BEYOND: dict[str, Any] = {"color": BLUE, "linewidth": 1.2, "linestyle": ":"}
EXCLUDED: dict[str, Any] = {
    "linestyle": "none",
    "marker": "x",
    "color": RED,
    "mew": 1.5,
    "zorder": 6,
}
DOT: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4.5, "color": BLUE}
CENSORED: dict[str, Any] = DOT | {"marker": "s", "mfc": "none", "mec": INK, "markersize": 8}
STAR: dict[str, Any] = {
    "linestyle": "none",
    "marker": "*",
    "markersize": 15,
    "color": RED,
    "markeredgecolor": INK,
    "markeredgewidth": 0.7,
    "zorder": 6,
}
OUTSIDE = "outside the region of the runs"
#: Beyond this many points, vector formats hold a picture of them instead.
MANY_POINTS = 1500


def line_style(position: int) -> dict[str, Any]:
    """Return a colour and dashes that set one of several lines apart, in grey too."""
    return {
        "color": _COLORS[position % len(_COLORS)],
        "linestyle": _DASHES[position % len(_DASHES)],
    }


def color_scale() -> Any:
    """Return viridis, lightened so that black lines and marks show on all of it."""
    matplotlib = require("matplotlib")
    colors = matplotlib.colormaps["viridis"](np.linspace(0.1, 1, 256))[:, :3]
    return require("matplotlib.colors").ListedColormap(0.68 * colors + 0.32)


def patch(**style: Any) -> Any:
    """Return a swatch that stands for an area in a legend."""
    return require("matplotlib.patches").Patch(**style)


def line(**style: Any) -> Any:
    """Return a sample that stands for lines or marks in a legend."""
    return require("matplotlib.lines").Line2D([], [], **style)
