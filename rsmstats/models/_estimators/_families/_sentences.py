"""What a generalised linear fit says of itself: its method, its units and its weaknesses."""

import numpy as np

from rsmstats._base._checks import join_words
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._families._goodness import PearsonTest
from rsmstats.models._estimators._families._observations import Family
from rsmstats.models._estimators._families._separation import Separation
from rsmstats.summary._format import number, p_equals

_NAMES = {
    "poisson": "Poisson",
    "quasipoisson": "quasi-Poisson",
    "quasibinomial": "quasi-binomial",
    "negative_binomial": "negative binomial",
}


def method(family: Family) -> str:
    """Name the method, as a phrase."""
    details = [f"the {family.link} link"]
    sizes = {"trials": family.trials, "exposure": family.exposure, "weights": family.weights}
    details += [f"{column} as the {role}" for role, column in sizes.items() if column]
    details += ["Firth's penalty"] * family.firth
    return f"{_NAMES.get(family.name, family.name)} regression with {join_words(details)}"


def units(name: str, family: Family, trials: float) -> str:
    """Say what the predictions are, where they are not in the units of the response's column."""
    if family.exposure:
        return f"Values of {name} are per unit of {family.exposure}, and a new run has one unit."
    if family.trials:
        return (
            f"Values of {name} are shares of {family.trials}, from 0 to 1, and a new run has "
            f"{trials:,.0f} trials."
        )
    return ""


def separated(fit: Estimator, family: Family, separation: Separation) -> str:
    """Name the runs and the coefficients of a separation."""
    lost = np.array(fit.spec.labels)[separation.touches(np.eye(len(fit.beta)))]
    rows = fit.runs.name_rows(np.flatnonzero(separation.points[fit.runs.cells]))
    bound = "all trials or none succeed" if family.proportions else "the count is zero"
    return (
        f"There is separation in {fit.response.label}: the model can exactly match {rows}, "
        f"where {bound}. So there is no finite estimate of {join_words(lost, most=6)}, and any "
        "value that is shown is arbitrary. The tests of terms still hold roughly. For finite "
        "estimates use Firth's method (firth=True), or remove terms."
    )


def overdispersed(name: str, family: Family, test: PearsonTest, *, misfit: bool) -> str:
    """Say how large the overdispersion is, and what to do. `misfit` if replicates show none."""
    other = "" if family.proportions else " or 'negative_binomial'"
    first = "Unless terms are missing"
    if misfit:
        first = "The replicates show no such excess, so first add terms. If it remains"
    return (
        f"There is overdispersion in {name}: its variance about the model is "
        f"{number(test.statistic / test.df, 3)} times what family={family.name!r} allows "
        f"({p_equals(test.pvalue)}), so p-values and intervals are too optimistic. "
        f"{first}, use family='quasi{family.name}'{other}."
    )


def not_overdispersed(name: str, test: PearsonTest) -> str:
    """Report a test that found nothing."""
    figures = f"dispersion {test.statistic / test.df:.2f}, {p_equals(test.pvalue)}"
    return f"There is no significant overdispersion in {name} ({figures})."


def few_events(fit: Estimator, family: Family, events: float) -> str:
    """Say that there are too few events for large-sample tests."""
    what = "of the rarer outcome" if family.proportions else "counted in all"
    return (
        f"With only {events:,.0f} {what} for {len(fit.beta)} coefficients, effects on "
        f"{fit.response.label} are overstated and its p-values somewhat too small. Firth's method "
        "(firth=True) corrects that."
    )


def few_runs(fit: Estimator) -> str:
    """Say that theta is estimated from too few runs."""
    return (
        f"With {len(fit.y):,} runs for {len(fit.beta)} coefficients, the negative binomial tends "
        f"to understate the variance of {fit.response.label}, so p-values and intervals are "
        "optimistic. In small experiments family='quasipoisson' keeps its levels better."
    )
