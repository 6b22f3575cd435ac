"""Split a formula into tokens, telling column names from code."""

import builtins
import keyword
import re
import types
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rsmstats._base._checks import resolve_name
from rsmstats._base._scanning import SYMBOLS, pieces
from rsmstats.errors import RSMError
from rsmstats.models._formula._caller import Captured, Scope
from rsmstats.models._formula._model_caps import MAX_LENGTH, MAX_NESTING
from rsmstats.models._formula._patsy import NAMESPACE, SHORT_NAMES, usual_name

MACROS = ("FO", "TWI", "PQ", "SO", "SC", "FC", "CN")
_OPERATORS = re.compile(r"[-+*/:^~,]")
_BRACKETS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    """A piece of a formula.

    `kind` is column, caller (a name of the caller's, whose value is `captured`), word (any
    other name), number, string, or the symbol itself.
    """

    kind: str
    text: str
    captured: Captured | None = None

    @property
    def nesting(self) -> int:
        """1 for an opening bracket, -1 for a closing one, and otherwise 0."""
        if self.kind in _BRACKETS:
            return 1
        return -1 if self.kind in _BRACKETS.values() else 0


def tokenize(formula: str, columns: Sequence[str], scope: Scope) -> list[Token]:
    """Return the tokens of a formula; a column's token holds its name as the data spell it."""
    tokens: list[Token] = []
    for match in scan(formula, columns):
        if match.lastgroup == "function":
            tokens += _function(match[0], scope)
        elif match.lastgroup == "name":
            tokens += _value(match[0], columns, scope)
        else:
            tokens.append(_token(match, columns))
    _check_brackets(tokens)
    return tokens


def scan(formula: str, columns: Sequence[str]) -> Iterator[re.Match[str]]:
    """Find the pieces of a formula, each in the group that names its kind."""
    if not isinstance(formula, str):
        raise RSMError(f"A formula is text, such as 'y ~ SO(a, b)'; got {formula!r}.")
    if len(formula) > MAX_LENGTH:
        raise RSMError(f"A formula may have at most {MAX_LENGTH:,} characters.")
    return pieces(formula, [name for name in columns if any(map(str.isalpha, name))])


def _token(match: re.Match[str], columns: Sequence[str]) -> Token:
    kind = str(match.lastgroup)
    text = match[kind]
    if kind == "symbol":
        text = SYMBOLS.get(text, text)
        return Token(text, text)
    if kind in ("string", "number", "word"):
        return Token(kind, text)
    if kind == "odd" and _OPERATORS.search(text):
        raise RSMError(
            f"The column {text!r} has an operator in its name. Write `{text}` in backticks for "
            "the column, or change the spacing round the operator if you mean the operator."
        )
    return Token("column", resolve_name(text, columns))


def _function(name: str, scope: Scope) -> list[Token]:
    """Read a name that is called: patsy's own comes first, then the caller's, then Python's."""
    # A caller's own log takes the place of ours, unless it is math.log or a logger.
    replaced = name in SHORT_NAMES and isinstance(scope.names.get(name), types.FunctionType)
    own = (name in NAMESPACE and not replaced) or name in MACROS or keyword.iskeyword(name)
    found = [] if own else _from_caller(name, scope)
    if found and (found[0].captured is None or callable(found[0].captured.value)):
        return found
    if own or hasattr(builtins, name):
        return [Token("word", name)]
    raise RSMError(
        f"There is no function {name!r} for formulas. Use {', '.join(MACROS)}, patsy's functions "
        "such as C and I, numpy's such as np.log, or one of your own."
    )


def _value(dotted: str, columns: Sequence[str], scope: Scope) -> list[Token]:
    """Read any other name: a column, patsy's, the caller's, then a column in another case."""
    name, dot, attributes = dotted.partition(".")
    method = [Token("word", dot + attributes)] if dot else []
    if name in columns:
        return [Token("column", name), *method]
    alike = name.casefold() in (column.strip().casefold() for column in columns)
    contrast = isinstance(NAMESPACE.get(name), type)
    if contrast or (name == "pd" and dot) or (keyword.iskeyword(name) and not alike):
        return [Token("word", dotted)]
    # With a column called Time, "time" is not the caller's module or function of that name.
    given = scope.names.get(name)
    code = callable(given) or isinstance(given, types.ModuleType)
    if not (alike and code and not dot) and (found := _from_caller(dotted, scope)):
        return found
    if not alike and (name in NAMESPACE or hasattr(builtins, name)):
        return [Token("word", dotted)]
    return [Token("column", resolve_name(name if alike else dotted, columns)), *method]


def _from_caller(dotted: str, scope: Scope) -> list[Token]:
    if not (found := scope.find(dotted)):
        return []
    name, captured = found
    usual = usual_name(captured.original)
    head = Token("word", usual) if usual else Token("caller", name, captured)
    return [head] if name == dotted else [head, Token("word", dotted.removeprefix(name))]


def _check_brackets(tokens: Sequence[Token]) -> None:
    closers: list[str] = []
    for token in tokens:
        if token.nesting > 0:
            closers.append(_BRACKETS[token.kind])
            if len(closers) > MAX_NESTING:
                raise RSMError(f"A formula's brackets may be nested at most {MAX_NESTING} deep.")
        elif token.nesting < 0 and (not closers or closers.pop() != token.kind):
            raise RSMError(f"The formula has a {token.kind!r} that closes nothing.")
    if closers:
        raise RSMError(f"The formula lacks a closing {closers[-1]!r}.")


def split(tokens: Sequence[Token], separator: str) -> list[list[Token]]:
    """Split at each `separator` that stands outside all brackets."""
    pieces: list[list[Token]] = [[]]
    depth = 0
    for token in tokens:
        if depth == 0 and token.kind == separator:
            pieces.append([])
        else:
            pieces[-1].append(token)
        depth += token.nesting
    return pieces


def right_side(formula: str) -> str:
    """Return the text of a formula's terms."""
    left = re.match(r"""(?:`[^`]*`|"[^"]*"|'[^']*'|[^~])*+~""", formula)
    return formula[left.end() if left else 0 :].strip()
