"""The options of `read_table`, checked. Each may arrive as text from the command line."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

from rsmstats._base._checks import check_choice, check_count
from rsmstats.errors import RSMError

_NAMED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "\\s+": " "}


@dataclass(frozen=True)
class ReadOptions:
    """What the caller settled; None leaves a choice to the reader."""

    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: int | Literal["none"] | None = None
    footer: int | None = None


def check_options(
    sheet: Any, encoding: Any, sep: Any, decimal: Any, header: Any, footer: Any
) -> ReadOptions:
    """Return the options in their standard forms."""
    if isinstance(sheet, bool) or not isinstance(sheet, str | Integral | None):
        raise RSMError(f"sheet must be a name, or a number counting from 1; got {sheet!r}.")
    if not isinstance(encoding, str | None):
        raise RSMError(f"encoding must be a name such as 'cp1252'; got {encoding!r}.")
    return ReadOptions(
        int(sheet) if isinstance(sheet, Integral) else sheet,
        encoding,
        None if sep is None else _check_sep(sep),
        None if decimal is None else check_choice(decimal, ".,", "decimal"),
        None if header is None else _check_header(header),
        None if footer is None else check_count(_as_int(footer), "footer", 0),
    )


def _as_int(value: Any) -> Any:
    return int(value) if isinstance(value, str) and value.strip().isdecimal() else value


def _check_sep(sep: Any) -> str:
    found = _NAMED_SEPARATORS.get(sep.lower(), sep) if isinstance(sep, str) else ""
    if len(found) != 1 or found.isalnum() or found in '"\r\n\0':
        raise RSMError(f"sep must be one character, such as ';', or 'tab' or 'space'; got {sep!r}.")
    return found


def _check_header(header: Any) -> int | Literal["none"]:
    if str(header).lower() == "none":
        return "none"
    try:
        return check_count(_as_int(header), "header")
    except RSMError:
        raise RSMError(
            "header must be the line of the column names, counting from 1, or 'none' if there "
            f"are no names; got {header!r}."
        ) from None
