"""The caution on searches that stop short, for the default method and under constraints."""

import numpy as np
import pytest

from rsmstats.search import GRSM, Auto, minimize
from rsmstats.search._stall import Journey, still_falling
from tests.notes import codes, only


def limited(x, rng):
    """The optimum is at (5, 5), on the limit."""
    cost = (x[0] - 8) ** 2 + (x[1] - 8) ** 2
    return {"cost": cost + rng.normal(0, 0.01), "load": x.sum() + rng.normal(0, 0.01)}


GOAL = {"objective": "cost", "subject_to": "load <= 10", "rng": 1}


@pytest.mark.parametrize("units", [(1, 1, 1, 1), (1e3, 1e-3, 1e4, 1e-5)])
@pytest.mark.parametrize(
    ("slopes", "excess", "stalled"),
    [([-1, -1], 0, False), ([-2, 0], 0, True), ([-1, -1], -5, True), ([1, 1], -5, False)],
)
def test_only_a_slope_that_the_limit_does_not_block_counts(slopes, excess, stalled, units):
    rng, scales, sizes = np.random.default_rng(0), np.array(units[:2]), np.array(units[2:])
    offsets = rng.normal(0, 0.1, (60, 2))
    outcomes = np.column_stack([offsets @ slopes, excess + offsets.sum(axis=1)])
    outcomes += rng.normal(0, 0.002, outcomes.shape)
    journey = Journey(3 * scales, np.ones(2, dtype=bool), np.array([6.0, 0]) * sizes)
    assert still_falling(offsets * scales, outcomes * sizes, journey) is stalled


def test_a_search_that_jams_on_a_constraint_says_so():
    jammed = minimize(limited, [8, 0], budget=100, method=GRSM(improvement=0.2), **GOAL)
    assert np.abs(jammed.x - 5).max() > 1.5
    assert only(jammed, "search.stalled").values["shown"]


@pytest.mark.parametrize("start", [[8, 0], [9, 9]])
def test_an_optimum_on_a_constraint_is_no_stall(start):
    found = minimize(limited, start, budget=150, **GOAL)
    assert found.x == pytest.approx([5, 5], abs=0.1)
    assert "search.stalled" not in codes(found)


def test_the_default_search_asks_for_more_runs_until_it_has_enough():
    def far(x, rng):
        return np.hypot(*(x - 5000)) + rng.normal(0, 0.01)

    short, long = (minimize(far, [0, 0], budget=n, method=Auto(step=1), rng=1) for n in (24, 300))
    assert (short.x.max() < 2500, np.abs(long.x - 5000).max() < 10) == (True, True)
    assert only(short, "search.stalled").values["default"]
    assert "search.stalled" not in codes(long)


def test_a_survey_says_when_its_runs_leave_much_open():
    def bowl(x, rng):
        return np.linspace(2, 6, 5) @ (x - 0.5) ** 2 + rng.normal()

    options = {"bounds": [(-1, 1)] * 5, "rng": 1}
    few, many = (minimize(bowl, [0] * 5, budget=n, **options) for n in (18, 80))
    assert not only(few, "search.stalled").values["shown"]
    assert "search.stalled" not in codes(many)


def test_noise_that_common_random_numbers_cancel_leaves_no_doubt():
    def shared(x, rng):
        return {name: value + rng.normal(0, 3) for name, value in limited(x, rng).items()}

    found = minimize(shared, [5.5, 3], budget=120, crn=True, **GOAL)
    assert abs(found.x[0] - found.x[1]) < 0.05
    assert "search.stalled" not in codes(found)


def test_blocks_uncover_a_slope_beneath_shared_noise():
    rng, streams = np.random.default_rng(0), np.arange(60) // 3
    offsets = rng.normal(0, 0.1, (60, 2))
    outcomes = rng.normal(0, 5, 20)[streams] + rng.normal(0, 0.01, 60) - offsets.sum(axis=1)
    given = offsets, outcomes[:, None], Journey(np.ones(2), np.ones(2, dtype=bool), np.array([2.0]))
    assert (still_falling(*given), still_falling(*given, streams)) == (None, True)


def test_box_wilson_at_an_exact_optimum_is_no_stall():
    best = np.array([0.22, -0.37, -0.73])
    options = {"bounds": [(-1, 1)] * 3, "budget": 120, "method": "rsm", "rng": 0}
    found = minimize(lambda x, rng: np.sum((x - best) ** 2), [0] * 3, **options)
    assert found.x == pytest.approx(best)
    assert "search.stalled" not in codes(found)
