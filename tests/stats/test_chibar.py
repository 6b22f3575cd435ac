import json

import numpy as np
import pytest
from scipy import optimize, special

from rsmstats.errors import RSMError
from rsmstats.stats import ChiBarSquared


def test_matches_r(reference_dir):
    for case in json.loads((reference_dir / "chibar.json").read_text())["cases"]:
        weights = ChiBarSquared.from_cov(case["V"]).weights
        np.testing.assert_allclose(weights, case["weights"], atol=1e-7)


@pytest.mark.parametrize("size", range(1, 8))
def test_independent_components_give_binomial_weights(size):
    weights = ChiBarSquared.from_cov(np.diag(10.0 ** np.arange(size))).weights
    np.testing.assert_allclose(weights, special.comb(size, np.arange(size + 1)) / 2**size)


@pytest.mark.parametrize(("size", "tolerance"), [(4, 1e-7), (7, 1e-6), (9, 0.015)])
def test_simple_order_gives_stirling_numbers(size, tolerance):
    differences = np.diff(np.eye(size + 1), axis=0)
    stirling = np.poly(-np.arange(1.0, size + 1))[::-1] / special.factorial(size + 1)
    weights = ChiBarSquared.from_cov(differences @ differences.T, n_resamples=10_000).weights
    np.testing.assert_allclose(weights, stirling, atol=tolerance)


@pytest.mark.parametrize("size", [4, 5, 6])
def test_even_and_odd_weights_balance_near_singularity(size):
    columns = np.random.default_rng(size).normal(size=(size, size - 1))
    weights = ChiBarSquared.from_cov(columns @ columns.T + 1e-7 * np.eye(size)).weights
    assert weights[::2].sum() == pytest.approx(0.5, abs=1e-4)


def test_distance_has_its_stated_level():
    cov = np.array([[2, 1.2, -0.5], [1.2, 1, -0.2], [-0.5, -0.2, 1.5]])
    axes = np.linalg.inv(np.linalg.cholesky(cov))
    noise = np.random.default_rng(0).normal(size=(4000, 5))
    distances = [optimize.nnls(axes, z[:3])[1] ** 2 + z[3:] @ z[3:] for z in noise]
    critical = ChiBarSquared.from_cov(cov).distance(equalities=2).isf(0.1)
    assert np.mean(np.array(distances) > critical) == pytest.approx(0.1, abs=0.015)
    lower, upper = ChiBarSquared.kodde_palm_bounds(3, equalities=2, alpha=0.1)
    assert lower < critical < upper


def test_bounds_match_the_table_of_kodde_and_palm():
    assert ChiBarSquared.kodde_palm_bounds(2) == pytest.approx((2.706, 5.138), abs=1e-3)
    bounds = ChiBarSquared.kodde_palm_bounds(3, equalities=2)
    assert bounds == pytest.approx((7.045, 10.371), abs=1e-3)


def test_point_mass_at_zero():
    mixture = ChiBarSquared([0.5, 0.5])
    assert (mixture.sf(-1), mixture.sf(0), mixture.isf(0.7)) == (1, 0.5, 0)


def test_simulation_is_seeded():
    first, again, other = (
        ChiBarSquared.from_cov(np.eye(8), n_resamples=200, rng=seed).weights for seed in (1, 1, 2)
    )
    assert (first == again).all()
    assert (first != other).any()


@pytest.mark.parametrize(
    ("cov", "message"),
    [
        ([[1, 1], [1, 1]], "singular"),
        ([[1, 2], [2, 1]], "negative eigenvalue"),
        ([[-1]], "negative eigenvalue"),
        ([[1, 0.5], [0, 1]], "symmetric"),
        ([1, 2], "square"),
        ([[np.nan]], "finite"),
    ],
)
def test_bad_covariance(cov, message):
    with pytest.raises(RSMError, match=message):
        ChiBarSquared.from_cov(cov)


def test_bad_weights():
    with pytest.raises(RSMError, match="add up to 1"):
        ChiBarSquared([0.5, 0.2])
