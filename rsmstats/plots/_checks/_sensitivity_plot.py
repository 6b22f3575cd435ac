"""What the recommended settings would lose under each doubt."""

from typing import Any

import numpy as np

from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.optimum import Optimum, Sensitivity
from rsmstats.optimum._sensitivity._trials import NOISE_LIMIT
from rsmstats.plots._canvas import Canvas, name_axes, wrapped
from rsmstats.plots._scene import report_voice
from rsmstats.plots._style import BAND, BLUE, DOT, RED
from rsmstats.summary._phrase import say

_LETTERS = 32


def sensitivity(check: Sensitivity | Optimum, *, ax: Any = None) -> Any:
    """Draw what the recommended settings would lose under each doubt, against the noise.

    Parameters
    ----------
    check : Sensitivity or Optimum
        The result of ``best.sensitivity()``, or the optimum itself.
    ax
        As for `contour`.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ FO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.plots.sensitivity(rsm.optimize(fit, maximize="yield")).get_xlabel()
    'standard deviations of one run'
    """
    check = check.sensitivity() if isinstance(check, Optimum) else check
    if not isinstance(check, Sensitivity):
        raise RSMError(
            f"This plot needs an optimum or its sensitivity; got {type(check).__name__}."
        )
    if (table := check.table).empty:
        raise NotEstimableError("The checks raise no doubt, so there is nothing to draw.")
    sizes = table[["loss_sd", "miss_sd"]].to_numpy(dtype=float)
    end = 1.15 * max(2 * NOISE_LIMIT, sizes[np.isfinite(sizes)].max(initial=0))
    canvas = Canvas(ax, (6.6, 1.7 + 0.5 * len(table)))
    axes, places = canvas.ax, np.arange(len(table))
    entries = {"within the noise": axes.axvspan(0, NOISE_LIMIT, color=BAND, linewidth=0, zorder=0)}
    kinds = {"loss in the goal": (BLUE, "o"), "worst miss of a limit": (RED, "D")}
    for (words, (color, marker)), size in zip(kinds.items(), sizes.T, strict=True):
        if not np.isnan(size).all():
            style = DOT | {"color": color, "marker": marker, "markersize": 7, "clip_on": False}
            entries[words] = axes.plot(np.minimum(size, end), places, **style)[0]
    for place, trial in enumerate(check._trials):
        remark = {"lost": "no support left", "gained": "gains support"}.get(trial.support, "")
        if trial.loss is None:
            remark = "" if trial.untested else "no setting meets the limits"
        elif trial.loss.broken:
            remark = remark or "breaks a limit"
        elif np.isinf(sizes[place]).any():
            remark = remark or "off the scale"
        remark = ": ".join(filter(None, [trial.verdict, remark]))
        axes.text(end, place - 0.15, remark, ha="right", va="bottom", size="small")
    voice = report_voice(check._optimum._problem.model._fits.values())
    axes.set(xlim=(0, end), ylim=(len(table) - 0.5, -0.6))
    name_axes(axes, "standard deviations of one run")
    axes.set_yticks(places, [wrapped(say(name, voice), _LETTERS) for name in check._labels()])
    canvas.finish(entries, "What the recommended settings would lose under each doubt")
    return axes
