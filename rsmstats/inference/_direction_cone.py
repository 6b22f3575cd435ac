"""The confidence cone of the direction of steepest ascent."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import integrate

from rsmstats._base._checks import check_alpha
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._points import factor_values, points_frame
from rsmstats.models._interface import ErrorLaw, Fits, predictor_of
from rsmstats.summary import Summary, Table
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


def direction_cone(
    fit: Fits,
    response: str | None = None,
    *,
    maximize: bool = True,
    alpha: float = 0.05,
    hold: Mapping[str, Any] | None = None,
) -> "DirectionCone":
    """Find the directions that could be the steepest one from the centre of the design.

    Parameters
    ----------
    fit : Surface or MultiSurface
        A first- or second-order fit in at least two factors.
    maximize : bool, default True
        False gives the cone of steepest descent.
    response, alpha, hold
        As for `optimum_region`.

    Returns
    -------
    DirectionCone

    References
    ----------
    Box and Draper (1987), Empirical Model-Building and Response Surfaces, chapter 6.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> round(rsm.inference.direction_cone(fit).excluded, 1)
    0.9
    """
    alpha = check_alpha(alpha)
    predictor = predictor_of(fit).only(response)
    form = predictor.quadratic(None, hold, curved=False)
    predictor.responses[form.name].require_error()
    uncertainty = predictor.sampling.uncertainty
    if len(form.factors) < 2:
        raise NotEstimableError("A cone needs two factors. With one, test the sign of its slope.")
    slopes = form.linear_map
    if np.linalg.matrix_rank(slopes) < len(slopes):
        raise NotEstimableError("A cone needs a linear term for every factor; add FO(...).")
    uncertainty.reference(slopes)  # refuses too few replications
    form.warn_if_turned()
    gradient = form.b * (1 if maximize else -1)
    direction = gradient / (np.linalg.norm(gradient) or 1.0)
    return DirectionCone(
        response=form.name,
        direction=form.coding._series(direction * form.coding._half),
        coded_direction=form.coding._series(direction),
        maximize=bool(maximize),
        alpha=alpha,
        _gradient=gradient,
        _precision=np.linalg.inv(slopes @ uncertainty.cov @ slopes.T),
        _half=form.coding._half,
        _law=uncertainty.law_of(slopes),
        _records=bool(predictor.runs.structure.records),
    )


@dataclass(frozen=True, repr=False, eq=False)
class DirectionCone(Result):
    """A confidence cone for the steepest direction. Angles are measured in coded units.

    Attributes
    ----------
    response : str
        The response.
    direction, coded_direction : Series
        A step of one coded unit along the fitted direction, in natural and coded units.
    maximize : bool
        Whether the direction ascends.
    alpha : float
        One minus the confidence level.
    """

    response: str
    direction: pd.Series
    coded_direction: pd.Series
    maximize: bool
    alpha: float
    _gradient: Array
    _precision: Array
    _half: Array
    _law: ErrorLaw
    _records: bool = False

    def pvalue(self, steps: Any) -> pd.Series:
        """Test each step from the centre, in natural units, for being the steepest direction.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> rsm.direction_cone(fit).pvalue({"time": 2, "temp": 1}).round(2).tolist()
        [0.87]
        """
        factors = list(self.direction.index)
        frame = points_frame(steps, factors)
        coded = factor_values(frame, factors) / self._half
        if not coded.any(axis=1).all():
            raise RSMError("A step of zero in every factor has no direction.")
        along = np.maximum(coded @ self._precision @ self._gradient, 0)
        distance = self._signal - along**2 / ((coded @ self._precision) * coded).sum(axis=1)
        pvalues = self._law.tail(np.maximum(distance, 0), len(factors) - 1)
        # A gradient that may be zero rules out no direction.
        return pd.Series(np.maximum(pvalues, self._flat_pvalue), frame.index, name="pvalue")

    def contains(self, steps: Any) -> pd.Series:
        """Tell which steps from the centre, in natural units, point into the cone.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> rsm.direction_cone(fit).contains({"time": [2, 0], "temp": [1, 1]}).tolist()
        [True, False]
        """
        return (self.pvalue(steps) >= self.alpha).rename(None)

    @property
    def angle(self) -> float:
        """The widest half-angle of the cone in degrees; 180 if no direction is ruled out."""
        if self._flat_pvalue >= self.alpha:
            return 180.0
        return float(np.degrees(np.arctan(np.sqrt(self._shape[-1] / -self._shape[-2]))))

    @property
    def excluded(self) -> float:
        """The share of all directions that lie outside the cone."""
        return 0.0 if self._flat_pvalue >= self.alpha else 1 - _positive_share(self._shape) / 2

    @property
    def _signal(self) -> float:
        return float(self._gradient @ self._precision @ self._gradient)

    @property
    def _flat_pvalue(self) -> float:
        return float(self._law.tail(self._signal, len(self._half)))

    @cached_property
    def _shape(self) -> Array:
        """The eigenvalues of M, where d' M d >= 0 in the cone. Only the last is positive."""
        critical = self._law.critical(self.alpha, len(self._half) - 1)
        weighted = self._precision @ self._gradient
        form = np.outer(weighted, weighted) - (self._signal - critical) * self._precision
        values = np.linalg.eigvalsh(form)
        return np.r_[values[:-1], max(values[-1], 0.0)] / np.abs(values).max()

    def summary(self) -> Summary:
        """Return the direction and the width of its cone."""
        name, maximize = self.response, self.maximize
        template = "Direction of steepest {maximize:?ascent|descent} of {name}"
        frame = pd.DataFrame({"natural": self.direction, "coded": self.coded_direction})
        if self._flat_pvalue >= self.alpha:
            notes = [
                note("cone.any_direction", name, maximize=maximize),
                note("cone.flat", name, pvalue=self._flat_pvalue, records=self._records),
            ]
        else:
            width = {"level": 1 - self.alpha, "angle": self.angle, "excluded": self.excluded}
            notes = [note("cone.width", name, maximize=maximize, **width)]
        title = phrase(template, name=name, maximize=maximize)
        return summarize(title, [Table("A step of one coded unit", frame)], notes)


def _positive_share(values: Array) -> float:
    """Return P(sum of values times chi-squared > 0), by Imhof's integral on a log scale."""

    def integrand(log_u: float) -> float:
        scaled = values * np.exp(log_u)
        return float(np.sin(np.arctan(scaled).sum() / 2) * np.exp(-np.log1p(scaled**2).sum() / 4))

    # The integrand is negligible outside this range, and changes fastest near the listed points.
    area = integrate.quad(integrand, -40, 80, points=[-5, 0, 5, 15, 30], limit=200)[0]
    return float(np.clip(0.5 + area / np.pi, 0, 1))
