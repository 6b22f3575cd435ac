"""The default search as a user meets it, without constraints on responses."""

import pickle

import numpy as np
import pytest

from rsmstats.errors import RSMError
from rsmstats.models import Surface
from rsmstats.search import Auto, maximize, minimize
from tests.notes import codes, only
from tests.search.toys import bowl, exact_bowl, noise


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def median_end(gap, simulate, start, searches=3, **options):
    return np.median([gap(minimize(simulate, start, rng=i, **options).x) for i in range(searches)])


def squared_miss(x):
    return exact_bowl(x, None)


@pytest.mark.parametrize("k", [1, 2, 6])
def test_constant_noise_is_beaten_by_distance(k):
    # Comparing single runs cannot resolve gaps much below the standard deviation.
    def simulate(x, rng):
        return squared_miss(x) + 20 * rng.normal()

    assert median_end(squared_miss, simulate, [10] * k, budget=800) < 0.2


def test_noise_in_proportion_to_the_response_is_followed_down():
    def simulate(x, rng):
        return squared_miss(x) * (1 + 0.2 * rng.normal())

    assert median_end(squared_miss, simulate, [10] * 4, budget=1000) < 1e-6


def test_without_noise_it_converges_and_stops():
    result = minimize(lambda x, rng: rosenbrock(x) + 7, [-1.2, 1], budget=5000, rng=0)
    np.testing.assert_allclose(result.x, 1, atol=1e-4)
    assert result.nfev < 800
    assert result.message.code == "search.converged"
    np.testing.assert_allclose(result.surface.canonical().point, 1, atol=1e-2)


def test_a_slanted_kink_does_not_stall_it():
    def kinked(x, rng=None):
        return 10 * abs(x[0] - x[1]) + abs(x[0] + x[1] - 2) + 3 * abs(x[2] - x[0])

    assert median_end(kinked, kinked, [8, -3, 5], budget=900) < 1e-3


def test_steps_and_cliffs_do_not_stall_it():
    def simulate(x, rng):
        return 1e300 if x[0] < 0.5 else squared_miss(np.round(x, 1))

    assert median_end(squared_miss, simulate, [6, 9], budget=500) < 0.05


def test_scales_that_the_start_does_not_reveal():
    units = np.array([1e-4, 1, 1e2])

    def gap(x):
        return squared_miss(x / units)

    assert median_end(gap, lambda x, rng: bowl(x / units, rng), [0, 0, 0], budget=900) < 0.01


@pytest.mark.parametrize("seed", range(3))
def test_units_of_factors_and_response_do_not_matter(seed):
    # Powers of two leave the rounding alone.
    units, start = 2.0 ** np.array([-20, 12]), np.array([4.0, -3.0])
    plain = minimize(bowl, start, budget=150, rng=seed)
    scaled = minimize(
        lambda x, rng: 2**-30 * bowl(x / units, rng), start * units, budget=150, rng=seed
    )
    np.testing.assert_allclose(scaled.x / units, plain.x, rtol=1e-6)


def test_maximizing_mirrors_minimizing():
    low = minimize(bowl, [4, 4], budget=150, rng=3)
    high = maximize(lambda x, rng: -bowl(x, rng), [4, 4], budget=150, rng=3)
    np.testing.assert_array_equal(high.x, low.x)
    assert high.surface.canonical().kind == "maximum"


def test_thirty_factors():
    assert squared_miss(minimize(bowl, [5] * 30, budget=500, rng=0).x) < 0.5


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("k", [1, 3, 12])
def test_tiny_budgets_never_lose_ground(k, crn):
    for budget in (1, 3, 6, 8, 11, 16, 25):
        result = minimize(bowl, [5] * k, budget=budget, crn=crn, rng=budget)
        assert result.nfev <= budget
        if budget < 6:
            assert result.message.code == "search.budget_too_small"
        else:
            assert squared_miss(result.x) <= 16 * k
    assert squared_miss(result.x) < 0.7 * 16 * k
    assert str(result)


NO_CLEAR_GAIN = {"search.start_kept", "search.no_gain", "search.doubtful_gain"}


def cautions(result):
    return set(codes(result.summary().cautions))


def test_pure_noise_is_seldom_passed_off_as_a_gain():
    results = [minimize(noise, [2, 3], budget=150, rng=seed) for seed in range(12)]
    assert sum(bool(NO_CLEAR_GAIN & cautions(result)) for result in results) >= 8


@pytest.mark.filterwarnings("ignore:The journal")
@pytest.mark.parametrize("bounds", [None, [(-9, 9)] * 2])
def test_after_a_raised_budget_the_gain_is_still_that_on_the_users_start(bounds, tmp_path):
    def doubted(simulate, seed):
        options = {
            "bounds": bounds,
            "rng": seed,
            "journal": tmp_path / f"{simulate.__name__}{seed}",
        }
        minimize(simulate, [5, 5], budget=30, **options)
        return bool(NO_CLEAR_GAIN & cautions(minimize(simulate, [5, 5], budget=50, **options)))

    assert not doubted(bowl, 0)
    assert sum(doubted(noise, seed) for seed in range(4)) >= 3


def test_a_constant_response_keeps_the_start_and_stops():
    result = minimize(lambda x, rng: 3.0, [2, 3], budget=2000, rng=0)
    assert result.x.tolist() == [2, 3]
    assert result.message.code == "search.constant"
    assert result.nfev < 400
    assert result.surface is None


def test_responses_too_large_to_square_are_reported():
    result = minimize(lambda x, rng: 1e100 * bowl(x, rng), [5, 5], budget=60, rng=0)
    assert "search.huge_responses" in codes(result)


def test_an_objective_without_a_minimum_is_reported():
    result = minimize(lambda x, rng: x.sum(), [2, 3], budget=2000, rng=0)
    assert "search.unbounded" in codes(result)


def test_a_factor_without_effect_is_named():
    result = minimize(lambda x, rng: bowl(x[:1], rng), {"a": 3, "b": 3}, budget=600, rng=0)
    assert result.point["a"] == pytest.approx(1, abs=0.05)
    assert only(result, "search.flat_factors").values["factors"] == ("b",)


def test_without_noise_the_answer_is_the_best_run():
    result = minimize(lambda x, rng: rosenbrock(x), [-1.2, 1], budget=30, rng=0)
    assert result.fun == result.history["y"].min()


def test_a_success_rate_is_improved_from_single_trials():
    def failure_rate(x):
        return 1 - 0.8 * np.exp(-(x @ x) / 4)

    def simulate(x, rng):
        return float(rng.random() < failure_rate(x))

    assert median_end(failure_rate, simulate, [1.5, 1.5], budget=1000) < 0.23


def test_a_queue_that_overflows_near_the_optimum_seldom_traps_it():
    def cost(x):
        return 1 / max(x[0] - 1.5, 0.02) + 0.1 * x[0] ** 2

    def simulate(x, rng):
        return cost(x * (1 + 0.05 * rng.normal()))

    options = {"budget": 500, "bounds": [(0, None)], "crn": True}
    ends = [cost(minimize(simulate, [5], rng=i, **options).x) for i in range(12)]
    assert sum(end < 1.556 for end in ends) >= 8  # The optimum is 1.5527.


def test_common_random_numbers_cancel_shared_noise():
    def simulate(x, rng):
        return squared_miss(x) + 1000 * rng.normal()

    assert median_end(squared_miss, simulate, [5, 5], budget=200, crn=True) < 1e-6


@pytest.mark.parametrize("crn", [False, True])
def test_the_newsvendor_orders_the_critical_quantile(crn):
    def simulate(x, rng):
        return x[0] - 2 * min(x[0], rng.exponential())

    def miss(x):
        return abs(x[0] - np.log(2))

    assert median_end(miss, simulate, [0], budget=800, bounds=[(0, None)], crn=crn) < 0.12


@pytest.mark.parametrize("crn", [False, True])
def test_the_surface_describes_the_answer_and_pickles(crn):
    def simulate(x, rng):
        return {"unit cost": bowl(x, rng) + 0.1 * x[0] * rng.normal(), "other": 1.0}

    start = {"flow rate": 4, "replication": 3}
    result = minimize(simulate, start, objective="unit cost", budget=300, crn=crn, rng=1)
    surface = pickle.loads(pickle.dumps(result)).surface
    assert isinstance(surface, Surface)
    assert surface.region.contains(result.point).all()
    assert surface.predict(result.point).iloc[0] == pytest.approx(0, abs=0.06)
    if not crn:  # Under common random numbers the region is too narrow to show much curvature.
        np.testing.assert_allclose(surface.canonical().point, 1, atol=0.1)
    assert result.kkt is None


def test_too_few_runs_for_a_quadratic_give_a_plane():
    surface = minimize(bowl, [5] * 8, budget=40, rng=0).surface
    assert len(surface.params) == 9


def test_step_sets_the_first_design():
    method = Auto(step={"a": 0.01, "b": 3})
    runs = minimize(bowl, {"a": 5, "b": 5}, budget=30, method=method, rng=0).history.head(6)
    np.testing.assert_allclose((runs[["a", "b"]] - 5).abs().max(), [0.01, 3])


@pytest.mark.parametrize("options", [{"alpha": 0}, {"alpha": 0.7}, {"step": -1}, {"step": [1] * 3}])
def test_bad_options_are_named(options):
    with pytest.raises(RSMError, match=next(iter(options))):
        minimize(bowl, [5, 5], budget=30, method=Auto(**options))
