import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rsmstats.data import load_example
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.inference import direction_cone, kkt_test, optimum_region
from rsmstats.models import fit, fit_multi
from tests.inference.experiments import PEAK, SLOPE, STRUCTURES, peak_runs, peak_surfaces, two_level
from tests.notes import codes, only


def surface_of(seed, structure="constant", formula="y ~ SO(a, b)", **options):
    runs = peak_runs(np.random.default_rng(seed), structure, **options)
    return fit(formula, runs, **STRUCTURES[structure])


@pytest.mark.parametrize("structure", ["constant", "weights", "crn"])
def test_region_inverts_the_zero_gradient_test(structure):
    surface = surface_of(0, structure)
    points = pd.DataFrame({"b": [-0.2, 0.1, np.nan], "a": [0.3, 0.3, 0]}, index=[5, 7, 9])
    region = optimum_region(surface)
    expected = [kkt_test(surface, at=points.loc[i], maximize="y").pvalue for i in (5, 7)]
    np.testing.assert_allclose(region.pvalue(points), [*expected, np.nan], rtol=1e-6)
    assert region.contains(points).to_dict() == {
        5: expected[0] > 0.05,
        7: expected[1] > 0.05,
        9: False,
    }
    np.testing.assert_allclose(region.point, surface.canonical().point)


def test_one_factor_gives_fiellers_interval():
    surface = surface_of(1, formula="y ~ a + a^2", noise=0.5)
    b, cov, t = (
        surface.params[1:] * [1, 2],
        surface.cov_params().iloc[1:, 1:],
        stats.t.isf(0.025, 42),
    )
    form = np.outer(b, b) - t**2 * cov.to_numpy() * np.outer([1, 2], [1, 2])
    roots = np.sort(np.roots([form[1, 1], 2 * form[0, 1], form[0, 0]]))
    limits = optimum_region(surface).limits.loc["a"]
    np.testing.assert_allclose(limits, surface.coding.decode(roots)["a"], rtol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_limits_and_boundedness_match_a_dense_search(seed):
    region = optimum_region(surface_of(seed, replicates=2, noise=1.3))
    angles = np.linspace(0, 2 * np.pi, 2000)
    horizon = 1e7 * np.column_stack([np.cos(angles), np.sin(angles)])
    assert region.bounded == (not region.contains(horizon).any())
    if region.bounded:
        low, high = region.limits.to_numpy().T
        shares = np.linspace(-0.1, 1.1, 241)
        grid = np.stack(np.meshgrid(shares, shares), axis=-1).reshape(-1, 2)
        inside = grid[region.contains(low + grid * (high - low))]
        np.testing.assert_allclose([inside.min(0), inside.max(0)], [[0, 0], [1, 1]], atol=0.011)
    else:
        assert np.isinf(region.limits.to_numpy()).all()
        assert "optimum_region.unbounded" in codes(region)


@pytest.mark.parametrize(("structure", "replicates"), [("constant", 1), ("unequal", 5)])
def test_region_and_cone_cover_at_their_level(structure, replicates):
    hits = [
        [
            optimum_region(surface, alpha=0.3).contains(PEAK)[0],
            direction_cone(surface, alpha=0.3).contains(SLOPE)[0],
        ]
        for surface in peak_surfaces(np.random.default_rng(0), 300, structure, replicates)
    ]
    np.testing.assert_allclose(np.mean(hits, axis=0), 0.7, atol=0.08)


def test_region_of_one_among_several_responses():
    runs = load_example("chemical_process")
    fits = fit_multi(["yield ~ SO(time, temp)", "molecular_weight ~ FO(time, temp)"], runs)
    region = pickle.loads(pickle.dumps(optimum_region(fits, "yield")))
    assert repr(region) == repr(optimum_region(fits["yield"]))
    with pytest.raises(NotEstimableError, match="first order"):
        optimum_region(fits, "molecular_weight")


def test_a_surface_without_a_stationary_point():
    region = optimum_region(surface_of(0, formula="y ~ FO(a, b) + a^2"))
    assert (region.point, region.bounded) == (None, False)
    assert only(region, "optimum_region.not_located").values["point"] is None


def test_cone_matches_the_formula_of_box_and_draper():
    x = np.tile(two_level(5), (2, 1))
    runs = pd.DataFrame(x, columns=list("abcde"))
    runs["y"] = x @ [1, -2, 0.5, 0, 1] + np.random.default_rng(0).normal(size=len(x))
    surface = fit("y ~ FO(a, b, c, d, e)", runs)
    slopes = surface.params[1:]
    sine = np.sqrt(4 * surface.bse["a"] ** 2 * stats.f.isf(0.05, 4, 12) / (slopes @ slopes))
    cone = direction_cone(surface)
    assert cone.angle == pytest.approx(np.degrees(np.arcsin(sine)))
    assert 1 - cone.excluded == pytest.approx(stats.t.sf(2 * np.sqrt(1 / sine**2 - 1), 4))
    assert cone.contains([slopes.to_numpy(), -slopes.to_numpy()]).tolist() == [True, False]


@pytest.mark.parametrize("structure", ["unequal", "crn"])
def test_an_elliptical_cone_in_natural_units(structure):
    runs = peak_runs(np.random.default_rng(1), structure).eval("a = 100 * a")
    cone = direction_cone(fit("z ~ FO(a, b)", runs, **STRUCTURES[structure]), maximize=False)
    angles = np.linspace(0, 2 * np.pi, 36_000)
    share = cone.contains(np.column_stack([100 * np.cos(angles), np.sin(angles)])).mean()
    assert (1 - cone.excluded, cone.angle / 180) == pytest.approx((share, share), abs=1e-4)
    assert cone.pvalue(cone.direction)[0] == pytest.approx(1, abs=1e-6)
    assert (cone.direction < 0).all()


def test_a_cone_of_noise_rules_out_nothing():
    cone = direction_cone(surface_of(0, formula="z ~ FO(a, b)", noise=1000))
    assert (cone.angle, cone.excluded, cone.contains(-cone.direction)[0]) == (180, 0, True)
    assert codes(cone) == ["cone.any_direction", "cone.flat"]
    with pytest.raises(RSMError, match="no direction"):
        cone.pvalue([0, 0])


def test_refusals():
    with pytest.raises(NotEstimableError, match="two factors"):
        direction_cone(surface_of(0, formula="z ~ a"))
    with pytest.raises(NotEstimableError, match="exactly"):
        optimum_region(surface_of(0, noise=0))
    with pytest.raises(NotEstimableError, match="replications"):
        optimum_region(surface_of(0, "crn", replicates=2))
    with pytest.raises(NotEstimableError, match="polynomial"):
        optimum_region(surface_of(0, formula="y ~ SO(a, b) + a^3"))
