"""The gradients at a test of optimality."""

from typing import Any

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.inference._kkt._kkt_result import KKTTest
from rsmstats.plots._canvas import Canvas, name_axes, wrapped
from rsmstats.plots._style import BAND, BLUE, DOT, INK, line, line_style, patch
from rsmstats.summary._format import p_equals


def gradients(test: KKTTest, *, ax: Any = None) -> Any:
    """Draw the gradients behind a test of optimality.

    With two factors, arrows show where the objective improves fastest and where each binding
    constraint is broken fastest. At an optimum the first lies between the others, or on top of
    a single one. Angles are true in coded units.

    With any other number of factors, bars compare the objective's slope along each factor
    with the part that the binding constraints account for. At an optimum the two are equal.

    Parameters
    ----------
    test : KKTTest
        The result of `rsmstats.kkt_test`.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> test = rsm.kkt_test(fit, at={"time": 84, "temp": 175}, maximize="yield")
    >>> rsm.plots.gradients(test).get_xlabel()
    'improvement in yield per coded unit'
    """
    if not isinstance(test, KKTTest):
        raise RSMError(f"gradients needs the result of kkt_test; got {type(test).__name__}.")
    count = test.coded_gradients.shape[1]
    # Without a constraint only the gradient's length matters, which an arrow would not show.
    arrows = count == 2 and bool(test.active)
    canvas = Canvas(ax, (5.6, 5.0) if arrows else (6.2, 1.7 + 0.42 * count))
    entries = (_arrows if arrows else _bars)(canvas.ax, test)
    verdict = f"{test.verdict} ({p_equals(test.pvalue)})"
    canvas.finish(entries, f"Gradients at {test._place}", verdict)
    return canvas.ax


def _arrows(ax: Any, test: KKTTest) -> dict[str, Any]:
    coded, names = test.coded_gradients.to_numpy(), list(test.coded_gradients.columns)
    natural = np.abs(test.gradients.to_numpy()).sum(axis=0)
    half = np.divide(np.abs(coded).sum(axis=0), natural, out=np.ones(2), where=natural > 0)
    origin, units = test.point[names].to_numpy(dtype=float), _unit(coded)
    entries = {}

    def place(steps: Array) -> Array:
        return np.asarray(origin + steps * half / 2).T

    def arrow(step: Array, **style: Any) -> Any:
        head = {"arrowstyle": "-|>", "shrinkA": 0, "shrinkB": 0, "linewidth": 1.8}
        ax.annotate("", place(step), origin, arrowprops=head | style)
        return line(linewidth=1.8, **style)

    if len(units) > 2:
        weights = np.linspace(0, 1, 25)[:, None]
        for j, one in enumerate(units[1:], 1):
            for other in units[j + 1 :]:
                fan = _unit(weights * one + (1 - weights) * other)
                ax.fill(*place(np.vstack([[0, 0], 0.9 * fan])), color=BAND, linewidth=0)
        entries["where an optimum's arrow would lie"] = patch(color=BAND)
    for position, (name, normal) in enumerate(zip(test.active, units[1:], strict=True)):
        color = line_style(position)["color"]
        along = np.outer([-2, 2], [-normal[1], normal[0]])
        ax.plot(*place(along), color=color, linewidth=0.8, linestyle=":")
        dashes = line_style(position % 5 + 1)["linestyle"]  # the solid line is the objective's
        entries[f"breaks {name}"] = arrow(normal, color=color, linestyle=dashes)
    entries[f"improves {test.objective}"] = arrow(-0.8 * units[0], color=INK)
    entries["edge of a constraint"] = line(color=INK, linewidth=0.8, linestyle=":")
    ax.plot(*origin, **DOT | {"color": INK})
    limits = place(np.array([[-1.15, -1.15], [1.15, 1.15]]))
    ax.set(xlim=limits[0], ylim=limits[1], aspect=half[0] / half[1])
    name_axes(ax, *names)
    return entries


def _bars(ax: Any, test: KKTTest) -> dict[str, Any]:
    coded = test.coded_gradients.to_numpy()
    places, entries = np.arange(coded.shape[1]), {}
    shift = 0.19 if test.active else 0
    entries["fitted slope"] = ax.barh(places - shift, -coded[0], 0.36, color=BLUE)
    if test.active:
        explained = test.multipliers.fillna(0).to_numpy() @ coded[1:]
        entries["the part that the binding constraints account for"] = ax.barh(
            places + shift, explained, 0.36, color=BAND, edgecolor=BLUE, linewidth=0.6
        )
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_yticks(places, [wrapped(name, 30) for name in test.coded_gradients.columns])
    ax.invert_yaxis()
    name_axes(ax, f"improvement in {test.objective} per coded unit")
    return entries


def _unit(vectors: Array) -> Array:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.asarray(vectors / np.where(lengths > 0, lengths, 1))
