"""The local designs of generalized RSM, within the limits on factors, and its KKT test."""

from collections.abc import Sequence

import numpy as np

from rsmstats._base._checks import resolve_name
from rsmstats._base._muting import muted
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError, RSMWarning
from rsmstats.inference import kkt_test
from rsmstats.inference._kkt._stationarity import SLACK_SHARE
from rsmstats.models import fit_multi
from rsmstats.search._methods._local_fit import (
    coded_design,
    mean_and_se,
    place,
    second_order_model,
    significant,
)
from rsmstats.search._protocol import Extras, Outputs, Task

# An area that must be smaller than this share of its width is no longer worth running.
_SHARES = 0.5 ** np.arange(30)
# The direction needs slack in every bound, so the first centre keeps this many half-widths clear.
_CLEARANCE = 1.5


def _first_order(k: int) -> Array:
    """Return a resolution III design, and its centre if it would leave no error estimate."""
    design = coded_design(k, 1)
    return np.vstack([design, np.zeros(k)]) if len(design) == k + 1 else design


def _allowed(task: Task, points: Array) -> bool:
    return bool((task.limits.exact_slacks(points) >= 0).all())


def first_design(task: Task, width: Array) -> Array:
    """Centre a design on the start, or near it if that is too close to a boundary."""
    design, limits = _first_order(len(width)), task.limits
    for share in _SHARES:
        middle, margin = place(task, task.start, _CLEARANCE / 2 * share * width)
        half = margin / _CLEARANCE
        if not _allowed(task, middle + design * half):
            normals = limits.on_factors[~limits.noisy] * half
            near = limits.exact_slacks(middle) < np.abs(normals).sum(axis=1)
            inward = -np.sign(np.sign(normals[near]).sum(axis=0))
            middle, _ = place(task, middle + inward * margin, margin)
        if _allowed(task, middle + design * half):
            return middle + design * half
    raise RSMError(
        "GRSM finds no room for a design at the start. Start well inside the constraints on "
        "the factors."
    )


def vertex_design(task: Task, x: Array, width: Array, heading: Array) -> Array:
    """Return a design whose first point is `x`, and which extends the way the search is going."""
    design, limits = _first_order(len(x)), task.limits
    offsets = np.abs(design - design[0]) / 2
    normals = limits.on_factors[~limits.noisy]
    for share in _SHARES:
        side = share * np.where(heading < 0, -width, width)
        near = limits.exact_slacks(x) < np.maximum(normals * side, 0).sum(axis=1)
        outward = np.sign(normals[near]).sum(axis=0)
        side = np.where(outward * side > 0, -side, side)
        side = np.where(task.clip(x + side) == x + side, side, -side)
        points = task.clip(x + offsets * side)
        if _allowed(task, points):
            break
    return points


def composite_design(task: Task, x: Array, width: Array) -> tuple[Array, Array, Array]:
    """Return the outer points of a composite design round `x`, with its centre and its scale."""
    design, limits = coded_design(len(x), 2), task.limits
    for share in _SHARES:
        middle, half = place(task, x, share * width / 2)
        points = task.clip(middle + design * half)
        if not _allowed(task, points):
            # As a corner of the cube, x stays within the design while that moves off the limit.
            normals = limits.on_factors[~limits.noisy]
            broken = (limits.exact_slacks(points) < 0).any(axis=0)
            middle, _ = place(task, x - np.sign(np.sign(normals[broken]).sum(axis=0)) * half, half)
            points = task.clip(middle + design.clip(-1, 1) * half)
        if _allowed(task, points):
            break
    return points, middle, half


def breaks_a_limit(task: Task, outputs: Outputs, alpha: float) -> bool:
    """Test the slacks in replicates of one point by Kleijnen's (26), as `kkt_test` would."""
    slacks = outputs.slacks[:, task.limits.noisy].T
    level = SLACK_SHARE * alpha / 2 / max(len(slacks), 1)
    return any(significant(*mean_and_se(-each), len(each) - 1, level) for each in slacks)


def kkt_from_runs(
    task: Task,
    x: Array,
    design: tuple[Array, Array, Array],
    batches: Sequence[Outputs],
    alpha: float,
    method: str,
) -> Extras:
    """Fit quadratics to independent runs, and test `x`; `design` is (points, centre, scale)."""
    points, middle, half = design
    slacks, values = np.vstack([b.slacks for b in batches]), np.vstack([b.values for b in batches])
    live, used = task.limits.live(slacks[:, task.limits.noisy])
    known = batches[0].names
    names = [task.objective, *(resolve_name(name, known) for name in used)]
    responses = {name: values[:, known.index(name)] for name in names}
    # Only the bootstrap draws on the search's stream, which the other tests leave as it is.
    rng = int(task.rng.integers(2**32)) if method == "bootstrap" else None
    formula, frame, options = second_order_model(task, points, responses, middle, half)
    with muted(RSMWarning):  # the test keeps each of its warnings as a note
        fits = fit_multi(formula, frame, **options)
        test = kkt_test(fits, x, alpha=alpha, method=method, rng=rng, subject_to=live, **task.goal)
    return Extras(surface=fits, kkt=test)
