"""What a model's terms cannot be told from, among the terms up to second order that it lacks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import quoted
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._experiment._second_order import ALIASED, SecondOrder
from rsmstats.models._formula._model_caps import MAX_CELLS
from rsmstats.models._formula._model_spec import ModelTerm
from rsmstats.summary._phrase import joined

# A correlation below this is left out, as settings that drifted would give it.
_LEAST = 0.05
# Aliases are looked for unasked only in experiments of at most this size.
_MOST_RUNS, _MOST_FACTORS = 512, 64


class Alias(NamedTuple):
    """A term of the model, and one that it lacks, as a position among the second-order terms."""

    term: ModelTerm
    rival: int
    correlation: float

    @property
    def complete(self) -> bool:
        """Whether the two have the same column."""
        return abs(self.correlation) > ALIASED


def possible_terms(fit: Estimator) -> SecondOrder:
    """Return the terms in all the experiment's factors, whether or not the model kept them."""
    spec = fit.candidates or fit.spec
    labels = {atom.columns[0]: atom for atom in spec.atoms if spec.is_label(atom)}
    return SecondOrder(fit.runs, [labels[name] for name in labels if name not in spec.roles.blocks])


def is_small_experiment(fit: Estimator) -> bool:
    """Tell whether the runs could be a screening design, whose aliases a summary should give."""
    runs = fit.runs
    count = len(runs.roles.factors) + len(runs.roles.categoricals) - len(runs.roles.blocks)
    small = len(runs) <= _MOST_RUNS and 1 < count <= _MOST_FACTORS
    return small and not runs.structure.records and not fit.spec.mixtures and fit.spec.separable


def find_aliases(fit: Estimator, terms: SecondOrder) -> list[Alias]:
    """Pair the model's terms with those left out that are correlated with them."""
    places = {terms.term(j): j for j in range(len(terms.parents))}
    absent = np.ones(len(places), dtype=bool)
    absent[[places[term.source] for term in fit.spec.terms if term.source in places]] = False
    found = []
    for term, span in zip(fit.spec.terms, fit.spec.slices, strict=True) if absent.any() else ():
        if term.source in places:
            correlations = terms.correlations_of(places[term.source])
        elif term.source and span.stop > span.start:
            correlations = terms.correlations(fit.design.by_cell[:, span][fit.runs.cells])
        else:
            continue
        rivals: Array = np.flatnonzero(absent & (np.abs(correlations) >= _LEAST))
        rivals = rivals[np.argsort(-np.abs(correlations[rivals]).round(9), kind="stable")]
        found += [Alias(term, int(j), float(correlations[j])) for j in rivals]
    return found


def alias_table(fit: Estimator) -> pd.DataFrame:
    """Return one row for each term and alias."""
    if fit.spec.mixtures:
        raise NotEstimableError(
            "The components of a mixture always move together, so aliases do not apply. Look at "
            "the variance inflation factors."
        )
    count = len(fit.runs.roles.factors) + sum(map(len, fit.spec.levels.values()))
    if len(fit.runs) * count * (count + 3) // 2 > MAX_CELLS:
        raise NotEstimableError("The table is too large to list aliases. Fit a sample of its rows.")
    terms = possible_terms(fit)
    rows = [
        (each.term.label, str(terms.label(each.rival)), each.correlation, each.complete)
        for each in find_aliases(fit, terms)
    ]
    frame = pd.DataFrame(rows, columns=["term", "alias", "correlation", "complete"])
    return frame.astype({"correlation": float, "complete": bool}).set_index("term")


def alias_chains(fit: Estimator) -> dict[str, str]:
    """Return what equals each column whose term has complete aliases, as in ``B:F = -C:H``."""
    if not is_small_experiment(fit):
        return {}
    terms, chains = possible_terms(fit), dict[str, list[str]]()
    for each in find_aliases(fit, terms):
        if each.complete:
            chains.setdefault(each.term.label, []).append(
                terms.signed(each.rival, each.correlation)
            )
    return {
        label: joined(chains[term.label], " = ")
        for term, span in zip(fit.spec.terms, fit.spec.slices, strict=True)
        if term.label in chains
        for label in fit.spec.labels[span]
    }


def spelled(term: ModelTerm, fit: Estimator) -> str:
    """Write a term of the model so that it can go into a formula."""
    pairs = sorted(term.source, key=lambda pair: fit.spec.atoms.index(pair[0]))
    return ":".join(atom.spell(quoted) + (f"^{n}" if n > 1 else "") for atom, n in pairs)
