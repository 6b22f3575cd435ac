import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from rsmstats.errors import InfeasibleError, NotEstimableError, RSMError
from rsmstats.models import fit, fit_multi
from rsmstats.problems import angun
from rsmstats.search import GRSM, Study, grsm_step, maximize, minimize
from rsmstats.search._methods._grsm._line_search import (
    Iterate,
    median_lower_limit,
    sampled_ratios,
    t_tests,
)
from tests.notes import codes, only

GOAL = {"minimize": "f0", "subject_to": ["f1 <= 4", "f2 <= 9"]}
BOUNDS = {"d1": (0, 3), "d2": (-2, 1)}


@pytest.fixture(scope="module")
def runs():
    corners = [(a, b) for a in (2.4, 2.7) for b in (-1.1, -0.8)]
    return pd.DataFrame([{"d1": a, "d2": b, **angun().means([a, b])} for a, b in corners])


@pytest.fixture(scope="module")
def fits(runs):
    return fit_multi("f0 + f1 + f2 ~ FO(d1, d2)", runs)


def linear_problem(fits, x):
    """The objective's gradient, and the normals and slacks of all six constraints."""
    slopes = {name: surface.natural_params.to_numpy()[1:] for name, surface in fits.items()}
    normals = np.vstack([-slopes["f1"], -slopes["f2"], np.eye(2), -np.eye(2)])
    predicted = fits.predict(x).iloc[0]
    return slopes["f0"], normals, np.r_[[4, 9] - predicted.to_numpy()[1:], x - [0, -2], [3, 1] - x]


def test_direction_minimizes_over_the_ellipsoid_and_step_solves_the_linear_program(fits):
    advice = grsm_step(fits, **GOAL, bounds=BOUNDS)
    assert advice.start.tolist() == [2.4, -0.8]
    gradient, normals, slacks = linear_problem(fits, advice.start.to_numpy())
    angles = np.linspace(0, 2 * np.pi, 100_001)
    rays = np.column_stack([np.cos(angles), np.sin(angles)])
    best = rays[(rays @ gradient / np.linalg.norm(rays @ normals.T / slacks, axis=1)).argmin()]
    direction = advice.direction.to_numpy()
    assert direction / np.linalg.norm(direction) == pytest.approx(best, abs=1e-4)
    longest = optimize.linprog([-1], -(normals @ direction)[:, None], slacks).x[0]
    assert advice.step == pytest.approx(0.8 * longest)
    assert advice.point.to_numpy() == pytest.approx(advice.start + advice.step * direction)
    assert advice.value == pytest.approx(fits.predict(advice.point).f0.iloc[0])
    assert advice.limited_by == (advice.slacks.point / advice.slacks.start).idxmin()
    assert advice.limited_by in repr(pickle.loads(pickle.dumps(advice)))


def test_advice_ignores_units_coding_order_and_signs(runs, fits):
    other = runs.assign(d1=1000 * runs.d1 + 7, f0=-runs.f0, f1=-runs.f1).iloc[::-1]
    refit = fit_multi("f2 + f1 + f0 ~ FO(d2, d1)", other, coding={"d2": (-9, 4)})
    bounds = BOUNDS | {"d1": (7, 3007)}
    point = grsm_step(refit, maximize="f0", subject_to=["f1 >= -4", "f2 <= 9"], bounds=bounds).point
    expected = grsm_step(fits, **GOAL, bounds=BOUNDS).point
    assert [(point.d1 - 7) / 1000, point.d2] == pytest.approx(expected.tolist())


def test_advice_without_bounds(fits):
    advice = grsm_step(fits, **GOAL, reach=1000)
    gradient, normals, slacks = linear_problem(fits, advice.start.to_numpy())
    scaled = normals[:2] / slacks[:2, None]
    expected = -np.linalg.solve(scaled.T @ scaled, gradient)
    assert advice.direction.to_numpy() == pytest.approx(0.15 * expected / np.linalg.norm(expected))
    # With fewer constraints than factors, the published matrix is singular.
    advice = grsm_step(fits, minimize="f0", subject_to="f2 <= 9", reach=5)
    assert advice.limited_by is None
    assert (advice.point - advice.start).abs().max() == pytest.approx(0.8 * 5 * 0.15)


def test_advice_holds_a_factor_and_takes_a_saturated_fit(runs, fits):
    advice = grsm_step(fits, **GOAL, bounds=BOUNDS, hold={"d2": -1.0})
    assert advice.point.d2 == -1
    assert advice.point.d1 < 2.4
    advice = grsm_step(fit("f0 ~ FO(d1, d2)", runs[:3]), minimize="f0", bounds=BOUNDS)
    assert "grsm.slope_untested" in codes(advice)


def test_advice_warns_of_a_slope_that_may_be_noise(runs):
    surface = fit("f0 ~ FO(d1, d2)", runs.assign(f0=[1.0, 3.1, 3, 1.5]))
    caution = grsm_step(surface, minimize="f0").summary().cautions[0]
    assert f"p = {surface.results.f_pvalue:#.2g}" in caution
    surface = fit("f0 ~ FO(d1, d2)", runs.assign(f0=[1.0, 3.01, 3, 5]))
    assert "grsm.flat" not in codes(grsm_step(surface, minimize="f0"))


def test_advice_refuses_what_it_cannot_do(runs, fits):
    with pytest.raises(InfeasibleError, match="Every run.*f2 <= 1"):
        grsm_step(fits, minimize="f0", subject_to="f2 <= 1")
    with pytest.raises(InfeasibleError, match="The start.*d1 <= 3"):
        grsm_step(fits, [3, -1], **GOAL, bounds=BOUNDS)
    with pytest.raises(RSMError, match="cannot keep"):
        grsm_step(fits, minimize="f0", subject_to="f1 == 1")
    with pytest.raises(RSMError, match="exactly one"):
        grsm_step(fits)
    with pytest.raises(NotEstimableError, match="no slope"):
        grsm_step(fit("f0 ~ FO(d1, d2)", runs.assign(f0=[1.0, 2, 2, 1])), minimize="f0")


def test_search_takes_the_advised_step_then_bisects():
    def simulate(x, rng):
        return {"f0": 30 + 5 * x[0] - x[1], "f1": 5 - 2 * x[0] - x[1], "f2": 3 + x[0] + 4 * x[1]}

    options = {"bounds": BOUNDS, "objective": "f0", "subject_to": GOAL["subject_to"]}
    history = minimize(
        simulate, {"d1": 2.55, "d2": -0.95}, budget=20, method="grsm", **options
    ).history
    path = grsm_step(
        fit_multi("f0 + f1 + f2 ~ FO(d1, d2)", history[:4]), **GOAL, bounds=BOUNDS
    ).path
    end, start = path[["d1", "d2"]].to_numpy()[[0, -1]]
    expected = start + np.outer([1, 0.5, 0.75], end - start)
    assert history[["d1", "d2"]].to_numpy()[4:7] == pytest.approx(expected)


def test_seeds_are_reused_until_a_line_search_fails():
    def simulate(x, rng):
        return {"y": 1 + (x[0] - 1) ** 2 + x[1] ** 2, "draw": rng.random()}

    options = {"objective": "y", "final_replications": 0, "rng": 1}
    result = minimize(simulate, [5, 5], budget=200, method="grsm", **options)
    draws = result.history.draw
    common = draws[result.history.y[:4].idxmin()]
    assert draws[:4].nunique() == 4
    assert set(draws[4:7]) == {common}
    assert set(draws[7:10]) == set(draws[:4]) - {common}
    assert not set(draws[-7:]) & set(draws[:4])
    assert only(result, "search.line_searches_failed").values["failures"] == 2


def test_lower_limit_of_the_median_has_its_confidence():
    assert median_lower_limit(np.arange(1000.0, 0, -1), 0.2) == 487
    samples = np.random.default_rng(1).standard_cauchy((400, 3000))
    assert (median_lower_limit(samples, 0.2) > 0).mean() == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("alpha", [0.2, 0.01])
def test_the_median_test_passes_half_of_the_candidates_on_its_boundary(alpha):
    rng, sd, passed = np.random.default_rng(1), np.ones(1), []
    for _ in range(300):
        old, new = (Iterate(None, rng.normal(mean, 1, (1, 1))) for mean in (100, 97.5))
        gains, _ = sampled_ratios(old, new, sd, 1000, rng)
        passed.append(median_lower_limit(gains, alpha) > 0.025)
    assert np.mean(passed) == pytest.approx(0.48, abs=0.08)


def test_t_tests_match_scipy():
    rng = np.random.default_rng(1)
    old, new = (Iterate(None, rng.normal(mean, 1, (6, 2))) for mean in ([2, 3], [0, -1]))
    gain = stats.ttest_rel(old.runs[:, 0], new.runs[:, 0], alternative="greater").pvalue
    broken = stats.ttest_1samp(new.runs[:, 1], 0, alternative="less").pvalue
    assert t_tests(old, new, 1.01 * gain, 0.99 * broken, strict=False) == (True, True)
    assert t_tests(old, new, 0.99 * gain, 1.01 * broken, strict=False) == (False, False)
    assert not t_tests(old, new, 0.2, 0.99 * broken, strict=True)[1]
    assert t_tests(new, old, 0.2, 0.01, strict=True) == (False, True)


@pytest.mark.parametrize(("test", "budget"), [("median", 20), ("t-strict", 120)])
def test_thesis_problem_ends_near_the_optimum_and_feasible(test, budget):
    problem = angun()
    ends = [problem.solve(budget=budget, method=GRSM(test=test), rng=seed).x for seed in range(20)]
    assert np.median([problem.gap(x) for x in ends]) < 0.15 * problem.optimal_value
    assert sum(map(problem.feasible, ends)) >= 17


def test_published_t_tests_warn_that_they_are_lenient():
    result = angun().solve(budget=100, method=GRSM(test="t"), rng=1)
    assert "grsm.lenient_test" in codes(result)


def test_deterministic_variant_converges():
    problem = angun(noise=0)
    result = problem.solve(budget=300, method=GRSM(test="deterministic", improvement=0))
    assert result.x == pytest.approx([1.24113, 0.51587], abs=1e-3)
    assert problem.feasible(result.x)


def test_gains_that_are_small_beside_the_objective_are_pointed_out():
    result = maximize(
        lambda x, rng: 1e4 + x[0], [1], bounds=[(0, 9)], budget=50, method="grsm", rng=1
    )
    assert "grsm.small_gain_refused" in codes(result)


def test_kkt_rule_stops_at_an_optimum():
    problem = angun(noise=0.3)
    results = [problem.solve(budget=600, method=GRSM(kkt=True), rng=seed) for seed in range(5)]
    assert sum(result.message.code == "search.kkt_consistent" for result in results) >= 3
    for result in results:
        assert abs(problem.gap(result.x)) < 0.01 * problem.optimal_value
        assert result.kkt.point.to_numpy() == pytest.approx(result.x)
        assert result.surface.responses == ("f0", "f1", "f2")
        doubted = "grsm.kkt_rejected" in codes(result)
        assert doubted == (result.kkt.verdict != "consistent")


@pytest.mark.parametrize("method", ["wald", "bootstrap"])
def test_kkt_rule_takes_each_test_and_runs_the_point_first(method):
    options = {"budget": 600, "method": GRSM(kkt=True, kkt_method=method), "rng": 1}
    result, again = (angun(noise=0.3).solve(**options) for _ in range(2))
    assert (result.kkt.method, result.kkt.pvalue) == (method, again.kkt.pvalue)
    own = only(result.kkt, "kkt.own_replicates").values["runs"]
    assert (result.kkt.point == result.surface.data[["d1", "d2"]][:own]).all(axis=None)


def test_a_point_that_its_own_runs_show_infeasible_gets_no_design():
    """The limit fails from the first replicated batch on, as if the earlier runs had been lucky."""
    options = {"bounds": [(-1, 1)] * 2, "minimize": "y", "subject_to": "c <= 1", "rng": 1}
    study = Study([0, 0], budget=99, method=GRSM(kkt=True, patience=1), **options)
    rng, sizes = np.random.default_rng(0), []
    while not study.done:
        runs = study.ask()
        sizes.append(len(runs))
        noise = rng.normal(0, 0.01, (2, len(runs)))
        study.tell(runs.assign(y=100 + noise[0], c=2 * (6 in sizes) + noise[1]))
    assert sizes[sizes.index(6) :] == [6, 4]  # the point's replicates, then only the final runs
    assert only(study.result(), "grsm.kkt_rejected").values["verdict"] == "infeasible"


def test_kkt_rule_goes_on_where_the_heuristic_gives_up():
    def simulate(x, rng):
        return 1000 + np.sum((x - 2) ** 2) + rng.normal(0, 0.05)

    options = {"bounds": [(0, 10)] * 2, "budget": 400, "rng": 1}
    assert minimize(simulate, [5, 4], method="grsm", **options).x[0] > 4
    result = minimize(simulate, [5, 4], method=GRSM(kkt=True), **options)
    assert result.x == pytest.approx([2, 2], abs=0.2)


@pytest.mark.parametrize("start", [(0.1, 0.1), (0, 0), (0.9, 0.1), (0, 0.98)])
def test_no_run_breaks_a_limit_on_the_factors(start):
    result = minimize(
        lambda x, rng: np.sum((x - 1) ** 2) + rng.normal(0, 0.001),
        start,
        bounds=[(0, 1)] * 2,
        subject_to="x1 + x2 <= 1",
        budget=150,
        method=GRSM(kkt=True),
        rng=1,
    )
    assert (result.history.x1 + result.history.x2).max() <= 1
    assert result.x == pytest.approx([0.5, 0.5], abs=0.15)


def test_infeasible_starts_say_why():
    with pytest.raises(RSMError, match=r"breaks 'd1 \+ d2 <= 0'"):
        angun().solve(budget=20, method="grsm", subject_to="d1 + d2 <= 0")
    result = angun().solve(budget=20, start=[0.3, -1], method="grsm", rng=1)
    assert result.message.code == "search.no_feasible_point"
    assert "f1 <= 4" in only(result, "grsm.infeasible_start").values["limits"]


@pytest.mark.parametrize("curvature", [0, 1])
def test_kkt_rule_survives_constant_responses(curvature):
    def simulate(x, rng):
        return {"cost": curvature * (x @ x + rng.normal(0, 0.05)), "fill rate": 1.0}

    options = {"objective": "cost", "subject_to": "0.9 <= `fill rate` <= 2", "rng": 1}
    result = minimize(simulate, [3, 3], budget=900, method=GRSM(kkt=True), **options)
    assert ("search.kkt_consistent" if curvature else "grsm.kkt_untested") in codes(result)
