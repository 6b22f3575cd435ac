"""What a design space holds, before it is put into words."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.geometry._constraints import MIRROR, Constraint
from rsmstats.geometry._points import points_frame
from rsmstats.models._interface import Field, Means
from rsmstats.optimum._design_space._safest import Allowance, Safest, allowing_for_choice
from rsmstats.optimum._design_space._widest_box import BoxSearch
from rsmstats.optimum._solver._constrained_problem import Problem
from rsmstats.optimum._solver._constraint_rows import ConstraintRows

# A limit on factors holds if it is broken by less than this many coded units.
_ON_LIMIT = 1e-6


class SafeSettings:
    """The attributes of a `DesignSpace`, which documents them. The costly ones wait for use."""

    def __init__(
        self,
        problem: Problem,
        objective: Safest,
        limits: Sequence[Constraint],
        level: float,
        control_sd: Mapping[str, float],
        hold: Mapping[str, Any],
    ) -> None:
        self._problem, self._chance, self._limited = problem, objective.chance, list(limits)
        self._model, self._constraints = problem.model._given, [*limits, *problem.stated]
        self.level, self.control_sd = level, dict(control_sd)
        self._hold = problem.space.held | dict(hold)
        self._found = problem.solve(objective)
        self.point, self.value = problem.point(self._found[0]), self._found[0].value

    @cached_property
    def ranges(self) -> pd.DataFrame | None:
        """The widest box of settings that keeps `level`."""
        if self.value < self.level:
            return None
        index = pd.Index(self._problem.model.factors, name="factor")
        # Where limits have alternatives, the box keeps to one of those that the safest point meets.
        best = self._found[0]
        problem = self._problem.with_constraints(list(self._same_sides()))
        program = problem.program(best.program.objective, best.level)
        pieces = (replace(best, program=each) for each in program.pieces_at(best.solution.z))
        boxes = [BoxSearch(each, self.level, self._chance.step).ranges() for each in pieces]
        thin = 1e-4 * self._problem.model.coding._half
        widest = max(boxes, key=lambda box: np.log(box[1] - box[0] + thin).sum())
        return pd.DataFrame(widest.T, index, ["low", "high"])

    def _same_sides(self) -> Iterator[Constraint]:
        """Keep the safest point's side of each comparison of factors within a limit on responses.

        The probability jumps there, and a box can only be grown where it is smooth.
        """
        factors = set(self._problem.model.factors)
        for either in filter(None, (each.at(self.point).either for each in self._limited)):
            for each in either.comparisons:
                if each.names <= factors and each.sense != "==":
                    met = each.slack(self.point) >= 0
                    yield each if met else replace(each, sense=MIRROR[each.sense])

    @property
    def adjusted(self) -> float:
        """The probability at `point`, allowing for its choice."""
        return self._allowance.adjusted

    @property
    def lower(self) -> float:
        """The lower end of a 95% confidence interval for the true probability at `point`."""
        return self._allowance.lower

    @cached_property
    def _allowance(self) -> Allowance:
        best = self._found[0]
        return allowing_for_choice(self._problem, best, self._limited, self.control_sd, self._hold)

    def probability(self, points: Any) -> pd.Series:
        """Return the probability that one new run meets every limit.

        Parameters
        ----------
        points : DataFrame, mapping or Series
            Settings in natural units. What was held, and categoricals, may be left out, and then
            stand as in `point`.

        Returns
        -------
        Series
            One value a point. It is zero where the settings break an inequality on factors.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
        >>> space = rsm.design_space(fit, subject_to="yield >= 79.5")
        >>> space.probability({"time": [85, 80], "temp": [175, 170]}).round(2).tolist()
        [0.91, 0.0]
        """
        model = self._problem.model
        frame = points_frame(points, model.factors)
        given = {str(name).strip().casefold() for name in frame.columns}
        moving = set(model.factors) - set(self._hold)
        lacking = [
            n for n in self.point.index if n not in moving and n.strip().casefold() not in given
        ]
        stated = [each for each in self._problem.stated if each.sense != "=="]

        def compute(field: Field, x: Array) -> Array:
            means, y = cast("Means", field), np.zeros(len(model.responses))
            rules = ConstraintRows(model, [each.at(means.hold) for each in stated]).matrix
            near = _ON_LIMIT * np.abs(rules.slopes(x, y)[1]).sum(axis=-1)
            allowed = (rules.excess(x, y) <= near).all(axis=1) & rules.defined(x, y)
            return np.where(allowed, self._chance(means, x), 0.0)[:, None]

        filled = frame.assign(**{name: self.point[name] for name in lacking})
        return model._tabulate(filled, compute, ["probability"])["probability"]

    def _portable(self) -> dict[str, Any] | None:
        """Return the arrays from which a script can work out the probability, if runs are t.

        At settings x, with R the models' rows, the quantities are those of the mean at
        ``x + controlSd * e``, plus normal errors of covariance ``R cov R' + runCov``. The errors
        of quantity j are divided by ``shrink[i, j]``, for one row i drawn at random. Where the
        limits are not all linear there are no such quantities, and every error has the one divisor.
        """
        chance, model = self._chance, self._problem.model
        sampling, run = model._source.sampling, model._source.new_run(self._hold)
        varies = set(run.columns) & set(model.factors)
        linear = all(each.linear for each in self._limited)
        if run.cov is None or varies or (linear and not all(law.additive for law in chance.laws)):
            return None
        shared = {
            "responses": list(model.responses),
            "factors": list(model.factors),
            "cov": sampling.cov,
            "runCov": run.cov,
            "df": float(chance.df.min()),
            "stretch": float(chance.stretch.max()),
            "shrink": chance.shrinkage((np.arange(256) + 0.5) / 256),
            "controlSd": chance.setting_sd * model.coding._half,
        }
        if not linear:
            return shared
        on_factors = chance.on_factors / model.coding._half
        offsets = on_factors @ model.coding._center
        places = np.equal.outer(chance.responses, model.responses)
        return shared | {
            "onResponses": chance.on_responses @ places,
            "onFactors": on_factors,
            "low": chance.low + offsets,
            "high": chance.high + offsets,
        }
