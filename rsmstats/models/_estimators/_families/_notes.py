"""What a generalised linear fit says of itself: its method, its units and its weaknesses."""

import contextlib
from collections.abc import Callable

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._families._goodness import DevianceSplit, PearsonTest
from rsmstats.models._estimators._families._observations import Family
from rsmstats.models._estimators._families._separation import Separation
from rsmstats.models._estimators._uncertainty import FTest
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase, worded

_LEVEL = 0.05
# Above this squared coefficient of variation, a gamma fit finds too many outliers.
_VERY_SKEWED = 0.4
# With fewer events than this for each coefficient, a test at 5% errs 7% to 11% of the time.
_FEW_EVENTS = 5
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


def units(name: str, family: Family) -> Note | None:
    """Say what the predictions are, where they are not in the units of the response's column."""
    if family.exposure:
        return note("units.rate", name, exposure=family.exposure)
    return note("units.share", name, trials=family.trials) if family.trials else None


def separated(fit: Estimator, family: Family, separation: Separation) -> Note:
    """Name the runs and the coefficients of a separation."""
    return note(
        "family.separation",
        fit.response.label,
        rows=fit.runs.name_rows(np.flatnonzero(separation.points[fit.runs.cells])),
        terms=np.array(fit.spec.labels)[separation.touches(np.eye(len(fit.beta)))].tolist(),
        proportions=family.proportions,
    )


def dispersion(
    fit: Estimator, family: Family, test: PearsonTest, split: Callable[[], DevianceSplit]
) -> Note:
    """Report the test of overdispersion. `split` parts the deviance, if there are replicates."""
    figures = {"dispersion": test.statistic / test.df, "pvalue": test.pvalue}
    if test.pvalue >= _LEVEL:
        return note("family.not_overdispersed", fit.response.label, **figures)
    misfit = False  # whether the excess is all lack of fit, and none of it among replicates
    with contextlib.suppress(NotEstimableError):
        parts = split()
        excess = FTest(parts.pure / parts.df_pure, parts.df_pure, np.inf)
        misfit = parts.test.pvalue < _LEVEL < excess.pvalue
    return note(
        "family.overdispersed",
        fit.response.label,
        family=family.name,
        distribution=family_name(family),
        counts=not family.proportions,
        misfit=misfit,
        **figures,
    )


def very_skewed(fit: Estimator, dispersion: float) -> Note | None:
    """Say if a gamma response is too skewed for large-sample tests, given a typical dispersion."""
    if dispersion <= _VERY_SKEWED:
        return None
    return note("family.very_skewed", fit.response.label, cv=float(np.sqrt(dispersion)))


def few_events(fit: Estimator, family: Family, sizes: Array) -> Note | None:
    """Say if there are too few events for large-sample tests."""
    events, size = float(fit.y @ sizes), len(fit.beta)
    if family.proportions:
        events = min(events, float(sizes.sum()) - events)
    if events >= _FEW_EVENTS * size:
        return None
    figures = {"events": events, "coefficients": size, "proportions": family.proportions}
    return note("family.few_events", fit.response.label, **figures)
