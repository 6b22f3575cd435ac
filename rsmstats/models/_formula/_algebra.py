"""Work out the terms from the tree into which patsy parses a formula.

The rules are patsy's, but for squares that are written out. patsy's own evaluation of the tree
cannot be used: it reads ``a**2`` as ``a``, has no limit on the number of terms, and runs out of
stack on a 30-factor quadratic.
"""

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, TypeAlias

from rsmstats.errors import RSMError
from rsmstats.models._formula._model_caps import MAX_POWER
from rsmstats.models._formula._terms import INTERCEPT, Term, check_size, multiply

# A term as patsy has it: a set of factors, in which one that comes twice counts once.
_Product: TypeAlias = frozenset[Term]
_ONE: _Product = frozenset()


class _Sum(NamedTuple):
    """The value of part of a formula."""

    products: list[_Product]
    #: Whether it took the intercept away.
    removed: bool = False
    #: Whether it is one term written out, such as ``a:b``, which may be multiplied by itself.
    written: bool = False


def expand(tree: Any, operands: Mapping[str, list[Term]]) -> list[Term]:
    """Return the terms of a right-hand side, whose leaves name `operands`."""
    whole = _evaluate(tree, operands)
    intercept = [] if whole.removed else [INTERCEPT]
    return list(dict.fromkeys(intercept + _terms(whole)))


def _evaluate(node: Any, operands: Mapping[str, list[Term]]) -> _Sum:
    # A long sum is a tree that leans to the left, so that side is walked without recursion.
    spine = []
    while len(node.args) == 2:
        spine.append(node)
        node = node.args[0]
    value = _leaf(node, operands)
    for node in reversed(spine):
        right = node.args[1]
        if node.type == "**":
            value = _power(value, right)
        elif right.type == "ZERO" and node.type in "+-":  # "+ 0" is "- 1", and "- 0" is "+ 1"
            value = (_subtract if node.type == "+" else _add)(value, _Sum([_ONE]))
        else:
            value = _OPERATIONS[node.type](value, _evaluate(right, operands))
    return value


def _leaf(node: Any, operands: Mapping[str, list[Term]]) -> _Sum:
    if node.type == "PYTHON_EXPR":
        terms = operands[node.token.extra]
        if len(terms) == 1:
            return _Sum([frozenset(terms)], written=True)
        return _Sum([frozenset(frozenset([pair]) for pair in term) for term in terms])
    if node.type == "NUMBER":
        raise RSMError(
            f"{node.token.extra!r} is out of place in the formula. Put arithmetic inside I(...)."
        )
    if node.type == "+":
        return _evaluate(node.args[0], operands)
    if node.type == "ONE" or (node.type == "-" and node.args[0].type == "ZERO"):
        return _Sum([_ONE])
    subtracted = _evaluate(node.args[0], operands) if node.type == "-" else _Sum([_ONE])
    return _subtract(_Sum([]), subtracted)


def _terms(value: _Sum) -> list[Term]:
    return [multiply(product) for product in value.products]


def _union(*groups: Iterable[_Product]) -> list[_Product]:
    products = list(dict.fromkeys(itertools.chain(*groups)))
    check_size(len(products))
    return products


def _add(left: _Sum, right: _Sum) -> _Sum:
    return _Sum(_union(left.products, right.products), left.removed and _ONE not in right.products)


def _subtract(left: _Sum, right: _Sum) -> _Sum:
    gone = set(_terms(right))
    kept = [product for product in left.products if multiply(product) not in gone]
    return _Sum(kept, left.removed or INTERCEPT in gone)


def _interact(left: _Sum, right: _Sum) -> _Sum:
    check_size(len(left.products) * len(right.products))
    written = left.written and right.written
    if written and left.products[0] & right.products[0]:  # a:a
        return _Sum([frozenset([multiply(_terms(left) + _terms(right))])], written=True)
    pairs = itertools.product(left.products, right.products)
    return _Sum(_union(first | second for first, second in pairs), written=written)


def _cross(left: _Sum, right: _Sum) -> _Sum:
    square = left == right and left.written and len(left.products[0]) == 1  # a*a
    both = _interact(left._replace(written=square), right)
    return _Sum(_union(left.products, right.products, both.products))


def _nest(left: _Sum, right: _Sum) -> _Sum:
    whole = _Sum([_ONE.union(*left.products)])
    return _Sum(_union(left.products, _interact(whole, right).products))


def _power(base: _Sum, exponent: Any) -> _Sum:
    power = float(exponent.token.extra) if exponent.type in ("ONE", "NUMBER") else 0.0
    single = base.written and len(base.products[0]) == 1
    if not power.is_integer() or power < 1 or (single and power > MAX_POWER):
        raise RSMError(
            f"A power in a formula must be a whole number from 1 to {MAX_POWER}. "
            "For any other, write I(a**0.5)."
        )
    if single:
        return _Sum([frozenset([multiply(_terms(base) * int(power))])], written=True)
    # A sum to a power means its interactions, without squares, as in patsy and R.
    orders = range(1, min(int(power), len(base.products)) + 1)
    for count in itertools.accumulate(math.comb(len(base.products), order) for order in orders):
        check_size(count)
    groups = (group for order in orders for group in itertools.combinations(base.products, order))
    return _Sum(_union(_ONE.union(*group) for group in groups))


_OPERATIONS = {"+": _add, "-": _subtract, ":": _interact, "*": _cross, "/": _nest}
