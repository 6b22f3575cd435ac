"""Aliases, curvature, strata and bad values in the fits of small two-level designs."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats import designs
from tests.notes import codes, only

FULL = designs.full_factorial(list("ABCD")).coded
CENTRED = designs.full_factorial(list("ABC"), center=4).coded


def made(runs, truth, seed=0, sd=0.5):
    noise = np.random.default_rng(seed).normal(0, sd, len(runs))
    return runs.assign(y=20 + runs.eval(truth) + noise)


def test_chains_agree_with_the_designs_own_even_after_selection():
    design = designs.fractional_factorial(list("ABCDEF"), runs=16)
    data = made(design.coded, "3*A + 2*B + 2*A*B")
    fit = rsm.fit("y ~ FO(.) + TWI(.)", data, select="bic")
    assert fit.aliases().loc[["A:B"], "alias"].tolist() == list(design.aliases()["A:B"])
    fraction = only(fit.summary(), "alias.fraction").values
    assert (fraction["denominator"], fraction["resolution"]) == (4, 4)
    rivals = only(fit.summary(), "alias.ambiguous").values["rivals"]
    assert rivals["A:B"] == design.aliases()["A:B"]


def test_rivals_can_go_into_a_formula_and_plots_carry_them():
    runs = designs.fractional_factorial(["a", "b", "c", "flow rate"], runs=8).coded
    data = made(runs, "4*a*b").assign(c=lambda d: d["c"].map({-1: "x", 1: "z"}))
    fit = rsm.fit("y ~ a*b + c + `flow rate`", data)
    (rival,) = only(fit.summary(), "alias.ambiguous").values["rivals"]["a:b"]
    other = rsm.fit(f"y ~ a + b + c + `flow rate` + {rival}", data)
    assert other.rsquared == pytest.approx(fit.rsquared)
    label = rsm.plots.pareto_chart(fit).get_yticklabels()[0].get_text()
    assert label == "a × b = flow rate × c"


def test_partial_aliasing_is_a_correlation():
    fit = rsm.fit("y ~ FO(.)", made(designs.plackett_burman(list("ABCDE"), runs=12).coded, "A"))
    table = fit.aliases()
    assert table["correlation"].abs().tolist() == pytest.approx([1 / 3] * 30)
    assert not table["complete"].any()
    assert "alias.partial" in codes(fit.summary())


def test_a_full_factorial_has_no_aliases():
    fit = rsm.fit("y ~ FO(.)", made(FULL, "A"))
    assert fit.aliases().empty
    assert not [code for code in codes(fit.summary()) if code.startswith("alias.")]


def test_curvature_is_taken_out_of_the_error_and_leads():
    data = made(CENTRED, "2*A + B - 6*C*C", sd=0.2)
    fit = rsm.fit("y ~ A + B + C", data)
    assert fit.f_pvalue > 0.2
    assert fit.summary().findings[0].code == "curvature.set_aside"
    assert only(fit.summary(), "factors.significant").values["factors"] == ("A", "B")
    marked = rsm.fit("y ~ A + B + C + z", data.assign(z=data["A"] == 0))
    table = next(each for each in fit.summary().tables if "curvature" in each.title)
    assert table.frame["t"].tolist() == pytest.approx(
        (marked.params / marked.bse)[list("ABC")].tolist()
    )
    best = rsm.optimize(fit, maximize="y")
    assert best.supported
    assert best.summary().findings[0].code == "optimum.curved"


@pytest.mark.parametrize(
    "change",
    [
        {"C": CENTRED["C"].map({-1: 10, 0: 20, 1: 40})},
        {"C": [*CENTRED["C"][:8].map({-1: "p", 1: "q"}), *"pqpq"]},
        {"C": [*CENTRED["C"][:8], -1, 1, -1, 1]},
    ],
)
def test_curvature_with_a_centre_off_the_midpoint_or_labels(change):
    data = made(CENTRED, "2*A - 5*B*B", sd=0.1).assign(**change)
    assert rsm.fit("y ~ A + B + C", data).curvature().estimate == pytest.approx(-5, abs=0.2)


@pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")
def test_lenth_judges_each_stratum_alone():
    runs = designs.full_factorial(list("ABCDE")).coded
    data = made(runs.assign(plot=runs.groupby(list("ABC")).ngroup()), "D", sd=0.3)
    data["y"] += np.random.default_rng(1).normal(0, 4, 8)[data["plot"]]
    fit = rsm.fit("y ~ A*B*C*D*E", data, groups="plot")
    found = fit.lenth()
    between = found.strata.index[found.strata["stratum"] == "between plot"]
    means = data.groupby(list("ABC"), as_index=False)["y"].mean()
    alone = rsm.fit("y ~ A*B*C", means).lenth()
    pd.testing.assert_series_equal(found.pvalues[between], alone.pvalues)
    assert "D" in found.active
    assert found.pse < alone.pse / 5
    legend = rsm.plots.half_normal(fit).figure.findobj(lambda each: hasattr(each, "get_text"))
    assert "not significant, between plot" in {each.get_text() for each in legend}


def test_lenth_after_a_lost_run_is_approximate():
    found = rsm.fit("y ~ (A + B + C + D)**3", made(FULL, "4*A + 3*B*C").iloc[1:]).lenth()
    assert found.active[:2] == ("A", "B:C")
    assert only(found.summary(), "lenth.approximate").values["correlation"] == pytest.approx(0.5)


@pytest.mark.parametrize("formula", ["y ~ A*B*C*D", "y ~ (A + B + C + D)**3"])
def test_one_bad_value_is_suspected_without_an_error_to_test_it(formula):
    data = made(FULL, "3*A + 2*B + A*B").sample(frac=1, random_state=0)
    assert "run.suspect" not in codes(rsm.fit(formula, data).summary())
    data.iloc[5, -1] -= 6
    values = only(rsm.fit(formula, data).summary(), "run.suspect").values
    assert (values["rows"], values["high"]) == ((6,), False)
    assert values["size"] == pytest.approx(6, abs=1.5)


def test_the_extremes_of_a_measured_factor_are_no_fraction():
    rng = np.random.default_rng(0)
    runs = rsm.designs.full_factorial(3).natural.assign(z=rng.normal(size=8), y=rng.normal(size=8))
    assert "alias.fraction" not in codes(rsm.fit("y ~ x1 + x2 + x3 + z", runs))
