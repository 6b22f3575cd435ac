import numpy as np
import pytest
from scipy import stats

from rsmstats.errors import SimulationError
from rsmstats.problems import strong_scenario
from rsmstats.search import SPSA, Strong, maximize, minimize
from rsmstats.search._methods._strong import (
    bfgs_update,
    cauchy_step,
    observed_reduction,
)
from tests.notes import codes, only

FREE = np.full(3, -np.inf), np.full(3, np.inf)


def random_model(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 3))
    return rng.normal(size=3), root + root.T + 2 * np.eye(3)


@pytest.mark.parametrize("seed", range(8))
def test_cauchy_point_is_the_best_along_steepest_descent(seed):
    g, h = random_model(seed)
    step, predicted, guaranteed = cauchy_step(g, h, 0.7, *FREE)
    line = np.outer(np.linspace(0, 0.7, 20001), -g / np.linalg.norm(g))
    falls = -(line @ g + np.einsum("ni,ij,nj->n", line, h, line) / 2)
    assert step == pytest.approx(line[falls.argmax()], abs=1e-4)
    assert predicted == pytest.approx(falls.max(), rel=1e-6)
    size = np.linalg.norm(g)
    assert guaranteed == pytest.approx(size * min(size / np.linalg.norm(h, 2), 0.7) / 2)


def test_cauchy_path_slides_along_a_bound():
    low = np.array([-0.3, -np.inf, 0])
    step, *_ = cauchy_step(np.array([3.0, 4, 9]), np.zeros((3, 3)), 2, low, FREE[1])
    assert step == pytest.approx([-0.3, -0.4 - 1.5, 0])


def test_bfgs_meets_the_secant_equation_and_its_limits():
    step, change = np.array([1.0, 2, 0]), np.array([3.0, 1, 1])
    for start in (np.zeros((3, 3)), np.diag([1.0, 5, 2])):
        updated = bfgs_update(start, step, change, 1e9)
        assert updated @ step == pytest.approx(change)
        assert np.linalg.eigvalsh(updated).min() > 0
    assert np.linalg.norm(bfgs_update(np.eye(3), step, change, 0.5), 2) == pytest.approx(0.5)
    assert (bfgs_update(np.eye(3), step, -change, 1e9) == np.eye(3)).all()


@pytest.mark.parametrize("paired", [False, True])
def test_sufficient_reduction_matches_scipy(paired):
    rng = np.random.default_rng(1)
    old, new = rng.normal(3, 2, 9), rng.normal(0, 0.5, 4)
    if paired:
        pvalue = stats.ttest_rel(old[:4], new + 0.4, alternative="greater").pvalue
    else:
        pvalue = stats.ttest_ind(old, new + 0.4, equal_var=False, alternative="greater").pvalue
    reduction = observed_reduction(old, new, paired=paired)
    assert reduction.exceeds(0.4, 1.001 * pvalue)
    assert not reduction.exceeds(0.4, 0.999 * pvalue)


def test_first_stage_takes_growing_steps_down_a_plane():
    result = minimize(lambda x, rng: 3 * x[0] + 4 * x[1], [0, 0], budget=60, method="strong")
    points = result.path[["x1", "x2"]].drop_duplicates().to_numpy()
    expected = np.outer(2 * 1.11 ** np.arange(4), [-0.6, -0.8])
    assert np.diff(points, axis=0)[:4] == pytest.approx(expected)


def test_second_stage_uses_twice_the_coefficient_of_the_square():
    result = minimize(lambda x, rng: 5 * (x[0] - 0.3) ** 2, [0], budget=18, method=Strong(radius=1))
    assert result.x == pytest.approx([0.3])


def test_inner_loop_shrinks_the_region_and_triples_the_runs():
    def simulate(x, rng):
        return (100.0 if x.any() else 0.0) + rng.normal()

    result = minimize(simulate, [0, 0], budget=500, method=Strong(radius=1), rng=1)
    counts = result.history.query("phase == 'search'").groupby(["x1", "x2"]).size()
    axial = counts.xs(0, level="x2").loc[lambda s: s.index > 0].iloc[::-1]
    assert axial.index[:3].tolist() == pytest.approx([1, 0.9, 0.81])
    assert axial.tolist()[:3] == [2, 6, 18]
    assert counts[0, 0] >= 27
    assert "search.no_step_accepted" in codes(result)


def test_converges_without_noise():
    result = minimize(
        lambda x, rng: np.sum(np.exp(x) - 2 * x), [3, -2], budget=3000, method="strong"
    )
    assert result.x == pytest.approx([np.log(2)] * 2, abs=1e-5)
    assert result.message.code == "search.no_better_step"


@pytest.mark.parametrize("bounds", [None, [(-5, 30), (-200, 200)] * 5])
def test_own_gradients_need_no_designs(bounds):
    def simulate(x, rng):
        return -np.sum((x - 1) ** 2) + rng.normal(0, 0.01), -2 * (x - 1) + rng.normal(0, 0.01, 10)

    method = Strong(gradients=True, scale=None if bounds is None else [1, 2] * 5)
    result = maximize(simulate, [6] * 10, bounds=bounds, budget=200, method=method, rng=1)
    assert result.x == pytest.approx([1] * 10, abs=0.1)


def test_own_gradients_end_at_a_corner():
    def simulate(x, rng):
        return x.sum() + rng.normal(0, 0.01), np.ones(2)

    options = {"bounds": [(0, 1)] * 2, "budget": 300, "method": Strong(gradients=True), "rng": 1}
    assert minimize(simulate, [0.5, 0.7], **options).x.tolist() == [0, 0]
    with pytest.raises(SimulationError, match="no gradient"):
        minimize(lambda x, rng: x.sum(), [0.5, 0.7], **options)


def test_reproduces_the_papers_scenario_9():
    # Table 3 of Chang, Hong and Wan (2013) gives 3.09e-6, with almost no spread.
    problem = strong_scenario(9)
    result = problem.solve(budget=4000, method="strong", rng=0)
    assert problem.gap(result.x) / problem.gap(problem.start) == pytest.approx(3.09e-6, rel=0.01)


@pytest.mark.parametrize("seed", range(3, 6))
def test_a_stall_is_named_with_a_remedy_that_works(seed):
    problem = strong_scenario(22)
    stalled = problem.solve(budget=4000, method="strong", rng=seed)
    assert problem.gap(stalled.x) > 0.3 * problem.gap(problem.start)
    radius = only(stalled, "search.stalled").values["radius"]
    cured = problem.solve(budget=4000, method=Strong(radius=radius), rng=seed)
    assert problem.gap(cured.x) < 0.001 * problem.gap(problem.start)
    assert "search.stalled" not in codes(cured)


def test_short_steps_stall_any_method_but_a_bound_is_no_stall():
    def slope(x, rng):
        return x.sum() + rng.normal(0, 0.01)

    options = {"budget": 300, "method": SPSA(step=0.1), "rng": 1}
    assert only(minimize(slope, [0, 0], **options), "search.stalled").values["shown"]
    assert "search.stalled" not in codes(minimize(slope, [0, 0], bounds=[(-1, 1)] * 2, **options))


@pytest.mark.parametrize("level", [1.0, 50.0])
def test_rule_16_sets_the_sample_sizes(level):
    def simulate(x, rng):
        return level + 0.01 * x.sum() + rng.normal(0, 2)

    runs = minimize(
        simulate, [0, 0], budget=8000, method=Strong(n0="auto", nd="auto"), rng=2
    ).history
    pilot = runs["y"][:3]
    needed = int(np.ceil((2 * pilot.std() / pilot.mean()) ** 2))
    assert (needed > 3) == (level == 1)
    centre, first = max(needed, 3), runs.groupby(["x1", "x2"], sort=False).ngroup()
    assert first[: centre + max(needed, 2) + 1].tolist() == [0] * centre + [1] * max(needed, 2) + [
        2
    ]
