"""Finite-difference gradients, and the stochastic approximation methods that follow them."""

from dataclasses import dataclass
from itertools import count
from typing import Any, ClassVar

import numpy as np

from rsmstats._base._checks import check_choice, check_count, check_finite, check_positive
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.search._methods._direct import first_step
from rsmstats.search._protocol import Batch, Method, Steps, Task
from rsmstats.summary._note import Note, note

SCHEMES = ("central", "forward", "simultaneous")
# The automatic gain is set from the sizes of this many gradients.
_CALIBRATION = 5
# Under the automatic gain, no factor moves by more than this many steps at once.
_LONGEST_MOVE = 2.0


class Differences:
    """The points of `count` independent gradient estimates at `x`.

    The runs of one estimate share a replication index, counted from `first`, so that
    common random numbers cancel within it. `spans` holds the divisors of the differences.
    """

    def __init__(
        self, scheme: str, task: Task, x: Array, step: Array, count: int, first: int = 0
    ) -> None:
        self.scheme, self.count = scheme, count
        high, low = task.clip(x + step), task.clip(x - step)
        one_each = np.eye(len(x), dtype=bool)
        if scheme == "simultaneous":
            up = task.rng.random((count, len(x))) < 0.5
            blocks = np.stack([np.where(up, high, low), np.where(up, low, high)], axis=1)
            self.spans = np.where(up, high - low, low - high)
        elif scheme == "central":
            blocks = np.vstack([np.where(one_each, high, x), np.where(one_each, low, x)])
            self.spans = high - low
        else:
            ahead = (x + step <= task.upper) | (high - x >= x - low)
            moved = np.where(ahead, high, low)
            blocks = np.vstack([np.where(one_each, moved, x), x])
            self.spans = moved - x
        size = blocks.shape[-2]
        self.points = np.broadcast_to(blocks, (count, size, len(x))).reshape(-1, len(x))
        self.replications = first + np.arange(count).repeat(size)

    def slopes(self, objective: Array) -> Array:
        """Return one gradient estimate a row, from the outputs at `points`."""
        values = objective.reshape(self.count, -1)
        cut = values.shape[1] // 2 if self.scheme == "central" else -1
        return (values[:, :cut] - values[:, cut:]) / self.spans


@dataclass(frozen=True, kw_only=True)
class _Approximation(Method):
    """x <- x - a_n g, with a_n = gain / (n + delay)^gain_decay and c_n = step / n^step_decay."""

    step: Any = None
    gain: float | None = None
    delay: float | None = None
    gain_decay: float
    step_decay: float
    replications: int = 1

    def __post_init__(self) -> None:
        check_count(self.replications, "replications")
        if self.gain is not None:
            check_positive(self.gain, "gain")
        if self.delay is not None and check_finite(self.delay, "delay") < 0:
            raise RSMError(f"delay must not be negative; got {self.delay!r}.")
        for name in ("gain_decay", "step_decay"):
            if not 0 <= check_finite(getattr(self, name), name) <= 1:
                raise RSMError(f"{name} must lie from 0 to 1; got {getattr(self, name)!r}.")

    def _steps(self, task: Task) -> Steps[Note]:
        scheme = getattr(self, "differences", "simultaneous")  # SPSA has no such option
        x, step, each = task.start, first_step(self.step, task), int(self.replications)
        sizes: list[float] = []
        # The economic rule needs the value at each iterate, which the runs round it overstate.
        own = 0 if task.advised_replications is None or task.second_release else each
        for n in count(1):
            differences = Differences(
                scheme, task, x, step / n**self.step_decay, each, each * (n - 1)
            )
            if not differences.spans.all():
                break
            size, first = len(differences.points), differences.replications[0]
            points = np.vstack([differences.points, np.tile(x, (own, 1))])
            outputs = yield Batch(points, np.r_[differences.replications, first + np.arange(own)])
            gradient = differences.slopes(outputs.objective[:size]).mean(axis=0)
            delay = 0.1 * task.budget / len(points) if self.delay is None else self.delay
            if self.gain is None:
                fading = ((1 + delay) / (n + delay)) ** self.gain_decay
                move = step * _calibrated(step * gradient, sizes, fading)
            else:
                move = self.gain / (n + delay) ** self.gain_decay * gradient
            last, x = x, task.clip(x - move)
            # The new point has no runs yet, so those of the last one stand in.
            task.recommend(x, outputs.objective[size if own else 0 :].mean(), of=last)
        task.remark("search.diverged")
        return note("search.step_vanished")


def _calibrated(slopes: Array, sizes: list[float], fading: float) -> Array:
    """Return a move in units of the step, scaled so that the first moves are about one step."""
    size = float(np.abs(slopes).max())
    if not size:
        return slopes
    if len(sizes) < _CALIBRATION:
        sizes.append(size)
    return slopes * min(fading * len(sizes) / sum(sizes), _LONGEST_MOVE / size)


@dataclass(frozen=True, kw_only=True)
class KieferWolfowitz(_Approximation):
    """Stochastic approximation with finite differences: ``method="kiefer-wolfowitz"``.

    Iteration n moves against the gradient by ``gain / (n + delay) ** gain_decay`` times
    its estimate, which comes from differences over ``step / n ** step_decay``.

    Parameters
    ----------
    step : float, sequence or mapping, optional
        The first half-width of the differences. The default is a tenth of each factor's
        range between the bounds, or else of its starting value.
    gain : float, optional
        In natural units. By default the gain is chosen, factor by factor, so that the first
        moves are about one step long, and no move exceeds two steps.
    delay : float, optional
        The default is a tenth of the iterations that the budget allows.
    gain_decay, step_decay : float, default 1 and 1/3
    replications : int, default 1
        Gradient estimates to average in each iteration.
    differences : {"central", "forward"}
        An estimate takes 2k or k + 1 runs.

    References
    ----------
    Kiefer and Wolfowitz (1952), Annals of Mathematical Statistics 23.

    Examples
    --------
    >>> from rsmstats.search import minimize
    >>> def simulate(x, rng):
    ...     return (x[0] - 3) ** 2 + (x[1] - 2) ** 2 + rng.normal(0, 0.01)
    >>> minimize(simulate, [5, 5], budget=200, method=KieferWolfowitz(step=1), rng=1).x.round()
    array([3., 2.])
    """

    _name: ClassVar[str] = "kiefer-wolfowitz"
    gain_decay: float = 1.0
    step_decay: float = 1 / 3
    differences: str = "central"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(self.differences, ("central", "forward"), "differences")


@dataclass(frozen=True, kw_only=True)
class SPSA(_Approximation):
    """Spall's simultaneous perturbation stochastic approximation: ``method="spsa"``.

    As `KieferWolfowitz`, but a gradient estimate takes two runs however many factors there
    are, because all move at once with random signs.

    Parameters
    ----------
    step, gain, delay, replications
        As for `KieferWolfowitz`.
    gain_decay, step_decay : float, default 0.602 and 0.101

    References
    ----------
    Spall (1992), IEEE Transactions on Automatic Control 37.

    Examples
    --------
    >>> from rsmstats.search import minimize
    >>> def simulate(x, rng):
    ...     return (x[0] - 3) ** 2 + (x[1] - 2) ** 2 + rng.normal(0, 0.01)
    >>> minimize(simulate, [5, 5], budget=200, method=SPSA(step=1), rng=1).x.round()
    array([3., 2.])
    """

    _name: ClassVar[str] = "spsa"
    gain_decay: float = 0.602
    step_decay: float = 0.101
