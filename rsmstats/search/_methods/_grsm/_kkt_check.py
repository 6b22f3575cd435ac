"""The KKT test of a point of a search, from a composite design round it."""

import warnings
from typing import Any

import numpy as np

from rsmstats._base._checks import resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMWarning
from rsmstats.inference._kkt._kkt_test import kkt_test
from rsmstats.models._fit import fit_multi
from rsmstats.search._methods._local_fit import second_order_model
from rsmstats.search._protocol import Extras, Outputs, Task


def kkt_from_runs(
    task: Task, x: Array, design: tuple[Array, Array, Array], outputs: Outputs, alpha: float
) -> Extras:
    """Fit quadratics to independent runs, and test `x`; `design` is (points, centre, scale)."""
    limits, (points, middle, half) = task.limits, design
    # A slack that never changes, as with a service level of 100%, can neither be fitted nor bind.
    kept = (np.ptp(outputs.slacks, axis=0) > 0) | (outputs.slacks[0] <= 0)
    used = np.array(limits.responses, dtype=object)[limits.on_responses[kept].any(axis=0)]
    names = [task.objective, *(resolve_name(name, outputs.names) for name in used)]
    responses = {name: outputs.responses[name] for name in names}
    formula, frame, options = second_order_model(task, points, responses, middle, half)
    problem: dict[str, Any] = {
        "minimize" if task.sign > 0 else "maximize": task.objective,
        "subject_to": [label for label, keep in zip(limits.labels, kept, strict=True) if keep],
        "bounds": {name: (task.lower[j], task.upper[j]) for j, name in enumerate(task.factors)},
    }
    with warnings.catch_warnings():
        # The test keeps each of its warnings as a caution.
        warnings.simplefilter("ignore", RSMWarning)
        fits = fit_multi(formula, frame, **options)
        return Extras(surface=fits, kkt=kkt_test(fits, x, alpha=alpha, **problem))
