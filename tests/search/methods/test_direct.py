import numpy as np
import pytest

from rsmstats.errors import RSMError
from rsmstats.problems import five_item_inventory
from rsmstats.search import HookeJeeves, OneFactor, SuccessiveQuadratic, minimize
from tests.notes import codes
from tests.search.toys import bowl, exact_bowl

CLASSES = [OneFactor, HookeJeeves, SuccessiveQuadratic]


def visited(method, simulate, start, count):
    result = minimize(simulate, start, budget=count, final_replications=0, method=method)
    return result.history[result.factors].to_numpy().tolist()


def test_one_factor_sections_each_factor_in_turn():
    points = visited(OneFactor(step=1, replications=1), exact_bowl, [3, 0], 8)
    assert points == [[3, 0], [4, 0], [2, 0], [1, 0], [0, 0], [1, 1], [1, 2], [2, 1]]


def test_the_pattern_grows_with_each_success():
    method = HookeJeeves(step=1, replications=1)
    points = visited(method, exact_bowl, [-9, -9], 7)
    assert points == [[-9, -9], [-8, -9], [-8, -8], [-7, -7], [-6, -7], [-6, -6], [-4, -4]]


def test_one_approximation_solves_a_separable_quadratic():
    points = visited(SuccessiveQuadratic(step=2, replications=1), exact_bowl, [3.5, -0.3], 6)
    assert points[-1] == pytest.approx([1, 1])


@pytest.mark.parametrize("cls", CLASSES)
def test_without_noise_they_find_the_economic_lot_sizes(cls):
    problem = five_item_inventory(noise=0)
    result = problem.solve(budget=2000, method=cls(replications=1))
    assert result.x == pytest.approx([47.14, 50, 106.90, 163.30, 91.29], abs=0.03)
    assert result.message.code == "search.below_tolerance"
    assert not result.summary().cautions


@pytest.mark.parametrize("cls", CLASSES)
def test_they_follow_a_ridge_and_leave_a_summit(cls):
    def ridge(x, rng):
        return (x[0] - x[1]) ** 2 * 5 + (x[0] + x[1] - 2) ** 2

    method = cls(replications=1)
    assert minimize(ridge, [9, 4], budget=2000, method=method).x == pytest.approx([1, 1], abs=0.01)
    dome = minimize(lambda x, rng: -(x @ x), [0], bounds=[(-1, 1)], budget=200, method=method)
    assert dome.fun == -1


@pytest.mark.parametrize("cls", CLASSES)
def test_units_do_not_matter(cls):
    units, options = np.array([1024, 2.0**-20]), {"budget": 150, "method": cls(), "rng": 1}
    plain = minimize(bowl, [4, -3], **options)
    scaled = minimize(lambda x, rng: 64 * bowl(x / units, rng), units * [4, -3], **options)
    assert scaled.x / units == pytest.approx(plain.x)


@pytest.mark.parametrize("cls", CLASSES)
def test_common_random_numbers_cancel_additive_noise(cls):
    def loud(x, rng):
        return exact_bowl(x, rng) + 100 * rng.normal()

    options = {"budget": 2000, "method": cls(), "rng": 1}
    assert minimize(loud, [4, 4], crn=True, **options).x == pytest.approx([1, 1], abs=1e-3)
    assert "search.noise_shrinks_step" in codes(minimize(loud, [4, 4], **options))


@pytest.mark.parametrize(
    "options", [{"shrink": 1}, {"tolerance": 0}, {"replications": 0}, {"spare_points": -1}]
)
def test_bad_options(options):
    with pytest.raises(RSMError, match=next(iter(options))):
        SuccessiveQuadratic(**options)
