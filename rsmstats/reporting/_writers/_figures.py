"""Figures as the bytes of a file, the same on every run."""

import contextlib
import io
from typing import Any, NamedTuple

import numpy as np

from rsmstats._base._checks import warn
from rsmstats._base._extras import require
from rsmstats._base._muting import PROCESS_SETTINGS, filtered
from rsmstats.errors import MissingExtraError, RSMError
from rsmstats.plots._canvas import OFFSCREEN
from rsmstats.plots._layout import arrange
from rsmstats.summary._blocks import Picture
from rsmstats.summary._phrase import reason, say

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


def image_or_reason(picture: Picture, kind: str, dpi: float) -> Image | str:
    """Draw a figure, or say why it cannot be drawn."""
    try:
        return render(picture, kind, dpi)
    except MissingExtraError:
        raise
    except RSMError as error:
        return say(reason(error), picture.voice)


def render(picture: Picture, kind: str, dpi: float = PRINT_DPI) -> Image:
    """Draw a figure in one of the formats above, whatever the user's matplotlib settings are."""
    # matplotlib has one style for the whole process, so threads take turns.
    with PROCESS_SETTINGS, require("matplotlib.style").context(["default", _STYLE]):
        figure = np.ravel(picture.draw(ax=OFFSCREEN))[0].figure
        # matplotlib would warn of each letter, even in an SVG file, which has no need of the font.
        with filtered(message=".*missing from"):
            arrange(figure)
        lacking = _lacks_letters(figure)  # any sooner, it would make the ticks that arrange spares
        with filtered(message=".*missing from") if lacking else contextlib.nullcontext():
            figure.savefig(stream := io.BytesIO(), format=kind, dpi=dpi, **_OPTIONS[kind])
    if lacking and kind != "svg":
        warn(
            "The figures' font lacks some characters of the names, which show as boxes. A report "
            "saved as .html shows them properly."
        )
    return Image(stream.getvalue(), *figure.get_size_inches())


def _lacks_letters(figure: Any) -> bool:
    """Tell whether a figure's text has a character that its font lacks."""
    fonts, texts = require("matplotlib.font_manager"), require("matplotlib.text")
    font = fonts.get_font(fonts.findfont(fonts.FontProperties()))
    letters = {char for text in figure.findobj(texts.Text) for char in text.get_text()}
    return not all(char.isascii() or font.get_char_index(ord(char)) for char in letters)
