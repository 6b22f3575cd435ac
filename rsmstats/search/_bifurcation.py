"""Sequential bifurcation: finding the few factors that matter among many."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._checks import Seed, check_alpha, check_count, check_positive
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.search._driver._execute import Simulator
from rsmstats.search._driver._minimize import drive
from rsmstats.search._driver._session import Session
from rsmstats.search._planned_runs import tabulate
from rsmstats.search._protocol import Extras, Method, Steps, Task
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import percent
from rsmstats.summary._note import Note, note
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


@dataclass(frozen=True, repr=False, eq=False)
class Screening(Result):
    """The factors that survived sequential bifurcation.

    Attributes
    ----------
    important : list of str
        Factors whose effect is significantly larger than the threshold, largest first.
    undecided : list of str
        Factors that could be neither confirmed nor dropped. Keep them in a search.
    effects : DataFrame
        One row for each factor that was isolated: ``effect, se, ci_lower, ci_upper`` and
        ``verdict``. An effect is the change in the response from the low to the high level.
    groups : DataFrame
        The same for every group that was tested, in order, with its ``first`` and ``last``
        factors and its ``size``.
    factors : list of str
    objective : str
    threshold, alpha : float
    history : DataFrame
        One row a run.

    Examples
    --------
    >>> def plant(x, rng):
    ...     return 6 * x[2] + 4 * x[13] + rng.normal(0, 0.1)
    >>> screen = sequential_bifurcation(plant, [(0, 1)] * 16, threshold=1, rng=1)
    >>> screen.effects.loc[screen.important, "effect"].round().tolist()
    [6.0, 4.0]
    """

    important: list[str]
    undecided: list[str]
    effects: pd.DataFrame
    groups: pd.DataFrame
    factors: list[str]
    objective: str
    threshold: float
    alpha: float
    history: pd.DataFrame
    _rng: int | None = None
    _cautions: tuple[Note, ...] = ()

    @property
    def nfev(self) -> int:
        """The number of runs."""
        return len(self.history)

    def summary(self) -> Summary:
        """Return the isolated factors' effects, and say which factors to keep."""
        findings = [
            note(
                "bifurcation.important" if self.important else "bifurcation.none_important",
                self.objective,
                factors=self.important,
                count=len(self.important),
                total=len(self.factors),
                threshold=self.threshold,
            )
        ]
        if self.undecided:
            findings.append(note("bifurcation.undecided", factors=self.undecided))
        parts: list[Table | str | Summary] = [
            f"{len(self.groups)} groups were tested in {self.nfev} runs. The method assumes that "
            "no factor lowers the response from its first level to its second; otherwise "
            "effects can cancel unseen."
        ]
        if len(self.effects):
            remark = f"Each limit is one-sided, at {percent(1 - self.alpha)}."
            parts.append(Table("Isolated factors", self.effects, note=remark))
        return summarize("Sequential bifurcation", parts, [*findings, *self._cautions])


class _Group(NamedTuple):
    """The factors from `begin` up to but not including `end`, and their joint effect."""

    begin: int
    end: int
    effect: float
    se: float
    ci_lower: float
    ci_upper: float
    verdict: str


@dataclass(frozen=True)
class _Bifurcation(Method):
    _name: ClassVar[str] = "bifurcation"
    threshold: float
    alpha: float
    replications: int
    mirror: bool

    def _steps(self, task: Task) -> Steps[Note]:
        tested: list[_Group] = []
        task.on_finish = lambda: Extras(analysis=tested)
        # totals[j] holds each replication's response with the first j factors high.
        totals: dict[int, Array] = {}
        groups = [(0, len(task.factors))]
        while groups:
            cuts = sorted({cut for group in groups for cut in group} - totals.keys())
            totals |= yield from self._measure(task, cuts)
            level = [self._judge(*group, totals[group[1]] - totals[group[0]]) for group in groups]
            tested += level
            groups = [half for item in level if item.verdict == "split" for half in _halves(item)]
        return note("search.plan_complete")

    def _measure(self, task: Task, cuts: list[int]) -> Steps[dict[int, Array]]:
        low, high = task.start, np.where(task.start == task.lower, task.upper, task.lower)
        raised = np.arange(len(low)) < np.array(cuts)[:, None]
        # The first two cuts, all low and all high, are each other's mirror images.
        extra = self.mirror and cuts[0] > 0
        points = np.where(np.vstack([raised, ~raised]) if extra else raised, high, low)
        values = (yield from task.sample(points, self.replications, first=0)).objective
        if self.mirror:
            values = (values[: len(cuts)] - (values[len(cuts) :] if extra else values[::-1])) / 2
        return dict(zip(cuts, values, strict=True))

    def _judge(self, begin: int, end: int, changes: Array) -> _Group:
        count, effect = len(changes), float(changes.mean())
        se, margin = np.nan, 0.0
        if count > 1:
            se = float(changes.std(ddof=1) / np.sqrt(count))
            margin = se * special.stdtrit(count - 1, 1 - self.alpha)
        if abs(effect) + margin <= self.threshold:
            verdict = "unimportant"
        elif end - begin > 1:
            verdict = "split"
        else:
            verdict = "important" if abs(effect) - margin > self.threshold else "undecided"
        return _Group(begin, end, effect, se, effect - margin, effect + margin, verdict)


def _halves(group: _Group) -> list[tuple[int, int]]:
    """Split off the largest power of two, which will itself halve evenly."""
    middle = group.begin + 2 ** ((group.end - group.begin - 1).bit_length() - 1)
    return [(group.begin, middle), (middle, group.end)]


def sequential_bifurcation(
    simulate: Simulator,
    factors: Any,
    *,
    threshold: float,
    replications: int = 5,
    alpha: float = 0.05,
    mirror: bool = False,
    budget: int | None = None,
    objective: str | None = None,
    crn: bool = False,
    rng: Seed = None,
    executor: Any = None,
    journal: str | os.PathLike[str] | None = None,
    retries: int = 0,
    progress: bool | None = None,
) -> Screening:
    """Screen many factors with few runs, by testing them in groups.

    A group whose joint effect is significantly below `threshold` is dropped, and any other
    is split in two. It is fastest when the important factors are few and listed together.

    Parameters
    ----------
    simulate : callable
        As for `minimize`.
    factors : mapping or sequence of pairs
        Two levels for each factor: first the one that gives the lower response, then the
        one that gives the higher. Write ``(9, 1)`` for a factor that lowers the response.
    threshold : float
        The smallest change in the response that matters.
    replications : int, default 5
        Runs at each point. One is enough only if there is no noise.
    alpha : float, default 0.05
        The level of each one-sided test.
    mirror : bool, default False
        Also run each point's mirror image. This doubles the runs, and frees the effects
        from two-factor interactions.
    budget : int, optional
        The most runs to make. Factors still in groups when it runs out are undecided.
    objective, crn, rng, executor, journal, retries, progress
        As for `minimize`.

    References
    ----------
    Bettonvil and Kleijnen (1997), European Journal of Operational Research 96.

    Examples
    --------
    >>> def plant(x, rng):
    ...     return 6 * x[2] + 4 * x[13] + rng.normal(0, 0.1)
    >>> screen = sequential_bifurcation(plant, [(0, 1)] * 16, threshold=1, rng=1)
    >>> screen.important
    ['x3', 'x14']
    """
    levels = _read_levels(factors)
    method = _Bifurcation(
        check_positive(threshold, "threshold"),
        check_alpha(alpha),
        check_count(replications, "replications"),
        bool(mirror),
    )
    if alpha >= 0.5:
        raise RSMError(f"alpha must be below 0.5; got {alpha!r}.")
    points = 2 * len(levels) if mirror else len(levels) + 1
    if budget is None:
        budget = points * method.replications
    session = drive(
        simulate,
        method=method,
        start={name: pair[0] for name, pair in levels.items()},
        budget=check_count(budget, "budget", 2 * method.replications),
        bounds=[sorted(pair) for pair in levels.values()],
        objective=objective,
        crn=crn,
        rng=rng,
        executor=executor,
        journal=journal,
        retries=retries,
        progress=progress,
    )
    return _screening(session, method)


def _read_levels(factors: Any) -> dict[str, tuple[float, float]]:
    try:
        if not isinstance(factors, Mapping):
            factors = {f"x{i}": pair for i, pair in enumerate(factors, 1)}
        levels = {str(name): (float(low), float(high)) for name, (low, high) in factors.items()}
    except (TypeError, ValueError):
        levels = {}
    if not levels:
        raise RSMError("factors must map each name to two numbers, as in {'servers': (2, 5)}.")
    for name, (low, high) in levels.items():
        if low == high or not np.isfinite([low, high]).all():
            raise RSMError(f"{name!r} needs two different finite levels; got ({low}, {high}).")
    return levels


def _screening(session: Session, method: _Bifurcation) -> Screening:
    tested: list[_Group] = session.extras.analysis
    names, objective = list(session.task.factors), session.ledger.objective
    verdicts = np.full(len(names), "split", dtype=object)
    for group in tested:  # a group comes before its halves, which overrule it
        verdicts[group.begin : group.end] = group.verdict
    rows = [(names[g.begin], names[g.end - 1], g.end - g.begin, *g[2:]) for g in tested]
    groups = pd.DataFrame(rows, columns=["first", "last", "size", *_Group._fields[2:]])
    effects = groups[groups["size"] == 1].set_index("first").drop(columns=["last", "size"])
    effects = effects.rename_axis("factor").sort_values("effect", key=np.abs, ascending=False)
    cautions = []
    if "split" in verdicts:
        cautions.append(note("bifurcation.unresolved"))
    if method.replications == 1:
        cautions.append(note("bifurcation.no_replicates"))
    if wrong := [group for group in tested if group.ci_upper < -method.threshold]:
        factors = names[wrong[-1].begin : wrong[-1].end]
        cautions.append(note("bifurcation.wrong_sign", objective, factors=factors))
    return Screening(
        important=list(effects.index[effects["verdict"] == "important"]),
        undecided=[n for n, v in zip(names, verdicts, strict=True) if v in ("split", "undecided")],
        effects=effects,
        groups=groups,
        factors=names,
        objective=objective,
        threshold=method.threshold,
        alpha=method.alpha,
        history=tabulate(session.ledger.runs, names),
        _rng=session.setup.rng,
        _cautions=tuple(cautions),
    )
