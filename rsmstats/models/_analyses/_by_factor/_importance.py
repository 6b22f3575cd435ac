"""Sobol' indices of a fitted surface, with its inputs independent and uniform.

A column of a polynomial is a product of one function for each input, so every variance is a sum
of products of moments. Any other model is integrated by quasi-random points.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.stats import qmc

from rsmstats._base._checks import warn
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._formula._model_spec import ModelSpec

_MOST_COMBINATIONS, _POWER = 10_000, 13
# Beyond this correlation, much of the cube holds combinations that the runs never had.
_CORRELATED = 0.5


def importance(fit: Estimator) -> pd.DataFrame:
    """Return each input's share of the variance, alone and with its interactions."""
    spec = fit.spec
    if fit.runs.mixtures(spec.factors):
        raise NotEstimableError(
            "The components of a mixture cannot vary one at a time, so none has a share of its "
            "own. Look at their traces."
        )
    fit.require_finite()
    labels = [name for name in spec.levels if name not in spec.roles.blocks]
    few = math.prod(len(spec.levels[name]) for name in labels) <= _MOST_COMBINATIONS
    variance, main, total = (_exact if spec.separable and few else _sampled)(spec, fit.beta, labels)
    if not variance > (1e-10 * fit.linear_size) ** 2:
        raise NotEstimableError("The fitted surface is flat, so there is no variation to share.")
    _warn_if_correlated(fit, labels)
    shares = np.clip(np.array([np.minimum(main, total), total]).T / variance, 0, 1)
    return pd.DataFrame(
        shares, pd.Index([*spec.factors, *labels], name="factor"), ["main", "total"]
    )


def _warn_if_correlated(fit: Estimator, labels: Sequence[str]) -> None:
    """Name the two inputs that go together most. A categorical counts by each of its levels."""
    values = fit.runs.variables
    columns = [(name, values[name]) for name in fit.spec.factors]
    columns += [(n, values[n] == level) for n in labels for level in fit.spec.levels[n]]
    names = np.array([name for name, _ in columns])
    correlation = np.abs(np.corrcoef([own for _, own in columns])) * (names[:, None] != names)
    if (most := correlation.max()) > _CORRELATED:
        one, other = names[sorted(divmod(int(correlation.argmax()), len(names)))]
        warn(
            f"The shares are for factors that vary independently, and in these runs {one} and "
            f"{other} have a correlation of {most:.2f}. So they rest on predictions far from "
            "any run."
        )


def _exact(spec: ModelSpec, beta: Array, labels: Sequence[str]) -> tuple[float, Array, Array]:
    shape = [len(spec.levels[name]) for name in labels]
    codes = np.array(list(itertools.product(*map(range, shape))))
    given = {
        n: pd.Categorical.from_codes(codes[:, j], spec.levels[n]) for j, n in enumerate(labels)
    }
    table = (spec.multipliers(given, len(codes)) * beta).reshape(*shape, -1)
    constant = ~spec.exponents.any(axis=1)
    table[..., constant] -= table[..., constant].mean(axis=tuple(range(len(shape))))

    def moment(powers: Array) -> Array:
        return np.asarray((powers % 2 == 0) / (powers + 1))

    def square(known: Array) -> float:
        """Return the mean square of the surface's average over the inputs that are not known."""
        unknown = tuple(np.flatnonzero(~known[len(spec.factors) :]).tolist())
        rows = table.mean(axis=unknown).reshape(-1, len(beta))
        products = rows.T @ rows / len(rows)
        for powers, kept in zip(spec.exponents.T, known, strict=False):
            own = moment(powers)
            products *= moment(powers[:, None] + powers) if kept else np.outer(own, own)
        return float(products.sum())

    alone = np.eye(len(spec.factors) + len(labels), dtype=bool)
    none, every = square(np.zeros(len(alone), dtype=bool)), square(np.ones(len(alone), dtype=bool))
    main, rest = (np.array(list(map(square, each))) for each in (alone, ~alone))
    return every - none, main - none, every - rest


def _sampled(spec: ModelSpec, beta: Array, labels: Sequence[str]) -> tuple[float, Array, Array]:
    """Estimate the same variances by Jansen's (1999, unchecked) formulas, to about two decimals."""
    size = len(spec.factors) + len(labels)
    points = qmc.Sobol(2 * size, scramble=False).random_base2(_POWER) + 0.5 ** (_POWER + 1)

    def surface(unit: Array) -> Array:
        natural = spec.coding._decode(2 * unit[:, : len(spec.factors)] - 1)
        frame = pd.DataFrame(natural, columns=list(spec.factors))
        for name, shares in zip(labels, unit[:, len(spec.factors) :].T, strict=True):
            frame[name] = np.take(spec.levels[name], (shares * len(spec.levels[name])).astype(int))
        return np.asarray(spec.matrix(frame) @ beta)

    one, other = points[:, :size], points[:, size:]
    first, second = surface(one), surface(other)
    mixed = np.array([surface(np.where(own, other, one)) for own in np.eye(size, dtype=bool)])
    variance = float(np.var([first, second]))
    main = variance - np.mean((second - mixed) ** 2, axis=1) / 2
    return variance, main, np.mean((first - mixed) ** 2, axis=1) / 2
