"""Cells that give a limit in place of a value, such as <0.05, >500 or ND."""

import re
from typing import NamedTuple

from rsmstats.data._reader._values._cells import read_number, tidy

_SIGNED = re.compile(r"(?:(<=?|=<|[≤⩽≦\uff1c])|>=?|=>|[≥⩾≧\uff1e])\s*(.+)")
_UNDETECTED = re.compile(
    r"n[./]? ?d\.?|not? ?detect(?:ed|able)?|undetected|b\.?d\.?l\.?|bl[oq][qd]?|bql"
    r"|(?:[<≤] ?|below )(?:l?lo[dq]|[mi]?dl|ql|rl|detection(?: limit)?)",
    re.IGNORECASE,
)


class Limit(NamedTuple):
    """The side on which the value lies, -1 below or 1 above, and the limit if the cell gives it."""

    side: int
    number: str | None


def spell_limit(side: int, value: float) -> str:
    """Write a limit so that it reads the same whatever its file's decimal mark and unit were."""
    return f"{'<' if side < 0 else '>'}{value:.15g}"


def like_results(distinct: int, count: int) -> bool:
    """Tell whether the numbers beside some limits differ as results do, and levels do not."""
    return distinct > max(count / 2, 2)


def read_limit(cell: object) -> Limit | None:
    """Return what a cell says, if it is such a cell."""
    if not isinstance(cell, str):
        return None
    if _UNDETECTED.fullmatch(text := tidy(cell)):
        return Limit(-1, None)
    if (match := _SIGNED.fullmatch(text)) and read_number(match[2]):
        return Limit(-1 if match[1] else 1, match[2])
    return None
