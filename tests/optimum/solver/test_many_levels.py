"""Passing over combinations of levels changes neither the optimum nor its runners-up."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.optimum._solver import _constrained_problem


@pytest.fixture(scope="module")
def fits():
    rng = np.random.default_rng(3)
    codes, x = rng.integers(6, size=(2, 150)), rng.uniform(-1, 1, 150)
    data = pd.DataFrame(
        {"x": x, "a": [f"a{i}" for i in codes[0]], "b": [f"b{i}" for i in codes[1]]}
    )
    for name, shape in {"y": x - x**2, "z": x}.items():
        effects = rng.normal(size=(3, 6))
        data[name] = shape + effects[0, codes[0]] + effects[1, codes[1]] + rng.normal(0, 0.1, 150)
        data[name] += 0.3 * x * effects[2, codes[0]] * (name == "z")
    return rsm.fit_multi(["y ~ SO(x) + a + b", "z ~ x*a + b"], data)


@pytest.mark.parametrize(("limit", "most"), [((), 11), ("z <= 0", 30), ("z == 0.5", 36)])
def test_as_if_every_combination_were_searched(fits, limit, most, monkeypatch):
    kept, contenders = [], _constrained_problem.contenders

    def solve(choose):
        monkeypatch.setattr(_constrained_problem, "contenders", choose)
        return rsm.optimize(fits, maximize="y", subject_to=limit, n_starts=2)

    best = solve(lambda *given: kept.extend(contenders(*given)) or kept)
    whole = solve(lambda _, fields, spaces: range(len(fields)))
    assert len(kept) <= most
    pd.testing.assert_series_equal(best.point, whole.point)
    pd.testing.assert_frame_equal(best.alternatives, whole.alternatives)
