"""Constraints: comparisons of expressions, and choices among them."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rsmstats._base._checks import as_list, join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._expressions._arithmetic import Arithmetic
from rsmstats.geometry._expressions._nonlinear import (
    HUGE,
    Nonlinear,
    Sum,
    Values,
    domains_among,
    names_among,
)
from rsmstats.geometry._expressions._syntax import (
    TYPESET,
    Node,
    expression_label,
    parse,
    unreadable,
)
from rsmstats.summary._numbers import number
from rsmstats.summary._phrase import Phrase, figure, phrase, worded

#: The most ways in which the limits of one problem may be met.
MAX_ALTERNATIVES = 64
#: Each comparison with its sides exchanged.
MIRROR = {"<=": ">=", ">=": "<=", "==": "==", "<": ">", ">": "<"}
_NEGATION = {"<=": ">", ">=": "<", "==": "!=", "!=": "==", "<": ">=", ">": "<="}
# A comparison whose sign alone counts has this share of its usual unit.
_STEEP = 1e-9


@dataclass(frozen=True, eq=False)
class Constraint:
    """``sum(coefficients[key] * key) <sense> bound``, where sense is <=, >= or ==.

    A key is a name or a `Nonlinear` term. A limit that can be met in several ways has one key, an
    `Either`, which must be at most zero.
    """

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

    @property
    def names(self) -> set[str]:
        """The responses and factors that it depends on."""
        return names_among(self.coefficients)

    @property
    def linear(self) -> bool:
        """Whether it is one comparison of a linear expression."""
        return not any(isinstance(key, Nonlinear) for key in self.coefficients)

    @property
    def either(self) -> "Either | None":
        """Its alternatives, if it is no single comparison of numbers."""
        return next((key for key in self.coefficients if isinstance(key, Either)), None)

    @property
    def listed(self) -> str:
        """Its label in a list of limits, where an "or" needs brackets."""
        several = self.either and len(self.either.ways) > 1 and not self.label.startswith("not (")
        return Phrase("({label})", {"label": self.label}, self.label) if several else self.label

    @property
    def excess(self) -> Sum:
        """The quantity that is above zero where an inequality is broken."""
        return Sum({}).plus(Sum(self.coefficients, -self.bound), self.sign)

    def slack(self, values: Values) -> Any:
        """Return the distance from the bound; it is negative where an inequality is broken."""
        return self.sign * (self.bound - Sum(self.coefficients).value(values))

    def at(self, levels: Mapping[str, Any]) -> "Constraint":
        """Return the constraint at some levels, which settle its comparisons with labels."""
        if not (either := self.either) or not either.columns:
            return self
        if lacking := [column for column in either.columns if column not in levels]:
            raise RSMError(
                f"{self.label!r} depends on {join_names(lacking)}, which is averaged over here. "
                "Give its level in hold."
            )
        ways = [
            tuple(each for each in way if isinstance(each, Constraint))
            for way in either.ways
            if all(each.allows(levels[each.column]) for each in way if isinstance(each, AtLevel))
        ]
        return self._with(ways if all(ways) else [()], either.units)

    def each_changed(self, change: Callable[["Constraint"], "Constraint"]) -> "Constraint":
        """Return a limit that has alternatives, with each comparison of numbers changed."""
        assert self.either is not None
        ways = [
            tuple(change(each) if isinstance(each, Constraint) else each for each in way)
            for way in self.either.ways
        ]
        return self._with(ways, self.either.units)

    def in_units_of(self, values: Values) -> "Constraint":
        """Count each comparison among alternatives in its range over some points."""
        if not (either := self.either):
            return self
        units = {each.label: usual_range(each.slack(values)) for each in either.comparisons}
        return self._with(either.ways, units)

    def decided_by(self, known: Collection[str]) -> "Constraint":
        """Make its comparisons of `known` names so steep that only their sign counts.

        A small excess of one would otherwise cap that of the alternatives beside it.
        """
        if not (either := self.either):
            return self
        steep = {
            each.label: _STEEP * either.units.get(each.label, 1.0)
            for each in either.comparisons
            if each.names.issubset(known)
        }
        return self._with(either.ways, {**either.units, **steep})

    def _with(self, ways: Sequence["Way"], units: Mapping[str, float]) -> "Constraint":
        (weight,) = self.coefficients.values()
        return replace(self, coefficients={Either.among(ways, units): weight})


class AtLevel(NamedTuple):
    """A categorical column must be at one of some levels."""

    column: str
    levels: tuple[str, ...]

    def allows(self, level: object) -> bool:
        """Tell whether it is one of them."""
        return level in self.levels


#: One way to meet a limit: conditions that must all hold.
Way: TypeAlias = tuple[Constraint | AtLevel, ...]


class Either(Nonlinear):
    """The least, over some `ways`, of the largest excess of their comparisons.

    So it is at most zero where any way is met. Each comparison counts in its unit, by label.
    """

    ways: tuple[Way, ...]
    units: Mapping[str, float]
    #: The categoricals, whose levels `Constraint.at` must settle before it has a value.
    columns: tuple[str, ...]

    @classmethod
    def among(cls, ways: Sequence[Way], units: Mapping[str, float]) -> "Either":
        """Return the term. With no way it is never met, and with an empty one always."""

        def largest(way: Way) -> Sum:
            excesses = [
                Sum({}).plus(each.excess, side / units.get(each.label, 1.0))
                for each in way
                if isinstance(each, Constraint)
                for side in ((1, -1) if each.sense == "==" else (1,))
            ]
            if len(excesses) > 1:
                return Sum({Nonlinear.of("max", excesses): 1.0})
            return excesses[0] if excesses else Sum({}, -1.0)

        numeric = Nonlinear.of("min", [largest(way) for way in ways] or [Sum({}, 1.0)])
        levels = [[each for each in way if isinstance(each, AtLevel)] for way in ways]
        # Terms that differ only in their levels must not be equal.
        term = cls(f"{numeric} at {levels}" if any(levels) else numeric)
        vars(term).update(vars(numeric))
        columns = (each.column for way in levels for each in way)
        term.ways, term.units, term.columns = tuple(ways), units, tuple(dict.fromkeys(columns))
        return term

    @property
    def comparisons(self) -> list[Constraint]:
        """Its comparisons of numbers, each once."""
        found = (each for way in self.ways for each in way if isinstance(each, Constraint))
        return list({each.label: each for each in found}.values())

    def numeric_ways(self) -> list[list[Constraint]]:
        """Return the comparisons in each way, once the levels are settled."""
        assert not self.columns, "the levels are not settled"
        return [[each for each in way if isinstance(each, Constraint)] for way in self.ways]

    def value(self, values: Values) -> Array:
        assert not self.columns, "the levels are not settled"
        return super().value(values)

    def slack(self, values: Values) -> float:
        """Return the slack of the comparison that decides it at one point, in its own units."""

        def scaled(each: Constraint) -> tuple[float, float]:
            slack = float(each.slack(values))
            slack = -abs(slack) if each.sense == "==" else slack
            return slack / self.units.get(each.label, 1.0), slack

        least = (min(map(scaled, way), default=(math.inf,) * 2) for way in self.numeric_ways())
        return max(least, default=(-math.inf,) * 2)[1]


def usual_range(values: Any) -> float:
    """Return the range of most of some values, which a pole among them leaves alone."""
    finite = np.extract(np.abs(values) < math.sqrt(HUGE), values)
    if not len(finite):
        return 1.0
    low, high = np.quantile(finite, [0.02, 0.98])
    size = max(abs(low), abs(high))
    return float(high - low if high - low > 1e-9 * size else size or 1.0)


def parse_constraints(
    texts: str | Iterable[str] | None,
    names: Sequence[str],
    levels: Mapping[str, Sequence[str]] | None = None,
) -> list[Constraint]:
    """Parse limits on `names`, and on categorical columns that have these `levels`.

    A chain, or comparisons joined by "and", give one constraint each.
    """
    return [each for text in as_list(texts) for each in _Logic(text, names, levels or {}).limits()]


def parse_expression(text: str, names: Sequence[str]) -> tuple[dict[str, float], float]:
    """Parse one quantity in `names` into its coefficients and its constant."""
    found = Arithmetic(text, names).sum(parse(text, names))
    if not found.weights:
        raise unreadable(text, "it must depend on a response or a factor")
    return found.weights, found.constant


def limit_label(name: str, sense: str, bound: float, digits: int = 10) -> Phrase:
    """Return the label of a limit on one name, such as ``time <= 90``."""
    return _comparison(name, sense, figure(number(bound, digits), bound))


def _comparison(left: str, sense: str, right: str) -> Phrase:
    symbol = worded(sense, report=TYPESET.get(sense, sense))
    return phrase("{left} {symbol} {right}", left=left, symbol=symbol, right=right)


def too_many_ways() -> RSMError:
    """Return the error for limits with more than `MAX_ALTERNATIVES`."""
    return RSMError(
        f"The limits can be met in more than {MAX_ALTERNATIVES} ways, which is too many to search. "
        "Use fewer alternatives."
    )


class _Logic:
    """Reads one text as limits, each in disjunctive normal form."""

    def __init__(
        self, text: str, names: Sequence[str], levels: Mapping[str, Sequence[str]]
    ) -> None:
        self.text, self.levels, self.known = text, levels, [*names, *levels]
        self.arithmetic = Arithmetic(text, names, levels)

    def limits(self) -> Iterator[Constraint]:
        for node, negated in self._conjuncts(parse(self.text, self.known), False):
            ways = self._ways(node, negated)
            plain = [each for each in ways[0] if isinstance(each, Constraint)]
            if len(ways) == 1 and len(plain) == len(ways[0]):
                yield from plain
            else:
                written = f"not ({node.written})" if negated and node.kind != "in" else node.written
                if negated and node.kind == "in":
                    items = ", ".join(each.written for each in node.parts[1:])
                    written = f"{node.parts[0].written} not in ({items})"
                label = expression_label(written, self.known)
                yield Constraint({Either.among(ways, {}): 1.0}, "<=", 0.0, label)

    def _conjuncts(self, node: Node, negated: bool) -> Iterator[tuple[Node, bool]]:
        if node.kind == "not":
            yield from self._conjuncts(node.parts[0], not negated)
        elif node.kind == ("or" if negated else "and"):
            for part in node.parts:
                yield from self._conjuncts(part, negated)
        else:
            yield node, negated

    def _ways(self, node: Node, negated: bool) -> list[Way]:
        if node.kind == "not":
            return self._ways(node.parts[0], not negated)
        if node.kind in ("and", "or"):
            parts = [self._ways(part, negated) for part in node.parts]
        elif node.kind == "in":
            subject, *items = node.parts
            if column := self._column(subject):
                return [(self._at_level(column, items, negated),)]
            parts = [self._compare(subject, "!=" if negated else "==", item) for item in items]
        elif node.kind == "comparison":
            senses = node.words[1:]
            if {"<", ">"} <= {sense[0] for sense in senses}:
                raise unreadable(self.text, "a chain of comparisons must point one way")
            parts = [
                self._compare(left, _NEGATION[sense] if negated else sense, right)
                for (left, right), sense in zip(itertools.pairwise(node.parts), senses, strict=True)
            ]
        else:
            self.arithmetic.sum(node)
            raise unreadable(self.text, "a constraint needs <=, >= or ==, as in 'cost <= 9'")
        any_will_do = (node.kind in ("or", "in")) != negated
        if (sum if any_will_do else math.prod)(map(len, parts)) > MAX_ALTERNATIVES:
            raise too_many_ways()
        if any_will_do:
            return [way for part in parts for way in part]
        return [tuple(itertools.chain(*ways)) for ways in itertools.product(*parts)]

    def _column(self, node: Node) -> str | None:
        """Return the categorical column that a node names, if it names one."""
        folded = node.words[0].strip().casefold() if node.kind == "name" else None
        if folded not in {column.strip().casefold() for column in self.levels}:
            return None
        return name if (name := self.arithmetic.name(node)) in self.levels else None

    def _at_level(self, column: str, items: Sequence[Node], negated: bool) -> AtLevel:
        levels, named = self.levels[column], set()
        for item in items:
            word = item.words[0] if item.kind in ("name", "text") else item.written
            if item.kind == "number" and word not in levels:
                word = f"{float(word):.15g}"
            named.add(resolve_name(word, levels, f"{column} level"))
        return AtLevel(column, tuple(each for each in levels if (each in named) != negated))

    def _compare(self, left: Node, sense: str, right: Node) -> list[Way]:
        for one, other in ((left, right), (right, left)) if sense in ("==", "!=") else ():
            if column := self._column(one):
                return [(self._at_level(column, [other], sense == "!="),)]
        sums = self.arithmetic.sum(left), self.arithmetic.sum(right)
        if sense == "!=":
            return [(self._constraint(sums[0], each, sums[1]),) for each in "<>"]
        whole = self._constraint(sums[0], sense, sums[1])
        return self._by_factors(whole) or [(whole,)]

    def _by_factors(self, limit: Constraint) -> list[Way]:
        """Read ``c*d == 0`` as "c or d is zero", since a solver has no slope to follow there."""
        (term, weight), *others = limit.coefficients.items()
        if others or limit.bound or not isinstance(term, Nonlinear) or term.operation != "product":
            return []
        zero, parts = Sum({}, 0.0, "0"), term.arguments
        if domains_among([term]):  # one may be a divisor
            return []
        if limit.sense == "==":
            return [(self._constraint(each, "==", zero),) for each in parts]
        if len(parts) > 2 or limit.strict_label or limit.sign * weight < 0:
            return []
        return [
            (self._constraint(parts[0], sense, zero), self._constraint(parts[1], other, zero))
            for sense, other in (("<=", ">="), (">=", "<="))
        ]

    def _constraint(self, left: Sum, written: str, right: Sum) -> Constraint:
        if not left.weights:
            left, written, right = right, MIRROR[written], left
        gap, sense = left.plus(right, -1.0), f"{written[0]}="
        if not (weights := {key: weight for key, weight in gap.weights.items() if weight}):
            raise unreadable(self.text, "it must depend on a response or a factor")
        if not all(map(math.isfinite, [gap.constant, *weights.values()])):
            raise unreadable(self.text, "a number in it is too large")
        first, second = (expression_label(each.written, self.known) for each in (left, right))
        strict = "" if written == sense else _comparison(first, written, second)
        label = _comparison(first, sense, second)
        return Constraint(weights, sense, 0.0 - gap.constant, label, strict_label=strict)


def multiplied_out(limit: Constraint, ranges: Mapping[str, tuple[float, float]]) -> Constraint:
    """Turn ``a/b <= 0.3`` into the linear ``a - 0.3*b <= 0``, if b keeps its sign in `ranges`."""
    (term, weight), *others = limit.coefficients.items()
    if others or not isinstance(term, Nonlinear) or not (ratio := term.linear_ratio):
        return limit
    above, below = ratio
    ends = [np.sort(np.multiply(w, ranges[name])) for name, w in below.weights.items()]
    low, high = np.sum(ends, axis=0) + below.constant
    sign = 1.0 if low >= 0 else -1.0
    gap = Sum({}).plus(above, sign * weight).plus(below, -sign * limit.bound)
    weights = {key: weight for key, weight in gap.weights.items() if weight}
    if low < 0 < high or not weights:
        return limit
    return replace(limit, coefficients=weights, bound=0.0 - gap.constant)
