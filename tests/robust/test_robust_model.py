import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.polynomial.hermite_e import hermegauss

import rsmstats as rsm
from rsmstats.errors import (
    DataWarning,
    ExtrapolationWarning,
    NotEstimableError,
    RSMError,
    RSMWarning,
)
from rsmstats.optimum import optimize
from rsmstats.optimum._responses import differenced
from rsmstats.robust import DualResponse, RobustModel, WorstCaseModel
from tests.notes import codes, only
from tests.optimum.published import chemical_fits, filtration_fit

CENTRE = {"concentration": 0, "stirring_rate": 0}
UNIT_NOISE = {"noise_mean": {"temperature": 0}, "noise_cov": [[1]]}
MEAN, COV = {"z": 52.0, "w": 0.9}, np.array([[16, -0.6], [-0.6, 0.09]])
POINT = {"a": 13.0, "b": 0.2}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    a, b, z, w = rng.uniform(-1, 1, (4, 60))
    y = a - b**2 + z * (1 + 2 * a - b) + w * (b + z) + z**2 * (1 + a) + 0.2 * rng.normal(size=60)
    columns = {"a": 10 + 5 * a, "b": b, "z": 50 + 10 * z, "w": 1 + w, "y": y}
    return pd.DataFrame(columns).assign(other=a * z + rng.normal(size=60), kind=["p", "q"] * 30)


def quadrature(fit, center, names, cov):
    """The mean and variance of the prediction, on a product Gauss-Hermite rule."""
    nodes, weights = hermegauss(5)
    picks = np.array(list(itertools.product(range(5), repeat=len(names))))
    points = pd.DataFrame(center, index=range(len(picks)))
    points[names] = points[names] + nodes[picks] @ np.linalg.cholesky(cov).T
    y, p = fit.predict(points).to_numpy(), (weights / weights.sum())[picks].prod(axis=1)
    return [p @ y, p @ (y - p @ y) ** 2 + fit.sigma**2]


def test_filtration_rate():
    model = RobustModel(filtration_fit(), **UNIT_NOISE)
    assert list(model.predict(CENTRE)) == ["mean", "variance", "sd"]
    assert model.predict(CENTRE).variance.item() == pytest.approx(136.4227, abs=5e-5)
    unbiased = RobustModel(filtration_fit(), **UNIT_NOISE, unbiased=True)
    assert unbiased.predict(CENTRE).variance.item() == pytest.approx(135.2031, abs=5e-5)
    best = optimize(model, maximize="mean", subject_to=["variance <= 50"])
    assert best.value == pytest.approx(78.3178, abs=5e-5)
    assert best.point.to_numpy() == pytest.approx([1, 0.4537], abs=5e-5)
    found = only(pickle.loads(pickle.dumps(model)), "robust.variance")
    assert found.values["factors"] == ("concentration", "stirring_rate")


@pytest.mark.parametrize(
    "terms",
    ["CN(a, b, noise=[z, w])", "SO(a, b, z, w) + a:z^2 + z^3", "FO(a, z, w) + np.log(a):z + b^2"],
)
def test_moments_are_exact_for_correlated_normal_noise(data, terms):
    fit = rsm.fit(f"y ~ {terms}", data)
    found = RobustModel(fit, noise_mean=MEAN, noise_cov=COV, target=2).predict(POINT).iloc[0]
    mean, variance = quadrature(fit, POINT | MEAN, ["z", "w"], COV)
    expected = [mean, variance, variance**0.5, variance + (mean - 2) ** 2]
    assert found.to_numpy() == pytest.approx(expected)


def test_labels_put_the_covariance_in_order(data):
    fit = rsm.fit("y ~ CN(a, b, noise=[z, w])", data)
    frame = pd.DataFrame(COV, list(MEAN), list(MEAN)).iloc[::-1, ::-1]
    expected = RobustModel(fit, noise_mean=MEAN, noise_cov=COV).predict(POINT)
    found = RobustModel(fit, noise_mean=MEAN, noise_cov=frame).predict(POINT)
    pd.testing.assert_frame_equal(found, expected)
    variances = RobustModel(fit, noise_mean=MEAN, noise_cov={"w": 0.09, "z": 16})
    assert variances.noise_cov.to_numpy().tolist() == [[16, 0], [0, 0.09]]


def test_propagation_of_error_has_the_closed_form():
    fit = chemical_fits()["yield"]
    point, cov = {"time": 82.0, "temp": 178.0}, np.diag([1 / 5, 0.5 / 5]) ** 2
    found = RobustModel(fit, control_sd={"time": 1, "temp": 0.5}).predict(point).iloc[0]
    x, square = fit.coding.encode(point).iloc[0], fit.polynomial.quadratic.to_numpy()
    slope, bend = fit.polynomial.linear + 2 * square @ x, square @ cov
    assert found["mean"] == pytest.approx(fit.predict(point).item() + np.trace(bend))
    expected = slope @ cov @ slope + 2 * np.trace(bend @ bend) + fit.sigma**2
    assert found["variance"] == pytest.approx(expected)


def test_observed_noise_is_used_as_it_is(data):
    rng = np.random.default_rng(1)
    past = pd.DataFrame({"z": 45 + rng.exponential(4, 30), "w": rng.uniform(0.5, 1.5, 30)})
    fit = rsm.fit("y ~ SO(a, b, z, w)", data)
    y = fit.predict(past.assign(**POINT))
    found = RobustModel(fit, noise_data=past).predict(POINT).iloc[0]
    assert found[:2].to_numpy() == pytest.approx([y.mean(), y.var() + fit.sigma**2])
    # With errors in a control too, the law of total variance joins the two sources.
    each = np.array(
        [quadrature(fit, POINT | dict(row), ["a"], [[4]]) for _, row in past.iterrows()]
    )
    both = RobustModel(fit, noise_data=past, control_sd={"a": 2}).predict(POINT).iloc[0]
    expected = [each[:, 0].mean(), each[:, 0].var(ddof=1) + each[:, 1].mean()]
    assert both[:2].to_numpy() == pytest.approx(expected)


def test_simulated_bias_and_coverage():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(list(itertools.product([-1.0, 1.0], repeat=3)) * 2, columns=list("azw"))
    x, results = np.array([[0.0], [1.0]]), []
    truth = 1 + 4 * x[:, 0] ** 2
    for _ in range(150):
        y = data.a + 2 * data.a * data.z + rng.normal(size=16)
        fit = rsm.fit("y ~ a * (z + w)", data.assign(y=y))
        plain, unbiased = (
            RobustModel(fit, noise=["z", "w"], unbiased=u)._field({}) for u in (0, 1)
        )
        value, (below, above, _) = plain.values(x)[:, 1], plain.spread(x, 0.05)
        covered = (value - below[:, 1] <= truth) & (truth <= value + above[:, 1])
        results.append([value - truth, unbiased.values(x)[:, 1] - truth, covered])
        # Each of the two slopes has variance (1 + a^2) sigma^2 / 16.
        assert results[-1][0] - results[-1][1] == pytest.approx(fit.sigma**2 * np.array([1, 2]) / 8)
    mean, se = np.mean(results, axis=0), np.std(results, axis=0) / np.sqrt(150)
    assert (np.abs(mean[1]) < 3 * se[1]).all()
    assert mean[2] == pytest.approx([0.9, 0.9], abs=0.07)


def test_intervals_for_the_mean_and_for_a_pure_residual_are_exact():
    fit = filtration_fit()
    model = RobustModel(fit, noise_mean={"temperature": 0.5}, noise_cov=0)
    table = model.intervals(CENTRE)
    expected = fit.intervals(CENTRE | {"temperature": 0.5}).iloc[0, :4]
    assert table.loc["mean"].iloc[0].to_numpy() == pytest.approx(expected.to_numpy())
    limits = table.loc["variance", ["ci_lower", "ci_upper"]].iloc[0].to_numpy()
    assert limits == pytest.approx(fit.results.ssr / np.array([20.48318, 3.246973]), rel=1e-6)


def test_confidence_and_bootstrap_on_a_variance():
    model = RobustModel(filtration_fit(), **UNIT_NOISE)
    options = {"confidence": 0.9, "alpha": 0.2, "n_starts": 3}
    best = optimize(model, maximize="mean", subject_to="sd <= 9", pointwise=True, **options)
    assert best.intervals.loc["sd", "ci_upper"] == pytest.approx(9)
    chosen = optimize(model, maximize="mean", subject_to="sd <= 9", **options)
    assert 8.9 < chosen.intervals.loc["sd", "ci_upper"] <= 9
    least = optimize(model, minimize="variance", hold={"concentration": 1}, n_resamples=100, rng=1)
    limits = least._draws["variance"].quantile([0.025, 0.975]).to_numpy()
    assert limits == pytest.approx(195.125 / np.array([20.48, 3.247]), rel=0.35)
    # So few resamples fall short of the exact better limit, which then stands. The worse limit is
    # moved further out, for the choice of the point.
    assert least.bootstrap.loc["variance", "ci_lower"] == pytest.approx(195.125 / 20.48318)
    assert 1 <= least.bootstrap.loc["variance", "ci_upper"] / (195.125 / 3.247) <= 1.5


@pytest.mark.parametrize("kind", ["unbiased", "several", "worst case", "dual"])
def test_gradients_match_differences(data, kind):
    fits = rsm.fit_multi(["y ~ SO(a, b, z, w) + a:z^2", "other ~ a * z"], data)
    ink = rsm.load_example("printing_ink").query("point not in (10, 14)")
    model = {
        "unbiased": lambda: RobustModel(fits["y"], noise_mean=MEAN, noise_cov=COV, unbiased=True),
        "several": lambda: RobustModel(fits, noise="z", control_sd={"b": 0.2}, target={"y": 1}),
        "worst case": lambda: WorstCaseModel(fits["y"], data[["z", "w"]], target=1),
        "dual": lambda: DualResponse("y ~ SO(x1, x2)", ink, spread="log_variance", target=300),
    }[kind]()
    field, x = model._field({}), np.full(len(model.factors), 0.3)
    values, jacobian = field.derivatives(x)
    assert values == pytest.approx(field.values(x[None])[0])
    assert jacobian == pytest.approx(differenced(field.values, x)[1], rel=1e-4, abs=1e-6)


def test_several_responses_match_their_own_models(data):
    fits = rsm.fit_multi(["y ~ CN(a, b, noise=[z]) + kind:z", "other ~ a * z"], data)
    options = {"noise_mean": {"z": 48}, "noise_cov": 9, "unbiased": True}
    points = pd.DataFrame({"a": [9, 12, np.nan], "b": 0.1, "kind": list("qpq")}, index=list("xyz"))
    joint = RobustModel(fits, **options).predict(points)
    for name, fit in fits.items():
        own = RobustModel(fit, **options).predict(points).add_prefix(f"{name}_")
        pd.testing.assert_frame_equal(joint[own.columns], own)
    assert joint.y_mean.to_numpy() == pytest.approx(
        fits["y"].predict(points.assign(z=48)), nan_ok=True
    )


def test_the_units_of_the_noise_do_not_matter(data):
    def variance(scale):
        fit = rsm.fit("y ~ SO(a, b, z, w)", data.assign(z=data.z * scale))
        mean, cov = MEAN | {"z": 52 * scale}, COV * np.outer([scale, 1], [scale, 1])
        return RobustModel(fit, noise_mean=mean, noise_cov=cov).predict(POINT).variance.item()

    assert [variance(1e-9), variance(1e9)] == pytest.approx([variance(1)] * 2)


def test_doubtful_noise_is_pointed_out(data):
    fit = rsm.fit("y ~ CN(a, b, noise=[z])", data)
    assert "robust.noise_assumed" in codes(RobustModel(fit))
    with pytest.warns(ExtrapolationWarning, match="natural units"):
        RobustModel(fit, noise_mean={"z": 0}, noise_cov=1)
    with pytest.warns(DataWarning, match="Left out 1 of 3"):
        RobustModel(fit, noise_data={"z": [48, np.nan, 53]})


def test_a_negative_unbiased_variance_is_flagged():
    model = RobustModel(filtration_fit(), **UNIT_NOISE, unbiased=True, residual_variance=0)
    with pytest.warns(RSMWarning, match="variance is below zero"):
        model.predict({"concentration": 1, "stirring_rate": -0.21})
    best = optimize(model, minimize="variance", n_starts=2)
    assert best.value == pytest.approx(0, abs=1e-6)
    assert "robust.zero_spread" in codes(best)


def test_fits_without_one_residual_variance_need_it_given(data):
    saturated = rsm.fit("y ~ a * z", data[:4])
    for fit in (saturated, rsm.fit("y ~ a * z", data, errors="hc3")):
        with pytest.raises(NotEstimableError, match="Give residual_variance"):
            RobustModel(fit, noise="z")
    model = RobustModel(saturated, noise="z", residual_variance=2)
    best = optimize(model, minimize="variance", n_starts=2)
    assert best.value >= 2
    assert best.intervals.se.isna().all()


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("CN(a, noise=[z, w])", {"noise_cov": [[1, 2], [2, 1]]}, "negative eigenvalue"),
        ("CN(a, noise=[z, w])", {"noise_cov": [[0, 1e-6], [1e-6, 1]]}, "not a covariance"),
        ("CN(a, noise=[z, w])", {"noise_cov": {"z": -1, "w": 1}}, "negative eigenvalue"),
        ("CN(a, noise=[z, w])", {"noise_cov": [[1, 0.5], [0, 1]]}, "symmetric"),
        ("CN(a, noise=[z, w])", {"noise_cov": 1}, "each of 'z' and 'w'"),
        ("CN(a, noise=[z, w])", {"noise_mean": {"z": 50}}, "'w' as noise too"),
        ("CN(a, noise=[z, w])", {"noise_mean": [50]}, "number for each"),
        ("CN(a, noise=[z])", {"noise_data": {"z": [50]}}, "two or more"),
        ("CN(a, noise=[z])", {"noise_data": {"z": [50, 51]}, "noise_cov": 1}, "not both"),
        ("CN(a, noise=[z])", {"control_sd": {"a": -1}}, "negative"),
        ("CN(a, noise=[z])", {"control_sd": {"z": 1}}, "no control factor"),
        ("CN(a, noise=[z])", {"residual_variance": -1}, "negative"),
        ("a * z", {}, "Name the noise factors"),
        ("a * z", {"noise": ["a", "z"]}, "none is left"),
        ("a * z + np.log(z)", {"noise": "z"}, "not a polynomial in 'z'"),
        ("SO(a, b) + z", {"noise": "z"}, "a covariate"),
        ("a * kind", {"noise": "kind"}, "categorical"),
        ("sd * z", {"noise": "z"}, "Rename"),
    ],
)
def test_bad_noise_is_refused(data, terms, options, message):
    with pytest.raises(RSMError, match=message):
        RobustModel(rsm.fit(f"y ~ {terms}", data.assign(sd=data.a)), **options)
