import numpy as np
import pytest
from scipy import optimize, stats

from rsmstats.inference._kkt._ratio_test import ratio_test
from rsmstats.inference._kkt._residual_test import (
    bootstrap_test,
    residual_and_multipliers,
    residual_jacobians,
    wald_test,
)
from rsmstats.inference._kkt._stationarity import Gradients
from rsmstats.models._estimators._error_law import ErrorLaw
from rsmstats.stats import DeltaMethod
from tests.inference.experiments import LocalFit, random_optimum


def random_gradients(rng, k, count, *, separable, exact=0, free=0):
    size = (count + 1) * k
    if separable:
        root = np.kron(rng.normal(size=(count + 1, count + 3)), rng.normal(size=(k, k + 2)))
    else:
        root = rng.normal(size=(size, size + 5))
    root[size - exact * k :] = 0
    cov = (root @ root.T / root.shape[1]).reshape(count + 1, k, count + 1, k)
    return Gradients(3 * rng.normal(size=(count + 1, k)), cov, np.arange(count) < free, ErrorLaw(9))


def dense_minimum(gradients, rng):
    u = rng.standard_cauchy(size=(20_000, len(gradients.values)))
    signed = ~np.r_[False, gradients.free]
    u[:, signed] = np.abs(u[:, signed])

    def ratio(u):
        g = u @ gradients.values
        v = np.einsum("ni,nj,iajb->nab", u, u, gradients.cov, optimize=True)
        return (g * np.linalg.solve(v + 1e-14 * np.eye(g.shape[1]), g[..., None])[..., 0]).sum(1)

    bounds = [(1e-7 if each else None, None) for each in signed]
    best = u[ratio(u).argmin()]
    start = best / np.linalg.norm(best)
    return optimize.minimize(lambda x: ratio(x[None])[0], start, bounds=bounds).fun


@pytest.mark.parametrize("separable", [True, False])
@pytest.mark.parametrize(
    ("k", "count", "exact", "free"), [(2, 1, 0, 0), (4, 3, 0, 1), (4, 3, 2, 0), (2, 3, 0, 0)]
)
def test_ratio_finds_the_global_minimum(separable, k, count, exact, free):
    rng = np.random.default_rng(k + count)
    for _ in range(3):
        gradients = random_gradients(rng, k, count, separable=separable, exact=exact, free=free)
        statistic = ratio_test(gradients, 100, rng).statistic
        assert statistic == pytest.approx(dense_minimum(gradients, rng), rel=2e-3, abs=1e-5)


def test_many_exact_constraints_reduce_to_the_wrong_signed_slopes():
    slopes = np.random.default_rng(0).normal(size=14)
    cov = np.zeros((13, 14, 13, 14))
    cov[0, :, 0] = np.eye(14)
    values = np.vstack([slopes, np.eye(14)[:12]])
    gradients = Gradients(values, cov, np.zeros(12, bool), ErrorLaw(np.inf))
    outcome = ratio_test(gradients, 3000, np.random.default_rng(1))
    expected = np.sum(np.maximum(slopes[:12], 0) ** 2) + slopes[12:] @ slopes[12:]
    assert outcome.statistic == pytest.approx(expected)
    tail = stats.binom.pmf(np.arange(13), 12, 0.5) @ stats.chi2.sf(expected, np.arange(2, 15))
    assert outcome.pvalue == pytest.approx(tail, abs=0.015)


@pytest.mark.parametrize(("k", "count"), [(2, 1), (5, 3), (3, 3)])
def test_analytic_jacobians_match_numerical_ones(k, count):
    values = np.random.default_rng(k).normal(size=(count + 1, k))

    def both(flat):
        return np.concatenate(residual_and_multipliers(flat.reshape(values.shape)))

    numerical = DeltaMethod(lambda v: 1 + both(v), values.ravel(), np.eye(values.size)).jacobian
    np.testing.assert_allclose(np.vstack(residual_jacobians(values)), numerical, atol=1e-4)


def test_methods_agree_when_gradients_are_precise():
    rng = np.random.default_rng(3)
    fit = LocalFit(*random_optimum(rng, 5, 2, 3000, 200, 1.0))
    gradients = fit.gradients(np.ones(2, bool))
    ratio, wald, resampled = (
        test(gradients, 4000, rng) for test in (ratio_test, wald_test, bootstrap_test)
    )
    assert wald.statistic == pytest.approx(ratio.statistic, rel=0.01)
    assert wald.pvalue == pytest.approx(ratio.pvalue, abs=0.01)
    np.testing.assert_allclose(wald.multiplier_se, ratio.multiplier_se, rtol=0.01)
    np.testing.assert_allclose(resampled.multiplier_se, ratio.multiplier_se, rtol=0.06)


@pytest.mark.parametrize(
    ("k", "binding", "strength", "multiplier", "least"),
    [(2, 0, 30, 0, 0.07), (2, 2, 30, 0, 0.07), (5, 1, 30, 1, 0.05), (5, 2, 2, 1, 0)],
)
def test_ratio_keeps_its_level(k, binding, strength, multiplier, least):
    rng = np.random.default_rng(7)
    active = np.ones(binding, bool)
    fits = [LocalFit(*random_optimum(rng, k, binding, strength, 2, multiplier)) for _ in range(800)]
    rejected = [ratio_test(fit.gradients(active), 100, rng).pvalue < 0.1 for fit in fits]
    assert least <= np.mean(rejected) <= 0.13
    assert [fit.rejects(active, 0.1) for fit in fits] == rejected
