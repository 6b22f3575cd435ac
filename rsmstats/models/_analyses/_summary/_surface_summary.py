"""The one-page summary of a surface."""

import contextlib

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses import _diagnostics as checks
from rsmstats.models._analyses._adequacy import LEVEL, curvature, lack_of_fit
from rsmstats.models._analyses._anova import anova
from rsmstats.models._analyses._ascent import steepest
from rsmstats.models._analyses._boxcox import boxcox
from rsmstats.models._analyses._canonical import canonical
from rsmstats.models._analyses._effects import averaged_contrasts, contrast_table
from rsmstats.models._analyses._equation import natural_params, write_equation
from rsmstats.models._analyses._lenth import lenth
from rsmstats.models._analyses._statistics import significance, statistics
from rsmstats.models._analyses._summary._blending import (
    component_table,
    mixture_sentences,
    mixture_shape,
    scheffe_table,
)
from rsmstats.models._analyses._summary._records import moving_together, resting_on_drift, run_order
from rsmstats.models._analyses._summary._wrong_family import family_caution
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._estimators._mixed._report import random_groups
from rsmstats.models._predictor._quadratic import Quadratic
from rsmstats.models._transforms._own_scale import scale_cautions, scale_note, shape_in_own_units
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number, p_equals, percent, settings

#: With more coefficients than this, a table is easier to read than an equation.
_LONGEST_EQUATION = 30
#: A term that moves no prediction by this share of the response is only rounding error.
_ROUNDING = 1e-13
#: Settings that differ by less than this share of their range differ only by arithmetic.
_UNSEEN_DRIFT = 1e-6
#: The variance inflation at which a coefficient is called imprecise.
_HIGH_VIF = 10
#: Box-Cox is tried where the largest response is this many times the smallest. Over a narrower
#: range every power is nearly a straight line.
_WIDE_RANGE = 3
#: The headings of the measures of fit, under their names in `Surface.statistics`.
_HEADINGS = {
    "rsquared": "R-squared",
    "rsquared_adj": "adjusted",
    "rsquared_pred": "predicted",
    "press": "PRESS",
    "cv": "CV %",
    "adequate_precision": "adequate precision",
    "aicc": "AICc",
    "bic": "BIC",
    "null_deviance": "null deviance",
    "overdispersion_pvalue": "p for overdispersion",
}


def topics(fitted: Fitted) -> dict[str, Summary | NotEstimableError]:
    """Return each section, or the reason why it cannot be made."""
    sections = {
        "coefficients": _coefficients,
        "goodness": _goodness,
        "groups": random_groups,
        "variance": _variance,
        "adequacy": _adequacy,
        "order": run_order,
        "influence": _influence,
        "transformation": _transformation,
        "shape": _shape,
    }
    found: dict[str, Summary | NotEstimableError] = {"overview": _overview(*fitted)}
    for name, section in sections.items():
        try:
            found[name] = section(fitted.estimator)
        except NotEstimableError as reason:
            found[name] = reason
    return found


def describe(fitted: Fitted) -> Summary:
    """Put the sections together. One that cannot be made gives its reason as a caution."""
    pieces = [
        each if isinstance(each, Summary) else Summary("", cautions=[str(each)])
        for each in topics(fitted).values()
    ]
    return _joined(pieces, f"Response surface of {fitted.estimator.response.label}")


def _joined(pieces: list[Summary], title: str = "") -> Summary:
    return Summary(
        title,
        [part for piece in pieces for part in piece.parts],
        findings=[finding for piece in pieces for finding in piece.findings],
        cautions=dict.fromkeys(caution for piece in pieces for caution in piece.cautions),
    )


def _overview(fit: Estimator, formula: str, dropped: tuple[str, ...]) -> Summary:
    text = [f"{formula}, fitted to {len(fit.runs):,} runs by {fit.description}."]
    text += [*filter(None, [fit.units]), *mixture_sentences(fit), *_recognised(fit)]
    for name, levels in fit.spec.levels.items():
        role = "a block" if name in fit.spec.roles.blocks else "categorical"
        text.append(f"{name} is {role}, with levels {join_words(levels, most=8)}.")
    text += [f"{name} is a numeric covariate." for name in fit.spec.roles.covariates]
    if fit.response.label not in fit.runs.variables and fit.normal:
        text.append(scale_note(fit))
    cautions = [*fit.runs.notes, *moving_together(fit), *resting_on_drift(fit)]
    cautions += scale_cautions(fit)
    cautions[:0] = filter(None, [family_caution(fit)])
    cautions[:0] = filter(None, [fit.runs.structure.grouping])
    if dropped:
        text.append(f"Reduction dropped {join_words(dropped)}.")
        cautions.append(
            f"The terms for {fit.response.label} were chosen on these same runs, so its p-values "
            "and intervals are optimistic."
        )
    if fit.caveat:
        cautions.append(fit.caveat)
    tables = [component_table(fit, fit.spec.simplex)] if fit.spec.simplex else []
    return Summary("", [" ".join(text), *tables, *_coding(fit)], cautions=cautions)


def _recognised(fit: Estimator) -> list[str]:
    """Say what was inferred about the design, the replicates and the region."""
    structure, label, text = fit.runs.structure, fit.runs.options.replicates, []
    if structure.standard:
        text.append(f"The runs form {structure.design}.")
    elif structure.records:
        text.append("The settings follow no standard design, so the rows are taken for records.")
    if structure.points is not None and (label or structure.drift > _UNSEEN_DRIFT):
        count = len(np.unique(structure.points))
        text.append(
            f"The recorded settings lie up to {100 * structure.drift:.2g}% of a factor's range "
            f"from {count:,} set points{f', as {label} names them' if label else ''}. The fit uses "
            "them as recorded, and runs at one set point count as replicates."
        )
    if any(cut.kind == "leverage" for cut in fit.runs.region(fit.spec.factors)._further):
        text.append("The region follows the shape of the runs, through a limit on leverage.")
    return text


def _coding(fit: Estimator) -> list[Table]:
    spec, bounds = fit.spec, fit.runs.region(fit.spec.factors).bounds
    if not (
        names := [name for name in spec.factors if name not in (fit.runs.options.mixture or ())]
    ):
        return []
    rows = [[*spec.coding[name], *bounds[name]] for name in names]
    frame = pd.DataFrame(rows, names, ["at -1", "at +1", "lowest run", "highest run"])
    uncoded = _uncoded(fit)
    which = "Factors" if len(uncoded) == len(rows) else "Factors without a given coding"
    note = (
        f"{which} keep their natural values, because coding would change a model that lacks an "
        "intercept or the parents of a term."
    )
    return [Table("Coding", frame, note=note if uncoded else "")]


def _uncoded(fit: Estimator) -> list[str]:
    """List the factors that are fitted in natural units, though the design would code them."""
    spec, given = fit.spec, {*fit.runs.options.coding, *(fit.runs.options.mixture or ())}
    # A factor that was typed in coded units may have drifted a little from them.
    slack = 4 * fit.runs.structure.drift
    return [
        name
        for name, ends in spec.coding.items()
        if name not in given and np.abs(np.subtract(ends, spec.layout[name])).max() > slack
    ]


def _coefficients(fit: Estimator) -> Summary:
    cautions = []
    inflation, rows = checks.vif(fit), averaged_contrasts(fit)
    try:
        frame = contrast_table(fit, rows).assign(VIF=inflation)
    except NotEstimableError as reason:
        frame = pd.DataFrame({"coef": rows @ fit.beta}, fit.spec.labels)
        cautions.append(str(reason))
    note = _coefficient_note(fit, frame.index[(rows != np.eye(len(rows))).any(axis=1)])
    # Sums that should cancel leave rounding noise, which would print as 3.1e-15.
    reach = np.abs(fit.design.by_cell).max(axis=0)
    noise = np.abs(frame["coef"].to_numpy()) * reach < _ROUNDING * fit.linear_size
    frame.loc[noise, frame.columns.intersection(["coef", "t"])] = 0.0
    if not fit.normal and fit.has_error and np.isinf(fit.uncertainty.df):
        frame = frame.rename(columns={"t": "z"})
    # A component's coefficient is no effect, so zero means nothing to it.
    frame.loc[list(fit.spec.blending_terms), frame.columns.intersection(["t", "pvalue"])] = np.nan
    if fit.spec.has_intercept and len(high := inflation[inflation > _HIGH_VIF]):
        cautions.append(
            f"The runs barely separate {join_words(high.index, most=6)} from other terms (VIF up "
            f"to {number(high.max(), 3)}), so those coefficients are imprecise."
        )
    title = "Coefficients, in coded units"
    if uncoded := _uncoded(fit):
        some = f"with {join_words(uncoded)} " if len(uncoded) < len(fit.spec.factors) else ""
        title = f"Coefficients, {some}in natural units"
        if fit.spec.has_intercept:
            cautions.append(
                f"The model of {fit.response.label} has a term without its parents, so it depends "
                "on where the factors' zeros lie, and it was fitted in natural units. If it was "
                "meant in coded units, add the missing terms or give the coding (coding=)."
            )
    if len(frame) > _LONGEST_EQUATION:
        frame, equations = frame.assign(natural=natural_params(fit)), []
    elif all(pair == (-1, 1) for pair in fit.spec.coding.values()):
        equations = [f"Equation: {write_equation(fit)}"]
    else:
        equations = [f"Coded: {write_equation(fit, coded=True)}", f"Natural: {write_equation(fit)}"]
    table = Table(title, frame, note=note)
    if fit.spec.simplex:
        table = scheffe_table(fit, fit.spec.simplex, frame, note)
        equations = equations and [f"Equation, in natural units: {write_equation(fit)}"]
    return Summary("", [table, *equations], cautions=cautions)


def _coefficient_note(fit: Estimator, averaged: pd.Index) -> str:
    notes = []
    if fit.scale.link:
        notes.append(
            f"They are on the scale of the {fit.scale.link} link. These are Wald's tests; those "
            "by likelihood ratio (term_tests) are more reliable."
        )
    if len(averaged):
        notes.append(
            f"The effect of {join_words(averaged, most=6)} differs between levels, and is shown as "
            "their average. Equations and VIFs take it at the first level."
        )
    return " ".join(notes)


def _goodness(fit: Estimator) -> Summary:
    values = statistics(fit).rename(_HEADINGS).replace(np.inf, np.nan).dropna()
    table = Table("Fit", pd.DataFrame([values.to_dict()]), index=False)
    if not fit.has_error:
        return Summary("", [table])
    share = percent(round(values["R-squared"], 3))
    total = "variation" if fit.normal else "deviance"
    finding = f"The model explains {share} of the {total} in {fit.response.label}"
    cautions = []
    if "predicted" in values:
        finding += f" (predicted R-squared {values['predicted']:.3f})"
        if values["predicted"] < 0:
            cautions.append(
                f"The model predicts a left-out run of {fit.response.label} worse than the mean "
                "does. It may have too many terms, or too few runs."
            )
    pieces = [Summary("", [table], findings=[f"{finding}."], cautions=cautions)]
    with contextlib.suppress(NotEstimableError):
        pieces.insert(0, significance(fit))
    return _joined([*pieces, fit.dispersion_check()])


def _variance(fit: Estimator) -> Summary:
    frame = anova(fit)
    note = ""
    if not fit.normal:
        return Summary("", [deviance_table(fit, frame)])
    if not fit.classical:
        note = "The tests respect the error structure, under which sums of squares do not apply."
        if frame["F"].isna().any():
            note += " A blank test needs more replications."
    frame.loc[frame["sum_sq"] <= fit.noise_floor, ["sum_sq", "mean_sq"]] = 0.0
    return Summary("", [Table("Analysis of variance", frame.dropna(axis=1, how="all"), note=note)])


def deviance_table(fit: Estimator, frame: pd.DataFrame) -> Table:
    """Head a table of `anova` as an analysis of deviance."""
    known = fit.has_error and np.isinf(fit.uncertainty.df)
    note = "Each F is a deviance per degree of freedom, over Pearson's estimate of the dispersion."
    if known:
        note = "The tests are by likelihood ratio, with chi-squared as the reference."
    if "theta" in fit.own_measures and "Lack of fit" in frame.index:
        note += " Lack of fit has an F test against the replicates."
    frame = frame.drop(columns=["mean_sq", "F"] if known else "mean_sq").dropna(axis=1, how="all")
    return Table("Analysis of deviance", frame.rename(columns={"sum_sq": "deviance"}), note=note)


def _adequacy(fit: Estimator) -> Summary:
    if not fit.has_error:
        with contextlib.suppress(NotEstimableError):
            return lenth(fit, LEVEL).summary()
        return Summary("")
    verdicts, reasons = [], []
    for test in (lack_of_fit, curvature):
        try:
            verdicts.append(test(fit).summary())
        except NotEstimableError as reason:
            reasons.append(reason)
    if not verdicts:
        raise reasons[0]  # most designs have no curvature test, so its reason is no news
    return _joined(verdicts)


def _influence(fit: Estimator) -> Summary:
    found, name = checks.influence(fit), fit.response.label
    findings, cautions, rows = [], [], fit.runs.name_rows
    if found.outlier.any():
        cautions.append(
            f"Check {rows(found.outlier)} for an outlier in {name} (studentised residual "
            f"{number(np.nanmax(np.abs(found.studentized)), 3)}, "
            f"{p_equals(np.nanmin(found.pvalues))} allowing for {np.sum(~found.pinned):,} runs)."
        )
    elif found.limit < np.inf:
        findings.append(f"No run of {name} stands out as an outlier.")
    if found.influential.any():
        cautions.append(
            f"The fit of {name} leans heavily on {rows(found.influential)} "
            f"(Cook's distance above {checks.COOK_LIMIT:g})."
        )
    if found.pinned.any():
        cautions.append(
            f"The model must pass through {rows(found.pinned)}, so an error there would "
            "go unseen, and PRESS is undefined."
        )
    return Summary("", findings=findings, cautions=cautions)


def _transformation(fit: Estimator) -> Summary:
    if 0 < _WIDE_RANGE * fit.y.min() < fit.y.max():
        with contextlib.suppress(NotEstimableError):
            return Summary("", cautions=boxcox(fit, LEVEL).summary().cautions)
    return Summary("")


def _shape(fit: Estimator) -> Summary:
    spec = fit.spec
    if spec.mixtures:
        return mixture_shape(fit)
    crossed = {name for term in spec.terms if any(term.powers) for name in term.inputs}
    averaged = [name for name in spec.levels if name in crossed]
    cautions = []
    if averaged:
        cautions.append(
            f"The surface of {fit.response.label} differs between the levels of "
            f"{join_words(averaged)}; the shape given here is their average."
        )
    try:
        if spec.highest_power > 1:
            shape = canonical(fit, Quadratic(fit, {}, spec.coding), LEVEL).summary()
            cautions += shape.cautions
            return Summary("", shape.tables, findings=shape.findings, cautions=cautions)
        plane = Quadratic(fit, {}, spec.layout)
        path = steepest(plane, [0, 1], maximize=True, extrapolate=True).iloc[:, :-1]
    except NotEstimableError as reason:
        return Summary("", [f"There is no canonical analysis. {reason}"])
    spans = fit.spec.layout.half_range.to_dict()
    finding = (
        f"The model of {fit.response.label} has no squares, so it has no peak or trough. From the "
        f"centre ({settings(path.iloc[0], spans)}) it rises fastest towards "
        f"{settings(path.iloc[1], spans)}."
    )
    return Summary("", findings=[finding, *shape_in_own_units(fit)], cautions=cautions)
