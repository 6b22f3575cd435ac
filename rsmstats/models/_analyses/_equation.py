"""The coefficients and the fitted equation, in coded and in natural units."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_pvalue, t_quantile
from rsmstats.models._formula._mixtures._real_proportions import binomial_expansion, real_contrasts
from rsmstats.summary._numbers import MINUS
from rsmstats.summary._phrase import Phrase, figure, joined, phrase, worded

#: A term that moves no prediction by this share of the response is only rounding error.
_ROUNDING = 1e-13
_UNBROKEN = "\N{NO-BREAK SPACE}"


def coefficients(fit: Estimator, alpha: float, units: str = "coded") -> pd.DataFrame:
    """Return the table of coefficients with their t tests."""
    fit.require_error()
    contrasts = _contrasts(fit, units)
    each = contrasts.to_numpy()
    beta = each @ fit.beta
    se, df = fit.uncertainty.se(each), fit.uncertainty.df_of(each)
    margin = t_quantile(alpha, df) * se
    columns = {
        "coef": beta,
        "se": se,
        "t": beta / se,
        "pvalue": t_pvalue(beta / se, df),
        "ci_lower": beta - margin,
        "ci_upper": beta + margin,
    }
    table = pd.DataFrame(columns, index=contrasts.index)
    if fit.spec.simplex:  # a component's coefficient is no effect, so zero means nothing to it
        table.loc[table.index.isin(fit.spec.blending_terms), ["t", "pvalue"]] = np.nan
    return table


def _contrasts(fit: Estimator, units: str) -> pd.DataFrame:
    """Return the coefficients in some units, as contrasts of the fitted ones."""
    if units == "coded":
        return pd.DataFrame(np.eye(len(fit.beta)), fit.spec.labels)
    if not fit.spec.simplex:
        raise RSMError(f"units={units!r} needs a declared mixture. Use natural_params.")
    return real_contrasts(fit.spec, fit.spec.simplex, proportions=units == "proportions")


def natural_params(fit: Estimator, beta: Array | None = None) -> pd.Series:
    """Expand each coded monomial, with the fit's coefficients or `beta`."""
    spec, beta = fit.spec, fit.beta if beta is None else beta
    if spec.simplex:
        return _contrasts(fit, "natural") @ beta
    centers, halves = spec.coding._center.tolist(), spec.coding._half.tolist()
    pieces: dict[str, list[float]] = defaultdict(list, {label: [] for label in spec.labels})
    for value, powers, other in zip(
        beta.tolist(), spec.exponents.tolist(), spec.multiplier_labels, strict=True
    ):
        for kept, weight in binomial_expansion(powers, centers, halves):
            pieces[spec.column_label(kept, other)].append(value * weight)
    return pd.Series({label: math.fsum(values) for label, values in pieces.items()}, dtype=float)


def only_rounding(fit: Estimator, coefficients: Array) -> Array:
    """Mark the coefficients that sums which should cancel have left, such as 3.1e-15."""
    reach = np.abs(fit.design.by_cell).max(axis=0)
    return np.asarray(np.abs(coefficients) * reach < _ROUNDING * fit.linear_size)


def write_equation(fit: Estimator, coded: bool = False, digits: int | None = None) -> Phrase:
    """Write ``y = 1.5 + 2 a - 0.25 a:b``. In a report, a line may break only before a sign."""
    beta = np.where(only_rounding(fit, fit.beta), 0.0, fit.beta)
    params = pd.Series(beta, fit.spec.labels) if coded else natural_params(fit, beta)
    digits = digits or _digits_needed(fit, coded)
    left = phrase("{link:?{link}({name})|{name}}", link=fit.scale.link, name=fit.response.label)
    plain, typeset = [f"{left} ="], [left, f"{_UNBROKEN}={_UNBROKEN}"]
    for position, (label, value) in enumerate(params.items()):
        size, sign = f"{abs(value):.{digits}g}", "-" if value < 0 else "+"
        if position:
            plain.append(f" {sign} {size}")
            typeset.append(f" {MINUS if value < 0 else '+'}{_UNBROKEN}")
        else:
            plain.append(f" -{size}" if value < 0 else f" {size}")
            typeset.append(MINUS if value < 0 else "")
        typeset.append(figure(size, abs(value)))
        if label != "Intercept":
            plain.append(f" {label}")
            typeset += [_UNBROKEN, str(label)]
    return worded("".join(plain), report=joined(typeset, ""))


def _digits_needed(fit: Estimator, coded: bool) -> int:
    """Return the digits that keep rounding below a thousandth of the response's range."""
    coding = fit.spec.coding
    # In natural units a term swells by this much for each factor in it, only to cancel.
    swelling = 1 if coded else 1 + 2 * np.abs(coding._center / coding._half)
    growth = np.prod(swelling**fit.spec.exponents, axis=1)
    size = np.abs(fit.beta * growth) @ np.abs(fit.design.by_cell).max(axis=0)
    span = (np.ptp(fit.design.by_cell @ fit.beta) or size or 1) if fit.scale.link else np.ptp(fit.y)
    # Rounding to d digits errs by up to 5 / 10**d of a term: 3 digits, and log10(5) = 0.7 more.
    return int(np.clip(np.ceil(np.log10(max(size / span, 1)) + 3.7), 5, 17))
