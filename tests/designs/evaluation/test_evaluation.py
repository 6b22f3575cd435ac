import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.outliers_influence import variance_inflation_factor

import rsmstats as rsm
from rsmstats import designs
from rsmstats.errors import NotEstimableError
from tests.designs.helpers import PROCESS, interactions, linear, matrix, quadratic
from tests.notes import only

LABELLED = {"a": (0, 1), "m": ["p", "q", "r"]}


@pytest.fixture(scope="module")
def uneven():
    return designs.latin_hypercube(PROCESS, runs=11, rng=3)


def test_an_orthogonal_design_is_fully_efficient():
    factors = dict.fromkeys("abcd", (0, 1)) | {"m": ["p", "q"]}
    result = designs.fractional_factorial(factors, runs=16).evaluate()
    efficiencies = [result.d_efficiency, result.a_efficiency, result.g_efficiency]
    assert efficiencies == pytest.approx([1, 1, 1])
    assert result.terms["se"].tolist() == pytest.approx([0.25] * 16)
    assert result.terms["power"].isna().all()
    assert designs.full_factorial(LABELLED).evaluate("a*m").d_efficiency == pytest.approx(1)


def test_figures_match_statsmodels(uneven):
    columns = quadratic(matrix(uneven))
    cov = sm.OLS(np.arange(11.0), columns).fit().normalized_cov_params
    result = uneven.evaluate("y ~ SO(time, temp)")
    assert result.terms["se"].tolist() == pytest.approx(np.sqrt(np.diag(cov)))
    vifs = [variance_inflation_factor(columns, j) for j in range(1, 6)]
    assert result.terms["vif"][1:].tolist() == pytest.approx(vifs)
    assert result.d_efficiency == pytest.approx(np.linalg.det(11 * cov) ** (-1 / 6))
    assert result.a_efficiency == pytest.approx(6 / np.trace(11 * cov))


def test_prediction_variance_matches_a_dense_grid(uneven):
    cov = np.linalg.inv(quadratic(matrix(uneven)).T @ quadratic(matrix(uneven)))

    def variances(levels):
        rows = quadratic(np.stack(np.meshgrid(levels, levels), axis=-1).reshape(-1, 2))
        return np.einsum("np,pq,nq->n", rows, cov, rows)

    dense = variances(np.arange(-199, 200, 2) / 200)
    result = uneven.evaluate("SO(time, temp)")
    assert result.average_variance == pytest.approx(dense.mean(), rel=1e-3)
    assert result.max_variance == pytest.approx(variances(np.linspace(-1, 1, 101)).max())
    shares = [(dense <= variance).mean() for variance in result.fds["variance"]]
    assert shares == pytest.approx(result.fds["fraction"].tolist(), abs=0.005)


def test_it_foretells_the_fit_with_blocks_and_labels():
    design = designs.central_composite(PROCESS | {"m": ["p", "q"]}, blocks=2, center=(2, 1))
    sheet = design.run_sheet(rng=0).assign(y=np.random.default_rng(0).normal(size=len(design)))
    fit, result = rsm.fit(f"y ~ {design.formula}", sheet), design.evaluate()
    point = {"time": 83, "temp": 179, "m": "q"}
    expected = (fit.intervals(point)["se"] / fit.sigma) ** 2
    assert result.prediction_variance(point).tolist() == pytest.approx(expected.tolist())
    test = fit.lack_of_fit()
    assert (result.df_lack, result.df_pure) == (test.df_lack, test.df_pure)
    spelled = design.evaluate(f"y ~ {design._model} + C(block)")
    assert spelled.d_efficiency == pytest.approx(result.d_efficiency)


@pytest.mark.parametrize("term", ["a", "m"])
def test_power_matches_simulation(term):
    design = designs.full_factorial(LABELLED).replicate(2)
    dummies, a = pd.get_dummies(design.coded["m"]).to_numpy(float), design.coded["a"].to_numpy()
    # Both signals have a root mean square of 0.7.
    signal = 0.7 * (a if term == "a" else dummies @ [-1, 0, 1] * 1.5**0.5)
    y = signal[:, None] + np.random.default_rng(1).normal(size=(12, 20_000))
    full = np.linalg.lstsq(np.column_stack([dummies, a]), y, rcond=None)[1]
    reduced = np.linalg.lstsq(dummies if term == "a" else linear(a), y, rcond=None)[1]
    df = 1 if term == "a" else 2
    rejected = np.mean((reduced - full) / df / (full / 8) > stats.f.isf(0.1, df, 8))
    power = design.evaluate("a + m", effect=0.7, alpha=0.1).terms.loc[term, "power"]
    assert power == pytest.approx(rejected, abs=0.012)


def test_plackett_burman_aliases_by_thirds():
    design = designs.plackett_burman(5, runs=12)
    bias, x = design.evaluate().alias_matrix(), matrix(design)
    assert bias.iloc[1:, :10].to_numpy() == pytest.approx(x.T @ interactions(x) / 12)
    assert abs(bias.loc["x1", "x2:x3"]) == pytest.approx(1 / 3)
    assert bias.loc["Intercept", "x1^2"] == 1
    cubic = designs.central_composite(2, center=1).evaluate().alias_matrix("x1^3")
    assert cubic.loc["x1", "x1^3"] == pytest.approx(1.5)


def test_a_singular_design_names_what_it_cannot_estimate():
    result = designs.full_factorial(PROCESS, center=3).evaluate("SO(time, temp)")
    assert (result.estimable, result.d_efficiency, result.df_resid) == (False, 0, 2)
    assert result.terms.index[~result.terms["estimable"]].tolist() == ["time^2", "temp^2"]
    assert result.terms.loc["time", "se"] == pytest.approx(0.5)
    assert {"term": "temp^2", "aliases": ("time^2",)} in only(result, "design.aliased").values[
        "terms"
    ]
    with pytest.raises(NotEstimableError, match="aliased"):
        _ = result.fds


def test_blocks_can_make_a_term_inestimable():
    result = designs.full_factorial(2, blocks=2).evaluate("x1*x2")
    assert {"term": "block", "aliases": ("x1:x2",)} in only(result, "design.aliased").values[
        "terms"
    ]


# The variance is (1 + r^2) / n, and the mean of r^2 over the unit ball is k / (k + 2).
@pytest.mark.parametrize("k", [3, 7])
def test_a_spherical_region(k):
    design = designs.plackett_burman(k)
    result = design.evaluate(region=rsm.Region(design.coding, radius=1))
    assert result.average_variance * len(design) == pytest.approx(1 + k / (k + 2), rel=0.005)
    assert result.max_variance * len(design) == pytest.approx(2)


def test_invariant_to_row_order_factor_order_and_units(uneven):
    before = uneven.evaluate("SO(time, temp)")
    runs = uneven.natural.sample(frac=1, random_state=0) * [1e-5, 1e5]
    moved = designs.from_runs(runs, {"temp": (170e5, 180e5), "time": (80e-5, 90e-5)})
    after = pickle.loads(pickle.dumps(moved.evaluate("SO(time, temp)")))
    pd.testing.assert_frame_equal(after.terms, before.terms)
    for name in ("d_efficiency", "g_efficiency", "average_variance"):
        assert getattr(after, name) == pytest.approx(getattr(before, name), rel=1e-3)
