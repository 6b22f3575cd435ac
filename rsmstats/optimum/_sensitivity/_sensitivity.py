"""The result of `Optimum.sensitivity`."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from rsmstats.optimum._sensitivity._trials import Trial, trials_of
from rsmstats.optimum._sensitivity._verdicts import other_point, topic, verdict_note
from rsmstats.optimum._solved import Solved
from rsmstats.summary import Summary, Table
from rsmstats.summary._note import note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

_FIGURES = ["best", "present", "loss", "loss_sd", "miss_sd", "broken"]
_REMARK = (
    "Each row is another model, with its own best settings. It predicts 'best' there, and "
    "'present' at the recommended settings. The loss, and the worst miss of a limit, are also "
    "given in standard deviations (sd) of one run."
)


@dataclass(frozen=True, repr=False, eq=False)
class Sensitivity(Result):
    """What each doubt about the model does to an optimum, as `Optimum.sensitivity` returns it.

    Attributes
    ----------
    stable : bool or None
        False if some doubt overturns the recommendation. None if none does, but one could not be
        tried. True otherwise, and so also if the checks raise no doubt.
    table : DataFrame
        One row a doubt, the gravest first, named by how the other model differs: the code of the
        caution in ``doubt``; the ``verdict``, which is "holds", "overturned" or "untested"; that
        model's best settings; its objective there (``best``) and at the recommended settings
        (``present``); the ``loss``, also in standard deviations of one run (``loss_sd``); the
        worst miss of a limit in the same units (``miss_sd``); and the limits that are ``broken``.
    """

    stable: bool | None
    table: pd.DataFrame
    _optimum: Solved
    _trials: tuple[Trial, ...]

    def summary(self) -> Summary:
        """Return the table, and what each doubt does in words."""
        notes = [verdict_note(self._optimum, each) for each in self._trials]
        if self.stable is None:
            notes.insert(0, note("sensitivity.unknown"))
        frame = self.table.drop(columns="doubt").dropna(axis="columns", how="all")
        frame = frame.loc[:, (frame != "").any()].rename(columns=lambda n: _HEADINGS.get(n, n))
        tables = [Table("The optimum under each doubt", frame, note=_REMARK)] if notes else []
        title = phrase("Sensitivity of the optimum of {name}", name=self._optimum.objective)
        return summarize(title, tables, notes or [note("sensitivity.no_doubts")])

    def _labels(self) -> list[str]:
        return [_name(each) for each in self._trials]


_HEADINGS = {"loss_sd": "loss in sd", "miss_sd": "miss in sd"}


def sensitivity(best: Solved) -> Sensitivity:
    """Try every doubt."""
    # Two checks may lead to the same other model.
    trials = list({_name(each): each for each in trials_of(best)}.values())
    trials.sort(key=lambda trial: trial.harm, reverse=True)
    verdicts = {each.verdict for each in trials}
    stable = "overturned" not in verdicts and (None if "untested" in verdicts else True)
    rows = [_row(best, each) for each in trials]
    settings = dict.fromkeys(name for row in rows for name in row if name not in _FIGURES)
    columns = [*dict.fromkeys(["doubt", "verdict"]) | settings, *_FIGURES]
    index = pd.Index([str(_name(each)) for each in trials], name="change", dtype=object)
    return Sensitivity(stable, pd.DataFrame(rows, index, columns), best, tuple(trials))


def _name(trial: Trial) -> str:
    return trial.change or topic(trial.doubt)


def _row(best: Solved, trial: Trial) -> dict[str, Any]:
    row: dict[str, Any] = {"doubt": trial.doubt.code, "verdict": trial.verdict, "broken": ""}
    if trial.other is None or (loss := trial.loss) is None:
        return row
    figures = [trial.other.value, loss.value, loss.amount, loss.in_sd, loss.miss_in_sd]
    row |= dict(zip(_FIGURES, [*figures, "; ".join(loss.broken)], strict=True))
    point = other_point(best, trial.other)
    return row | {f"{name} (setting)" if name in row else str(name): x for name, x in point.items()}
