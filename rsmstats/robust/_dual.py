"""Dual response surfaces: one for the mean of replicated runs, and one for their spread."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._checks import check_choice, check_finite
from rsmstats._base._typing import Array
from rsmstats.data._columns import as_frame
from rsmstats.errors import RSMError
from rsmstats.models import fit_multi
from rsmstats.models._interface import Field, Options, Spread, parse_formula, right_side
from rsmstats.robust._moment_model import MomentModel, not_negative, root_sum
from rsmstats.robust._replicates import Replicates
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import percent


class DualResponse(MomentModel):
    """Surfaces for the mean and the spread of replicated runs (Vining and Myers 1990).

    Pass it to `optimize`: ``minimize="sd", subject_to="mean == 500"`` puts the mean on target;
    ``maximize="mean"`` or ``minimize="mean"`` with ``subject_to="sd <= 60"`` limits the spread;
    and ``minimize="mse"`` weighs bias against variance.

    Parameters
    ----------
    formula : str
        The model of the mean, as for `fit`. Runs are replicates if they agree in every column
        that the two models use.
    data : DataFrame, mapping of arrays or polars frame
        One row a run, with two or more at each design point.
    spread : {"sd", "log_variance"}, default "sd"
        What the second surface is fitted to. The logarithm keeps the variance above zero.
    spread_formula : str, optional
        The terms of that surface, such as ``"FO(a, b)"``; by default those of the mean.
    target : float, optional
        Adds the response ``mse``, the variance plus the squared distance from this value.
    coding, blocks, covariates
        As for `fit`.

    Attributes
    ----------
    responses : tuple of str
        ``mean``, ``variance``, ``sd`` and perhaps ``mse``.
    table : DataFrame
        One row a design point, with ``runs``, ``mean`` and ``sd``.
    fits : MultiSurface
        The two surfaces, weighted by the number of runs if that differs between points.
    factors, coding, region, levels
        As for `fits`.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> from rsmstats.robust import DualResponse
    >>> dual = DualResponse("y ~ SO(x1, x2, x3)", rsm.load_example("printing_ink"))
    >>> round(rsm.optimize(dual, minimize="sd", subject_to="mean == 500").value, 2)
    45.11
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        spread: str = "sd",
        spread_formula: str | None = None,
        target: float | None = None,
        coding: Mapping[str, tuple[float, float]] | None = None,
        blocks: str | Sequence[str] = (),
        covariates: str | Sequence[str] = (),
    ) -> None:
        self._logged = check_choice(spread, ("sd", "log_variance"), "spread") != "sd"
        self._target = None if target is None else check_finite(target, "target")
        spread_formula = formula if spread_formula is None else spread_formula
        frame = as_frame(data)
        mean, other = (parse_formula(text, list(frame)) for text in (formula, spread_formula))
        if len(mean.responses) != 1:
            raise RSMError("DualResponse needs one response before '~', as in 'y ~ SO(a, b)'.")
        formulas = [mean, replace(other, responses=mean.responses)]
        groups = Replicates(formulas, frame, Options(coding, blocks, covariates))
        groups.require_replicates()
        self._response, self.table = groups.response, groups.table()
        if self._logged:
            remedy = "Its logarithm is undefined. Use spread='sd', or drop such points."
            groups.refuse(groups.variance == 0, "has zero variance", remedy)
            self.table = groups.table(log_variance=np.log(groups.variance))
        else:
            self._limits = [not_negative("sd")]
        coded = None if coding is None else _coded_columns(coding, groups)
        self.fits = fit_multi(
            [f"mean ~ {right_side(formula)}", f"{spread} ~ {right_side(spread_formula)}"],
            self.table,
            coding=coded,
            blocks=blocks,
            covariates=covariates,
            weights="runs" if np.ptp(groups.counts) else None,
        )
        responses = ["mean", "variance", "sd", *["mse"] * (target is not None)]
        super().__init__(self.fits, responses, self.fits.factors)

    def _field(self, hold: Mapping[str, Any]) -> "_DualField":
        return _DualField(self._source.at(hold), self._logged, self._target)

    def _observed(self) -> pd.DataFrame:
        observed = [each.observed for each in self._source.responses.values()]
        values = _derive(np.column_stack(observed), self._logged, self._target)[0]
        return pd.DataFrame(values, self._source.runs.index, list(self.responses))

    def _cautions(self, responses: pd.Series) -> list[str]:
        half = (self.table["runs"].to_numpy() - 1) / 2
        if self._logged:
            what, ratio = "variance", np.exp(np.mean(special.digamma(half) - np.log(half)))
        else:
            what, ratio = "sd", np.mean(special.poch(half, 0.5) / np.sqrt(half))
        bias = (
            f"With so few replicates the fitted {what} runs about {percent(round(1 - ratio, 2))} "
            "below the true one, for normal errors. Allow for that in any limit on it."
        )
        return [*super()._cautions(responses), *[bias] * int(ratio < 0.95)]

    def summary(self) -> Summary:
        """Return the design points and both surfaces."""
        surfaces = self.fits.summary()
        return Summary(
            f"Dual response surfaces of {self._response}",
            [Table("Design points", self.table, index=False), *surfaces.parts],
            findings=surfaces.findings,
            cautions=[*self._cautions(self._at_center()), *surfaces.cautions],
        )


def _coded_columns(coding: Mapping[str, Any], groups: Replicates) -> dict[str, Any]:
    """Keep the part of a coding that concerns the table of points."""
    columns = {name.strip().casefold() for name in groups.points}
    return {name: ends for name, ends in coding.items() if str(name).strip().casefold() in columns}


def _derive(fitted: Array, logged: bool, target: float | None) -> tuple[Array, Array]:
    """Return the responses ``[..., m]`` and their derivatives in the two fitted values."""
    mean, spread = fitted[..., 0], fitted[..., 1]
    # The clip keeps a wild extrapolation finite.
    sd = np.exp(np.minimum(spread, 600) / 2) if logged else spread
    zero, one = np.zeros_like(mean), np.ones_like(mean)
    slope = sd / 2 if logged else one
    rows = [(mean, one, zero), (sd**2, zero, 2 * sd * slope), (sd, zero, slope)]
    if target is not None:
        rows.append((sd**2 + (mean - target) ** 2, 2 * (mean - target), 2 * sd * slope))
    table = np.moveaxis(np.array(rows), (0, 1), (-2, -1))
    return table[..., 0], table[..., 1:]


class _DualField(Field):
    def __init__(self, fitted: Field, logged: bool, target: float | None) -> None:
        self.fitted, self.logged, self.target = fitted, logged, target
        self.theta = fitted.theta

    def moved(self, theta: Array) -> Self:
        return type(self)(self.fitted.moved(theta), self.logged, self.target)

    def values(self, x: Array) -> Array:
        return _derive(self.fitted.values(x), self.logged, self.target)[0]

    def derivatives(self, x: Array) -> tuple[Array, Array]:
        fitted, jacobian = self.fitted.derivatives(x)
        values, slopes = _derive(fitted, self.logged, self.target)
        return values, slopes @ jacobian

    def spread(self, x: Array, tail: float, new_run: bool = False) -> Spread:
        fitted, (margin, _, cov) = self.fitted.values(x), self.fitted.spread(x, tail)
        margin = margin * (np.nan if new_run else 1.0)
        values, slopes = _derive(fitted, self.logged, self.target)
        least = fitted - margin
        if not self.logged:
            least[..., 1] = np.maximum(least[..., 1], 0)
        below = values - _derive(least, self.logged, self.target)[0]
        above = _derive(fitted + margin, self.logged, self.target)[0] - values
        if self.target is not None:
            bias, reach = np.abs(fitted[..., 0] - self.target), margin[..., 0]
            below[..., 3] = root_sum(below[..., 1], bias**2 - np.maximum(bias - reach, 0) ** 2)
            above[..., 3] = root_sum(above[..., 1], (bias + reach) ** 2 - bias**2)
        cov = slopes @ cov @ np.swapaxes(slopes, -1, -2)
        return Spread(np.maximum(below, 0), np.maximum(above, 0), cov)
