"""Figures as the bytes of a file, the same on every run."""

import contextlib
import gc
import io
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rsmstats._base._checks import warn
from rsmstats._base._extras import require
from rsmstats.errors import MissingExtraError, RSMError
from rsmstats.plots._canvas import OFFSCREEN
from rsmstats.plots._layout import arrange
from rsmstats.reporting._document import Picture, Text, unavailable

_STYLE = {
    "font.size": 9.5,
    "axes.titley": 1.0,  # spares a search for what each panel's title might overlap
    # As text, labels can be searched, and the browser finds a font for any script.
    "svg.fonttype": "none",
    "svg.hashsalt": "rsmstats",
}
#: By file format. The fields that are blanked would otherwise record the time or the version.
_OPTIONS: dict[str, dict[str, Any]] = {
    "svg": {"metadata": dict.fromkeys(["Date", "Creator", "Format", "Type"])},
    "pdf": {"metadata": dict.fromkeys(["CreationDate", "Creator", "Producer"])},
    "png": {"metadata": dict.fromkeys(["Software"])},
    "tiff": {"pil_kwargs": {"compression": "tiff_lzw"}},
}
#: The dots an inch that journals ask for, and those that suit a screen.
PRINT_DPI, SCREEN_DPI = 300, 130


class Image(NamedTuple):
    """A drawn figure, and its size in inches."""

    content: bytes
    width: float
    height: float


def image_or_reason(picture: Picture, kind: str, dpi: float) -> Image | Text:
    """Draw a figure, or say in its place why it cannot be drawn."""
    try:
        return render(picture, kind, dpi)
    except MissingExtraError:
        raise
    except RSMError as reason:
        note = unavailable(f"Figure {picture.number}", reason)
        return replace(note, text=picture.reword(note.text))


@contextlib.contextmanager
def _collecting_later() -> Iterator[None]:
    """Put off garbage collection until a figure is done with.

    Collected while it lives, its many objects would count as old, and would soon set off a search
    of every object in the program.
    """
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def render(picture: Picture, kind: str, dpi: float = PRINT_DPI) -> Image:
    """Draw a figure in one of the formats above, whatever the user's matplotlib settings are."""
    with (
        _collecting_later(),
        require("matplotlib.style").context(["default", _STYLE]),
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        image = _drawn(picture, kind, dpi)
    lacking = [each for each in caught if "missing from" in str(each.message)]
    if lacking and kind != "svg":
        warn(
            "The figures' font lacks some characters of the names, which show as boxes. A report "
            "saved as .html shows them properly."
        )
    for each in caught:
        if each not in lacking:
            warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)
    return image


def _drawn(picture: Picture, kind: str, dpi: float) -> Image:
    figure = np.ravel(picture.draw(ax=OFFSCREEN))[0].figure
    arrange(figure)
    figure.savefig(stream := io.BytesIO(), format=kind, dpi=dpi, **_OPTIONS[kind])
    return Image(stream.getvalue(), *figure.get_size_inches())
