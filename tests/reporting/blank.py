"""Blank figures, for tests of reports that never look at one. Drawing is most of their cost."""

import io
from functools import cache
from unittest import mock

from matplotlib.figure import Figure

from rsmstats.reporting._writers import _figures


@cache
def _blank(kind):
    Figure(figsize=(1, 1)).savefig(stream := io.BytesIO(), format=kind)
    return _figures.Image(stream.getvalue(), 1, 1)


def blank_figures():
    """Return a context in which reports draw nothing."""
    return mock.patch.object(_figures, "render", lambda picture, kind, dpi: _blank(kind))
