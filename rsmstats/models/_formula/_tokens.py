"""Split a formula into tokens, telling column names from code."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rsmstats._base._checks import resolve_name
from rsmstats.errors import RSMError
from rsmstats.models._formula._model_caps import MAX_LENGTH, MAX_NESTING
from rsmstats.models._formula._patsy import NAMESPACE

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_OPERATORS = re.compile(r"[-+*/:^~,]")
_WORDS = {"True", "False", "None", "and", "or", "not", "in", "if", "else"}
_PLAIN = re.compile(r"[^\W\d]\w*")


class Token(NamedTuple):
    """A piece of a formula. `kind` is column, word, number, string, or the symbol itself."""

    kind: str
    text: str


def tokenize(formula: str, columns: Sequence[str]) -> list[Token]:
    """Return the tokens of a formula; a column's token holds its name as the data spell it."""
    if not isinstance(formula, str):
        raise RSMError(f"A formula is text, such as 'y ~ SO(a, b)'; got {formula!r}.")
    if len(formula) > MAX_LENGTH:
        raise RSMError(f"A formula may have at most {MAX_LENGTH:,} characters.")
    tokens = [_token(match, columns) for match in re.finditer(_pattern(columns), formula)]
    _check_brackets(tokens)
    return tokens


def _pattern(columns: Sequence[str]) -> str:
    # Names such as "flow rate" are matched whole, so that they are not read as two names.
    odd = [
        re.escape(name)
        for name in sorted(columns, key=len, reverse=True)
        if any(map(str.isalpha, name))
        and not _PLAIN.fullmatch(name.strip())
        and not re.fullmatch(_NUMBER, name)
    ]
    return (
        r"`(?P<column>[^`]*)`"
        r"""|Q\(\s*(?:"(?P<double>[^"]*)"|'(?P<single>[^']*)')\s*\)"""
        rf"|(?P<odd>(?i:{'|'.join(odd) or '(?!)'})(?![\w.]))"
        r"""|(?P<string>"[^"]*"|'[^']*')"""
        rf"|(?P<number>{_NUMBER})"
        r"|(?P<word>np\.[\w.]+|\w+(?=\s*(?:\(|=(?!=))))"
        r"|(?P<name>\w[\w.]*)"
        r"|(?P<symbol>\*\*|[<>=!]=|\S)"
    )


def _token(match: re.Match[str], columns: Sequence[str]) -> Token:
    kind = str(match.lastgroup)
    text = match[kind]
    if kind == "symbol":
        text = {"^": "**", "\N{MINUS SIGN}": "-"}.get(text, text)
        return Token(text, text)
    if kind in ("string", "number", "word"):
        return Token(kind, text)
    if kind == "odd" and _OPERATORS.search(text):
        raise RSMError(
            f"The column {text!r} has an operator in its name. Write `{text}` in backticks for "
            "the column, or change the spacing round the operator if you mean the operator."
        )
    if kind == "name" and text not in columns:
        known = text in _WORDS or isinstance(NAMESPACE.get(text), type)
        if known and text.casefold() not in map(str.casefold, columns):
            return Token("word", text)
    return Token("column", resolve_name(text, columns))


def _check_brackets(tokens: Sequence[Token]) -> None:
    closers: list[str] = []
    for token in tokens:
        if token.kind in ("(", "["):
            closers.append(")" if token.kind == "(" else "]")
            if len(closers) > MAX_NESTING:
                raise RSMError(f"A formula's brackets may be nested at most {MAX_NESTING} deep.")
        elif token.kind in (")", "]") and (not closers or closers.pop() != token.kind):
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
        depth += (token.kind in ("(", "[")) - (token.kind in (")", "]"))
    return pieces


def right_side(formula: str) -> str:
    """Return the text of a formula's terms."""
    left = re.match(r"""(?:`[^`]*`|"[^"]*"|'[^']*'|[^~])*+~""", formula)
    return formula[left.end() if left else 0 :].strip()
