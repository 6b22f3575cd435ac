"""A design in words and tables."""

import math
from collections.abc import Iterator

from rsmstats._base._checks import join_words
from rsmstats.designs._factors import mixture_of
from rsmstats.designs._layout import Layout
from rsmstats.designs._reach import below_zero, breaches
from rsmstats.geometry._fractions import numeral
from rsmstats.summary._catalogue._items import item
from rsmstats.summary._format import number
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import worded
from rsmstats.summary._summary import Summary, summarize
from rsmstats.summary._table import Table

_RUNS_SHOWN = 60
_FIT_OPTIONS = {
    "groups": "the whole plots as random groups",
    "mixture": "the components as a mixture",
}


def describe(design: Layout) -> Summary:
    """Return the runs, the aliases and what the design is for."""
    remark = (
        f"The first {_RUNS_SHOWN} of {len(design):,} runs." if len(design) > _RUNS_SHOWN else ""
    )
    runs = design._settings().head(_RUNS_SHOWN)
    runs = runs.set_axis(runs.index + 1).rename_axis("std_order")
    # Five digits would hide the steps of a factor such as 100000 to 100001.
    for name, half in design.coding.half_range.items():
        decimals = max(0, math.ceil(3 - math.log10(half)))
        runs[name] = [number(round(value, decimals), 15) for value in runs[name]]
    for name in (factor.name for factor in design._factors if factor.mixture):
        runs[name] = [number(value, 10) for value in runs[name]]
    parts = [Table("Runs in standard order", runs, note=remark), *_alias_tables(design)]
    factors, new = design._factors, design._matrix[len(design._made) :]
    cautions = [*breaches(factors, new), *below_zero(factors, new), *design._cautions]
    if design._plots is not None:
        cautions += design._information_for(None, design._plots).stratum_cautions()
    findings = [_size(design), *_blends(design), *_plots(design), *_purpose(design)]
    return summarize(design.title, parts, [*findings, *cautions])


def _alias_tables(design: Layout) -> list[Table]:
    if not design.generators or len(design.factors) > 31:
        return []
    assert design._fraction is not None
    chains = design._fraction.aliases(2).map(", ".join)
    chains = chains[chains != ""]
    return [Table("Aliases, up to two factors", chains.to_frame())] if len(chains) else []


def _size(design: Layout) -> Note:
    components = sum(factor.mixture is not None for factor in design._factors)
    return note(
        "design.size",
        runs=len(design),
        components=components,
        factors=len(design.factors) - components,
        blocks=None if design._blocks is None else len(design._block_labels),
        made=len(design._made),
    )


def _blends(design: Layout) -> Iterator[Note]:
    if region := mixture_of(design._factors):
        yield note("design.mixture", components=region.components, total=region.total)
        narrowed = [
            item("{name} {low} to {high}", name=each.name, low=each.levels[0], high=each.levels[1])
            for each in design._factors
            if each.mixture and each.levels != region.declared[each.name]
        ]
        if narrowed:
            yield note("design.implied_bounds", ranges=narrowed)


def _plots(design: Layout) -> Iterator[Note]:
    if (plots := design._plots) is not None:
        smallest, largest = plots.sizes.min(), plots.sizes.max()
        sizes = {"smallest": smallest, "largest": largest if largest > smallest else None}
        yield note("design.split_plot", plots=len(plots.sizes), ratio=plots.ratio, **sizes)
        if plots.hard:
            yield note("design.reset_factors", factors=plots.hard)


def _purpose(design: Layout) -> Iterator[Note]:
    yield from design._findings
    if design.resolution is not None and design.resolution < math.inf:
        level = int(design.resolution)
        roman = numeral(level)
        yield note("design.resolution", resolution=roman, generators=design.generators)
    if len(design._made) < len(design) and len(design.formula) < 300:
        yield note("design.model", formula=design.formula)
    if options := design.fit_options:
        python = ", ".join(f"{name}={value!r}" for name, value in options.items())
        plain = [words for name, words in _FIT_OPTIONS.items() if name in options]
        shown = worded(python, report=join_words(plain), data=options)
        yield note("design.fit_options", options=shown)
