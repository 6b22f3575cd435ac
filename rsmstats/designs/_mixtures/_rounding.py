"""Blends rounded for weighing out, which still add up to the total.

Every component is rounded down, and those with the largest remainders up until the blend adds up.
If that breaks a limit, the nearest other choice that does not is taken.
"""

import itertools
import math
from collections.abc import Callable
from functools import cache

import numpy as np

from rsmstats._base._checks import check_count, warn
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._mixtures._simplex import Simplex

# Blends are worked out to about this many digits of the total.
_MOST_DIGITS = 9
# At most this many other roundings are tried for a blend that the nearest puts beyond a limit.
_TRIES = 2_000
# Failing those, up to so many units are moved between components, in up to so many ways.
_MOST_TRANSFERS, _MOST_CHANGES = 4, 50_000

Allowed = Callable[[int, Array], Array]


def usual_decimals(region: Simplex) -> int:
    """Return decimals enough for the total, the bounds and fine steps within them.

    The total has at least 10,000 steps, and the narrowest range at least 100.
    """
    step = min(region.total / 10_000, (region.high - region.low).min() / 100)
    fewest = max(math.ceil(-math.log10(step) - 1e-9), 0)
    stated = np.append(list(region.declared.values()), region.total)
    options = range(fewest, max(_most_decimals(region), fewest) + 1)
    # A bound such as a third has no last decimal, and then only the total counts.
    exact = (d for values in (stated, stated[-1:]) for d in options if _is_whole(values * 10**d))
    return next(exact, options[-1])


def round_blends(
    region: Simplex, blends: Array, decimals: int | None = None, allowed: Allowed | None = None
) -> Array:
    """Round the components, so that every blend adds up and keeps to the limits.

    `allowed` tells whether some blends, in the place of one row, keep to any further limits. By
    default there are as many decimals as it takes to keep them all. A blend that `decimals` would
    put beyond one gets more.
    """

    def keeps(row: int, trials: Array) -> Array:
        within = region.contains(trials) & (trials >= 0).all(axis=-1)
        return within if allowed is None else within & allowed(row, trials)

    def to(places: int) -> tuple[Array, Array]:
        distinct, copies = np.unique(region.tidy(blends), axis=0, return_inverse=True)
        rounded = np.array([_round(region, each, 10**places) for each in distinct])[copies.ravel()]
        broken = np.zeros(len(blends), dtype=bool)
        for row, blend in enumerate(blends):
            if not keeps(row, rounded[row]) and keeps(row, blend):
                trials = (rounded[row] * 10**places + _transfers(len(blend))).round() / 10**places
                trials = trials[keeps(row, trials)]
                if len(trials):
                    rounded[row] = trials[np.abs(trials - blend).sum(axis=1).argmin()] + 0.0
                else:
                    rounded[row], broken[row] = blend, True
        return rounded, broken

    places = usual_decimals(region) if decimals is None else _check_decimals(region, decimals)
    rounded, broken = to(places)
    finer = int(broken.sum())
    for more in range(places + 1, _most_decimals(region) + 1):
        if not broken.any():
            break
        again, still = to(more)
        redone = broken | (decimals is None)
        rounded[redone], broken = again[redone], still & redone
    if decimals is not None:
        if finer:
            warn(
                f"With decimals={places}, {finer} of the runs could not both add up and keep to "
                "the bounds and limits, so they have more decimals."
            )
        if np.abs((rounded - blends) / (region.high - region.low)).max() > 0.1:
            warn(
                f"With decimals={places}, a component moves by more than a tenth of its range, so "
                "the design may no longer do what was planned. Use more decimals."
            )
    return rounded


@cache
def _transfers(size: int) -> Array:
    """Return the changes that move a few units of the last decimal between components."""
    units = np.eye(size, dtype=int)
    found = steps = np.unique((units[:, None] - units).reshape(-1, size), axis=0)
    for _ in range(_MOST_TRANSFERS - 1):
        if len(found) * len(steps) > _MOST_CHANGES:
            break
        found = np.unique((found[:, None] + steps).reshape(-1, size), axis=0)
    return found


def _round(region: Simplex, blend: Array, scale: int) -> Array:
    """Round up the components with the largest remainders, or the next best choice of them."""
    floor = np.floor(blend * scale + 1e-6)
    remainders = blend * scale - floor
    ups = round(region.total * scale - floor.sum())
    order = np.argsort(-remainders.round(6), kind="stable")
    nearest = (floor + np.isin(np.arange(len(blend)), order[:ups])) / scale
    if region.contains(nearest):
        return np.asarray(nearest)
    choices = itertools.islice(itertools.combinations(order, ups), _TRIES)
    others = np.array([floor + np.isin(np.arange(len(blend)), up) for up in choices]) / scale
    allowed = others[region.contains(others)]
    return np.asarray(min(allowed, key=lambda x: np.abs(x - blend).sum(), default=nearest))


def _check_decimals(region: Simplex, decimals: int) -> int:
    places = min(check_count(decimals, "decimals", 0), _most_decimals(region))
    if not _is_whole(np.array(region.total * 10**places)):
        raise RSMError(
            f"Numbers with {places} decimals cannot add up to {region.total:g}. Use more decimals."
        )
    return places


def _most_decimals(region: Simplex) -> int:
    return max(_MOST_DIGITS - math.ceil(math.log10(region.total)), 0)


def _is_whole(values: Array) -> bool:
    return bool(np.abs(values - values.round()).max() < 1e-6)
