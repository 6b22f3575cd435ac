"""Gradients of a noisy response by forward, central and simultaneous differences."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from rsmstats._base._checks import Seed, check_alpha, check_choice, check_count
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.search._driver._execute import Simulator
from rsmstats.search._driver._minimize import drive
from rsmstats.search._methods._approximation import SCHEMES, Differences
from rsmstats.search._planned_runs import tabulate
from rsmstats.search._protocol import Batch, Extras, Method, Steps, Task
from rsmstats.search._search_factors import per_factor, read_space
from rsmstats.search._search_result import mean_table
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import percent, settings
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


@dataclass(frozen=True, repr=False, eq=False)
class GradientEstimate(Result):
    """The slopes of a simulator's mean response at a point.

    Attributes
    ----------
    table : DataFrame
        One row a factor: ``value, se, ci_lower, ci_upper``, per natural unit. The intervals
        cover the noise, but not the bias that curvature gives a finite step.
    cov : DataFrame
        The covariance of the slopes.
    point : Series
    objective, method : str
    alpha : float
    history : DataFrame
        One row a run.

    Examples
    --------
    >>> def simulate(x, rng):
    ...     return x[0] ** 2 - 3 * x[1] + rng.normal(0, 0.01)
    >>> slopes = estimate_gradient(simulate, {"a": 2, "b": 0}, step=0.5, rng=1)
    >>> slopes.summary().findings[0]
    'y rises with a, and falls with b.'
    """

    table: pd.DataFrame
    cov: pd.DataFrame
    point: pd.Series
    objective: str
    method: str
    alpha: float
    history: pd.DataFrame
    _rng: int | None = None

    @property
    def gradient(self) -> pd.Series:
        """The slope in each factor."""
        return self.table["value"].rename("gradient")

    @property
    def nfev(self) -> int:
        """The number of runs."""
        return len(self.history)

    def summary(self) -> Summary:
        """Return the slopes, and say which of them stand out from the noise."""
        table = self.table
        name, remark = (
            self.objective,
            f"{self.method.capitalize()} differences from {self.nfev} runs",
        )
        if table["se"].isna().any():
            notes = [note("gradient.cannot_tell", name), note("gradient.no_replicates")]
        else:
            remark += f"; {percent(1 - self.alpha)} intervals"
            rising = list(table.index[table["ci_lower"] > 0])
            falling = list(table.index[table["ci_upper"] < 0])
            code = "gradient.slopes" if rising or falling else "gradient.flat"
            notes = [note(code, name, rising=rising, falling=falling)]
        title = phrase("Gradient of {name} at {point}", name=name, point=settings(self.point))
        return summarize(title, [Table("Slopes", table, note=f"{remark}.")], notes)


@dataclass(frozen=True)
class _Estimator(Method):
    _name: ClassVar[str] = "gradient"
    scheme: str
    step: Array
    replications: int

    def _steps(self, task: Task) -> Steps[Note]:
        differences = Differences(self.scheme, task, task.start, self.step, self.replications)
        if not differences.spans.all():
            raise RSMError("step is too small to change the factors; make it larger.")
        outputs = yield Batch(differences.points, differences.replications)
        task.on_finish = lambda: Extras(analysis=differences.slopes(outputs.objective))
        return note("search.plan_complete")


def estimate_gradient(
    simulate: Simulator,
    at: Any,
    *,
    step: Any,
    method: str = "central",
    replications: int = 5,
    alpha: float = 0.05,
    bounds: Any = None,
    objective: str | None = None,
    crn: bool = False,
    rng: Seed = None,
    executor: Any = None,
    retries: int = 0,
    progress: bool | None = None,
) -> GradientEstimate:
    """Estimate the gradient of a simulator's mean response, with standard errors.

    Parameters
    ----------
    simulate : callable
        As for `minimize`.
    at : sequence, mapping or Series
        The point.
    step : float, sequence or mapping
        How far to move each factor. Small steps magnify the noise, and large ones the bias.
    method : {"central", "forward", "simultaneous"}
        With k factors, a replication takes 2k, k + 1 or 2 runs. Simultaneous perturbation
        moves all factors at once with random signs, so it needs many replications.
    replications : int, default 5
        Independent estimates to average.
    alpha : float, default 0.05
        One minus the level of the intervals.
    bounds, objective, crn, rng, executor, retries, progress
        As for `minimize`. Differences become one-sided at a bound. Common random numbers
        often reduce the noise greatly.

    References
    ----------
    Angün (2004), Black Box Simulation Optimization: Generalized Response Surface Methodology, PhD
    thesis, Tilburg University, equations (1.2) to (1.4).

    Examples
    --------
    >>> def simulate(x, rng):
    ...     return x[0] ** 2 - 3 * x[1] + rng.normal(0, 0.01)
    >>> slopes = estimate_gradient(simulate, {"a": 2, "b": 0}, step=0.5, rng=1)
    >>> slopes.gradient.round(1).to_dict()
    {'a': 4.0, 'b': -3.0}
    """
    space = read_space(at, bounds, "at")
    factors, point = space.factors, space.start
    scheme = check_choice(method, SCHEMES, "method")
    count = check_count(replications, "replications")
    check_alpha(alpha)
    session = drive(
        simulate,
        method=_Estimator(scheme, per_factor(step, space, "step"), count),
        start=at,
        budget=count * 2 * len(factors),
        bounds=bounds,
        objective=objective,
        crn=crn,
        rng=rng,
        executor=executor,
        journal=None,
        retries=retries,
        progress=progress,
    )
    slopes, labels = session.extras.analysis, pd.Index(session.task.factors, name="factor")
    cov = np.cov(slopes, rowvar=False) / count if count > 1 else np.nan
    return GradientEstimate(
        table=mean_table(slopes, labels, alpha),
        cov=pd.DataFrame(np.broadcast_to(cov, (len(labels),) * 2), labels, labels, copy=True),
        point=pd.Series(point, factors),
        objective=session.ledger.objective,
        method=scheme,
        alpha=alpha,
        history=tabulate(session.ledger.runs, factors),
        _rng=session.setup.rng,
    )
