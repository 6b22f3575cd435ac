"""The expressions that a model from an untrusted file may hold.

It is not enough to list the functions. Python's whole numbers, texts and lists have no limit on
their size, so mere arithmetic on them can run without end. Each part of an expression is therefore
given a kind, and arithmetic is allowed only on numpy's numbers, whose size is fixed, and on
constants that are worked out here and found small.
"""

import ast
import math
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsmstats.errors import RSMError
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._formula._caller import Scope
from rsmstats.models._formula._parser import Formula, parse_formula
from rsmstats.models._formula._terms import Atom

#: The most tokens of an expression, columns of a spline, and items of a list of knots or levels.
MOST_TOKENS, MOST_COLUMNS = 1000, 500
# Whole numbers of more bits than the first turn numpy's into Python's. None may exceed the second.
_MACHINE_BITS, _MOST_BITS = 62, 1400
_LONGEST_WHOLE_LABEL = 18

_CONTRASTS = {"Treatment", "Sum", "Poly", "Helmert", "Diff"}
_CENTRING = {"I", "center", "standardize", "scale"}
_ELEMENTWISE = {
    *("log", "log2", "log10", "exp", "sqrt", "abs", "np.clip", "np.round", "np.sinc"),
    *(f"np.{n}" for n, f in vars(np).items() if isinstance(f, np.ufunc) and not f.signature),
    *(".clip", ".abs", ".round", ".pow", ".between"),
}
_KEYWORDS = {
    *("contrast", "levels", "reference", "omit", "scores", "constraints"),
    *("center", "rescale", "ddof", "decimals", "a_min", "a_max", "min", "max"),
    *("lower", "upper", "inclusive", "bins", "right", "labels", "include_lowest"),
    *("df", "knots", "degree", "include_intercept", "lower_bound", "upper_bound"),
}
_CONSTANTS = {"np.pi": math.pi, "np.e": math.e, "np.inf": math.inf, "np.nan": math.nan}
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.RShift: operator.rshift,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.Invert: operator.invert,
    ast.Not: operator.not_,
}
_COMPARISONS = (ast.Eq, ast.NotEq, ast.Lt, ast.LtE, ast.Gt, ast.GtE)


class _Kind(Enum):
    #: A number, a text, None, or a list or mapping of such, whose value is known.
    CONSTANT = auto()
    #: numpy's numbers: one for each run, or `width` of them.
    NUMBERS = auto()
    #: The same after a step with an enormous constant, which may have made them Python's.
    UNBOUNDED = auto()
    #: Anything else for each run, which may be compared and classified but not computed with.
    LABELS = auto()
    #: A contrast, or a type such as int.
    OPTION = auto()


class _Value(NamedTuple):
    kind: _Kind
    constant: Any = None
    width: int = 1

    @property
    def is_number(self) -> bool:
        """Whether it is one of numpy's numbers for each run, or a constant that fits in one."""
        plain = self.kind is _Kind.NUMBERS and self.width == 1
        return plain or (self.kind is _Kind.CONSTANT and _fits(self.constant))


_NUMBERS, _LABELS, _OPTION = (_Value(kind) for kind in (_Kind.NUMBERS, _Kind.LABELS, _Kind.OPTION))


class _NotHarmlessError(Exception):
    """A part of an expression is outside the grammar."""


def _require(condition: object) -> None:
    if not condition:
        raise _NotHarmlessError


def _fits(value: Any) -> bool:
    return isinstance(value, float) or (
        isinstance(value, int) and value.bit_length() <= _MACHINE_BITS
    )


def check_harmless(expression: Atom, runs: Runs) -> None:
    """Refuse an expression of a saved model that is outside the grammar."""
    if not _is_harmless(expression, partial(_column, runs=runs)):
        label = expression.label if len(expression.label) <= 200 else f"{expression.label[:200]}..."
        raise RSMError(
            f"The saved model holds code, {label}, that goes beyond modest arithmetic and numpy's "
            "and patsy's mathematical functions. If you trust its source, load it with "
            "trusted=True (--trusted), which runs that code."
        )


def parse_untrusted(
    terms: str, columns: Sequence[str], labels: Collection[str], components: Collection[str]
) -> Formula:
    """Parse terms that came with a table, and refuse any that is outside the grammar."""
    formula = parse_formula(terms, columns, Scope({}), labels.__contains__, components)
    kinds = {name: _LABELS if name in labels else _NUMBERS for name in columns}
    expressions = [atom for atom in formula.atoms if atom.column is None]
    if formula.responses or not all(_is_harmless(e, kinds.__getitem__) for e in expressions):
        raise RSMError("The terms go beyond modest arithmetic and mathematical functions.")
    return formula


def _is_harmless(expression: Atom, kind_of: Callable[[str], _Value]) -> bool:
    """Allow only columns, constants, arithmetic, and numpy's and patsy's mathematics."""
    try:
        _require(len(expression.tokens) <= MOST_TOKENS)
        _value(*_syntax_tree(expression, kind_of))
    except (
        _NotHarmlessError,
        ArithmeticError,
        LookupError,
        SyntaxError,
        TypeError,
        ValueError,
        RecursionError,
    ):
        return False
    return True


def _syntax_tree(
    expression: Atom, kind_of: Callable[[str], _Value]
) -> tuple[ast.expr, dict[str, _Value]]:
    """Parse an expression, and return what each name in it stands for.

    Stored constants stay out of the text, where a quotation mark in one could make what is checked
    differ from what is run.
    """
    columns = {name: f"column{j}" for j, name in enumerate(dict.fromkeys(expression.columns))}
    constants = {name: f"constant{j}" for j, name in enumerate(expression.captured)}
    names = {name: _Value(_Kind.CONSTANT, value) for name, value in _CONSTANTS.items()}
    names |= dict.fromkeys(("int", "float", "bool", *_CONTRASTS), _OPTION)
    names |= {code: kind_of(name) for name, code in columns.items()}
    for name, captured in expression.captured.items():
        value = captured.value
        value = value.to_dict() if isinstance(value, pd.Series) else value
        names[constants[name]] = _Value(
            _Kind.CONSTANT, value.tolist() if isinstance(value, np.ndarray) else value
        )
    code = expression.spell(lambda name: f" {columns[name]} ", lambda t: f" {constants[t.text]} ")
    return ast.parse(code.strip(), mode="eval").body, names


def _column(name: str, runs: Runs) -> _Value:
    values = runs.variables[name]
    if not isinstance(values, pd.Categorical):
        return _NUMBERS
    kind = dict(runs.roles.types).get(name)
    short = all(len(str(label)) <= _LONGEST_WHOLE_LABEL for label in values.categories)
    return _NUMBERS if kind in ("float", "bool") or (kind == "int" and short) else _LABELS


def _value(node: ast.expr, names: Mapping[str, _Value]) -> _Value:
    """Return the kind of a part of an expression, or refuse it."""

    def constant(child: ast.expr | None) -> Any:
        _require(child is not None and (found := _value(child, names)).kind is _Kind.CONSTANT)
        return found.constant

    match node:
        case ast.Constant(value):
            return _Value(_Kind.CONSTANT, value)
        case ast.Name() | ast.Attribute():
            return names[ast.unparse(node)]
        case ast.List(items) | ast.Tuple(items):
            return _Value(_Kind.CONSTANT, list(map(constant, items)))
        case ast.Dict(keys, values):
            return _Value(
                _Kind.CONSTANT, dict(zip(map(constant, keys), map(constant, values), strict=True))
            )
        case ast.Subscript(table, key):
            return _Value(_Kind.CONSTANT, constant(table)[constant(key)])
        case ast.UnaryOp(sign, operand):
            return _arithmetic(sign, [_value(operand, names)])
        case ast.BinOp(left, sign, right):
            return _arithmetic(sign, [_value(left, names), _value(right, names)])
        case ast.Compare(left, [sign], [right]) if isinstance(sign, _COMPARISONS):
            sides = [_value(left, names), _value(right, names)]
            _require(all(each.width == 1 and not _is_table(each) for each in sides))
            # The result is numpy's only if a side surely is, and C(x) == 1 is Python's False.
            called = [isinstance(s, ast.Call) and ast.unparse(s.func) == "C" for s in (left, right)]
            runs = [each.kind not in (_Kind.CONSTANT, _Kind.OPTION) for each in sides]
            _require(not any(called) and any(runs))
            return _NUMBERS
        case ast.Call(function, arguments, keywords):
            name, given = ast.unparse(function), [_value(each, names) for each in arguments]
            if isinstance(function, ast.Attribute) and ast.unparse(function.value) not in (
                "np",
                "pd",
            ):
                name, given = f".{function.attr}", [_value(function.value, names), *given]
                _require(given[0].kind is not _Kind.CONSTANT)
            _require(_KEYWORDS.issuperset(each.arg for each in keywords))
            return _call(name, given, {str(k.arg): _value(k.value, names) for k in keywords})
    raise _NotHarmlessError


def _is_table(value: _Value) -> bool:
    return isinstance(value.constant, list | tuple | dict)


def _arithmetic(sign: ast.AST, operands: Sequence[_Value]) -> _Value:
    apply, power = _OPERATORS[type(sign)], isinstance(sign, ast.Pow)
    constants = [each.constant for each in operands if each.kind is _Kind.CONSTANT]
    _require(all(isinstance(each, int | float) for each in constants))
    if len(constants) == len(operands):
        if power and all(isinstance(each, int) for each in constants):
            _require(constants[0].bit_length() * constants[1] <= _MOST_BITS)
        value = apply(*constants)
        _require(
            isinstance(value, float)
            or (isinstance(value, int) and value.bit_length() <= _MOST_BITS)
        )
        return _Value(_Kind.CONSTANT, value)
    arrays = [each for each in operands if each.kind is not _Kind.CONSTANT]
    _require(all(each.kind in (_Kind.NUMBERS, _Kind.UNBOUNDED) for each in arrays))
    # A spline beside a column would be spread over every pair of runs.
    _require(len(arrays) == 1 or all(each.width == 1 for each in arrays))
    if all(map(_fits, constants)) and all(each.kind is _Kind.NUMBERS for each in arrays):
        return arrays[0]
    _require(
        not power and all(isinstance(c, float) or c.bit_length() <= _MOST_BITS for c in constants)
    )
    return arrays[0]._replace(kind=_Kind.UNBOUNDED)


def _call(name: str, given: Sequence[_Value], options: Mapping[str, _Value]) -> _Value:
    if name in _CONTRASTS:
        _require(all(map(_is_modest, (*given, *options.values()))))
        return _OPTION
    first, rest = given[0], [*given[1:], *options.values()]
    if name in _CENTRING:
        _require(first.kind not in (_Kind.CONSTANT, _Kind.OPTION) and all(map(_is_plain, rest)))
        _require(name == "I" or first.kind is _Kind.NUMBERS)
        return first
    if name in ("np.equal", "np.not_equal"):
        _require(not options and len(given) == 2 and all(map(_is_choice, given)))
        return _NUMBERS
    if name in _ELEMENTWISE:
        _require(first.is_number and all(each.is_number or _is_word(each) for each in rest))
        _require(
            all(each.is_number or each.constant is None for each in given) or name == ".between"
        )
        return _NUMBERS
    if name == "np.where":
        _require(first.is_number and len(given) == 3 and all(_is_choice(each) for each in rest))
        return _NUMBERS if all(each.is_number for each in rest) else _LABELS
    if name == "te":
        _require(all(each.kind is _Kind.NUMBERS for each in given))
        _require(all(map(_is_word, options.values())))
        return _spline(math.prod(each.width for each in given))
    _require(first.width == 1 and first.kind in (_Kind.NUMBERS, _Kind.LABELS))
    if name in ("bs", "cr", "cc"):
        _require(first.is_number and all(map(_is_modest, rest)))
        # Its df, or else its knots and its degree, give its width.
        sizes = [
            *given[1:4],
            *(options[key] for key in ("df", "knots", "degree") if key in options),
        ]
        return _spline(
            max(2, sum(_size(each.constant) for each in sizes)) + (0 if "df" in options else 4)
        )
    return _classification(name, first, rest)


def _classification(name: str, first: _Value, rest: Sequence[_Value]) -> _Value:
    """Return the kind of a function that sorts the runs into classes, or maps their levels."""
    tables = [each.constant for each in rest if _is_table(each)]
    if name == "C":
        _require(all(each.kind is _Kind.OPTION or _is_modest(each) for each in rest))
        return _LABELS
    if name == ".astype":  # pandas would look a text up as a type, or as a method in map
        _require(rest == [_OPTION])
        return first if first.is_number else _Value(_Kind.UNBOUNDED)
    _require(tables and _is_table(rest[0]) and all(each.kind is _Kind.CONSTANT for each in rest))
    _require(all(_is_flat(table) for table in tables))
    if name in ("np.isin", ".isin", "np.digitize"):
        return _NUMBERS
    if name == ".map":
        _require(isinstance(table := tables[0], dict))
        return _NUMBERS if all(map(_fits, table.values())) else _LABELS
    _require(name == "pd.cut" and all(map(_is_modest, rest)))
    return _LABELS


def _spline(width: int) -> _Value:
    _require(width <= MOST_COLUMNS)
    return _Value(_Kind.NUMBERS, width=max(width, 2))


def _size(value: Any) -> int:
    return len(value) if isinstance(value, list | tuple) else abs(int(value or 0))


def _is_flat(table: Collection[Any]) -> bool:
    items = [*table, *table.values()] if isinstance(table, dict) else table
    return all(item is None or isinstance(item, str | int | float) for item in items)


def _is_plain(value: _Value) -> bool:
    """Tell whether a value is one constant that is not enormous."""
    return value.kind is _Kind.CONSTANT and (_fits(value.constant) or _is_word(value))


def _is_word(value: _Value) -> bool:
    return value.kind is _Kind.CONSTANT and (
        value.constant is None or isinstance(value.constant, str)
    )


def _is_choice(value: _Value) -> bool:
    """Tell whether `np.where` can put a value in every run, at a modest cost for each."""
    short = _is_word(value) and len(value.constant or "") <= MOST_COLUMNS
    return value.is_number or short or value == _LABELS


def _is_modest(value: _Value) -> bool:
    """Tell whether a value is a plain constant, or a short list or a small matrix of such."""
    if not _is_table(value):
        return _is_plain(value)
    rows = [row for row in value.constant if isinstance(row, list | tuple)] or [value.constant]
    small = max(len(value.constant), *map(len, rows)) <= MOST_COLUMNS
    return small and all(map(_is_flat, rows))
