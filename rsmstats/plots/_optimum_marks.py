"""What an optimum was asked to meet, in the form that plots need."""

from typing import Any

import numpy as np

from rsmstats.geometry._constraints import Constraint
from rsmstats.summary._format import number


def constraints_of(optimum: Any) -> list[Constraint]:
    """Return an optimum's constraints, and the limits beyond which desirability is zero."""
    constraints = list(getattr(optimum, "_constraints", ()))
    for name, desirability in (getattr(optimum, "_desirability", None) or {}).items():
        for sense, bound in ((">=", desirability.low), ("<=", desirability.high)):
            if desirability(np.array([bound]))[0] == 0:
                text = f"{name} {sense} {number(bound, 10)}"
                constraints.append(Constraint({name: 1.0}, sense, bound, text))
    return constraints


def response_limits(optimum: Any) -> dict[str, dict[str, float]]:
    """Return the tightest limit of each sense on each response or factor taken alone."""
    limits: dict[str, dict[str, float]] = {}
    for constraint in constraints_of(optimum):
        if len(constraint.coefficients) == 1:
            ((name, weight),) = constraint.coefficients.items()
            sense, bound = constraint.sense, constraint.bound / weight
            if weight < 0:
                sense = sense.translate(str.maketrans("<>", "><"))
            known = limits.setdefault(name, {})
            known[sense] = (min if sense == "<=" else max)(bound, known.get(sense, bound))
    return limits
