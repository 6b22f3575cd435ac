"""Terms as objects: products of powers of columns and expressions."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import TypeAlias

from rsmstats._base._checks import quoted
from rsmstats.errors import RSMError
from rsmstats.models._formula._caller import Captured
from rsmstats.models._formula._model_caps import MAX_POWER, MAX_TERMS
from rsmstats.models._formula._tokens import Token
from rsmstats.summary._phrase import phrase, worded


@dataclass(frozen=True)
class Atom:
    """A column, or an expression such as ``np.log(z)`` or ``C(block)``."""

    tokens: tuple[Token, ...]

    @classmethod
    def of(cls, column: str) -> "Atom":
        """Return the atom that is one column."""
        return cls((Token("column", column),))

    @property
    def columns(self) -> list[str]:
        """The columns that it reads."""
        return [token.text for token in self.tokens if token.kind == "column"]

    @property
    def captured(self) -> dict[str, Captured]:
        """The caller's names that it uses, and their values."""
        return {token.text: token.captured for token in self.tokens if token.captured}

    @property
    def column(self) -> str | None:
        """Its column, if it is nothing but a column."""
        return self.tokens[0].text if len(self.tokens) == 1 else None

    @property
    def labelled(self) -> str | None:
        """The column in ``C(column, ...)``."""
        kinds = [token.kind for token in self.tokens[:4]]
        wrapped = kinds[:3] == ["word", "(", "column"] and kinds[3:] in ([","], [")"])
        return self.tokens[2].text if wrapped and self.tokens[0].text == "C" else None

    @property
    def label(self) -> str:
        """Its name in tables."""
        return self.spell(str)

    def spell(
        self, name: Callable[[str], str], caller: Callable[[Token], str] = attrgetter("text")
    ) -> str:
        """Write it out, passing each column through `name` and each caller's name `caller`."""
        pieces = []
        for token in self.tokens:
            if token.kind == "column":
                pieces.append(name(token.text))
            elif token.kind == "caller":
                pieces.append(caller(token))
            else:
                pieces.append(_SPACED.get(token.text, token.text))
        return "".join(pieces)


_WORDS = ("and", "or", "not", "in", "is", "if", "else")
_SPACED = {",": ", "} | {
    text: f" {text} " for text in ("+", "<", ">", "<=", ">=", "==", "!=", *_WORDS)
}

#: A product of atoms, each to a power. The empty product is the intercept.
Term: TypeAlias = frozenset[tuple[Atom, int]]
INTERCEPT: Term = frozenset()


def monomial(*columns: str) -> Term:
    """Return the product of columns, which may repeat."""
    return frozenset((Atom.of(name), columns.count(name)) for name in columns)


def multiply(terms: Iterable[Term]) -> Term:
    """Multiply terms. A column times itself is its square, where patsy would drop one."""
    powers: dict[Atom, int] = {}
    for term in terms:
        for atom, power in term:
            categorical = atom.tokens[0] == Token("word", "C")
            powers[atom] = 1 if categorical else powers.get(atom, 0) + power
    if max(powers.values(), default=0) > MAX_POWER:
        raise RSMError(f"A power in a formula may be at most {MAX_POWER}.")
    return frozenset(powers.items())


def written_within(part: Term, whole: Term) -> bool:
    """Tell whether `whole` is a product that spells out `part`, as ``I(center(a)**2)`` does."""

    def text(atom: Atom) -> str:
        inside = atom.tokens[2:-1] if atom.tokens[0] == Token("word", "I") else atom.tokens
        return "\0".join(("", *(token.text for token in inside), ""))

    products = [text(atom) for atom, _ in whole if atom.tokens[0] == Token("word", "I")]
    rest = part - whole
    found = (power == 1 and any(text(atom) in each for each in products) for atom, power in rest)
    return bool(products) and part != whole and all(found)


def check_size(count: int) -> None:
    """Refuse a formula before it is expanded into too many terms."""
    if count > MAX_TERMS:
        raise RSMError(
            f"The formula expands to more than {MAX_TERMS:,} terms, which is the limit. "
            "Leave out the high-order interactions."
        )


def write_formula(response: Atom, terms: Sequence[Term], order: Sequence[Atom]) -> str:
    """Write a formula that parses back to the same response and terms."""
    pieces = [] if INTERCEPT in terms and len(terms) > 1 else ["1" if INTERCEPT in terms else "0"]
    for term in filter(None, terms):
        pairs = sorted(term, key=lambda pair: order.index(pair[0]))
        spelled = (f"{a.spell(quoted)}^{n}" if n > 1 else a.spell(quoted) for a, n in pairs)
        pieces.append(":".join(spelled))
    return f"{response.spell(quoted)} ~ {' + '.join(pieces)}"


def in_quotes(label: str) -> str:
    """Quote a term's label for a message. A report typesets it instead."""
    return phrase("{mark}{label}{mark}", label=label, mark=worded("'", report=""))
