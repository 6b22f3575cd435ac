"""A mixture's runs: the options that declare it, the rows that miss its total, and its region.

A miss is rounding if it is within half of the row's last decimal (a hundredth of the total, or
finer) for each component that the row holds, or 1% of the widest component's range if that is more.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._checks import as_list, join_names, join_words, resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.errors import DataWarning, NotEstimableError, RSMError
from rsmstats.geometry._bounds import read_bounds
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._constraints import Constraint
from rsmstats.geometry._mixtures._blend_region import BlendRegion, planes
from rsmstats.geometry._mixtures._simplex import Simplex
from rsmstats.geometry._region import Region
from rsmstats.geometry._region_limits import Ball, Cut
from rsmstats.models._experiment._inferred._mixture import (
    ROUNDING,
    Declared,
    Mixture,
    find_blend,
    rounding,
    usual_total,
    weighing_error,
)
from rsmstats.models._experiment._inferred._reach import blend_walls
from rsmstats.models._experiment._options import CheckedOptions, Options
from rsmstats.models._experiment._variables import Variables
from rsmstats.models._formula._mixtures._scheffe import redundant_terms
from rsmstats.models._formula._parser import Formula
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import worded

#: Names rows for a message, from a mask.
RowNamer = Callable[[Array], str]
# A row that misses the total by less than this share of it was exact before it was stored.
_EXACT = 1e-9
_SUMS_QUOTED = 5
# A run this share of a component's range from an end is on the edge, as this share of a design is.
_AT_AN_END, _ON_THE_EDGE = 0.005, 1 / 3


def components_of(mixture: object, columns: Sequence[str]) -> list[str]:
    """Return the components that the option `mixture` names, spelled as the data do."""
    if mixture is None or mixture is False:
        return []
    names = as_list(mixture)
    if len(names) < 2 or not all(isinstance(name, str) for name in names):
        Simplex(mixture)  # says what is wrong
    return [resolve_name(name, columns) for name in names]


def check_mixture(options: Options, columns: Sequence[str]) -> dict[str, Any]:
    """Return `mixture` and `mixture_limits` as data for JSON, where None is an open end."""
    if not (names := components_of(options.mixture, columns)):
        if options.total is not None or as_list(options.mixture_limits):
            raise RSMError("total and mixture_limits belong to a mixture: add mixture=[...].")
        return {"mixture_limits": []}
    if len(set(names)) < len(names):
        Simplex(names)  # names the repeat
    for option in ("coding", "blocks", "covariates"):
        if clash := [name for name in names if name in getattr(options, option)]:
            raise RSMError(
                f"{join_names(clash)} is in mixture, so it cannot be in {option}. Bounds go in "
                f"mixture, as in mixture={{{clash[0]!r}: (0.1, 0.6), ...}}."
            )
    given = options.mixture if isinstance(options.mixture, Mapping) else {}
    pairs = read_bounds({name: ends for name, ends in given.items() if ends is not None}, names)
    ends = {n: [x if np.isfinite(x) else None for x in pairs.get(n, [np.inf] * 2)] for n in names}
    limits = as_list(options.mixture_limits)
    if not all(isinstance(each, str) for each in limits):
        raise RSMError(f"mixture_limits takes text such as 'a + b <= 0.6'; got {limits!r}.")
    return {"mixture": ends, "mixture_limits": limits}


def declared_by(options: CheckedOptions) -> Declared:
    """Return what checked options say about a mixture."""
    if not options.mixture:
        return None if options.mixture is None else False
    return _simplex(options)


def _simplex(options: CheckedOptions) -> Simplex:
    simplex = Simplex(options.mixture, options.total, options.mixture_limits)
    fixed = simplex.high - simplex.low <= _EXACT * simplex.total
    if fixed.any() or simplex.limits.equality.any():
        what = join_names(np.array(simplex.components)[fixed].tolist()) or "a sum of components"
        raise RSMError(
            f"The bounds and limits fix {what}, so its effect cannot be estimated. Leave what is "
            "fixed out of mixture and the formula, and give the total of the rest."
        )
    return simplex


def settle_blends(
    variables: Variables, options: CheckedOptions, name_rows: RowNamer
) -> tuple[CheckedOptions, Variables, list[Note]]:
    """Check a declared mixture's runs. Return the options with its total, the runs and notes."""
    names = list(options.mixture or ())
    parts = np.transpose([variables[name] for name in names])
    if (negative := parts < -_EXACT * np.abs(parts).max()).any():
        raise RSMError(
            f"A proportion cannot be negative, but {names[negative.any(axis=0).argmax()]!r} is in "
            f"{name_rows(negative[:, negative.any(axis=0).argmax()])}. Correct the data; if they "
            "are coded, give the real proportions."
        )
    if fixed := [name for name in names if np.ptp(variables[name]) == 0]:
        raise RSMError(
            f"{join_names(fixed)} is the same in every run, so its effect cannot be estimated. "
            "Leave it out of mixture and the formula, and give the total of the rest."
        )
    total = usual_total(parts) if options.total is None else options.total
    simplex = _simplex(options._replace(total=total))
    total, sums = simplex.total, parts.sum(axis=1)
    reach = min(np.ptp(parts, axis=0).max(), simplex.span)
    if (strays := np.abs(sums - total) > rounding(parts, total, reach)).any():
        raise RSMError(_missed(Mixture(tuple(names), total), sums, strays, name_rows))
    notes, blends = [], np.maximum(parts, 0)
    if (rounded := np.abs(sums - total) > _EXACT * total).any():
        blends[rounded] *= total / sums[rounded, None]
        most = float(np.abs(sums - total).max())
        notes.append(note("mixture.rescaled", total=total, rows=name_rows(rounded), most=most))
    # Rounding may also have put a run just beyond a bound.
    if (outside := ~simplex.contains(blends, ROUNDING / 3 * simplex.span / total)).any():
        notes.append(note("mixture.out_of_bounds", rows=name_rows(outside)))
        warn(notes[-1], DataWarning)
    rescaled = dict(zip(names, np.ascontiguousarray(blends.T), strict=True))
    return options._replace(total=total), variables | rescaled, notes


def _missed(mixture: Mixture, sums: Array, strays: Array, name_rows: RowNamer) -> str:
    subject = f"The components {join_names(mixture.components)} must add up to {mixture.total:g}"
    if strays.mean() <= 0.5:
        quoted = join_words(f"{value:g}" for value in sums[strays][:_SUMS_QUOTED])
        return (
            f"{subject}, but they add up to {quoted} in {name_rows(strays)}. That is more than "
            "rounding: correct the data there, or drop the row."
        )
    low, high = f"{sums.min():g}", f"{sums.max():g}"
    if np.ptp(sums) <= 2 * ROUNDING * sums.mean():
        return f"{subject}, but they add up to about {np.median(sums):g}. Give that as total=."
    return (
        f"{subject}, but their sums run from {low} to {high}, as in {name_rows(strays)}. Is a "
        "component missing? If the amount was varied, divide each by the sum, and make the sum a "
        "factor of its own."
    )


def looks_planned(variables: Variables, components: Sequence[str]) -> bool:
    """Tell a mixture design, which puts many runs on the edge of its region, from records."""
    parts = np.transpose([variables[name] for name in components])
    shares = (parts - parts.min(axis=0)) / np.ptp(parts, axis=0)
    on_edge = (np.minimum(shares, 1 - shares) < _AT_AN_END).any(axis=1)
    # Any table has a run at each end of each component, which in a short one may be most runs.
    by_chance = min(2 * len(components), (1 - _ON_THE_EDGE) * len(parts))
    return bool(on_edge.sum() > max(by_chance, _ON_THE_EDGE * len(parts)))


def check_undeclared(
    formulas: Sequence[Formula], variables: Variables, factors: Sequence[str], name_rows: RowNamer
) -> list[Note]:
    """Return a note on the rows of a mixture that miss its total.

    A model is refused only if the total is plain in every row, so that its terms are aliased.
    """
    if not (found := find_blend({name: variables[name] for name in factors})):
        return []
    (names, total), strays = found
    parts = np.array([variables[name] for name in names])
    sums, notes = parts.sum(axis=0), []
    if strays.any():
        found_in = {"rows": name_rows(strays), "sums": sums[strays][:_SUMS_QUOTED].tolist()}
        components = worded(join_names(names), data=names)
        notes.append(note("mixture.misses_total", components=components, total=total, **found_in))
    whole = [each for each in formulas if set(names) <= set(each.columns)]
    plain = np.abs(sums - total).max() <= weighing_error(np.ptp(parts, axis=1).max(), total)
    if plain and any(set(redundant_terms(each.terms, names)) & set(each.terms) for each in whole):
        declare = f"mixture={list(names)}" + (f", total={total:g}" if total != 1 else "")
        raise NotEstimableError(
            f"{join_names(names)} form a mixture: they add up to {total:g}, so an intercept and "
            f"squares are aliased with the other terms. Declare it, with {declare}, and FO and SO "
            "become Scheffé's models."
        )
    for each in notes:
        warn(each, DataWarning)
    return notes


def blend_region(runs: Any, factors: Sequence[str], mixtures: Sequence[Mixture]) -> Region:
    """Return the blends within the bounds, crossed with the region of the process factors.

    Where no bound was declared, that of the runs stands in. Where no further limit was, the
    walls of the runs do. A ball would cut off the vertices.
    """
    variables, simplex = runs.variables, runs.declared
    coding = Coding({name: runs.layout[name] for name in factors})
    box = {name: (variables[name].min(), variables[name].max()) for name in factors}
    cuts: list[Cut] = []
    if simplex and set(simplex.components) <= set(factors):
        ends = {
            name: [run if end is None else end for end, run in zip(given, box[name], strict=True)]
            for name, given in runs.options.mixture.items()
        }
        simplex = Simplex(ends, simplex.total, runs.options.mixture_limits)
        box |= dict(zip(simplex.components, np.c_[simplex.low, simplex.high], strict=True))
        cuts += planes(simplex)
    declared = runs.options.mixture or {}
    for names, total in mixtures:
        if not (runs.options.mixture_limits and names[0] in declared):
            bounded = any(end is not None for name in names for end in declared.get(name, ()))
            cuts += blend_walls(runs.natural(names), names, total, declared=bounded)
    process = [name for name in factors if not any(name in each.components for each in mixtures)]
    if len(process) > 1 and (own := runs.region(process))._is_cut:
        cuts.append(Ball(own.coding, own.radius))
    totals = []
    for names, total in mixtures:
        missed = np.abs(runs.natural(names).sum(axis=1) - total).max()
        totals.append((names, total, max(1.001 * missed, ROUNDING * abs(total))))
    return BlendRegion(box, coding, totals)._cut_by(*cuts)


def blend_bounds(runs: Any, mixtures: Sequence[Mixture]) -> dict[str, tuple[float, float]]:
    """Return the bounds that no search may cross: those declared, or else 0 and the total."""
    bounds = {
        name: (0.0, total)
        for names, total in mixtures
        if runs.natural(names).min() >= 0  # or else they are coded, and have no natural zero
        for name in names
    }
    declared = runs.declared.declared if runs.declared else {}
    return bounds | {name: ends for name, ends in declared.items() if name in bounds}


def blend_limits(runs: Any, mixtures: Sequence[Mixture]) -> list[Constraint]:
    """Return the further limits on a declared mixture, if it is among `mixtures`."""
    simplex = runs.declared
    held = simplex and any(each.components == simplex.components for each in mixtures)
    return list(simplex.constraints) if held else []
