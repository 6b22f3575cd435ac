"""A model's order, in the words of a paper."""

import math

from rsmstats.models import Surface
from rsmstats.models._interface import predictor_of, response_of

_ORDERS = {1: "first-order", 2: "second-order", 3: "third-order"}
_BLENDS = {1: "linear", 2: "quadratic", 3: "cubic"}


def model_kind(fit: Surface) -> str:
    """Return a phrase that follows "a", such as "reduced second-order model"."""
    terms = response_of(fit).terms
    powers = [list(term.powers.values()) for term in terms if term.powers and not term.inputs]
    degree, count = max(map(sum, powers), default=0), len(fit.factors)
    if degree == 0:
        return "regression model"
    if predictor_of(fit).mixtures:
        return f"{_BLENDS.get(degree, 'polynomial')} mixture model"
    if degree > 1 and max(map(max, powers)) == 1:
        return "two-factor interaction model" if degree == 2 else "factorial model"
    whole = len(powers) == math.comb(count + degree, degree) - 1
    return f"{'' if whole else 'reduced '}{_ORDERS.get(degree, 'polynomial')} model"
