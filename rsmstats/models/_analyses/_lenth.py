"""Lenth's method for two-level designs with no error degrees of freedom."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_alpha
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._adequacy import coded_slack
from rsmstats.models._estimators._capabilities import (
    SumsOfSquares,
)
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import t_pvalue, t_quantile
from rsmstats.summary import Summary, Table
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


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
        The pseudo standard error of an effect.
    margin, simultaneous_margin : float
        The margins of error for one effect, and for all of them at once.
    active : tuple of str
        The terms beyond `margin`, largest first.
    alpha : float
        The significance level.
    """

    effects: pd.Series
    pvalues: pd.Series
    pse: float
    margin: float
    simultaneous_margin: float
    active: tuple[str, ...]
    alpha: float
    _response: str

    def summary(self) -> Summary:
        """Return the effects, largest first, and name the active ones."""
        frame = pd.DataFrame({"effect": self.effects, "pvalue": self.pvalues})
        margins = phrase(
            "Pseudo standard error {pse}; {level:percent} margin of error {margin}, or "
            "{simultaneous} for all effects at once.",
            pse=self.pse,
            level=1 - self.alpha,
            margin=self.margin,
            simultaneous=self.simultaneous_margin,
        )
        table = Table("Effects", frame.sort_values("pvalue", kind="stable"), note=margins)
        code = "lenth.active" if self.active else "lenth.none"
        return summarize("Lenth's method", [table], [note(code, self._response, terms=self.active)])


def lenth(fit: Estimator, alpha: float) -> Lenth:
    """Apply Lenth's method to the plain polynomial terms of a fit."""
    alpha, spec = check_alpha(alpha), fit.spec
    plain = spec.exponents.any(axis=1) & (np.array(spec.multiplier_labels) == "")
    own = np.flatnonzero(plain)
    if len(own) < 3:
        raise NotEstimableError("Lenth's method needs at least three effects of numeric factors.")
    cov = fit.unscaled_cov[np.ix_(own, own)]
    # Settings that drifted from a design's are nearly orthogonal, which is enough.
    slack = coded_slack(fit) if fit.runs.structure.drift else 1e-6
    levels = np.abs(fit.spec.coding._encode(fit.runs.natural(spec.factors)))
    two_level = (
        np.all((np.abs(levels - 1) < slack) | (levels < slack)) and spec.exponents.max() == 1
    )
    orthogonal = np.allclose(cov / cov[0, 0], np.eye(len(own)), atol=slack)
    if not (isinstance(fit, SumsOfSquares) and two_level and orthogonal):
        raise NotEstimableError(
            "Lenth's method needs independent effects of equal precision: an orthogonal "
            "two-level design, coded to -1 and +1, with no run missing."
        )
    effects = pd.Series(2 * fit.beta[own], [spec.labels[j] for j in own], name="effect")
    size = effects.abs()
    # Lenth's constants: 1.5 medians estimate the noise, once effects beyond 2.5 of those are out.
    pse = 1.5 * float(np.median(size[size <= 2.5 * 1.5 * size.median()]))
    if pse <= 1e-12 * np.abs(fit.y).max():
        raise NotEstimableError("Most effects are exactly zero, so they give no measure of noise.")
    df = len(own) / 3
    margin = pse * float(t_quantile(alpha, df))
    return Lenth(
        effects=effects,
        pvalues=pd.Series(t_pvalue(size.to_numpy() / pse, df), effects.index, name="pvalue"),
        pse=pse,
        margin=margin,
        simultaneous_margin=pse * float(t_quantile(1 - (1 - alpha) ** (1 / len(own)), df)),
        active=tuple(size[size > margin].sort_values(ascending=False, kind="stable").index),
        alpha=alpha,
        _response=fit.response.label,
    )
