"""Importance, adjusted means and tolerance intervals, on simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import rsmstats as rsm
from rsmstats.stats._tolerance import tolerance_factor


def draw(rng, count):
    frame = pd.DataFrame(rng.uniform(1, 3, (count, 2)), columns=["a", "b"])
    return frame.assign(k=rng.choice(list("pqr"), count), m=rng.choice(list("uv"), count))


@pytest.fixture(scope="module")
def data():
    runs = draw(rng := np.random.default_rng(0), 60)
    mean = runs.a**2 + 3 * runs.b * (runs.k == "q") + (runs.m == "u") - runs.a * runs.b
    return runs.assign(y=1e4 + mean + rng.normal(0, 0.3, 60))


@pytest.mark.parametrize("terms", ["SO(a, b)*k + m", "np.log(a)*b + b*k + m"])
def test_importance_agrees_with_monte_carlo(data, terms):
    fit, rng = (
        rsm.fit(f"y ~ {terms}", data, coding=dict.fromkeys("ab", (1, 3))),
        np.random.default_rng(1),
    )
    one, other = draw(rng, 40_000), draw(rng, 40_000)
    base, found = fit.predict(one), fit.importance()
    assert sorted(found.index) == ["a", "b", "k", "m"]
    for name, (main, total) in found.iterrows():
        kept, moved = (
            fit.predict(x.assign(**{name: y[name]})) for x, y in [(other, one), (one, other)]
        )
        assert main == pytest.approx(np.corrcoef(base, kept)[0, 1], abs=0.02)
        assert total == pytest.approx(1 - np.corrcoef(base, moved)[0, 1], abs=0.02)


def test_importance_ignores_units_and_order(data):
    found = rsm.fit("y ~ SO(a, b)*k", data).importance()
    other = data.assign(a=7 - 1e3 * data.a, y=data.y * 1e-6).sample(frac=1, random_state=0)
    pd.testing.assert_frame_equal(
        rsm.fit("y ~ k*SO(b, a)", other).importance().loc[found.index], found
    )


def test_means_follow_what_is_held(data):
    fit = rsm.fit("y ~ SO(a, b)*k", data)
    point = rsm.optimize(fit, maximize="y", n_starts=1).point
    assert fit.means("k", hold=point)["mean"][point["k"]] == pytest.approx(
        fit.predict(point).item()
    )
    with pytest.raises(rsm.RSMError, match="categorical"):
        fit.means("a")


def test_two_levels_get_the_t_test(data):
    fit = rsm.fit("y ~ a*b + m", data)
    assert fit.pairwise("m")["pvalue"].item() == pytest.approx(fit.pvalues["m[T.v]"], rel=1e-5)


@pytest.mark.parametrize(("ratio", "df"), [(0.3, 7), (0.9, 3), (2.0, 30)])
def test_a_tolerance_interval_holds_its_confidence(ratio, df):
    rng, factor = np.random.default_rng(2), tolerance_factor(np.array(ratio), df, 0.99, 0.05)
    centre, half = rng.normal(0, ratio, 100_000), factor * np.sqrt(rng.chisquare(df, 100_000) / df)
    held = special.ndtr(centre + half) - special.ndtr(centre - half)
    assert np.mean(held >= 0.99) == pytest.approx(0.95, abs=0.003)


def test_tolerance_limits_follow_the_scale_and_the_weight(data):
    fit, point = rsm.fit("np.log(y) ~ a + b", data), {"a": 2, "b": 2}
    row = fit.intervals(point, content=0.9, weight=4, scale="response").iloc[0]
    sd, se = fit.sigma / 2, fit.intervals(point)["se"].to_numpy()
    half = sd * tolerance_factor(se / sd, fit.df_resid, 0.9, 0.05).item()
    assert np.log(row["ti_upper"] / row["ti_lower"]) == pytest.approx(2 * half)
    with pytest.raises(rsm.NotEstimableError, match="no tolerance interval"):
        rsm.fit("y ~ a", data, family="gamma").intervals(point, content=0.9)


def test_coefficients_side_by_side(data):
    fits = rsm.fit_multi(["y ~ a", "z ~ a + b"], data.assign(z=data.y**2))
    table = fits.coefficient_table()
    assert table["z", "pvalue"].tolist() == fits["z"].pvalues.tolist()
    assert table["y"].isna().all(axis=1).to_dict() == {"Intercept": False, "a": False, "b": True}


def test_importance_warns_of_a_level_that_goes_with_a_factor(data):
    fit = rsm.fit("y ~ a + b + m", data.assign(m=np.where(data.a > 2, "u", "v")))
    with pytest.warns(rsm.RSMWarning, match="a and m have a correlation of 0.8"):
        fit.importance()


def test_a_sampled_share_alone_never_exceeds_the_total(data):
    shares = rsm.fit("y ~ np.log(a) + b + k", data).importance()
    assert (shares["main"] <= shares["total"]).all()
