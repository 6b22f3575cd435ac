"""What passes between the driver and a search method.

A method never calls the simulator. It is a frozen dataclass of options whose
``_steps`` generator yields a `Batch` of runs and is sent their `Outputs`::

    @dataclass(frozen=True, kw_only=True)
    class Walk(Method):
        _name: ClassVar[str] = "walk"
        step: float = 0.1

        def _steps(self, task: Task) -> Steps[Note]:
            x, best = task.start, math.inf
            while True:
                trial = task.clip(x + self.step * task.rng.normal(size=x.size))
                value = (yield from task.sample(trial, 3)).objective.mean()
                if value < best:
                    x, best = trial, value
                    task.recommend(x, best)

The generator ends by returning its message. When a batch exceeds ``task.remaining``,
or a stopping rule fires, none of that batch is run and the generator is closed; the
answer is then the latest recommendation. Resuming replays the generator, so it must
depend on nothing but its options, the task and the outputs.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from rsmstats._base._checks import quoted
from rsmstats._base._typing import Array
from rsmstats.search._search_constraints import SearchConstraints
from rsmstats.search._search_factors import FactorSpace, per_factor
from rsmstats.summary._note import Note, note

T = TypeVar("T")


@dataclass(slots=True)
class Batch:
    """Runs that may be made in any order, or at once.

    Attributes
    ----------
    points : array of shape (n, k)
        One row a run, in natural units and within the bounds.
    replications : int or array of n ints, optional
        The replication index of each run. Under common random numbers, runs with
        the same index get the same stream; otherwise it is only a label. By default
        the i-th run ever made at a point has index i, counting from 0.
    common : bool
        Share streams by replication index even if the user left ``crn`` off.
    partial : bool
        Go on without runs that are lost, unless all are. Otherwise they are asked for again.
    """

    points: ArrayLike
    replications: ArrayLike | None = None
    common: bool = False
    partial: bool = False


@dataclass(slots=True)
class Outputs:
    """What the runs of a batch gave.

    The leading shape ``...`` is ``(n,)`` for a `Batch`, and ``(points, replications)``
    from `Task.sample`.

    Attributes
    ----------
    objective : array of shape (...)
        Always to be minimised: it is negated when the user maximises.
    slacks : array of shape (..., J)
        One column for each of ``task.limits``; feasible where not negative.
    names : tuple of str
        The names of all responses.
    values : array of shape (..., len(names))
        All responses, as the simulator gave them.
    gradients : array of shape (..., k), or None
        The gradient of ``objective``, if the method needs gradients.
    points : array of shape (..., k), or None
        Where the runs were really made, if the method uses any runs.
    """

    objective: Array
    slacks: Array
    names: tuple[str, ...]
    values: Array
    gradients: Array | None = None
    points: Array | None = None


Steps: TypeAlias = Generator[Batch, Outputs, T]


@dataclass(frozen=True)
class Extras:
    """A fitted surface round the answer, in the user's sign, and a KKT test there.

    Either may be a picklable `functools.partial`, called when the user first asks for it.
    """

    surface: Any = None
    kkt: Any = None
    # For plans that are no search, such as screening: what they found.
    analysis: Any = None


@dataclass(eq=False)
class Task(FactorSpace):
    """A method's view of the search. The driver keeps it up to date.

    Attributes
    ----------
    space : FactorSpace
        All the user's factors. The task itself has only the free ones, so ``lower < upper``.
    limits : SearchConstraints
        The constraints, on responses and on factors.
    objective : str
        The objective's name; final once the first outputs have been sent.
    sign : float
        1 when the user minimises and -1 when they maximise, so that
        ``sign * outputs.objective`` is in the user's sign.
    crn : bool
        Whether runs with the same replication index share a stream.
    rng : numpy.random.Generator
        The method's own randomness.
    budget, remaining : int
        Runs open to the method, in all and from now on. Both leave out the runs
        kept for the final estimate.
    given : list of Outputs
        Runs that the method did not ask for, as they arrive: earlier ones, extra ones, and
        those from before a restart. A method that uses any runs takes them off the list.
    advised_replications : int or None
        Replications for the next point, if a stopping rule gives such advice.
    on_finish : callable, optional
        Set by the method. Called once when it has ended for any reason except an
        error. It may call `recommend` and `remark`, and returns `Extras` or None.
        A NotEstimableError from it becomes a note.
    """

    space: FactorSpace
    limits: SearchConstraints
    objective: str
    sign: float
    crn: bool
    rng: np.random.Generator
    budget: int
    remaining: int
    given: list[Outputs] = field(default_factory=list)
    advised_replications: int | None = None
    on_finish: Callable[[], Extras | None] | None = None
    notes: list[Note] = field(default_factory=list)
    recommendation: tuple[Array, float] | None = None
    #: The latest estimate of the objective, and the point that it belongs to.
    estimate: tuple[Array, float] | None = None
    #: Whether to ask for the runs that 0.2.0 did, so that a journal which it began is replayed.
    second_release: bool = False
    #: Whether much may be left to gain, from a method whose last runs are not round its answer.
    unsettled: bool | None = None

    @property
    def origin(self) -> Array:
        """The user's start. After a restart, `start` is the best point until then."""
        return np.asarray(self.space.start[self.space.free])

    @property
    def goal(self) -> dict[str, Any]:
        """The objective and the bounds, as options of `kkt_test`."""
        bounds = np.column_stack([self.lower, self.upper])
        return {
            "minimize" if self.sign > 0 else "maximize": quoted(self.objective),
            "bounds": dict(zip(self.factors, bounds.tolist(), strict=True)),
        }

    def per_factor(self, value: Any, what: str) -> Array:
        """Spread the positive option called `what` over the factors."""
        return per_factor(value, self.space, what)

    def recommend(self, point: ArrayLike, value: float, *, of: Array | None = None) -> None:
        """Publish the answer as it stands, at any time.

        ``value`` is the method's own estimate of the minimised objective there (nan
        if it has none). It draws the path and feeds the economic rule, so also
        recommend the start once it has been measured. If it is the estimate `of` another
        point, the rule books that one.
        """
        self.recommendation = (np.array(point, dtype=float), float(value))
        if np.isfinite(value):
            self.estimate = self.recommendation if of is None else (of, float(value))

    def remark(self, code: str, **values: Any) -> None:
        """Add a note to the result's summary, unless it has one with this code."""
        if all(each.code != code for each in self.notes):
            self.notes.append(note(code, **values))

    def sample(
        self,
        points: ArrayLike,
        replications: int = 1,
        *,
        first: int | None = None,
        common: bool = False,
    ) -> Steps[Outputs]:
        """Replicate each point in one batch: ``outputs = yield from task.sample(...)``.

        The outputs have leading shape (points, replications), even for one point.
        With ``first``, every point gets the replication indices ``first``,
        ``first + 1`` and so on; otherwise each continues its own count.
        """
        rows = np.atleast_2d(points)
        indices = None
        if first is not None:
            indices = first + np.arange(len(rows) * replications) % replications
        outputs = yield Batch(rows.repeat(replications, axis=0), indices, common)
        for name in Outputs.__slots__:
            if isinstance(value := getattr(outputs, name), np.ndarray):
                setattr(outputs, name, value.reshape(len(rows), replications, *value.shape[1:]))
        return outputs


class Method(ABC):
    """Base of the search methods, each a frozen dataclass of plain options."""

    _name: ClassVar[str]
    # The driver refuses the kinds of constraint that a method does not claim.
    _honors_response_constraints: ClassVar[bool] = False
    _honors_factor_constraints: ClassVar[bool] = False
    # Whether it can use a run made anywhere, and not only at the settings that it asked for.
    _uses_any_runs: ClassVar[bool] = False

    @abstractmethod
    def _steps(self, task: Task) -> Steps[Note]:
        """Yield batches, and return a note on why the search ended.

        An RSMError raised before the first batch refuses the task at no cost.
        """

    def _needs_gradients(self) -> bool:
        """Whether the simulator must return the objective's gradient."""
        return False

    def _stall_note(self, *, shown: bool) -> Note | None:
        """What to say if the last runs show a steep slope, or merely cannot rule one out."""
        return note("search.stalled", shown=True, radius=None, default=False) if shown else None

    def _final_replications(self, budget: int) -> int:
        """Runs to keep for the final estimate, unless the user says how many."""
        return min(budget, max(2, min(30, budget // 20)))
