"""Curves of trade-offs: a Pareto frontier, and the fraction of design space."""

from typing import Any

import numpy as np

from rsmstats._base._checks import as_list
from rsmstats.designs._design import Design
from rsmstats.designs._evaluation._evaluate import Evaluation
from rsmstats.errors import RSMError
from rsmstats.optimum._frontier import Frontier
from rsmstats.plots._canvas import Canvas, name_axes
from rsmstats.plots._style import BAND, BLUE, line_style, patch
from rsmstats.summary._format import percent

_BETTER = {"maximize": " (higher is better)", "minimize": " (lower is better)"}


def frontier(front: Frontier, *, ax: Any = None) -> Any:
    """Draw the best trade-offs between two objectives, such as the mean and the variance.

    Parameters
    ----------
    front : Frontier
        The result of `rsmstats.pareto`. Its bootstrap band is drawn if it has one, and runs
        off the plot where it is unbounded.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> data = rsm.load_example("chemical_process")
    >>> fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data)
    >>> front = rsm.pareto(fits, maximize="yield", minimize="viscosity", n_points=4)
    >>> rsm.plots.frontier(front).get_ylabel()
    'yield (higher is better)'
    """
    if not isinstance(front, Frontier):
        raise RSMError(f"frontier needs the result of pareto; got {type(front).__name__}.")
    up, across = front.objectives
    x, y = front.table[across].to_numpy(), front.table[up].to_numpy()
    canvas = Canvas(ax, (5.8, 4.0))
    axes = canvas.ax
    entries = {"fitted frontier": axes.plot(x, y, color=BLUE, marker="o", markersize=3.5)[0]}
    if front.bands is not None:
        band = front.bands[["ci_lower", "ci_upper"]].to_numpy(dtype=float).T
        shown = np.append(band[np.isfinite(band)], y)
        margin = 0.06 * (np.ptp(shown) or 1)
        limits = shown.min() - margin, shown.max() + margin
        axes.fill_between(x, *np.clip(band, *limits), color=BAND, linewidth=0)
        axes.set_ylim(limits)
        open_ended = ", unbounded where it leaves the plot" if np.isinf(band).any() else ""
        entries[f"{percent(1 - front.alpha)} bootstrap band{open_ended}"] = patch(color=BAND)
    first, second = (_BETTER.get(goal, "") for goal in front.senses)
    name_axes(axes, across + second, up + first)
    canvas.finish(entries, f"Trade-off between {up} and {across}")
    return axes


def fraction_of_design_space(designs: Any, *, ax: Any = None) -> Any:
    """Draw the variance of a prediction against the share of the region that does no worse.

    A lower, flatter curve is a better design.

    Parameters
    ----------
    designs : Design or Evaluation, or a sequence of them
        A design is evaluated for its own model, over its factors' ranges.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> designs = [rsm.designs.central_composite(3), rsm.designs.box_behnken(3)]
    >>> len(rsm.plots.fraction_of_design_space(designs).lines)
    2
    """
    given = [each.evaluate() if isinstance(each, Design) else each for each in as_list(designs)]
    if not given or not all(isinstance(each, Evaluation) for each in given):
        raise RSMError("fraction_of_design_space needs designs, or the results of their evaluate.")
    curves = [each.fds for each in given]
    canvas, entries = Canvas(ax, (5.8, 3.8)), {}
    axes = canvas.ax
    for position, (each, curve) in enumerate(zip(given, curves, strict=True)):
        name = f"{each.title}, {each.runs:,} runs"
        name += f" ({position + 1})" if name in entries else ""
        (entries[name],) = axes.plot(curve["fraction"], curve["variance"], **line_style(position))
    axes.set(xlim=(0, 1), ylim=(0, None))
    axes.grid(color="#ececec", linewidth=0.6)
    name_axes(axes, "fraction of the region", "prediction variance / error variance")
    canvas.finish(entries, "Fraction of design space")
    return axes
