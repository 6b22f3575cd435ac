"""Refuse goals and limits that are undefined somewhere in the settings that are allowed."""

from collections.abc import Sequence

import numpy as np

from rsmstats.geometry._constraints import Constraint
from rsmstats.geometry._expressions._nonlinear import Domain, domains_among
from rsmstats.inference._kkt._linearization import Goal
from rsmstats.optimum._goals._objectives import Linear
from rsmstats.optimum._solver._constrained_problem import Candidate, Problem
from rsmstats.optimum._solver._multistart import local_optima
from rsmstats.optimum._solver._pieces import alternatives
from rsmstats.optimum._solver._smooth_program import Program

# A quantity needs no search if the cloud keeps it this share of its range away from zero.
_CLEAR = 0.25
_STARTS = 3


def require_defined(problem: Problem, rows: Sequence[Constraint]) -> None:
    """Check the divisors, roots and logarithms in some rows, and in the problem's constraints.

    Each is minimised and maximised under the constraints that are defined everywhere.
    """
    if not domains_among(key for each in (*rows, *problem.stated) for key in each.coefficients):
        return
    for level, hold in enumerate(problem.holds):
        own = domains_among(key for each in rows for key in each.at(hold).coefficients)
        for way in alternatives(problem.constraints_at(level), problem.model.responses):
            plain = [each for each in way if not domains_among(each.coefficients)]
            for domain in own + domains_among(key for each in way for key in each.coefficients):
                _check(problem, level, domain, plain)


def _check(problem: Problem, level: int, domain: Domain, plain: list[Constraint]) -> None:
    quantity, ends = domain.quantity, []
    for sign in (1.0, -1.0):
        goal = Linear(Goal(quantity.written, quantity.weights, quantity.constant, sign))
        program = Program(
            problem.model, problem.fields[level], problem.space_at(level), goal, plain
        )
        if sign > 0:
            values = program.excess(program.space.cloud)[:, 0]
            nearest = max(values.min(), -values.max()) if domain.kind == "nonzero" else values.min()
            if nearest > _CLEAR * np.ptp(values):
                return
        if not (found := local_optima(program, _STARTS)[0]):
            return  # nothing here is feasible
        ends.append(Candidate(program, found[0], level).value)
    domain.require(ends[0], ends[1], "in the region searched")
