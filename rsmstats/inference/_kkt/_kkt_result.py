"""The result of a KKT test, and its wording."""

import re
from dataclasses import dataclass

import pandas as pd

from rsmstats._base._checks import Seed, join_words
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number, p_equals, percent
from rsmstats.summary._result import Result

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
        ``status`` ("binding", "slack" or "violated"). A slack is the room that is left.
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
    _cautions: tuple[str, ...]

    def summary(self) -> Summary:
        """Return the slacks, gradients and multipliers, and the verdict in words."""
        parts: list[Table | str] = [
            f"Goal: {self._aim}. Point: {self._place}. Fitted {self.objective}: "
            f"{number(self.value, 5)}."
        ]
        if len(self.slacks):
            note = (
                "A constraint binds unless its slack differs from zero, at a level of "
                f"{percent(self.slack_alpha)} for all constraints together."
            )
            parts.append(Table("Constraints", self.slacks, note=note))
        if self.verdict != "infeasible":
            parts += self._gradient_tables()
        return Summary(
            "Test of optimality", parts, findings=self._findings(), cautions=self._cautions
        )

    def _gradient_tables(self) -> list[Table]:
        note = "Signed as when minimising under upper limits."
        tables = [Table("Gradients per coded unit", self.coded_gradients, note=note)]
        if self.active:
            frame = pd.DataFrame({"multiplier": self.multipliers, "se": self.multiplier_se})
            note = f"The improvement in {self.objective} if a constraint is relaxed by one unit."
            tables.append(Table("Multipliers", frame, note=note))
        row = {
            "method": _METHODS[self.method] if self.active else "F test of a zero gradient",
            "statistic": self.statistic,
            "df": self.df,
            "pvalue": self.pvalue,
            "verdict": self.verdict,
        }
        return [*tables, Table("Test", pd.DataFrame([row]), index=False)]

    def _findings(self) -> list[str]:
        subject, evidence = f"The point {self._place}", p_equals(self.pvalue)
        if self.verdict == "infeasible":
            broken = self.slacks.loc[self.slacks["status"] == "violated", "slack"]
            clauses = [f"{label} by {number(abs(slack))}" for label, slack in broken.items()]
            return [f"{subject} is infeasible: it misses {join_words(clauses)} ({evidence})."]
        within = " within the constraints" if len(self.slacks) else ""
        claim = f"is not optimal: {self.objective} can be improved{within}"
        if self.verdict == "consistent":
            claim = f"is consistent with an optimum of {self.objective}"
        verdict = f"{subject} {claim} ({evidence})."
        if not self.active:
            return [verdict, "No constraint is binding."] if len(self.slacks) else [verdict]
        verb = "is" if len(self.active) == 1 else "are"
        binding = join_words(_EDGES.get(label, label) for label in self.active)
        return [verdict, f"{re.sub('^the edge', 'The edge', binding)} {verb} taken as binding."]
