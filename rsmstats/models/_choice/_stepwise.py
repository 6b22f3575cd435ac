"""Choose terms by their p-values or by a criterion, keeping the parents of every kept term."""

import contextlib
import math
from collections.abc import Callable, Collection, Iterator

from rsmstats._base._checks import as_list, check_alpha, check_choice, resolve_name
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._anova import term_contrasts
from rsmstats.models._analyses._statistics import aicc, bic
from rsmstats.models._estimators._design_matrix import DesignMatrix, spec_on
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._estimators._registry import estimator_for
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._formula._model_spec import ModelSpec
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import Atom, Term, written_within

CRITERIA = {"aicc": aicc, "bic": bic}
# Forward selection goes this many steps past its best model. With several large effects still
# out, the first to enter can each make the criterion worse.
_PATIENCE = 10

_Criterion = Callable[[Estimator], float]


def reduce(
    model: Fitted, criterion: str, alpha: float = 0.1, keep: str | Collection[str] = ()
) -> Fitted:
    """Drop terms from a fitted model."""
    alpha, fit = check_alpha(alpha), model.estimator
    labels = [term.label for term in fit.spec.terms]
    kept = {resolve_name(label, labels, "term") for label in as_list(keep)}
    search = _Search(fit.spec, fit.runs, kept)
    if check_choice(criterion, ["pvalue", *CRITERIA], "criterion") == "pvalue":
        chosen = search.by_pvalue(fit, alpha)
    elif _can_be_judged(fit):
        chosen = search.backward(fit, CRITERIA[criterion])
    else:
        chosen = search.forward(fit.refit(search.smallest), CRITERIA[criterion])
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
        search = _Search(design.spec, runs, ())
        start = estimator(response, DesignMatrix(search.smallest, runs, design))
        chosen = search.forward(start, CRITERIA[criterion])
        chosen.candidates = design.spec
        return Fitted(chosen, chosen.spec.formula(response), search.left_out(chosen))
    return reduce(Fitted(whole, formula), criterion)


def _can_be_judged(fit: Estimator) -> bool:
    """Tell whether enough runs are left over for a criterion to mean anything."""
    return fit.has_error and aicc(fit) < math.inf


class _Search:
    """Moves among the models whose terms are among those of `candidates`."""

    def __init__(self, candidates: ModelSpec, runs: Runs, keep: Collection[str]) -> None:
        self.candidates, self.runs = candidates, runs
        self.labels = {term.source: term.label for term in candidates.terms}
        blocks, always = set(runs.roles.blocks), {*keep, *candidates.blending_terms}
        self.fixed = {
            term
            for term, label in self.labels.items()
            if label in always or all(set(atom.columns) <= blocks for atom, _ in term)
        }
        self._dropped: list[str] = []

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

    def by_pvalue(self, fit: Estimator, alpha: float) -> Estimator:
        """Drop the least significant term until all that may go are significant."""
        while (pvalues := self._removable(fit)) and max(pvalues.values()) > alpha:
            fit = self._without(fit, max(pvalues, key=pvalues.__getitem__))
        return fit

    def backward(self, fit: Estimator, criterion: _Criterion) -> Estimator:
        """Drop the term that costs the least until none is left, and return the best model."""
        best = fit
        while pvalues := self._removable(fit):
            # Among terms with as many coefficients, the least significant costs the least.
            spec = fit.spec
            widths = {
                t.source: s.stop - s.start for t, s in zip(spec.terms, spec.slices, strict=True)
            }
            weakest = {widths[term]: term for term in sorted(pvalues, key=pvalues.__getitem__)}
            fit = min((self._without(fit, term) for term in weakest.values()), key=criterion)
            best = min(best, fit, key=criterion)
        return best

    def forward(self, fit: Estimator, criterion: _Criterion) -> Estimator:
        """Add the most useful term, with its parents, in turn; then weed the best model."""
        if not _can_be_judged(fit):
            raise NotEstimableError("Too few runs are left over to compare models. Add runs.")
        best, waited = fit, 0
        while waited < _PATIENCE and (larger := list(self._larger(fit))):
            fit = min(larger, key=criterion)
            best, waited = (fit, 0) if criterion(fit) < criterion(best) else (best, waited + 1)
        return self.backward(best, criterion)

    def _larger(self, fit: Estimator) -> Iterator[Estimator]:
        present = {term.source for term in fit.spec.terms}
        for term in (term for term in self.labels if term not in present):
            with contextlib.suppress(NotEstimableError):  # it is aliased with those present
                larger = fit.refit(self.spec(present | self._with_ancestors(term)))
                if _can_be_judged(larger):
                    yield larger

    def _removable(self, fit: Estimator) -> dict[Term, float]:
        """Return the p-values of the terms that are neither fixed nor a parent of another."""
        fit.require_error()
        terms, contrasts = fit.spec.terms, term_contrasts(fit)
        needed = self.fixed.union(
            *(_parents(term.source) + self._within(term.source) for term in terms)
        )
        return {
            term.source: fit.test(contrasts[term.label]).pvalue
            for term in terms
            if len(terms) > 1 and term.label in contrasts and term.source not in needed
        }

    def _without(self, fit: Estimator, dropped: Term) -> Estimator:
        self._dropped.append(self.labels[dropped])
        return fit.refit(self.spec({term.source for term in fit.spec.terms} - {dropped}))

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
