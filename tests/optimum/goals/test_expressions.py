"""Goals and limits that are not linear, or have alternatives, in each of their consumers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rsmstats as rsm
from rsmstats.cli import main
from rsmstats.optimum._design_space._chance import Chance
from rsmstats.optimum._design_space._radial_chance import RadialChance
from tests.benchmarks import expressions
from tests.every_model import KINDS
from tests.notes import codes

DATA = rsm.load_example("chemical_process")
FORMULA = "yield + viscosity ~ SO(time, temp)"
FORBIDDEN = "not (solvent == 'ethanol' and temp > 70)"


@pytest.fixture(scope="module")
def fits():
    return rsm.fit_multi(FORMULA, DATA)


@pytest.fixture(scope="module")
def solvents():
    """Simulated: ethanol gives more at any temperature, and both rise with it."""
    factors = {"temp": [40, 70, 100], "time": [1, 2, 3], "solvent": ["water", "ethanol"]}
    data = rsm.designs.full_factorial(factors).natural
    noise = np.random.default_rng(0).normal(0, 0.2, len(data))
    data["y"] = 0.1 * data["temp"] + data["time"] + 4 * (data["solvent"] == "ethanol") + noise
    return rsm.fit("y ~ FO(temp, time) + solvent", data)


@pytest.mark.parametrize("seed", [0, 2, 3, 4])
def test_no_worse_than_dense_search(seed):
    assert expressions.shortfall(np.random.default_rng([1, seed]), 10_000) <= 1e-6


def test_a_ratio_to_a_factor_has_the_interval_of_the_response(fits):
    point = {"time": 84, "temp": 176}
    best = rsm.optimize(fits, maximize="yield / time", hold=point)
    limits = fits["yield"].intervals(point).iloc[0][["ci_lower", "ci_upper"]]
    assert best.conf_int() == pytest.approx((limits / 84).tolist())
    assert pickle.loads(pickle.dumps(best)).summary().findings == best.summary().findings


def fieller(fits, point, tail):
    """Return the roots of (u - r v)² = t² var(u - r v), from the residuals' covariance."""
    rows = [fits[name].intervals(point).iloc[0] for name in ("yield", "viscosity")]
    (u, v), (su, sv) = ([row[key] for row in rows] for key in ("mean", "se"))
    both = su * sv * np.corrcoef(fits["yield"].resid, fits["viscosity"].resid)[0, 1]
    t2 = stats.t.isf(tail, fits["yield"].df_resid) ** 2
    return np.sort(np.roots([v**2 - t2 * sv**2, -2 * (u * v - t2 * both), u**2 - t2 * su**2]))


def test_a_ratio_of_responses_has_fiellers_limits(fits):
    best = rsm.optimize(fits, maximize="yield / viscosity", hold={"time": 84, "temp": 176})
    assert best.conf_int() == pytest.approx(fieller(fits, best.point, 0.025), abs=0.002)
    options = {"maximize": "yield", "confidence": 0.9, "pointwise": True}
    safe = rsm.optimize(fits, subject_to="yield / viscosity >= 1.2", **options)
    assert fieller(fits, safe.point, 0.1)[0] == pytest.approx(1.2, abs=1e-5)


@pytest.mark.parametrize("options", [{}, {"confidence": 0.8}, {"n_resamples": 20, "rng": 0}])
@pytest.mark.parametrize(
    ("curved", "linear"),
    [
        ("yield / viscosity >= 1.2", "yield - 1.2*viscosity >= 0"),
        ("log(viscosity) <= log(66)", "viscosity <= 66"),
        ("viscosity <= 66 or time >= 200", "viscosity <= 66"),
    ],
)
def test_the_same_limit_written_otherwise(fits, curved, linear, options):
    one, other = (
        rsm.optimize(fits, maximize="yield", subject_to=each, n_starts=2, **options)
        for each in (curved, linear)
    )
    assert one.value == pytest.approx(other.value, abs=0.02 if "confidence" in options else 1e-5)
    assert one.conf_int() == pytest.approx(other.conf_int(), abs=0.03)
    assert curved in one.active
    if one.bootstrap is not None:
        pd.testing.assert_frame_equal(one.bootstrap, other.bootstrap, rtol=1e-3)


def test_a_multiplier_is_the_gain_from_relaxing_a_product(fits):
    tight, loose = (
        rsm.optimize(fits, maximize="yield", subject_to=f"time*temp <= {most}")
        for most in (15000, 15001)
    )
    assert tight.point.prod() == pytest.approx(15000)
    assert tight.multipliers.iloc[0] == pytest.approx(loose.value - tight.value, rel=0.01)
    assert tight.best_run["time"] * tight.best_run["temp"] <= 15000


def test_kinks_are_found_exactly(fits):
    best = rsm.optimize(fits, maximize="min(yield - 70, 75 - viscosity)")
    assert best.responses.sum() == pytest.approx(145, abs=1e-6)
    assert best.converged
    assert rsm.optimize(fits, minimize="abs(viscosity - 65)").value == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("limit", "options", "point"),
    [
        (FORBIDDEN, {}, (70, 3, "ethanol")),
        ("solvent != 'ethanol' or temp <= 50", {}, (100, 3, "water")),
        ("solvent == 'water'", {}, (100, 3, "water")),
        ("not (temp >= 100 and time >= 3)", {"integer": ["temp", "time"]}, (99, 3, "ethanol")),
        ("solvent == 'water' or y <= 12", {"confidence": 0.9}, (100, 3, "water")),
    ],
)
def test_labels_and_alternatives(solvents, limit, options, point):
    best = rsm.optimize(solvents, maximize="y", subject_to=limit, **options)
    assert tuple(best.point) == pytest.approx(point)
    run = best.best_run.to_dict()
    assert eval(limit, run)
    assert "optimum.best" in codes(best)
    assert best.sensitivity().stable


@pytest.mark.parametrize("limit", ["c == 0 or d == 0", "not (c > 0 and d > 0)", "c*d == 0"])
def test_either_of_two_components(limit):
    data = rsm.designs.simplex_lattice(list("bcd"), degree=3).natural
    noise = np.random.default_rng(0).normal(0, 0.01, len(data))
    data["y"] = data.eval("b + 2*c + 2.5*d + 9*c*d + 3*b*c") + noise
    fit = rsm.fit("y ~ SO(b, c, d)", data, mixture=list("bcd"))
    best = rsm.optimize(fit, maximize="y", subject_to=limit)
    assert best.point.tolist() == pytest.approx([0, 0, 1], abs=1e-6)
    assert best.alternatives.loc[0, ["c", "d"]].tolist() == pytest.approx([2 / 3, 0], abs=0.01)
    assert best.conf_int()[0] < 2.5 < best.conf_int()[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maximize": "yield / (time - 85)"}, r"divisor '\(time - 85\)' can reach zero"),
        ({"maximize": "yield / (time - 85.123)^2"}, "can reach zero"),
        ({"maximize": "yield", "subject_to": "1 / (viscosity - 65) <= 3"}, "can reach zero"),
        ({"maximize": "log(yield - 78)"}, "to be positive"),
        ({"goals": "yield >= 80 or time <= 80"}, "Put it in subject_to"),
        ({"maximize": "yield", "subject_to": "time <= 70 or yield >= 90"}, "No setting"),
    ],
)
def test_faults(fits, options, message):
    with pytest.raises(rsm.RSMError, match=message):
        rsm.optimize(fits, **options)


def test_a_limit_can_keep_a_divisor_from_zero(fits):
    best = rsm.optimize(fits, maximize="yield / (time - 85)", subject_to="time >= 86")
    assert best.point["time"] == pytest.approx(86)
    assert best.value == pytest.approx(
        rsm.optimize(fits, maximize="yield", hold={"time": 86}).value
    )


def test_linear_methods_refuse_them(fits):
    with pytest.raises(rsm.RSMError, match="not one linear expression"):
        rsm.search.next_runs(fits, maximize="yield / time")


def test_frontiers_and_desirabilities(fits, solvents):
    table = rsm.pareto(
        solvents, maximize="y", minimize="temp*time", subject_to=FORBIDDEN, n_points=5
    ).table
    assert table["temp*time"].tolist() == pytest.approx((table["temp"] * table["time"]).tolist())
    assert table.query("solvent == 'ethanol'")["temp"].max() == pytest.approx(70)
    best = rsm.optimize(fits, maximize="yield / time", minimize="viscosity")
    score = rsm.Larger(*(DATA["yield"] / DATA["time"]).agg(["min", "max"]))
    expected = score(best.responses["yield"] / best.point["time"])
    assert best.goals["desirability"].iloc[0] == pytest.approx(expected)


@pytest.mark.parametrize("control_sd", [{}, {"time": 1.0}])
def test_the_radial_probability_is_that_of_linear_limits(fits, control_sd):
    space = rsm.design_space(fits, subject_to=["yield >= 78", "viscosity <= 76"], n_starts=1)
    model, x = space._problem.model, np.array([[0, 0], [-0.5, 0.7], [1, -0.9]])
    for texts in (["yield >= 79", "62 <= viscosity <= 72"], ["yield >= 79"]):
        limits = rsm.geometry._constraints.parse_constraints(texts, model._names)
        one, other = (kind(model, limits, control_sd) for kind in (Chance, RadialChance))
        means = model._source.at({})
        assert other(means, x) == pytest.approx(one(means, x), abs=0.015 if control_sd else 0.004)


def test_design_spaces(fits, solvents):
    curved, linear = (
        rsm.design_space(fits, subject_to=each)
        for each in ("yield / viscosity >= 1.15", "yield - 1.15*viscosity >= 0")
    )
    points = {"time": [80, 85, 90], "temp": [175, 171, 178]}
    one = rsm.design_space(fits, subject_to="yield / time >= 0.95")
    held = rsm.design_space(fits, subject_to="yield - 0.95*time >= 0")
    assert one.probability(points).tolist() == pytest.approx(held.probability(points).tolist())
    assert one.lower == pytest.approx(held.lower, abs=0.01)
    assert curved.probability(points).tolist() == pytest.approx(
        linear.probability(points), abs=0.02
    )
    space = rsm.design_space(solvents, subject_to=["y >= 12", FORBIDDEN])
    assert (space.point["solvent"], space.ranges.loc["temp", "high"]) == (
        "ethanol",
        pytest.approx(70),
    )
    assert space.probability({"temp": 90, "time": 3}).item() == 0
    either = rsm.design_space(solvents, subject_to="y <= 6 or (y >= 16 and solvent == 'ethanol')")
    ends = {"temp": [40, 100, 70], "time": [1, 3, 2], "solvent": ["water", "ethanol", "water"]}
    assert either.probability(ends).tolist() == pytest.approx([1, 1, 0], abs=0.01)
    assert "design_space.safest" in codes(either)


def test_kkt_tests(fits, solvents):
    def test(point, model=fits, **options):
        return rsm.kkt_test(model, point, **options)

    point = {"time": 83, "temp": 176}
    # For a positive response, its logarithm has the same gradient up to a factor.
    plain, logged = (test(point, maximize=goal) for goal in ("yield", "log(yield)"))
    assert logged.statistic == pytest.approx(plain.statistic, rel=0.02)
    options = {"maximize": "yield / time", "subject_to": "time*temp >= 14500 or time >= 90"}

    found = test(rsm.optimize(fits, **options).point, **options)
    assert (found.verdict, found.active) == ("consistent", ("time*temp >= 14500",))
    assert test({"time": 88, "temp": 175}, **options).verdict == "not optimal"
    hot = {"temp": 90, "time": 2}
    verdicts = [
        test(hot | {"solvent": name}, solvents, maximize="y", subject_to=FORBIDDEN).verdict
        for name in ("ethanol", "water")
    ]
    assert verdicts == ["infeasible", "not optimal"]
    with pytest.raises(rsm.RSMError, match="can reach zero"):
        test(point, maximize="yield / (time - 85)")


def test_overlays(solvents):
    def filled(**options):
        ax = rsm.plots.overlay(solvents, "temp", "time", subject_to=FORBIDDEN, **options)
        return ax.collections[0].get_paths()[0].vertices[:, 0].max()

    assert filled(hold={"solvent": "ethanol"}) == pytest.approx(70)
    assert filled(hold={"solvent": "water"}) == pytest.approx(100, abs=0.01)
    with pytest.raises(rsm.RSMError, match="Give its level in hold"):
        filled()
    with pytest.raises(rsm.RSMError, match="can reach zero"):
        rsm.plots.overlay(solvents, subject_to="y / (time - 2.01) <= 3")


def test_the_command(solvents, tmp_path, capsys):
    solvents.data.to_csv(tmp_path / "runs.csv", index=False)
    flags = ["--maximize", "y / sqrt(time)", "--subject-to", FORBIDDEN]
    assert main(["analyze", str(tmp_path / "runs.csv"), *flags]) == 0
    assert "temp 70, time 1, solvent ethanol" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("order", [1, -1])
def test_kkt_keeps_limits_that_differ_only_in_their_labels(solvents, order):
    limits = [FORBIDDEN, FORBIDDEN.replace("ethanol", "water")][::order]
    point = {"temp": 100, "time": 3, "solvent": "ethanol"}
    test = rsm.kkt_test(solvents, point, maximize="y", subject_to=limits, n_resamples=200, rng=0)
    assert test.verdict == "infeasible"


def test_an_alternative_that_just_fails_adds_nothing_to_the_probability(fits):
    points = pd.DataFrame({"time": [82.0001, 82.001, 82.01, 82.1], "temp": 175})
    plain, either = (
        rsm.design_space(fits, subject_to=limit, n_starts=1).probability(points)
        for limit in ("yield >= 78.6", "yield >= 78.6 or time <= 82")
    )
    assert plain.between(0.2, 0.9).all()
    assert either.tolist() == pytest.approx(plain.tolist(), abs=0.003)


def test_a_limit_on_the_wrong_scale_is_noticed_among_alternatives():
    with pytest.raises(rsm.RSMError, match="as a share"):
        rsm.optimize(KINDS["binomial"].fits, minimize="cost", subject_to="y <= 5 or a >= 19")
    fits, limit = KINDS["logarithm"].fits, "np.log(y) <= 40 or a >= 19"
    with pytest.warns(rsm.RSMWarning):
        best = rsm.optimize(fits, minimize="cost", subject_to=limit)
    assert "transform.misplaced_limit" in codes(best)


def test_a_reversed_scale_is_noticed_in_a_ratio():
    fit = KINDS["reciprocal"].fit
    with pytest.warns(rsm.RSMWarning):
        best = rsm.optimize(fit, maximize="`I(1/y)` / a", n_starts=1)
    assert "transform.reversed" in codes(best)


def test_a_lone_target_may_be_a_range(fits):
    assert 62 <= rsm.optimize(fits, target={"viscosity": (62, 66)}).responses["viscosity"] <= 66


def test_a_box_keeps_clear_of_a_switch_that_a_wandering_factor_can_cross(fits):
    """No run reaches the yield, so the time must stay 1.28 standard deviations below its limit."""
    limits = {"subject_to": "yield >= 90 or time <= 82", "hold": {"temp": 175}}
    space = rsm.design_space(fits, control_sd={"time": 0.5}, n_starts=1, **limits)
    assert space.ranges.loc["time", "high"] == pytest.approx(82 - 1.28 * 0.5, abs=0.05)


def test_a_target_range_may_reach_past_the_runs():
    fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    for low, high in [(79.5, 85), (60, 77)]:
        best = rsm.optimize(fit, target={"yield": (low, high)}, n_starts=1)
        assert low - 1e-6 <= fit.predict(best.point).item() <= high + 1e-6
    for bad in [(90, 95), ((1, 2), 3)]:
        with pytest.raises(rsm.RSMError, match="[Tt]arget"):
            rsm.optimize(fit, target={"yield": bad})
