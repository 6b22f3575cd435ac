import pickle

import numpy as np
import pandas as pd
import pytest
from numpy import log as ln  # noqa: F401
from scipy import special, stats

import rsmstats as rsm
from rsmstats.cli import main
from rsmstats.errors import NotEstimableError, RSMWarning
from tests.notes import only

POINTS = pd.DataFrame({"a": [-0.5, 0.2, 0.9], "b": [0.3, -0.7, 0.0]})
POWER = 0.3

INVERSES = {
    "np.log(cost)": np.exp,
    "ln(cost)": np.exp,
    "log10(cost + 2)": lambda z: 10**z - 2,
    "np.log1p(cost / 3)": lambda z: 3 * np.expm1(z),
    "np.log2(100 - cost)": lambda z: 100 - 2**z,
    "np.sqrt(cost + 3/8)": lambda z: z**2 - 3 / 8,
    "I(y**-1)": lambda z: 1 / z,
    "I(-1 / np.sqrt(y))": lambda z: z**-2.0,
    "I((y - 9)**2)": lambda z: 9 - np.sqrt(z),
    "I((y - 1.5)**3)": lambda z: 1.5 + np.cbrt(z),
    "I((cost**POWER - 1) / POWER)": lambda z: special.inv_boxcox(z, POWER),
    "stats.boxcox(cost, lmbda=-0.2)": lambda z: special.inv_boxcox(z, -0.2),
    "special.logit(p)": special.expit,
    "np.log(p / (1 - p))": special.expit,
    "I(np.log(p) - np.log(1 - p))": special.expit,
    "np.log((p + 1) / (3 - p))": lambda z: 4 * special.expit(z) - 1,
    "np.log(-np.log(1 - p))": lambda z: -np.expm1(-np.exp(z)),
    "I(2 * np.arcsin(np.sqrt(p)))": lambda z: np.sin(z / 2) ** 2,
    "special.ndtri(p)": stats.norm.cdf,
    "np.arcsinh(cost)": np.sinh,
    "np.arctanh(p)": np.tanh,
    "I(2**y)": np.log2,
    "I(5 - y / 1000)": lambda z: 1000 * (5 - z),
}


@pytest.mark.parametrize("response", INVERSES)
def test_intervals_are_turned_back(response, data):
    fit, inverse = rsm.fit(f"{response} ~ SO(a, b)", data), INVERSES[response]
    points = POINTS * 0.5
    model, own = (
        fit.intervals(points, alpha=0.5),
        fit.intervals(points, alpha=0.5, scale="response"),
    )
    assert own["mean"].to_numpy() == pytest.approx(inverse(model["mean"].to_numpy()))
    for pair in (["ci_lower", "ci_upper"], ["pi_lower", "pi_upper"]):
        assert own[pair].to_numpy() == pytest.approx(np.sort(inverse(model[pair].to_numpy())))
    step = 1e-5 * model["se"]
    change = inverse(model["mean"] + step) - inverse(model["mean"] - step)
    assert own["se"].to_numpy() == pytest.approx(np.abs(change) / 2e-5, rel=1e-4)


def mine(values):
    return np.log(values)


@pytest.mark.parametrize(
    ("response", "reason"),
    [
        ("mine(y)", "your own 'mine'"),
        ("np.abs(y - 1.5)", "np.abs is not known to be monotone"),
        ("I((y - 1.5)**2)", "both sides of zero"),
        ("I(1 / (y - 1.5))", "both sides of zero"),
        ("I(y / cost)", "combines 'y' and 'cost'"),
        ("I(y + np.log(y))", "several functions"),
    ],
)
def test_what_has_no_inverse_is_refused_only_on_its_own_scale(response, reason, data):
    fit = rsm.fit(f"{response} ~ SO(a, b)", data)
    assert np.isfinite(fit.predict(POINTS)).all()
    with pytest.raises(NotEstimableError, match=reason):
        fit.predict(POINTS, scale="response")
    with pytest.raises(NotEstimableError, match=reason):
        rsm.optimize(fit, maximize="y")


def test_a_zero_under_a_log_names_its_row(data):
    with pytest.raises(rsm.RSMError, match=r"np.log\(cost\) .* row 4"):
        rsm.fit("np.log(cost) ~ FO(a, b)", data.assign(cost=data["cost"].mask(data.index == 3, 0)))


def test_the_lognormal_mean_and_its_limits_are_the_closed_form(data):
    fit = rsm.fit("np.log(cost) ~ SO(a, b)", data)
    model, own = fit.intervals(POINTS), fit.intervals(POINTS, scale="mean")
    half, df = fit.sigma**2 / 2, fit.df_resid
    centre, margin = model["mean"] + half, model["ci_upper"] - model["mean"]
    low, high = half * df / stats.chi2.ppf([0.975, 0.025], df)
    expected = [
        centre,
        centre - np.hypot(margin, half - low),
        centre + np.hypot(margin, high - half),
    ]
    assert pytest.approx(np.exp(expected)) == own[["mean", "ci_lower", "ci_upper"]].to_numpy().T
    assert fit.predict(POINTS, scale="mean").to_numpy() == pytest.approx(np.exp(centre))


def test_the_mean_of_a_square_adds_the_variance_at_the_given_weight(data):
    fit = rsm.fit("np.sqrt(y) ~ SO(a, b)", data.assign(w=np.tile([1, 2], 9)), weights="w")
    mean = fit.predict(POINTS.assign(w=4), scale="mean")
    assert mean.to_numpy() == pytest.approx(fit.predict(POINTS) ** 2 + fit.sigma**2 / 4)


def test_without_one_variance_there_is_a_median_but_no_mean(data):
    fit = rsm.fit("np.log(cost) ~ SO(a, b)", data, errors="hc3")
    assert rsm.optimize(fit, minimize="cost").value == pytest.approx(
        np.exp(rsm.optimize(fit, minimize="np.log(cost)").value)
    )
    with pytest.raises(NotEstimableError, match="variance of a run"):
        fit.predict(POINTS, scale="mean")


def test_predictions_beyond_the_range_are_said(data):
    far = {"a": [0, 9], "b": [0, 9]}
    with pytest.warns(RSMWarning, match="below 0 at 1 of 2 points"):
        assert rsm.fit("I(1/cost) ~ FO(a, b)", data).predict(far, scale="response")[1] == np.inf
    with pytest.warns(RSMWarning, match="cost has no mean"):
        assert np.isnan(rsm.fit("I(1/cost) ~ FO(a, b)", data).predict(far, scale="mean")[1])
    arcsine = rsm.fit("np.arcsin(np.sqrt(p)) ~ FO(a, b)", data)
    with pytest.warns(RSMWarning, match="which no p can give"):
        assert arcsine.predict(far, scale="response")[1] == 1


def test_the_summary_turns_a_minimum_of_the_reciprocal_into_a_maximum(data):
    values = only(rsm.fit("I(y**-1) ~ SO(a, b)", data), "shape.own_units").values
    assert (values["kind"], values["column"], values["median"]) == ("maximum", "y", True)


def test_boxcox_refits_with_the_same_terms_and_options(data):
    table = data.rename(columns={"cost": "unit cost"}).assign(w=np.tile([1, 2], 9))
    choice = rsm.fit("`unit cost` ~ SO(a, b)", table, weights="w").boxcox()
    refit = pickle.loads(pickle.dumps(choice)).refit()
    assert refit.formula == "np.log(`unit cost`) ~ SO(a, b)"
    pd.testing.assert_series_equal(refit.params, rsm.fit(refit.formula, table, weights="w").params)
    other = pickle.loads(pickle.dumps(choice.refit(-0.5)))
    assert other.predict(POINTS, scale="response").to_numpy() == pytest.approx(
        other.predict(POINTS) ** -2
    )


def test_the_command_line_refits_saves_and_predicts_in_own_units(data, tmp_path, capsys):
    runs, points, model = (str(tmp_path / name) for name in ("runs.csv", "new.csv", "model.json"))
    data.to_csv(runs, index=False)
    POINTS.to_csv(points, index=False)
    flags = ["--boxcox", "--minimize", "cost", "--save", model]
    assert main(["analyze", runs, "cost ~ SO(a, b)", *flags]) == 0
    assert "are medians" in " ".join(capsys.readouterr().out.split())
    fit = rsm.fit("np.log(cost) ~ SO(a, b)", data)
    for scale, column in (("response", "cost_median"), ("mean", "cost_mean")):
        assert main(["predict", model, points, *["--scale", scale] * (scale == "mean")]) == 0
        header, first, *_ = (line.split(",") for line in capsys.readouterr().out.splitlines())
        assert float(first[header.index(column)]) == pytest.approx(
            fit.predict(POINTS, scale=scale)[0]
        )
