"""What a design can show, worked out before any run is made.

Averages and the fraction-of-design-space curve use 8,192 or more fixed scrambled Sobol points.
Where constraints leave under a sixteenth of the box, hit-and-run sampling replaces them, and the
figures are good to about one per cent. The highest variance is found by coordinate search from 128
of the points, so it is a lower bound.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_choice
from rsmstats._base._typing import Array
from rsmstats.designs._evaluation._information import Information
from rsmstats.designs._evaluation._planned_model import PlannedModel
from rsmstats.designs._evaluation._strata import SUB, WHOLE
from rsmstats.designs._factors import check_blends
from rsmstats.designs._optimal._candidates import FINE_LEVELS, AllowedSettings
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._points import points_frame
from rsmstats.summary._catalogue._items import item
from rsmstats.summary._format import number, percent
from rsmstats.summary._note import Note, note
from rsmstats.summary._result import Result
from rsmstats.summary._summary import Summary, summarize
from rsmstats.summary._table import Table

# The highest variance is sought from this many of the worst sampled points, and as many others.
_CLIMBERS = 64
_LOW_POWER = 0.8
# Power is noticeably lower than stated if the whole plots' variance is this often zero.
_OFTEN_ZERO = 0.1


@dataclass(frozen=True, repr=False, eq=False)
class Evaluation(Result):
    """The properties of a design for a model, from `Design.evaluate`.

    Variances are in units of the error variance. Blocks are fitted, and predictions average
    over them. In a split plot the unit is the variance within whole plots, and the estimates are
    those of generalised least squares at the stated variance ratio.

    Attributes
    ----------
    title, formula : str
        The design and the model.
    effect, alpha : float
        The coded coefficient, in standard deviations of the error, and the significance level
        at which power is given.
    """

    title: str
    formula: str
    effect: float
    alpha: float
    _information: Information
    _space: AllowedSettings

    @property
    def runs(self) -> int:
        """The number of runs."""
        return len(self._information.runs)

    @cached_property
    def terms(self) -> pd.DataFrame:
        """One row a term: ``df``, ``estimable``, ``se`` (at unit error), ``vif`` and ``power``.

        If any term has several coefficients, ``least_power`` is for the least favourable pattern
        of levels that span twice `effect`. A split plot adds the term's ``stratum``, and the
        ``df_error`` of its test.
        """
        return self._information.term_table(self.effect, self.alpha)

    @property
    def strata(self) -> pd.DataFrame | None:
        """In a split plot, a row each for ``whole plot`` and ``subplot``; otherwise None.

        The columns are the number of ``units``, their ``variance``, their ``df_error``, and their
        part of the ``average_variance`` of a prediction.
        """
        if (strata := self._information.strata) is None:
            return None
        table = pd.DataFrame({"df_error": strata.df}).rename_axis("stratum")
        table.insert(0, "units", [len(strata.sizes), self.runs])
        table.insert(1, "variance", [strata.plots.ratio, 1.0])
        table["average_variance"] = [
            self._variance(self._space.sample, name).mean() if self.estimable else np.nan
            for name in table.index
        ]
        return table

    @property
    def df_resid(self) -> int:
        """The degrees of freedom for error."""
        return self._information.df_resid

    @cached_property
    def df_pure(self) -> int:
        """The part of `df_resid` that comes from repeated runs."""
        return self._information.df_pure()

    @property
    def df_lack(self) -> int:
        """The part of `df_resid` that tests lack of fit."""
        return self.df_resid - self.df_pure

    @property
    def estimable(self) -> bool:
        """Whether the runs can estimate every term."""
        return not self._information.lost

    @property
    def d_efficiency(self) -> float:
        """``det(X'X / n) ** (1 / p)``: 1 for an orthogonal two-level design, 0 if singular."""
        if not self.estimable:
            return 0.0
        return float(np.exp(-np.linalg.slogdet(self._cov)[1] / len(self._cov)) / self.runs)

    @property
    def a_efficiency(self) -> float:
        """``p / trace(n inv(X'X))``: 1 for an orthogonal two-level design, 0 if singular."""
        return float(len(self._cov) / self._cov.trace() / self.runs) if self.estimable else 0.0

    @property
    def g_efficiency(self) -> float:
        """``p / (n max_variance)``, or 0 if the design is singular."""
        return len(self._cov) / self.runs / self.max_variance if self.estimable else 0.0

    @property
    def average_variance(self) -> float:
        """The mean variance of a prediction over the region, which I-optimality minimises."""
        return float(self._sampled.mean())

    @cached_property
    def max_variance(self) -> float:
        """The highest variance of a prediction that a search of the region finds."""
        order = np.argsort(-self._sampled)
        points = self._space.sample[np.union1d(order[:_CLIMBERS], np.arange(_CLIMBERS))]
        levels = [FINE_LEVELS] * points.shape[1]
        for _ in range(10):
            before, points = points, self._space.improve(points, self._variance, levels)
            if np.array_equal(before, points):
                break
        return float(self._variance(points).max())

    @property
    def fds(self) -> pd.DataFrame:
        """The fraction of design space: the ``variance`` not exceeded in each ``fraction``."""
        fractions = np.arange(101) / 100
        variances = np.append(np.quantile(self._sampled, fractions[:-1]), self.max_variance)
        return pd.DataFrame({"fraction": fractions, "variance": variances})

    def prediction_variance(self, points: Any, *, stratum: str | None = None) -> pd.Series:
        """Return the variance of the fitted mean at points in natural units.

        Parameters
        ----------
        points : DataFrame or mapping
            A value of each factor in the model, categorical ones included.
        stratum : {"whole plot", "subplot"}, optional
            In a split plot, give only the part that is due to this error.

        Examples
        --------
        >>> from rsmstats import designs
        >>> design = designs.full_factorial(["oven", "a"], hard_to_change="oven").replicate(4)
        >>> middle = {"oven": 0, "a": 0}
        >>> design.evaluate().prediction_variance(middle, stratum="whole plot").round(4).tolist()
        [0.125]
        """
        if stratum is not None:
            check_choice(stratum, (WHOLE, SUB), "stratum")
            if self._information.strata is None:
                raise RSMError("Only a split plot has strata. Leave out stratum.")
        model = self._information.model
        frame = points_frame(points, [factor.name for factor in model.factors])
        coded = [f.read(frame) if model.degree(f) else np.zeros(len(frame)) for f in model.factors]
        check_blends(model.factors, frame)
        variance = self._variance(np.column_stack(coded), stratum)
        return pd.Series(variance, frame.index, name="variance")

    def alias_matrix(self, formula: str | None = None) -> pd.DataFrame:
        """Return the bias of each coefficient, per unit of each term that the model leaves out.

        Parameters
        ----------
        formula : str, optional
            A larger model that may be the true one. By default, the full second-order model.

        Returns
        -------
        DataFrame
            One row a coefficient, and one column a missing term.

        Examples
        --------
        >>> from rsmstats import designs
        >>> bias = designs.fractional_factorial(3, runs=4).evaluate().alias_matrix()
        >>> float(bias.loc["x3", "x1:x2"])
        1.0
        """
        factors = self._sound.model.factors
        return self._sound.bias(PlannedModel(formula, factors))

    def summary(self) -> Summary:
        """Return the precision and power of each term, and the efficiencies."""
        terms = Table("Terms", self.terms, note=self._power_note())
        parts: list[Table | str] = [f"Model: {self.formula}", terms]
        size = {"runs": self.runs, "df": self.df_resid}
        df = note("design.error_df", lack_of_fit=self.df_lack, pure_error=self.df_pure, **size)
        if (strata := self.strata) is not None:
            remark = "Variances are in units of that within whole plots, at the stated ratio."
            parts.append(Table("Strata", strata, note=remark))
            between, within = strata["df_error"]
            df = note("design.stratum_df", between=between, within=within, **size)
        if self.estimable:
            parts.append(self._efficiencies())
            notes = [note("design.estimable"), df, *self._bias_findings()]
        else:
            notes = [note("design.not_estimable"), df, self._information.reason()]
        return summarize(f"Evaluation: {self.title}", parts, [*notes, *self._weaknesses()])

    @property
    def _cov(self) -> Array:
        size = self._information.model.size
        return self._sound.cov[:size, :size]

    @property
    def _sound(self) -> Information:
        """The information, if it is enough to estimate the model."""
        if not self.estimable:
            raise NotEstimableError(self._information.reason())
        return self._information

    def _variance(self, points: Array, stratum: str | None = None) -> Array:
        return self._sound.variance(self._information.model.rows(points), stratum)

    def _power_note(self) -> str:
        model, split = self._information.model, self._information.strata is not None
        test = f"Power is that of a test at {percent(self.alpha)} when"
        unit = f"in standard deviations of the error{' within whole plots' if split else ''}"
        if model.mixture:
            natural = " An expression's power is for a coefficient of half that change."
            return (
                f"Coefficients are of pseudo-components. {test} a term changes the response by "
                f"{number(2 * self.effect)} over their simplex, {unit}. A component is compared "
                "with the mean of the others. Power is low for most mixtures, whose terms are "
                "correlated, so judge the design by its prediction variance."
            ) + (natural if model.has_expressions else "")
        remark = f"{test} the coded coefficient is {number(self.effect)}, {unit}."
        if "least_power" in self.terms:
            remark += (
                " For a term with several levels that is their root mean square, and the least "
                f"power is for when the two extreme levels differ by {number(2 * self.effect)}."
            )
        if not model.coded:
            remark += " Expressions, and models without an intercept, are in natural units."
        return remark

    @cached_property
    def _sampled(self) -> Array:
        return self._variance(self._space.sample)

    def _efficiencies(self) -> Table:
        values = {
            "D-efficiency": percent(self.d_efficiency),
            "A-efficiency": percent(self.a_efficiency),
            "G-efficiency": percent(self.g_efficiency),
            "Average prediction variance": number(self.average_variance),
            "Highest prediction variance": number(self.max_variance),
        }
        remark = (
            "Efficiencies compare designs for the same model and ranges. With squares, mixtures or "
            "whole plots they stay well below 100%. Runs beyond the ranges can lift them above it."
        )
        return Table("Efficiency", pd.Series(values).to_frame("value"), note=remark)

    def _bias_findings(self) -> list[Note]:
        if len(self._information.model.factors) > 30:
            return []
        bias = self.alias_matrix().drop(index="Intercept", errors="ignore").abs()
        if bias.empty:
            return []
        row, column = np.unravel_index(bias.to_numpy().argmax(), bias.shape)
        if not bias.iat[row, column]:
            return [note("design.unbiased")]
        terms = {"term": bias.index[row], "omitted": bias.columns[column]}
        return [note("design.biased", weight=bias.iat[row, column], **terms)]

    def _weaknesses(self) -> Iterator[Note]:
        if self.df_resid == 0:
            yield note("design.saturated")
        elif self._information.strata is not None:
            yield from self._information.stratum_cautions()
        elif self.df_pure == 0:
            yield note("design.no_replicates")
        if (chance := self._information.zero_variance_chance()) > _OFTEN_ZERO:
            yield note("design.optimistic_power", chance=chance)
        power = self.terms.get("least_power", self.terms["power"])
        weak = power[power < _LOW_POWER].sort_values()
        if len(weak) and not self._information.model.mixture:
            terms = [item("{term} ({power:.0%})", term=t, power=p) for t, p in weak.items()]
            yield note("design.low_power", least=_LOW_POWER, terms=terms)
