"""The KKT test of a point of a search, from a composite design round it."""

import warnings

from rsmstats._base._checks import resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMWarning
from rsmstats.inference import kkt_test
from rsmstats.models import fit_multi
from rsmstats.search._methods._local_fit import second_order_model
from rsmstats.search._protocol import Extras, Outputs, Task


def kkt_from_runs(
    task: Task, x: Array, design: tuple[Array, Array, Array], outputs: Outputs, alpha: float
) -> Extras:
    """Fit quadratics to independent runs, and test `x`; `design` is (points, centre, scale)."""
    points, middle, half = design
    live, used = task.limits.live(outputs.slacks[:, task.limits.noisy])
    names = [task.objective, *(resolve_name(name, outputs.names) for name in used)]
    responses = {name: outputs.responses[name] for name in names}
    formula, frame, options = second_order_model(task, points, responses, middle, half)
    with warnings.catch_warnings():
        # The test keeps each of its warnings as a caution.
        warnings.simplefilter("ignore", RSMWarning)
        fits = fit_multi(formula, frame, **options)
        return Extras(
            surface=fits, kkt=kkt_test(fits, x, alpha=alpha, subject_to=live, **task.goal)
        )
