"""Split residuals into lack of fit and pure error, without a dummy for each design point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._rank import column_space
from rsmstats.models._estimators._uncertainty import FTest
from rsmstats.models._experiment._runs import Runs
from rsmstats.models._experiment._variables import group_means
from rsmstats.summary._note import note
from rsmstats.summary._phrase import option


class NoSparePointsError(NotEstimableError):
    """The model has as many coefficients as there are design points."""


def no_spare_points(fit: Estimator) -> NoSparePointsError:
    """Return the refusal to test a model that passes through the mean of every point."""
    return NoSparePointsError(note("lack_of_fit.no_spare_points", fit.response.label))


class NoReplicatesError(NotEstimableError):
    """There is no pure error, because no run is repeated."""


@dataclass(frozen=True, eq=False)
class ResidualSplit:
    """Sums of squares and products of one or more responses, with their degrees of freedom."""

    lack: Array
    pure: Array
    df_lack: int
    df_pure: int

    def test(self) -> FTest:
        """Return the F test of a single response."""
        ratio = (self.lack[0, 0] / self.df_lack) / (self.pure[0, 0] / self.df_pure)
        return FTest(float(ratio), self.df_lack, self.df_pure)


def split_residual(fits: Sequence[Estimator]) -> ResidualSplit:
    """Split the residuals of responses on the same runs, after the union of their terms."""
    runs, root = fits[0].runs, np.sqrt(fits[0].weights)[:, None]
    resid = root * np.column_stack([fit.resid for fit in fits])
    specs = {id(fit.spec): fit for fit in fits}.values()
    if runs.replicates.max() + 1 == len(runs):
        raise no_replicates(runs)
    # Each model's own columns are orthonormal already.
    bases = [root * (fit.design.by_cell @ fit.inverse)[fit.runs.cells] for fit in specs]
    model = bases[0] if len(bases) == 1 else column_space(np.hstack(bases))
    resid = resid - model @ (model.T @ resid)
    lack, df_lack = _lack_of_fit(fits, model, resid)
    pure, df_pure = resid - lack, len(runs) - model.shape[1] - df_lack
    if df_pure == 0:
        raise no_replicates(runs)
    if df_lack == 0:
        raise no_spare_points(fits[0])
    for fit, column in zip(fits, pure.T, strict=True):
        if column @ column <= fit.noise_floor:
            raise NotEstimableError(
                note("lack_of_fit.no_pure_error", fit.response.label, common=False)
            )
    return ResidualSplit(lack.T @ lack, pure.T @ pure, df_lack, df_pure)


def _lack_of_fit(fits: Sequence[Estimator], model: Array, resid: Array) -> tuple[Array, int]:
    """Return the part of the weighted residuals that is lack of fit, and its degrees of freedom.

    It is the part that one mean for each set point, with blocks and covariates, can fit and
    `model` cannot. With exact replicates that is the textbook's test. With near ones it is the
    between-cluster test of Christensen (1991, unchecked), still exact on the same df.
    """
    runs, weights = fits[0].runs, fits[0].weights
    # Set points are those of the whole experiment, also for a model that omits a factor.
    root, points = np.sqrt(weights)[:, None], runs.replicates

    sizes = np.sqrt(np.bincount(points, weights))[:, None]

    def means(columns: Array) -> Array:
        return group_means(columns / root, points, weights)

    additive = root * np.hstack([additive_columns(fit) for fit in fits])
    additive /= np.linalg.norm(additive, axis=0)
    basis = column_space(additive - root * means(additive)[points]) if additive.size else additive

    def between(columns: Array) -> Array:
        """Return orthonormal coordinates: one for each set point, then those along `basis`."""
        return np.vstack([sizes * means(columns), basis.T @ columns])

    fitted, lack = column_space(between(model)), between(resid)
    by_point, along = np.split(lack - fitted @ (fitted.T @ lack), [len(sizes)])
    return root * (by_point / sizes)[points] + basis @ along, len(lack) - fitted.shape[1]


def additive_columns(fit: Estimator) -> Array:
    """Return the columns of the terms that hold a block or a covariate."""
    spec, names = fit.spec, {*fit.runs.roles.blocks, *fit.runs.roles.covariates}
    wanted = [not names.isdisjoint(term.inputs) for term in spec.terms]
    marked = np.repeat(wanted, [columns.stop - columns.start for columns in spec.slices])
    return np.asarray(fit.design.by_cell[:, marked][fit.runs.cells])


def no_replicates(runs: Runs) -> NoReplicatesError:
    """Return the refusal for want of pure error, with a remedy that suits these runs."""
    roles, records, how = runs.roles, bool(runs.structure.records), ""
    levels = [name for name in roles.categoricals if name not in roles.blocks]
    if records:
        levels, how = [], option("tolerance=0.05", "--tolerance 0.05")
    elif levels and roles.factors and runs.groups(roles.factors).max() + 1 < len(runs):
        how = option("blocks=", "--block")
    else:
        levels = []
    values = {"records": records, "levels": levels, "how": how, "repeat": not how}
    return NoReplicatesError(note("lack_of_fit.no_replicates", **values))
