"""A new run is one thing to every consumer, whatever the units of its size or the rows' labels."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rsmstats as rsm
from rsmstats.optimum._design_space import _safest
from tests.every_model import KINDS, SKEWED, Kind
from tests.notes import codes, only

SIZED = KINDS | {
    "weighted_gamma": Kind({"family": "gamma", "weights": "w"}, SKEWED),
    "weighted_logarithm": replace(KINDS["logarithm"], options={"weights": "w"}),
    "weighted_hc3": Kind({"errors": "hc3", "weights": "w"}),
}
#: Kinds without a size, one for each way in which a fit keeps track of its rows.
LAYOUTS = [KINDS[name] for name in ("plain", "unequal", "crn", "censored", "grouped", "records")]


def answers(kind, data, unit):
    """Return each consumer's figures, with rates per original unit of exposure, or its refusal."""
    options = kind.options | {"exclude": data.index[kind.options.get("exclude", [])]}
    fit = rsm.fit(f"{kind.left} ~ SO({', '.join(kind.factors)})", data, **options)
    fit, limit = fit.reduce() if kind.reduced else fit, f"y >= {kind.law.centre(0.81) / unit}"
    best = rsm.optimize(fit, maximize="y", n_starts=1)
    scale = {} if kind.left == "y" else {"scale": "response"}

    def space():
        found = rsm.design_space(fit, subject_to=limit, level=0.01, n_starts=1)
        return [found.value, found.adjusted, found.lower]

    def margin():
        options = {"confidence": 0.6, "interval": "prediction", "n_starts": 1}
        return rsm.optimize(fit, minimize="a", subject_to=limit, **options).value

    def robust():
        model = rsm.RobustModel(fit, control_sd={"a": 0.3}, **scale)
        return model.predict(kind.peak)[["mean", "sd"]] * unit

    def validate():
        check = fit.validate(data.iloc[:5])
        return check.table.iloc[:, -6:].assign(p=check.pvalue)

    consumers = {
        "intervals": lambda: fit.intervals(kind.peak, scale="response") * unit,
        "optimum": lambda: best.intervals.loc["y"] * unit,
        "best run": lambda: best.best_run["y"] * unit,
        "margin": margin,
        "robust": robust,
        "confirm": lambda: best.confirm(data.iloc[:5]).pvalue,
        "validate": validate,
    }
    # These two are slow, and where there is no size only the labels change.
    if {"weights", "exposure"} & kind.options.keys() or kind in LAYOUTS:
        consumers["design space"] = space
        consumers["next runs"] = lambda: rsm.search.next_runs(fit, 2, maximize="y")[kind.factors]
    found = {}
    for name, consumer in consumers.items():
        try:
            found[name] = np.ravel(consumer()).astype(float)
        except rsm.RSMError as refusal:
            found[name] = type(refusal)
    return found


@pytest.mark.parametrize("name", SIZED)
def test_no_answer_depends_on_the_unit_of_a_size_or_on_labels(name, monkeypatch):
    # Both sides repeat the same seeded experiments, so they must agree however few there are.
    monkeypatch.setattr(_safest, "_EXPERIMENTS", 20)
    kind = SIZED[name]
    labels = [f"r{j}" for j in np.random.default_rng(0).permutation(len(kind.data))]
    other = kind.data.assign(area=kind.data.area * 3600, w=kind.data.w / 1e4).set_axis(labels)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rsm.RSMWarning)
        before = answers(kind, kind.data, 1)
        after = answers(kind, other, 3600 if "exposure" in kind.options else 1)
    for consumer, expected in before.items():
        if isinstance(expected, type):
            assert after[consumer] is expected
        else:
            np.testing.assert_allclose(after[consumer], expected, rtol=2e-3, err_msg=consumer)


@pytest.fixture(scope="module")
def faults():
    a = np.tile([-1.0, 0, 1], 100)
    counts = np.random.default_rng(0).poisson(2000 * 0.014 * np.exp(1.2 * a))
    data = pd.DataFrame({"a": a, "hours": 2000.0, "faults": counts})
    return rsm.fit("faults ~ FO(a)", data, family="poisson", exposure="hours")


@pytest.mark.parametrize("hours", [None, 500])
def test_a_design_space_is_for_a_typical_exposure_or_the_one_held(faults, hours):
    space = rsm.design_space(faults, subject_to="faults <= 0.01", hold=hours and {"hours": hours})
    a, size = np.array([-0.3, 1.0]), hours or 2000
    truth = stats.poisson.cdf(0.01 * size, size * faults.predict({"a": a}))
    assert space.probability({"a": a}).to_numpy() == pytest.approx(truth, abs=0.005)
    assert only(space, "new_run.size").values == {
        "column": "hours", "size": size, "given": bool(hours)
    }  # fmt: skip
    given = space.probability({"a": a, "hours": 100}).to_numpy()
    assert given == pytest.approx(stats.poisson.cdf(1, 100 * faults.predict({"a": a})), abs=0.005)
    with pytest.raises(rsm.RSMError, match="above zero"):
        rsm.design_space(faults, subject_to="faults <= 0.01", hold={"hours": 0})


def test_a_robust_model_takes_the_size_of_the_point(faults):
    model, rate = rsm.RobustModel(faults, control_sd={"a": 1e-9}), faults.predict({"a": 0}).item()
    assert model.predict({"a": 0})["variance"].item() == pytest.approx(rate / 2000)
    assert model.predict({"a": 0, "hours": 5})["variance"].item() == pytest.approx(rate / 5)
    fit = KINDS["weighted"].fit
    model, point = rsm.RobustModel(fit, control_sd={"a": 1e-9}), {"a": 15, "b": 150, "w": 4}
    assert model.predict(point)["variance"].item() == pytest.approx(fit.sigma**2 / 4)
    best = rsm.optimize(model, minimize="variance", hold={"w": 4}, n_starts=1)
    assert best.value == pytest.approx(fit.sigma**2 / 4)


def test_a_weighted_design_space_agrees_with_the_prediction_limits():
    fit, point = KINDS["weighted"].fit, {"a": 15, "b": 150, "w": 2.0}
    low, high = fit.intervals(point, alpha=0.2).iloc[0][["pi_lower", "pi_upper"]]
    space = rsm.design_space(fit, subject_to=f"{low} <= y <= {high}", level=0.5, hold={"w": 2})
    assert space.probability(point).item() == pytest.approx(0.8)


def test_a_factor_can_be_the_exposure():
    data = pd.DataFrame({"time": np.tile([1.0, 5, 9], 200)})
    data["faults"] = np.random.default_rng(0).poisson(data.time * np.exp(1 - data.time / 20))
    fit = rsm.fit("faults ~ FO(time)", data, family="poisson", exposure="time")
    space, times = rsm.design_space(fit, subject_to="faults <= 3", n_starts=1), {"time": [1, 9]}
    truth = stats.poisson.cdf([3, 27], fit.predict(times))
    assert space.probability(times).to_numpy() == pytest.approx(truth, abs=0.005)


@pytest.mark.parametrize(
    ("strict", "same"),
    [
        ("y < 1", "y <= 0"),
        ("1 < y", "y >= 2"),
        ("0 < y < 3", "1 <= y <= 2"),
        ("-2*y > -4", "y <= 1"),
    ],
)
def test_a_strict_limit_on_a_count_is_strict(strict, same):
    data = pd.DataFrame({"a": np.tile([-1.0, 1], 20), "y": np.random.default_rng(0).poisson(1, 40)})
    fit = rsm.fit("y ~ FO(a)", data, family="poisson")
    one, other = (rsm.design_space(fit, subject_to=each, level=0.1) for each in (strict, same))
    assert one.value == pytest.approx(other.value)
    assert not any("=" in label for label in one.summary().findings[0].values["limits"])
    with pytest.raises(rsm.errors.InfeasibleError):
        rsm.design_space(fit, subject_to="1 <= y < 1")


def test_a_strict_limit_on_a_whole_factor_is_strict():
    fit = KINDS["plain"].fit
    assert rsm.optimize(fit, maximize="y", subject_to="a < 14", integer="a").point["a"] == 13
    assert rsm.optimize(fit, maximize="y", subject_to="a < 14").active == ("a <= 14",)


def test_the_summary_says_where_a_new_run_is_made():
    assert "new_run.new_group" in codes(KINDS["grouped"].best)
    fit = rsm.fit(
        "y ~ day + SO(a, b)", KINDS["plain"].data.assign(day=np.arange(27) // 9), blocks="day"
    )
    assert "new_run.average_block" in codes(rsm.optimize(fit, maximize="y"))
    assert "new_run.average_block" not in codes(rsm.optimize(fit, maximize="y", hold={"day": 1}))


@pytest.mark.parametrize("names", [("c", "d"), ("b", "c"), ("a", "b")])
def test_labels_do_not_tie_two_experiments_together(names):
    rng, design = np.random.default_rng(0), rsm.designs.central_composite(2).coded.to_numpy()

    def fitted(response, factors, start):
        data = pd.DataFrame(design[:: 1 if "a" in factors else -1], columns=list(factors))
        data[response] = data.sum(axis=1) * 3 + rng.normal(size=len(data))
        formula = f"{response} ~ FO({', '.join(factors)})"
        return [rsm.fit(formula, data.set_axis(data.index + shift)) for shift in (0, start)]

    first, seconds = fitted("u", ("a", "b"), 0)[0], fitted("v", names, 100)
    same, moved = (rsm.optimize([first, each], maximize="u + v") for each in seconds)
    assert same.value == pytest.approx(moved.value)
    assert same.conf_int() == pytest.approx(moved.conf_int())
    if names == ("c", "d"):
        alone = rsm.optimize(first, maximize="u"), rsm.optimize(seconds[0], maximize="v")
        assert same.value == pytest.approx(sum(each.value for each in alone))


@pytest.mark.parametrize("name", ["binomial", "quasibinomial"])
def test_a_new_run_has_a_whole_number_of_trials(name):
    kind = KINDS[name]
    with pytest.raises(rsm.RSMError, match="'made' is a new run's number of trials"):
        rsm.design_space(kind.fit, subject_to=kind.limit, hold={"made": 0.5})
    with pytest.raises(rsm.RSMError, match="whole number"):
        kind.best.confirm({"y": [1, 2], "made": [2.5, 3.5]})
