"""The expressions that a model from an untrusted file may hold."""

import ast
import math

import numpy as np
import pandas as pd

from rsmstats.errors import RSMError
from rsmstats.models._formula._terms import Atom

_CONTRASTS = {"Treatment", "Sum", "Poly", "Helmert", "Diff"}
_FUNCTIONS = {
    *("I", "C", "center", "standardize", "scale", "bs", "cr", "cc", "te", *_CONTRASTS),
    *("log", "log2", "log10", "exp", "sqrt", "abs"),
    *(f"np.{name}" for name, value in vars(np).items() if isinstance(value, np.ufunc)),
    *("np.where", "np.clip", "np.round", "np.sinc", "np.isin", "np.digitize", "pd.cut"),
}
# Methods of a column.
_METHODS = {"clip", "abs", "round", "pow", "between", "isin", "map", "astype"}
_KEYWORDS = {
    *("contrast", "levels", "reference", "omit", "scores", "constraints"),
    *("center", "rescale", "ddof", "decimals", "a_min", "a_max", "min", "max"),
    *("lower", "upper", "inclusive", "bins", "right"),
}
_COLUMN = "column"
_VALUES = {_COLUMN, "np.pi", "np.e", "np.inf", "inf", "nan", "int", "float", "bool", *_CONTRASTS}
# Python's whole numbers have no limit, so a power of constants could run for ever.
_LARGEST_EXPONENT = 400
_LARGEST_SPLINE = 500


def check_harmless(expression: Atom) -> None:
    """Allow only columns, constants, arithmetic, and numpy's and patsy's mathematics."""
    try:
        harmless = _harmless(_syntax_tree(expression))
    except (SyntaxError, ValueError):
        harmless = False
    if not harmless:
        raise RSMError(
            f"The saved model holds code, {expression.label}, that goes beyond arithmetic and "
            "numpy's and patsy's mathematical functions. If you trust its source, load it with "
            "trusted=True (--trusted), which runs that code."
        )


def _syntax_tree(expression: Atom) -> ast.expr:
    """Parse an expression with its stored constants filled in, so that they are checked too.

    They go in after parsing. Pasted into the text, a quotation mark in one could make what is
    checked differ from what is run.
    """
    names = {name: f"constant{j}" for j, name in enumerate(expression.captured)}
    values = {names[name]: each.value for name, each in expression.captured.items()}

    class FillIn(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            if node.id not in values:
                return node
            value = values[node.id]
            value = value.to_dict() if isinstance(value, pd.Series) else value
            plain = value.tolist() if isinstance(value, np.ndarray) else value
            return ast.parse(repr(plain), mode="eval").body

    code = expression.spell(lambda _: f" {_COLUMN} ", lambda token: f" {names[token.text]} ")
    tree: ast.Expression = FillIn().visit(ast.parse(code.strip(), mode="eval"))
    return tree.body


def _harmless(node: ast.expr) -> bool:
    match node:
        case ast.Constant():
            return True
        case ast.Name() | ast.Attribute():
            return ast.unparse(node) in _VALUES
        case ast.List(items) | ast.Tuple(items):
            return all(map(_harmless, items))
        case ast.Dict(keys, values):
            return all(part is not None and _harmless(part) for part in (*keys, *values))
        case ast.Subscript(ast.List(items) | ast.Tuple(items) | ast.Dict(_, items), ast.Constant()):
            return _harmless(node.value) and not any(map(_is_sequence, items))
        case ast.UnaryOp(_, operand):
            return _harmless(operand)
        case ast.Compare(left, _, rest):
            return all(map(_harmless, [left, *rest]))
        case ast.BinOp(left, operator, right):
            return _is_arithmetic(left, operator, right) and _harmless(left) and _harmless(right)
        case ast.Call(function, arguments, keywords):
            given = [*arguments, *(keyword.value for keyword in keywords)]
            known = ast.unparse(function) in _FUNCTIONS
            if isinstance(function, ast.Attribute) and function.attr in _METHODS and not known:
                known = _has_column(function.value) and _harmless(function.value)
            return known and _is_modest(node) and all(map(_harmless, given))
    return False


def _is_modest(call: ast.Call) -> bool:
    """Refuse the calls of known functions that could still exhaust time or memory.

    numpy's ``dtype=`` and patsy's ``I`` would hand on Python's unbounded numbers, lists and
    texts, and a spline takes memory in proportion to its size.
    """
    name, options = ast.unparse(call.func), {each.arg: each.value for each in call.keywords}
    if name in ("bs", "cr", "cc"):
        sizes = [options.get("df"), options.get("degree"), *call.args[1:2], *call.args[3:4]]
        return None not in options and all(map(_is_small, filter(None, sizes)))
    if name == "pd.cut":
        bins = [*call.args[1:2], options.get("bins")][0]
        return None not in options and isinstance(bins, ast.List | ast.Tuple)
    if name.endswith((".astype", ".map")):  # pandas would look a text up as a type or a method
        return not options and not any(isinstance(each, ast.Constant) for each in call.args)
    return _KEYWORDS.issuperset(options) and (name != "I" or _has_column(call))


def _is_small(node: ast.expr) -> bool:
    return isinstance(node, ast.Constant) and node.value in (None, *range(_LARGEST_SPLINE + 1))


def _is_arithmetic(left: ast.expr, operator: ast.operator, right: ast.expr) -> bool:
    """Refuse what repeats a list or a text, and what builds an enormous whole number."""
    if isinstance(operator, ast.LShift) or any(map(_is_sequence, (left, right))):
        return False
    if not isinstance(operator, ast.Pow) or _has_column(left) or _has_column(right):
        return True
    nested = any(isinstance(node, ast.Pow) for side in (left, right) for node in ast.walk(side))
    parts = [node.value for node in ast.walk(right) if isinstance(node, ast.Constant)]
    # No sum or product of whole numbers exceeds this.
    most = math.prod(max(part, 2) for part in parts if isinstance(part, int))
    return not nested and most <= _LARGEST_EXPONENT


def _is_sequence(node: ast.expr) -> bool:
    text = isinstance(node, ast.Constant) and not isinstance(node.value, int | float)
    return text or isinstance(node, ast.List | ast.Tuple | ast.Dict)


def _has_column(node: ast.expr) -> bool:
    return any(isinstance(each, ast.Name) and each.id == _COLUMN for each in ast.walk(node))
