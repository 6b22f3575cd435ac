"""`confidence` at the chosen point, and the lower limit of a design space's probability."""

import numpy as np
import pytest
from scipy import optimize, special, stats

import rsmstats as rsm
from tests.benchmarks.margins import PROBLEMS
from tests.notes import codes, only
from tests.optimum.experiments import Truth

OPTIONS = {"maximize": "u", "subject_to": "v <= 2", "confidence": 0.9, "n_starts": 1}


def fitted(problem, seed=0, runs=20):
    truth = Truth(runs, "null", np.random.default_rng(seed))
    return rsm.fit_multi(f"u + v ~ {truth.model}", truth.data(**PROBLEMS[problem](truth.x.T)))


def t_ratio(best):
    return (2 - best.responses["v"]) / best.intervals.loc["v", "se"]


def test_the_margin_is_as_wide_as_the_choice_needs():
    flat, sharp = fitted("flat along the limit"), fitted("sharp")
    plain, default, whole = (
        t_ratio(rsm.optimize(flat, **OPTIONS, **kind))
        for kind in ({"pointwise": True}, {}, {"simultaneous": True})
    )
    assert plain == pytest.approx(stats.t.ppf(0.9, 10))
    assert 1.5 * plain < default < 0.95 * whole
    best = rsm.optimize(sharp, **OPTIONS)
    assert t_ratio(best) == pytest.approx(plain, rel=0.15)
    assert (best.confidence_reached, "optimum.guaranteed" in codes(best)) == (0.9, True)
    idle = rsm.optimize(sharp, **OPTIONS | {"subject_to": ["v <= 2", "v >= -50"]})
    assert idle.value == pytest.approx(best.value)
    front = rsm.pareto(flat, minimize="b", n_points=2, **OPTIONS).table
    assert ((2 - front["v"]) / flat["v"].intervals(front)["se"]).min() > 1.5 * plain


def test_where_only_a_pointwise_margin_fits_the_safest_point_is_given():
    fit = fitted("flat along the limit")["v"]
    grid = np.random.default_rng(0).uniform(-1.7, 1.7, (20_000, 3))
    table = fit.intervals(grid[fit.region.contains(grid)])
    limit = 1.1 * stats.t.ppf(0.9, 10) * table["se"].min()
    options = {"maximize": "b", "subject_to": f"{-limit} <= v <= {limit}", "n_starts": 4}
    assert rsm.optimize(fit, confidence=0.9, pointwise=True, **options).confidence_reached is None
    with pytest.warns(rsm.RSMWarning, match="safest"):
        best = rsm.optimize(fit, confidence=0.9, **options)
    value, se = best.intervals.loc["v", ["value", "se"]]
    ratios = (limit - table["mean"].abs()) / table["se"]
    assert (limit - abs(value)) / se >= 0.99 * ratios.max()
    reached = only(best, "optimum.confidence_not_reached").values["reached"]
    assert 0.2 < reached == best.confidence_reached < 0.9
    with pytest.raises(rsm.RSMError, match="not both"):
        rsm.optimize(fit, confidence=0.9, pointwise=True, simultaneous=True, **options)


def test_the_lower_limit_of_a_probability_is_that_of_the_noncentral_t():
    fit, point = fitted("sharp")["v"], {"a": 0.0, "b": 0.0, "c": 0.0}
    space = rsm.design_space(fit, subject_to="v <= 2", level=0.5, hold=point)
    mean, se = fit.intervals(point).iloc[0][["mean", "se"]]
    shift = optimize.brentq(lambda d: stats.nct.cdf((2 - mean) / se, 10, d) - 0.975, -5, 9)
    assert space.lower == pytest.approx(special.ndtr(shift * se / fit.sigma), abs=0.02)
    assert space.summary().findings[0].values["lower"] == pytest.approx(space.lower)
