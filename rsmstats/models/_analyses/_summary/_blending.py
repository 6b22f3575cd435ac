"""What the summary says of a mixture: its bounds, its coefficients and its components' effects.

References
----------
Piepel, G. F. (1982). Measuring component effects in constrained mixture experiments.
*Technometrics*, 24(1), 29-39.
"""

import contextlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.geometry._mixtures._simplex import Simplex
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_pvalue
from rsmstats.models._formula._mixtures._real_proportions import real_contrasts
from rsmstats.summary import Table
from rsmstats.summary._format import number
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import joined, phrase, qualified, worded

# The level at which a component is said to have an effect, shared among the components.
_LEVEL = 0.05
# The points along a trace among which a turn is looked for.
_TRACE_POINTS = 21
# What more of a component can do to the response.
_WAYS = {
    "raises": "raises {name}",
    "lowers": "lowers {name}",
    "peak": "first raises {name} and then lowers it",
    "trough": "first lowers {name} and then raises it",
    "both": "takes {name} through a peak and a trough",
}
_NO_CANONICAL = phrase(
    "There is no canonical analysis, since the components of a mixture cannot move freely.{how}",
    how=worded(" Use optimize for the best blend.", report="", command=""),
)


def mixture_sentences(fit: Estimator) -> Iterator[str]:
    """Say which factors form a mixture, and whether that was declared."""
    simplex = fit.spec.simplex
    for names, total in fit.spec.mixtures:
        if simplex and names == simplex.components:
            yield phrase(
                "{names} are the components of a mixture that adds up to {total:g}"
                "{limits:?, with {limits}}. The model is in Scheffé's form, whose linear terms "
                "stand in for the intercept.",
                names=names,
                total=total,
                limits=list(simplex.limits.labels),
            )
        else:
            yield phrase(
                "{names} add up to {total:g}, so they are taken for a mixture.{how}",
                names=names,
                total=total,
                how=worded(
                    " Declare it, with any bounds, in mixture=.",
                    command=" Declare it, with any bounds, with --mixture.",
                    report="",
                ),
            )


def component_table(fit: Estimator) -> Iterator[Table]:
    """Tabulate the bounds that hold for each declared component, and its range in the runs."""
    if not (simplex := fit.spec.simplex):
        return
    names, bounds = list(simplex.components), fit.runs.region(fit.spec.factors).bounds
    runs = fit.runs.natural(names)
    values = np.c_[[bounds[name] for name in names], runs.min(axis=0), runs.max(axis=0)]
    frame = pd.DataFrame(values, names, ["lower bound", "upper bound", "lowest run", "highest run"])
    given, notes = fit.runs.options.mixture or {}, []
    if any(None in ends for ends in given.values()):
        notes.append("Where no bound was given, the range of the runs stands in.")
    moved = [
        name
        for name, ends in given.items()
        if any(
            a is not None and not np.isclose(a, b) for a, b in zip(ends, bounds[name], strict=True)
        )
    ]
    if moved:
        notes.append(f"The bounds of {join_words(moved)} are narrowed to what a blend can reach.")
    if simplex.low.any():
        lows = join_words(map(number, simplex.low))
        notes.append(
            f"A pseudo-component is the amount above the least ({lows}), divided by "
            f"{number(simplex.span, 6)}."
        )
    yield Table("Components", frame, note=" ".join(notes))


def scheffe_table(fit: Estimator, simplex: Simplex, frame: pd.DataFrame, note: str) -> Table:
    """Head the table of coded coefficients, and add those in real proportions where they differ."""
    # Without an intercept, every VIF is high.
    frame = frame.drop(columns="VIF", errors="ignore").dropna(axis="columns", how="all")
    units = "in real proportions"
    if simplex.low.any():
        units = "in pseudo-components"
        real = real_contrasts(fit.spec, simplex, proportions=True) @ fit.beta
        coded = (
            fit.spec.coding[n] == (-1, 1) for n in fit.spec.factors if n not in simplex.components
        )
        if all(coded):  # or else the two columns would differ in the process factors too
            frame = frame.reindex(real.index).assign(**{"in real proportions": real})
    if len(fit.spec.factors) > len(simplex.components):
        units += " and coded process factors"
    linear = "A linear coefficient is the value at a corner of the simplex, so it is not tested."
    return Table(qualified("Coefficients", units), frame, note=joined([linear, note]))


def _traces(fit: Estimator) -> tuple[Array, Array]:
    """Return blends across the region as each component grows, and the model's rows at them.

    Each moves along Piepel's direction through the average blend of the runs: the others keep the
    ratios of their amounts above their lower bounds. Process factors stand at their centres.
    """
    (names, total), spec = fit.spec.mixtures[0], fit.spec
    region = fit.runs.region(spec.factors)
    simplex = simplex_within(fit)
    middle = fit.runs.natural(names).mean(axis=0)
    middle *= total / middle.sum()
    if not simplex.contains(middle):
        raise NotEstimableError("The average blend of the runs lies outside the bounds.")
    ends = np.array([simplex.trace(middle, j, "piepel") for j in range(len(names))])
    blends = np.linspace(ends[:, 0], ends[:, 1], _TRACE_POINTS)
    amounts = dict(zip(names, blends.reshape(-1, len(names)).T, strict=True))
    rows = spec.matrix(pd.DataFrame(region.coding.center.to_dict() | amounts))
    return blends, rows.reshape(*blends.shape[:2], -1)


def component_effects(fit: Estimator) -> pd.DataFrame:
    """Return how the prediction changes from one end of each component's trace to the other."""
    names, (blends, rows) = fit.spec.mixtures[0][0], _traces(fit)
    own, low, high = np.diagonal(blends, axis1=1, axis2=2), rows[0], rows[-1]
    before, after = fit.scale.value(low @ fit.beta), fit.scale.value(high @ fit.beta)
    frame = pd.DataFrame({"from": own[0], "to": own[-1], "value": after - before}, list(names))
    with contextlib.suppress(NotEstimableError):
        fit.require_error()
        moves = high - low
        se = np.where(moves.any(axis=1), fit.uncertainty.se(moves), np.nan)
        if not fit.scale.link:  # or else the change and its test are on different scales
            frame["se"] = se
        frame["pvalue"] = t_pvalue(moves @ fit.beta / se, fit.uncertainty.df_of(moves))
    return frame


def _turns(fit: Estimator, sign: int) -> list[str]:
    """Return the components whose traces rise clearly above both ends, or with -1 fall below."""
    names, rows, turning = fit.spec.mixtures[0][0], _traces(fit)[1], []
    for name, trace in zip(names, rows.transpose(1, 0, 2), strict=True):
        moves = trace[np.argmax(sign * fit.scale.sign * trace @ fit.beta)] - trace[[0, -1]]
        if moves.any(axis=1).all():
            t = moves @ fit.beta / fit.uncertainty.se(moves)
            if t_pvalue(t, fit.uncertainty.df_of(moves)).max() < _LEVEL / len(names):
                turning.append(name)
    return turning


def component_notes(fit: Estimator) -> Iterator[Note]:
    """Say what more of each component does. Two ends alone would mislead where a trace turns."""
    name, frame = fit.response.label, component_effects(fit)
    if "pvalue" not in frame or len(fit.spec.mixtures) > 1:
        components = [each for mixture in fit.spec.mixtures for each in mixture.components]
        yield note("factors.untested", name, factors=components)
        return
    peaks, troughs = _turns(fit, 1), _turns(fit, -1)
    clear = frame["value"][frame["pvalue"] < _LEVEL / len(frame)]
    clear = clear[~clear.index.isin([*peaks, *troughs])]
    ways = {
        "raises": list(clear.index[clear > 0]),
        "lowers": list(clear.index[clear < 0]),
        "peak": [each for each in peaks if each not in troughs],
        "trough": [each for each in troughs if each not in peaks],
        "both": [each for each in peaks if each in troughs],
    }
    if ways := {way: own for way, own in ways.items() if own}:
        said = [phrase("more {own:or} " + _WAYS[w], own=own, name=name) for w, own in ways.items()]
        yield note("factors.components", name, effects=joined(said, ", and ", data=ways))
    else:
        yield note("factors.no_component", name)


def simplex_within(fit: Estimator) -> Simplex:
    """Return the blends in the region of a fit's first mixture."""
    (names, total), bounds = fit.spec.mixtures[0], fit.runs.region(fit.spec.factors).bounds
    limits = fit.runs.options.mixture_limits if fit.spec.simplex else ()
    return Simplex({name: bounds[name] for name in names}, total, limits)


def mixture_shape(fit: Estimator) -> Iterator[Table | str]:
    """Tabulate what each component does, in place of a canonical analysis."""
    if fit.spec.simplex and len(fit.spec.mixtures) == 1:
        remark = phrase(
            "Each value is the change in {name} as a component crosses the region, through the "
            "average blend, while the others make room in proportion (Piepel's direction). It "
            "compares the two ends alone{how}.",
            name=fit.response.label,
            how=worded("; plots.trace shows what lies between", report="", command=""),
        )
        yield Table("Component effects", component_effects(fit), note=remark)
    yield _NO_CANONICAL
