"""Scheffé's form of a polynomial, in which a mixture's total has removed what is redundant."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rsmstats.models._formula._mixtures._differences import difference
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import INTERCEPT, Atom, Term, monomial, multiply


def scheffe(formula: Formula, components: Sequence[str]) -> Formula:
    """Return the same model in Scheffé's form, which has every linear term and no intercept."""
    terms = list(dict.fromkeys([*map(monomial, components), *formula.terms]))
    redundant = set(redundant_terms(terms, components))
    kept = [term for term in terms if term not in redundant]
    atoms = [*map(Atom.of, components), *formula.atoms]
    # Of a^2:b and a:b^2, one follows from the other. Scheffé takes their difference instead.
    for a, b in itertools.combinations(components, 2):
        for j, term in enumerate(kept):
            rest = term - monomial(a, b, b)
            if term >= monomial(a, b, b) and rest | monomial(a, a, b) in redundant:
                kept[j] = rest | cubic_term(a, b)
                atoms.append(difference(a, b))
    # Beside macros, a column that is only added on would be taken for a covariate.
    declared = formula.declared and tuple(dict.fromkeys([*formula.declared, *components]))
    return replace(formula, terms=tuple(kept), atoms=tuple(atoms), declared=declared).pruned()


def cubic_term(a: str, b: str) -> Term:
    """Return ab(a - b)."""
    return monomial(a, b) | {(difference(a, b), 1)}


def models_by_order(formula: Formula, components: Sequence[str]) -> Iterator[tuple[str, Formula]]:
    """Yield each of Scheffé's models, with those of the formula's other terms that it can hold.

    So ``a:b:z`` enters with ``a:b``, and blocks and process factors are in every model.
    """
    pairs, parts = list(itertools.combinations(components, 2)), set(components)
    added = {
        "linear": list(map(monomial, components)),
        "quadratic": list(itertools.starmap(monomial, pairs)),
        "special cubic": list(itertools.starmap(monomial, itertools.combinations(components, 3))),
        "full cubic": list(itertools.starmap(cubic_term, pairs)),
    }
    atoms = (*formula.atoms, *itertools.starmap(difference, pairs))
    blends = {t: frozenset(p for p in t if parts & set(p[0].columns)) for t in formula.terms}
    own: list[Term] = []
    for order, more in added.items():
        if more:
            own += more
            others = [t for t, blend in blends.items() if t != blend and blend in (INTERCEPT, *own)]
            yield order, scheffe(replace(formula, terms=(*own, *others), atoms=atoms), components)


def redundant_terms(terms: Sequence[Term], components: Sequence[str]) -> list[Term]:
    """Return the terms that follow from the others, whether or not they are listed.

    With a + b + c = 1, any term T equals a:T + b:T + c:T. So the intercept follows from the linear
    terms, z from its products with the components, and a^2 from a, a:b and a:c. What is left is
    Scheffé's form of the model.
    """
    present, parts = set(terms), {Atom.of(name) for name in components}
    stems = dict.fromkeys(frozenset(p for p in term if p[0] not in parts) for term in terms)
    found = []
    for stem in {INTERCEPT: None} | stems | dict.fromkeys(terms):
        products = {Atom.of(name): multiply([stem, monomial(name)]) for name in components}
        inside = [atom for atom, _ in stem if atom in parts]
        if present.issuperset(products.values()):
            found.append(products[min(inside, key=list(products).index)] if inside else stem)
    return found
