"""Figures as the bytes of a file, the same on every run."""

import io
import warnings
from typing import NamedTuple

import numpy as np

from rsmstats._base._checks import warn
from rsmstats._base._extras import require
from rsmstats.plots._canvas import OFFSCREEN
from rsmstats.reporting._document import Picture

_STYLE = {
    "font.size": 9.5,
    # As text, labels can be searched, and the browser finds a font for any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "rsmstats",
}
#: These fields would otherwise record the time or the version.
_METADATA: dict[str, dict[str, None]] = {
    "svg": dict.fromkeys(["Date", "Creator", "Format", "Type"]),
    "pdf": dict.fromkeys(["CreationDate", "Creator", "Producer"]),
    "png": dict.fromkeys(["Software"]),
}
_DPI = 130


class Image(NamedTuple):
    """A drawn figure, and its size in inches."""

    content: bytes
    width: float
    height: float


def render(picture: Picture, kind: str) -> Image:
    """Draw a figure as "svg", "pdf" or "png", whatever the user's matplotlib settings are."""
    stream = io.BytesIO()
    with (
        require("matplotlib.style").context(["default", _STYLE]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        figure = np.ravel(picture.draw(ax=OFFSCREEN))[0].figure
        # Laying out once, and for good, spares the trial drawing that saving would make.
        figure.get_layout_engine().execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(stream, format=kind, dpi=_DPI, metadata=_METADATA[kind])
    lacking = [each for each in caught if "missing from" in str(each.message)]
    if lacking and kind != "svg":
        warn(
            "The figures' font lacks some characters of the names, which show as boxes. A report "
            "saved as .html shows them properly."
        )
    for each in caught:
        if each not in lacking:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    return Image(stream.getvalue(), *figure.get_size_inches())
