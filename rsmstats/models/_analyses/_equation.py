"""The fitted equation, in coded and in natural units."""

import itertools
import math
from collections import defaultdict

import numpy as np
import pandas as pd

from rsmstats.models._estimators._least_squares import Regression


def natural_params(fit: Regression) -> pd.Series:
    """Expand each coded monomial by the binomial theorem."""
    spec = fit.spec
    centers, halves = spec.coding._center.tolist(), spec.coding._half.tolist()
    pieces: dict[str, list[float]] = defaultdict(list, {label: [] for label in spec.labels})
    for value, powers, other in zip(
        fit.beta.tolist(), spec.exponents.tolist(), spec.multiplier_labels, strict=True
    ):
        choices = [
            range(0 if center else power, power + 1)
            for power, center in zip(powers, centers, strict=True)
        ]
        for kept in itertools.product(*choices):
            weight = math.prod(
                math.comb(power, low) * (-center) ** (power - low) / half**power
                for power, low, center, half in zip(powers, kept, centers, halves, strict=True)
                if power
            )
            pieces[spec.column_label(kept, other)].append(value * weight)
    return pd.Series({label: math.fsum(values) for label, values in pieces.items()}, dtype=float)


def write_equation(fit: Regression, coded: bool, digits: int | None) -> str:
    """Write ``y = 1.5 + 2 a - 0.25 a:b``."""
    params = pd.Series(fit.beta, fit.spec.labels) if coded else natural_params(fit)
    digits = digits or (5 if coded else _digits_needed(fit))
    text = " ".join(
        f"{'-' if value < 0 else '+'} {abs(value):.{digits}g}"
        + ("" if label == "Intercept" else f" {label}")
        for label, value in params.items()
    )
    return f"{fit.response.label} = {'-' if text[0] == '-' else ''}{text[2:]}"


def _digits_needed(fit: Regression) -> int:
    """Return the digits that keep rounding below a thousandth of the response's range."""
    coding = fit.spec.coding
    growth = np.prod((1 + 2 * np.abs(coding._center) / coding._half) ** fit.spec.exponents, axis=1)
    size = np.abs(fit.beta * growth) @ np.abs(fit.cell_matrix).max(axis=0)
    return int(np.clip(np.ceil(np.log10(max(size / np.ptp(fit.y), 1)) + 3.7), 5, 17))
