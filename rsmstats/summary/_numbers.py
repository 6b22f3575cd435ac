"""Single numbers as text."""

import math
import re

TIMES = " \N{MULTIPLICATION SIGN} "
MINUS = "\N{MINUS SIGN}"
RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_EXPONENT = re.compile(r"(?<![\w.])(\d+(?:\.\d+)?)e([-+]\d+)\b")


def number(value: float, digits: int = 4) -> str:
    """Format to `digits` significant digits, keeping all of a number's whole part."""
    if math.isnan(value):
        return "undefined"
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    if 10 ** (digits - 1) <= abs(value) < 1e10:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def pvalue(value: float) -> str:
    """Format a p-value for a table: ``0.0312`` or ``<0.0001``."""
    return "<0.0001" if value < 1e-4 else f"{value:.4f}"


def p_equals(value: float) -> str:
    """Format a p-value for a sentence: ``p = 0.031`` or ``p < 0.0001``."""
    return "p < 0.0001" if value < 1e-4 else f"p = {value:#.2g}"


def percent(fraction: float) -> str:
    """Format a confidence level or a share: ``95%``."""
    return f"{100 * fraction:.4g}%"


def powers_of_ten(figures: str) -> str:
    """Write numbers such as ``1.2e-05`` in scientific notation."""
    return _EXPONENT.sub(lambda m: f"{m[1]}{TIMES}10{str(int(m[2])).translate(RAISED)}", figures)
