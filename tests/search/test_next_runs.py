"""The runs that a fitted model proposes."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.search import next_runs

DATA = rsm.load_example("chemical_process")


@pytest.fixture(scope="module")
def fits():
    return rsm.fit_multi("yield + viscosity ~ SO(time, temp)", DATA)


def slope_variance(points, at):
    """The summed variance of a quadratic's coded slopes at a point, per unit of noise."""
    a, b = ((np.asarray(points) - [85, 175]) / 5).T
    rows = np.column_stack([a**0, a, b, a * a, b * b, a * b])
    u, v = (np.asarray(at) - [85, 175]) / 5
    slopes = np.array([[0, 1, 0, 2 * u, 0, v], [0, 0, 1, 0, 2 * v, u]])
    return np.trace(slopes @ np.linalg.solve(rows.T @ rows, slopes.T))


def test_they_fix_the_optimum_better_than_repeats_or_random_runs(fits):
    fit, old = fits["yield"], DATA[["time", "temp"]].to_numpy()
    new, best = next_runs(fit, 6, maximize="yield"), rsm.optimize(fit, maximize="yield").point
    assert new.iloc[0].tolist() == pytest.approx(best.tolist())
    assert fit.region.contains(new).all()
    assert new.equals(next_runs(fit, 6, maximize="yield"))
    rng = np.random.default_rng(0)
    rivals = [np.tile(best, (6, 1)), *(old[rng.choice(len(old), 6)] for _ in range(50))]
    variances = [slope_variance(np.vstack([old, runs]), best) for runs in [new, *rivals]]
    assert variances[0] < np.quantile(variances[1:], 0.05)


def test_units_do_not_matter(fits):
    scaled = rsm.fit("y ~ SO(time, temp)", DATA.assign(time=DATA.time * 60, y=-DATA["yield"] / 9))
    expected = next_runs(fits["yield"], maximize="yield")
    assert np.allclose(next_runs(scaled, minimize="y") / [60, 1], expected, rtol=1e-5)


def test_bounds_holds_and_constraints_on_factors_are_kept(fits):
    limits = ["time + temp <= 258", "viscosity <= 66"]
    new = next_runs(fits, 8, maximize="yield", subject_to=limits, bounds={"time": (70, 100)})
    assert (new.time + new.temp <= 258 + 1e-6).all()
    assert new.time.between(70, 100).all()
    assert not new.time.between(DATA.time.min(), DATA.time.max()).all()
    for fixed in ({"hold": {"temp": 172}}, {"bounds": {"temp": (172, 172)}}):
        held = next_runs(fits, 4, maximize="yield", **fixed)
        assert set(held.temp) == {172}
        assert held.time.nunique() == len(held.drop_duplicates()) > 1


def test_a_doubtful_constraint_draws_runs_to_its_edge():
    rng, x = np.random.default_rng(0), np.repeat([0.0, 5, 10], 2)
    data = {"x": x, "gain": x + 0.01 * rng.normal(size=6), "load": x + rng.normal(size=6)}
    fits = rsm.fit_multi(["gain ~ FO(x)", "load ~ SO(x)"], data)
    new = next_runs(fits, 6, maximize="gain", subject_to="load <= 5")
    assert new.x.between(3, 7).sum() >= 3


def test_a_mixture_keeps_its_total():
    rng = np.random.default_rng(0)
    blends = pd.DataFrame(np.vstack([np.eye(3), rng.dirichlet([1] * 3, 9)]), columns=list("abc"))
    blends["y"] = 50 + 20 * blends.a * blends.b + 9 * blends.b * blends.c + rng.normal(size=12)
    new = next_runs(rsm.fit("y ~ 0 + FO(a, b, c) + TWI(a, b, c)", blends), 6, maximize="y")
    assert new.sum(axis=1).tolist() == pytest.approx([1] * 6)
    assert (new >= 0).all(axis=None)
    assert len(new.round(3).drop_duplicates()) > 2


def test_weighted_fits_and_categoricals_work():
    data = DATA.assign(w=np.resize([1, 2], len(DATA)), line=np.resize(["A", "B"], len(DATA)))
    fit = rsm.fit("yield ~ SO(time, temp) + line", data, weights="w")
    new = next_runs(fit, 3, maximize="yield", hold={"line": "B"})
    assert new["line"].tolist() == ["B"] * 3
    assert fit.region.contains(new).all()


def test_what_cannot_be_sharpened_is_refused(fits):
    with pytest.raises(RSMError, match="exactly one"):
        next_runs(fits)
    with pytest.raises(RSMError, match="runs must be"):
        next_runs(fits, 0, maximize="yield")
    with pytest.raises(RSMError, match="Give an interval"):
        next_runs(fits, maximize="yield", subject_to="viscosity == 65")
    for x in ([0, 1, 2], [0, 1, 2, 3]):
        with pytest.raises(NotEstimableError):
            next_runs(rsm.fit("y ~ SO(x)", {"x": x, "y": np.square(x)}), minimize="y")


def test_a_transformed_response_may_be_named_on_its_own_scale():
    fit = rsm.fit("np.log(y) ~ SO(time, temp)", DATA.rename(columns={"yield": "y"}))
    new = next_runs(fit, 3, maximize="y")
    assert new.iloc[0].tolist() == pytest.approx(rsm.optimize(fit, maximize="y").point.tolist())
    assert fit.region.contains(new).all()
    step = rsm.search.grsm_step(fit, {"time": 80, "temp": 170}, maximize="y", reach=1)
    assert step.value == pytest.approx(np.exp(fit.predict(step.point).item()))
