import numpy as np
import pytest

import rsmstats as rsm
from rsmstats.geometry._ridge import ball_optimum, sphere_optimum


@pytest.mark.parametrize("seed", range(40))
def test_sphere_and_ball_optima_beat_a_dense_search(seed):
    rng = np.random.default_rng(seed)
    k, radius = 1 + seed % 4, 10 ** rng.uniform(-1, 1)
    quadratic = rng.normal(size=(k, k))
    quadratic = (quadratic + quadratic.T - seed % 3 * 3 * np.eye(k)) * 10.0 ** (seed - 20)
    top = np.linalg.eigh(quadratic)[1][:, -1]
    linear = rng.normal(size=k) * 10.0 ** (seed - 20)
    linear -= top * (top @ linear) * [0, 1, 1 - 1e-9][seed // 4 % 3]  # the hard case, and near it
    sphere = rng.normal(size=(5000, k))
    sphere *= radius / np.linalg.norm(sphere, axis=1, keepdims=True)

    def value(x):
        return (x @ linear + np.sum(x @ quadratic * x, axis=-1)) / 10.0 ** (seed - 20)

    on = sphere_optimum(linear, quadratic, radius, maximize=True)
    within = ball_optimum(-linear, -quadratic, radius, maximize=False)
    assert np.linalg.norm(on) == pytest.approx(radius)
    assert np.linalg.norm(within) <= radius * (1 + 1e-12)
    assert value(on) >= value(sphere).max() - 1e-10
    assert value(within) >= max(value(on), value(sphere * rng.random((5000, 1))).max()) - 1e-10


def test_coding_goes_by_name():
    coding = rsm.Coding({"time": (80, 90), "temp": (170, 180)})
    assert coding.encode({"temp": 180, "time": 82.5}).iloc[0].to_dict() == {"time": -0.5, "temp": 1}
    assert coding.decode([[0, -1]]).iloc[0].tolist() == [85, 170]


@pytest.mark.parametrize("levels", [{"a": (1, 1)}, {"a": (0, np.nan)}, {"a": 3}, [(0, 1)]])
def test_faulty_ranges(levels):
    for build in (rsm.Coding, rsm.Region):
        with pytest.raises(rsm.RSMError, match="low"):
            build(levels)


def test_a_region_without_a_radius_is_the_whole_box():
    bounds, points = {"a": (0, 2), "b": (0, 10)}, [[2, 10], [1, 10], [2.1, 5]]
    assert rsm.Region(bounds).contains(points).tolist() == [True, True, False]
    assert rsm.Region(bounds, radius=1).contains(points).tolist() == [False, True, False]
