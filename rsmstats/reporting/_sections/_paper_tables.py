"""What papers print about a model: its kind and order, its terms, and its measures of fit."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from rsmstats.errors import NotEstimableError
from rsmstats.geometry import Coding
from rsmstats.models import Surface
from rsmstats.models._interface import deviance_table_of, predictor_of, response_of
from rsmstats.summary import Table
from rsmstats.summary._format import percent
from rsmstats.summary._phrase import about, joined, phrase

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
#: Contributions that miss the model's by less than this many points are taken to add up.
_ADDS_UP = 0.5
#: The pairs of more levels than this would fill a page.
_MOST_LEVELS = 8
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
        yield Table(
            "Orders of model", frame.rename(columns=MEASURES), note=note, _attached=["verdict"]
        )


def term_table(fit: Surface) -> Iterator[Table]:
    """Give the analysis of variance with a row for each term."""
    with contextlib.suppress(NotEstimableError):
        whole = fit.anova(by="term", contribution=True)
        frame = whole.dropna(axis=1, how="all")
        for name in frame.columns.intersection(["sum_sq", "mean_sq"]):
            frame[name] = frame[name].mask(frame[name] < _ROUNDING * frame[name].max(), 0.0)
        note = "Each term is tested with all the others in the model."
        table = Table("Analysis of variance", frame.rename_axis("source"))
        if response_of(fit).explains == "deviance":
            table = deviance_table_of(fit, whole.rename_axis("source"))
        yield replace(table, note=joined([note, _on_contributions(frame), table.note]))


def _on_contributions(frame: pd.DataFrame) -> str:
    """Say what the percentages mean where they do not add up."""
    if "contribution" not in frame or "Model" not in frame.index:
        return ""
    shares = frame["contribution"]
    if abs(shares.loc[:"Residual"].iloc[1:-1].sum() - shares["Model"]) < _ADDS_UP:
        return ""
    return (
        "A contribution is what one term adds to all the others. The terms are correlated, so "
        "theirs do not add up to the model's."
    )


def coefficients_table(tables: Mapping[str, Table], codings: Iterable[Coding]) -> Table:
    """Set the tables of several responses' coefficients side by side, with their p-values."""
    terms = pd.Index(dict.fromkeys(term for each in tables.values() for term in each.frame.index))
    columns, headers, errors = {}, {}, {}
    for name, table in tables.items():
        own = table.frame.reindex(terms)
        columns[f"{name} coef"], headers[f"{name} coef"] = own["coef"], name
        if "se" in own:
            errors[f"{name} coef"] = own["se"].to_numpy()
            columns[f"{name} pvalue"], headers[f"{name} pvalue"] = own["pvalue"], "p-value"
    titles = {each.title for each in tables.values()}
    notes = [each.note for each in tables.values()]
    remarks = [notes[0]] if len(set(notes)) == 1 else []
    if len(titles) > 1 or not remarks:
        remarks.append("Each response's own table of coefficients gives their units and scale.")
    if any(len(each.frame) < len(terms) for each in tables.values()):
        remarks.append("A model lacks the terms that are blank.")
    if recoded := _coded_differently(codings):
        warning = "The models code {names} differently, so their coefficients do not compare."
        remarks.append(phrase(warning, names=recoded))
    title = about(titles.pop() if len(titles) == 1 else "Coefficients", "all responses")
    frame = pd.DataFrame(columns).rename_axis("term")
    tests = [f"{name} pvalue" for name in tables]
    return Table(
        title, frame, note=joined(remarks), _headers=headers, _errors=errors, _attached=tests
    )


def _coded_differently(codings: Iterable[Coding]) -> list[str]:
    """Return the factors whose coded -1 and +1 are not the same in every model."""
    ends = defaultdict(list)
    for coding in codings:
        for name, half in coding.half_range.items():
            ends[str(name)].append([coding.center[name] - half, coding.center[name] + half])
    return [name for name, own in ends.items() if np.ptp(own, axis=0).max() > 1e-6 * np.ptp(own)]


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
    frame = measures.rename(MEASURES).to_frame().T
    return Table("Measures of fit", frame, note=note.strip(), index=False, _attached=["BIC"])


def level_tables(fit: Surface, alpha: float) -> Iterator[Table]:
    """Compare the levels of each categorical factor, unless one coefficient does that already."""
    response, blocks = response_of(fit), predictor_of(fit).runs.roles.blocks
    for name, levels in fit.levels.items():
        if name in blocks or not 2 < len(levels) <= _MOST_LEVELS:
            continue
        shared = (term for term in response.terms if name in term.inputs)
        partners = dict.fromkeys(n for t in shared for n in (*t.powers, *t.inputs) if n != name)
        where = phrase(
            "The limits are at {level:percent}. Any numeric columns stand at their means, and any "
            "other levels are averaged.{partners:? The differences change with {partners}.}",
            level=1 - alpha,
            partners=list(partners),
        )
        tukey = phrase(
            "The p-values and limits hold for all the pairs together, by Tukey's method."
            "{link:? The differences are on the scale of the link.}",
            link=response.explains == "deviance",
        )
        with contextlib.suppress(NotEstimableError):
            means, pairs = fit.means(name, alpha=alpha), fit.pairwise(name, alpha=alpha)
            labels = pd.Index([f"{a} less {b}" for a, b in pairs.index], name=name)
            pairs = pairs.set_axis(labels).drop(columns=["df", "statistic"])
            yield Table(f"Adjusted means by {name}", means.drop(columns="df"), note=where)
            yield Table(f"Differences by {name}", pairs, note=tukey)
