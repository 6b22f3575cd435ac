import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import rsmstats as rsm
from tests.notes import codes

SO = "yield ~ SO(time, temp)"


def test_eigenvalue_errors_match_the_double_regression(chemical):
    """Refitting on the canonical axes gives them (Bisgaard and Ankenman 1996)."""
    fit = rsm.fit(SO, chemical[1:])
    found = fit.canonical()
    rotated = (fit.coding.encode(fit.data) @ found.eigenvectors).assign(y=fit.data["yield"])
    table = rsm.fit("y ~ SO(w1, w2)", rotated, coding={"w1": (-1, 1), "w2": (-1, 1)}).coefficients()
    squares = table.loc[["w1^2", "w2^2"]]
    assert found.eigenvalues.tolist() == pytest.approx(squares.coef.tolist())
    assert found.eigenvalue_se.tolist() == pytest.approx(squares.se.tolist())
    assert found.eigenvalue_pvalues.tolist() == pytest.approx(squares.pvalue.tolist())


def test_point_errors_match_the_spread_of_resampled_coefficients(chemical):
    fit = rsm.fit(SO, chemical)
    cov = fit.cov_params() / 100
    _, a, b, ab, aa, bb = np.random.default_rng(0).multivariate_normal(fit.params, cov, 20_000).T
    points = np.array([ab * b - 2 * bb * a, ab * a - 2 * aa * b]) / (4 * aa * bb - ab**2)
    assert fit.canonical().point_se.tolist() == pytest.approx(50 * points.std(axis=1), rel=0.02)
    assert fit.canonical().value == pytest.approx(fit.predict(fit.canonical().point).item())


def surface(function, k=2, noise=0.05, seed=0):
    data = pd.DataFrame(list(itertools.product([-1, 0, 1], repeat=k)) * 2, columns=list("abc")[:k])
    data["y"] = function(data) + np.random.default_rng(seed).normal(0, noise, len(data))
    return rsm.fit(f"y ~ SO({', '.join('abc'[:k])})", data)


@pytest.mark.parametrize(
    ("function", "kind", "inside", "words"),
    [
        (lambda d: -(d.a**2) - d.b**2, "maximum", True, "maximum y"),
        (lambda d: (d.a - 3) ** 2 + d.b**2, "minimum", False, "outside the runs"),
        (lambda d: d.a * d.b, "saddle", True, "not an optimum"),
        (lambda d: -((d.a - d.b) ** 2), "ridge", None, "not established, so the runs cannot tell"),
        (lambda d: d.b + d.a**2, "ridge", False, "a minimum from a valley"),
        (lambda d: d.b - d.a**2, "ridge", False, "the surface slopes along it"),
    ],
)
def test_kinds(function, kind, inside, words):
    found = surface(function).canonical()
    assert found.kind == kind
    assert inside in (None, found.inside)
    assert words in " ".join(str(found).split())


def test_a_ridge_with_two_flat_axes_is_seldom_called_anything_else():
    kinds = [surface(lambda d: -(d.a**2), 3, 0.3, seed).canonical().kind for seed in range(150)]
    assert stats.binom.sf(150 - kinds.count("ridge") - 1, 150, 0.05) > 0.01


def test_a_factor_without_curvature_leaves_no_stationary_point(runs):
    found = rsm.fit("y ~ SO(a) + FO(b)", runs).canonical()
    assert (found.kind, found.point, found.value, found.inside) == ("ridge", None, None, False)
    assert "shape.no_point" in codes(found)


def test_higher_order_models_are_refused(runs):
    for terms in ("SO(a, b) + a^2:b", "SO(b) + a + np.log(a) + a:b"):
        with pytest.raises(rsm.NotEstimableError, match="second-order polynomial"):
            rsm.fit(f"y ~ {terms}", runs).canonical()


def test_holding_a_level_gives_its_own_stationary_point(runs):
    fit = rsm.fit("y ~ SO(a, b) + supplier + a:supplier", runs)
    best = optimize.minimize(
        lambda x: -fit.predict({"a": x[0], "b": x[1], "supplier": "west"}).item(), [20, 2]
    )
    found = fit.canonical(hold={"supplier": "west"})
    assert [*found.point, found.value] == pytest.approx([*best.x, -best.fun], abs=1e-3)


def test_the_canonical_path_falls_by_the_eigenvalue(chemical):
    fit = rsm.fit(SO, chemical)
    found = fit.canonical()
    for maximize, axis in ((True, "w1"), (False, "w2")):
        path = fit.canonical_path([-2, 0, 1], maximize=maximize)
        expected = found.value + found.eigenvalues[axis] * np.array([4, 0, 1])
        assert fit.predict(path).tolist() == pytest.approx(expected)
        assert path["yield"].tolist() == pytest.approx(expected)


def test_ridge_analysis_in_the_hard_case():
    fit = surface(lambda d: d.a**2 - d.b**2 + d.b, noise=0)
    path = fit.steepest([0.1, 1])
    assert path.abs().to_numpy()[:, :2] == pytest.approx(np.array([[0, 0.1], [15**0.5 / 4, 0.25]]))


def test_steepest_descent_mirrors_ascent(chemical):
    fit = rsm.fit("molecular_weight ~ FO(time, temp)", chemical)
    slopes = fit.params[["time", "temp"]]
    for sign in (1, -1):
        coded = fit.coding.encode(fit.steepest([2], maximize=sign > 0)).iloc[0]
        assert coded.tolist() == pytest.approx(sign * 2 * slopes / np.linalg.norm(slopes))


def one_at_a_time(ratios):
    """The example of Kleijnen, den Hertog and Angün (2002, section 4), with sigma 1."""
    data = pd.DataFrame({"a": [-1, -1, 1, -1], "b": [-1, -1, -1, 1]})
    return data.assign(y=data @ ratios * 0.375**0.5 + np.array([1, -1, 0, 0]) / 2**0.5)


def test_adapted_steepest_ascent_reproduces_the_paper():
    fit = rsm.fit("y ~ FO(a, b)", one_at_a_time([0.3, 0.5]))
    assert fit.adapted_steepest().point.tolist() == pytest.approx([-0.40391, -0.21172], abs=5e-6)
    careful = fit.adapted_steepest(alpha=0.05)
    assert careful.point.tolist() == pytest.approx([-0.48054, -0.44161], abs=5e-6)
    assert fit.adapted_steepest(method="classic").step == pytest.approx(0.80658, abs=5e-6)


def test_a_strong_signal_gives_an_unbounded_step():
    found = rsm.fit("y ~ FO(a, b)", one_at_a_time([10, 0.1])).adapted_steepest()
    assert (found.point, found.step) == (None, np.inf)
    assert "unbounded" in str(found)


@pytest.mark.parametrize("seed", range(4))
def test_the_adapted_point_optimises_the_limit_in_any_units(seed):
    rng = np.random.default_rng(seed)
    data, scale, shift = one_at_a_time([0.3, 0.5]), 10 ** rng.uniform(-4, 4, 3), rng.normal(size=3)
    fit = rsm.fit("y ~ a + b", data)
    best = optimize.minimize(lambda x: fit.intervals(x, alpha=0.4).ci_upper.item(), [0, 0]).x
    moved = rsm.fit("y ~ a + b", (data + shift) * scale, coding={"a": (-3, 7)})
    found = moved.adapted_steepest(maximize=False)
    assert (found.point / scale[:2] - shift[:2]).tolist() == pytest.approx(best, abs=1e-4)
    assert found.point.tolist() == pytest.approx(
        (found.start + found.step * found.direction).tolist()
    )
