"""The default search within bounds, constraints on factors, and constraints on responses."""

import numpy as np
import pytest

from rsmstats.errors import InfeasibleError
from rsmstats.models import MultiSurface
from rsmstats.problems import angun
from rsmstats.search import Auto, maximize, minimize
from tests.notes import codes
from tests.search.toys import bowl, exact_bowl


def test_bounds_that_bind_are_reached():
    bounds = [(2, 9), (None, 0), (-5, 5)]
    result = minimize(bowl, [9, -6, -5], bounds=bounds, budget=400, rng=0)
    np.testing.assert_allclose(result.x[:2], [2, 0], atol=1e-6)
    assert result.x[2] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("start", [[0, 0, 0], [3, 3, 3]], ids=["corner", "outside"])
def test_no_run_breaks_a_constraint_on_factors(start):
    limits = {"bounds": [(0, None)] * 3, "subject_to": "x1 + x2 + x3 <= 1.5"}
    result = minimize(bowl, start, budget=400, rng=1, **limits)
    assert result.history[["x1", "x2", "x3"]].sum(axis=1).max() <= 1.5 + 1e-12
    np.testing.assert_allclose(result.x, 0.5, atol=0.1)


@pytest.mark.parametrize("low", [0.999, 1])
def test_a_thin_slab_is_searched_along_its_length(low):
    result = minimize(exact_bowl, [5, -4], subject_to=f"{low} <= x1 + x2 <= 1", budget=300, rng=0)
    np.testing.assert_allclose(result.x, 0.5, atol=1e-3)
    assert result.history.eval("x1 + x2").between(low - 1e-9, 1 + 1e-9).all()


def test_contradictory_constraints_on_factors_are_refused():
    with pytest.raises(InfeasibleError, match="x1 . x2 >= 3"):
        minimize(bowl, [0, 0], bounds=[(0, 1)] * 2, subject_to="x1 + x2 >= 3", budget=50)


@pytest.mark.parametrize("number", ["3.14", "4.22"])
def test_without_noise_the_published_optimum_is_found(number):
    problem = angun(number, noise=0)
    result = problem.solve(budget=1000, rng=0)
    np.testing.assert_allclose(result.x, problem.optimum, atol=1e-4)
    assert (result.slacks["value"] >= 0).all()
    assert result.nfev < 500
    assert result.kkt.verdict == "consistent"


def test_noisy_constraints_end_feasible_and_near_the_optimum():
    problem = angun("3.14")
    ends = [problem.solve(budget=200, rng=seed).x for seed in range(12)]
    assert sum(map(problem.feasible, ends)) >= 10
    assert np.median([abs(problem.gap(x)) for x in ends]) < 0.01 * problem.optimal_value


def test_a_smaller_alpha_keeps_further_inside():
    problem = angun("4.22")

    def load(alpha):
        results = (problem.solve(budget=150, rng=i, method=Auto(alpha=alpha)) for i in range(3))
        return np.mean([problem.means(result.x)["f2"] for result in results])

    assert load(1e-6) < load(0.4) - 0.1


@pytest.mark.parametrize("crn", [False, True])
def test_the_kkt_test_uses_fresh_runs_and_finds_the_multiplier(crn):
    result = angun("4.22").solve(budget=400, start=[-3, 4], crn=crn, rng=2)
    assert isinstance(result.surface, MultiSurface)
    assert "f2 <= 9" in result.kkt.active
    error = result.kkt.multiplier_se["f2 <= 9"]
    assert result.kkt.multipliers["f2 <= 9"] == pytest.approx(2.15853, abs=3 * error)
    assert "search.kkt_reused_runs" not in codes(result)


def test_a_kkt_test_on_reused_runs_says_so():
    result = angun("3.14").solve(budget=40, rng=0)
    assert "search.kkt_reused_runs" in codes(result)


def test_maximizing_under_a_constraint_on_responses_and_factors():
    def simulate(x, rng):
        return {"output": x.sum() + 0.05 * rng.normal(), "heat": x @ x + 0.05 * rng.normal()}

    limits = {"objective": "output", "subject_to": "heat - 2*x1 <= 1"}
    result = maximize(simulate, [0, 0], budget=400, rng=0, **limits)
    np.testing.assert_allclose(result.x, [2, 1], atol=0.1)


def test_an_impossible_constraint_is_broken_least_and_reported():
    def simulate(x, rng):
        return {"cost": x.sum(), "load": 5 + bowl(x, rng)}

    result = minimize(simulate, [4, 4], objective="cost", subject_to="load <= 4", budget=300, rng=0)
    np.testing.assert_allclose(result.x, 1, atol=0.2)
    assert result.kkt.verdict == "infeasible"
    assert "search.constraint_broken" in codes(result)


def test_a_constraint_on_a_constant_response_is_left_out_of_the_test():
    def simulate(x, rng):
        return {"cost": bowl(x, rng), "wait time": x[0] + 0.1 * rng.normal(), "failures": 0}

    limits = {"objective": "cost", "subject_to": ["2 <= `wait time` <= 9", "failures <= 1"]}
    result = minimize(simulate, [4, 4], budget=300, rng=0, **limits)
    assert list(result.surface) == ["cost", "wait time"]
    assert len(result.kkt.active) == 1


def test_a_band_narrower_than_the_margins_is_followed_to_its_best_point():
    def simulate(x, rng):
        return {"cost": bowl(x - 2, rng), "area": x[0] * x[1] + 0.3 * rng.normal()}

    limits = {"objective": "cost", "subject_to": "3.99 <= area <= 4.01", "bounds": [(0, 6)] * 2}
    result = minimize(simulate, [1, 5], budget=400, rng=0, **limits)
    np.testing.assert_allclose(result.x, 2, atol=0.15)
