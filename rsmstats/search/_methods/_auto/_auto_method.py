"""The options of the default search."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from scipy import special

from rsmstats._base._checks import check_alpha
from rsmstats.errors import RSMError
from rsmstats.search._methods._auto._ending import Ending, confirming_runs
from rsmstats.search._methods._auto._survey._plan import survey_runs
from rsmstats.search._methods._auto._survey._survey import Survey
from rsmstats.search._methods._auto._trust_region_search import CONSTANT, SPENT, TrustRegionSearch
from rsmstats.search._protocol import Method, Steps, Task
from rsmstats.summary._note import Note, note

# On the first sphere, a typical point differs from the start by this share of each factor.
FIRST_SHARE = 0.18


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The default search, which fits its plan to the budget.

    With bounds on every factor and up to 200 runs for each, it surveys the whole
    region in 4 to 11 rounds, by kriging round a quadratic. With more runs a trust-region search on
    weighted local quadratics takes over. Both keep every run, and honour bounds and constraints
    on factors in each, and constraints on responses at the answer.

    The result's ``surface`` is fitted round the answer. With constraints on responses, its
    ``kkt`` tests the answer on fresh runs, which take a tenth of the budget or more.

    Parameters
    ----------
    step : float, sequence or mapping, optional
        How far the first design moves each factor. By default it is a share, from 18% for
        one factor to 50% for eight or more, of the factor's range, or else of its start, or
        else of 1. The search corrects a poor value, at some cost in runs. Giving a step keeps
        the search local, without a survey.
    alpha : float, default 0.05
        The nominal risk that the answer breaks a constraint on responses, at most 0.5.
        A smaller one keeps further inside them.

    Notes
    -----
    Without a survey the search is local. It may try points far from the answer, so give
    bounds wherever the simulator needs them.

    References
    ----------
    The method is this package's own. For its parts, see Conn, Gould and Toint (2000), Trust-Region
    Methods, and Rasmussen and Williams (2006), Gaussian Processes for Machine Learning.

    Examples
    --------
    >>> from rsmstats.search import minimize
    >>> def simulate(x, rng):
    ...     return (x[0] - 3) ** 2 + rng.normal()
    >>> minimize(simulate, [0], budget=200, method=Auto(step=2), rng=1).x.round()
    array([3.])
    """

    _name: ClassVar[str] = "auto"
    _honors_response_constraints: ClassVar[bool] = True
    _honors_factor_constraints: ClassVar[bool] = True
    _uses_any_runs: ClassVar[bool] = True

    step: Any = None
    alpha: float = 0.05

    def __post_init__(self) -> None:
        if check_alpha(self.alpha) > 0.5:
            raise RSMError(
                "alpha is the risk of breaking a constraint, and must be at most 0.5; "
                f"got {self.alpha!r}."
            )

    def _stall_note(self, *, shown: bool) -> Note:
        return note("search.stalled", shown=shown, radius=None, default=True)

    def _steps(self, task: Task) -> Steps[Note]:
        if self.step is None:
            half_widths = task.scale * min(FIRST_SHARE * math.sqrt(len(task.start)), 0.5)
        else:
            half_widths = task.per_factor(self.step, "step")
        safety = -float(special.ndtri(self.alpha / max(task.limits.noisy.sum(), 1)))
        search, reserve = TrustRegionSearch(task, half_widths, safety), confirming_runs(task)
        runs = survey_runs(task, task.budget - reserve) if self.step is None else None
        survey = None if runs is None else Survey(task, search.walls, search.archive, safety, runs)
        ending = Ending(search, survey)
        task.on_finish = ending.finish
        if survey:
            yield from survey.run()
            search.begin_at(survey.answer, survey.half_widths())
        if survey and task.remaining <= reserve:
            message = SPENT if search.archive.varies(slice(None)) else CONSTANT
        else:
            message = yield from search.run(reserve)
        yield from ending.confirm()
        return message
