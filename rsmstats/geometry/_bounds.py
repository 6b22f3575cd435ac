"""The one reader of limits on factors."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._checks import as_list, resolve_name
from rsmstats.errors import RSMError


def read_bounds(bounds: Any, factors: Sequence[str]) -> dict[str, tuple[float, float]]:
    """Check the option `bounds`, and return the pairs under the names of `factors`.

    It maps some factors to ``(low, high)``, or lists a pair for every factor, or is scipy's
    ``Bounds``. An open end, given as None or as infinite, comes back infinite. Equal ends fix
    the factor.
    """
    if bounds is None:
        return {}
    if not isinstance(bounds, Mapping):
        bounds = _by_position(bounds, factors)
    pairs = {}
    for key, pair in bounds.items():
        name = resolve_name(key, factors, "factor")
        low, high = _ends(pair)
        if not (low < math.inf and high > -math.inf):  # also catches nan
            raise RSMError(
                f"The bounds of {name!r} must be (low, high), with None for no limit; got {pair!r}."
            )
        if low > high:
            raise RSMError(f"The bounds of {name!r} must be (low, high), low first; got {pair!r}.")
        pairs[name] = (low, high)
    return pairs


def read_ranges(
    ranges: Any, what: str, *, either_way: bool = False
) -> dict[str, tuple[float, float]]:
    """Check a mapping of names to pairs of finite numbers, the lower first unless `either_way`."""
    if not isinstance(ranges, Mapping):
        raise RSMError(f"{what} must map each factor to (low, high); got {ranges!r}.")
    pairs = {}
    for name, pair in ranges.items():
        low, high = _ends(pair)
        if not (math.isfinite(low) and math.isfinite(high)):
            raise RSMError(f"{what} of {name!r} must be two numbers, (low, high); got {pair!r}.")
        if low == high or (low > high and not either_way):
            raise RSMError(
                f"{what} of {name!r} must be (low, high) with low below high; "
                f"got ({low:g}, {high:g})."
            )
        pairs[str(name)] = (low, high)
    return pairs


def _ends(pair: Any) -> tuple[float, float]:
    """Read two numbers, of which None is infinite. Anything else gives nan."""
    try:
        low, high = [] if isinstance(pair, Mapping) else as_list(pair)
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        return math.nan, math.nan


def _by_position(bounds: Any, factors: Sequence[str]) -> dict[str, Any]:
    try:
        pairs = bounds
        if hasattr(bounds, "lb"):
            pairs = np.column_stack(
                [np.broadcast_to(end, len(factors)) for end in (bounds.lb, bounds.ub)]
            )
        if all(np.ndim(pair) == 1 for pair in pairs):
            return dict(zip(factors, pairs, strict=True))
    except (TypeError, ValueError):
        pass
    raise RSMError(
        "bounds must map each factor to (low, high), with None for no limit, or hold one pair for "
        f"each of the {len(factors)} factors; got {bounds!r}."
    )
