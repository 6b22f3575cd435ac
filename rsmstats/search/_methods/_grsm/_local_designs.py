"""The local designs of generalized RSM, within the limits on factors, and its KKT test."""

import numpy as np

from rsmstats._base._checks import resolve_name
from rsmstats._base._muting import muted
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError, RSMWarning
from rsmstats.inference import kkt_test
from rsmstats.models import fit_multi
from rsmstats.search._methods._local_fit import coded_design, place, second_order_model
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
    """Return a composite design round `x`, with three centre runs; and its centre and scale."""
    design = np.vstack([coded_design(len(x), 2), np.zeros((3, len(x)))])
    limits = task.limits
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


def kkt_from_runs(
    task: Task, x: Array, design: tuple[Array, Array, Array], outputs: Outputs, alpha: float
) -> Extras:
    """Fit quadratics to independent runs, and test `x`; `design` is (points, centre, scale)."""
    points, middle, half = design
    live, used = task.limits.live(outputs.slacks[:, task.limits.noisy])
    names = [task.objective, *(resolve_name(name, outputs.names) for name in used)]
    responses = {name: outputs.values[:, outputs.names.index(name)] for name in names}
    formula, frame, options = second_order_model(task, points, responses, middle, half)
    with muted(RSMWarning):  # the test keeps each of its warnings as a note
        fits = fit_multi(formula, frame, **options)
        return Extras(
            surface=fits, kkt=kkt_test(fits, x, alpha=alpha, subject_to=live, **task.goal)
        )
