"""The one-page summary of a surface."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._anova import LEVEL
from rsmstats.models._estimators._uncertainty import t_pvalue
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number, p_equals, percent, settings

if TYPE_CHECKING:
    from rsmstats.models._surface import Surface

_LONGEST_EQUATION = 30
_STATISTICS = {
    "sigma": "sigma",
    "R-squared": "rsquared",
    "adjusted": "rsquared_adj",
    "predicted": "rsquared_pred",
    "PRESS": "press",
}


def describe(fit: "Surface") -> Summary:
    """Put the sections together. One that cannot be made gives its reason as a caution."""
    sections: list[Callable[[Surface], Summary]] = [
        _overview,
        _coefficients,
        _goodness,
        _variance,
        _adequacy,
        _influence,
        _transformation,
        _shape,
    ]
    pieces = []
    for section in sections:
        try:
            pieces.append(section(fit))
        except NotEstimableError as reason:
            pieces.append(_piece(cautions=[str(reason)]))
    return Summary(
        f"Response surface of {fit.response}",
        [part for piece in pieces for part in piece.parts],
        findings=[finding for piece in pieces for finding in piece.findings],
        cautions=dict.fromkeys(caution for piece in pieces for caution in piece.cautions),
    )


def _piece(
    *parts: Table | str, findings: list[str] | None = None, cautions: list[str] | None = None
) -> Summary:
    return Summary("", parts, findings=findings or (), cautions=cautions or ())


def _overview(fit: "Surface") -> Summary:
    regression = fit._regression
    text = [f"{fit.formula}, fitted to {fit.nobs:,} runs by {regression.description}."]
    for name, levels in fit.levels.items():
        role = "a block" if name in fit.blocks else "categorical"
        text.append(f"{name} is {role}, with levels {join_words(levels, most=8)}.")
    text += [f"{name} is a numeric covariate." for name in fit.covariates]
    if fit.response not in fit._runs.variables:
        text.append(f"All results are on the scale of {fit.response}.")
    cautions = list(fit._runs.notes)
    if fit._dropped:
        text.append(f"Reduction dropped {join_words(fit._dropped)}.")
        cautions.append(
            f"The terms for {fit.response} were chosen on these same runs, so its p-values and "
            "intervals are optimistic."
        )
    if regression.caveat:
        cautions.append(regression.caveat)
    return _piece(" ".join(text), *_coding(fit), cautions=cautions)


def _coding(fit: "Surface") -> Iterator[Table]:
    if not fit.factors:
        return
    rows = [[*fit.coding[name], *fit.region.bounds[name]] for name in fit.factors]
    frame = pd.DataFrame(rows, list(fit.factors), ["at -1", "at +1", "lowest run", "highest run"])
    note = ""
    if uncoded := [name for name in fit.factors if fit.coding[name] != fit._spec.layout[name]]:
        which = "Factors" if len(uncoded) == len(fit.factors) else "Factors without a given coding"
        note = (
            f"{which} keep their natural values, because coding would change a model that lacks "
            "an intercept or the parents of a term."
        )
    yield Table("Coding", frame, note=note)


def _coefficients(fit: "Surface") -> Summary:
    cautions = []
    inflation = fit.vif()
    try:
        frame = fit.coefficients()[["coef", "se", "t", "pvalue"]].assign(VIF=inflation)
    except NotEstimableError as reason:
        frame = fit.params.to_frame("coef")
        cautions.append(str(reason))
    # Sums that should cancel leave rounding noise, which would print as 3.1e-15.
    reach = np.abs(fit._regression.cell_matrix).max(axis=0)
    noise = np.abs(fit._beta) * reach < 1e-13 * np.abs(fit._regression.y).max()
    frame.loc[noise, frame.columns.intersection(["coef", "t"])] = 0.0
    if fit._spec.has_intercept and len(high := inflation[inflation > 10]):
        cautions.append(
            f"The runs barely separate {join_words(high.index, most=6)} from other terms (VIF up "
            f"to {number(high.max(), 3)}), so those coefficients are imprecise."
        )
    title = "Coefficients, in coded units"
    if len(frame) > _LONGEST_EQUATION:
        return _piece(Table(title, frame.assign(natural=fit.natural_params)), cautions=cautions)
    if all(pair == (-1, 1) for pair in fit.coding.values()):
        equations = [f"Equation: {fit.equation()}"]
    else:
        equations = [f"Coded: {fit.equation(coded=True)}", f"Natural: {fit.equation()}"]
    return _piece(Table(title, frame), *equations, cautions=cautions)


def _goodness(fit: "Surface") -> Summary:
    values = {}
    for label, name in _STATISTICS.items():
        with contextlib.suppress(NotEstimableError):
            values[label] = getattr(fit, name)
    table = Table("Fit", pd.DataFrame([values]), index=False)
    if fit.df_resid == 0:
        return _piece(table)
    finding = (
        f"The model explains {percent(round(fit.rsquared, 3))} of the variation in {fit.response}"
    )
    cautions = []
    if "predicted" in values:
        finding += f" (predicted R-squared {values['predicted']:.3f})"
        if values["predicted"] < 0:
            cautions.append(
                f"The model predicts a left-out run of {fit.response} worse than the mean does. "
                "It may have too many terms, or too few runs."
            )
    return _piece(table, findings=[f"{finding}."], cautions=cautions)


def _variance(fit: "Surface") -> Summary:
    frame = fit.anova()
    note = ""
    if not fit._regression.classical:
        note = "The tests respect the error structure, under which sums of squares do not apply."
        if frame["F"].isna().any():
            note += " A blank test needs more replications."
    frame.loc[frame["sum_sq"] <= fit._regression.noise_floor, ["sum_sq", "mean_sq"]] = 0.0
    return _piece(Table("Analysis of variance", frame.dropna(axis=1, how="all"), note=note))


def _adequacy(fit: "Surface") -> Summary:
    if fit.df_resid == 0:
        with contextlib.suppress(NotEstimableError):
            return fit.lenth().summary()
        return _piece()
    verdicts, reasons = [], []
    for test in (fit.lack_of_fit, fit.curvature):
        try:
            verdicts.append(test().summary())
        except NotEstimableError as reason:
            reasons.append(reason)
    if not verdicts:
        raise reasons[0]  # most designs have no curvature test, so its reason is no news
    return _piece(
        findings=[line for verdict in verdicts for line in verdict.findings],
        cautions=[line for verdict in verdicts for line in verdict.cautions],
    )


def _influence(fit: "Surface") -> Summary:
    table = fit.diagnostics()
    findings, cautions = [], []
    size = table["studentized"].abs().to_numpy()
    if fit._regression.classical and (tested := int(np.sum(~np.isnan(size)))):
        pvalues = t_pvalue(size, fit.df_resid - 1) * tested  # Bonferroni's correction
        if len(outliers := np.flatnonzero(pvalues < LEVEL)):
            cautions.append(
                f"Check {fit._runs.name_rows(outliers)} for an outlier in {fit.response} "
                f"(studentised residual {number(np.nanmax(size), 3)}, "
                f"{p_equals(np.nanmin(pvalues))} allowing for {tested:,} runs)."
            )
        else:
            findings.append(f"No run of {fit.response} stands out as an outlier.")
    if len(strong := np.flatnonzero(table["cooks_distance"] > 1)):
        cautions.append(
            f"The fit of {fit.response} leans heavily on {fit._runs.name_rows(strong)} "
            "(Cook's distance above 1)."
        )
    if len(pinned := np.flatnonzero(table["cooks_distance"].isna())):
        cautions.append(
            f"The model must pass through {fit._runs.name_rows(pinned)}, so an error there would "
            "go unseen, and PRESS is undefined."
        )
    return _piece(findings=findings, cautions=cautions)


def _transformation(fit: "Surface") -> Summary:
    # Over a narrower range every power is nearly a straight line.
    y = fit._regression.y
    if y.min() > 0 and y.max() > 3 * y.min():
        with contextlib.suppress(NotEstimableError):
            return _piece(cautions=list(fit.boxcox().summary().cautions))
    return _piece()


def _shape(fit: "Surface") -> Summary:
    averaged = [
        name
        for name in fit.levels
        if any(any(t.powers) and name in a.columns for t in fit._spec.terms for a, _ in t.others)
    ]
    cautions = []
    if averaged:
        cautions.append(
            f"The surface of {fit.response} differs between the levels of {join_words(averaged)}; "
            "the shape given here is their average."
        )
    try:
        if fit._spec.exponents.max(initial=0) > 1:
            shape = fit.canonical().summary()
            cautions += shape.cautions
            return _piece(*shape.tables, findings=list(shape.findings), cautions=cautions)
        path = fit.steepest([0, 1]).iloc[:, :-1]
    except NotEstimableError as reason:
        return _piece(f"There is no canonical analysis. {reason}")
    spans = fit._spec.layout.half_range.to_dict()
    finding = (
        f"The model of {fit.response} has no squares, so it has no peak or trough. From the "
        f"centre ({settings(path.iloc[0], spans)}) it rises fastest towards "
        f"{settings(path.iloc[1], spans)}."
    )
    return _piece(findings=[finding], cautions=cautions)
