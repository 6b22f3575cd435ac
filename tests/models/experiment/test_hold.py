"""Points and held values are read alike by every analysis."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm


@pytest.fixture
def data():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(list(itertools.product([10, 20, 30], [1, 2, 3], "pq", [1, 2])))
    frame = frame.set_axis(["T", "x", "kind", "lot"], axis=1).assign(t=rng.uniform(0, 1, 36))
    mean = 5 * frame.t - (frame["T"] / 10 - 2) ** 2 - (frame.x - 2) ** 2
    return frame.assign(y=mean + frame.x * (frame.kind == "q") + rng.normal(0, 0.05, 36))


def test_names_that_differ_only_in_case_stay_apart(data):
    fit, point = rsm.fit("y ~ SO(T, x) + t", data), {"T": 20, "x": 2}
    expected = fit.predict(point | {"t": data.t.mean()}).iloc[0]
    assert fit.predict(point).iloc[0] == pytest.approx(expected)
    assert rsm.kkt_test(fit, {"x": 2}, maximize="y", hold={"T": 20}).value == pytest.approx(
        expected
    )
    for formula in ("y ~ SO(T, x) + t", "y ~ FO(T, x, t)"):
        with pytest.raises(rsm.RSMError, match="no column in the points for 'T'"):
            rsm.fit(formula, data).predict({"t": 0.5, "x": 2})


def test_the_kkt_test_reads_a_point_as_predict_does(data):
    fit, point = rsm.fit("y ~ SO(T, x) + x*kind", data), {"T": 20, "x": 2, "Kind": "Q"}
    value = rsm.kkt_test(fit, point, maximize="y").value
    assert value == pytest.approx(fit.predict(point).iloc[0])


def test_a_level_that_reduction_dropped_can_still_be_held(data):
    fit = rsm.fit("y ~ SO(T, x) + x*kind + t + C(lot)", data).reduce(alpha=1e-4)
    assert "lot" not in fit.levels
    hold = pd.Series({"kind": "p", "lot": 2})
    best = rsm.optimize(fit, maximize="y", hold=hold, n_starts=2)
    assert best.value == pytest.approx(fit.canonical(hold=hold).value)
    assert "lot" in str(rsm.Report(best))


@pytest.mark.parametrize(
    ("hold", "message"),
    [
        ({"kind": ["p", "q"]}, "one level of 'kind'"),
        ({"kind": None}, "one level of 'kind'"),
        ({"kind": "p", "KIND": "q"}, "'kind' twice"),
    ],
)
def test_a_held_level_must_be_one_level(data, hold, message):
    with pytest.raises(rsm.RSMError, match=message):
        rsm.fit("y ~ SO(T, x) + kind", data).canonical(hold=hold)


def test_a_ball_that_only_touches_the_box_is_no_second_constraint(data):
    fit = rsm.fit("y ~ t", data)
    test = rsm.kkt_test(fit, {"t": data.t.max()}, maximize="y", region=fit.region)
    assert test.multipliers.tolist() == pytest.approx([fit.natural_params["t"]])


def test_limits_on_a_factor_that_reduction_dropped_are_passed_over(data):
    fit = rsm.fit("y ~ SO(T, x) + FO(lot) + x*kind + t", data).reduce(alpha=1e-4)
    assert "lot" not in fit.factors
    options = {"maximize": "y", "n_starts": 2}
    values = [
        rsm.optimize(fit, **options, **limit).value
        for limit in ({}, {"hold": {"lot": 1}}, {"bounds": {"lot": (1, 2)}})
    ]
    assert values == pytest.approx([values[0]] * 3)


@pytest.mark.parametrize("term", ["I((T - np.mean(T))**2)", "I(t / np.max(t)):x"])
def test_a_term_that_depends_on_the_other_rows_is_refused(data, term):
    with pytest.raises(rsm.RSMError, match="depends on the other rows"):
        rsm.fit(f"y ~ T + {term}", data)


def test_a_stateful_transform_remembers_the_runs(data):
    fit = rsm.fit("y ~ T + I(center(T)**2)", data)
    assert fit.predict({"T": 12}).tolist() == pytest.approx(
        rsm.fit("y ~ SO(T)", data).predict({"T": 12}).tolist()
    )
