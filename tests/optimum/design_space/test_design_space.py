"""The probability of meeting limits, the safest point and the widest box."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import rsmstats as rsm
from rsmstats.errors import ExtrapolationWarning, NotEstimableError, RSMError, RSMWarning
from rsmstats.models._estimators._linear._least_squares import LeastSquares
from rsmstats.models._estimators._run_law import RunLaw
from rsmstats.optimum import design_space
from tests.notes import codes, only

LIMITS = ["u >= 8.5", "-1 <= v <= 1.5"]
POINTS = pd.DataFrame({"a": [0, 0.5, -0.9, 1], "b": [0, -0.3, 0.2, 1]})


def runs(seed=0, copies=2):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame([*itertools.product([-1.0, 0, 1], repeat=2)] * copies, columns=["a", "b"])
    errors = rng.multivariate_normal([0, 0], [[1, -0.7], [-0.7, 1]], len(data)) * 0.3
    u, v = data.eval("10 - 1.5 * a**2 - b**2 + 0.3 * a"), data.a + data.b / 2
    return data.assign(u=u + errors[:, 0], v=v + errors[:, 1])


def columns(points):
    a, b = points["a"], points["b"]
    return np.column_stack([np.ones(len(points)), a, b, a * b, a**2, b**2])


def peterson(data, points, rng, count=200_000):
    """Draw new runs ``[count, n, 2]`` from Peterson's (2004) distribution, by plain algebra."""
    x, at, y = columns(data), columns(points), data[["u", "v"]].to_numpy()
    beta = np.linalg.lstsq(x, y, rcond=None)[0]
    df = len(x) - 6 - 2 + 1
    shape = (y - x @ beta).T @ (y - x @ beta) / df
    leverage = np.sum(at @ np.linalg.inv(x.T @ x) * at, axis=1)
    draws = stats.multivariate_t(shape=shape, df=df).rvs(count, random_state=rng)
    return at @ beta + np.sqrt(1 + leverage)[:, None] * draws[:, None]


def fitted(data):
    return rsm.fit_multi("u + v ~ SO(a, b)", data)


@pytest.fixture(scope="module")
def space():
    return design_space(fitted(runs()), subject_to=LIMITS)


def grid(ranges, count=21):
    axes = [np.linspace(low, high, count) for low, high in ranges.to_numpy()]
    return pd.DataFrame(itertools.product(*axes), columns=ranges.index)


def test_one_limit_matches_the_prediction_interval():
    fit = fitted(runs())["u"]
    row = fit.intervals(POINTS[:1], alpha=0.2).iloc[0]
    found = design_space(fit, subject_to=f"{row.pi_lower} <= u <= {row.pi_upper}", level=0.5)
    assert found.probability(POINTS[:1]).item() == pytest.approx(0.8)


def test_two_responses_follow_petersons_distribution(space):
    u, v = peterson(runs(), POINTS, np.random.default_rng(1)).T
    met = (u >= 8.5) & (v >= -1) & (v <= 1.5)
    assert space.probability(POINTS).to_numpy() == pytest.approx(met.mean(axis=1), abs=0.004)
    summed = design_space(space._model, subject_to=[*LIMITS, "v - u + a <= -9"], level=0.5)
    met &= v - u + POINTS[["a"]].to_numpy() <= -9
    assert summed.probability(POINTS).to_numpy() == pytest.approx(met.mean(axis=1), abs=0.006)


def test_wander_averages_the_probability_over_the_settings(space):
    wandering = design_space(space._model, subject_to=LIMITS, control_sd={"a": 0.2}, level=0.8)
    nodes, weights = np.polynomial.hermite_e.hermegauss(21)
    for _, point in POINTS[:3].iterrows():
        around = space.probability({"a": point.a + 0.2 * nodes, "b": [point.b] * 21})
        expected = around @ weights / weights.sum()
        assert wandering.probability(point).item() == pytest.approx(expected, abs=0.006)


def test_no_setting_is_safer_than_the_safest(space):
    everywhere = grid(pd.DataFrame([(-1, 1)] * 2, ["a", "b"]), 31)
    assert space.probability(everywhere).max() <= space.value
    assert space.probability(space.point).item() == pytest.approx(space.value)
    assert space.value - 0.02 < space.adjusted <= space.value


def test_the_box_keeps_the_level_and_no_box_on_a_grid_is_larger(space):
    assert 0.9 <= space.probability(grid(space.ranges)).min() < 0.901
    safe = space.probability(grid(pd.DataFrame([(-1, 1)] * 2, ["a", "b"]), 21)) >= 0.9
    safe, pairs = safe.to_numpy().reshape(21, 21), list(itertools.combinations(range(21), 2))
    areas = [
        (j - i) * (n - m) for i, j in pairs for m, n in pairs if safe[i : j + 1, m : n + 1].all()
    ]
    assert (space.ranges.high - space.ranges.low).prod() >= max(areas) / 100


def test_the_box_avoids_a_hole_in_the_safe_settings():
    found = design_space(fitted(runs())["u"], subject_to="u <= 9.9", level=0.8)
    assert found.probability(grid(found.ranges, 41)).min() >= 0.8
    assert (found.ranges.high - found.ranges.low).max() == pytest.approx(2)


def test_units_and_order_do_not_matter(space):
    data = runs().assign(a=lambda d: 50 + 10 * d.a, v=lambda d: 1e3 * d.v)[::-1]
    fits = rsm.fit_multi("v + u ~ SO(b, a)", data)
    other = design_space(fits, subject_to=["1500 >= v >= -1000", "u >= 8.5"])
    assert other.value == pytest.approx(space.value, abs=1e-8)
    assert (other.ranges.loc["a"] / 10 - 5).to_numpy() == pytest.approx(
        space.ranges.loc["a"], abs=2e-3
    )


def test_levels_holds_steps_and_limits_on_factors():
    data = runs(copies=4).assign(tool=np.repeat(["old", "new"], 18), a=lambda d: 5 * d.a)
    data.loc[data.tool == "old", "u"] -= 1
    fit = rsm.fit("u ~ SO(a, b) + tool", data)
    found = design_space(fit, subject_to=["u >= 8.5", "b <= 0.2"], integer="a")
    assert found.point["tool"] == "new"
    assert found.ranges.loc["b", "high"] == pytest.approx(0.2)
    assert (found.ranges.loc["a"] % 1 == 0).all()
    assert 0.9 <= found.probability(grid(found.ranges)).min() < 0.901
    assert found.probability({"a": 0, "b": 0.3}).item() == 0
    assert found.probability({"a": 0, "b": 0, "tool": "old"}).item() < found.value
    held = design_space(fit, subject_to="u >= 8", hold={"b": 0.1, "tool": "old"})
    assert held.ranges.loc["b"].tolist() == [0.1, 0.1]
    assert held.probability({"a": held.ranges.loc["a", "low"]}).item() == pytest.approx(
        0.9, abs=1e-3
    )
    assert "Held: b and tool" in str(held)


def test_a_mixtures_ranges_hold_for_every_blend_within_them():
    blends = [(a, b, 4 - a - b) for a in range(5) for b in range(5 - a)]
    data = pd.DataFrame(blends, columns=list("abc")) / 4
    data["y"] = data.eval("8 * a * b + 4 * b * c + a") + np.random.default_rng(0).normal(0, 0.1, 15)
    fit = rsm.fit("y ~ 0 + a + b + c + a:b + a:c + b:c", data)
    found = design_space(fit, subject_to="y >= 1.3")
    points = grid(found.ranges[:2], 41).assign(c=lambda d: 1 - d.a - d.b)
    points = points[points.c.between(*found.ranges.loc["c"])]
    assert len(points) > 100
    assert 0.9 <= found.probability(points).min() < 0.92


def test_luck_is_taken_out_where_the_surface_is_noise():
    stated, adjusted = [], []
    for seed in range(16):
        data = runs().assign(y=np.random.default_rng(seed).normal(size=18))
        found = design_space(rsm.fit("y ~ SO(a, b)", data), subject_to="y >= -0.5", level=0.01)
        stated.append(found.value)
        adjusted.append(found.adjusted)
    truth = special.ndtr(0.5)
    assert np.mean(stated) > truth + 0.07
    assert np.mean(adjusted) == pytest.approx(truth, abs=0.05)


def test_an_estimator_can_supply_its_own_law(monkeypatch):
    class Logged(RunLaw):
        additive = False

        def score(self, limit, linear, fit_variance, *, upper):
            return super().score(np.log(limit), linear, fit_variance, upper=upper)

    fits = fitted(runs())
    expected = design_space(fits, subject_to=["u >= 9", "v <= 1"]).probability(POINTS)
    monkeypatch.setattr(LeastSquares, "run_law", lambda fit, _: Logged(fit.variance, fit.df_resid))
    found = design_space(fits, subject_to=[f"u >= {np.exp(9)}", f"v <= {np.e}"])
    assert found.probability(POINTS).to_numpy() == pytest.approx(expected)
    with pytest.raises(RSMError, match="on its own"):
        design_space(fits, subject_to="u + v >= 1")


def test_the_summary_leads_with_the_verdict(space):
    assert codes(space)[0] == "design_space.safest"
    with pytest.warns(RSMWarning, match="No setting meets"):
        hopeless = design_space(space._model, subject_to="u >= 10")
    assert hopeless.ranges is None
    assert codes(hopeless)[0] == "design_space.empty"
    assert only(hopeless, "design_space.unsafe").severity == "critical"
    with pytest.warns(ExtrapolationWarning):
        design_space(space._model, subject_to="v >= 1", bounds={"a": (0, 2)})


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"subject_to": "a <= 0"}, "needs a limit on"),
        ({"subject_to": "u == 9"}, "Give a range"),
        ({"subject_to": ["u >= 9", "u <= 8"]}, "No run can meet"),
        ({"subject_to": ["u >= 9", "a >= 3"]}, "No setting in the region"),
        ({"subject_to": LIMITS, "level": 90}, "level"),
        ({"subject_to": LIMITS, "control_sd": {"a": -1}}, "negative"),
        ({"subject_to": LIMITS, "control_sd": {"u": 1}}, "control factor"),
    ],
)
def test_bad_options_are_named(space, options, words):
    with pytest.raises(RSMError, match=words):
        design_space(space._model, **options)


def test_fits_that_describe_no_new_run_are_refused():
    data = runs()
    with pytest.raises(NotEstimableError, match="spread of a new run"):
        design_space(rsm.fit("u ~ SO(a, b)", data, errors="hc3"), subject_to="u >= 9")
    with pytest.raises(NotEstimableError, match="No error degrees"):
        design_space(rsm.fit("u ~ FO(a, b)", data.iloc[[0, 1, 3]]), subject_to="u >= 9")
    with pytest.raises(RSMError, match="needs the fit itself"):
        design_space(rsm.RobustModel(fitted(data), noise="b"), subject_to="u_mean >= 9")


def test_a_single_start_finds_a_single_peak():
    fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    one, usual = (rsm.design_space(fit, subject_to="yield >= 79", n_starts=n) for n in (1, None))
    assert one.value == pytest.approx(usual.value)
