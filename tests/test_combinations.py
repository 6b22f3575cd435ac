"""What must hold where one feature meets another, beyond the pairs of test_every_model.py."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import rsmstats as rsm
from rsmstats.cli import main
from rsmstats.plots._canvas import OFFSCREEN
from tests.every_model import KINDS, hill


def test_a_reports_ridge_raises_the_response_under_a_decreasing_transform():
    runs = KINDS["plain"].data.assign(y=lambda d: 1 / (1 - 0.03 * d.a - 0.001 * d.b + d.y / 1e4))
    best = rsm.optimize(rsm.fit("I(1 / y) ~ FO(a, b)", runs), maximize="y")
    (ridge,) = [each for each in rsm.Report(best)._figures if "where to go next" in each.caption]
    y, a, _ = (panel.lines[-1].get_ydata() for panel in ridge.draw(ax=OFFSCREEN))
    assert (np.diff(y) > 0).all()
    assert (np.diff(a) > 0).all()
    assert y[0] == pytest.approx(2.5, rel=0.03)


def test_every_direction_warns_under_a_decreasing_transform():
    fit = KINDS["reciprocal"].fit
    with pytest.warns(rsm.RSMWarning, match="maximize=True lowers y"):
        rsm.direction_cone(fit)
    with pytest.warns(rsm.RSMWarning, match="maximize=True lowers y"):
        rsm.bootstrap(fit, n_resamples=100, rng=0).direction()


def test_a_component_whose_trace_turns_is_not_said_to_lower_the_response():
    curved, straight = (each.summary().findings[-1] for each in KINDS["mixture"].fits.values())
    assert "more a, b or c first raises y and then lowers it" in curved
    assert "more a raises cost, and more b or c lowers cost" in straight


def test_a_dot_leaves_out_both_columns_of_a_nested_grouping():
    data = KINDS["grouped"].data
    runs = data[["a", "b", "y"]].assign(day=data["lot"] // 3 * 1.5, plot=data["lot"] % 3 * 2.5)
    assert rsm.fit("y ~ SO(.)", runs, groups="day:plot").factors == ("a", "b")


def test_a_robust_models_variance_is_as_uncertain_as_its_few_groups_make_it():
    fit = rsm.fit("y ~ SO(a, b)", KINDS["grouped_mixture"].data, groups="lot")
    model = rsm.RobustModel(fit, control_sd={"a": 1e-6})
    found = model.intervals({"a": 0.4, "b": 0.3}).loc["variance"].iloc[0]
    # Satterthwaite's degrees of freedom for 4 lots of 10 runs, from the two mean squares.
    lot, within = fit.variance_components
    total = lot + within
    df = total**2 / ((lot + within / 10) ** 2 / 3 + (0.9 * within) ** 2 / 31)
    assert found["ci_upper"] == pytest.approx(total * df / stats.chi2.ppf(0.025, df), rel=0.02)


@pytest.mark.parametrize(
    ("family", "size", "law"),
    [
        ("binomial", "trials", stats.binom(30, 0.01)),
        ("poisson", "exposure", stats.poisson(0.3)),
    ],
)
def test_a_few_events_in_confirmation_runs_are_judged_by_their_own_law(family, size, law):
    # So many events were counted that the rate at x = -1 is as good as known to be 0.01.
    runs = {"x": [-1, -1, 1, 1], "n": [1e6] * 4, "y": [10050, 9950, 20000, 20000]}
    best = rsm.optimize(rsm.fit("y ~ FO(x)", runs, family=family, **{size: "n"}), minimize="y")
    check = best.confirm(pd.DataFrame({"y": [2, 0], "n": [10, 20]}))
    row = check.table.loc["y"]
    assert row["observed"] == pytest.approx(2 / 30)
    assert check.pvalue == pytest.approx(2 * law.sf(1), rel=0.01)
    assert check.agrees
    assert [row["pi_lower"], row["pi_upper"]] == pytest.approx(law.ppf([0.025, 0.975]) / 30)


def test_a_strong_effect_on_passes_and_fails_is_not_taken_for_none():
    rng, wald = np.random.default_rng(0), []
    for _ in range(8):
        runs = pd.DataFrame({"a": rng.uniform(10, 20, 50), "b": rng.uniform(100, 200, 50)})
        runs["y"] = rng.binomial(1, special.expit(6 * (hill(runs) - 0.55)))
        fit = rsm.fit("y ~ SO(a, b)", runs, family="binomial")
        assert rsm.optimize(fit, maximize="y", n_starts=1).supported
        wald.append(fit.results.wald_test(np.eye(6)[1:], scalar=True).pvalue)
    assert max(wald) > 0.05  # so Wald's test would have missed one


def test_the_command_takes_rows_and_scale_as_the_library_does(tmp_path, capsys):
    runs = KINDS["logarithm"].data[["a", "b", "y", "cost"]].copy()
    runs.loc[0, "cost"] = np.nan
    runs.to_csv(path := tmp_path / "runs.csv", index=False)
    formulas = ["np.log(y) ~ SO(a, b)", "cost ~ FO(a, b)"]
    flags = ["--rows", "own", "--noise", "b", "--scale", "response", "--maximize", "y_mean"]
    assert main(["analyze", str(path), *formulas, *flags]) == 0
    text = " ".join(capsys.readouterr().out.split())
    assert "fitted to 27 runs" in text
    assert "fitted to 26 runs" in text
    assert "The highest predicted y_mean is" in text
