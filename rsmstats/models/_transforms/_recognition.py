"""Read a response's expression as a chain of monotone steps. Nothing in it is run."""

import ast
import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._formula._terms import Atom
from rsmstats.models._formula._tokens import Token
from rsmstats.models._transforms import _steps
from rsmstats.models._transforms._steps import Step
from rsmstats.models._transforms._transform import Transform
from rsmstats.summary._phrase import phrase, worded

_COLUMN = "_column"
_CONSTANTS = {"np.pi": math.pi, "np.e": math.e}
# scipy's functions are known by identity, under whatever name the caller imported them.
_SCIPY = {
    "_logit": [special.logit],
    "_probit": [special.ndtri],
    "_boxcox": [special.boxcox, stats.boxcox],
    "_boxcox1p": [special.boxcox1p],
}
# The steps must give the fitted values of the expression to this share of their size.
_AGREEMENT = 1e-7


class _NoInverseError(Exception):
    """Holds the reason, as a clause."""


class _Chain(NamedTuple):
    """``times * u + plus``, where `u` holds the runs after `steps`. A constant has no `times`."""

    steps: tuple[Step, ...]
    u: Array
    times: float = 1.0
    plus: float = 0.0

    @property
    def values(self) -> Array:
        return self.times * self.u + self.plus

    def scaled(self, times: float, plus: float = 0.0) -> "_Chain":
        return self._replace(times=self.times * times, plus=self.plus * times + plus)

    def closed(self) -> tuple[Step, ...]:
        plain = (self.times, self.plus) == (1, 0)
        return self.steps if plain else (*self.steps, _steps.affine(self.times, self.plus))

    def then(self, step: Step) -> "_Chain":
        if not self.times:
            return self._replace(plus=float(step.forward(np.array(self.plus))))
        return _Chain((*self.closed(), step), step.forward(self.values))


def recognise(response: Atom, observed: Array, transformed: Array) -> Transform:
    """Return the transform that took a column's `observed` values to the `transformed` ones."""
    column = response.columns[0]
    try:
        if len(columns := list(dict.fromkeys(response.columns))) > 1:
            raise _NoInverseError(f"it combines {join_names(columns)}")
        with np.errstate(all="ignore"):
            chain = _read(_syntax_tree(response), _Chain((), observed))
        miss = np.abs(chain.values - transformed).max()
        if not chain.times or not miss <= _AGREEMENT * np.abs(transformed).max():
            raise _NoInverseError("its values are not those of the functions that it names")
    except (_NoInverseError, ZeroDivisionError, OverflowError) as reason:
        refusal = phrase(
            "{label} cannot be turned back into {column}, because {reason}. Work on the scale of "
            "{label}, or write it with logarithms, powers, roots or arcsines of one column.",
            label=response.label,
            column=worded(repr(column), report=column),
            reason=worded(str(reason), report="its inverse is unknown"),
        )
        raise NotEstimableError(refusal) from None
    return Transform(response.label, column, chain.closed(), observed)


def _syntax_tree(response: Atom) -> ast.expr:
    def caller(token: Token) -> str:
        value = token.captured and token.captured.original
        if isinstance(value, Real):
            return f"({float(value)})"
        for name, functions in _SCIPY.items():
            if any(value is each for each in functions):
                return name
        raise _NoInverseError(f"the inverse of your own {token.text!r} is unknown")

    return ast.parse(response.spell(lambda _: f" {_COLUMN} ", caller).strip(), mode="eval").body


def _read(node: ast.expr, column: _Chain) -> _Chain:
    def constant(value: float) -> _Chain:
        return column.scaled(0.0, float(value))

    match node:
        case ast.Name(name) if name == _COLUMN:
            return column
        case ast.Constant(int() | float() as value):
            return constant(value)
        case ast.Attribute() if ast.unparse(node) in _CONSTANTS:
            return constant(_CONSTANTS[ast.unparse(node)])
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _read(operand, column).scaled(-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(ast.Call(f, [top], []), ast.Sub(), ast.Call(g, [bottom], [])) if _name(
            f
        ) == _name(g) and _name(f) in ("log", "log2", "log10"):  # a logit, written as a difference
            return _FUNCTIONS[_name(f)](_divide(_read(top, column), _read(bottom, column)))
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            return _OPERATORS[type(operator)](_read(left, column), _read(right, column))
        case ast.Call(ast.Attribute(base, "pow"), [power], []) if ast.unparse(base) != "np":
            return _power(_read(base, column), _read(power, column))
        case ast.Call(function, arguments, keywords) if _name(function) in _FUNCTIONS:
            given = [*arguments, *(each.value for each in keywords if each.arg == "lmbda")]
            apply = _FUNCTIONS[_name(function)]
            if len(given) == len(arguments) + len(keywords) == apply.__code__.co_argcount:
                return apply(*(_read(each, column) for each in given))
    part = ast.unparse(node.func if isinstance(node, ast.Call) else node)
    raise _NoInverseError(f"{part.replace(_COLUMN, '...')} is not known to be monotone")


def _name(function: ast.expr) -> str:
    return ast.unparse(function).removeprefix("np.")


def _require_alike(left: _Chain, right: _Chain) -> None:
    if left.times and right.times and not np.array_equal(left.u, right.u):
        raise _NoInverseError("it combines several functions of that column")


def _add(left: _Chain, right: _Chain) -> _Chain:
    _require_alike(left, right)
    base = left if left.times else right
    return base._replace(times=left.times + right.times, plus=left.plus + right.plus)


def _multiply(left: _Chain, right: _Chain) -> _Chain:
    if not left.times or not right.times:
        return left.scaled(right.plus) if left.times else right.scaled(left.plus)
    if not np.array_equal(left.values, right.values):
        raise _NoInverseError("it combines several functions of that column")
    return _raised(left, 2)


def _divide(top: _Chain, bottom: _Chain) -> _Chain:
    """Write ``(a u + b) / (c u + d)``, such as the odds, as a constant and one reciprocal."""
    if not bottom.times:
        return top.scaled(1 / bottom.plus)
    _require_alike(top, bottom)
    whole = top.times / bottom.times
    return _raised(bottom, -1).scaled(top.plus - whole * bottom.plus, whole)


def _power(base: _Chain, exponent: _Chain) -> _Chain:
    if not exponent.times:
        return _raised(base, exponent.plus)
    if base.times or base.plus <= 0:
        raise _NoInverseError("it has that column in an exponent")
    return exponent.scaled(math.log(base.plus)).then(_steps.EXP)


def _raised(base: _Chain, exponent: float) -> _Chain:
    """Raise to a power, on the branch where the runs lie."""
    if exponent == 1:
        return base
    if exponent > 0 and exponent % 2 == 1:
        return base.then(_steps.power(exponent, odd=True))
    if (base.values >= 0).all():
        return base.then(_steps.power(exponent))
    if (base.values <= 0).all():
        return _raised(base.scaled(-1), exponent).scaled(-1 if exponent % 2 else 1)
    raise _NoInverseError(
        f"its power {exponent:g} is of values on both sides of zero, and so is not monotone"
    )


def _boxcox(base: _Chain, exponent: _Chain) -> _Chain:
    if power := exponent.plus:
        return _raised(base, power).scaled(1 / power, -1 / power)
    return base.then(_steps.LOG)


_OPERATORS: dict[type, Callable[[_Chain, _Chain], _Chain]] = {
    ast.Add: _add,
    ast.Sub: lambda left, right: _add(left, right.scaled(-1)),
    ast.Mult: _multiply,
    ast.Div: _divide,
    ast.Pow: _power,
}
_FUNCTIONS: dict[str, Any] = {
    "I": lambda u: u,
    "log": lambda u: u.then(_steps.LOG),
    "log2": lambda u: u.then(_steps.LOG).scaled(1 / math.log(2)),
    "log10": lambda u: u.then(_steps.LOG).scaled(1 / math.log(10)),
    "log1p": lambda u: u.scaled(1, 1).then(_steps.LOG),
    "exp": lambda u: u.then(_steps.EXP),
    "expm1": lambda u: u.then(_steps.EXP).scaled(1, -1),
    "sqrt": lambda u: _raised(u, 0.5),
    "cbrt": lambda u: u.then(_steps.power(1 / 3, odd=True)),
    "square": lambda u: _raised(u, 2),
    "reciprocal": lambda u: _raised(u, -1),
    "negative": lambda u: u.scaled(-1),
    "arctanh": lambda u: u.then(_steps.ARCTANH),
    "arcsinh": lambda u: u.then(_steps.ARCSINH),
    **dict.fromkeys(("arcsin", "asin"), lambda u: u.then(_steps.ARCSIN)),
    **dict.fromkeys(("degrees", "rad2deg"), lambda u: u.scaled(180 / math.pi)),
    **dict.fromkeys(("power", "float_power", "pow"), _power),
    "_logit": lambda u: _divide(u, u.scaled(-1, 1)).then(_steps.LOG),
    "_probit": lambda u: u.then(_steps.PROBIT),
    "_boxcox": _boxcox,
    "_boxcox1p": lambda u, exponent: _boxcox(u.scaled(1, 1), exponent),
}
