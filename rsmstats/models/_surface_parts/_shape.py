"""Where a surface is stationary, and which way it rises."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from rsmstats._base._checks import warn
from rsmstats.geometry._coding import Coding
from rsmstats.models._analyses import (
    _ascent,
    _canonical,
)
from rsmstats.models._experiment._hold import read_hold
from rsmstats.models._predictor._quadratic import Quadratic
from rsmstats.models._surface_parts._estimates import Estimates


class Shape(Estimates):
    """The canonical analysis and the paths of a `Surface`."""

    def canonical(
        self, *, alpha: float = 0.05, hold: Mapping[str, Any] | None = None
    ) -> _canonical.Canonical:
        """Find the stationary point, and tell what kind it is.

        Parameters
        ----------
        alpha : float, default 0.05
            The level at which an eigenvalue counts as different from zero.
        hold : mapping, optional
            Levels of categorical columns and values of covariates. Others are averaged.

        Returns
        -------
        Canonical
            With the ``point``, its ``kind``, the ``eigenvalues`` and their tests.

        Raises
        ------
        NotEstimableError
            If the model is of first order or is no quadratic, or the factors form a mixture.

        References
        ----------
        Box and Wilson (1951), Journal of the Royal Statistical Society B 13, 1-45.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.canonical().point.round(2).to_dict()
        {'time': 86.95, 'temp': 176.53}
        """
        return _canonical.canonical(self._estimator, self._quadratic(hold, self.coding), alpha)

    def canonical_path(
        self,
        distances: Any = (-2, -1.5, -1, -0.5, 0, 0.5, 1, 1.5, 2),
        *,
        maximize: bool = True,
        hold: Mapping[str, Any] | None = None,
    ) -> pd.DataFrame:
        """Follow the axis of the largest eigenvalue both ways from the stationary point.

        Parameters
        ----------
        distances : array_like
            Signed coded distances from the stationary point.
        maximize : bool, default True
            False follows the axis of the smallest eigenvalue.
        hold : mapping, optional
            As for `canonical`.

        Returns
        -------
        DataFrame
            One row a distance, with the factors and the prediction.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.canonical_path([-1, 0, 1])["yield"].round(2).tolist()
        [79.25, 80.21, 79.25]
        """
        form, analysis = self._quadratic(hold, self.coding), self.canonical(hold=hold)
        return self._checked_path(_ascent.canonical_path(form, analysis, distances, maximize))

    def steepest(
        self,
        distances: Any = (0, 0.5, 1, 1.5, 2),
        *,
        maximize: bool = True,
        hold: Mapping[str, Any] | None = None,
        extrapolate: bool = False,
    ) -> pd.DataFrame:
        """Return the best point at each distance from the centre of the design.

        This is the path of steepest ascent for a first-order model, and ridge analysis for a
        second-order one.

        Parameters
        ----------
        distances : array_like
            Coded distances.
        maximize : bool, default True
            False gives the path of descent.
        hold : mapping, optional
            As for `canonical`.
        extrapolate : bool, default False
            Where the runs are no standard design, a ridge keeps to `region`: a point outside it
            gives way, with a warning, to the best one inside and within the same distance.
            True lets it go on regardless.

        Returns
        -------
        DataFrame
            One row a distance, with the factors and the prediction.

        References
        ----------
        Draper (1963), Technometrics 5, 469-479.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> fit.steepest([0, 0.5])["yield"].round(2).tolist()
        [79.94, 80.21]
        """
        form = self._quadratic(hold, self._spec.layout)
        form.warn_if_turned()
        return self._checked_path(_ascent.steepest(form, distances, maximize, extrapolate))

    def _checked_path(self, path: pd.DataFrame) -> pd.DataFrame:
        """Warn of the first prediction on a path that no run could bear out."""
        for distance, value in zip(path.index, path.iloc[:, -1], strict=True):
            if cautions := self._estimator.cautions_at(value, f"at distance {distance:.4g}"):
                warn(cautions[0])
                break
        return path

    def adapted_steepest(
        self,
        *,
        alpha: float = 0.2,
        maximize: bool = True,
        method: str = "adapted",
        hold: Mapping[str, Any] | None = None,
    ) -> _ascent.AdaptedStep:
        """Find the point with the best one-sided confidence limit of a first-order model.

        Parameters
        ----------
        alpha : float, default 0.2
            One minus the confidence level. A smaller value takes a shorter step.
        maximize : bool, default True
            False descends.
        method : {"adapted", "classic"}
            Techniques 1 and 2 of Kleijnen, den Hertog and Angün (2002): the direction that
            allows for the slopes' covariance, which is free of units, or the coded gradient.
        hold : mapping, optional
            As for `canonical`.

        Returns
        -------
        AdaptedStep
            Its ``point`` is None if the slope is so clear that the step has no bound.

        Raises
        ------
        NotEstimableError
            If the model is not of first order with an intercept, or has no estimate of error.

        References
        ----------
        Kleijnen, den Hertog and Angün (2002), Response surface methodology's steepest ascent and
        step size revisited.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> plane = rsm.fit("yield ~ FO(time, temp)", rsm.load_example("chemical_process"))
        >>> bool(plane.adapted_steepest(alpha=0.01).point["time"] > 85)
        True
        """
        form = self._quadratic(hold, self._spec.layout)
        form.warn_if_turned()
        return _ascent.adapted_steepest(self._estimator, form, alpha, maximize, method)

    def _quadratic(self, hold: Mapping[str, Any] | None, coding: Coding) -> Quadratic:
        return Quadratic(self._estimator, read_hold(hold, self._runs), coding)
