"""Split residuals into lack of fit and pure error, without a dummy for each design point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._rank import column_space
from rsmstats.models._estimators._uncertainty import FTest
from rsmstats.models._experiment._variables import group_means

NO_ROOM = (
    "Lack of fit cannot be tested: the model has as many coefficients as there are design "
    "points. Add runs at new settings."
)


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
    resid, size = np.column_stack([fit.resid for fit in fits]), len(fits[0].beta)
    if any(fit.spec is not fits[0].spec for fit in fits):
        specs = {id(fit.spec): fit for fit in fits}.values()
        union = column_space(np.hstack([root * fit.design.by_run @ fit.inverse for fit in specs]))
        resid, size = resid - union @ (union.T @ (root * resid)) / root, union.shape[1]
    pure, df_pure = pure_residuals(fits, resid)
    df_lack = len(runs) - size - df_pure
    if df_pure == 0:
        raise NotEstimableError(
            "Lack of fit cannot be tested without replicates. Repeat some runs, such as the centre."
        )
    if df_lack == 0:
        raise NotEstimableError(NO_ROOM)
    for fit, column in zip(fits, pure.T, strict=True):
        if column @ column <= fit.noise_floor:
            raise NotEstimableError(
                f"Lack of fit cannot be tested: the replicates of {fit.response.label!r} agree "
                "exactly, so there is no pure error."
            )
    lack = root * resid - pure
    return ResidualSplit(lack.T @ lack, pure.T @ pure, df_lack, df_pure)


def pure_residuals(fits: Sequence[Estimator], values: Array) -> tuple[Array, int]:
    """Return what one mean a design point and the other terms leave of `values`, and its df.

    The result is weighted, so that its squares add up to the pure error.
    """
    runs, weights = fits[0].runs, fits[0].weights
    root = np.sqrt(weights)[:, None]
    # Design points are those of the whole experiment, also for a model that omits a factor.
    points = runs.groups(runs.roles.factors) if runs.roles.factors else runs.cells

    def within(columns: Array) -> Array:
        return np.asarray(root * (columns - group_means(columns, points, weights)[points]))

    pure, df = within(values), len(runs) - int(points.max()) - 1
    columns = [fit.design.by_cell[:, np.array(fit.spec.multiplier_labels) != ""] for fit in fits]
    others = np.hstack(columns)[runs.cells]
    if others.size:
        basis = column_space(within(others) / np.linalg.norm(root * others, axis=0))
        pure, df = pure - basis @ (basis.T @ pure), df - basis.shape[1]
    return pure, df
