"""Choose terms by their p-values or by a criterion, keeping the parents of every kept term.

Where the full model cannot be fitted, or leaves fewer than three degrees of freedom, a criterion
adds terms, each with its parents, until ten steps bring no gain. It then drops any that have become
needless.
"""

import contextlib
import itertools
import math
from collections.abc import Callable, Collection
from functools import partial
from typing import TypeVar

from rsmstats._base._checks import as_list, check_alpha, check_choice, resolve_name
from rsmstats._base._progress import tracked
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._statistics import aicc, bic
from rsmstats.models._choice._steps import Criterion, ImpreciseError, Refitted, Swept, can_be_judged
from rsmstats.models._estimators._design_matrix import DesignMatrix, spec_on
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._estimators._linear._least_squares import LeastSquares
from rsmstats.models._estimators._registry import estimator_for
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import Atom, Term, written_within

CRITERIA: dict[str, Criterion] = {"aicc": aicc, "bic": bic}
# Forward selection goes this many steps past its best model. With several large effects still
# out, the first to enter can each make the criterion worse.
_PATIENCE = 10

_Model = TypeVar("_Model", Refitted, Swept)


def reduce(
    model: Fitted, criterion: str, alpha: float = 0.1, keep: str | Collection[str] = ()
) -> Fitted:
    """Drop terms from a fitted model."""
    alpha, fit = check_alpha(alpha), model.estimator
    labels = [term.label for term in fit.spec.terms]
    kept = {resolve_name(label, labels, "term") for label in as_list(keep)}
    search = _Search(fit.design, kept)
    if check_choice(criterion, ["pvalue", *CRITERIA], "criterion") == "pvalue":
        chosen = search.run(search.by_pvalue, fit, alpha)
    elif can_be_judged(fit):
        chosen = search.run(search.backward, fit, CRITERIA[criterion])
    else:
        chosen = search.from_smallest(fit.refit(search.smallest), CRITERIA[criterion])
    if not (dropped := search.left_out(chosen)):
        return model
    chosen.candidates = fit.candidates or fit.spec
    return Fitted(chosen, chosen.spec.formula(fit.response), (*model.dropped, *dropped))


def select(response: Atom, design: DesignMatrix, formula: str, criterion: str) -> Fitted:
    """Fit the terms that a criterion chooses among candidates, which may outnumber the runs."""
    check_choice(criterion, CRITERIA, "select")
    estimator, runs = estimator_for(design.runs.options), design.runs
    try:
        whole = estimator(response, design)
    except NotEstimableError:
        search = _Search(design, ())
        start = estimator(response, DesignMatrix(search.smallest, runs, design))
        chosen = search.from_smallest(start, CRITERIA[criterion])
        chosen.candidates = design.spec
        return Fitted(chosen, chosen.spec.formula(response), search.left_out(chosen))
    return reduce(Fitted(whole, formula), criterion)


class _Search:
    """Moves among the models whose terms are among those of `design`."""

    def __init__(self, design: DesignMatrix, keep: Collection[str]) -> None:
        candidates, runs = design.spec, design.runs
        self.design, self.candidates, self.runs = design, candidates, runs
        self.labels = {term.source: term.label for term in candidates.terms}
        blocks, always = set(runs.roles.blocks), {*keep, *candidates.blending_terms}
        self.fixed = {
            term
            for term, label in self.labels.items()
            if label in always or all(set(atom.columns) <= blocks for atom, _ in term)
        }
        self._dropped: list[str] = []
        self._needs = {term: {*_parents(term), *self._within(term)} for term in self.labels}

    @property
    def smallest(self) -> ModelSpec:
        """The model of the terms that must stay: the intercept, blocks and those to keep."""
        fixed = self.fixed or {next(iter(self.labels))}
        return self.spec({each for term in fixed for each in self._with_ancestors(term)})

    def spec(self, terms: Collection[Term]) -> ModelSpec:
        ordered = tuple(term for term in self.labels if term in terms)
        formula = Formula((), ordered, self.candidates.atoms, (), self.candidates.noise)
        return spec_on(formula.pruned(), self.runs)

    def left_out(self, fit: Estimator) -> tuple[str, ...]:
        """Return the labels of the candidates that a model lacks, in the order that they went."""
        kept = {term.label for term in fit.spec.terms}
        labels = dict.fromkeys([*self._dropped, *self.labels.values()])
        return tuple(label for label in labels if label not in kept)

    def run(
        self, method: Callable[..., Refitted | Swept], fit: Estimator, rule: float | Criterion
    ) -> Estimator:
        """Search from a fit: by sweeps for least squares, if a refit bears their result out."""
        if isinstance(fit, LeastSquares):
            fit.require_error()
            with contextlib.suppress(ImpreciseError, NotEstimableError):
                if isinstance(swept := method(Swept(fit, self.design), rule), Swept):
                    same = swept.terms == {term.source for term in fit.spec.terms}
                    chosen = fit if same else fit.refit(self.spec(swept.terms))
                    # Without its parents, a term's columns depend on which others are present.
                    if math.isclose(chosen.rss, swept.rss, rel_tol=1e-6):
                        return chosen
            self._dropped.clear()
        refitted = method(Refitted(fit, self.spec), rule)
        assert isinstance(refitted, Refitted)
        return refitted.fit

    def from_smallest(self, fit: Estimator, criterion: Criterion) -> Estimator:
        """Search forwards from the fit of `smallest`."""
        if not can_be_judged(fit):
            raise NotEstimableError("Too few runs are left over to compare models. Add runs.")
        return self.run(self.forward, fit, criterion)

    def by_pvalue(self, model: _Model, alpha: float) -> _Model:
        """Drop the least significant term until all that may go are significant."""
        for _ in tracked(itertools.count(), "Terms dropped:"):
            if not (pvalues := self._removable(model)) or not max(pvalues.values()) > alpha:
                break
            self._dropped.append(self.labels[term := max(pvalues, key=pvalues.__getitem__)])
            model = model.without(term)
        return model

    def backward(self, model: _Model, criterion: Criterion) -> _Model:
        """Drop the term that costs the least until none is left, and return the best model."""
        best, value = model, partial(type(model).value, criterion=criterion)
        for _ in tracked(itertools.count(), "Terms dropped:"):
            if not (pvalues := self._removable(model)):
                break
            # Among terms with as many coefficients, the least significant costs the least.
            weakest = {len(model.spans[t]): t for t in sorted(pvalues, key=pvalues.__getitem__)}
            smaller = min(map(model.without, weakest.values()), key=value)
            self._dropped += [self.labels[term] for term in model.terms - smaller.terms]
            model, best = smaller, min(best, smaller, key=value)
        return best

    def forward(self, model: _Model, criterion: Criterion) -> _Model:
        """Add the most useful term, with its parents, in turn; then weed the best model."""
        families = [frozenset(self._with_ancestors(term)) for term in self.labels]
        best, value, waited = model, partial(type(model).value, criterion=criterion), 0
        for _ in tracked(itertools.count(), "Terms added:"):
            additions = [terms for family in families if (terms := family - model.terms)]
            if waited == _PATIENCE or not (larger := list(model.larger(additions))):
                break
            model = min(larger, key=value)
            best, waited = (model, 0) if value(model) < value(best) else (best, waited + 1)
        return self.backward(best, criterion)

    def _removable(self, model: _Model) -> dict[Term, float]:
        """Return the p-values of the terms that are neither fixed nor a parent of another."""
        needed = self.fixed.union(*(self._needs[term] for term in model.terms))
        free = model.terms - needed if len(model.terms) > 1 else frozenset()
        return model.pvalues(dict.fromkeys(term for term in self.labels if term in free))

    def _with_ancestors(self, term: Term) -> set[Term]:
        own = {term, *self._within(term)} & self.labels.keys()
        return own.union(*map(self._with_ancestors, _parents(term)))

    def _within(self, term: Term) -> list[Term]:
        """Return the parents that a term spells out, as ``I(center(a)**2)`` does ``center(a)``."""
        if all(atom.column for atom, _ in term):
            return []
        return [part for part in self.labels if written_within(part, term)]


def _parents(term: Term) -> list[Term]:
    """Return the terms with one power less of one variable."""
    return [
        term - {(atom, power)} | ({(atom, power - 1)} if power > 1 else set())
        for atom, power in term
    ]
