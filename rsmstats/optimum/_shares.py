"""Keep a limit that was meant as a count, or a percentage, from being read as a share."""

from collections.abc import Iterable

import numpy as np

from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint
from rsmstats.optimum._responses import Optimizable


def check_shares(model: Optimizable, rows: Iterable[Constraint]) -> None:
    """Refuse a limit or a goal above 1 for a proportion, which always or never meets it."""
    for row in rows:
        (name, weight), *others = row.coefficients.items()
        each = model._source.responses.get(name)
        if others or each is None or each.normal or each.scale.value(np.array(np.inf)) != 1:
            continue
        if weight and (limit := row.bound / weight) > 1:
            raise RSMError(
                f"{name} is predicted as a share, from 0 to 1, so {limit:g} is out of its reach. "
                "Divide a count by its trials, or a percentage by 100."
            )


def family_units(model: Optimizable) -> list[str]:
    """Say which of the responses are shares or rates."""
    own = [each for each in model._source.responses.values() if each.name in model.responses]
    return [each.units for each in own if each.units and not each.normal]
