"""Parse a formula into terms.

The grammar is patsy's. It is parsed here because patsy cannot expand macros into separate
terms, silently reads ``a**2`` as ``a``, and runs out of stack on a 30-factor quadratic.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from rsmstats._base._checks import join_names
from rsmstats.errors import RSMError
from rsmstats.models._formula._model_caps import MAX_POWER
from rsmstats.models._formula._patsy import NAMESPACE
from rsmstats.models._formula._terms import (
    INTERCEPT,
    Atom,
    Term,
    check_size,
    monomial,
    multiply,
)
from rsmstats.models._formula._tokens import Token, split, tokenize

MACROS = ("FO", "TWI", "PQ", "SO", "CN")
_END = Token("end", "")


@dataclass(frozen=True)
class Formula:
    """A parsed formula.

    `atoms` are those of the terms, in order of appearance. `declared` are the columns that
    macros name, and `noise` those that ``CN`` calls noise.
    """

    responses: tuple[Atom, ...]
    terms: tuple[Term, ...]
    atoms: tuple[Atom, ...]
    declared: tuple[str, ...]
    noise: tuple[str, ...]

    @property
    def columns(self) -> list[str]:
        """The columns that the terms read."""
        return list(dict.fromkeys(name for atom in self.atoms for name in atom.columns))

    def pruned(self) -> "Formula":
        """List each atom and noise factor once, and only if a term uses it."""
        used = {atom for term in self.terms for atom, _ in term}
        return replace(
            self,
            atoms=tuple(atom for atom in dict.fromkeys(self.atoms) if atom in used),
            noise=tuple(name for name in dict.fromkeys(self.noise) if Atom.of(name) in used),
        )


def parse_formula(text: str, columns: Sequence[str]) -> Formula:
    """Parse ``responses ~ terms``, or the terms alone, against the names of the columns."""
    *left, right = split(tokenize(text, columns), "~")
    if len(left) > 1:
        raise RSMError("A formula has one '~', as in 'y ~ SO(a, b)'.")
    responses = [_response(piece) for piece in split(left[0], "+")] if left and left[0] else []
    parser = _Parser(right)
    terms = parser.sum([INTERCEPT])
    parser.expect("end")
    if not terms:
        raise RSMError("The formula has no terms.")
    atoms, declared, noise = tuple(parser.atoms), tuple(parser.declared), tuple(parser.noise)
    return Formula(tuple(responses), tuple(terms), atoms, declared, noise).pruned()


def _response(tokens: Sequence[Token]) -> Atom:
    atom = Atom(tuple(tokens))
    if not atom.columns:
        raise RSMError("Each response before '~' must name a column, as in 'y ~ SO(a, b)'.")
    return atom


def _union(*groups: Iterable[Term]) -> list[Term]:
    terms = list(dict.fromkeys(itertools.chain(*groups)))
    check_size(len(terms))
    return terms


def _interact(left: Sequence[Term], right: Sequence[Term]) -> list[Term]:
    check_size(len(left) * len(right))
    return _union(map(multiply, itertools.product(left, right)))


def _macro_terms(macro: str, names: Sequence[str]) -> list[Term]:
    terms = [monomial(name) for name in names] if macro in ("FO", "SO") else []
    if macro in ("TWI", "SO"):
        check_size(math.comb(len(names), 2))
        terms += [monomial(*pair) for pair in itertools.combinations(names, 2)]
    if macro in ("PQ", "SO"):
        terms += [monomial(name, name) for name in names]
    return terms


class _Parser:
    """Recursive descent, with patsy's precedence: ``+ -``, then ``* /``, ``:`` and ``**``."""

    def __init__(self, tokens: Sequence[Token]) -> None:
        self.tokens = [_END, *reversed(tokens)]
        self.atoms: list[Atom] = []
        self.declared: list[str] = []
        self.noise: list[str] = []

    def take(self, *kinds: str) -> Token | None:
        return self.tokens.pop() if self.tokens[-1].kind in kinds else None

    def expect(self, *kinds: str) -> Token:
        if token := self.take(*kinds):
            return token
        if self.tokens[-1] is _END:
            raise RSMError("The formula ends too soon: a term is missing.")
        raise RSMError(
            f"{self.tokens[-1].text!r} is out of place in the formula. Join terms with '+', "
            "put arithmetic inside I(...), and put unusual names in backticks."
        )

    def sum(self, start: list[Term]) -> list[Term]:
        terms = start
        sign: Token | None = self.take("+", "-") or Token("+", "+")
        while sign:
            if self.tokens[-1] == Token("number", "0"):  # "+ 0" means "- 1", and "- 0" "+ 1"
                self.tokens.pop()
                add, operand = sign.kind == "-", [INTERCEPT]
            else:
                add, operand = sign.kind == "+", self.product()
            terms = _union(terms, operand) if add else [t for t in terms if t not in operand]
            sign = self.take("+", "-")
        return terms

    def product(self) -> list[Term]:
        left = self.interaction()
        while operator := self.take("*", "/"):
            right = self.interaction()
            if operator.kind == "*":
                left = _union(left, right, _interact(left, right))
            else:
                whole = multiply([frozenset(itertools.chain(*left))])
                left = _union(left, _interact([whole], right))
        return left

    def interaction(self) -> list[Term]:
        left = self.power()
        while self.take(":"):
            left = _interact(left, self.power())
        return left

    def power(self) -> list[Term]:
        base = self.operand()
        if not self.take("**"):
            return base
        power = _whole_power(self.expect("number").text)
        if power is None:
            raise RSMError(
                f"A power in a formula must be a whole number from 1 to {MAX_POWER}. "
                "For any other, write I(a**0.5)."
            )
        if len(base) == 1:
            return [multiply(base * power)]
        # A sum to a power means its interactions, without squares, as in patsy and R.
        orders = range(1, power + 1)
        check_size(sum(math.comb(len(base), order) for order in orders))
        groups = (group for order in orders for group in itertools.combinations(base, order))
        return _union(multiply([frozenset(itertools.chain(*group))]) for group in groups)

    def operand(self) -> list[Term]:
        if self.tokens[-1] == Token("number", "1"):
            self.tokens.pop()
            return [INTERCEPT]
        token = self.expect("column", "word", "(")
        if token.kind == "(":
            terms = self.sum([])
            self.expect(")")
            return terms
        if token.kind == "column":
            return [self.columns([token.text])]
        arguments = self.arguments()
        if token.text in MACROS:
            return self.macro(token.text, split(arguments, ","))
        if not token.text.startswith("np.") and token.text not in NAMESPACE:
            raise RSMError(
                f"There is no function {token.text!r} for formulas. Use {join_names(MACROS)}, "
                "patsy's functions such as C and I, or numpy's such as np.log."
            )
        if token.text == "I" and (names := _product_of_columns(arguments)):
            return [self.columns(names)]
        atom = Atom((token, Token("(", "("), *arguments, Token(")", ")")))
        if not atom.columns:
            raise RSMError(f"The term {atom.label} uses no column.")
        self.atoms.append(atom)
        return [frozenset([(atom, 1)])]

    def columns(self, names: Sequence[str]) -> Term:
        self.atoms.extend(map(Atom.of, names))
        return multiply(map(monomial, names))

    def arguments(self) -> list[Token]:
        self.expect("(")
        inside = split(self.tokens[::-1], ")")[0]
        del self.tokens[-len(inside) - 1 :]
        return inside

    def macro(self, macro: str, arguments: list[list[Token]]) -> list[Term]:
        if macro != "CN":
            names = self.factor_list(macro, arguments)
            if macro == "TWI" and len(names) < 2:
                raise RSMError("TWI needs at least two factors.")
            return _macro_terms(macro, names)
        *controls, last = arguments
        if [token.text for token in last[:2]] != ["noise", "="] or len(last) < 3:
            raise RSMError("CN takes controls, then noise factors: CN(a, b, noise=[z1, z2]).")
        listed = last[3:-1] if last[2].kind in ("(", "[") else last[2:]
        names = self.factor_list(macro, controls or [[]])
        noise = self.factor_list(macro, split(listed, ","))
        if both := [name for name in noise if name in names]:
            raise RSMError(f"CN has {join_names(both)} as both control and noise.")
        self.noise += noise
        slopes = _macro_terms("FO", noise)
        return _union(
            _macro_terms("SO", names), slopes, _interact(_macro_terms("FO", names), slopes)
        )

    def factor_list(self, macro: str, arguments: list[list[Token]]) -> list[str]:
        if any([token.kind for token in argument] != ["column"] for argument in arguments):
            raise RSMError(
                f"{macro} takes column names with commas between them, as in {macro}(a, b). "
                "To transform a factor, add the transformed column to the data."
            )
        names = list(dict.fromkeys(argument[0].text for argument in arguments))
        if len(names) < len(arguments):
            raise RSMError(f"{macro} names a factor twice.")
        self.atoms.extend(map(Atom.of, names))
        self.declared += names
        return names


def _whole_power(text: str) -> int | None:
    value = float(text)
    return int(value) if value.is_integer() and 1 <= value <= MAX_POWER else None


def _product_of_columns(tokens: Sequence[Token]) -> list[str]:
    """Read ``a*b**2`` as ``[a, b, b]``, and anything that is no such product as nothing."""
    names: list[str] = []
    for piece in split(tokens, "*"):
        kinds = [token.kind for token in piece]
        if kinds == ["column"]:
            names.append(piece[0].text)
        elif kinds == ["column", "**", "number"] and (power := _whole_power(piece[2].text)):
            names += [piece[0].text] * power
        else:
            return []
    return names
