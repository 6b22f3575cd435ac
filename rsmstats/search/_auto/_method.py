"""The options of the default search."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from scipy import special

from rsmstats._base._checks import check_alpha
from rsmstats.search._auto._ending import Ending
from rsmstats.search._auto._finish import test_runs
from rsmstats.search._auto._search import Search
from rsmstats.search._protocol import Method, Steps, Task
from rsmstats.search._space import per_factor

FIRST = 0.12


@dataclass(frozen=True, kw_only=True)
class Auto(Method):
    """The default search: a trust-region method on weighted local quadratics."""

    _name: ClassVar[str] = "auto"
    _honors_response_constraints: ClassVar[bool] = True
    _honors_factor_constraints: ClassVar[bool] = True

    step: Any = None
    alpha: float = 0.05

    def __post_init__(self) -> None:
        check_alpha(self.alpha)

    def _steps(self, task: Task) -> Steps[str]:
        if self.step is None:
            half_widths = task.scale * min(FIRST * math.sqrt(len(task.start)), 0.5)
        else:
            half_widths = per_factor(self.step, task.factors, "step")
        safety = -special.ndtri(self.alpha / max(task.limits.noisy.sum(), 1))
        search = Search(task, half_widths, safety)
        ending = Ending(search)
        task.on_finish = ending.finish
        converged = yield from search.run(test_runs(task))
        yield from ending.confirm()
        return "The search has converged." if converged else "The budget is spent."
