"""How an expression depends on its columns, as far as its text tells."""

import ast
import math
from collections.abc import Collection, Iterator
from numbers import Real

from rsmstats.models._formula._terms import Atom
from rsmstats.models._formula._tokens import Token

# Functions that only shift and stretch their argument.
_LINEAR = ("I", "center", "standardize", "scale")
# Functions and methods that sort values into classes.
_CLASSIFIERS = ("C", "cut", "digitize", "isin", "between", "map", "eq", "ne")
_POWERS = ("np.power", "np.float_power", "np.pow", "pow")


def syntax_tree(atom: Atom) -> ast.expr:
    """Parse an atom, with its columns as ``_0``, ``_1``, ... and the caller's numbers filled in."""

    def literal(token: Token) -> str:
        value = token.captured and token.captured.value
        return f"({float(value)})" if isinstance(value, Real) else "caller"

    columns = atom.columns
    code = atom.spell(lambda name: f" _{columns.index(name)} ", literal)
    return ast.parse(code.strip(), mode="eval").body


def measured(atom: Atom) -> set[str]:
    """Return the columns that it takes as quantities, and does not merely compare or classify."""
    if atom.column is not None:
        return {atom.column}
    used = set(_quantities(syntax_tree(atom)))
    return {name for j, name in enumerate(atom.columns) if f"_{j}" in used}


def _quantities(node: ast.AST) -> Iterator[str]:
    parts = list(ast.iter_child_nodes(node))
    match node:
        case ast.Name(name):
            yield name
        case ast.Compare() | ast.BinOp(op=ast.BitAnd() | ast.BitOr()):
            parts = []
        case ast.Subscript(table):
            parts = [table]
        case ast.Call(function, arguments):
            name = ast.unparse(function).rpartition(".")[2]
            if name in _CLASSIFIERS or (name == "astype" and "float" not in ast.unparse(node)):
                parts = []
            elif ast.unparse(function) == "np.where":
                parts = list(arguments[1:])
    for part in parts:
        yield from _quantities(part)


def degree(atom: Atom, names: Collection[str]) -> float:
    """Return its degree as a polynomial in the columns `names`, or infinity if it is none."""
    wanted = {f"_{j}" for j, name in enumerate(atom.columns) if name in names}
    return _degree(syntax_tree(atom), wanted) if wanted else 0


def _degree(node: ast.expr, names: set[str]) -> float:
    if not any(isinstance(each, ast.Name) and each.id in names for each in ast.walk(node)):
        return 0
    match _with_operators(node):
        case ast.Name():
            return 1
        case ast.UnaryOp(ast.UAdd() | ast.USub(), operand):
            return _degree(operand, names)
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return max(_degree(left, names), _degree(right, names))
        case ast.BinOp(left, ast.Mult(), right):
            return _degree(left, names) + _degree(right, names)
        case ast.BinOp(left, ast.Div(), right) if _degree(right, names) == 0:
            return _degree(left, names)
        case ast.BinOp(left, ast.Pow(), right) if power := _whole_number(right):
            return _degree(left, names) * power
        case ast.Call(ast.Name(name), [argument, *_]) if name in _LINEAR:
            return _degree(argument, names)
    return math.inf


def as_product(atom: Atom) -> dict[str, int]:
    """Read ``I(a*b**2)`` or ``np.square(a)`` as powers of columns, and anything else as none."""

    def powers(node: ast.expr) -> dict[int, int] | None:
        match _with_operators(node):
            case ast.Name(name) if name[0] == "_" and name[1:].isdigit():
                return {int(name[1:]): 1}
            case ast.Call(ast.Name("I"), [argument], []):
                return powers(argument)
            case ast.BinOp(left, ast.Mult(), right) if (a := powers(left)) and (b := powers(right)):
                return {j: a.get(j, 0) + b.get(j, 0) for j in a | b}
            case ast.BinOp(left, ast.Pow(), right) if (a := powers(left)) and _whole_number(right):
                return {j: power * _whole_number(right) for j, power in a.items()}
        return None

    return {atom.columns[j]: power for j, power in (powers(syntax_tree(atom)) or {}).items()}


def _with_operators(node: ast.expr) -> ast.expr:
    """Rewrite a call that is a power or a product with ``**`` or ``*``."""
    match node:
        case ast.Call(function, [base], []) if ast.unparse(function) == "np.square":
            return ast.BinOp(base, ast.Pow(), ast.Constant(2))
        case ast.Call(ast.Attribute(base, "pow"), [power], []):
            return ast.BinOp(base, ast.Pow(), power)
        case ast.Call(function, [base, power], []) if ast.unparse(function) in _POWERS:
            return ast.BinOp(base, ast.Pow(), power)
        case ast.Call(function, [left, right], []) if ast.unparse(function) == "np.multiply":
            return ast.BinOp(left, ast.Mult(), right)
    return node


def _whole_number(node: ast.expr) -> int:
    """Return the value of a positive whole constant, and 0 for anything else."""
    value = node.value if isinstance(node, ast.Constant) else None
    return int(value) if isinstance(value, int | float) and value > 0 and value % 1 == 0 else 0
