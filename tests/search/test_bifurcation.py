import pickle

import numpy as np
import pytest

from rsmstats.errors import RSMError
from rsmstats.search import sequential_bifurcation
from tests.notes import codes, only
from tests.search.toys import Counted


def linear(effects, size, sd=0.0):
    slopes = np.zeros(size)
    slopes[np.array(list(effects), dtype=int) - 1] = list(effects.values())
    return lambda x, rng: 50 + slopes @ x + sd * rng.normal()


def test_three_factors_among_128_take_16_runs():
    # Cuts: both ends, 64, 96, then 80, 72, 68, 66, 67 and 112, 120, 116, 114, 113, 118, 119.
    simulate = linear({68: 3, 113: 9, 120: 5}, 128)
    found = sequential_bifurcation(simulate, [(0, 1)] * 128, threshold=1, replications=1)
    assert (found.important, found.undecided, found.nfev) == (["x113", "x120", "x68"], [], 16)
    assert found.effects["effect"].head(3).tolist() == [9, 5, 3]
    answer = only(pickle.loads(pickle.dumps(found)), "bifurcation.important").values
    assert (answer["count"], answer["total"]) == (3, 128)


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize("size", [1, 2, 7, 24])
def test_any_pattern_of_effects_is_recovered(size, mirror):
    effects = np.random.default_rng(size).choice([0, 4, 6], size)
    simulate = linear(dict(enumerate(effects, 1)), size, sd=50)
    options = {"threshold": 1, "replications": 2, "mirror": mirror, "crn": True, "rng": 1}
    found = sequential_bifurcation(simulate, [(0, 1)] * size, **options)
    expected = {f"x{i}": effect for i, effect in enumerate(effects, 1) if effect}
    assert found.effects.loc[found.important, "effect"].to_dict() == pytest.approx(expected)


def test_mirror_points_remove_interactions():
    def simulate(x, rng):
        return 2 * x[0] + 3 * x[2] + 1.5 * x[0] * x[2] + 0.75 * x[1] * x[3]

    def effects(mirror):
        options = {"threshold": 1, "replications": 1, "mirror": mirror}
        found = sequential_bifurcation(simulate, [(-1, 1)] * 4, **options)
        return found.effects.loc[found.important, "effect"].to_dict()

    assert effects(True) == {"x3": 6, "x1": 4} != effects(False)


def test_a_factor_at_the_threshold_has_the_stated_error_rates():
    options = {"threshold": 2, "alpha": 0.2, "replications": 3}
    verdicts = [
        sequential_bifurcation(linear({1: 2}, 1, 0.5), [(0, 1)], rng=seed, **options)
        .effects["verdict"]
        .item()
        for seed in range(200)
    ]
    for verdict in ("important", "unimportant"):
        assert verdicts.count(verdict) / 200 == pytest.approx(0.2, abs=0.075)


def test_a_wrong_direction_is_flagged_and_swapped_levels_mend_it():
    simulate, options = linear({1: 9, 2: -4}, 2), {"threshold": 1, "replications": 2}
    wrong = sequential_bifurcation(simulate, {"a": (0, 1), "b": (0, 1)}, **options)
    assert only(wrong, "bifurcation.wrong_sign").values["factors"] == ("b",)
    right = sequential_bifurcation(simulate, {"a": (0, 1), "b": (1, 0)}, **options)
    assert right.effects["effect"].to_dict() == {"a": 9, "b": 4}
    assert not right.summary().cautions


def test_a_short_budget_leaves_factors_undecided_and_can_be_raised(tmp_path):
    simulate = Counted(linear({3: 5}, 16))
    options = {"threshold": 1, "replications": 2, "journal": tmp_path / "j"}
    short = sequential_bifurcation(simulate, [(0, 1)] * 16, budget=9, **options)
    assert (short.important, short.undecided) == ([], ["x1", "x2", "x3", "x4"])
    assert "bifurcation.unresolved" in codes(short)
    full = sequential_bifurcation(simulate, [(0, 1)] * 16, **options)
    assert (full.important, full.nfev) == (["x3"], simulate.calls)


def test_nothing_important_takes_two_points():
    found = sequential_bifurcation(linear({}, 50, 0.1), [(0, 1)] * 50, threshold=1, rng=1)
    assert found.nfev == 10
    assert codes(found)[0] == "bifurcation.none_important"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"factors": 5}, "factors must"),
        ({"factors": {"a": (1, 1)}}, "'a' needs two different"),
        ({"threshold": 0}, "threshold"),
        ({"alpha": 0.7}, "alpha"),
        ({"budget": 3}, "at least 10"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(RSMError, match=words):
        sequential_bifurcation(linear({}, 1), **{"factors": [(0, 1)], "threshold": 1} | options)
