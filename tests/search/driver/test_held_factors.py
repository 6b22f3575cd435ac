"""Equal bounds hold a factor, in every way of searching."""

import numpy as np
import pytest

from rsmstats.errors import InfeasibleError, RSMError
from rsmstats.search import Auto, Study, estimate_gradient, minimize
from rsmstats.search._driver._setup import METHODS
from tests.search.toys import assert_same, bowl

START, BOUNDS = {"a": 3, "held": 85, "b": -2}, {"a": (-5, 5), "held": (85, 85), "b": (-5, 5)}


def with_held(x, rng):
    assert x[1] == 85
    return bowl(x[[0, 2]], rng)


@pytest.mark.parametrize("method", METHODS)
def test_a_search_is_the_one_without_the_held_factor(method):
    options = {"budget": 80, "method": method, "rng": 1}
    held = minimize(with_held, START, bounds=BOUNDS, **options)
    plain = minimize(bowl, {"a": 3, "b": -2}, bounds=[(-5, 5)] * 2, **options)
    assert held.point["held"] == 85
    assert held.history.drop(columns="held").equals(plain.history)


def test_constraints_options_and_journals_may_name_a_held_factor(tmp_path):
    def simulate(x, rng):
        return {"y": with_held(x, rng), "load": x[0] + 0.01 * rng.normal()}

    options = {"bounds": BOUNDS, "objective": "y", "budget": 200, "journal": tmp_path / "j"}
    options |= {"subject_to": ["load + held <= 85", "b - held <= -84.5"], "rng": 1}
    result = minimize(simulate, START, method=Auto(step=[1, 0, 1]), **options)
    assert result.x == pytest.approx([0, 85, 0.5], abs=0.1)
    assert result.kkt.verdict == "consistent"
    assert_same(result, minimize(simulate, START, method=Auto(step=[1, 0, 1]), **options))


def test_a_study_and_a_gradient_hold_it_too():
    study = Study(START, bounds=BOUNDS, budget=30, rng=1)
    sheet = study.ask()
    study.tell(sheet.assign(y=np.hypot(sheet.a, sheet.b)))
    assert set(study.history["held"]) == {85}
    slopes = estimate_gradient(with_held, START, step={"a": 1, "b": 1}, bounds=BOUNDS, rng=1)
    assert slopes.gradient.to_dict() == pytest.approx({"a": 4, "b": -6}, abs=0.2)


def test_something_must_be_left_to_choose():
    with pytest.raises(RSMError, match="every factor fixed"):
        minimize(bowl, [1], bounds=[(1, 1)], budget=20)
    with pytest.raises(InfeasibleError, match="held <= 80"):
        minimize(with_held, START, bounds=BOUNDS, subject_to="held <= 80", budget=20)
