"""Dual response surfaces: one for the mean of replicated runs, and one for their spread.

A fitted sd is constrained not to go below zero. As in the literature, neither s nor log s² is
corrected for bias. For normal errors and nu degrees of freedom, s averages sqrt(2/nu) Γ((nu + 1)/2)
/ Γ(nu/2) times sigma, and log s² is off by ψ(nu/2) - log(nu/2). The summary reports the shortfall
where it exceeds 5%.
"""

import copy
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._checks import check_choice, check_finite, quoted
from rsmstats._base._typing import Array
from rsmstats.data._columns import DESIGN_POINTS, as_frame
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models import MultiSurface, fit_multi
from rsmstats.models._interface import Field, Options, Spread, notes_of, read_formulas, right_side
from rsmstats.robust._gamma import fit_gamma, scatter_pvalue
from rsmstats.robust._moment_model import MomentModel, not_negative, root_sum
from rsmstats.robust._replicates import Replicates
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import settings
from rsmstats.summary._note import Note, by_subject, note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._summary import summarize

# Pearson's statistic has a heavier tail than chi-squared here, so the level is a strict one.
_SCATTER_LEVEL = 0.01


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
    spread : {"sd", "log_variance", "gamma"}, default "sd"
        The second surface: least squares on the standard deviations, or on the logarithms of the
        variances; or a gamma model of the variances with a logarithmic link. Prefer "gamma": the
        others run far too low where they are lowest, which is where an optimum goes.
    spread_formula : str, optional
        The terms of that surface, such as ``"FO(a, b)"``. By default they are those of the mean,
        and for "gamma" the main effects.
    target : float, optional
        Adds the response ``mse``, the variance plus the squared distance from this value.
    coding, blocks, covariates
        As for `fit`.

    Attributes
    ----------
    responses : tuple of str
        ``mean``, ``variance``, ``sd`` and perhaps ``mse``.
    table : DataFrame
        One row a design point, with ``runs``, ``mean`` and ``sd``. A row that a caution names is
        one of these.
    fits : MultiSurface
        The two surfaces, weighted by the number of runs if that differs between points. With
        "gamma", the surface ``log_variance`` is the model's last weighted least-squares step.
    gamma_results : statsmodels GLMResults or None
        The gamma model, in coded units.
    factors, coding, region, levels
        As for `fits`.

    References
    ----------
    Vining, G. G. and Myers, R. H. (1990). Combining Taguchi and response surface philosophies: a
    dual response approach. Journal of Quality Technology 22, 38-45.

    Nelder, J. A. and Lee, Y. (1991). Generalized linear models for the analysis of Taguchi-type
    experiments. Applied Stochastic Models and Data Analysis 7, 107-120.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> from rsmstats.robust import DualResponse
    >>> dual = DualResponse("y ~ SO(x1, x2, x3)", rsm.load_example("printing_ink"))
    >>> round(rsm.optimize(dual, minimize="sd", subject_to="mean == 500").value, 2)
    45.11
    """

    _gamma: Any = None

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
        self._logged = check_choice(spread, ("sd", "log_variance", "gamma"), "spread") != "sd"
        self._target = None if target is None else check_finite(target, "target")
        terms = formula if spread_formula is None else spread_formula
        frame = as_frame(data)
        options = Options(coding, blocks, covariates)
        read = read_formulas([formula, terms], frame, options)
        (formula, terms), (mean, other) = read.texts, read.parsed
        if len(mean.responses) != 1:
            raise RSMError("DualResponse needs one response before '~', as in 'y ~ SO(a, b)'.")
        formulas = [mean, replace(other, responses=mean.responses)]
        groups = Replicates(formulas, frame, options)
        groups.require_replicates()
        self._response, points = groups.response, groups.table()
        self._scale_cautions = [
            note("dual.transformed", atom.label, column=atom.columns[0])
            for atom in mean.responses
            if atom.columns == [atom.columns[0]] and atom.column is None
        ]
        if spread == "log_variance":
            remedy = "Its logarithm is undefined. Use spread='sd' or 'gamma', or drop such points."
            groups.refuse(groups.variance == 0, "has zero variance", remedy)
            points = groups.table(log_variance=np.log(groups.variance))
        self.table = points
        self._limits = [] if self._logged else [not_negative("sd")]
        if spread == "gamma" and spread_formula is None:
            effects = (*groups.roles.factors, *groups.roles.categoricals)
            terms = " + ".join(quoted(name) for name in effects if name not in groups.roles.blocks)
        coded = None if coding is None else _coded_columns(coding, groups)

        def surfaces(table: pd.DataFrame, second: str, weights: str = "runs") -> MultiSurface:
            table = table.copy()
            table.attrs[DESIGN_POINTS] = True
            return fit_multi(
                [f"mean ~ {right_side(formula)}", f"{second} ~ {right_side(terms)}"],
                table,
                coding=coded,
                blocks=blocks,
                covariates=covariates,
                weights=weights if np.ptp(groups.counts) else None,
            )

        fits = surfaces(points, "sd" if spread == "gamma" else spread)
        if spread == "gamma":
            df, columns = groups.counts - 1, fits["sd"].results.model.data.orig_exog
            self._gamma, working = fit_gamma(groups.variance, df, columns)
            last = surfaces(groups.table(log_variance=working, df=df), "log_variance", "df")
            fits = MultiSurface([fits["mean"], last["log_variance"]])
        self.fits = fits
        responses = ["mean", "variance", "sd"]
        if target is not None:
            responses.append("mse")
        super().__init__(self.fits, responses, self.fits.factors)

    @property
    def gamma_results(self) -> Any:
        """A copy of statsmodels' fit of the variances, with ``spread="gamma"``."""
        return copy.deepcopy(self._gamma)

    def _field(self, hold: Mapping[str, Any]) -> "_DualField":
        return _DualField(self._source.at(hold), self._logged, self._target)

    def _rebuilt(self, fits: MultiSurface) -> "DualResponse":
        if self._gamma is not None or fits.responses != self.fits.responses:
            raise NotEstimableError("The mean and the spread cannot be refitted in that way.")
        other = DualResponse.__new__(DualResponse)
        own = ("_logged", "_target", "_response", "_scale_cautions", "_limits")
        vars(other).update({name: getattr(self, name) for name in own}, fits=fits)
        other.table = self.table.loc[fits.data.index]
        MomentModel.__init__(other, fits, self.responses, fits.factors)
        return other

    def _observed(self) -> pd.DataFrame:
        values = _derive(self.table[["mean", "sd"]].to_numpy(), False, self._target)[0]
        return pd.DataFrame(values, self._source.runs.index, list(self.responses))

    def _notes_at(self, responses: pd.Series) -> list[Note]:
        own = [*self._scale_cautions, *self._spread_cautions(), *self._named_rows()]
        return [*super()._notes_at(responses), *own]

    def _named_rows(self) -> Iterator[Note]:
        """Say which settings are meant, if a check of the two surfaces names a row."""
        cautions = (each for each in notes_of(self.fits) if each.kind == "caution")
        named = (part.values.get("rows", ()) for each in cautions for part in by_subject(each))
        points = self.table.loc[:, :"runs"].iloc[:, :-1]
        if rows := sorted({row for each in named for row in each}):
            places = [f"row {row} is ({settings(points.loc[row - 1])})" for row in rows]
            yield note("dual.rows_are_points", places=places)

    def _spread_cautions(self) -> Iterator[Note]:
        if self._gamma is not None:
            if (pvalue := scatter_pvalue(self._gamma)) < _SCATTER_LEVEL:
                yield note("dual.excess_scatter", pvalue=pvalue)
            return
        half = (self.table["runs"].to_numpy() - 1) / 2
        if self._logged:
            what, ratio = "variance", np.exp(np.mean(special.digamma(half) - np.log(half)))
        else:
            what, ratio = "sd", np.mean(special.poch(half, 0.5) / np.sqrt(half))
        if ratio < 0.95:
            yield note("dual.biased_spread", statistic=what, bias=1 - ratio)
        else:
            yield note("dual.least_spread", statistic=what)

    def summary(self) -> Summary:
        """Return the design points and both surfaces."""
        parts: list[Table | Summary | str] = [Table("Design points", self.table, index=False)]
        surfaces = (self.fits if self._gamma is None else self.fits["mean"]).summary()
        parts += surfaces.parts
        if (gamma := self._gamma) is not None:
            pvalues = self.fits["log_variance"].results.pvalues
            frame = pd.DataFrame({"estimate": gamma.params, "se": gamma.bse, "pvalue": pvalues})
            remark = "The logarithm of the variance, in coded units."
            parts.append(Table("Gamma model of the variances", frame, note=remark))
        title = phrase("Dual response surfaces of {name}", name=self._response)
        center = self._at_center()
        answer = note("dual.center", self._response, mean=center["mean"], sd=center["sd"])
        return summarize(title, parts, [answer, *surfaces.notes, *self._notes_at(center)])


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
