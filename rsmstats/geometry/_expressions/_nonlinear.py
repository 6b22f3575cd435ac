"""The terms of an expression that are not linear: their values, slopes and domains.

Every expression is a weighted sum. Its keys are names, or `Nonlinear` terms, which are functions of
further sums. So a linear expression is only the simplest case, and loses nothing in speed.
"""

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError

#: Values are kept within this, so that a solver which strays near a pole can still compare them.
HUGE = 1e100
# Where a root or a logarithm is asked for beyond its domain, it has the slope that it has here.
_NEAR_ZERO = 1e-12
# A quantity reaches zero if it comes within this share of its size.
_ZERO = 1e-7

#: The functions of one argument, each with its derivative.
FUNCTIONS: dict[str, tuple[Callable[[Array], Array], Callable[[Array], Array]]] = {
    "exp": (np.exp, np.exp),
    "log": (lambda u: np.log(np.maximum(u, 0)), lambda u: 1 / np.where(u > 0, u, _NEAR_ZERO)),
    "sin": (np.sin, np.cos),
    "cos": (np.cos, lambda u: -np.sin(u)),
    "tanh": (np.tanh, lambda u: 1 - np.tanh(u) ** 2),
}
#: The operations that take one of their arguments, and so have a kink where two are equal.
KINKED = ("min", "max")

Values = Mapping[str, Any]


class Sum(NamedTuple):
    """``constant + sum(weights[key] * key)``, and how it was written, if it was."""

    weights: dict[str, float]
    constant: float = 0.0
    written: str = ""

    @property
    def names(self) -> set[str]:
        """The responses and factors that it depends on."""
        return names_among(self.weights)

    def plus(self, other: "Sum", times: float = 1.0) -> "Sum":
        """Add a multiple of another sum."""
        more = {key: self.weights.get(key, 0.0) + times * w for key, w in other.weights.items()}
        return Sum(self.weights | more, self.constant + times * other.constant)

    def value(self, values: Values) -> Any:
        """Evaluate it at numbers or arrays, given by name."""
        terms = (
            weight * (key.value(values) if isinstance(key, Nonlinear) else values[key])
            for key, weight in self.weights.items()
        )
        return sum(terms, self.constant)

    def slopes(self, values: Values) -> dict[str, Any]:
        """Return its partial derivatives, by name."""
        found: dict[str, Any] = {}
        for key, weight in self.weights.items():
            own = key.slopes(values) if isinstance(key, Nonlinear) else {key: 1.0}
            found |= {name: found.get(name, 0.0) + weight * slope for name, slope in own.items()}
        return found

    def replacing(self, old: "Nonlinear", new: "Sum") -> "Sum":
        """Put a sum in the place of a term, however deep that lies."""
        total = Sum({}, self.constant)
        for key, weight in self.weights.items():
            if isinstance(key, Nonlinear) and key != old and old in key.within():
                key = Nonlinear.of(key.operation, [a.replacing(old, new) for a in key.arguments])
            total = total.plus(new if key == old else Sum({key: 1.0}), weight)
        return total


class Domain(NamedTuple):
    """What a quantity must be for an expression to be defined."""

    quantity: Sum
    kind: Literal["nonzero", "positive", "not negative"]

    def holds(self, values: Values) -> Any:
        """Tell at which points it does."""
        found = self.quantity.value(values)
        if self.kind == "nonzero":
            return found != 0
        return found > 0 if self.kind == "positive" else found >= 0

    def require(self, low: float, high: float, where: str) -> None:
        """Refuse a quantity that runs from `low` to `high`, if that takes it out of the domain."""
        zero, name = _ZERO * max(abs(low), abs(high)), self.quantity.written
        low, high = (0.0 if abs(end) <= zero else end for end in (low, high))
        span = f"{where}: it runs from {low:.4g} to {high:.4g}"
        if self.kind == "nonzero" and low <= 0 <= high:
            raise RSMError(
                f"The divisor {name!r} can reach zero {span}. Keep it away from zero by a limit "
                "on it, or multiply it out of a comparison, as in 'a <= 0.3*b'."
            )
        if self.kind != "nonzero" and (low < 0 or (low == 0 and self.kind == "positive")):
            raise RSMError(
                f"A logarithm, root or power needs {name!r} to be {self.kind} {span}. Keep it so "
                "by a limit on it."
            )


class Nonlinear(str):
    """A product, a power or a function of some sums. Equal terms are equal as strings."""

    operation: str
    arguments: tuple[Sum, ...]
    names: frozenset[str]

    @classmethod
    def of(cls, operation: str, arguments: Sequence[Sum]) -> Self:
        """Apply "product", "power", one of `KINKED` or one of `FUNCTIONS`."""
        shown = (" ".join(f"{w!r} `{key}`" for key, w in a.weights.items()) for a in arguments)
        inner = ", ".join(f"{s} {a.constant!r}" for s, a in zip(shown, arguments, strict=True))
        term = cls(f"{operation}({inner})")
        term.operation, term.arguments = operation, tuple(arguments)
        term.names = frozenset().union(*(each.names for each in arguments))
        return term

    def value(self, values: Values) -> Array:
        """Evaluate it. Beyond its domain, a root or logarithm has the value at the edge."""
        given = [np.asarray(each.value(values), dtype=float) for each in self.arguments]
        with np.errstate(all="ignore"):
            if self.operation == "product":
                found = math.prod(given[1:], start=given[0])
            elif self.operation == "power":
                found = self._base(given[0], 0.0) ** given[1]
            elif self.operation in KINKED:
                found = getattr(np, self.operation)(np.broadcast_arrays(*given), axis=0)
            else:
                found = FUNCTIONS[self.operation][0](given[0])
        return np.asarray(np.minimum(np.maximum(found, -HUGE), HUGE))

    def slopes(self, values: Values) -> dict[str, Any]:
        """Return its partial derivatives, by name."""
        given = [np.asarray(each.value(values), dtype=float) for each in self.arguments]
        found: dict[str, Any] = {}
        with np.errstate(all="ignore"):
            for argument, outer in zip(self.arguments, self._partials(given), strict=True):
                for name, inner in argument.slopes(values).items():
                    found[name] = found.get(name, 0.0) + np.clip(outer, -HUGE, HUGE) * inner
        return found

    def _partials(self, given: list[Array]) -> list[Any]:
        if self.operation == "product":
            return [math.prod(given[:j] + given[j + 1 :]) for j in range(len(given))]
        if self.operation == "power":
            base, power = self._base(given[0], _NEAR_ZERO), given[1]
            return [power * base ** (power - 1), base**power * np.log(base)]
        if self.operation in KINKED:
            taken = getattr(np, f"arg{self.operation}")(np.broadcast_arrays(*given), axis=0)
            return [np.where(taken == j, 1.0, 0.0) for j in range(len(given))]
        return [FUNCTIONS[self.operation][1](given[0])]

    def _base(self, base: Array, edge: float) -> Array:
        power = self.arguments[1]
        whole = not power.weights and power.constant % 1 == 0
        return base if whole else np.where(base <= 0, edge, base)

    def within(self) -> Iterator["Nonlinear"]:
        """Yield the terms that it is made of, the innermost first, and last itself."""
        for argument in self.arguments:
            yield from terms_among(argument.weights)
        yield self

    @property
    def domain(self) -> Domain | None:
        """What its own first argument must be."""
        if self.operation == "log":
            return Domain(self.arguments[0], "positive")
        if self.operation != "power":
            return None
        base, power = self.arguments
        if not power.weights and power.constant % 1 == 0:
            return Domain(base, "nonzero") if power.constant < 0 else None
        return Domain(base, "positive" if power.weights or power.constant < 0 else "not negative")

    @property
    def linear_ratio(self) -> tuple[Sum, Sum] | None:
        """Its numerator and divisor, if it is one linear sum over another."""
        inner = list(self.within())[:-1]
        if self.operation != "product" or len(self.arguments) != 2 or len(inner) != 1:
            return None
        above, last = self.arguments
        divides = inner[0].operation == "power" and inner[0].arguments[1][:2] == ({}, -1)
        return (
            (above, inner[0].arguments[0]) if divides and last[:2] == ({inner[0]: 1}, 0) else None
        )

    def is_linear_in(self, names: Collection[str]) -> bool:
        """Tell whether it is linear in some names, when the others are fixed."""
        moving = [each for each in self.arguments if not each.names.isdisjoint(names)]
        if not moving:
            return True
        inner = (key for key in moving[0].weights if isinstance(key, Nonlinear))
        single = self.operation == "product" and len(moving) == 1
        return single and all(each.is_linear_in(names) for each in inner)


def names_among(keys: Iterable[str]) -> set[str]:
    """Return the responses and factors that the keys of a sum depend on."""
    return {name for key in keys for name in (key.names if isinstance(key, Nonlinear) else [key])}


def terms_among(keys: Iterable[str]) -> Iterator[Nonlinear]:
    """Yield every nonlinear term among the keys of a sum, or within them, the innermost first."""
    for key in keys:
        if isinstance(key, Nonlinear):
            yield from key.within()


def domains_among(keys: Iterable[str]) -> list[Domain]:
    """Return the domains of all those terms."""
    return [domain for term in dict.fromkeys(terms_among(keys)) if (domain := term.domain)]
