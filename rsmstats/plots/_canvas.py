"""Where a plot is drawn, and how it is labelled."""

import math
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._extras import require
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.summary._escape import label

#: As ``ax``, asks for a new figure that pyplot does not keep or show.
OFFSCREEN = object()
#: The letters in an inch at a font size of one point, and those that a legend's swatch displaces.
_LETTERS_PER_INCH, _SWATCH = 135, 7
#: How many more letters fit in a legend, whose font is smaller.
_SMALL_PRINT = 1.18
#: The share of a figure's width that a title may fill, which allows for wide letters.
_TITLE_SHARE = 0.92


def name_axes(ax: Any, x: str = "", y: str = "") -> None:
    """Label finished axes, with no more ticks or words on a line than there is room for."""
    box, (width, height) = ax.get_position(original=True), ax.figure.bbox.size / ax.figure.dpi
    across, up = _letters(box.width * width), _letters(box.height * height)
    ax.set_xlabel(wrapped(x, across))
    ax.set_ylabel(wrapped(y, 0.8 * up))  # a title and a legend will take some of the height
    low, high = sorted(ax.get_xlim())
    figures = len(f"{max(high, -low):.{max(0, 1 - math.floor(math.log10(high - low)))}f}")
    for axis, most in ((ax.xaxis, across / (min(figures, 9) + 2)), (ax.yaxis, up / 4)):
        locator = axis.get_major_locator()
        if isinstance(locator, require("matplotlib.ticker").MaxNLocator):
            locator.set_params(nbins=int(np.clip(most, 2, 7)), steps=[1, 2, 5, 10])


def name_levels(ax: Any, levels: Sequence[str]) -> None:
    """Put a categorical column's levels at 0, 1, 2, ... along the axis."""
    crowded = sum(len(level) + 2 for level in levels) > 18 and max(map(len, levels)) > 2
    ax.set_xticks(range(len(levels)), map(label, levels), rotation=90 if crowded else 0)
    ax.set_xlim(-0.5, len(levels) - 0.5)


def wrapped(text: str, letters: float) -> str:
    """Escape a label, and break it into lines if it is long."""
    lines = textwrap.wrap(text, max(int(letters), 20), break_on_hyphens=False)
    return "\n".join(map(label, lines))


def _letters(inches: float) -> float:
    """Return roughly how many letters of a label fit in a length."""
    return float(_LETTERS_PER_INCH * inches / require("matplotlib").rcParams["font.size"])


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

    def starts_row(self, panel: Any) -> bool:
        """Tell whether a panel is the first of its row, and so names the upright axis."""
        place = panel.get_subplotspec()
        return panel is self.ax or place is None or bool(place.is_first_col())

    def finish(self, entries: Mapping[str, Any], title: str, detail: str = "") -> None:
        """Explain the marks, and add a title with a second line such as the values held."""
        lines = [each for each in (title, detail) if each]
        if self._owned:
            letters = _letters(self.figure.get_figwidth()) * _TITLE_SHARE
            text = "\n".join(wrapped(each, letters) for each in lines)
            self.figure.suptitle(text, fontsize="medium")
        elif len(self.axes) == 1:
            self.ax.set_title("\n".join(map(label, lines)), fontsize="medium", wrap=True)
        if entries:
            # The labels are set afterwards, as matplotlib hides those that start with "_".
            owner, style = self._legend_place(list(entries))
            legend = owner.legend(list(entries.values()), [" "] * len(entries), **style)
            for text, words in zip(legend.get_texts(), entries, strict=True):
                text.set_text(wrapped(words, 65))

    def _legend_place(self, labels: list[str]) -> tuple[Any, dict[str, Any]]:
        """Put the legend below the plot if a layout engine will make room, or else in it."""
        inches = (self.figure if self._owned else self.ax).bbox.width / self.figure.dpi
        below = {"ncols": _legend_columns(labels, inches), "frameon": False}
        if self._owned:
            spacing = {"fontsize": "small", "columnspacing": 1.4, "handletextpad": 0.5}
            return self.figure, below | spacing | {"loc": "outside lower center"}
        if len(self.axes) > 1 or self.figure.figure.get_layout_engine() is None:
            return self.ax, {"loc": "best", "fontsize": "x-small"}
        shift = require("matplotlib.transforms").ScaledTranslation
        under = self.ax.transAxes + shift(0, -0.45, self.figure.dpi_scale_trans)
        anchor = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": under}
        return self.ax, below | anchor | {"fontsize": "x-small"}


def panel_grid(ax: Any, count: int) -> Canvas:
    """Return `count` small panels, in rows of three or, where that is neater, two."""
    if not count:
        raise NotEstimableError("The model has no factors to plot.")
    columns = min(count, 2 if count == 4 else 3)
    rows = math.ceil(count / columns)
    size = (7.4, 1.95 * rows + 0.8) if count > 2 else (1.8 * count + 3.8, 3.5)
    return Canvas(ax, size, (rows, columns), range(count))


def _legend_columns(labels: list[str], inches: float) -> int:
    """Return the most columns that fit the figure's width."""
    for count in range(len(labels), 1, -1):
        columns = np.array_split([len(text) + _SWATCH for text in labels], count)
        if sum(column.max() for column in columns) <= _SMALL_PRINT * _letters(inches):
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
