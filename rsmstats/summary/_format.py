"""Numbers as they appear in tables and sentences."""

import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from rsmstats.summary._numbers import number, p_equals, percent, pvalue
from rsmstats.summary._phrase import Phrase, figure, joined, phrase

__all__ = [
    "cell",
    "estimate",
    "interval",
    "margin_of",
    "number",
    "p_equals",
    "percent",
    "pvalue",
    "rounded",
    "setting",
    "settings",
]

#: An error below this share of a value is only the arithmetic's own.
_ROUNDING = 1e-11
#: Numbers that need more decimals than this are written with an exponent.
_MOST_DECIMALS = 7
#: An interval is lopsided if one limit is this many times as far from the value as the other.
_LOPSIDED = 3


def rounded(value: float, error: float) -> str:
    """Format a value to the second digit of its `error`: a standard error or a margin.

    Without a usable error it gets five significant digits.
    """
    if not math.isfinite(value) or not _ROUNDING * abs(value) < error < math.inf:
        return number(value, 5)
    decimals = 1 - math.floor(math.log10(error))
    if value:  # a large error never rounds a whole number away altogether
        decimals = max(decimals, min(0, 1 - math.floor(math.log10(abs(value)))))
    value = round(value, decimals) + 0.0
    if decimals <= _MOST_DECIMALS and abs(value) < 1e10:
        return f"{value:.{max(decimals, 0)}f}"
    digits = decimals + math.floor(math.log10(abs(value))) if value else 0
    return f"{value:.{max(digits, 0)}e}" if value else "0"


def margin_of(value: float, low: float, high: float) -> float:
    """Return half an interval's width, or if it is lopsided the distance to its nearer limit."""
    near, far = sorted([value - low, high - value])
    return near if 0 < _LOPSIDED * near < far else (high - low) / 2


def interval(low: float, high: float, value: float = math.nan, margin: float = math.nan) -> str:
    """Format limits as finely as their distance, or a given `margin`, deserves: ``40.9 to 43.5``.

    Limits that are lopsided about a `value`, as after a back-transform, each keep two digits.
    """
    if math.isnan(low) or math.isnan(high):
        return ""
    own = margin_of(value, low, high)
    errors = [margin if margin > 0 else own] * 2
    if own < (high - low) / 2:
        errors = [min(abs(end - value), abs(end)) or own for end in (low, high)]
    return f"{rounded(low, errors[0])} to {rounded(high, errors[1])}"


def estimate(
    value: float, low: float, high: float, alpha: float, kind: str = "confidence interval"
) -> Phrase:
    """Format ``42.2 (95% confidence interval 40.9 to 43.5)``, or the value if it has no error."""
    text = rounded(value, margin_of(value, low, high))
    if math.isnan(low) or math.isnan(high) or low == high:
        return figure(text, {"value": value})
    text += f" ({percent(1 - alpha)} {kind} {interval(low, high, value)})"
    return figure(text, {"value": value, "low": low, "high": high, "level": 1 - alpha})


def settings(
    point: Mapping[str, Any] | pd.Series, spans: Mapping[str, float] | None = None
) -> Phrase:
    """Spell out a point: ``time 86.95, temp 176.53``.

    `spans` gives the half-range of each factor, which is then shown to a hundredth of its
    span or finer. Without it, numbers get five significant digits.
    """
    # After a name such as x1, a bare space would run two numbers together.
    between = " = " if any(str(name)[-1:].isdigit() for name, _ in point.items()) else " "
    pairs = []
    for name, value in point.items():
        text = setting(value, (spans or {}).get(str(name)))
        shown = figure(text, value) if isinstance(value, Real) else text
        pairs.append(phrase("{name}" + between + "{value}", name=str(name), value=shown))
    return joined(pairs, ", ", data=dict(point.items()))


def setting(value: Any, span: float | None = None) -> str:
    """Format one value of a point; see `settings`."""
    if not isinstance(value, Real):
        return str(value)
    if span is None:
        return number(float(value), 5)
    # 2.5 digits put the last place between a three-hundredth and a three-thousandth of the span.
    return number(round(float(value), max(0, math.ceil(2.5 - math.log10(span)))), 15)


def cell(value: Any, column: str = "", digits: int = 5) -> str:
    """Format one table cell. A gap is blank."""
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return pvalue(float(value)) if column.endswith("pvalue") else number(float(value), digits)
    return str(value)
