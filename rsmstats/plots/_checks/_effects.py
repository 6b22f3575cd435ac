"""Which terms matter: half-normal and Pareto plots."""

import itertools
from typing import Any

import numpy as np
from scipy import special

from rsmstats.models._interface import Effects, Fits, effects_of
from rsmstats.plots._canvas import Canvas, name_axes, wrapped
from rsmstats.plots._scene import one_surface, report_voice, typeset
from rsmstats.plots._style import BLUE, DOT, GREY, GUIDE, LIMIT, PALE, patch
from rsmstats.summary._format import percent
from rsmstats.summary._phrase import joined, say

_MOST_BARS = 25
_MOST_LABELS = 12
_MARKERS = "o^Dv"


def half_normal(
    fit: Fits, *, response: str | None = None, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Draw the sizes of the effects against half-normal scores, and name the significant ones.

    Effects that are only noise follow the dashed line. They are t ratios, except in a saturated
    two-level design, where they are changes in the response judged by Lenth's method. Each
    stratum of an unreplicated split plot has its own scores and line. Names carry their aliases.

    Parameters
    ----------
    fit : Surface or MultiSurface
        The model.
    response, ax
        As for `contour`.
    alpha : float, default 0.05
        The significance level.

    Returns
    -------
    Axes

    References
    ----------
    Daniel, C. (1959). Use of half-normal plots in interpreting factorial two-level experiments.
    Technometrics 1, 311-341.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.plots.half_normal(fit).get_ylabel()
    'half-normal score'
    """
    fit = one_surface(fit, response)
    effects = effects_of(fit, alpha)
    size, active = effects.values.abs().to_numpy(), effects.active.to_numpy()
    strata = {"": np.arange(len(size))}
    if effects.strata is not None:
        strata = effects.values.groupby(effects.strata).indices
    canvas, entries, scores = Canvas(ax, (6.2, 4.0)), {}, np.empty(len(size))
    axes = canvas.ax
    for (stratum, own), marker in zip(strata.items(), itertools.cycle(_MARKERS)):
        scores[own] = special.ndtri(1 - (np.arange(len(own)) + 0.5) / (2 * len(own)))
        where = f", {stratum}" if stratum else ""
        hollow = {"color": GREY, "markerfacecolor": "none", "marker": marker}
        kinds = {
            f"significant at {percent(alpha)}": (active, {"marker": marker if stratum else "s"}),
            "not significant" if len(own) > 2 or not stratum else "not tested": (~active, hollow),
        }
        for words, (chosen, style) in kinds.items():
            if len(shown := own[chosen[own]]):
                entries[words + where] = axes.plot(size[shown], scores[shown], **DOT | style)[0]
        small, low = size[own[~active[own]]], scores[own[~active[own]]]
        noise = small @ low / (low @ low) if len(small) > 2 else 0
        if noise or not stratum:
            entries["noise alone"] = axes.axline(
                (0, 0), slope=1 / (noise or effects.noise), **GUIDE
            )
    axes.set(xlim=(0, 1.06 * max(size[0], effects.noise)), ylim=(0, 1.08 * scores.max()))
    taken: list[int] = []
    for j in np.flatnonzero(active)[:_MOST_LABELS]:
        level = np.abs(scores[taken] - scores[j]) < 0.04 * scores.max()
        if (level & (np.abs(size[taken] - size[j]) < 0.5 * size[0])).any():
            continue  # the label would overlap another
        taken.append(int(j))
        left = size[j] > 0.55 * size[0]
        axes.annotate(
            wrapped(say(_with_aliases(effects, effects.values.index[j]), report_voice([fit])), 40),
            (size[j], scores[j]),
            (-6 if left else 6, 0),
            textcoords="offset points",
            ha="right" if left else "left",
            va="center",
            size="small",
        )
    name_axes(axes, effects.scale, "half-normal score")
    canvas.finish(entries, f"Half-normal plot of the effects on {typeset(fit, fit.response)}")
    return axes


def pareto_chart(
    fit: Fits, *, response: str | None = None, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Draw the effects as bars, largest first, with their signs and the significance limit.

    At most 25 are shown.

    Parameters
    ----------
    fit, response, alpha, ax
        As for `half_normal`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.plots.pareto_chart(fit).get_yticklabels()[0].get_text()
    'time²'
    """
    fit = one_surface(fit, response)
    effects = effects_of(fit, alpha)
    values, active = effects.values[:_MOST_BARS], effects.active[:_MOST_BARS]
    voice = report_voice([fit])
    names = [wrapped(say(_with_aliases(effects, name), voice), 50) for name in values.index]
    width = max(6.2, 3.8 + 0.07 * min(max(map(len, names)), 50))
    pitch = 0.19 + 0.13 * max(name.count("\n") for name in names)
    canvas = Canvas(ax, (width, 1.25 + pitch * len(values)))
    axes, places = canvas.ax, np.arange(len(values))
    bars = axes.barh(places, values.abs(), color=np.where(active, BLUE, PALE), height=0.72)
    signs = np.where(values < 0, "\N{MINUS SIGN}", "+")
    axes.bar_label(bars, np.where(values == 0, "", signs), padding=3, size="small")
    axes.set_yticks(places, names)
    axes.margins(x=0.08)
    axes.set_ylim(len(values) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    entries = {f"significant at {percent(alpha)}": patch(color=BLUE)}
    entries["not significant"] = patch(color=PALE)
    if effects.margin is not None:
        entries["significance limit"] = axes.axvline(effects.margin, **LIMIT)
    name_axes(axes, effects.scale)
    cut = f"the largest {len(values)} of {len(effects.values)}"
    whole = len(effects.values) == len(values)
    canvas.finish(entries, f"Effects on {typeset(fit, fit.response)}", "" if whole else cut)
    return axes


def _with_aliases(effects: Effects, name: str) -> str:
    return joined([name, effects.aliases.get(name, "")], " = ")
