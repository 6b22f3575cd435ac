"""The result of a search."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import compress
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._checks import warn
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.inference import KKTTest
from rsmstats.models import MultiSurface, Surface
from rsmstats.search._driver._ledger import Ledger
from rsmstats.search._driver._session import Session
from rsmstats.search._methods._economic import balance
from rsmstats.search._methods._local_fit import ROUNDING
from rsmstats.search._planned_runs import SEARCH, Run, free_name, tabulate
from rsmstats.search._protocol import Extras
from rsmstats.search._stall import Journey, still_falling
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import number, settings
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import figure, phrase, reason
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

T = TypeVar("T")

# These searches stopped by choice, had nothing left to gain, or were not replayed.
_NO_STALL = ("search.economic_stop", "search.converged", "search.constant", "search.ended_before")
_NO_CLEAR_GAIN = ("search.doubtful_gain", "search.no_gain", "search.start_kept")


@dataclass(frozen=True, repr=False, eq=False)
class SearchResult(Result):
    """Where a search ended, and how good that point is.

    Attributes
    ----------
    point : Series
        The recommended settings. `x` holds the same as an array.
    responses : DataFrame
        Each response at that point: ``value, se, ci_lower, ci_upper``, at 95%. They come
        from fresh runs made after the point was chosen, so they have no selection bias.
        `fun` (or `value`) and `stderr` are those of the objective.
    slacks : DataFrame
        The same columns for the slack in each constraint; negative means broken.
    message : Note
        Why the search ended.
    history : DataFrame
        One row a run: the factors, the responses, ``replication``, and ``phase``
        (``"search"``, ``"final"``, ``"earlier"`` or ``"extra"``). `nfev` counts the first two.
    path : DataFrame
        The method's recommendations, indexed by the runs made until then: the factors,
        and its own estimate of the objective, which is optimistic.
    objective, method : str
    maximize : bool
    budget : int
    losses : DataFrame or None
        Under `EconomicStop`, each loss that it booked and the slope that it tested.

    Examples
    --------
    >>> from rsmstats.search import minimize
    >>> result = minimize(lambda x, rng: (x[0] - 3) ** 2 + 7, {"dose": 1}, budget=40, rng=1)
    >>> result.point.round(3).to_dict(), round(result.fun, 3)
    ({'dose': 3.0}, 7.0)
    """

    point: pd.Series
    responses: pd.DataFrame
    slacks: pd.DataFrame
    message: Note
    history: pd.DataFrame
    path: pd.DataFrame
    objective: str
    method: str
    maximize: bool
    budget: int
    losses: pd.DataFrame | None = None
    _rng: int | None = None
    _fresh_runs: int = 0
    _given: int = 0
    _lost: int = 0
    _notes: tuple[Note, ...] = ()
    #: The labels of the rows of `slacks`.
    _limits: tuple[str, ...] = ()
    _extras: Extras = field(default_factory=Extras)

    @cached_property
    def surface(self) -> Surface | MultiSurface | None:
        """A Surface or MultiSurface fitted round the answer, if the method makes one."""
        return _evaluated(self._extras.surface)

    @cached_property
    def kkt(self) -> KKTTest | None:
        """A test of optimality at the answer, if the method makes one."""
        return _evaluated(self._extras.kkt)

    @property
    def factors(self) -> list[str]:
        """The names of the factors."""
        return list(self.point.index)

    @property
    def x(self) -> Array:
        """The recommended settings, as the simulator takes them."""
        return self.point.to_numpy(copy=True)

    @property
    def fun(self) -> float:
        """The estimated mean of the objective at the recommended point."""
        return float(self.responses["value"][self.objective])

    value = fun

    @property
    def stderr(self) -> float:
        """The standard error of `fun`."""
        return float(self.responses["se"][self.objective])

    @property
    def nfev(self) -> int:
        """The number of finished runs that it asked for, those for the final estimate included."""
        return len(self.history) - self._given

    def summary(self) -> Summary:
        """Return the answer, the estimates there, and why the search ended."""
        moved = pd.DataFrame({"start": self.path[self.factors].iloc[0], "answer": self.point})
        source = f"From {self._fresh_runs} fresh runs at the answer; 95% intervals."
        parts: list[Table | str | Summary] = [
            self._account(),
            Table("Settings", moved.rename_axis("factor")),
            Table("Responses", self.responses, note=source if self._fresh_runs else ""),
        ]
        if len(self.slacks):
            remark = "A negative slack means that the constraint is broken."
            parts.append(Table("Slack in the constraints", self.slacks, note=remark))
        if self.kkt is not None:
            parts.append(self.kkt.summary())
        template = "Search for the {maximize:?highest|lowest} {name}"
        title = phrase(template, maximize=self.maximize, name=self.objective)
        found = [self._finding()] if len(self.history) else []
        notes = [*found, self.message, *self._constraint_notes(), *self._notes]
        return summarize(title, parts, notes)

    def _labels(self) -> tuple[str, ...]:
        return self._limits

    def _account(self) -> str:
        sentence = f"Method {self.method!r} made {self.nfev} of the {self.budget} runs allowed"
        if self._lost:
            sentence += f", and lost {self._lost}"
        return f"{sentence}. It was given {self._given} more." if self._given else f"{sentence}."

    def _finding(self) -> Note:
        value, se = (
            None if math.isnan(each) else figure(number(each, digits), each)
            for each, digits in ((self.fun, 5), (self.stderr, 2))
        )
        return note("search.best", self.objective, point=settings(self.point), value=value, se=se)

    def _constraint_notes(self) -> Iterator[Note]:
        slacks = self.slacks
        if unmeasured := list(compress(self._limits, slacks["value"].isna())):
            yield note("search.constraint_unmeasured", limits=unmeasured)
        for label, slack, most in zip(
            self._limits, slacks["value"], slacks["ci_upper"], strict=True
        ):
            if slack < 0:
                code = "search.constraint_broken" if most < 0 else "search.constraint_doubtful"
                yield note(code, limit=label, amount=-slack)


def _evaluated(extra: T | partial[T]) -> T | None:
    try:
        return extra() if isinstance(extra, partial) else extra
    except NotEstimableError:
        return None
    except RSMError as error:
        # A result must print even if, say, the response is the same in every run.
        warn(note("search.no_surface", reason=reason(error)))
        return None


def result_of(session: Session) -> SearchResult:
    """Sum up a search, finished or not."""
    setup, ledger = session.setup, session.ledger
    factors, best = list(setup.space.factors), ledger.path[-1]
    there, fresh, runs = ledger.runs_at(best.x), session.fresh_runs(), session.runs
    responses, slacks = _estimates(ledger, fresh or there)
    if not there and best.value is not None:
        responses.loc[ledger.objective, "value"] = best.value
    value = float(responses["value"][ledger.objective])
    columns = [*factors, ledger.objective]
    made = pd.Index([point.runs for point in ledger.path], name=free_name("runs", columns))
    return SearchResult(
        point=pd.Series(best.x, index=factors),
        responses=responses,
        slacks=slacks,
        message=session.message,
        history=tabulate(runs, factors),
        path=pd.DataFrame([(*p.x, p.value) for p in ledger.path], made, columns, dtype=float),
        objective=ledger.objective,
        method=setup.method._name,
        maximize=setup.maximize,
        budget=setup.budget,
        losses=session.accountant.table(setup.sign) if session.accountant else None,
        _rng=setup.rng,
        _fresh_runs=len(fresh),
        _given=sum(run.given for run in runs),
        _lost=sum(run.lost for run in session.journal.contents.unfinished.values()),
        _extras=session.extras,
        _notes=(*session.task.notes, *_cautions(session, len(fresh)), *_progress(session, value)),
        _limits=tuple(setup.limits.labels),
    )


def mean_table(samples: Array, labels: pd.Index, alpha: float = 0.05) -> pd.DataFrame:
    """Return the mean of each column of independent rows, with its t interval."""
    count, gaps = len(samples), np.full(len(labels), np.nan)
    # Shifting by one row makes a constant column come out exact.
    shifted = samples - samples[:1]
    mean = samples[0] + shifted.mean(axis=0) if count else gaps
    se = shifted.std(axis=0, ddof=1) / math.sqrt(count) if count > 1 else gaps
    half = se * special.stdtrit(max(count - 1, 1), 1 - alpha / 2)
    columns = {"value": mean, "se": se, "ci_lower": mean - half, "ci_upper": mean + half}
    return pd.DataFrame(columns, index=labels)


def _estimates(ledger: Ledger, runs: list[Run]) -> tuple[pd.DataFrame, pd.DataFrame]:
    names = pd.Index(ledger.names or [ledger.objective], name="response")
    limits = ledger.setup.limits
    values, slacks = np.empty((0, len(names))), np.empty((0, len(limits)))
    if runs:
        outputs = ledger.outputs(runs)
        values, slacks = outputs.values, outputs.slacks
        # A point on an exact constraint can miss it by a rounding error.
        size = limits.sizes(np.array(runs[0].x), np.zeros(len(limits.responses)))
        slacks = np.where(np.abs(slacks) < ROUNDING * size, 0.0, slacks)
    return mean_table(values, names), mean_table(slacks, pd.Index(limits.labels, name="constraint"))


def _progress(session: Session, value: float) -> Iterator[Note]:
    """Say if a finished search cost more than it saved, or stopped on a slope."""
    setup, ledger = session.setup, session.ledger
    estimates = [point.value for point in ledger.path if point.value is not None]
    if session.pending or not estimates or math.isnan(value):
        return
    at_start = ledger.runs_at(ledger.path[0].x)
    start = ledger.outputs(at_start) if at_start else None
    gain = (start.objective.mean() if start else setup.sign * estimates[0]) - setup.sign * value
    broken = np.maximum(-start.slacks.mean(axis=0), 0) if start else np.zeros(len(setup.limits))
    # Leaving an infeasible start is a gain that the objective does not show.
    if setup.stop and not broken.any():
        yield from balance(setup.stop.cost * ledger.spent, float(gain))
    ending = session.message
    # Box-Wilson converges on a full quadratic, which knows more than the test's plane.
    converged = ending.code == "box_wilson.stationary" and not ending.values["spent"]
    if not converged and ending.code not in _NO_STALL:
        yield from _stall(session, np.r_[gain, broken])


def _stall(session: Session, gains: Array) -> Iterator[Note]:
    unsettled = session.task.unsettled
    falling = _still_falling(session.ledger, gains) if unsettled is None else False
    # Beside no clear gain, any slope might be steep. That has its own caution.
    gained = all(each.code not in _NO_CLEAR_GAIN for each in session.task.notes)
    doubt = gained and (unsettled or falling is None)
    if (falling or doubt) and (stall := session.setup.method._stall_note(shown=bool(falling))):
        yield stall


def _still_falling(ledger: Ledger, gains: Array) -> bool | None:
    space = ledger.setup.space
    runs = sorted((run for run in ledger.runs if run.phase == SEARCH), key=lambda run: run.number)
    if not runs:
        return False
    first, answer = np.array([ledger.path[0].x, ledger.path[-1].x])
    near = 0.01 * space.scale
    free = (answer > space.lower + near) & (answer < space.upper - near)
    offsets, outputs = np.array([run.x for run in runs]) - answer, ledger.outputs(runs)
    outcomes = np.column_stack([outputs.objective, -outputs.slacks])
    streams = np.array([run.replication for run in runs]) if ledger.setup.crn else None
    return still_falling(offsets, outcomes, Journey((answer - first) * free, free, gains), streams)


def _cautions(session: Session, fresh: int) -> Iterator[Note]:
    ledger = session.ledger
    if not fresh and ledger.runs:
        yield note(
            "search.no_fresh_runs", done=not (session.pending and session.setup.final_replications)
        )
    if retried := sum(run.reading.attempts > 1 for run in ledger.runs):
        yield note("search.retried", runs=retried)
