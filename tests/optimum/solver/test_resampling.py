import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.errors import RSMWarning
from rsmstats.optimum import optimize
from tests.notes import codes
from tests.optimum.published import CHEMICAL_LIMITS, chemical_fits


def test_each_resample_finds_its_global_optimum():
    fits = chemical_fits()
    best = optimize(fits, maximize="yield", subject_to=CHEMICAL_LIMITS, n_resamples=60, rng=4)
    resampled = rsm.bootstrap(fits, n_resamples=60, rng=4)
    draws = pd.DataFrame(resampled._stretched(0.05), columns=fits.params.index)
    grid = np.mgrid[77:93:161j, 167:183:161j].reshape(2, -1).T
    grid = grid[fits.region.contains(grid)]
    y, viscosity, weight = (
        fits[name]._spec.matrix(grid) @ draws[name].to_numpy().T for name in fits
    )
    dense = np.where((np.abs(viscosity - 65) <= 3) & (weight <= 3400), y, -np.inf).max(axis=0)
    gain = best._draws["yield"].to_numpy() - dense
    assert gain.min() > -1e-6
    assert gain.max() < 0.1
    # The two local optima are nearly tied, so the intervals must span both.
    assert best.bootstrap.loc["temp", "ci_lower"] < 171.8
    assert best.bootstrap.loc["temp", "ci_upper"] > 177.5
    assert "with seed 4" in str(best)


def test_intervals_at_a_corner_are_the_t_intervals():
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"x": np.tile([0.0, 1.0], 6)})
    fit = rsm.fit("y ~ x", data.assign(y=10 * data.x + rng.normal(size=12)))
    best = optimize(fit, maximize="y", n_resamples=500, alpha=0.2, rng=1)
    assert best.bootstrap.loc["x"].tolist() == [1, 1, 1]
    columns, se = ["ci_lower", "ci_upper"], best.intervals.loc["y", "se"]
    expected = best.intervals.loc["y", columns].to_numpy()
    assert best.bootstrap.loc["y", columns].to_numpy() == pytest.approx(expected, abs=0.25 * se)


def test_a_seed_repeats_and_infeasible_resamples_are_counted():
    options = {"minimize": "time", "subject_to": "yield >= 80.2", "n_resamples": 20, "rng": 1}
    with pytest.warns(RSMWarning, match=r"No setting was feasible in \d+ of 20"):
        first, second = (optimize(chemical_fits(), **options) for _ in range(2))
    pd.testing.assert_frame_equal(first.bootstrap, second.bootstrap)
    assert "optimum.infeasible_resamples" in codes(first)
