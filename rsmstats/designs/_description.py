"""A design in words and tables."""

import math
from collections.abc import Iterator

from rsmstats._base._checks import join_names, join_words
from rsmstats.designs._factors import mixture_of
from rsmstats.designs._layout import Layout
from rsmstats.designs._reach import below_zero, breaches
from rsmstats.summary._format import number
from rsmstats.summary._summary import Summary
from rsmstats.summary._table import Table

_RUNS_SHOWN = 60
NO_NOISE = "No runs are left to estimate the noise, so no term can be tested."
FIT_ADVICE = "Fit it with"
_ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X")


def describe(design: Layout) -> Summary:
    """Return the runs, the aliases and what the design is for."""
    note = f"The first {_RUNS_SHOWN} of {len(design):,} runs." * (len(design) > _RUNS_SHOWN)
    runs = design._settings().head(_RUNS_SHOWN)
    runs = runs.set_axis(runs.index + 1).rename_axis("std_order")
    # Five digits would hide the steps of a factor such as 100000 to 100001.
    for name, half in design.coding.half_range.items():
        decimals = max(0, math.ceil(3 - math.log10(half)))
        runs[name] = [number(round(value, decimals), 15) for value in runs[name]]
    for name in (factor.name for factor in design._factors if factor.mixture):
        runs[name] = [number(value, 10) for value in runs[name]]
    parts = [Table("Runs in standard order", runs, note=note), *_alias_tables(design)]
    factors, new = design._factors, design._matrix[len(design._made) :]
    cautions = [*breaches(factors, new), *below_zero(factors, new), *design._cautions]
    if design._plots is not None:
        cautions += design._information_for(None, design._plots).stratum_cautions()
    findings = [_size(design), *_blends(design), *_plots(design), *_purpose(design)]
    return Summary(design.title, parts, findings=findings, cautions=cautions)


def _alias_tables(design: Layout) -> list[Table]:
    if not design.generators or len(design.factors) > 31:
        return []
    assert design._fraction is not None
    chains = design._fraction.aliases(2).map(", ".join)
    chains = chains[chains != ""]
    return [Table("Aliases, up to two factors", chains.to_frame())] if len(chains) else []


def _size(design: Layout) -> str:
    parts = sum(factor.mixture is not None for factor in design._factors)
    counts = {"component": parts, "factor": len(design.factors) - parts}
    size = join_words(f"{n} {word}{'s' * (n > 1)}" for word, n in counts.items() if n)
    if design._blocks is not None:
        size += f" in {len(design._block_labels)} blocks"
    if len(design._made):
        size += f", of which {len(design._made):,} are made already"
    return f"The design has {len(design):,} runs of {size}."


def _blends(design: Layout) -> Iterator[str]:
    if region := mixture_of(design._factors):
        yield f"In every run, {join_names(region.components)} add up to {number(region.total, 10)}."
        narrowed = [
            f"{factor.name} {number(factor.levels[0])} to {number(factor.levels[1])}"
            for factor in design._factors
            if factor.mixture and factor.levels != region.declared[factor.name]
        ]
        if narrowed:
            yield f"The other bounds and limits leave only {join_words(narrowed)}."


def _plots(design: Layout) -> Iterator[str]:
    if (plots := design._plots) is not None:
        size = " to ".join(map(str, sorted({plots.sizes.min(), plots.sizes.max()})))
        yield (
            f"It is a split plot, with {len(plots.sizes):,} whole plots of {size} runs and a "
            f"variance ratio taken as {number(plots.ratio)}."
        )
        if plots.hard:
            yield (
                f"Set {join_names(plots.hard)} afresh for each whole plot, even where the setting "
                "stays the same."
            )


def _purpose(design: Layout) -> Iterator[str]:
    yield from design._findings
    if design.resolution is not None and design.resolution < math.inf:
        level = int(design.resolution)
        using = f", from {join_words(design.generators)}" if design.generators else ""
        roman = _ROMAN[level - 1] if level <= len(_ROMAN) else level
        yield f"The two-level runs have resolution {roman}{using}."
    if len(design._made) < len(design) and len(design.formula) < 300:
        yield f"It is meant for the model {design.formula}."
    if options := design.fit_options:
        yield f"{FIT_ADVICE} {', '.join(f'{name}={value!r}' for name, value in options.items())}."
