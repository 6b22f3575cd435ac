"""A quick layout for figures that are drawn once, at one size.

matplotlib's constrained layout measures every tick of every panel twice, which takes as long as
all the rest of the drawing. A plain grid of panels needs only the widths of a few strings.
Each of its ticks is also five artists, which are slow to make, where one label will do.
All lengths here are in points.
"""

from functools import lru_cache
from typing import Any

import numpy as np

from rsmstats._base._extras import require

#: The room round the figure, and that to the right of and above each panel.
_EDGE, _RIGHT, _ABOVE = 4, 10, 6
#: From an axis to its ticks' labels, and from those to the axis's name.
_TICK, _GAP = 7, 4
_BAR = 10
_LINE_SPACING = 1.2


def arrange(figure: Any) -> None:
    """Place the panels of a figure that has a constrained layout, for good."""
    panels = [ax for ax in figure.axes if ax.get_subplotspec() is not None]
    bars = [ax for ax in figure.axes if ax not in panels]
    plain = all(ax.name == "3d" or (ax.axison and ax.get_aspect() == "auto") for ax in panels)
    engine = figure.get_layout_engine()
    if not plain or len(bars) > 1:
        engine.execute(figure)
    else:
        _arrange_grid(figure, panels, bars)
    figure.set_layout_engine(None)  # with any engine, saving would begin with a trial drawing


def _arrange_grid(figure: Any, panels: list[Any], bars: list[Any]) -> None:
    size = 72 * figure.get_size_inches()
    low, high = np.full(2, float(_EDGE)), size - _EDGE
    for legend in figure.legends:
        low[1] += _height(legend) + _GAP
    for title in figure.texts:
        title.set_y(high[1] / size[1])
        high[1] -= _lines(title.get_text(), title.get_fontsize())
    for bar in bars:
        high[0] -= _BAR + sum(_room(bar.yaxis))
    places = [ax.get_subplotspec() for ax in panels]
    rows, columns = places[0].get_geometry()[:2]
    cells = np.array([(each.colspan.start, rows - each.rowspan.stop) for each in places])
    # For each panel and direction, the room that its ticks need and that which its name needs.
    needs = np.array([[_room(ax.yaxis), _room(ax.xaxis)] for ax in panels])
    above = _ABOVE + max(map(_heading_room, panels))
    x, width = _track(low[0], high[0], cells[:, 0], needs[:, 0].sum(axis=1), columns, _RIGHT)
    y, height = _track(low[1], high[1], cells[:, 1], needs[:, 1].sum(axis=1), rows, above)
    for ax, (column, row), need in zip(panels, cells, needs, strict=True):
        ax.set_position(np.array([x[column], y[row], width, height]) / np.tile(size, 2))
        if ax.name != "3d":
            widest = needs[cells[:, 0] == column, 0, 0].max()  # a column's names line up
            ax.yaxis.set_label_coords(-widest / width, 0.5)
            ax.xaxis.set_label_coords(0.5, -need[1, 0] / height)
            _lighten(ax.xaxis)
            _lighten(ax.yaxis)
    for bar in bars:
        bar.set_box_aspect(None)
        bar.set_position(np.array([high[0], y[0], _BAR, y[-1] + height - y[0]]) / np.tile(size, 2))


def _track(
    start: float, stop: float, places: Any, needs: Any, count: int, after: float
) -> tuple[Any, float]:
    """Return where each row or column of panels starts, and the length that all of them share."""
    before = np.zeros(count)
    np.maximum.at(before, places, needs)
    length = max((stop - start - before.sum()) / count - after, 1)
    return start + np.cumsum(before) + np.arange(count) * (length + after), length


def _room(axis: Any) -> tuple[float, float]:
    """Return the depth of an axis's ticks with their labels, and that of its name."""
    if axis.axes.name == "3d":  # these are drawn within the panel
        return 0, 0
    tick, depth = axis.majorTicks[0], 0.0
    if shown := [each for each in (tick.label1, tick.label2) if each.get_visible()]:
        texts, font = _ticks(axis).values(), shown[0].get_fontsize()
        sideways = axis.axis_name == "y" or shown[0].get_rotation()
        depth = max(((_width if sideways else _lines)(text, font) for text in texts), default=0)
    return _TICK + depth + _GAP, _lines(axis.get_label_text(), axis.label.get_fontsize())


def _ticks(axis: Any) -> dict[float, str]:
    """Return the label of each tick that is in view, by its place."""
    low, high = sorted(axis.get_view_interval())
    places, slack = axis.get_majorticklocs(), 1e-9 * (high - low)
    labels = zip(places, axis.get_major_formatter().format_ticks(places), strict=True)
    return {place: text for place, text in labels if low - slack <= place <= high + slack}


def _lighten(axis: Any) -> None:
    """Replace a plain axis's ticks with one line of marks, and a text for each label."""
    ax, first, ticks = axis.axes, axis.majorTicks[0], _ticks(axis)
    scaled = axis.get_scale() != "linear" or axis.get_major_formatter().get_offset()
    if scaled or first.gridline.get_visible():
        return
    axis.set_major_locator(require("matplotlib.ticker").NullLocator())
    along = np.outer(list(ticks), (1, 0) if axis.axis_name == "x" else (0, 1))
    marks = require("matplotlib.lines").Line2D(*along.T)
    marks.update_from(first.tick1line)
    ax.add_artist(marks).set_clip_on(False)
    for place, text in (
        zip(along, ticks.values(), strict=True) if first.label1.get_visible() else ()
    ):
        label = require("matplotlib.text").Text(*place, text)
        label.update_from(first.label1)
        ax.add_artist(label).set_clip_on(False)


def _heading_room(ax: Any) -> float:
    """Return the room above a panel for its title, or for a power of ten that scales its ticks."""
    scale = ax.yaxis.get_major_formatter().get_offset()
    return _lines(ax.get_title() or scale, ax.title.get_fontsize())


def _lines(text: str, font: float) -> float:
    return _LINE_SPACING * font * len(text.splitlines())


@lru_cache(maxsize=512)
def _width(text: str, font: float) -> float:
    measure = require("matplotlib.textpath").text_to_path.get_text_width_height_descent
    face = require("matplotlib.font_manager").FontProperties(size=font)
    is_maths, lines = require("matplotlib.cbook").is_math_text, text.splitlines() or [""]
    return float(max(measure(line, face, is_maths(line))[0] for line in lines))


def _height(artist: Any) -> float:
    return float(72 * artist.get_window_extent().height / artist.figure.dpi)
