"""Where a plot is drawn, and the colours and marks that all plots share."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._extras import require
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.summary._escape import label

#: As ``ax``, asks for a new figure that pyplot does not keep or show.
OFFSCREEN = object()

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
DOT: dict[str, Any] = {"linestyle": "none", "marker": "o", "markersize": 4.5, "color": BLUE}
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


def name_axes(ax: Any, x: str = "", y: str = "") -> None:
    """Label finished axes, with no more ticks or words on a line than there is room for."""
    box, (width, height) = ax.get_position(original=True), ax.figure.bbox.size / ax.figure.dpi
    across, up = _letters(box.width * width), _letters(box.height * height)
    ax.set_xlabel(wrapped(x, across))
    ax.set_ylabel(wrapped(y, up))
    low, high = sorted(ax.get_xlim())
    figures = len(f"{max(high, -low):.{max(0, 1 - math.floor(math.log10(high - low)))}f}")
    for axis, most in ((ax.xaxis, across / (min(figures, 9) + 2)), (ax.yaxis, up / 4)):
        if isinstance(
            locator := axis.get_major_locator(), require("matplotlib.ticker").MaxNLocator
        ):
            locator.set_params(nbins=int(np.clip(most, 2, 7)), steps=[1, 2, 5, 10])


def wrapped(text: str, letters: float) -> str:
    """Escape a label, and break it into lines if it is long."""
    lines = textwrap.wrap(text, max(int(letters), 20), break_on_hyphens=False)
    return "\n".join(map(label, lines))


def _letters(inches: float) -> float:
    """Return roughly how many letters of a label fit in a length."""
    return float(135 * inches / require("matplotlib").rcParams["font.size"])


class Canvas:
    """The panels of one plot: new ones, or those that the caller gave as `ax`.

    `slots` are the cells of the grid `shape` that hold a panel; by default, all.

    Attributes
    ----------
    axes : ndarray
        The panels, row by row.
    """

    def __init__(
        self,
        ax: Any,
        size: tuple[float, float] = (5.6, 3.8),
        shape: tuple[int, int] = (1, 1),
        slots: Sequence[int] | None = None,
        projection: str | None = None,
    ) -> None:
        slots = range(shape[0] * shape[1]) if slots is None else slots
        self._owned = ax is None or ax is OFFSCREEN
        if self._owned:
            module = require("matplotlib.pyplot" if ax is None else "matplotlib.figure")
            make = module.figure if ax is None else module.Figure
            figure = make(figsize=size, layout="constrained")
            panels = _fill(figure, figure.add_gridspec(*shape), slots, projection)
        else:
            panels = _given(ax, shape, slots, projection)
        self.axes: Array = np.empty(len(slots), dtype=object)
        self.axes[:] = panels
        self.figure = panels[0].figure
        for panel in panels if projection is None else ():
            _tidy(panel)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.axes)

    @property
    def ax(self) -> Any:
        """The first panel."""
        return self.axes[0]

    def title(self, text: str, detail: str = "") -> None:
        """Give the plot a title, and a second line such as the values that are held."""
        lines = "\n".join(label(each) for each in (text, detail) if each)
        if self._owned:
            self.figure.suptitle(lines, fontsize="medium", wrap=True)
        elif len(self.axes) == 1:
            self.ax.set_title(lines, fontsize="medium", wrap=True)

    def legend(self, entries: Mapping[str, Any]) -> None:
        """Explain the marks: below the plot if a layout engine will make room, or else in it."""
        if not entries:
            return
        # The labels are set afterwards, as matplotlib hides those that start with "_".
        handles, blanks = list(entries.values()), [" "] * len(entries)
        if self._owned:
            legend = self.figure.legend(
                handles,
                blanks,
                loc="outside lower center",
                ncols=_legend_columns(list(entries), self.figure.get_figwidth()),
                fontsize="small",
                frameon=False,
                columnspacing=1.4,
                handletextpad=0.5,
            )
        elif len(self.axes) == 1 and self.figure.figure.get_layout_engine() is not None:
            under = require("matplotlib.transforms").ScaledTranslation(
                0, -0.45, self.figure.dpi_scale_trans
            )
            legend = self.ax.legend(
                handles,
                blanks,
                loc="upper center",
                bbox_to_anchor=(0.5, 0),
                bbox_transform=self.ax.transAxes + under,
                ncols=_legend_columns(list(entries), self.ax.bbox.width / self.figure.dpi),
                fontsize="x-small",
                frameon=False,
            )
        else:
            legend = self.ax.legend(handles, blanks, loc="best", fontsize="x-small")
        for text, words in zip(legend.get_texts(), entries, strict=True):
            text.set_text(wrapped(words, 65))


def _legend_columns(labels: list[str], inches: float) -> int:
    """Return the most columns that fit the figure's width."""
    for count in range(len(labels), 1, -1):
        columns = np.array_split([len(text) + 7 for text in labels], count)
        if sum(column.max() for column in columns) <= 1.18 * _letters(inches):
            return count
    return 1


def _fill(figure: Any, grid: Any, slots: Sequence[int], projection: str | None) -> list[Any]:
    return [figure.add_subplot(grid[j], projection=projection) for j in slots]


def _given(
    ax: Any, shape: tuple[int, int], slots: Sequence[int], projection: str | None
) -> list[Any]:
    panels, count = list(np.ravel(np.asarray(ax, dtype=object))), len(slots)
    if not all(isinstance(panel, require("matplotlib.axes").Axes) for panel in panels):
        raise RSMError(f"ax must be matplotlib axes, or an array of them; got {ax!r}.")
    if len(panels) == count and panels[0].name == (projection or "rectilinear"):
        return panels
    if len(panels) == 1 and (space := panels[0].get_subplotspec()) is not None:
        figure = panels[0].figure
        panels[0].remove()
        return _fill(figure, space.subgridspec(*shape), slots, projection)
    raise RSMError(
        f"This plot has {count} {'panel' if count == 1 else 'panels'}, but ax holds "
        f"{len(panels)}. Give that many axes, or one subplot to divide."
    )


def _tidy(ax: Any) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize="small")
    for axis in (ax.xaxis, ax.yaxis):
        # An offset such as "+1e5" in the corner hides the natural units.
        if hasattr(formatter := axis.get_major_formatter(), "set_useOffset"):
            formatter.set_useOffset(False)
