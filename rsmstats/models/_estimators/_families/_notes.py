"""What a generalised linear fit says of itself: its method, its units and its separation."""

import numpy as np

from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._families._observations import Family
from rsmstats.models._estimators._families._separation import Separation
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase, worded

_NAMES = {
    "poisson": "Poisson",
    "quasipoisson": "quasi-Poisson",
    "quasibinomial": "quasi-binomial",
    "negative_binomial": "negative binomial",
}


def family_name(family: Family) -> str:
    """Name the family as a statistician would."""
    return _NAMES.get(family.name, family.name)


def method(family: Family) -> str:
    """Name the method, as a phrase."""
    details = [f"the {family.link} link"]
    sizes = {"trials": family.trials, "exposure": family.exposure, "weights": family.weights}
    details += [
        phrase("{column} as the {role}", column=column, role=role)
        for role, column in sizes.items()
        if column
    ]
    if family.firth:
        details.append("Firth's penalty")
    return phrase("{name} regression with {details}", name=family_name(family), details=details)


def family_option(family: Family) -> str:
    """Name the option that chose the family."""
    return worded(
        f"family={family.name!r}",
        command=f"--family {family.name}",
        report=f"the {family_name(family)} family",
    )


def units(name: str, family: Family, trials: float) -> str:
    """Say what the predictions are, where they are not in the units of the response's column."""
    if family.exposure:
        return note("units.rate", name, exposure=family.exposure)
    return note("units.share", name, trials=family.trials, size=trials) if family.trials else ""


def separated(fit: Estimator, family: Family, separation: Separation) -> Note:
    """Name the runs and the coefficients of a separation."""
    return note(
        "family.separation",
        fit.response.label,
        rows=fit.runs.name_rows(np.flatnonzero(separation.points[fit.runs.cells])),
        terms=np.array(fit.spec.labels)[separation.touches(np.eye(len(fit.beta)))].tolist(),
        proportions=family.proportions,
    )
