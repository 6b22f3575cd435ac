"""The economic stopping rule of Taylor, Schmidt and Chachra."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from rsmstats._base._checks import (
    as_list,
    check_alpha,
    check_count,
    check_positive,
    join_names,
    resolve_name,
)
from rsmstats.data._columns import as_frame, numeric_column, row_name
from rsmstats.errors import RSMError
from rsmstats.search._methods._accountant import Accountant
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import settings
from rsmstats.summary._note import Note, note
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


@dataclass(frozen=True)
class EconomicStop:
    """Stop a search when its improvements no longer pay for its runs.

    The loss is the money spent on runs less the improvement in the objective. The search
    goes on while the loss falls significantly as more is spent. Pass the rule as ``stop=``,
    with any method; those that leave ``replications`` open also take its advice on them. A
    search returns the point of the last entry in its books. That is the best one seen or, for the
    default method and under constraints on responses, the method's latest answer. `review`
    applies the rule to a table.

    Parameters
    ----------
    cost : float
        The cost of one run, in the units of the objective.
    alpha : float, default 0.1
        The chance of going on when the improvements only just cover their cost.
    beta : float, default 0.2
        The chance of stopping when the search yields `desired_return`.
    breakeven_return : float, default 0.25
        The net saving per unit spent at which going on and stopping are equally likely.
    desired_return : float, default 0.5
        A net saving per unit spent that should not be passed up.
    min_window : int, default 6
        The fewest losses to which a line is fitted; at least 2. Fewer serve where they span
        large designs, or runs that cost far more than the response varies.
    min_replications, max_replications : int, default 2 and 30
        Limits on the advised replications of a point; at least 2.

    Notes
    -----
    The rule looks only at the objective. With constraints, it may stop a search that is giving up
    some of the objective to become feasible.

    At a net return r the search goes on with probability about Phi(r / se - z), where z belongs
    to `alpha`. The target se comes nearest, in least squares, to the paper's 1/2 at break-even
    and 1 - `beta` at the desired return. The window M is the shortest that reaches it. Direct
    searches take the least replications n that do so at `min_window`, by se = sigma / (cost g
    n^1.5 sqrt(M (M^2 - 1) / 12)) for entries g points apart.

    Departures from the paper, for k factors:

    - The regressor is the money spent; the paper names none.
    - 2k + 1 points without improvement add an entry, or the search would never stop.
    - It goes on if the last entry alone pays, since the window lags after a dry spell. That at
      most doubles `alpha`.
    - `min_window` is 6, not 2, since pattern searches fail for 4k points before shrinking.
    - A design books one entry. So fewer entries suffice if they span as many points, or over 2k
      points that cost `min_window` times the responses' range. That applies only before a design,
      whose steps are what it was bought for.
    - Stochastic approximation also runs each iterate, since runs round it overstate its value.

    References
    ----------
    Taylor, Schmidt and Chachra, "Optimization of simulation experiments".

    Examples
    --------
    >>> from rsmstats.problems import five_item_inventory
    >>> options = {"budget": 5000, "method": "hooke-jeeves", "rng": 1}
    >>> five_item_inventory().solve(stop=EconomicStop(cost=2), **options).message
    'Stopped by the economic rule: ...'
    """

    cost: float
    _: KW_ONLY
    alpha: float = 0.1
    beta: float = 0.2
    breakeven_return: float = 0.25
    desired_return: float = 0.5
    min_window: int = 6
    min_replications: int = 2
    max_replications: int = 30

    def __post_init__(self) -> None:
        for name in ("cost", "breakeven_return", "desired_return"):
            check_positive(getattr(self, name), name)
        for name in ("alpha", "beta"):
            if check_alpha(getattr(self, name), name) >= 0.5:
                raise RSMError(f"{name} must be below 0.5; got {getattr(self, name)!r}.")
        if self.desired_return <= self.breakeven_return:
            raise RSMError("desired_return must be above breakeven_return.")
        least = check_count(self.min_replications, "min_replications", 2)
        check_count(self.max_replications, "max_replications", least)
        check_count(self.min_window, "min_window", 2)

    def review(
        self,
        data: object,
        factors: str | Iterable[str],
        *,
        minimize: str | None = None,
        maximize: str | None = None,
    ) -> "EconomicReview":
        """Apply the rule to a search that you made yourself, and say whether to go on.

        Parameters
        ----------
        data : DataFrame or mapping
            One row a run, in the order in which they were made. Successive rows with the same
            settings are replicates, and the first point is the start.
        factors : str or sequence of str
            The columns of the settings.
        minimize, maximize : str
            The column of results. Give one of the two.

        Examples
        --------
        >>> runs = {"lot": range(12), "cost": [90, 70, 60, 55] + [56, 57] * 4}
        >>> review = EconomicStop(cost=20).review(runs, "lot", minimize="cost")
        >>> review.stop, review.point.to_dict(), review.saved
        (True, {'lot': 3.0}, 35.0)
        """
        if (minimize is None) == (maximize is None):
            raise RSMError("Give exactly one of minimize= and maximize=.")
        frame, sign = as_frame(data), 1.0 if maximize is None else -1.0
        wanted = [*as_list(factors), minimize if maximize is None else maximize]
        *factors, objective = names = [resolve_name(name, list(frame)) for name in wanted]
        if not factors or len(set(names)) < len(names) or not len(frame):
            raise RSMError("The rule needs runs, and a column each for the factors and the result.")
        table = np.column_stack([numeric_column(frame, name) for name in names])
        for i, j in np.argwhere(np.isnan(table)):
            raise RSMError(
                f"{join_names([names[j]])} is blank in {row_name(frame, int(i))}. Fill it in, or "
                "remove the row."
            )
        books, ending, first_stop = Accountant(self, len(factors)), None, None
        for x, rows in itertools.groupby(table.tolist(), key=lambda row: tuple(row[:-1])):
            values, before = sign * np.array(list(rows))[:, -1], len(books.entries)
            books.observe([x] * len(values), values)
            found = books.review(np.array(x), float(values.mean()), 1)
            ending = found or (ending if len(books.entries) == before else None)
            first_stop = first_stop or (int(books.table(sign).index[-1]) if found else None)
        start, best = books.entries[0].value, books.entries[-1].value
        there = table[(table[:, :-1] == books.booked).all(axis=1), -1]
        apart = not np.isclose(there.mean(), sign * best, rtol=1e-12, atol=0)
        return EconomicReview(
            stop=ending is not None,
            first_stop=first_stop,
            point=pd.Series(books.booked, factors),
            value=sign * best,
            saved=start - best,
            spent=float(self.cost * len(table)),
            losses=books.table(sign),
            _objective=objective,
            _verdict=ending,
            _tested=books.tests[-1] is not None,
            _all_there=(len(there), float(there.mean())) if apart else None,
        )

    def _target_se(self) -> float:
        """The slope's standard error that comes nearest to both required chances."""
        z_alpha, z_beta = -special.ndtri([self.alpha, self.beta])
        returns = np.array([self.breakeven_return, self.desired_return])

        def miss(se: float) -> float:
            chances = special.ndtr(returns / se - z_alpha)
            return float(np.sum((chances - [0.5, 1 - self.beta]) ** 2))

        # Each of these meets one requirement exactly, so the best lies between them.
        ends = np.sort(returns / [z_alpha, z_alpha + z_beta])
        options = {"xatol": 1e-6 * ends[0]}
        return float(optimize.minimize_scalar(miss, bounds=ends, options=options).x)


@dataclass(frozen=True, repr=False, eq=False)
class EconomicReview(Result):
    """Whether a search still pays for its runs, from `EconomicStop.review`.

    Attributes
    ----------
    stop : bool
        The verdict after the last run.
    first_stop : int or None
        The number of runs after which the rule first said to stop.
    point : Series
        The settings whose successive runs had the best mean, which is `value`.
    saved, spent : float
        The gain of `value` on the first point, and the cost of all the runs.
    losses : DataFrame
        Each loss that was booked, and the slope that was tested there.

    Examples
    --------
    >>> runs = {"lot": [1, 2, 3], "cost": [90, 70, 60]}
    >>> EconomicStop(cost=1).review(runs, "lot", minimize="cost").spent
    3.0
    """

    stop: bool
    first_stop: int | None
    point: pd.Series
    value: float
    saved: float
    spent: float
    losses: pd.DataFrame
    _objective: str
    _verdict: Note | None
    _tested: bool
    #: The number and mean of the runs at `point`, if they were not all made in succession.
    _all_there: tuple[int, float] | None

    def summary(self) -> Summary:
        """Return the losses, and the advice."""
        if self._verdict:
            advice = note("economic.stop", **self._verdict.values)
        else:
            advice = note("economic.go_on" if self._tested else "economic.undecided")
        best = note("economic.best", self._objective, point=settings(self.point), value=self.value)
        notes = [advice, best, *balance(self.spent, self.saved)]
        if self._all_there:
            runs, mean = self._all_there
            notes.append(note("economic.runs_apart", self._objective, runs=runs, mean=mean))
        return summarize("Economic stopping rule", [Table("Losses", self.losses)], notes)


def balance(spent: float, saved: float) -> Iterator[Note]:
    """Say so if a search cost more than it saved."""
    if spent > saved:
        yield note("economic.net_loss", spent=spent, saved=max(saved, 0.0))
