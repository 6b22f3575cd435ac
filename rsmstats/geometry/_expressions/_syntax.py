"""From the text of a goal or a limit to its tree, by recursive descent.

From the loosest to the tightest, the operators are: or; and; not; comparisons; + and -; * and /;
a sign; ** or ^.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from rsmstats._base._scanning import SYMBOLS, pieces
from rsmstats.errors import RSMError
from rsmstats.summary._numbers import MINUS, TIMES
from rsmstats.summary._phrase import Phrase, figure, joined, worded

MAX_NESTING = 50
MAX_LENGTH = 100_000

_SENSES = {"<=": "<=", ">=": ">=", "==": "==", "!=": "!=", "<": "<", ">": ">"}
_SENSES |= {"≤": "<=", "≥": ">=", "=": "==", "≠": "!="}
_KEYWORDS = ("and", "or", "not", "in")
#: How a report shows some symbols.
TYPESET = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠", "-": MINUS, "*": TIMES, "**": "^"}


class Token(NamedTuple):
    """A name, function, number, text in quotes or sense; or else a keyword or symbol, its kind."""

    kind: str
    text: str
    start: int
    stop: int


class Node(NamedTuple):
    """A part of an expression, and how it was `written`.

    `words` hold a leaf's text or a function's name. In a sum, product or comparison they hold the
    operator before each of the `parts`.
    """

    kind: str
    written: str
    words: tuple[str, ...] = ()
    parts: tuple["Node", ...] = ()


def unreadable(text: str, reason: str) -> RSMError:
    """Return the error for a text that has no meaning."""
    shown = text if len(text) <= 200 else f"{text[:200]}..."
    return RSMError(f"Cannot read {shown!r}: {reason}.")


def tokens_of(text: str, names: Sequence[str]) -> list[Token]:
    """Split a text. A column may be called "OR" or "In", so its place tells which is meant."""
    known, tokens = {name.strip().casefold() for name in names}, list[Token]()
    for match in pieces(text, names):
        group = str(match.lastgroup)
        kind, word, last = "name", match[group], tokens[-1].kind if tokens else ""
        folded = word.casefold()
        if group == "symbol":
            word = _SENSES.get(word) or SYMBOLS.get(word, word)
            kind = "sense" if word in _SENSES else word
        elif group == "string":
            kind, word = "text", word.removeprefix("r")[1:-1]
        elif group == "number":
            kind = group
        elif group in ("word", "function", "name"):
            follows_value = last in ("name", "number", "text", ")", "]")
            follows_value |= last == "not" and word == "in"
            if folded in _KEYWORDS and (follows_value or folded not in known):
                kind = folded
            elif text[match.end() : match.end() + 100].lstrip().startswith("("):
                kind = "function"
        tokens.append(Token(kind, word, *match.span()))
    return [*tokens, Token("end", "", len(text), len(text))]


def names_in(text: str, known: Sequence[str], *, labels: bool = True) -> list[str]:
    """List the names that a text mentions, whether or not they are `known`.

    Without `labels`, those that are only compared with a label or a list are left out.
    """
    tokens = tokens_of(text, known)
    folded = {name.strip().casefold() for name in known}

    def is_label(token: Token) -> bool:
        return token.kind == "text" or (
            token.kind == "name" and token.text.casefold() not in folded
        )

    def compared(j: int) -> bool:
        sides = [tokens[j + 1 : j + 3], tokens[max(j - 2, 0) : j][::-1]]
        matched = (len(s) == 2 and s[0].text in ("==", "!=") and is_label(s[1]) for s in sides)
        return any(matched) or tokens[j + 1].kind in ("in", "not")

    named = (j for j, token in enumerate(tokens) if token.kind == "name")
    return [tokens[j].text for j in named if labels or not compared(j)]


def expression_label(text: str, names: Sequence[str]) -> Phrase:
    """Return an expression as it was written, with a typeset form for reports."""
    shown: list[str] = []
    after_value = False
    for kind, word, *_ in tokens_of(text, names):
        symbol = TYPESET.get(word, word)
        if kind == "number":
            shown.append(figure(word, float(word)))
        elif kind in ("+", "-", "sense", *_KEYWORDS):
            shown.append(f" {symbol} " if after_value else symbol + " " * (kind in _KEYWORDS))
        elif kind == "function":
            shown.append({"log": "ln"}.get(name := word.removeprefix("np."), name))
        else:
            shown.append(word if kind in ("name", "text") else symbol.replace(",", ", "))
        after_value = kind in ("number", "name", "text", ")", "]")
    return worded(text, report=joined(shown, ""))


def parse(text: str, names: Sequence[str]) -> Node:
    """Return the tree of a whole text, in which `names` are matched even if they are unusual."""
    if not isinstance(text, str):
        raise RSMError(f"A constraint is text, such as 'cost <= 9'; got {text!r}.")
    if len(text) > MAX_LENGTH:
        raise RSMError(f"A constraint may have at most {MAX_LENGTH:,} characters.")
    parser = _Parser(text, names)
    tree = parser.either()
    parser.expect("end")
    return tree


class _Parser:
    def __init__(self, text: str, names: Sequence[str]) -> None:
        self.text, self.tokens = text, tokens_of(text, names)[::-1]
        self.depth = self.stop = 0

    def take(self, *kinds: str) -> Token | None:
        if self.tokens[-1].kind not in kinds:
            return None
        self.stop = self.tokens[-1].stop
        return self.tokens.pop()

    def expect(self, *kinds: str) -> Token:
        if token := self.take(*kinds):
            return token
        kind, word, *_ = self.tokens[-1]
        if kind == "end":
            raise unreadable(self.text, "it ends too soon")
        if kind == ",":
            reason = "write numbers without commas, and give each constraint separately"
            raise unreadable(self.text, reason)
        raise unreadable(
            self.text,
            f"{word!r} is out of place. Use numbers, names, + - * / ^, brackets, comparisons, and "
            "the words and, or and not. Put unusual names in backticks, and labels in quotes",
        )

    def node(self, kind: str, start: int, words: Sequence[str], *parts: Node) -> Node:
        return Node(kind, self.text[start : self.stop], tuple(words), parts)

    def series(self, kind: str, part: Callable[[], Node], *operators: str) -> Node:
        start, words, parts = self.tokens[-1].start, [operators[0]], [part()]
        while token := self.take(*operators):
            words.append(token.text)
            parts.append(part())
        return self.node(kind, start, words, *parts) if len(parts) > 1 else parts[0]

    def either(self) -> Node:
        return self.series("or", lambda: self.series("and", self.negation, "and"), "or")

    def negation(self) -> Node:
        start, negated = self.tokens[-1].start, False
        while self.take("not"):
            negated = not negated
        subject = self.tokens[-1].start
        inner = self.series("comparison", self.sum, "sense")
        if token := self.take("in", "not"):
            if token.kind == "not":
                self.expect("in")
                negated = not negated
            closer = ")" if self.expect("(", "[").kind == "(" else "]"
            items = list(self.listed(self.sum, closer))
            inner = self.node("in", subject, (), inner, *items)
        return self.node("not", start, (), inner) if negated else inner

    def sum(self) -> Node:
        return self.series("sum", lambda: self.series("product", self.power, "*", "/"), "+", "-")

    def power(self) -> Node:
        start, negative = self.tokens[-1].start, False
        while token := self.take("+", "-"):
            negative ^= token.kind == "-"
        first, inner = self.tokens[-1].start, self.atom()
        if self.take("**"):
            exponent = self.nested(self.power)
            inner = self.node("call", first, ["power"], inner, exponent)
        return self.node("sum", start, ["-"], inner) if negative else inner

    def atom(self) -> Node:
        token = self.expect("number", "name", "text", "function", "(")
        if token.kind == "function":
            self.expect("(")
            arguments = list(self.listed(self.sum, ")"))
            return self.node("call", token.start, [token.text], *arguments)
        if token.kind != "(":
            return self.node(token.kind, token.start, [token.text])
        inner = self.nested(self.either)
        self.expect(")")
        if inner.kind in ("or", "and", "not", "in", "comparison"):
            return inner
        return inner._replace(written=self.text[token.start : self.stop])

    def listed(self, item: Callable[[], Node], closer: str) -> Iterator[Node]:
        yield self.nested(item)
        while self.take(",") and self.tokens[-1].kind != closer:
            yield self.nested(item)
        self.expect(closer)

    def nested(self, part: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise unreadable(self.text, f"brackets may be nested at most {MAX_NESTING} deep")
        inner = part()
        self.depth -= 1
        return inner
