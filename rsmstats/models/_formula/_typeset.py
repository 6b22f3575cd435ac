"""Responses and terms as a report prints them: ``ln cost`` and ``time²``.

Each is typeset from its structure: a term from its powers, an expression from its syntax tree.
The analyst's own names are never changed.
"""

import ast
import itertools
import re
from collections.abc import Iterator, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

from rsmstats.models._formula._mixtures._differences import blending_group
from rsmstats.models._formula._model_spec import ModelSpec, ModelTerm
from rsmstats.models._formula._terms import Atom
from rsmstats.summary._numbers import MINUS, RAISED, TIMES, powers_of_ten


class _Binding(IntEnum):
    """How tightly a piece of notation holds together. A looser one needs brackets in a tighter."""

    COMPARISON = 0
    SUM = 1
    PRODUCT = 2
    FUNCTION = 3
    NAME = 4


class _Piece(NamedTuple):
    text: str
    binding: _Binding

    def within(self, binding: _Binding) -> str:
        return self.text if self.binding >= binding else f"({self.text})"


_FUNCTIONS = {
    "log": "ln",
    "log10": "log₁₀",
    "log2": "log₂",
    "sqrt": "√",
    "logit": "logit",
    "center": "centred",
    "standardize": "standardised",
    "scale": "standardised",
    "bs": "spline of",
    "cr": "spline of",
    "cc": "cyclic spline of",
}
_OPERATORS: dict[type, tuple[str, _Binding]] = {
    ast.Add: (" + ", _Binding.SUM),
    ast.Sub: (f" {MINUS} ", _Binding.SUM),
    ast.Mult: (TIMES, _Binding.PRODUCT),
    ast.Div: ("/", _Binding.PRODUCT),
}
_COMPARISONS: dict[type, str] = {
    ast.Lt: "<",
    ast.LtE: "≤",
    ast.Gt: ">",
    ast.GtE: "≥",
    ast.Eq: "=",
    ast.NotEq: "≠",
}
_ROOTS = {"0.5": "√", f"{MINUS}0.5": "1/√"}
# What patsy puts after an atom in a column's name: a level, or the number of a spline's column.
_LEVEL = r"(?:\[(?:[TSHD]\.)?(.*?)\])?"


def labels_of(
    response: Atom, *specs: ModelSpec | None, symbols: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Return the typeset form of each label of a response, its terms and their columns.

    `symbols` stand for some columns, as x₁ does in an equation.
    """
    symbols = symbols or {}
    labels = {response.label: _atom(response, symbols).text}
    for spec in filter(None, specs):
        for term, columns in zip(spec.terms, spec.slices, strict=True):
            labels |= _term_labels(spec, term, spec.multiplier_labels[columns], symbols)
        # In real proportions, Scheffé's cubic terms bring in the product of any two components.
        for pair in itertools.combinations(spec.simplex.components if spec.simplex else (), 2):
            powers = [int(name in pair) for name in spec.factors]
            labels[spec.column_label(powers)] = _product(spec, powers, [], symbols)
    return labels


def _term_labels(
    spec: ModelSpec, term: ModelTerm, multipliers: Sequence[str], symbols: Mapping[str, str]
) -> dict[str, str]:
    """Typeset a term, its columns, and the lower ones to which they expand in natural units."""
    atoms = {
        spec._atom_label((atom, power)): _power(_atom(atom, symbols), str(power))
        for atom, power in term.others
    }
    labels = {term.label: _product(spec, term.powers, list(atoms.values()), symbols)}
    if spec.simplex:  # its rows of the analysis of variance may name categoricals
        parts = spec.simplex.components
        rest = [
            _atom(atom, symbols) for atom, _ in term.others if not set(atom.columns) & set(parts)
        ]
        crossed = TIMES.join(piece.within(_Binding.PRODUCT) for piece in rest)
        if row := blending_group(term.source, parts, spec.factors, crossed)[1]:
            labels[term.group] = row
    for multiplier in multipliers:
        pieces = list(_with_levels(multiplier, atoms))
        for powers in itertools.product(*(range(power + 1) for power in term.powers)):
            labels[spec.column_label(powers, multiplier)] = _product(spec, powers, pieces, symbols)
    return labels


def _with_levels(multiplier: str, atoms: Mapping[str, _Piece]) -> Iterator[_Piece]:
    """Yield the atoms of one of patsy's columns, each with the level that patsy chose for it."""
    pattern = "".join(rf"(?:({re.escape(label)}){_LEVEL}(?::|$))?" for label in atoms)
    match = re.fullmatch(pattern, multiplier, re.DOTALL)
    if match is None:
        yield _Piece(multiplier, _Binding.NAME)
        return
    labels, levels = match.groups()[::2], match.groups()[1::2]
    for piece, label, level in zip(atoms.values(), labels, levels, strict=True):
        if level is not None:
            yield _Piece(f"{piece.within(_Binding.PRODUCT)} [{level}]", _Binding.NAME)
        elif label is not None:
            yield piece


def _product(
    spec: ModelSpec, powers: Sequence[int], others: Sequence[_Piece], symbols: Mapping[str, str]
) -> str:
    present = {name: power for name, power in zip(spec.factors, powers, strict=True) if power}
    monomial = [_power(_name(name, symbols), str(power)).text for name, power in present.items()]
    if present and present.keys() <= symbols.keys():  # symbols with subscripts need no sign
        monomial = ["".join(monomial)]
    parts = [*monomial, *(piece.within(_Binding.PRODUCT) for piece in others)]
    return TIMES.join(parts) or "Intercept"


def _name(column: str, symbols: Mapping[str, str]) -> _Piece:
    return _Piece(symbols.get(column, column), _Binding.NAME)


def _power(base: _Piece, exponent: str) -> _Piece:
    if exponent == "1":
        return base
    text = base.text if re.fullmatch(r"\w+", base.text) else f"({base.text})"
    if exponent in _ROOTS:
        return _Piece(_ROOTS[exponent] + text, _Binding.PRODUCT)
    whole = re.fullmatch(f"{MINUS}?[0-9]+", exponent)  # Unicode has no raised decimal point
    raised = exponent.replace(MINUS, "-").translate(RAISED) if whole else f"^{exponent}"
    return _Piece(text + raised, _Binding.FUNCTION)


def _atom(atom: Atom, symbols: Mapping[str, str]) -> _Piece:
    if atom.column is not None:
        return _name(atom.column, symbols)
    names = {f"_{j}": _name(column, symbols) for j, column in enumerate(atom.columns)}
    code = atom.spell(lambda column: f" _{atom.columns.index(column)} ")
    try:
        return _expression(ast.parse(code.strip(), mode="eval").body, names)
    except (SyntaxError, NotImplementedError):  # code with no usual notation stays as it is
        return _Piece(atom.spell(lambda column: symbols.get(column, column)), _Binding.FUNCTION)


def _expression(node: ast.expr, names: Mapping[str, _Piece]) -> _Piece:
    def inner(child: ast.expr) -> _Piece:
        return _expression(child, names)

    match node:
        case ast.Name(name):
            return names.get(name, _Piece(name, _Binding.NAME))
        case ast.Constant(str(text)):
            return _Piece(text, _Binding.NAME)
        case ast.Constant(value):
            text = powers_of_ten(repr(value))
            return _Piece(text, _Binding.PRODUCT if TIMES in text else _Binding.NAME)
        case ast.UnaryOp(ast.USub(), operand):
            return _Piece(MINUS + inner(operand).within(_Binding.PRODUCT), _Binding.PRODUCT)
        case ast.BinOp(left, ast.Pow(), right):
            return _raised(inner(left), right, names)
        case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
            sign, binding = _OPERATORS[type(operator)]
            # a - (b - c) and a/(b/c) need their brackets, but a + (b + c) does not.
            tighter = _Binding(binding + 1) if isinstance(operator, ast.Sub | ast.Div) else binding
            return _Piece(
                inner(left).within(binding) + sign + inner(right).within(tighter), binding
            )
        case ast.Compare(left, [comparison], [right]) if type(comparison) in _COMPARISONS:
            sides = [inner(side).within(_Binding.SUM) for side in (left, right)]
            return _Piece(f" {_COMPARISONS[type(comparison)]} ".join(sides), _Binding.COMPARISON)
        case ast.Call(function, [_, *_]):
            return _call(re.sub(r"^(np|numpy|math)\.", "", ast.unparse(function)), node, names)
    raise NotImplementedError


def _raised(base: _Piece, exponent: ast.expr, names: Mapping[str, _Piece]) -> _Piece:
    plain = isinstance(exponent, ast.UnaryOp) and isinstance(exponent.operand, ast.Constant)
    piece = _expression(exponent, names)
    return _power(base, piece.text if plain else piece.within(_Binding.NAME))


def _call(function: str, call: ast.Call, names: Mapping[str, _Piece]) -> _Piece:
    first = _expression(call.args[0], names)
    if function in ("C", "I"):
        return first
    if function == "square":
        return _power(first, "2")
    if function == "power" and len(call.args) == 2:
        return _raised(first, call.args[1], names)
    if function == "log1p":
        return _Piece(f"ln(1 + {first.within(_Binding.SUM)})", _Binding.FUNCTION)
    # The options of a spline or of centring are detail, but a logarithm's base is not.
    if function in _FUNCTIONS and (len(call.args) == 1 or function in ("bs", "cr", "cc")):
        word, space = _FUNCTIONS[function], "" if function == "sqrt" else " "
        alone = first.binding == _Binding.NAME
        text = f"{word}{space}{first.text}" if alone else f"{word}({first.text})"
        return _Piece(text, _Binding.FUNCTION)
    if call.keywords or not function.isidentifier():
        raise NotImplementedError
    arguments = ", ".join(_expression(each, names).text for each in call.args)
    return _Piece(f"{function}({arguments})", _Binding.FUNCTION)
