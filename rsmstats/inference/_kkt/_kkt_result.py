"""The result of a KKT test, and its wording."""

import math
from dataclasses import dataclass

import pandas as pd

from rsmstats._base._checks import Seed
from rsmstats.summary import Summary, Table
from rsmstats.summary._catalogue._items import missed_by
from rsmstats.summary._format import percent
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

_METHODS = {
    "ratio": "ratio test",
    "wald": "Wald test by the delta method",
    "bootstrap": "parametric bootstrap",
}
_EDGES = {"region": "the edge of the region", "leverage": "the edge of what the runs support"}


@dataclass(frozen=True, repr=False, eq=False)
class KKTTest(Result):
    """Whether a point satisfies the first-order conditions for an optimum.

    Attributes
    ----------
    verdict : {"consistent", "not optimal", "infeasible"}
        "consistent" means that the runs do not contradict optimality; see `informative`.
    statistic, pvalue : float
        The test of the gradients. At an infeasible point they are not tested: these are
        the t statistic and Bonferroni p-value of the most clearly violated constraint.
    informative : bool
        False where a verdict of "consistent" says little, because the gradients are too noisy,
        a constraint may well be violated, or the point was optimised on the same runs.
    active : tuple of str
        The constraints that were taken as binding.
    slacks : DataFrame
        One row a constraint, with columns ``slack``, ``se``, ``statistic``, ``pvalue`` and
        ``status`` ("binding", "slack" or "violated"). A slack is the distance to the limit.
        It allows for curvature, and so can differ from the one that the models predict.
    multipliers, multiplier_se : Series
        For each active constraint, how much the objective would improve if it were relaxed
        by one unit. For an equality, that means raising its right-hand side.
    gradients, coded_gradients : DataFrame
        One row for the objective and each active constraint, signed as when minimising under
        upper limits. At an optimum the first row plus `multipliers` times the rest is zero.
    point, coded_point : Series
        The point that was tested.
    objective : str
        The goal's response.
    value : float
        Its fitted value at the point.
    method : str
        The method that was used.
    alpha, slack_alpha : float
        The levels of the gradient test, and of all the slack tests together.
    df : float
        The error degrees of freedom.
    rng : int, Generator or None
        The seed, as given.
    n_resamples : int
        The number of draws, where any are needed.
    """

    verdict: str
    statistic: float
    pvalue: float
    informative: bool
    active: tuple[str, ...]
    slacks: pd.DataFrame
    multipliers: pd.Series
    multiplier_se: pd.Series
    gradients: pd.DataFrame
    coded_gradients: pd.DataFrame
    point: pd.Series
    coded_point: pd.Series
    objective: str
    value: float
    method: str
    alpha: float
    slack_alpha: float
    df: float
    rng: Seed
    n_resamples: int
    _aim: str
    _place: str
    _notes: tuple[Note, ...]
    #: The labels of the rows of `slacks`.
    _limits: tuple[str, ...]

    def summary(self) -> Summary:
        """Return the slacks, gradients and multipliers, and the verdict in words."""
        opening = phrase(
            "Goal: {aim}. Point: {point}. Fitted {name}: {value:5}.",
            aim=self._aim,
            point=self._place,
            name=self.objective,
            value=self.value,
        )
        parts: list[Table | str] = [opening]
        if len(self.slacks):
            remark = (
                "A constraint binds unless its slack differs from zero, at a level of "
                f"{percent(self.slack_alpha)} for all constraints together."
            )
            parts.append(Table("Constraints", self.slacks, note=remark))
        if self.verdict != "infeasible":
            parts += self._gradient_tables()
        return summarize("Test of optimality", parts, [*self._findings(), *self._notes])

    def _labels(self) -> tuple[str, ...]:
        return (self.objective, *self._limits)

    def _gradient_tables(self) -> list[Table]:
        remark = "Signed as when minimising under upper limits."
        tables = [Table("Gradients per coded unit", self.coded_gradients, note=remark)]
        if self.active:
            frame = pd.DataFrame({"multiplier": self.multipliers, "se": self.multiplier_se})
            remark = phrase(
                "The improvement in {name} if a constraint is relaxed by one unit.",
                name=self.objective,
            )
            tables.append(Table("Multipliers", frame, note=remark))
        row = {
            "method": _METHODS[self.method] if self.active else "F test of a zero gradient",
            "statistic": self.statistic,
            "df": self.df,
            "pvalue": self.pvalue,
            "verdict": self.verdict,
        }
        return [*tables, Table("Test", pd.DataFrame([row]), index=False)]

    def _findings(self) -> list[Note]:
        name, point = self.objective, self._place
        if self.verdict == "infeasible":
            rows = zip(self._limits, self.slacks["slack"], self.slacks["status"], strict=True)
            missed = [
                missed_by(label, abs(by)) for label, by, status in rows if status == "violated"
            ]
            exact = math.isinf(self.statistic)
            return [
                note("kkt.infeasible", point=point, limits=missed, pvalue=self.pvalue, exact=exact)
            ]
        code = "kkt.consistent" if self.verdict == "consistent" else "kkt.not_optimal"
        doubted = any(each.code == "kkt.wrong_curvature" for each in self._notes)
        facts = {"constrained": bool(self._limits), "wrong_curvature": doubted}
        notes = [note(code, name, point=point, pvalue=self.pvalue, **facts)]
        if self._limits:
            limits = [_EDGES.get(label, label) for label in self.active]
            notes.append(note("kkt.binding", limits=limits))
        return notes
