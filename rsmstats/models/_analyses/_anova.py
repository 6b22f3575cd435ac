"""Analysis of variance, partial tests, and the tests of lack of fit and curvature."""

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._pure_error import pure_residuals, split_residual
from rsmstats.models._estimators._uncertainty import FTest
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import Atom
from rsmstats.models._formula._tokens import Token
from rsmstats.summary import Summary
from rsmstats.summary._format import number, p_equals
from rsmstats.summary._result import Result

#: The level at which summaries call a result significant.
LEVEL = 0.05
_COLUMNS = ["df", "sum_sq", "mean_sq", "F", "pvalue"]


@dataclass(frozen=True, repr=False, eq=False)
class LackOfFit(Result):
    """An F test that the model describes the mean at every design point.

    Attributes
    ----------
    statistic, pvalue : float
        The F statistic and its p-value.
    df_lack, df_pure : float
        Its degrees of freedom.
    """

    statistic: float
    pvalue: float
    df_lack: int
    df_pure: float
    _response: str

    def summary(self) -> Summary:
        """Return the verdict in words."""
        figures = _f_words(self.statistic, self.df_lack, self.df_pure, self.pvalue)
        if self.pvalue < LEVEL:
            caution = (
                f"The model of {self._response} shows lack of fit ({figures}). Add terms or "
                "transform the response before relying on it."
            )
            return Summary("Lack of fit", cautions=[caution])
        finding = f"The model of {self._response} shows no significant lack of fit ({figures})."
        return Summary("Lack of fit", findings=[finding])


@dataclass(frozen=True, repr=False, eq=False)
class CurvatureTest(Result):
    """An F test that the centre runs lie on the plane through the corners.

    Attributes
    ----------
    statistic, pvalue : float
        The F statistic, on 1 and `df_error` degrees of freedom, and its p-value.
    df_error : int
        The degrees of freedom of pure error, or of the residual where there are no replicates.
    estimate : float
        The corners less the centre, which estimates the sum of the coded squares' coefficients.
    sum_sq : float
        The sum of squares for curvature.
    """

    statistic: float
    pvalue: float
    df_error: int
    estimate: float
    sum_sq: float
    _response: str

    def summary(self) -> Summary:
        """Return the verdict in words."""
        figures = _f_words(self.statistic, 1, self.df_error, self.pvalue)
        if self.pvalue < LEVEL:
            caution = (
                f"The surface of {self._response} is curved: the centre lies "
                f"{number(abs(self.estimate))} {'below' if self.estimate > 0 else 'above'} the "
                f"corners ({figures}). Add axial runs and fit a second-order model."
            )
            return Summary("Curvature", cautions=[caution])
        finding = f"The centre runs show no significant curvature in {self._response} ({figures})."
        return Summary("Curvature", findings=[finding])


def _f_words(statistic: float, df_num: float, df_den: float, pvalue: float) -> str:
    return f"F = {number(statistic, 3)} on {df_num} and {number(df_den, 3)} df, {p_equals(pvalue)}"


def lack_of_fit(fit: Estimator) -> LackOfFit:
    """Test for lack of fit in the way that the error structure demands."""
    test = fit.lack_of_fit()
    return LackOfFit(test.statistic, test.pvalue, test.df_num, test.df_den, fit.response.label)


def anova(fit: Estimator) -> pd.DataFrame:
    """Return the sequential table. Whatever the data cannot give is left blank."""
    contrasts, groups = _sequential_contrasts(fit)
    rows = {}
    for group in dict.fromkeys(groups):
        if group != "Intercept":
            own = contrasts[[name == group for name in groups]]
            rows[group] = _squares(fit, len(own), np.sum((own @ fit.beta) ** 2))
            with contextlib.suppress(NotEstimableError):
                fit.require_error()
                rows[group][3:] = _outcome(fit.uncertainty.test(own, fit.beta))
    if fit.classical:
        rows["Residual"] = _squares(fit, fit.df_resid, fit.rss if fit.df_resid else 0.0)
    with contextlib.suppress(NotEstimableError):
        if fit.classical:
            split = split_residual([fit])
            lack = _squares(fit, split.df_lack, split.lack[0, 0])
            rows["Lack of fit"] = lack[:3] + _outcome(split.test())
            rows["Pure error"] = _squares(fit, split.df_pure, split.pure[0, 0])
        else:
            test = fit.lack_of_fit()
            rows["Lack of fit"] = [test.df_num, np.nan, np.nan, *_outcome(test)]
    return _table(rows)


def _squares(fit: Estimator, df: int, sum_sq: float) -> list[float]:
    sum_sq = sum_sq if fit.classical else np.nan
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


def term_contrasts(fit: Estimator) -> dict[str, Array]:
    """Return, for each term, the contrasts that are zero if it can be left out."""
    spec, rows = _effect_coded(fit)
    return {
        term.label: rows[span]
        for term, span in zip(spec.terms, spec.slices, strict=True)
        if term.source and span.stop > span.start and term.label not in fit.spec.blending_terms
    }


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
        Formula((), terms, atoms, (), ()), spec.variables, spec.roles, spec.coding, spec.coding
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
        raise NotEstimableError("A component of a mixture cannot be left out; use term_tests().")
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
    rows = {}
    for label, own in contrasts.items():
        test = fit.uncertainty.test(own, fit.beta)
        sum_sq = test.statistic * len(own) * fit.variance
        rows[label] = _squares(fit, len(own), sum_sq)[:3] + _outcome(test)
    return _table(rows)


def curvature(fit: Estimator) -> CurvatureTest:
    """Compare the centre runs of a two-level design with its corners."""
    spec = fit.spec
    coded = np.abs(spec.layout._encode(fit.runs.natural(spec.factors)))
    centre = (coded < 1e-6).all(axis=1)
    corner = np.isclose(coded, coded.max(axis=0), rtol=1e-6).all(axis=1)
    if not spec.factors or not centre.any() or not (centre | corner).all():
        raise NotEstimableError(
            "The curvature test needs a two-level design with centre runs. "
            "For other designs use lack_of_fit(), or the PQ row of anova()."
        )
    fit.require_classical("The curvature test", "use lack_of_fit()")
    apart = corner - fit.design.by_run @ (fit.hat @ corner)
    size = float(fit.weights @ apart**2)
    if size < 1e-16 * fit.weights.sum():
        raise NotEstimableError(
            "Curvature is confounded with a term of the model: a square, or a block that holds "
            "only centre runs."
        )
    estimate = float(fit.weights @ (apart * fit.resid)) / size
    sum_sq = estimate**2 * size
    pure, df = pure_residuals([fit], fit.resid[:, None])
    error = float(np.sum(pure**2))
    if df == 0:
        error, df = float(fit.weights @ (fit.resid - estimate * apart) ** 2), fit.df_resid - 1
    if df == 0 or error <= fit.noise_floor:
        raise NotEstimableError("No error is left to test curvature against. Repeat the centre.")
    test = FTest(sum_sq / (error / df), 1, df)
    return CurvatureTest(test.statistic, test.pvalue, df, estimate, sum_sq, fit.response.label)
