"""Write a fitted model as a plain patsy formula in natural units, and fit that in statsmodels.

`NaturalModel` does not depend on how the model was estimated. An estimator that is not least
squares registers its own way of fitting it with `to_statsmodels.register`.
"""

import keyword
from functools import singledispatch
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula
from statsmodels.regression.linear_model import OLS, WLS

from rsmstats._base._muting import filtered
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._equation import natural_params
from rsmstats.models._estimators._capabilities import SumsOfSquares
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._own_covariance import with_own_covariance
from rsmstats.models._formula._inputs import present, quotes_level
from rsmstats.models._formula._model_spec import ModelTerm
from rsmstats.models._formula._patsy import NAMESPACE, environment
from rsmstats.models._formula._terms import Atom
from rsmstats.models._formula._tokens import Token

#: The share of the response's range by which two programs' fitted values may differ.
AGREEMENT = 1e-6
ILL_CONDITIONED = (
    "In natural units this model is too ill-conditioned for statsmodels. Use the result in coded "
    "units (fit.results), or subtract a round number from the factors."
)


class NaturalModel:
    """A model as statsmodels' ``from_formula`` takes it.

    Attributes
    ----------
    formula : str
    data : DataFrame
        The runs, with the types that the caller gave them.
    """

    def __init__(self, fit: Estimator) -> None:
        self._spec, self._columns, self._names = fit.spec, fit.runs.variables, dict[str, Any]()
        self._types = dict(fit.runs.roles.types)
        table = {name: self._column(name) for name in self._columns}
        self.data = pd.DataFrame(table).set_axis(fit.runs.index)
        terms = [self._term(term) for term in fit.spec.as_written if term.source]
        if not fit.spec.has_intercept or not terms:
            terms.insert(0, "1" if fit.spec.has_intercept else "0")
        response = self._atom(fit.response)
        if len(fit.response.tokens) > 1 and fit.response.tokens[-1].kind != ")":
            response = f"{self._function('I')}({response})"
        self.response, self.terms = response, " + ".join(terms)

    @property
    def formula(self) -> str:
        """The model as patsy reads it."""
        return f"{self.response} ~ {self.terms}"

    def build(self, kind: Any, **options: Any) -> Any:
        """Return the unfitted model of a statsmodels class."""
        # Before 0.15, statsmodels takes patsy's environment alone; from then on, a dict.
        names = self._names if hasattr(statsmodels.formula, "options") else environment(self._names)
        return kind.from_formula(self.formula, self.data, eval_env=names, **options)

    def indicators(self, name: str) -> str:
        """Return a formula with one column for each label of a column."""
        return f"0 + {self._function('C')}({self._quoted(name)})"

    def _column(self, name: str) -> pd.Series:
        values, kind = self._columns[name], self._types.get(name, "")
        if not isinstance(values, pd.Categorical):  # the powers of an integer could overflow
            raised = any(a.column == name and n > 1 for t in self._spec.terms for a, n in t.source)
            return present(values, "float" if raised else kind)
        as_text = any(name in a.columns and quotes_level(a, values) for a in self._spec.atoms)
        return (
            pd.Series(values)
            if not kind or (as_text and "text" not in kind)
            else present(values, kind)
        )

    def _term(self, term: ModelTerm) -> str:
        parts = []
        for atom, power in sorted(term.source, key=lambda pair: self._spec.atoms.index(pair[0])):
            code = self._atom(atom)
            if power > 1:
                code = f"{self._function('I')}({code}**{power})"
            elif self._spec.is_label(atom) and self._types.get(atom.column or "") in (
                "int",
                "float",
                "time",
            ):
                code = f"{self._function('C')}({code})"
            parts.append(code)
        return ":".join(parts)

    def _atom(self, atom: Atom) -> str:
        def caller(token: Token) -> str:
            return self._alias(
                token.text.replace(".", "_"), token.captured and token.captured.value
            )

        def word(token: Token, following: Token) -> Token:
            head, dot, rest = token.text.partition(".")
            if token.kind != "word" or head not in NAMESPACE or following.kind == "=":
                return token
            return Token("word", self._function(head) + dot + rest)

        tokens = map(word, atom.tokens, (*atom.tokens[1:], Token("end", "")))
        return Atom(tuple(tokens)).spell(self._quoted, caller)

    def _quoted(self, name: str) -> str:
        plain = name.isidentifier() and name.isascii() and not keyword.iskeyword(name)
        return name if plain and name != "Intercept" else f"{self._function('Q')}({name!r})"

    def _function(self, name: str) -> str:
        return self._alias(name, NAMESPACE[name])

    def _alias(self, name: str, value: Any) -> str:
        """Return a name for `value` that no column hides, as a column called C hides patsy's."""
        while name in self._columns:
            name += "_"
        self._names[name] = value
        return name


@singledispatch
def to_statsmodels(fit: Estimator) -> Any:
    """Return a least-squares result, with the fit's own covariance if it has one."""
    natural, constant = NaturalModel(fit), fit.design.constant is not None
    if np.all(fit.weights == 1):
        model = natural.build(OLS, hasconst=constant)
    else:
        model = natural.build(WLS, weights=fit.weights.copy(), hasconst=constant)
    change = change_of_basis(fit, model.exog)
    # Left to itself, statsmodels can misjudge the rank in natural units.
    model.df_model, model.df_resid = float(len(change) - model.k_constant), float(fit.df_resid)
    with filtered(message="The design matrix is rank-deficient"):
        results = model.fit(method="qr")
    if not isinstance(fit, SumsOfSquares):
        results = with_own_covariance(results, fit, change)
    if not np.abs(results.fittedvalues - fit.fitted).max() <= AGREEMENT * np.ptp(fit.y):
        raise NotEstimableError(ILL_CONDITIONED)
    return results


def change_of_basis(fit: Estimator, exog: Array) -> Array:
    """Return the matrix that turns the fit's coefficients into those of the columns `exog`."""
    if exog.shape != fit.design.by_run.shape:
        raise NotEstimableError(
            "patsy would give the categorical columns of this model one contrast too many, as it "
            "does not see the constant in a mixture. Use the result in coded units (fit.results)."
        )
    if fit.spec.simplex and len(natural_params(fit)) > len(fit.beta):
        raise NotEstimableError(
            "This mixture model lacks the parents of a term, so it has other terms in natural "
            "units. Add the parents, or use the result in pseudo-components (fit.results)."
        )
    basis, triangle = np.linalg.qr(exog)
    return np.asarray(np.linalg.solve(triangle, basis.T @ fit.design.by_run))
