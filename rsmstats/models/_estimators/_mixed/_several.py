"""How the errors of several responses go together, between the same groups and within them."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.models._estimators._mixed._kenward_roger import KenwardRoger, OwnDegrees, inflation
from rsmstats.models._estimators._mixed._likelihood import Gls
from rsmstats.stats._covariance import square_root, standardize


@dataclass(frozen=True, eq=False)
class _EndToEnd(OwnDegrees):
    """A contrast that mixes responses gets the least df of its parts, which is the safe side."""

    parts: Sequence[KenwardRoger]

    def df_of(self, contrasts: Array) -> Array:
        pieces = np.split(contrasts, np.cumsum([len(p.cov) for p in self.parts[:-1]]), axis=-1)
        pairs = zip(self.parts, pieces, strict=True)
        least = np.min([np.where(c.any(axis=-1), p.df_of(c), np.inf) for p, c in pairs], axis=0)
        return np.where(np.isinf(least), self.df, least)


def covariances(fits: Sequence[Gls]) -> Array:
    """Return the responses' covariance ``[stratum, m, m]``. Their rows must be those of the runs.

    The variances are each response's own, and the correlations solve the same equations as REML.
    """
    sd = np.sqrt([fit.variances for fit in fits]).T
    correlations = np.tile(np.eye(len(fits)), (len(sd), 1, 1))
    for i, j in itertools.combinations(range(len(fits)), 2):
        scale = sd[:, i] * sd[:, j]
        expected, observed = _moments(fits[i], fits[j])
        both = scale > 0
        scaled = (expected * np.outer(scale, scale))[np.ix_(both, both)]
        found = np.linalg.lstsq(scaled, (observed * scale)[both], rcond=None)[0]
        correlations[both, i, j] = correlations[both, j, i] = np.clip(found, -1, 1)
    # Pairs may contradict each other. Taking the root drops the negative eigenvalues.
    proper = [standardize(root @ root.T)[0] for root in map(square_root, correlations)]
    return np.asarray(np.array(proper) * sd[:, :, None] * sd[:, None, :])


def _moments(one: Gls, other: Gls) -> tuple[Array, Array]:
    """Return what each stratum's covariance adds to each cross-product of Py, and those."""
    parts = one.strata.parts
    ratios = [[fit.precision.times(part) for part in parts] for fit in (one, other)]
    expected = np.array([[a.trace(b) for b in ratios[1]] for a in ratios[0]])
    for own, opposite in ((one, other), (other, one)):
        moved = own.by_part[..., :-1]
        expected -= np.tensordot(moved, [opposite.precision @ m for m in moved], ((1, 2), (1, 2)))
    cross = one.weighted.T @ other.by_part
    expected += np.einsum("kij,lij->kl", cross[:, :-1, :-1], cross[:, :-1, :-1])
    return expected, cross[:, -1, -1]


def end_to_end(fits: Sequence[Gls], parts: Sequence[KenwardRoger]) -> OwnDegrees:
    """Return the covariance of all the coefficients, in which each response keeps its own."""
    between = covariances(fits)
    roots = [p.root @ square_root(inflation(fit)) for fit, p in zip(fits, parts, strict=True)]

    def block(i: int, j: int) -> Array:
        cross = np.tensordot(between[:, i, j], fits[i].weighted.T @ fits[j].by_part, 1)
        return np.asarray(roots[i] @ cross[:-1, :-1] @ roots[j].T)

    cov = np.block([[block(i, j) for j in range(len(fits))] for i in range(len(fits))])
    return _EndToEnd((cov + cov.T) / 2, min(part.df for part in parts), parts)
