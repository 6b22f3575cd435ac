"""How the errors of several responses go together, whatever their estimators and rows.

Two responses share a run if its row has the same label, or else the same position, the fits have
settings in common, and all such rows agree in them. Their correlation is that of their residuals
there. It is taken as zero with fewer than about three degrees of freedom in common, and for runs
that are not independent, unless the fits share their rows and their error structure.

The covariance is the residuals' cross-product over the geometric mean of the degrees of freedom.
That keeps the matrix positive semi-definite and its diagonal equal to each variance, at the price
of a slight shrinkage where the models differ.
"""

import itertools
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.models._estimators._capabilities import IndependentRuns
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import Uncertainty
from rsmstats.stats._covariance import square_root, standardize

# On fewer degrees of freedom than this, a sample correlation is as likely near ±1 as near zero.
_LEAST_DF = 3


class Joint:
    """The correlation of the errors within a run, and the covariance of all the coefficients.

    Responses with one estimator and the same runs are left to that estimator. Any others are
    related through their residuals in the runs that they share, if their runs are independent.

    Attributes
    ----------
    unrelated : list of (str, str)
        The pairs whose correlation cannot be estimated, and is taken to be zero.
    """

    def __init__(self, fits: Sequence[Estimator], rows: Sequence[Array]) -> None:
        self._estimators, self._rows = fits, rows
        leaders = [next(i for i in range(j + 1) if self._alike(i, j)) for j in range(len(fits))]
        groups = [[j for j, own in enumerate(leaders) if own == i] for i in sorted(set(leaders))]
        #: Whether one estimator covers them all.
        self.uniform = len(groups) == 1
        #: The responses that are related through their residuals, and the groups of the others.
        self._by_residuals = {
            j: fit
            for j, fit in enumerate(fits)
            if isinstance(fit, IndependentRuns) and not self.uniform
        }
        self._groups = [own for own in groups if own[0] not in self._by_residuals]
        pairwise = np.eye(len(fits))
        self.unrelated: list[tuple[str, str]] = []
        for i, j in itertools.combinations(range(len(fits)), 2):
            found = self._between(i, j) if {i, j} <= set(self._by_residuals) else None
            if found is not None:
                pairwise[i, j] = pairwise[j, i] = found
            elif leaders[i] != leaders[j] or i in self._by_residuals:
                self.unrelated.append((fits[i].response.label, fits[j].response.label))
        # Pairs estimated on different rows may contradict each other. Taking the root drops the
        # negative eigenvalues.
        root = square_root(pairwise)
        self._pairwise = standardize(root @ root.T)[0]

    @cached_property
    def correlation(self) -> Array:
        """The correlation of the errors within a run."""
        correlation = self._pairwise.copy()
        for group in self._groups:
            own = [self._estimators[j] for j in group]
            correlation[np.ix_(group, group)] = standardize(own[0].residual_cov(own))[0]
        np.fill_diagonal(correlation, 1.0)
        return correlation

    @cached_property
    def uncertainty(self) -> Uncertainty:
        """The covariance of the coefficients, in which each response keeps its own."""
        fits = self._estimators
        if self.uniform:
            return fits[0].joint(fits)
        owner = np.repeat(np.arange(len(fits)), [len(fit.beta) for fit in fits])
        root = np.zeros((len(owner), max(rows.max() for rows in self._rows) + 1))
        for j, fit in self._by_residuals.items():
            root[np.ix_(owner == j, self._rows[j])] = fit.influence
        cov = self._pairwise[np.ix_(owner, owner)] * (root @ root.T)
        for group in self._groups:
            own, block = [fits[j] for j in group], np.isin(owner, group)
            cov[np.ix_(block, block)] = own[0].joint(own).cov
        return Uncertainty(cov, min(fit.uncertainty.df for fit in fits))

    def _alike(self, i: int, j: int) -> bool:
        one, other = self._estimators[i], self._estimators[j]
        if not (isinstance(one, type(other)) or isinstance(other, type(one))):
            return False
        return one.runs is other.runs or (
            one.runs.options._replace(coding={}) == other.runs.options._replace(coding={})
            and np.array_equal(self._rows[i], self._rows[j])
            and np.array_equal(one.runs.cells, other.runs.cells)
        )

    def _between(self, i: int, j: int) -> float | None:
        """Return the correlation of the residuals in the shared runs, if they are enough."""
        _, *shared = np.intersect1d(self._rows[i], self._rows[j], return_indices=True)
        pairs = list(zip((self._by_residuals[i], self._by_residuals[j]), shared, strict=True))
        one, other = (fit.basis[rows] for fit, rows in pairs)
        # The expected product of the residuals is the errors' covariance times this trace.
        df = len(one) - np.sum(one**2) - np.sum(other**2) + np.sum((one.T @ other) ** 2)
        if df < _LEAST_DF - 0.5:
            return None
        resid = np.array([(fit.resid * np.sqrt(fit.weights))[rows] for fit, rows in pairs])
        return float(standardize(resid @ resid.T)[0][0, 1])
