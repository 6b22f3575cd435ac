"""Text that keeps its structure, so that it can be worded for each audience.

A phrase is a template and its values. As a `str` it reads as a Python user should see it.
`say` words it again for the command line or for a report, where names are typeset. An f-string
or a slice of a phrase is a plain string, which every audience gets as it is.

A template has fields as `str.format` has them:

``{x}``
    A name, a phrase, a number, or several of these joined by "and". ``{x:or}`` joins by "or",
    and ``{x:few}`` cuts the list short after six.
``{x:p}``, ``{x:percent}``, ``{x:3}``, ``{x:.2f}``
    ``p = 0.031``; ``95%``; three significant digits; any other format of Python's.
``{x:#is|are}``
    The first text for one item or a count of one, and otherwise the second.
``{x:?then|else}``
    The first text if the value is true or not empty. Either text may hold further fields.
"""

import string
from collections.abc import Iterable, Iterator, Mapping, Sized
from functools import cache
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple, Self

from rsmstats._base._checks import join_words
from rsmstats.summary._numbers import number, p_equals, percent, powers_of_ten

_FEW = 6
_QUALIFIED = "{what}, {how}"


class Voice(NamedTuple):
    """Who reads a text, and how each label of a response, term or limit is typeset for them."""

    audience: Literal["python", "command", "report"] = "python"
    names: Mapping[str, str] = {}


PYTHON, COMMAND, REPORT = Voice("python"), Voice("command"), Voice("report")


class Phrase(str):
    """A string that can be worded again. Any `data` are what a script gets in its place."""

    _data: Any = None
    _template: str
    _fields: Mapping[str, Any]

    def __new__(cls, template: str, fields: Mapping[str, Any], data: Any = None) -> Self:
        self = super().__new__(cls, _fill(template, fields, PYTHON))
        self._template, self._fields, self._data = template, fields, data
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Phrase, (self._template, dict(self._fields), self._data)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self  # it cannot change, and pandas copies a table's attrs at every step

    def _say(self, voice: Voice) -> str:
        return _fill(self._template, self._fields, voice)


class _Forms(NamedTuple):
    """One text for each audience."""

    python: str
    command: str
    report: str


def phrase(template: str, /, **fields: Any) -> Phrase:
    """Fill in a template, which must never hold the analyst's own text."""
    return Phrase(template, fields)


def worded(
    python: str, *, report: str | None = None, command: str | None = None, data: Any = None
) -> Phrase:
    """Give one text for Python, and another for a report or the command line.

    For example ``worded("errors='hc3'", report="robust standard errors", command="--errors hc3")``.
    """
    forms = _Forms(
        python, python if command is None else command, python if report is None else report
    )
    return Phrase("{forms}", {"forms": forms}, data)


def option(python: str, flag: str = "") -> Phrase:
    """Name an option in a parenthesis after a space, which a report leaves out."""
    return worded(f" ({python})", report="", command=f" ({flag or 'in Python, ' + python})")


def figure(text: str, data: Any) -> Phrase:
    """Pair formatted numbers with the unrounded `data` that they show."""
    return worded(text, report=powers_of_ten(text), data=data)


def joined(items: Iterable[str], between: str = " ", data: Any = None) -> Phrase:
    """Join texts as `str.join` does, but keep their structure. Empty ones are left out."""
    fields = {f"item{j}": item for j, item in enumerate(filter(None, items))}
    return Phrase(between.join(f"{{{name}}}" for name in fields), fields, data)


def qualified(what: str, how: str) -> Phrase:
    """Return a title in two parts, between which `about` can name a response."""
    return phrase(_QUALIFIED, what=what, how=how)


def about(title: str, name: str) -> Phrase:
    """Name a response in a title: "Coefficients for y, in coded units"."""
    if isinstance(title, Phrase) and title._template == _QUALIFIED:
        return phrase("{what} for {name}, {how}", name=name, **title._fields)
    return phrase("{title} for {name}", title=title, name=name)


def say(text: str, voice: Voice) -> str:
    """Word a phrase for an audience. A plain string changes only if the whole of it is a label."""
    return text._say(voice) if isinstance(text, Phrase) else voice.names.get(text, text)


def reason(error: Exception) -> str:
    """Return an error's message, as the phrase or note that it was raised with."""
    return error.args[0] if error.args and isinstance(error.args[0], Phrase) else str(error)


def as_data(value: Any) -> Any:
    """Return a field's value as a script should get it: plain numbers, strings and containers."""
    if isinstance(value, Phrase):
        return str(value) if value._data is None else as_data(value._data)
    if isinstance(value, str) or value is None:
        return value
    if hasattr(value, "items"):
        return {key: as_data(each) for key, each in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    return tuple(map(as_data, value)) if isinstance(value, Iterable) else value


def fields_of(template: str) -> Iterator[str]:
    """Yield the name of each field that a template may use."""
    for _, name, spec in _parsed(template):
        if name:
            yield name
            yield from fields_of(spec)


@cache
def _parsed(template: str) -> tuple[tuple[str, str, str], ...]:
    pieces = string.Formatter().parse(template)
    return tuple((literal, name or "", spec or "") for literal, name, spec, _ in pieces)


def _fill(template: str, fields: Mapping[str, Any], voice: Voice) -> str:
    pieces = []
    for literal, name, spec in _parsed(template):
        pieces.append(literal)
        if name and spec.startswith(("?", "#")):
            pieces.append(_fill(_branch(spec, fields[name]), fields, voice))
        elif name:
            pieces.append(_shown(fields[name], spec, voice))
    return "".join(pieces)


def _branch(spec: str, value: Any) -> str:
    """Choose between the two texts of a field that starts with ``?`` or ``#``."""
    several = isinstance(value, Sized) and not isinstance(value, str)
    count = len(value) if several else value
    takes_first = bool(count) if spec[0] == "?" else isinstance(value, str) or count == 1
    first, second = _alternatives(spec)
    return first if takes_first else second


@cache
def _alternatives(spec: str) -> tuple[str, str]:
    depth = 0
    for position, char in enumerate(spec):
        depth += {"{": 1, "}": -1}.get(char, 0)
        if char == "|" and depth == 0:
            return spec[1:position], spec[position + 1 :]
    return spec[1:], ""


def _shown(value: Any, spec: str, voice: Voice) -> str:
    if isinstance(value, _Forms):
        return say(getattr(value, voice.audience), voice)
    if isinstance(value, str):
        return say(value, voice)
    if isinstance(value, Real):
        text = _number(value, spec)
        return powers_of_ten(text) if voice.audience == "report" else text
    if not isinstance(value, Iterable):
        return str(value)
    items = [_shown(each, "" if spec in ("or", "few") else spec, voice) for each in value]
    if spec == "few":
        return join_words(items, most=_FEW)
    return join_words(items, "or" if spec == "or" else "and")


def _number(value: Any, spec: str) -> str:
    if spec == "p":
        return p_equals(value)
    if spec == "percent":
        return percent(value)
    if spec.isdigit():
        return number(value, int(spec))
    if spec:
        return format(value, spec)
    return f"{value:,}" if isinstance(value, Integral) else number(value)
