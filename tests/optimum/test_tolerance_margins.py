"""`content=`: margins that hold a share of all runs."""

import numpy as np
import pytest
from scipy import special, stats

import rsmstats as rsm
from rsmstats.stats._tolerance import one_sided_factor
from tests.notes import only
from tests.optimum.experiments import Truth


@pytest.fixture(scope="module")
def data():
    truth = Truth(20, "null", np.random.default_rng(4))
    return truth.data(u=4 * truth.x[:, 0], v=20 + 8 * truth.x[:, 0])


def solve(data, left="v", limits="v <= 24", **options):
    fits = rsm.fit_multi(f"u + {left} ~ FO(a, b, c)", data)
    return fits, rsm.optimize(fits, maximize="u", subject_to=limits, n_starts=1, **options)


def test_the_factor_matches_the_published_one_for_a_plain_sample():
    # Ten values, 99% of the population, 95% confidence: 3.981 in the usual tables.
    assert one_sided_factor(np.array([10**-0.5]), 9, 0.99, 0.05) == pytest.approx(3.981, abs=5e-4)


@pytest.mark.parametrize("df", [3, 30])
def test_factors_read_off_the_spline_hold_their_confidence(df):
    rng, ratios = np.random.default_rng(1), np.geomspace(0.1, 3, 100)
    factors = one_sided_factor(ratios, df, 0.99, 0.05)[::33, None]
    sd = np.sqrt(rng.chisquare(df, 100_000) / df)
    limits = rng.normal(size=100_000) * ratios[::33, None] + factors * sd
    assert np.mean(special.ndtr(limits) >= 0.99, axis=1) == pytest.approx(0.95, abs=0.003)


@pytest.mark.parametrize(
    ("left", "limits", "each"),
    [("v", "v <= 24", 0.99), ("v", "5 <= v <= 24", 0.995), ("np.log(v)", "v <= 24", 0.99)],
)
def test_the_pointwise_margin_is_the_noncentral_t_limit(data, left, limits, each):
    fits, best = solve(data, left, limits, content=0.99, pointwise=True)
    fit = fits[left]
    mean, se = fit.intervals(best.point)[["mean", "se"]].iloc[0]
    reach = se * stats.nct.ppf(0.95, fit.df_resid, special.ndtri(each) * fit.sigma / se)
    assert mean + reach == pytest.approx(24 if left == "v" else np.log(24), rel=1e-6)


def test_the_default_margin_is_wider_and_says_what_it_holds(data):
    best, plain = (solve(data, content=0.99, pointwise=each)[1] for each in (False, True))
    assert best.value < plain.value < solve(data, confidence=0.95, pointwise=True)[1].value
    values = only(best.summary(), "optimum.guaranteed").values
    assert (values["level"], values["content"], best.content) == (0.95, 0.99, 0.99)


def test_a_frontier_keeps_the_margin(data):
    fits, best = solve(data, content=0.99, pointwise=True)
    options = {"subject_to": "v <= 24", "content": 0.99, "pointwise": True, "n_points": 3}
    frontier = rsm.pareto(fits, maximize="u", minimize="v", n_starts=1, **options)
    assert frontier.table["u"].max() == pytest.approx(best.value, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"content": 99}, "between 0.5 and 1"),
        ({"content": 0.9, "interval": "prediction"}, "leave out interval"),
        ({"content": 0.9, "limits": "a <= 0"}, "content applies to inequalities on responses"),
    ],
)
def test_options_that_make_no_sense_are_refused(data, options, words):
    with pytest.raises(rsm.RSMError, match=words):
        solve(data, **options)
