"""Constraints: comparisons of linear expressions. They are parsed, never evaluated."""

import itertools
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from rsmstats._base._checks import as_list, resolve_name
from rsmstats.errors import RSMError
from rsmstats.summary._numbers import MINUS, TIMES, number
from rsmstats.summary._phrase import Phrase, figure, joined, phrase, worded

MAX_NESTING = 50
MAX_LENGTH = 100_000

_SENSES = {"<=": "<=", "<": "<=", "≤": "<=", ">=": ">=", ">": ">=", "≥": ">="}
_SENSES |= {"==": "==", "=": "=="}
_STRICT = ("<", ">")
#: Each comparison with its sides exchanged.
MIRROR = {"<=": ">=", ">=": "<=", "==": "=="}
_SYMBOLS = {"<=": "≤", ">=": "≥", "==": "="}
_OPERATORS = {"+": " + ", "-": f" {MINUS} ", "*": TIMES}
_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_CONSTANT = None  # the key of an expression's constant part

_Linear = dict[str | None, float]


@dataclass(frozen=True, eq=False)
class Constraint:
    """``sum(coefficients[name] * name) <sense> bound``, where sense is <=, >= or ==."""

    coefficients: dict[str, float]
    sense: str
    bound: float
    label: str
    #: For a comparison that was written with < or >, the label that shows it; otherwise empty.
    #: That matters only where the quantity moves in steps, as a count does.
    strict_label: str = field(default="", kw_only=True)

    @property
    def sign(self) -> float:
        """The multiplier that puts the constraint in the form ``c(x) <= a``."""
        return -1.0 if self.sense == ">=" else 1.0

    def slack(self, values: Mapping[str, Any]) -> Any:
        """Return the distance from the bound; it is negative where an inequality is broken."""
        total = sum(weight * values[name] for name, weight in self.coefficients.items())
        return self.sign * (self.bound - total)


def parse_constraints(texts: str | Iterable[str] | None, names: Sequence[str]) -> list[Constraint]:
    """Parse comparisons in `names`. A chain gives one constraint for each comparison."""
    return [item for text in as_list(texts) for item in _Parser(text, names).comparisons()]


def parse_expression(text: str, names: Sequence[str]) -> tuple[dict[str, float], float]:
    """Parse one linear expression in `names` into its coefficients and its constant."""
    parser = _Parser(text, names)
    linear = parser.sum()
    parser.expect("end")
    return parser.split(linear)


def expression_label(text: str, names: Sequence[str]) -> Phrase:
    """Return an expression as it was written, with a typeset form for reports."""
    pieces: list[str] = []
    after_value = False
    for kind, word, _ in _tokens(text, names):
        if kind == "number":
            pieces.append(figure(word, float(word)))
        elif kind in _OPERATORS:
            pieces.append(_OPERATORS[kind] if after_value else _OPERATORS[kind].strip())
        else:
            pieces.append(word)
        after_value = kind in ("number", "name", ")")
    return worded(text, report=joined(pieces, ""))


def limit_label(name: str, sense: str, bound: float, digits: int = 10) -> Phrase:
    """Return the label of a limit on one name, such as ``time <= 90``."""
    return _comparison(name, sense, figure(number(bound, digits), bound))


def _comparison(left: str, sense: str, right: str) -> Phrase:
    symbol = worded(sense, report=_SYMBOLS.get(sense, sense))
    return phrase("{left} {symbol} {right}", left=left, symbol=symbol, right=right)


def names_in(text: str, known: Sequence[str]) -> list[str]:
    """List the names that a constraint mentions, whether or not they are `known`."""
    return [token.text for token in _tokens(text, known) if token.kind == "name"]


class _Token(NamedTuple):
    kind: str
    text: str
    start: int


def _tokens(text: str, names: Sequence[str]) -> list[_Token]:
    """Split the text. Known names may hold spaces and signs, so they are tried first."""
    plain = [name for name in names if name.strip() and not re.fullmatch(_NUMBER, name)]
    known = "|".join(re.escape(name) for name in sorted(plain, key=len, reverse=True))
    pattern = (
        rf"`(?P<quoted>[^`]*)`|(?P<known>(?i:{known or '(?!)'})(?![\w.]))|(?P<number>{_NUMBER})"
        r"|(?P<name>[^\W\d][\w.]*)|(?P<sense>[<>=]=|[<>=≤≥])|(?P<symbol>\*\*|\S)"
    )
    tokens = []
    for match in re.finditer(pattern, text):
        kind = str(match.lastgroup)
        word = match[kind]
        if kind == "symbol":
            kind = "-" if word == "\N{MINUS SIGN}" else word
        tokens.append(_Token("name" if kind in ("quoted", "known") else kind, word, match.start()))
    return [*tokens, _Token("end", "", len(text))]


class _Parser:
    """Recursive descent over sums, products and brackets."""

    def __init__(self, text: str, names: Sequence[str]) -> None:
        if not isinstance(text, str):
            raise RSMError(f"A constraint is text, such as 'cost <= 9'; got {text!r}.")
        if len(text) > MAX_LENGTH:
            raise RSMError(f"A constraint may have at most {MAX_LENGTH:,} characters.")
        self.text, self.names = text, list(names)
        self.tokens = _tokens(text, names)[::-1]
        self.depth = 0

    def error(self, reason: str) -> RSMError:
        shown = self.text if len(self.text) <= 200 else f"{self.text[:200]}..."
        return RSMError(f"Cannot read {shown!r}: {reason}.")

    def take(self, *kinds: str) -> _Token | None:
        return self.tokens.pop() if self.tokens[-1].kind in kinds else None

    def expect(self, *kinds: str) -> _Token:
        if token := self.take(*kinds):
            return token
        kind, word, _ = self.tokens[-1]
        if kind == "end":
            raise self.error("it ends too soon")
        if kind in ("^", "**"):
            raise self.error("it must be linear, without powers")
        if kind == ",":
            raise self.error("write numbers without commas, and give each constraint separately")
        raise self.error(
            f"{word!r} is out of place. Use numbers, names, + - * / and brackets, "
            "and put unusual names in backticks"
        )

    def comparisons(self) -> list[Constraint]:
        sides, senses = [self.side()], []
        while token := self.take("sense"):
            senses.append(token.text)
            sides.append(self.side())
        self.expect("end")
        if not senses:
            raise self.error("a constraint needs <=, >= or ==, as in 'cost <= 9'")
        if {"<=", ">="} <= {_SENSES[each] for each in senses}:
            raise self.error("a chain of comparisons must point one way")
        pairs = zip(itertools.pairwise(sides), senses, strict=True)
        return [self.compare(left, sense, right) for (left, right), sense in pairs]

    def side(self) -> tuple[_Linear, str]:
        start = self.tokens[-1].start
        linear = self.sum()
        written = self.text[start : self.tokens[-1].start].strip()
        return linear, expression_label(written, self.names)

    def compare(
        self, left: tuple[_Linear, str], written: str, right: tuple[_Linear, str]
    ) -> Constraint:
        sense = _SENSES[written]
        if _is_constant(left[0]):
            left, sense, right = right, MIRROR[sense], left
        coefficients, constant = self.split(_add(left[0], right[0], -1.0))
        label = _comparison(left[1], sense, right[1])
        strict = _comparison(left[1], sense[0], right[1]) if written in _STRICT else ""
        return Constraint(coefficients, sense, 0.0 - constant, label, strict_label=strict)

    def split(self, linear: _Linear) -> tuple[dict[str, float], float]:
        if not all(map(math.isfinite, linear.values())):
            raise self.error("a number in it is too large")
        coefficients = {name: value for name, value in linear.items() if name is not None and value}
        if not coefficients:
            raise self.error("it must depend on a response or a factor")
        return coefficients, linear.get(_CONSTANT, 0.0)

    def sum(self) -> _Linear:
        total = self.product()
        while token := self.take("+", "-"):
            total = _add(total, self.product(), 1.0 if token.kind == "+" else -1.0)
        return total

    def product(self) -> _Linear:
        left = self.atom()
        while token := self.take("*", "/"):
            right = self.atom()
            if token.kind == "*" and _is_constant(left):
                left, right = right, left
            if not _is_constant(right):
                raise self.error("it must be linear, so multiply and divide by numbers only")
            by = right[_CONSTANT]
            if token.kind == "/" and by == 0:
                raise self.error("it divides by zero")
            if not math.isfinite(by):
                raise self.error("a number in it is too large")
            left = {key: v * by if token.kind == "*" else v / by for key, v in left.items()}
        return left

    def atom(self) -> _Linear:
        sign = 1.0
        while token := self.take("+", "-"):
            sign = -sign if token.kind == "-" else sign
        token = self.expect("number", "name", "(")
        if token.kind == "number":
            return {_CONSTANT: sign * float(token.text)}
        if token.kind == "name":
            return {resolve_name(token.text, self.names, "response or factor"): sign}
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise self.error(f"brackets may be nested at most {MAX_NESTING} deep")
        inner = self.sum()
        self.expect(")")
        self.depth -= 1
        return _add({}, inner, sign)


def _is_constant(linear: _Linear) -> bool:
    return linear.keys() == {_CONSTANT}


def _add(left: _Linear, right: _Linear, weight: float) -> _Linear:
    return left | {key: left.get(key, 0.0) + weight * value for key, value in right.items()}
