"""Reading back what a plot drew."""

import numpy as np
from matplotlib.contour import ContourSet


def contour_sets(ax, *, filled):
    return [c for c in ax.collections if isinstance(c, ContourSet) and c.filled == filled]


def marks(ax, marker):
    found = [line.get_xydata() for line in ax.lines if line.get_marker() == marker]
    return np.vstack(found) if found else np.empty((0, 2))


def covered(area, points):
    """Which points a filled contour covers; its holes are polygons of their own."""
    from matplotlib.path import Path

    polygons = area.get_paths()[0].to_polygons()
    return sum(Path(each).contains_points(points).astype(int) for each in polygons) % 2 == 1


def band_at(ax, x):
    vertices = ax.collections[0].get_paths()[0].vertices
    heights = [vertices[vertices[:, 0] == each, 1] for each in x]
    return np.array([[each.min(), each.max()] for each in heights])


def legend(ax):
    return [text.get_text() for text in ax.figure.legends[0].get_texts()]


def title(ax):
    return ax.figure.get_suptitle()
