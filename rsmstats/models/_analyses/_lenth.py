"""Lenth's method for two-level designs with no error degrees of freedom.

With m effects and s0 = 1.5 median |effect|, the pseudo standard error is 1.5 times the median of
those below 2.5 s0. It is referred to t on m/3 degrees of freedom. Each stratum of a split plot has
its own. After a lost run, effects are first scaled by their standard errors.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_alpha
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._capabilities import require_sums_of_squares
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_pvalue, t_quantile
from rsmstats.models._experiment._second_order import coded_slack
from rsmstats.summary import Summary, Table
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

# One run lost from a saturated design leaves correlations of a half.
_MOST_CORRELATION = 0.5 + 1e-9
#: The stratum of the effects that no group's error touches.
WITHIN = "within"


@dataclass(frozen=True, repr=False, eq=False)
class Lenth(Result):
    """Effects judged against the spread of the small ones (Lenth 1989).

    Attributes
    ----------
    effects : Series
        The change in the response from each term's low level to its high level.
    pvalues : Series
        Two-sided p-values from Lenth's t approximation, which is conservative.
    pse : float
        The pseudo standard error of an effect. In a split plot it is that within the whole plots,
        as are the margins.
    margin, simultaneous_margin : float
        The margins of error for one effect, and for all of them at once.
    active : tuple of str
        The terms beyond their margin, largest first.
    alpha : float
        The significance level.
    strata : DataFrame
        For each effect, its ``stratum`` and that stratum's ``pse``. A stratum with fewer than three
        effects has none, and they have no p-values.
    """

    effects: pd.Series
    pvalues: pd.Series
    pse: float
    margin: float
    simultaneous_margin: float
    active: tuple[str, ...]
    alpha: float
    _response: str
    #: The stratum of each effect, and the pseudo standard error of each stratum.
    _strata: pd.Series
    _noise: Mapping[str, float]
    _correlation: float

    @property
    def strata(self) -> pd.DataFrame:
        """The stratum of each effect, and its pseudo standard error."""
        return pd.DataFrame({"stratum": self._strata, "pse": self._strata.map(self._noise)})

    def summary(self) -> Summary:
        """Return the effects, largest first, and name the active ones."""
        frame = pd.DataFrame({"effect": self.effects, "pvalue": self.pvalues})
        if split := self._strata.nunique() > 1:
            frame = frame.join(self.strata)
        margins = phrase(
            "{split:?Each effect is judged within its stratum. Within the groups: p|P}seudo "
            "standard error {pse}; {level:percent} margin of error {margin}, or {simultaneous} for "
            "all effects at once.",
            split=split,
            pse=self.pse,
            level=1 - self.alpha,
            margin=self.margin,
            simultaneous=self.simultaneous_margin,
        )
        table = Table("Effects", frame.sort_values("pvalue", kind="stable"), note=margins)
        code, name = "lenth.active" if self.active else "lenth.none", self._response
        notes = [note(code, name, terms=self.active)]
        if self._correlation:
            notes.append(note("lenth.approximate", name, correlation=self._correlation))
        if untested := list(frame.index[frame["pvalue"].isna()]):
            notes.append(note("lenth.untested", name, terms=untested))
        return summarize("Lenth's method", [table], notes)


def lenth(fit: Estimator, alpha: float) -> Lenth:
    """Apply Lenth's method to the plain polynomial terms of a fit, stratum by stratum."""
    alpha, spec = check_alpha(alpha), fit.spec
    if not fit.runs.options.groups:
        require_sums_of_squares(fit, "Lenth's method")
    plain = spec.exponents.any(axis=1) & (np.array(spec.multiplier_labels) == "")
    own = np.flatnonzero(plain)
    effects = pd.Series(2 * fit.beta[own], [spec.labels[j] for j in own], name="effect")
    strata = pd.Series([_stratum(fit, int(j)) for j in own], effects.index, object)
    if (count := int((strata == WITHIN).sum())) < 3:
        where = " within the groups" if fit.runs.options.groups else ""
        raise NotEstimableError(
            f"Lenth's method needs at least three effects of numeric factors{where}."
        )
    errors, correlation = _precision(fit, own)
    sizes, pvalues = effects.abs() / errors, pd.Series(np.nan, effects.index, name="pvalue")
    noise: dict[str, float] = {}
    for stratum, size in sizes.groupby(strata):
        # Lenth's constants: 1.5 medians estimate the noise, without effects beyond 2.5 of those.
        pse = 1.5 * float(np.median(size[size <= 2.5 * 1.5 * size.median()]))
        if len(size) >= 3 and pse > 1e-12 * np.abs(fit.y).max():
            noise[str(stratum)] = pse
            pvalues[size.index] = t_pvalue(size.to_numpy() / pse, len(size) / 3)
    if WITHIN not in noise:
        raise NotEstimableError("Most effects are exactly zero, so they give no measure of noise.")
    pse, df = noise[WITHIN], count / 3
    return Lenth(
        effects=effects,
        pvalues=pvalues,
        pse=pse,
        margin=pse * float(t_quantile(alpha, df)),
        simultaneous_margin=pse * float(t_quantile(1 - (1 - alpha) ** (1 / count), df)),
        active=tuple(sizes[pvalues < alpha].sort_values(ascending=False, kind="stable").index),
        alpha=alpha,
        _response=fit.response.label,
        _strata=strata,
        _noise=noise,
        _correlation=correlation,
    )


def _stratum(fit: Estimator, column: int) -> str:
    """Name the coarsest grouping within whose groups a column does not change."""
    values, runs = fit.design.by_cell[fit.runs.cells, column], fit.runs
    for name in sorted(runs.options.groups, key=lambda name: len(runs.variables[name].categories)):
        spreads = pd.Series(values).groupby(runs.variables[name].codes).agg(np.ptp)
        if spreads.max() < 2 * coded_slack(runs):
            return f"between {name}"
    return WITHIN


def _precision(fit: Estimator, own: Array) -> tuple[Array, float]:
    """Return the effects' standard errors relative to the usual one, and their largest correlation.

    The correlation is 0 for an orthogonal design. One that is far from that is refused.
    """
    spec, cov = fit.spec, fit.unscaled_cov[np.ix_(own, own)]
    # Settings that drifted from a design's are nearly orthogonal, which is enough.
    slack = coded_slack(fit.runs) if fit.runs.structure.drift else 1e-6
    levels = np.abs(spec.coding._encode(fit.runs.natural(spec.factors)))
    two_level = (
        np.all((np.abs(levels - 1) < slack) | (levels < slack)) and spec.exponents.max() == 1
    )
    errors = np.sqrt(np.diag(cov))
    correlation = float(np.abs(np.triu(cov / np.outer(errors, errors), 1)).max())
    if two_level and np.allclose(cov / cov[0, 0], np.eye(len(own)), atol=slack):
        return np.ones(len(own)), 0.0
    if not (two_level and np.ptp(fit.weights) == 0 and correlation <= _MOST_CORRELATION):
        raise NotEstimableError(
            "Lenth's method needs nearly independent effects of equal precision: an orthogonal "
            "two-level design, coded to -1 and +1, with no more than a run missing."
        )
    return errors / np.median(errors), correlation
