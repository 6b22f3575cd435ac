"""The paragraphs and tables with which a summary describes a fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_words
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._aliases import alias_chains
from rsmstats.models._analyses._anova import anova
from rsmstats.models._analyses._beside_curvature import beside_curvature
from rsmstats.models._analyses._diagnostics import vif
from rsmstats.models._analyses._effects import averaged_contrasts, contrast_table
from rsmstats.models._analyses._equation import natural_params, only_rounding, write_equation
from rsmstats.models._analyses._statistics import statistics
from rsmstats.models._analyses._summary._blending import mixture_sentences, scheffe_table
from rsmstats.models._estimators._capabilities import (
    Deviance,
    OwnRunLaw,
    SumsOfSquares,
)
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._transforms._own_scale import scale_note
from rsmstats.summary import Table
from rsmstats.summary._phrase import Phrase, joined, option, phrase, qualified, worded

R_SQUARED = worded("R-squared", report="R²")
#: With more coefficients than this, a table is easier to read than an equation.
_LONGEST_EQUATION = 30
#: Settings that differ by less than this share of their range differ only by arithmetic.
_UNSEEN_DRIFT = 1e-6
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


def opening(fitted: Fitted) -> str:
    """Say what was fitted, and how."""
    fit = fitted.estimator
    text = "{formula}, fitted to {count} runs by {method}."
    return phrase(text, formula=fitted.formula, count=len(fit.runs), method=fit.description)


def overview(fitted: Fitted) -> list[str]:
    """Return a paragraph on the design and the roles of the columns, if there is any to say."""
    fit, roles = fitted.estimator, fitted.estimator.spec.roles
    text = [fit.units or "", *mixture_sentences(fit), *_recognised(fit)]
    for name, levels in fit.spec.levels.items():
        role = "a block" if name in roles.blocks else "categorical"
        text.append(f"{name} is {role}, with levels {join_words(levels, most=8)}.")
    text += [f"{name} is a numeric covariate." for name in roles.covariates]
    if fit.response.label not in fit.runs.variables and not isinstance(fit, OwnRunLaw):
        text.append(scale_note(fit))
    if fitted.dropped:
        text.append(phrase("Reduction dropped {terms}.", terms=fitted.dropped))
    return [joined(text)] if any(text) else []


def _recognised(fit: Estimator) -> Iterator[str]:
    """Say what was inferred about the design, the replicates and the region."""
    structure, label = fit.runs.structure, fit.runs.options.replicates
    if structure.standard:
        yield f"The runs form {structure.design}."
    elif structure.records:
        yield "The settings follow no standard design, so the rows are taken for records."
    if structure.points is not None and (label or structure.drift > _UNSEEN_DRIFT):
        yield phrase(
            "The recorded settings lie up to {drift:.2g}% of a factor's range from {count} set "
            "points{label:?, as {label} names them}. The fit uses them as recorded, and runs at "
            "one set point count as replicates.",
            drift=100 * structure.drift,
            count=len(np.unique(structure.points)),
            label=label,
        )
    if any(cut.kind == "leverage" for cut in fit.runs.region(fit.spec.factors)._further):
        yield "The region follows the shape of the runs, through a limit on leverage."


def coding(fit: Estimator) -> Iterator[Table]:
    """Tabulate the coding and the range of each factor that is no declared component."""
    spec, bounds = fit.spec, fit.runs.region(fit.spec.factors).bounds
    if names := [name for name in spec.factors if name not in (fit.runs.options.mixture or ())]:
        rows = [[*spec.coding[name], *bounds[name]] for name in names]
        frame = pd.DataFrame(rows, names, ["at -1", "at +1", "lowest run", "highest run"])
        natural = uncoded(fit)
        which = "Factors" if len(natural) == len(rows) else "Factors without a given coding"
        note = (
            f"{which} keep their natural values, because coding would change a model that lacks an "
            "intercept or the parents of a term."
        )
        yield Table("Coding", frame, note=note if natural else "")


def uncoded(fit: Estimator) -> list[str]:
    """List the factors that are fitted in natural units, though the design would code them."""
    spec, given = fit.spec, {*fit.runs.options.coding, *(fit.runs.options.mixture or ())}
    # A factor that was typed in coded units may have drifted a little from them.
    slack = 4 * fit.runs.structure.drift
    return [
        name
        for name, ends in spec.coding.items()
        if name not in given and np.abs(np.subtract(ends, spec.layout[name])).max() > slack
    ]


def coefficients(fit: Estimator) -> Iterator[Table]:
    """Tabulate the coefficients, with their tests if there is an estimate of error."""
    rows = averaged_contrasts(fit)
    try:
        frame, refusal = contrast_table(fit, rows).assign(VIF=vif(fit)), None
    except NotEstimableError as error:
        frame, refusal = pd.DataFrame({"coef": rows @ fit.beta}, fit.spec.labels), error
    note = _coefficient_note(fit, list(frame.index[(rows != np.eye(len(rows))).any(axis=1)]))
    if (noise := only_rounding(fit, frame["coef"].to_numpy())).any():
        frame.loc[noise, frame.columns.intersection(["coef", "t"])] = 0.0
    if isinstance(fit, Deviance) and fit.has_error and np.isinf(fit.uncertainty.df):
        frame = frame.rename(columns={"t": "z"})
    # A component's coefficient is no effect, so zero means nothing to it.
    if components := list(fit.spec.blending_terms):
        frame.loc[components, frame.columns.intersection(["t", "pvalue"])] = np.nan
    if len(frame) > _LONGEST_EQUATION:
        frame = frame.assign(natural=natural_params(fit))
    if chains := alias_chains(fit):
        frame["aliases"] = pd.Series([chains.get(t, "") for t in frame.index], frame.index, object)
    title = qualified("Coefficients", "in coded units")
    if natural := uncoded(fit):
        some = f"with {join_words(natural)} " if len(natural) < len(fit.spec.factors) else ""
        title = qualified("Coefficients", f"{some}in natural units")
    if fit.spec.simplex:
        yield scheffe_table(fit, fit.spec.simplex, frame, note)
    else:
        yield Table(title, frame, note=note)
    if larger := beside_curvature(fit):
        tests = contrast_table(larger, averaged_contrasts(larger))
        tests.loc[only_rounding(larger, tests["coef"].to_numpy()), ["coef", "t"]] = 0.0
        tests = tests.filter(fit.spec.labels, axis=0)
        remark = "The error of the table before holds the curvature, and so hides the effects."
        title = qualified("Coefficients", "with the curvature taken out of the error")
        yield Table(title, tests.drop(index="Intercept", errors="ignore"), note=remark)
    if refusal:
        raise refusal


def _coefficient_note(fit: Estimator, averaged: list[str]) -> str:
    return joined(
        [
            phrase(
                "{link:?They are on the scale of the {link} link. These are Wald's tests; those by "
                "likelihood ratio{how} are more reliable.}",
                link=fit.scale.link,
                how=option("term_tests"),
            ),
            phrase(
                "{terms:?The model lets the effect of {terms:few} differ between levels, and it is "
                "shown as their average. {mixture:?The equation takes|Equations and VIFs take} it "
                "at the first level.}",
                terms=averaged,
                mixture=fit.spec.simplex is not None,
            ),
        ]
    )


def equations(fit: Estimator) -> Iterator[Phrase]:
    """Write out a model that is short enough. There are two lines if the units differ."""
    if len(fit.beta) > _LONGEST_EQUATION:
        return
    if fit.spec.simplex:
        yield phrase("Equation, in natural units: {equation}", equation=write_equation(fit))
    elif all(pair == (-1, 1) for pair in fit.spec.coding.values()):
        yield phrase("Equation: {equation}", equation=write_equation(fit))
    else:
        yield phrase("Coded: {equation}", equation=write_equation(fit, coded=True))
        yield phrase("Natural: {equation}", equation=write_equation(fit))


def measures(fit: Estimator) -> Iterator[Table]:
    """Tabulate the measures of fit that the data can give."""
    values = statistics(fit).to_dict()
    known = {_HEADINGS.get(name, name): x for name, x in values.items() if x < np.inf}  # nor nan
    yield Table("Fit", pd.DataFrame([known]), index=False)


def variance(fit: Estimator) -> Iterator[Table]:
    """Tabulate the sequential analysis of variance, or of deviance."""
    frame, note = anova(fit), ""
    if isinstance(fit, Deviance):
        yield deviance_table(fit, frame)
        return
    if not isinstance(fit, SumsOfSquares):
        note = "The tests respect the error structure, under which sums of squares do not apply."
        if frame["F"].isna().any():
            note += " A blank test needs more replications."
    if (rounding := frame["sum_sq"] <= fit.noise_floor).any():
        frame.loc[rounding, ["sum_sq", "mean_sq"]] = 0.0
        frame.loc[rounding & frame["F"].notna(), "F"] = 0.0
    yield Table("Analysis of variance", frame.dropna(axis=1, how="all"), note=note)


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
