"""What papers print about a model: its kind and order, its terms, and its measures of fit."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rsmstats.errors import NotEstimableError
from rsmstats.models import Surface
from rsmstats.models._interface import deviance_table_of, predictor_of, response_of
from rsmstats.summary import Table
from rsmstats.summary._format import percent
from rsmstats.summary._phrase import joined

#: The measures of fit in words, in the order in which they are shown.
MEASURES = {
    "mean": "mean",
    "sigma": "residual SD",
    "cv": "CV (%)",
    "rsquared": "R²",
    "rsquared_adj": "adjusted R²",
    "rsquared_pred": "predicted R²",
    "press": "PRESS",
    "adequate_precision": "adequate precision",
    "aicc": "AICc",
    "bic": "BIC",
    "null_deviance": "null deviance",
    "overdispersion_pvalue": "overdispersion pvalue",
}
#: A sum of squares below this share of the largest is only rounding.
_ROUNDING = 1e-20
_ORDERS = {1: "first-order", 2: "second-order", 3: "third-order"}
_BLENDS = {1: "linear", 2: "quadratic", 3: "cubic"}


def model_kind(fit: Surface) -> str:
    """Return a phrase that follows "a", such as "reduced second-order model"."""
    terms = response_of(fit).terms
    powers = [list(term.powers.values()) for term in terms if term.powers and not term.inputs]
    degree, count = max(map(sum, powers), default=0), len(fit.factors)
    if degree == 0:
        return "regression model"
    if predictor_of(fit).mixtures:
        return f"{_BLENDS.get(degree, 'polynomial')} mixture model"
    if degree > 1 and max(map(max, powers)) == 1:
        return "two-factor interaction model" if degree == 2 else "factorial model"
    whole = len(powers) == math.comb(count + degree, degree) - 1
    return f"{'' if whole else 'reduced '}{_ORDERS.get(degree, 'polynomial')} model"


def orders_table(fit: Surface, alpha: float) -> Iterator[Table]:
    """Compare the polynomials of each order, if the runs can test more than one."""
    with contextlib.suppress(NotEstimableError):
        orders = fit.orders(alpha=alpha)
        if orders["pvalue"].count() < 2:
            return
        verdict = orders["suggested"].map({True: "suggested", False: ""})
        frame = orders.drop(columns=["formula", "aliased", "suggested"]).dropna(axis=1, how="all")
        if "refused" in frame:
            verdict = verdict.mask(frame.pop("refused").fillna("") != "", "cannot be fitted")
        frame = frame.assign(verdict=verdict.mask(orders["aliased"], "aliased"))
        note = (
            "The first p-value tests the terms that an order adds. The highest order that is "
            f"significant at {percent(alpha)} is suggested."
        )
        if orders["aliased"].any():
            note += " The runs cannot fit an order that is aliased."
        yield Table("Orders of model", frame.rename(columns=MEASURES), note=note)


def term_table(fit: Surface) -> Iterator[Table]:
    """Give the analysis of variance with a row for each term."""
    with contextlib.suppress(NotEstimableError):
        frame = fit.anova(by="term").dropna(axis=1, how="all")
        for name in frame.columns.intersection(["sum_sq", "mean_sq"]):
            frame[name] = frame[name].mask(frame[name] < _ROUNDING * frame[name].max(), 0.0)
        note = "Each term is tested with all the others in the model."
        table = Table("Analysis of variance", frame.rename_axis("source"))
        if response_of(fit).explains == "deviance":
            table = deviance_table_of(fit, fit.anova(by="term").rename_axis("source"))
        yield replace(table, note=joined([note, table.note]))


def measures_table(fit: Surface) -> Table:
    """Give the measures of fit that the data support."""
    measures = fit.statistics().replace(np.inf, np.nan).dropna()
    note = ""
    if response_of(fit).explains == "deviance":
        note = "R² is the share of the deviance that is explained. "
    if "adequate_precision" in measures:
        note += (
            "Adequate precision is the range of the predictions over their average standard "
            "error. It should be 4 or more."
        )
    return Table(
        "Measures of fit", measures.rename(MEASURES).to_frame().T, note=note.strip(), index=False
    )
