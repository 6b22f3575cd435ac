"""The numerical parts of the default search, each against an independent calculation."""

import numpy as np
import pytest
import statsmodels.api as sm

from rsmstats.search._methods._auto._fitting._local_model import fit_model
from rsmstats.search._methods._auto._fitting._local_noise import Noise
from rsmstats.search._methods._auto._fitting._weighted_runs import common_sample, independent_sample
from rsmstats.search._methods._auto._placing._ellipsoid import common_design, directions
from rsmstats.search._methods._auto._stepping._subproblem import Subproblem


def columns(z):
    a, b = z.T
    return np.column_stack([a, b, a * a, b * b, 2 * a * b])


def coefficients(model):
    (first, mixed), (_, second) = model.curvature[0]
    return [*model.slope[0], first, second, mixed]


def test_the_local_fit_is_weighted_least_squares():
    rng = np.random.default_rng(0)
    z, weights = rng.normal(size=(200, 2)), rng.uniform(0.2, 3, 200)
    matrix = sm.add_constant(columns(z))
    y = matrix @ [1, 2, -1, 3, 1, 0.5] + rng.normal(size=200) / np.sqrt(weights)
    sample = independent_sample(z, y[:, None], weights, slice(0, 200))
    model = fit_model(sample, 2, Noise(1), ridge=0.0)
    reference = sm.WLS(y, matrix, weights).fit()
    np.testing.assert_allclose(coefficients(model), reference.params[1:], rtol=1e-6)
    row = np.append(0, columns(z[:1]))
    assert model.change_variance(z[0]) / model.residual == pytest.approx(
        row @ reference.normalized_cov_params @ row
    )
    assert model.freedom.sum() == pytest.approx(reference.df_resid)


def test_the_fit_under_common_numbers_is_that_with_a_block_a_stream():
    rng = np.random.default_rng(1)
    design = common_design(directions(2, 30, 1, rng), budget=90)
    z, blocks = design.coded, np.eye(30)[design.groups]
    y = columns(z) @ [2, -1, 3, 1, 0.5] + blocks @ rng.normal(0, 50, 30) + rng.normal(size=90)
    sample = common_sample(z, y[:, None], np.ones(90), slice(0, 90), np.arange(0, 90, 3), 0.0)
    reference = sm.OLS(y, np.hstack([columns(z), blocks])).fit()
    model = fit_model(sample, 2, Noise(1), ridge=0.0)
    np.testing.assert_allclose(coefficients(model), reference.params[:5], rtol=1e-6)


def test_the_probes_remove_the_bias_that_a_cubic_puts_on_the_slope():
    z = np.tile([-1, -0.5, 0.5, 1], 50)[:, None]
    y = z**3 + np.random.default_rng(2).normal(0, 0.01, z.shape)
    model = fit_model(independent_sample(z, y, np.ones(200), slice(0, 200)), 1, Noise(1), 0.0)
    assert np.polyfit(z[:, 0], y[:, 0], 2)[1] > 0.8
    assert abs(model.slope[0, 0]) < 0.05


def test_pure_error_is_pooled_only_over_points_of_like_mean():
    noise, rng = Noise(1), np.random.default_rng(3)
    groups = [mean + sd * rng.normal(size=(5, 1)) for mean, sd in [(900, 90), (10, 1), (10, 1)]]
    noise.replicate(groups[0])
    for group in groups[1:]:
        noise.move(group[:1])
        noise.replicate(group[1:])
    assert noise.total[0] == pytest.approx(np.mean([group.var(ddof=1) for group in groups[1:]]))
    assert noise.df == 8


@pytest.mark.parametrize("seed", range(8))
def test_the_constrained_step_is_as_good_as_the_best_on_a_grid(seed):
    rng = np.random.default_rng(seed)
    roots, slope, normal = rng.normal(size=(2, 2, 2)), 4 * rng.normal(size=(2, 2)), np.eye(2)[:1]
    curvature, level = roots @ roots.transpose(0, 2, 1), np.array([0, -0.5])

    def values(z):
        return level + z @ slope.T + np.einsum("ni,rij,nj->nr", z, curvature, z)

    grid = np.mgrid[-2:2:201j, -2:2:201j].reshape(2, -1).T
    grid = grid[(np.hypot(*grid.T) <= 2) & (grid[:, 0] <= 0.3) & (values(grid)[:, 1] <= 0)]
    step = Subproblem(level, slope, curvature, normal, np.array([0.3])).solve(2.0).coded
    objective, excess = values(step[None])[0]
    assert objective <= values(grid)[:, 0].min() + 1e-9
    assert max(excess, step[0] - 0.3, np.hypot(*step) - 2) < 1e-6
