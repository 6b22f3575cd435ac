import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from statsmodels.stats.anova import anova_lm
from statsmodels.tools import eval_measures

import rsmstats as rsm
from rsmstats import NotEstimableError, RSMError
from tests.notes import codes

DATA = rsm.load_example("chemical_process")
FIT = rsm.fit("yield ~ SO(time, temp)", DATA)
CODED = FIT.coding.encode(DATA).set_axis(["a", "b"], axis=1).assign(y=DATA["yield"])
PEERS = [smf.ols(f"y ~ {m}", CODED).fit() for m in (1, "a + b", "a*b", "a*b + I(a**2) + I(b**2)")]
MEANS = smf.ols("y ~ C(point)", CODED.assign(point=CODED.groupby(["a", "b"]).ngroup())).fit()


def test_the_table_by_term_is_that_of_statsmodels():
    peer, table = PEERS[-1], FIT.anova(by="term")
    terms = anova_lm(peer, typ=3).iloc[1:-1][["df", "sum_sq", "F", "PR(>F)"]].to_numpy()
    lack = anova_lm(peer, MEANS).iloc[1]
    expected = [
        [peer.df_model, peer.ess, peer.fvalue, peer.f_pvalue],
        *terms,
        [peer.df_resid, peer.ssr, np.nan, np.nan],
        lack[["df_diff", "ss_diff", "F", "Pr(>F)"]],
        [MEANS.df_resid, MEANS.ssr, np.nan, np.nan],
        [12, peer.centered_tss, np.nan, np.nan],
    ]
    labels = ["Model", *FIT.params.index[1:], "Residual", "Lack of fit", "Pure error", "Total"]
    assert list(table.index) == labels
    np.testing.assert_allclose(table.drop(columns="mean_sq"), np.array(expected, dtype=float))
    np.testing.assert_allclose(table["mean_sq"][:-1], (table["sum_sq"] / table["df"])[:-1])
    assert [FIT.fvalue, FIT.f_pvalue] == pytest.approx([peer.fvalue, peer.f_pvalue])


def test_the_statistics_follow_their_definitions():
    peer = PEERS[-1]
    press = peer.get_influence().ess_press
    assert FIT.statistics().to_dict() == pytest.approx(
        {
            "mean": CODED.y.mean(),
            "sigma": peer.scale**0.5,
            "cv": 100 * peer.scale**0.5 / CODED.y.mean(),
            "rsquared": peer.rsquared,
            "rsquared_adj": peer.rsquared_adj,
            "rsquared_pred": 1 - press / peer.centered_tss,
            "press": press,
            "adequate_precision": np.ptp(peer.fittedvalues) / (6 * peer.scale / 13) ** 0.5,
            "aicc": eval_measures.aicc(peer.llf, 13, 7),
            "bic": eval_measures.bic(peer.llf, 13, 7),
        }
    )
    weighted = rsm.fit("yield ~ SO(time, temp)", DATA, weights="viscosity")
    assert weighted.bic == pytest.approx(weighted.results.bic + np.log(13))


def test_blocks_alone_do_not_make_a_model_significant():
    runs = CODED.assign(block=np.arange(13) % 2)
    runs["y"] = 50 * runs.block + np.random.default_rng(0).normal(size=13)
    fit = rsm.fit("y ~ FO(a, b) + block", runs)
    peers = [smf.ols(f"y ~ {m}", runs).fit() for m in ("block", "block + a + b")]
    assert fit.f_pvalue == pytest.approx(anova_lm(*peers)["Pr(>F)"][1])
    assert fit.anova(by="term").loc["Model", "F"] == pytest.approx(peers[1].fvalue)


def test_the_orders_are_those_of_statsmodels():
    table = rsm.fit("yield ~ time + temp", DATA).orders()
    assert list(table.index) == ["linear", "interactions", "quadratic", "cubic"]
    assert table["aliased"].tolist() == [False, False, False, True]
    assert table["suggested"].tolist() == [False, False, True, False]
    for (smaller, peer), (_, row) in zip(itertools.pairwise(PEERS), table.iterrows(), strict=False):
        expected = [
            len(peer.params),
            peer.compare_f_test(smaller)[1],
            MEANS.compare_f_test(peer)[1],
            peer.rsquared_adj,
            1 - peer.get_influence().ess_press / peer.centered_tss,
            eval_measures.aicc(peer.llf, 13, len(peer.params) + 1),
        ]
        assert row.iloc[:6].tolist() == pytest.approx(expected)
        assert rsm.fit(row["formula"], DATA).rsquared == pytest.approx(peer.rsquared)
    pd.testing.assert_frame_equal(FIT.reduce().orders(), table)


def test_a_cubic_is_suggested_where_the_runs_show_one():
    x = np.repeat(np.linspace(0, 4, 5), 2)
    runs = {"x": x, "y": (x - 2) ** 3 + np.random.default_rng(0).normal(0, 0.2, 10)}
    assert rsm.fit("y ~ x", runs).orders()["suggested"].to_dict() == {
        "linear": False,
        "quadratic": False,
        "cubic": True,
    }


def test_nested_models_are_compared_in_either_order_and_any_coding():
    plane = rsm.fit("yield ~ temp + time", DATA, coding={"time": (0, 1000)})
    for test in (rsm.compare(plane, FIT), rsm.compare(FIT, plane)):
        got = [test.statistic, test.pvalue, test.df_added]
        assert got == pytest.approx(PEERS[3].compare_f_test(PEERS[1]))
        assert codes(test) == ["comparison.better"]
    assert "selection.optimistic" in codes(rsm.compare(FIT, FIT.reduce(alpha=0.01)))


@pytest.mark.parametrize(
    ("formula", "rows", "options", "message"),
    [
        ("yield ~ viscosity", 13, {}, "not nested: 'viscosity'"),
        ("yield ~ SO(temp, time)", 13, {}, "are the same"),
        ("viscosity ~ time", 13, {}, "same response"),
        ("yield ~ time", 12, {}, "12 and 13 runs"),
        ("yield ~ time", 13, {"weights": "viscosity"}, "same way"),
    ],
)
def test_models_that_cannot_be_compared(formula, rows, options, message):
    with pytest.raises(RSMError, match=message):
        rsm.compare(FIT, rsm.fit(formula, DATA[:rows], **options))


@pytest.mark.parametrize("criterion", ["aicc", "bic"])
def test_a_criterion_finds_the_best_hierarchical_model_of_an_orthogonal_design(criterion):
    runs = pd.DataFrame(list(itertools.product([-1, 0, 1], repeat=2)) * 2, columns=["a", "b"])
    second = [[], ["a:b"]], [[], ["a^2"]], [[], ["b^2"]]
    formulas = ["1", "a", "b", "a + a^2", "b + b^2"]
    formulas += [" + ".join(["a", "b", *x, *y, *z]) for x, y, z in itertools.product(*second)]
    for seed in range(4):
        runs["y"] = runs.a - 1.2 * runs.a**2 + np.random.default_rng(seed).normal(size=18)
        least = min(getattr(rsm.fit(f"y ~ {each}", runs), criterion) for each in formulas)
        reduced = rsm.fit("y ~ SO(a, b)", runs).reduce(criterion=criterion)
        assert getattr(reduced, criterion) == pytest.approx(least)
        assert reduced.params.to_dict() == pytest.approx(reduced.results.params.to_dict())


def test_forward_selection_analyses_a_definitive_screening_design(tmp_path):
    runs = rsm.designs.definitive_screening(dict.fromkeys("abcdefg", (-1, 1))).coded
    truth = 3 * runs.a - 2 * runs.c + 2 * runs.a * runs.c - 4 * runs.c**2
    for seed in range(3):
        runs["y"] = truth + np.random.default_rng(seed).normal(0, 0.3, len(runs))
        fit = rsm.fit("y ~ SO(a, b, c, d, e, f)", runs, select="aicc")
        terms = set(fit.params.index)
        assert {"a", "c", "a:c", "c^2"} <= terms
        assert all(set(term.removesuffix("^2").split(":")) <= terms for term in terms)
    moved = runs.iloc[::-1].assign(a=100 + 5 * runs.a)
    again = rsm.fit("y ~ SO(f, e, d, c, b, a)", moved, select="aicc")
    assert again.aicc == pytest.approx(fit.aicc)
    assert str(rsm.load(fit.save(tmp_path / "m.json"))) == str(fit)


def test_a_saturated_model_is_reduced_by_adding_terms():
    runs = rsm.load_example("filtration_rate")
    fit = rsm.fit("filtration_rate ~ temperature*pressure*concentration*stirring_rate", runs)
    assert set(fit.reduce(criterion="aicc").params.index[1:]) == set(fit.lenth().active)
    assert "pressure" in fit.reduce(criterion="aicc", keep="pressure").params


def test_criteria_are_refused_without_a_likelihood():
    ink = rsm.load_example("printing_ink")
    fit = rsm.fit("y ~ FO(x1, x2, x3)", ink, errors="crn", replication="replicate")
    with pytest.raises(NotEstimableError, match="errors='crn'.*AICc"):
        fit.reduce(criterion="bic")
    assert np.isnan(fit.statistics()["aicc"])


def test_a_coded_equation_keeps_the_digits_that_its_predictions_need():
    fit = rsm.fit("y ~ a + b", CODED.assign(y=CODED.y + 1e7))
    intercept = float(fit.equation(coded=True).split()[2])
    assert intercept == pytest.approx(fit.params["Intercept"], abs=0.005, rel=0)


@pytest.mark.parametrize("terms", ["center(time)*center(temp)", "np.log(time) + bs(temp, df=3)"])
def test_orders_replace_other_functions_of_the_factors(terms):
    pd.testing.assert_frame_equal(rsm.fit(f"yield ~ {terms}", DATA).orders(), FIT.orders())
