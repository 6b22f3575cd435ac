"""The options of `read_table`, checked. Each may arrive as text from the command line."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

from rsmstats._base._checks import check_choice, check_count
from rsmstats.errors import RSMError

_NAMED_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "\\s+": " "}


@dataclass
class ReadOptions:
    """What the caller settled, in standard form; None leaves a choice to the reader."""

    sheet: str | int | None = None
    encoding: str | None = None
    sep: str | None = None
    decimal: str | None = None
    header: Any = None
    footer: Any = None
    case: str | None = None
    excluded: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.sheet, bool) or not isinstance(self.sheet, str | Integral | None):
            raise RSMError(f"sheet must be a name, or a number from 1; got {self.sheet!r}.")
        if not isinstance(self.encoding, str | None):
            raise RSMError(f"encoding must be a name such as 'cp1252'; got {self.encoding!r}.")
        if self.sep is not None:
            self.sep = _check_sep(self.sep)
        if self.decimal is not None:
            check_choice(self.decimal, ".,", "decimal")
        if self.header is not None:
            self.header = _check_header(self.header)
        if self.footer is not None:
            self.footer = check_count(_as_int(self.footer), "footer", 0)
        if self.case is not None:
            check_choice(self.case, ("keep", "ignore"), "case")
        if self.excluded is not None:
            check_choice(self.excluded, ("keep", "drop"), "excluded")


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
