"""From the tree of a quantity to its weighted sum."""

import math
from collections.abc import Collection, Sequence

from rsmstats._base._checks import join_words, resolve_name
from rsmstats.geometry._expressions._nonlinear import FUNCTIONS, KINKED, Nonlinear, Sum, terms_among
from rsmstats.geometry._expressions._syntax import Node, unreadable

#: The most arguments that all the products, powers and functions in one text may have.
MAX_OPERANDS = 500

_ALIASES = {"ln": "log", "minimum": "min", "maximum": "max", "absolute": "abs", "pow": "power"}
_POWERS = {"sqrt": 0.5, "square": 2.0}
_LOGARITHMS = {"log10": 10, "log2": 2}
_KNOWN = ("abs", *KINKED, "power", *_POWERS, *FUNCTIONS, *_LOGARITHMS)


class Arithmetic:
    """Reads the quantities in one `text`. `labelled` are the categorical columns."""

    def __init__(self, text: str, names: Sequence[str], labelled: Collection[str] = ()) -> None:
        self.text, self.names, self.labelled = text, list(names), list(labelled)
        self._operands = 0

    def sum(self, node: Node) -> Sum:
        """Return a quantity, without any terms that cancel."""
        found = self._read(node)
        if not all(map(math.isfinite, [found.constant, *found.weights.values()])):
            raise unreadable(self.text, "a number in it is too large")
        return Sum({key: w for key, w in found.weights.items() if w}, found.constant, node.written)

    def name(self, node: Node) -> str:
        """Return the name in a leaf as it is spelled in the data."""
        return resolve_name(node.words[0], [*self.names, *self.labelled], "response or factor")

    def _read(self, node: Node) -> Sum:
        if node.kind == "number":
            return Sum({}, float(node.words[0]))
        if node.kind == "name" and self.name(node) not in self.labelled:
            return Sum({self.name(node): 1.0})
        if node.kind in ("name", "text"):
            raise unreadable(
                self.text,
                f"{node.words[0]!r} is no number. Only a categorical column can be compared with "
                "a label, and only by ==, != or in, as in \"solvent == 'water'\"",
            )
        if node.kind == "sum":
            weights, constant = dict[str, float](), 0.0
            for word, part in zip(node.words, map(self.sum, node.parts), strict=True):
                sign = 1.0 if word == "+" else -1.0
                constant += sign * part.constant
                for key, weight in part.weights.items():
                    weights[key] = weights.get(key, 0.0) + sign * weight
            return Sum(weights, constant)
        if node.kind == "product":
            return self._product(node)
        if node.kind == "call":
            return self._call(node)
        raise unreadable(self.text, "a comparison stands where a quantity is needed")

    def _product(self, node: Node) -> Sum:
        factors, numbers = [], []
        for word, part in zip(node.words, map(self.sum, node.parts), strict=True):
            if part.weights:
                factors.append(part if word == "*" else self._term("power", part, Sum({}, -1.0)))
            elif word == "/" and part.constant == 0:
                raise unreadable(self.text, "it divides by zero")
            else:
                numbers.append((word, part.constant))
        found = self._term("product", *factors) if factors[1:] else [*factors, Sum({}, 1.0)][0]
        values = [*found.weights.values(), found.constant]
        for word, by in numbers:
            values = [each * by if word == "*" else each / by for each in values]
        return Sum(dict(zip(found.weights, values[:-1], strict=True)), values[-1])

    def _call(self, node: Node) -> Sum:
        name = node.words[0].removeprefix("np.").casefold()
        if (name := _ALIASES.get(name, name)) not in _KNOWN:
            known = join_words(_KNOWN, "or", most=len(_KNOWN))
            reason = f"there is no function {node.words[0]!r}. Write * to multiply, or use {known}"
            raise unreadable(self.text, reason)
        first, *rest = map(self.sum, node.parts)
        if name in KINKED and not rest:
            raise unreadable(self.text, f"{name} takes two quantities or more")
        if name not in KINKED and len(rest) != int(name == "power"):
            count = "two quantities" if name == "power" else "one quantity"
            raise unreadable(self.text, f"{name} takes {count}")
        if name == "abs":
            negative = Sum({}).plus(first, -1.0)._replace(written=f"-({first.written})")
            return self._term("max", first, negative)
        if name in _LOGARITHMS:
            return Sum({}).plus(self._term("log", first), 1 / math.log(_LOGARITHMS[name]))
        if name in _POWERS:
            name, rest = "power", [Sum({}, _POWERS[name])]
        if name == "power" and not rest[0].weights and rest[0].constant in (0, 1):
            return first if rest[0].constant else Sum({}, 1.0)
        return self._term(name, first, *rest)

    def _term(self, operation: str, *arguments: Sum) -> Sum:
        """Apply an operation. One of numbers alone is worked out at once."""
        # An argument of abs counts twice, and so does all that lies within it.
        inner = sum(len(list(terms_among(each.weights))) for each in arguments)
        self._operands = max(self._operands + len(arguments), inner)
        if self._operands > MAX_OPERANDS:
            reason = f"its products, powers and functions may have {MAX_OPERANDS} parts in all"
            raise unreadable(self.text, reason)
        term = Nonlinear.of(operation, arguments)
        if (domain := term.domain) and not domain.quantity.weights and not domain.holds({}):
            raise unreadable(self.text, f"{domain.quantity.written} must be {domain.kind} there")
        if term.names:
            return Sum({term: 1.0})
        value = float(term.value({}))
        return Sum({}, value if abs(value) < 1e100 else math.inf)
