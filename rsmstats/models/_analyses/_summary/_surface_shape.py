"""What the summary says of a surface's shape."""

import contextlib
from collections.abc import Iterator

import numpy as np

from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._adequacy import LEVEL
from rsmstats.models._analyses._anova import term_contrasts
from rsmstats.models._analyses._ascent import steepest
from rsmstats.models._analyses._canonical import Canonical, canonical
from rsmstats.models._analyses._summary._blending import mixture_shape
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._predictor._quadratic import Quadratic
from rsmstats.models._transforms._own_scale import shape_in_own_units
from rsmstats.summary import Note, Table
from rsmstats.summary._format import settings
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase, reason

#: A stationary point this many times as far from the centre as the farthest run tells nothing.
_FAR = 2


def shape(fit: Estimator) -> Iterator[Note | Table | str]:
    """Give the canonical analysis, the slope of a plane, or the effects of a mixture."""
    if fit.spec.mixtures:
        yield from mixture_shape(fit)
        return
    try:
        yield from _stationary_point(fit) if fit.spec.highest_power > 1 else _plane(fit)
    except NotEstimableError as error:
        yield phrase("There is no canonical analysis. {reason}", reason=reason(error))
    else:
        yield from _levels(fit)


def _stationary_point(fit: Estimator) -> Iterator[Note | Table]:
    found = canonical(fit, Quadratic(fit, {}, fit.spec.coding), LEVEL)
    if (times := _remoteness(fit, found)) > _FAR:
        yield note("shape.distant", fit.response.label, times=times)
    else:
        page = found.summary()
        yield from page.tables
        yield from page.notes


def _remoteness(fit: Estimator, found: Canonical) -> float:
    """Return an outside point's distance from the centre, over that of the farthest run."""
    region = fit.runs.region(fit.spec.factors)
    if found.point is None or found.inside or region.radius is None:
        return 0.0
    coded = region.coding._encode(found.point[list(region.factors)].to_numpy(dtype=float))
    return float(np.linalg.norm(coded) / region.radius)


def _plane(fit: Estimator) -> Iterator[Note]:
    layout = fit.spec.layout
    path = steepest(Quadratic(fit, {}, layout), [0, 1], maximize=True, extrapolate=True)
    centre, towards = (settings(path.iloc[j, :-1], layout.half_range.to_dict()) for j in (0, 1))
    yield note("shape.plane", fit.response.label, centre=centre, towards=towards)
    yield from shape_in_own_units(fit)


def _levels(fit: Estimator) -> Iterator[Note]:
    """Test whether the categorical columns that are crossed with the factors change the shape."""
    crossed = [term for term in fit.spec.terms if any(term.powers)]
    labels = {name: [t.label for t in crossed if name in t.inputs] for name in fit.spec.levels}
    if not (labels := {name: own for name, own in labels.items() if own}):
        return
    contrasts, pvalues = term_contrasts(fit), {}
    for name, own in labels.items():
        with contextlib.suppress(NotEstimableError):
            fit.require_error()
            pvalues[name] = fit.test(np.vstack([contrasts[label] for label in own])).pvalue
    if shown := [name for name, pvalue in pvalues.items() if pvalue < LEVEL]:
        pvalue = max(pvalues[name] for name in shown)
        yield note("shape.differs", fit.response.label, columns=shown, pvalue=pvalue)
    if rest := [name for name in labels if name not in shown]:
        yield note("shape.averaged", fit.response.label, columns=rest)
