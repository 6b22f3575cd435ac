"""Expand FO, TWI, PQ, SO, SC, FC and CN into terms. No other module knows what they stand for."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from rsmstats._base._checks import join_names, resolve_name
from rsmstats.errors import RSMError
from rsmstats.models._formula._terms import Term, check_size, monomial
from rsmstats.models._formula._tokens import Token, split


class Macro(NamedTuple):
    """A macro, its factors, and for ``CN`` its noise factors."""

    name: str
    factors: list[str]
    noise: list[str]

    def terms(self) -> list[Term]:
        """Return the terms that it stands for."""
        check_size(math.comb(len(self.factors), 2) if self.name in ("TWI", "SO", "CN") else 0)
        check_size(math.comb(len(self.factors), 3) if self.name in ("SC", "FC") else 0)
        linear = [monomial(name) for name in self.factors]
        pairs = itertools.starmap(monomial, itertools.combinations(self.factors, 2))
        squares = [monomial(name, name) for name in self.factors]
        triples = itertools.starmap(monomial, itertools.combinations(self.factors, 3))
        cubics = (monomial(*c) for c in itertools.combinations_with_replacement(self.factors, 3))
        noise = map(monomial, self.noise)
        crossed = itertools.starmap(monomial, itertools.product(self.factors, self.noise))
        parts = {
            "FO": itertools.chain(linear),
            "TWI": itertools.chain(pairs),
            "PQ": itertools.chain(squares),
            "SO": itertools.chain(linear, pairs, squares),
            "SC": itertools.chain(linear, pairs, squares, triples),
            "FC": itertools.chain(linear, pairs, squares, cubics),
            "CN": itertools.chain(linear, pairs, squares, noise, crossed),
        }
        return list(parts[self.name])


def read_macro(name: str, inside: Sequence[Token], columns: Sequence[str]) -> Macro:
    """Read the tokens between a macro's brackets."""
    arguments = split(inside, ",")
    if name != "CN":
        factors = _factors(name, arguments, columns)
        if name == "TWI" and len(factors) < 2:
            raise RSMError("TWI needs at least two factors.")
        return Macro(name, factors, [])
    *controls, last = arguments
    if [token.text for token in last[:2]] != ["noise", "="] or len(last) < 3:
        raise RSMError("CN takes controls, then noise factors: CN(a, b, noise=[z1, z2]).")
    listed = last[3:-1] if last[2].nesting else last[2:]
    factors = _factors(name, controls or [[]], columns)
    noise = _factors(name, split(listed, ","), columns)
    if both := [each for each in noise if each in factors]:
        raise RSMError(f"CN has {join_names(both)} as both control and noise.")
    return Macro(name, factors, noise)


def _factors(macro: str, arguments: list[list[Token]], columns: Sequence[str]) -> list[str]:
    if [Token(".", ".")] in arguments:
        raise RSMError(f"'.' needs a table of runs and a fit. Here, name the factors of {macro}.")
    if any(
        len(each) != 1 or each[0].kind not in ("column", "caller", "word") for each in arguments
    ):
        raise RSMError(
            f"{macro} takes column names with commas between them, as in {macro}(a, b). "
            "To transform a factor, add the transformed column to the data."
        )
    names = [resolve_name(argument[0].text, columns) for argument in arguments]
    if len(set(names)) < len(names):
        raise RSMError(f"{macro} names a factor twice.")
    return names
