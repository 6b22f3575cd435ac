"""Main effects and two-factor interactions, as fitted means."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._checks import as_list, check_alpha, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._interface import Fits, Response
from rsmstats.plots._canvas import Canvas, name_axes, name_levels, panel_grid, wrapped
from rsmstats.plots._scene import Scene
from rsmstats.plots._style import BLUE, GUIDE, line, line_style
from rsmstats.summary._format import percent

#: An input that was run at more values than this is marked at its low, middle and high ones.
_MOST_MARKS = 5
_CURVE_POINTS = 31
_MOST_PAIRS = 12
_MARKERS = "os^Dv"
#: The share of an axis by which the lines' intervals are set apart, lest one hide another.
_DODGE = 0.02


def main_effects(
    fit: Fits,
    factors: Sequence[str] | None = None,
    *,
    response: str | None = None,
    hold: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
    ax: Any = None,
) -> Array:
    """Draw the fitted mean at each level of each factor, with confidence intervals.

    The other factors stand at the centre, and categorical columns are averaged over their
    levels. So lost runs do not distort the plot, as they would a plot of raw averages.

    Parameters
    ----------
    fit : Surface or MultiSurface
        The model.
    factors : sequence of str, optional
        Factors, covariates or categorical columns. By default, all but blocks.
    response, hold
        As for `contour`.
    alpha : float, default 0.05
        One minus the confidence level of each interval.
    ax : Axes or array of Axes, optional
        One for each factor, or one subplot to divide.

    Returns
    -------
    ndarray of Axes
        One for each factor, all on one scale.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> [ax.get_xlabel() for ax in rsm.plots.main_effects(fit)]
    ['time', 'temp']
    """
    scene, alpha = Scene(fit, hold), check_alpha(alpha)
    name = scene.response(response)
    chosen = [_input(scene, each) for each in as_list(factors)] or scene.inputs
    canvas = panel_grid(ax, len(chosen))
    centre = scene.predict(scene.points({}), name)[0]
    for panel, factor in zip(canvas, chosen, strict=True):
        _means(panel, scene, name, factor, {}, alpha, {"color": BLUE, "marker": "o"})
        guide = panel.axhline(centre, **GUIDE)
    _label(canvas, chosen, scene.title_of(name))
    entries = {_key(scene, name, alpha): line(color=BLUE, marker="o"), "at the held point": guide}
    canvas.finish(entries, f"Main effects on {scene.title_of(name)}", scene.holding(()))
    return canvas.axes


def interactions(
    fit: Fits,
    pairs: Sequence[str] | Sequence[Sequence[str]] | None = None,
    *,
    response: str | None = None,
    hold: Mapping[str, Any] | None = None,
    alpha: float = 0.05,
    ax: Any = None,
) -> Array:
    """Draw the fitted mean against one factor, with a line for each level of another.

    Lines that are not parallel show that the effect of one depends on the other.

    Parameters
    ----------
    fit, response, hold, alpha, ax
        As for `main_effects`.
    pairs : pair of str, or sequence of pairs, optional
        For each panel, the factor along the axis and the one that sets the lines apart. By
        default, the first twelve pairs that share a term of the model.

    Returns
    -------
    ndarray of Axes
        One for each pair, all on one scale.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> (ax,) = rsm.plots.interactions(fit, ("temp", "time"))
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['80', '85', '90']
    """
    scene, alpha = Scene(fit, hold), check_alpha(alpha)
    name = scene.response(response)
    chosen = _read_pairs(scene, pairs) or crossed(scene.fitted[name], scene.blocks)
    if not chosen:
        raise NotEstimableError(
            f"The model of {name} has no interactions, so all lines are parallel."
        )
    chosen = chosen if pairs else chosen[:_MOST_PAIRS]
    canvas = panel_grid(ax, len(chosen))
    for panel, (x, by) in zip(canvas, chosen, strict=True):
        levels = scene.levels.get(by) or _marked(scene, by, most=3)
        styles = [line_style(j) | {"marker": _MARKERS[j % 5]} for j in range(len(levels))]
        for j, (level, style) in enumerate(zip(levels, styles, strict=True)):
            shift = _DODGE * (j - (len(levels) - 1) / 2)
            _means(panel, scene, name, x, {by: level}, alpha, style, shift)
        # The labels are set afterwards, as matplotlib hides those that start with "_".
        key = panel.legend([line(**s) for s in styles], [" "] * len(styles), fontsize="x-small")
        key.set_title(wrapped(by, 24), {"size": "x-small"})
        for text, level in zip(key.get_texts(), levels, strict=True):
            text.set_text(wrapped(scene.rounded(by, level), 24))
    _label(canvas, [x for x, _ in chosen], scene.title_of(name))
    title = f"Interactions in {scene.title_of(name)}: {_key(scene, name, alpha)}"
    canvas.finish({}, title, scene.holding(chosen[0] if len(chosen) == 1 else ()))
    return canvas.axes


def crossed(
    response: Response, blocks: Collection[str], among: Collection[str] | None = None
) -> list[tuple[str, str]]:
    """Return the pairs of inputs that share a term, perhaps one whose label is `among` some."""
    pairs: dict[frozenset[str], tuple[str, str]] = {}
    for term in response.terms:
        if among is None or term.label in among:
            names = [n for n in dict.fromkeys([*term.powers, *term.inputs]) if n not in blocks]
            for pair in itertools.combinations(names, 2):
                pairs.setdefault(frozenset(pair), pair)
    return list(pairs.values())


def _input(scene: Scene, name: str) -> str:
    return resolve_name(name, [*scene.bounds, *scene.levels], "factor")


def _read_pairs(scene: Scene, pairs: Any) -> list[tuple[str, str]]:
    given = as_list(pairs)
    given = [given] if given and all(isinstance(each, str) for each in given) else given
    read = [[_input(scene, name) for name in as_list(pair)] for pair in given]
    if any(len(pair) != 2 or pair[0] == pair[1] or scene.tied(*pair) for pair in read):
        raise RSMError(f"pairs must name two different factors for each panel; got {pairs!r}.")
    return [(x, by) for x, by in read]


def _marked(scene: Scene, name: str, most: int = _MOST_MARKS) -> list[Any]:
    """Return the values at which an input was run, or three that stand for many."""
    values = np.unique(scene.runs[name].dropna().to_numpy(dtype=float))
    if len(values) <= most:
        return list(values)
    coded = name in scene.factors and name not in scene.components
    low, high = scene.region.coding[name] if coded else scene.bounds[name]
    return list(np.linspace(max(low, values[0]), min(high, values[-1]), 3))


def _means(
    ax: Any,
    scene: Scene,
    name: str,
    x: str,
    fixed: Mapping[str, Any],
    alpha: float,
    style: dict[str, Any],
    shift: float = 0,
) -> None:
    """Draw one line of fitted means, with an interval at each marked value."""
    marked: list[Any]
    if x in scene.levels:
        marked = along = scene.levels[x]
        places = curve = np.arange(len(marked), dtype=float)
        name_levels(ax, marked)
    else:
        marked = _marked(scene, x)
        places, curve = np.array(marked), np.linspace(marked[0], marked[-1], _CURVE_POINTS)
        along = list(curve)
    points = scene.points({x: marked}, fixed)
    ax.plot(curve, scene.predict(scene.points({x: along}, fixed), name), **style | {"marker": ""})
    ax.plot(places, scene.predict(points, name), **style | {"linestyle": "none", "markersize": 4})
    if (band := scene.band(points, name, alpha)) is not None:
        ax.vlines(places + shift * np.ptp(places), *band, color=style["color"], linewidth=0.9)


def _key(scene: Scene, name: str, alpha: float) -> str:
    known = scene.band(scene.points({}), name, alpha) is not None
    return f"fitted means with {percent(1 - alpha)} intervals" if known else "fitted means"


def _label(canvas: Canvas, across: Sequence[str], up: str) -> None:
    low, high = np.array([panel.get_ylim() for panel in canvas]).T
    for panel, name in zip(canvas, across, strict=True):
        panel.set_ylim(low.min(), high.max())
        panel.tick_params(labelleft=canvas.starts_row(panel))
        name_axes(panel, name, up if canvas.starts_row(panel) else "")
