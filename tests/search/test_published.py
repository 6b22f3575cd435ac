"""What Box-Wilson, STRONG and generalized RSM must all do."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from rsmstats.errors import RSMError
from rsmstats.search import GRSM, BoxWilson, Strong, maximize, minimize
from rsmstats.search._methods._local_fit import (
    coded_design,
    least_squares,
    polynomial_terms,
    quadratic_part,
    significant,
)
from tests.notes import only

METHODS = {
    "rsm": BoxWilson(),
    "classic": BoxWilson(direction="classic", restarts=1),
    "strong": Strong(),
    "bfgs": Strong(bfgs=True),
    "grsm": GRSM(improvement=0),
    "t": GRSM(test="t"),
}
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def bowl(center, sd=0.0):
    return lambda x, rng: float(np.sum((x - center) ** 2) + sd * rng.normal())


@each_method
@pytest.mark.parametrize(("k", "sd", "crn"), [(1, 0, False), (1, 0.1, False), (3, 0.1, True)])
def test_closes_most_of_the_gap(method, k, sd, crn):
    result = minimize(bowl(1, sd), [5] * k, budget=500, method=method, crn=crn, rng=1)
    assert np.sum((result.x - 1) ** 2) < 0.02 * 16 * k


@each_method
@pytest.mark.parametrize("center", [(4, 6), (-2, 6), (12, 13)])
def test_starts_in_a_corner_and_finds_optima_on_bounds(method, center):
    simulate = bowl(np.array(center), 0.05)
    result = minimize(simulate, [10, 0], bounds=[(0, 10)] * 2, budget=400, method=method, rng=2)
    assert result.x == pytest.approx(np.clip(center, 0, 10), abs=1.0)
    assert result.message.code != "search.broke_down"


@each_method
@pytest.mark.parametrize("budget", [1, 3, 7, 12, 17, 30])
def test_tiny_budget_improves_or_says_why_not(method, budget):
    result = minimize(bowl(1, 0.01), [5, 5], budget=budget, method=method, rng=1)
    assert result.nfev <= budget
    if np.sum((result.x - 1) ** 2) < 32:
        return
    # Only a first step that truly does not fit excuses a search from improving.
    assert only(result, "search.never_moved").severity == "critical"
    caution = only(result, "search.budget_too_small")
    needed, left = caution.values["needed"], caution.values["left"]
    assert result.x.tolist() == [5, 5]
    assert needed > left == max(budget - 2, 0) - (result.history["phase"] == "search").sum()
    assert budget < 30


@each_method
@pytest.mark.parametrize("level", [0.0, 7.0])
def test_constant_response_ends_early(method, level):
    result = minimize(lambda x, rng: level, [1, 2], budget=5000, method=method, rng=1)
    assert result.nfev < 800
    assert result.x == pytest.approx([1, 2], abs=0.11)


@each_method
def test_maximizing_mirrors_minimizing(method):
    simulate = bowl(1, 0.3)
    low = minimize(simulate, [4, 3], budget=150, method=method, rng=3)
    high = maximize(lambda x, rng: -simulate(x, rng), [4, 3], budget=150, method=method, rng=3)
    assert high.x == pytest.approx(low.x)
    assert pickle.loads(pickle.dumps(high)).fun == pytest.approx(-low.fun)


@pytest.mark.parametrize("name", ["rsm", "strong", "bfgs", "grsm", "t"])
def test_units_of_bounded_factors_and_of_the_response_do_not_matter(name):
    simulate, scale, shift = bowl(np.array([3, 6]), 0.3), np.array([1e4, 1e-3]), np.array([-5, 2])
    options = {"budget": 150, "method": METHODS[name], "rng": 4}
    plain = minimize(simulate, [8, 1], bounds=[(0, 10)] * 2, **options)
    scaled = minimize(
        lambda z, rng: 1e-5 * simulate((z - shift) / scale, rng),
        [8, 1] * scale + shift,
        bounds=np.column_stack([shift, 10 * scale + shift]),
        **options,
    )
    assert (scaled.x - shift) / scale == pytest.approx(plain.x, abs=1e-6)


@each_method
def test_resumes_from_a_journal(method, tmp_path):
    calls = []

    def simulate(x, rng):
        calls.append(x)
        if len(calls) == 15:
            raise KeyboardInterrupt
        return bowl(1, 0.3)(x, rng)

    options = {"budget": 100, "method": method, "rng": 5}
    with pytest.raises(KeyboardInterrupt):
        minimize(simulate, [4, 3], journal=tmp_path / "runs.jsonl", **options)
    resumed = minimize(simulate, [4, 3], journal=tmp_path / "runs.jsonl", **options)
    assert len(calls) == resumed.nfev + 1
    pd.testing.assert_frame_equal(resumed.history, minimize(simulate, [4, 3], **options).history)


@pytest.mark.parametrize("name", ["rsm", "strong"])
@pytest.mark.parametrize("constraint", ["load <= 3", "x1 + x2 <= 20"])
def test_constraints_are_refused(name, constraint):
    with pytest.raises(RSMError, match=r"cannot honour.*grsm"):
        minimize(bowl(1), [5, 5], budget=99, method=name, subject_to=constraint)


@pytest.mark.parametrize(
    ("cls", "options"),
    [
        (BoxWilson, {"direction": "steep"}),
        (BoxWilson, {"replications": 0}),
        (BoxWilson, {"restarts": -1}),
        (BoxWilson, {"width": [1, 2, 3]}),
        (Strong, {"n0": 1}),
        (Strong, {"eta0": 0.5}),
        (Strong, {"gamma2": 1}),
        (Strong, {"scale": -1}),
        (GRSM, {"replications": 1, "test": "t"}),
        (GRSM, {"improvement": -0.1}),
        (GRSM, {"slack_alpha": 5}),
        (GRSM, {"width": 0}),
    ],
)
def test_bad_option_is_named_before_any_run(cls, options):
    with pytest.raises(RSMError, match=next(iter(options))):
        minimize(lambda x, rng: 1 / 0, [5, 5], budget=99, method=cls(**options))


def test_fit_to_means_matches_statsmodels_on_the_runs():
    rng = np.random.default_rng(0)
    points = np.vstack([coded_design(3, 2), np.zeros(3)])
    counts = rng.integers(1, 5, len(points))
    groups = [rng.normal(size=count) for count in counts]
    terms = polynomial_terms(points, 2)
    fit = least_squares(terms, np.array([group.mean() for group in groups]), counts)
    ols = sm.OLS(np.concatenate(groups), terms.repeat(counts, axis=0)).fit()
    assert fit.coefficients == pytest.approx(ols.params)
    assert fit.unscaled_cov == pytest.approx(ols.normalized_cov_params)
    assert fit.residual_ss + sum(len(g) * g.var() for g in groups) == pytest.approx(ols.ssr)
    x, beta = rng.normal(size=3), fit.coefficients
    value = beta[0] + beta[1:4] @ x + x @ quadratic_part(beta, 3) @ x
    assert value == pytest.approx(ols.predict(polynomial_terms(x[None], 2))[0])


def test_one_sided_test_switches_at_the_t_quantile():
    critical = stats.t.isf(0.1, 4)
    assert significant(2.001 * critical, 2, 4, 0.1)
    assert not significant(1.999 * critical, 2, 4, 0.1)
    assert significant(1e-300, 0, 4, 0.1)
    assert not significant(0, 0, 4, 0.1)
