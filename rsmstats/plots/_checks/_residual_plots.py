"""Plots that check a fit: residuals and the Box-Cox profile."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models import BoxCox, Surface
from rsmstats.models._interface import (
    Fits,
    excluded_runs_of,
    influence_of,
    predictor_of,
    response_of,
)
from rsmstats.plots._canvas import Canvas, name_axes, name_levels, panel_grid
from rsmstats.plots._scene import Scene, one_surface, typeset
from rsmstats.plots._style import (
    BAND,
    BLUE,
    CENSORED,
    DOT,
    EXCLUDED,
    GUIDE,
    INK,
    LIMIT,
    MANY_POINTS,
    RED,
)
from rsmstats.summary._format import number, percent

_FLAGGED: dict[str, Any] = DOT | {"marker": "D", "color": RED, "markersize": 5}
_MOST_LABELS, _MOST_GROUPS = 6, 30
_BINS, _FEWEST_IN_BIN = 5, 8


def residuals(fit: Fits, *, response: str | None = None, ax: Any = None) -> Array:
    """Draw four checks of the residuals.

    The panels are observed against fitted values, and the externally studentised residuals
    against fitted values, normal scores and the order of the runs (or of the rows, if that is not
    known). Outliers and influential runs are marked with their row numbers. Where studentised
    residuals do not exist, as under common random numbers, plain ones are shown.
    Excluded runs are crosses in the first panel.

    Parameters
    ----------
    fit : Surface or MultiSurface
        The model.
    response : str, optional
        The response, where the model has several.
    ax : Axes or array of Axes, optional
        Four axes, or one subplot to divide.

    Returns
    -------
    ndarray of Axes
        The four panels.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> len(rsm.plots.residuals(fit))
    4
    """
    fit = one_surface(fit, response)
    response_of(fit).require_error()
    size, kind, limit, flagged = _residuals(fit)
    observed, fitted = response_of(fit).observed, response_of(fit).fitted
    runs = predictor_of(fit).runs
    rows, order = runs.numbers.to_numpy(), runs.structure.order
    time, timing = (rows, "row of the data") if order is None else (order + 1, "run order")
    name, scores = typeset(fit, fit.response), _normal_scores(size)
    panels = [
        (fitted, observed, f"fitted {name}", f"observed {name}"),
        (fitted, size, f"fitted {name}", kind),
        (scores, size, "normal score", kind),
        (time, size, timing, kind),
    ]
    canvas, entries = Canvas(ax, (7.2, 4.6), (2, 2)), {}
    dots = DOT | ({"markersize": 1.5, "rasterized": True} if fit.nobs > MANY_POINTS else {})
    for panel, (x, y, across, up) in zip(canvas, panels, strict=True):
        panel.plot(x[~flagged], y[~flagged], alpha=0.8, **dots)
        if flagged.any():
            (marks,) = panel.plot(x[flagged], y[flagged], **_FLAGGED)
            entries["outlier or influential run, with its row"] = marks
        for j in np.flatnonzero(flagged)[:_MOST_LABELS]:
            panel.annotate(rows[j], (x[j], y[j]), (5, 2), textcoords="offset points", size="small")
        entries |= _censored(fit, panel, x, y)
        panel.margins(0.08, 0.1)
        name_axes(panel, across, up)
    first, second, third, fourth = canvas
    for row, spot in excluded_runs_of(fit).items():
        entries["excluded run, with its row"] = first.plot(*spot, **EXCLUDED)[0]
        first.annotate(row, spot, (5, 2), textcoords="offset points", size="small")
    first.axline((fitted.mean(), fitted.mean()), slope=1, **GUIDE)
    usual = ~np.isnan(size) & (~flagged | (np.sum(~flagged) < 3))
    slope, intercept = np.polyfit(scores[usual], size[usual], 1)
    third.axline((0, intercept), slope=slope, **GUIDE)
    fourth.locator_params(axis="x", integer=True)
    for panel in (second, fourth):
        panel.axhline(0, **GUIDE)
        # With few degrees of freedom the limits are so wide that they would flatten the plot.
        for side in (-1, 1) if limit < max(6, 2 * np.nanmax(np.abs(size))) else ():
            entries["5% limits for an outlier"] = panel.axhline(side * limit, **LIMIT)
    canvas.finish(entries, f"Residuals of {name}")
    return canvas.axes


def residuals_by_factor(fit: Fits, *, response: str | None = None, ax: Any = None) -> Array:
    """Draw the residuals against each factor, covariate and categorical column.

    A bend means that the model lacks a term in that factor, and a funnel that the noise depends
    on it. Among 40 runs or more, a line joins the mean residuals of neighbouring settings.
    Excluded runs have no residual, and are crosses on the lower axis.

    Parameters
    ----------
    fit, response
        As for `residuals`.
    ax : Axes or array of Axes, optional
        One for each column, or one subplot to divide.

    Returns
    -------
    ndarray of Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> [ax.get_xlabel() for ax in rsm.plots.residuals_by_factor(fit)]
    ['time', 'temp']
    """
    fit = one_surface(fit, response)
    response_of(fit).require_error()
    (size, kind, _, flagged), scene = _residuals(fit), Scene(fit)
    canvas, entries = panel_grid(ax, len(names := [*scene.bounds, *scene.levels])), {}
    dots = DOT | ({"markersize": 1.5, "rasterized": True} if fit.nobs > MANY_POINTS else {})
    for panel, name in zip(canvas, names, strict=True):
        x = scene.runs[name].to_numpy()
        if name in scene.levels:
            x = pd.Index(scene.levels[name]).get_indexer(x)
            name_levels(panel, scene.levels[name])
        elif fit.nobs >= _BINS * _FEWEST_IN_BIN:
            bins = pd.DataFrame({"x": x, "size": size}).groupby(_bins(x)).mean()
            entries["mean residual"] = panel.plot(*bins.to_numpy().T, color=INK, zorder=3)[0]
        panel.plot(x[~flagged], size[~flagged], alpha=0.6, **dots)
        if flagged.any():
            (marks,) = panel.plot(x[flagged], size[flagged], **_FLAGGED)
            entries["outlier or influential run"] = marks
        entries |= _censored(fit, panel, x, size)
        if len(excluded := scene.excluded_at([name])[:, 0]):
            on_axis = EXCLUDED | {"transform": panel.get_xaxis_transform(), "clip_on": False}
            entries["excluded runs"] = panel.plot(excluded, 0 * excluded, **on_axis)[0]
        panel.axhline(0, **GUIDE)
        name_axes(panel, name, kind if canvas.starts_row(panel) else "")
    canvas.finish(entries, f"Residuals of {typeset(fit, fit.response)} against each setting")
    return canvas.axes


def residuals_by_group(fit: Surface, group: str, ax: Any = None) -> Any:
    """Draw how far each whole plot or random block lies from the model."""
    size = fit.diagnostics(by=group)["studentized"].dropna()
    if size.empty:
        raise NotEstimableError(f"Too few levels of {group} are left over to judge any of them.")
    canvas = Canvas(ax, (6.2, 2.8))
    canvas.ax.plot(size.to_numpy(), **DOT)
    canvas.ax.axhline(0, **GUIDE)
    if len(size) <= _MOST_GROUPS:
        name_levels(canvas.ax, list(map(str, size.index)))
    name_axes(canvas.ax, group, "studentised residual")
    canvas.finish({}, f"Residuals of {typeset(fit, fit.response)} by {group}")
    return canvas.ax


def boxcox(
    fit: Fits | BoxCox, *, response: str | None = None, alpha: float = 0.05, ax: Any = None
) -> Any:
    """Draw the likelihood of each power of the response, with its confidence interval.

    Parameters
    ----------
    fit : Surface, MultiSurface or BoxCox
        The model, or the result of its ``boxcox`` method.
    response, ax
        As for `contour`.
    alpha : float, default 0.05
        One minus the confidence level, if `fit` is a model.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.plots.boxcox(fit).figure.get_suptitle()
    'Box-Cox plot for yield'
    """
    found = fit if isinstance(fit, BoxCox) else one_surface(fit, response).boxcox(alpha=alpha)
    low, high = max(found.ci_lower, -5), min(found.ci_upper, 5)
    margin = max(high - low, 0.5)
    profile = found.profile.loc[min(low - margin, -0.25) : max(high + margin, 1.25)]
    canvas = Canvas(ax, (5.6, 3.4))
    axes = canvas.ax
    axes.plot(profile.index, profile.to_numpy(), color=BLUE)
    axes.axhline(found.cutoff, **GUIDE)
    interval = axes.axvspan(low, high, color=BAND, linewidth=0, zorder=0)
    entries = {
        f"best power, {number(found.lmbda, 2)}": axes.plot(found.lmbda, 0, **DOT)[0],
        f"{percent(1 - found.alpha)} interval": interval,
        "no transformation": axes.axvline(1, color=INK, linewidth=1, linestyle=":"),
    }
    name_axes(axes, "power (0 is the logarithm)", "log-likelihood, less its maximum")
    canvas.finish(entries, f"Box-Cox plot for {found._response}")
    return axes


def _censored(fit: Surface, panel: Any, x: Array, y: Array) -> dict[str, Any]:
    """Frame the censored runs, and return their entry in the legend."""
    if not (cut := ~response_of(fit).measured).any():
        return {}
    return {"censored: a limit, or its likely residual": panel.plot(x[cut], y[cut], **CENSORED)[0]}


def _residuals(fit: Surface) -> tuple[Array, str, float, Array]:
    """Return the residuals, their kind, the limit for an outlier, and the runs to look at."""
    try:
        found = influence_of(fit)
    except NotEstimableError:
        return fit.resid.to_numpy(), "residual", math.inf, np.zeros(fit.nobs, dtype=bool)
    size, flagged = found.studentized, found.outlier | found.influential
    if np.isnan(size).all() or np.isinf(size).any():
        return fit.resid.to_numpy(), "residual", math.inf, flagged | np.isinf(size)
    return size, "studentised residual", found.limit, flagged


def _bins(values: Array) -> Array:
    """Group the values into bins of about equal counts. Equal values share a bin."""
    return np.searchsorted(np.quantile(values, np.arange(1, _BINS) / _BINS), values)


def _normal_scores(values: Array) -> Array:
    """Return Blom's approximation to the expected normal order statistics."""
    known = ~np.isnan(values)
    ranks = np.argsort(np.argsort(values)) + 1  # gaps sort last
    return np.where(known, special.ndtri((ranks - 0.375) / (known.sum() + 0.25)), np.nan)
