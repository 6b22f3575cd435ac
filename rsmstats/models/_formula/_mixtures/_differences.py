"""Scheffé's cubic term ab(a - b): its spellings, and where a mixture's terms stand in tables."""

from collections.abc import Collection, Sequence

from rsmstats.models._formula._terms import Atom, Term
from rsmstats.models._formula._tokens import Token

_I, _TIMES = Token("word", "I"), Token(":", ":")
_ORDERS = ("FO", "TWI", "Special cubic", "Full cubic", "Higher order")


def difference(a: str, b: str) -> Atom:
    """Return ``I(a - b)``."""
    first, second = Token("column", a), Token("column", b)
    return Atom((_I, Token("(", "("), first, Token("-", "-"), second, Token(")", ")")))


def differenced(atom: Atom) -> tuple[str, ...]:
    """Return a and b if the atom is ``I(a - b)``, or else nothing."""
    names = atom.columns
    return tuple(names) if len(names) == 2 and atom == difference(*names) else ()


def spell_differences(tokens: Sequence[Token], components: Collection[str]) -> list[Token]:
    """Rewrite ``a:b:(a-b)`` and ``I(a*b*(a-b))`` as ``a:b:I(a-b)``.

    As formula algebra, ``(a-b)`` would be just ``a``.
    """
    found = list(tokens)
    for j in reversed(range(1, len(tokens))):
        atom = Atom((_I, *tokens[j : j + 5]))
        if not (pair := differenced(atom)) or not set(pair) <= set(components):
            continue
        around = [token.text for token in (*tokens[max(j - 6, 0) : j], *tokens[j + 5 : j + 6])]
        if tokens[j - 1] == _TIMES:
            found.insert(j, _I)
        elif around in (["I", "(", a, "*", b, "*", ")"] for a, b in (pair, pair[::-1])):
            found[j - 6 : j + 6] = [tokens[j - 4], _TIMES, tokens[j - 2], _TIMES, *atom.tokens]
    return found


def blending_group(
    term: Term, components: Collection[str], factors: Collection[str], others: str
) -> tuple[int, str]:
    """Return the place and the name of a term's row in the sequential analysis of variance.

    The orders of blending come first, then each of them crossed with the process factors or with
    `others` (the label of the term's categoricals and covariates), then the process alone. A term
    that keeps a row of its own has no name.
    """
    blend = [(atom, power) for atom, power in term if set(atom.columns) & set(components)]
    process = any(name in factors and name not in components for a, _ in term for name in a.columns)
    if not blend:
        return (3 * len(_ORDERS), "Process") if process and not others else (4 * len(_ORDERS), "")
    if not all(atom.column or differenced(atom) for atom, _ in blend):
        return 4 * len(_ORDERS), ""
    degree = sum(power for _, power in blend)
    if degree == 3:  # the special cubic has only products of three different components
        special = all(power == 1 and atom.column for atom, power in blend)
        order = _ORDERS.index("Special cubic" if special else "Full cubic")
    else:
        order = _ORDERS.index({1: "FO", 2: "TWI"}.get(degree, "Higher order"))
    crossed = " and ".join(filter(None, ["process" if process else "", others]))
    if not crossed:
        return 1 + order, _ORDERS[order]
    return 1 + len(_ORDERS) + order, f"{_ORDERS[order]} by {crossed}"
