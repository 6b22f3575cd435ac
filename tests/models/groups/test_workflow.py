"""A fit with groups, from the design to the advice."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rsmstats as rsm
from rsmstats.cli import main
from rsmstats.errors import NotEstimableError, RSMError, RSMWarning
from tests.models.groups.experiments import (
    PEAK,
    cautioned,
    errors,
    hill,
    split_order,
    split_plot,
    standard_orders,
)
from tests.models.groups.test_estimates import MODEL, two_groupings
from tests.notes import codes, only

RUNS = split_plot()
FIT = rsm.fit(MODEL, RUNS, groups="plot")


def test_advice_allows_for_the_whole_plots():
    plain = rsm.fit(MODEL, RUNS)
    best = rsm.optimize(FIT, maximize="y")
    low, high = best.conf_int()
    assert low < hill(best.point) < high
    assert high - low > np.ptp(rsm.optimize(plain, maximize="y").conf_int())
    assert rsm.optimum_region(FIT).contains(pd.DataFrame([PEAK])).all()
    assert "validation.shared_group" in codes(best.confirm({"y": [50, 51]}))
    limit = FIT.intervals(PEAK, alpha=0.2)["pi_lower"].iloc[0]
    space = rsm.design_space(FIT, subject_to=f"y >= {limit}", level=0.5)
    assert space.probability(pd.DataFrame([PEAK])).iloc[0] == pytest.approx(0.9, abs=0.01)


def test_the_kkt_test_has_the_degrees_of_freedom_of_the_free_factors():
    df = FIT.strata()["df_error"]
    for free, held in ("ab", "ba"):
        test = rsm.kkt_test(FIT, at={free: 0}, maximize="y", hold={held: 0})
        assert (test.df, test.pvalue) == pytest.approx((df[free], FIT.pvalues[free]))


def test_the_bootstrap_is_parametric_with_each_coefficient_s_own_df():
    drawn = rsm.bootstrap(FIT, n_resamples=4000, rng=1)
    exact = np.ptp(FIT.coefficients()[["ci_lower", "ci_upper"]].to_numpy(), axis=1)
    assert np.ptp(drawn.conf_int().to_numpy(), axis=1) == pytest.approx(exact, rel=0.06)
    with pytest.raises(RSMError, match="groups='plot'"):
        rsm.bootstrap(FIT, method="residual")


@pytest.mark.parametrize("criterion", ["pvalue", "aicc"])
def test_reduction_keeps_the_groups(criterion):
    smaller = FIT.reduce(criterion=criterion)
    assert "a:b" not in smaller.params
    direct = rsm.fit(smaller.formula, RUNS, groups="plot")
    assert smaller.bse.to_numpy() == pytest.approx(direct.bse.to_numpy())
    assert FIT.orders()["suggested"].idxmax() == "quadratic"


def test_only_the_run_s_own_error_depends_on_its_weight():
    one, other = (FIT.intervals(PEAK, weight=weight).iloc[0] for weight in (1, 1e9))
    ratio = (other["pi_upper"] - other["mean"]) / (one["pi_upper"] - one["mean"])
    shared = FIT.variance_components["plot"] + one["se"] ** 2
    assert ratio >= np.sqrt(shared / (shared + FIT.sigma**2))


def test_it_is_saved_and_reached_from_the_command_line(tmp_path, capsys):
    RUNS.to_csv(path := tmp_path / "runs.csv", index=False)
    saved = str(tmp_path / "model.json")
    assert main(["analyze", str(path), MODEL, "--groups", "plot", "--save", saved]) == 0
    assert "Variance components" in capsys.readouterr().out
    for again in (rsm.load(saved), pickle.loads(pickle.dumps(FIT))):
        assert again.groups == ("plot",)
        assert again.pvalues.to_numpy() == pytest.approx(FIT.pvalues.to_numpy())


@pytest.mark.parametrize("crossed", [False, True])
def test_mixedlm_both_ways(crossed):
    fit = rsm.fit("y ~ x", two_groupings(1, crossed), groups=["g", "h"])
    results = fit.to_statsmodels()
    assert results.fe_params.to_numpy() == pytest.approx(fit.natural_params.to_numpy())
    back = rsm.from_statsmodels(results).variance_components
    assert back.to_dict() == pytest.approx(fit.variance_components.to_dict())


def test_mixedlm_s_own_search_agrees_and_its_slopes_are_refused():
    model = smf.mixedlm("y ~ a*b + I(a**2) + I(b**2)", RUNS, groups="plot")
    theirs = model.fit()
    ours = rsm.from_statsmodels(theirs).variance_components.tolist()
    assert ours == pytest.approx([theirs.cov_re.iloc[0, 0], theirs.scale], rel=1e-3)
    with pytest.warns(RSMWarning, match="plain maximum likelihood"):
        rsm.from_statsmodels(model.fit(reml=False))
    theirs.model.k_re = 2
    with pytest.raises(RSMError, match="random slope"):
        rsm.from_statsmodels(theirs)


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        (MODEL, {"groups": "plot", "family": "gamma"}, "groups with a family"),
        (MODEL, {"groups": "plot", "errors": "hc3"}, "groups with errors='hc3'"),
        (MODEL, {"groups": RUNS["plot"]}, "name of a column"),
        (MODEL, {"groups": "plots"}, "'plot'"),
        ("y ~ b + C(plot)", {"groups": "plot"}, "cannot be in the formula"),
        (MODEL, {"groups": "one"}, "one group"),
        (MODEL, {"groups": "each"}, "No degrees of freedom remain within"),
        (
            MODEL,
            {"groups": ["setting", "plot"]},
            "use up every difference between the groups of 'setting'",
        ),
        (MODEL, {"groups": ["plot", "twin"]}, "variances of 'plot' and 'twin' apart"),
        ("twin ~ SO(a, b)", {"groups": "plot"}, "fits every run exactly"),
    ],
)
def test_refusals_name_the_cause(formula, options, words):
    runs = RUNS.assign(one=1, each=RUNS.index, setting=RUNS["a"], twin=RUNS["plot"] ** 2)
    with pytest.raises(RSMError, match=words):
        rsm.fit(formula, runs, **options)


def test_a_fit_without_groups_has_no_components():
    with pytest.raises(NotEstimableError, match="groups="):
        rsm.fit(MODEL, RUNS).variance_table()


def test_plain_words():
    assert "groups.few_df" not in codes(FIT)
    few = rsm.fit(MODEL, split_plot(balanced=True).query("plot <= 4"), groups="plot")
    values = only(few, "groups.few_df").values
    assert (values["terms"], values["df"]) == (("a", "a^2"), pytest.approx(1))
    noise = RUNS["y"] - hill(RUNS)
    level = RUNS.assign(y=RUNS["y"] - noise.groupby(RUNS["plot"]).transform("mean"))
    assert "groups.zero_variance" in codes(rsm.fit(MODEL, level, groups="plot"))
    odd = RUNS.assign(y=RUNS["y"] + 30 * (RUNS["plot"] == 4) - 15 * (RUNS.index == 26))
    fit = rsm.fit(MODEL, odd, groups="plot")
    values = only(fit, "groups.outlier").values
    assert (values["group"], str(values["label"]), values["high"]) == ("plot", "4", True)
    assert only(fit, "run.outlier").values["rows"] == (27,)


def test_labels_that_start_again_in_each_block():
    runs = split_plot(balanced=True)
    runs["day"] = (runs["plot"] - 1) // 3
    runs["slot"] = (runs["plot"] + runs["day"]) % 3
    reused = only(rsm.fit(MODEL, runs, groups=["day", "slot"]), "split_plot.reused_labels")
    assert reused.remedy.python == "update(groups='day:slot')"
    nested, direct = (rsm.fit(MODEL, runs, groups=["day", name]) for name in ("day:slot", "plot"))
    assert nested.bse.to_numpy() == pytest.approx(direct.bse.to_numpy())
    assert "split_plot.reused_labels" not in codes(nested)


def test_a_grouping_column_draws_the_caution():
    shuffled = RUNS.sample(frac=1, random_state=0)
    for name in ("plot", "firing"):
        fit = rsm.fit(MODEL, shuffled.rename(columns={"plot": name}))
        assert only(fit, "split_plot.undeclared").values["column"] == name
    assert "split_plot.undeclared" in codes(rsm.optimize(fit, maximize="y"))
    relabelled = shuffled.drop(columns="plot").assign(celsius=200 + 20 * shuffled["a"])
    assert "split_plot.undeclared" not in codes(rsm.fit(MODEL, relabelled))


def test_a_slow_factor_draws_the_caution_but_no_listed_table_does():
    rng = np.random.default_rng(0)
    assert sum(cautioned(split_order(8, 2, rng), rng, run=range(32)) for _ in range(10)) >= 8
    tables = list(standard_orders())[::17]
    assert not any(cautioned(table, rng, run=range(len(table))) for table in tables)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("full_factorial", {"center": 2}),
        ("central_composite", {"whole_plots": 7}),
        ("optimal", {"runs": 16, "whole_plots": 6, "rng": 1}),
    ],
)
def test_the_analysis_that_a_design_proposes(kind, options):
    design = getattr(rsm.designs, kind)(["a", "b", "c"], hard_to_change="a", **options)
    sheet = design.run_sheet("y", rng=1)
    sheet["y"] = errors(sheet.assign(plot=sheet["whole_plot"]), 4, np.random.default_rng(1))
    fit = rsm.fit(f"y ~ {design.formula}", sheet, **design.fit_options)
    assert fit.strata()["stratum"][["a", "b"]].tolist() == ["whole_plot", "residual"]


@pytest.mark.parametrize(("name", "flags"), [("whole_plot", []), ("day", ["--groups", "day"])])
def test_the_command_finds_a_formula_beside_the_groups(name, flags, tmp_path, capsys):
    RUNS.rename(columns={"plot": name}).to_csv(path := tmp_path / "runs.csv", index=False)
    assert main(["analyze", str(path), *flags]) == 0
    printed = capsys.readouterr().out
    assert f"Random groups: {name}" in printed
    assert "Formula: y ~ SO(b, a)" in printed
