"""Analysis of variance, and partial tests of terms and factors."""

import contextlib
from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
from scipy import linalg

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._diagnostics import total_df, total_sum_sq
from rsmstats.models._estimators._capabilities import (
    Deviance,
    Partitioned,
    SumsOfSquares,
)
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._pure_error import split_residual
from rsmstats.models._estimators._uncertainty import FTest
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import Atom
from rsmstats.models._formula._tokens import Token
from rsmstats.summary._phrase import phrase, worded

# A column with the name of one of these rows is set off from it.
_OWN_ROWS = ("Model", "Linear blending", "Lack of fit", "Pure error", "Total")
_COLUMNS = ["df", "sum_sq", "mean_sq", "F", "pvalue"]


def anova(fit: Estimator) -> pd.DataFrame:
    """Return the sequential table. Whatever the data cannot give is left blank."""
    contrasts, groups = _sequential_contrasts(fit)
    rows, later = {}, np.ones(len(groups), dtype=bool)
    for group in dict.fromkeys(groups):
        own = np.array(groups) == group
        later &= ~own
        if group != "Intercept":
            rows[group] = _row(fit, contrasts[own], contrasts[later])
    return _table(rows | _error_rows(fit))


def anova_by_term(fit: Estimator) -> pd.DataFrame:
    """Return the whole model's test, then each term's with all the others in the model."""
    rows = {"Model": _row(fit, whole)} if len(whole := model_contrasts(fit)) else {}
    if len(linear := blending_contrasts(fit)):
        rows["Linear blending"] = _row(fit, linear)
    for label, own in term_contrasts(fit).items():
        rows[f"`{label}`" if label in _OWN_ROWS else label] = _row(fit, own)
    rows |= _error_rows(fit)
    if (total := total_row(fit))[0]:
        rows["Total"] = [*total, np.nan, np.nan, np.nan]
    return _table(rows)


def total_row(fit: Estimator) -> tuple[int, float]:
    """Return the total df and sum of squares, or deviance. Without one they are 0 and nan."""
    if isinstance(fit, SumsOfSquares):
        return total_df(fit), total_sum_sq(fit)
    return (fit.own_sums() if isinstance(fit, Deviance) else {}).get("Total", (0, np.nan))


def _row(fit: Estimator, contrasts: Array, later: Array | None = None) -> list[float]:
    """Return what leaving out some contrasts adds to the residual sum of squares, and its test."""
    sum_sq = fit.sum_sq(contrasts, later) if isinstance(fit, Partitioned) else np.nan
    row = _squares(len(contrasts), sum_sq)
    with contextlib.suppress(NotEstimableError):
        fit.require_error()
        row[3:] = _outcome(
            fit.test(contrasts) if later is None else fit.test_in_turn(contrasts, later)
        )
    return row


def _error_rows(fit: Estimator) -> dict[str, list[float]]:
    sums = fit.own_sums() if isinstance(fit, Deviance) else {}
    rows = {name: _squares(*each) for name, each in sums.items() if name != "Total"}
    if isinstance(fit, SumsOfSquares):
        rows["Residual"] = _squares(fit.df_resid, fit.rss if fit.df_resid else 0.0)
    with contextlib.suppress(NotEstimableError):
        if isinstance(fit, SumsOfSquares):
            split = split_residual([fit])
            lack = _squares(split.df_lack, split.lack[0, 0])
            rows["Lack of fit"] = lack[:3] + _outcome(split.test())
            rows["Pure error"] = _squares(split.df_pure, split.pure[0, 0])
        else:
            test = fit.lack_of_fit()
            lack = rows.get("Lack of fit", _squares(test.df_num, np.nan))
            rows["Lack of fit"] = lack[:3] + _outcome(test)
    return rows


def _squares(df: int, sum_sq: float) -> list[float]:
    return [df, sum_sq, sum_sq / df if df else np.nan, np.nan, np.nan]


def _outcome(test: FTest) -> list[float]:
    return [test.statistic, test.pvalue]


def _table(rows: Mapping[str, list[float]]) -> pd.DataFrame:
    values = np.array(list(rows.values()), dtype=float).reshape(-1, len(_COLUMNS))
    columns = dict(zip(_COLUMNS, values.T, strict=True)) | {"df": values[:, 0].astype(int)}
    return pd.DataFrame(columns, index=list(rows))


def _sequential_contrasts(fit: Estimator) -> tuple[Array, list[str]]:
    """Return contrasts whose squares are the sequential sums of squares, and their groups."""
    spec = fit.spec
    pairs = zip(spec.terms, spec.slices, strict=True)
    groups = [term.group for term, span in pairs for _ in range(span.stop - span.start)]
    if spec.has_intercept or fit.design.constant is None:
        return fit.triangle, groups
    # The constant hides among the columns. Taking it out first makes a mixture's linear
    # terms a test that they are equal, where a test that they are zero would mean nothing.
    root = np.sqrt(np.bincount(fit.runs.cells, fit.weights))[:, None]
    weighted = root * fit.design.by_cell
    basis = np.linalg.qr(np.hstack([root, np.delete(weighted, fit.design.constant, axis=1)]))[0]
    del groups[fit.design.constant]
    return basis.T @ weighted, ["Intercept", *groups]


def contrasts_beyond(fit: Estimator, within: Array) -> Array:
    """Return contrasts that are zero if the coefficients are a mix of the columns of `within`."""
    if not within.size:
        return fit.triangle
    basis = linalg.qr(fit.triangle @ within)[0]
    return np.asarray(basis[:, within.shape[1] :].T @ fit.triangle)


def model_contrasts(fit: Estimator, allowing_for: Collection[str] = ()) -> Array:
    """Return contrasts that are zero if the mean depends on no column but `allowing_for`."""
    spec, identity = fit.spec, np.eye(len(fit.beta))
    columns = [
        identity[:, span]
        for term, span in zip(spec.terms, spec.slices, strict=True)
        if not any(term.powers) and set(term.inputs) <= set(allowing_for)
    ]
    within = np.hstack([identity[:, :0], *columns])
    if fit.design.constant is not None and not within[fit.design.constant].any():
        # The constant hides among the columns, as in a mixture.
        matrix = fit.design.by_cell
        within = np.column_stack([within, np.linalg.lstsq(matrix, np.ones(len(matrix)), None)[0]])
    return contrasts_beyond(fit, within)


def model_test(fit: Estimator) -> FTest:
    """Test whether the mean depends on anything but the blocks."""
    fit.require_error()
    if not len(contrasts := model_contrasts(fit, fit.spec.roles.blocks)):
        raise NotEstimableError(
            phrase("The model of {name} has no effects to test.", name=fit.response.label)
        )
    return fit.test(contrasts)


def term_contrasts(fit: Estimator) -> dict[str, Array]:
    """Return, for each term, the contrasts that are zero if it can be left out."""
    spec, rows = _effect_coded(fit)
    return {
        term.label: rows[span]
        for term, span in zip(spec.terms, spec.slices, strict=True)
        if term.source and span.stop > span.start and term.label not in fit.spec.blending_terms
    }


def blending_contrasts(fit: Estimator) -> Array:
    """Return contrasts that are zero if a mixture's linear terms are equal; otherwise none."""
    spec, rows = _effect_coded(fit)
    pairs = zip(spec.terms, spec.slices, strict=True)
    linear = [span.start for term, span in pairs if term.label in fit.spec.blending_terms]
    return np.diff(rows[linear], axis=0)


def _effect_coded(fit: Estimator) -> tuple[ModelSpec, Array]:
    """Recode categoricals to sum to zero, so that a main effect is the mean over levels.

    Under treatment coding it would be the effect at whichever level happens to sort first.
    Returns the recoded model, and the map from the fitted coefficients to its own.
    """
    spec = fit.spec
    crossed = (term for term in spec.terms if len(term.source) > 1)
    if not any(spec.is_label(atom) for term in crossed for atom, _ in term.others):
        return spec, np.eye(len(spec.labels))

    def recode(atom: Atom) -> Atom:
        if not spec.is_label(atom):
            return atom
        kinds, texts = ["word", "(", "column", ",", "word", ")"], ["C", "(", atom.columns[0]]
        return Atom(tuple(map(Token, kinds, [*texts, ",", "Sum", ")"])))

    terms = tuple(frozenset((recode(a), power) for a, power in term.source) for term in spec.terms)
    atoms = tuple(dict.fromkeys(map(recode, spec.atoms)))
    recoded = ModelSpec(
        Formula((), terms, atoms, (), ()),
        spec.variables,
        spec.roles,
        spec.coding,
        spec.coding,
        spec.declared,
    )
    recoded.terms = [
        new._replace(label=old.label) for new, old in zip(recoded.terms, spec.terms, strict=True)
    ]
    given = {name: values[fit.design.first] for name, values in spec.variables.items()}
    basis, triangle = np.linalg.qr(recoded.build(given, len(fit.design.first)))
    return recoded, np.linalg.solve(triangle, basis.T @ fit.design.by_cell)


def factor_contrasts(fit: Estimator) -> dict[str, Array]:
    """Return, for each column of the data, the contrasts of all the terms that hold it."""
    if fit.spec.mixtures:
        raise NotEstimableError(
            phrase(
                "A component of a mixture cannot be left out{how}.",
                how=worded("; use term_tests()", report="", command=""),
            )
        )
    spec, by_term = fit.spec, term_contrasts(fit)
    return {
        name: np.vstack(
            [
                by_term[term.label]
                for term in spec.terms
                if term.label in by_term and any(name in atom.columns for atom, _ in term.source)
            ]
        )
        for name in (*spec.factors, *spec.roles.categoricals, *spec.roles.covariates)
    }


def partial_tests(fit: Estimator, contrasts: Mapping[str, Array]) -> pd.DataFrame:
    """Test each set of contrasts with everything else in the model."""
    fit.require_error()
    for own in contrasts.values():
        fit.uncertainty.reference(own)  # a test that cannot be made is refused, not left blank
    return _table({label: _row(fit, own) for label, own in contrasts.items()})
