"""Read a formula's responses and terms.

The operands are picked out here, since a column's name need not be valid Python. patsy parses
the operators between them.
"""

import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from rsmstats._base._checks import resolve_name
from rsmstats.errors import RSMError
from rsmstats.models._formula._algebra import expand
from rsmstats.models._formula._caller import Scope
from rsmstats.models._formula._expressions import as_product, syntax_tree
from rsmstats.models._formula._macros import read_macro
from rsmstats.models._formula._mixtures._differences import spell_differences
from rsmstats.models._formula._model_caps import MAX_POWER
from rsmstats.models._formula._patsy import parse_operators
from rsmstats.models._formula._terms import Atom, Term
from rsmstats.models._formula._tokens import MACROS, Token, split, tokenize

_OPERATORS = ("+", "-", "*", "/", ":", "**")
_VALUES = ("column", "caller", "number")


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


def parse_formula(
    text: str,
    columns: Sequence[str],
    scope: Scope | None = None,
    is_label: Callable[[str], bool] = lambda _: False,
    components: Collection[str] = (),
) -> Formula:
    """Parse ``responses ~ terms``, or the terms alone, against the names of the columns.

    `scope` is the caller's by default. `is_label` tells which columns are categorical when they
    stand alone, so that ``I(t*a)`` is one slope and ``t:a`` several. Among the `components` of a
    mixture, ``a:b:(a-b)`` is Scheffé's cubic term.
    """
    tokens = tokenize(text, columns, scope or Scope.of_caller())
    left, right = sides(spell_differences(tokens, components) if components else tokens)
    responses = tuple(_atom(piece, columns) for piece in left)
    if not all(atom.columns for atom in responses):
        raise RSMError("Each response before '~' must name a column, as in 'y ~ SO(a, b)'.")
    operands = _Operands(columns, is_label)
    outline = [operands.name(piece) for piece in pieces(right)]
    if not outline or outline[-1] in _OPERATORS:
        raise RSMError("The formula ends too soon: a term is missing.")
    if not (terms := tuple(expand(parse_operators(" ".join(outline)), operands.terms))):
        raise RSMError("The formula has no terms.")
    atoms, declared, noise = tuple(operands.atoms), tuple(operands.declared), tuple(operands.noise)
    return Formula(responses, terms, atoms, declared, noise).pruned()


def sides(tokens: Sequence[Token]) -> tuple[list[list[Token]], list[Token]]:
    """Return the tokens of each response, and those of the terms."""
    *left, right = split(tokens, "~")
    if len(left) > 1:
        raise RSMError("A formula has one '~', as in 'y ~ SO(a, b)'.")
    return split(left[0], "+") if left and left[0] else [], right


def pieces(tokens: Sequence[Token]) -> Iterator[list[Token]]:
    """Yield each operator, each bracket that groups terms, and each operand as a whole."""
    operand: list[Token] = []
    depth = 0
    for token in tokens:
        grouping = token.kind == ")" or (token.kind == "(" and not operand)
        if depth == 0 and (grouping or token.kind in _OPERATORS):
            yield from filter(None, (operand, [token]))
            operand = []
        else:
            operand.append(token)
            depth += token.nesting
    if operand:
        yield operand


class _Operands:
    """Collects the terms of each operand, under a name that patsy can parse."""

    def __init__(self, columns: Sequence[str], is_label: Callable[[str], bool]) -> None:
        self._columns, self._is_label = columns, is_label
        self.terms: dict[str, list[Term]] = {}
        self.atoms: list[Atom] = []
        self.declared: list[str] = []
        self.noise: list[str] = []

    def name(self, piece: list[Token]) -> str:
        if len(piece) == 1 and piece[0].kind in (*_OPERATORS, "(", ")", "number"):
            return piece[0].text
        name = f"x{len(self.terms)}"
        is_macro = piece[0].kind == "word" and piece[0].text in MACROS and piece[-1].kind == ")"
        self.terms[name] = self._macro(piece) if is_macro else [self._term(piece)]
        return name

    def _macro(self, piece: list[Token]) -> list[Term]:
        macro = read_macro(piece[0].text, piece[2:-1], self._columns)
        self.declared += macro.factors + macro.noise
        self.noise += macro.noise
        self.atoms += map(Atom.of, macro.factors + macro.noise)
        return macro.terms()

    def _term(self, piece: list[Token]) -> Term:
        atom = _atom(piece, self._columns)
        if not atom.columns:
            raise RSMError(f"The term {atom.label} uses no column.")
        powers = {} if atom.column else as_product(atom)
        linear = (name for name, n in powers.items() if n == 1 and name not in self.declared)
        if powers and not any(map(self._is_label, linear)) and max(powers.values()) <= MAX_POWER:
            self.atoms += map(Atom.of, powers)
            return frozenset((Atom.of(name), power) for name, power in powers.items())
        self.atoms.append(atom)
        return frozenset([(atom, 1)])


def _atom(tokens: Sequence[Token], columns: Sequence[str]) -> Atom:
    """Check that an operand is one expression. It cannot be made of the caller's names alone."""
    if len(tokens) == 1 and tokens[0].kind in ("column", "caller", "word"):
        return Atom.of(resolve_name(tokens[0].text, columns))
    atom = Atom(tuple(tokens))
    if not atom.columns:
        atom = _with_columns(atom, columns)
    try:
        if any(a.kind in _VALUES and b.kind in _VALUES for a, b in itertools.pairwise(tokens)):
            raise SyntaxError
        syntax_tree(atom)
    except (RecursionError, MemoryError):  # Python's own limits on depth
        raise RSMError(
            f"The expression {atom.label[:40]}... is too deep for Python to read. Work it out as a "
            "column of the data."
        ) from None
    except (SyntaxError, ValueError):
        raise RSMError(
            f"Something is out of place in {' '.join(token.text for token in tokens)!r}. Join "
            "terms with '+', put arithmetic inside I(...), and put unusual names in backticks."
        ) from None
    return atom


def _with_columns(atom: Atom, columns: Sequence[str]) -> Atom:
    """Read the caller's variables as columns in another case, or say that there are none."""
    folded = {name.strip().casefold() for name in columns}
    variables = [t.text for t in atom.tokens if t.captured and not callable(t.captured.value)]
    meant = [name for name in variables if name.casefold() in folded] or variables[:1]
    found = {name: Token("column", resolve_name(name, columns)) for name in meant}
    return Atom(tuple(found.get(t.text, t) if t.captured else t for t in atom.tokens))
