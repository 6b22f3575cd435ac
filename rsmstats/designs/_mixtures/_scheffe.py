"""The terms of a polynomial that a mixture's constant total makes redundant."""

from collections.abc import Sequence

from rsmstats.models._formula._terms import INTERCEPT, Atom, Term, monomial, multiply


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
