"""What the driver promises, checked with each method that has a name."""

import pickle

import numpy as np
import pytest

from rsmstats.search import EconomicStop, Study, minimize
from rsmstats.search._driver._setup import METHODS
from tests.search.toys import Counted, assert_same, bowl, exact_bowl, interrupt

pytestmark = pytest.mark.parametrize("method", METHODS)
BOUNDS = [(-5, 5), (2, 7)]


@pytest.mark.parametrize("budget", [1, 2, 5, 13, 90])
def test_budget_and_bounds_hold_from_a_corner(method, budget):
    simulate = Counted()
    result = minimize(simulate, [5, 7], bounds=BOUNDS, budget=budget, method=method, rng=budget)
    assert simulate.calls == result.nfev <= budget
    points, (low, high) = result.history[result.factors], np.transpose(BOUNDS)
    assert ((points >= low) & (points <= high)).all(axis=None)
    assert result.message in pickle.loads(pickle.dumps(result)).summary().findings


def test_one_factor_without_noise(method):
    result = minimize(exact_bowl, [4], bounds=[(-5, 5)], budget=200, method=method, rng=1)
    assert result.fun < 0.5
    assert result.stderr == 0


@pytest.mark.parametrize("crn", [False, True])
def test_an_interrupted_search_resumes(method, crn, tmp_path):
    options = {"bounds": BOUNDS, "budget": 80, "method": method, "crn": crn, "rng": 1}
    expected = minimize(bowl, [4, 6], **options)
    broken = Counted(at=expected.nfev // 2, trouble=interrupt)
    with pytest.raises(KeyboardInterrupt):
        minimize(broken, [4, 6], journal=tmp_path / "j", **options)
    assert len(Study.resume(tmp_path / "j").history) == broken.at - 1
    assert_same(minimize(Counted(), [4, 6], journal=tmp_path / "j", **options), expected)


def test_the_economic_rule_applies(method):
    options = {"bounds": BOUNDS, "budget": 3000, "method": method, "rng": 1}
    result = minimize(bowl, [4, 6], stop=EconomicStop(cost=0.05), **options)
    assert len(result.losses) > 1
    assert result.nfev < 1000
    assert result.fun < exact_bowl(np.array([4, 6]), None) / 4
