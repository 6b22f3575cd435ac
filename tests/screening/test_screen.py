"""Screening, from the table to the report."""

import contextlib
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import rsmstats as rsm
from rsmstats import designs
from rsmstats.models._choice._screening import _posterior
from rsmstats.models._interface import screening_pvalue_of
from tests.notes import codes, only

FRACTION = designs.fractional_factorial(list("ABCDEFGH"), runs=16).coded
PB = designs.plackett_burman(list("ABCDEFG"), runs=12).coded
DSD = designs.definitive_screening(list("ABCDEF")).coded
ALL = "y ~ FO(.)"


def made(runs, truth, seed=0, sd=0.5):
    noise = np.random.default_rng(seed).normal(0, sd, len(runs))
    return runs.assign(y=20 + runs.eval(truth) + noise)


@pytest.fixture(scope="module")
def aliased():
    """Only an interaction shows the third factor, so its aliases are as good a reading."""
    return rsm.screen(ALL, made(FRACTION, "3*C + 2*E + 2.5*A*E"))


@pytest.mark.parametrize(
    ("runs", "truth", "term"),
    [
        (FRACTION, "2*A + 3*C - 2*D + 2*A*C", "A:C"),
        (FRACTION.iloc[1:], "2*A + 3*C - 2*D + 2*A*C", "A:C"),
        (pd.concat([PB, PB]), "2*A + 3*C - 2*D + 2*A*C", "A:C"),
        (PB, "2*A + 3*C - 2*D + 2*C*D", "C:D"),
        (DSD, "2*A + 3*C - 2*D + 4*D*D", "D^2"),
    ],
)
def test_finds_the_factors_and_their_second_order_term(runs, truth, term):
    found = rsm.screen(ALL, made(runs, truth))
    assert (found.active, found.established) == (("A", "C", "D"), True)
    assert found.effects.loc[term, "coef"] == pytest.approx(found.fit.params[term])
    assert found.summary().findings[0].code == "screen.active"
    assert rsm.optimize(found.fit, maximize="y").supported


def test_probabilities_agree_with_a_sum_over_all_models():
    """The marginal likelihood of the contrasts is computed afresh, from their covariance."""
    data = made(PB[list("ABC")], "0.6*A + 0.4*B*A", sd=1)
    contrasts = np.linalg.svd(np.ones((1, 12)))[2][1:]
    y, totals = contrasts @ data["y"], {}
    for active in (s for size in range(4) for s in itertools.combinations("ABC", size)):
        pairs = list(itertools.combinations(active, 2))
        for some in (s for n in range(len(pairs) + 1) for s in itertools.combinations(pairs, n)):
            columns = [data[a] for a in active] + [data[a] * data[b] for a, b in some]
            z = contrasts @ np.reshape(columns, (-1, 12)).T
            prior = special.beta(4 + len(active), 7 - len(active))
            prior *= special.beta(3 + len(some), 6 + len(pairs) - len(some))
            for gamma, weight in zip(_posterior.GAMMAS, _posterior._GAMMA_PRIOR, strict=True):
                cov = np.eye(11) + gamma**2 * z @ z.T
                density = np.linalg.det(cov) ** -0.5 * (y @ np.linalg.solve(cov, y)) ** -5.5
                totals[active] = totals.get(active, 0) + prior * weight * density
    expected = [sum(v for s, v in totals.items() if a in s) / sum(totals.values()) for a in "ABC"]
    assert rsm.screen(ALL, data).probabilities.tolist() == pytest.approx(expected)


def test_with_one_factor_the_test_is_students():
    data = made(PB[["A"]], "0.3*A", seed=3, sd=1)
    expected = stats.linregress(data["A"], data["y"]).pvalue
    assert rsm.screen(ALL, data).pvalue * 0.9 == pytest.approx(expected, abs=0.03)


def test_noise_is_seldom_established_and_its_optimum_agrees():
    found = [rsm.screen(ALL, made(PB[list("ABCDE")], "0*A", seed)) for seed in range(40)]
    assert sum(each.established for each in found) <= 5
    for each in found[:3]:
        assert rsm.optimize(each.fit, maximize="y").supported == each.established
    idle = next(each for each in found if not each.established)
    assert idle.summary().findings[0].code == "screen.not_established"
    assert "screen.inconclusive" in codes(idle.summary())
    assert "factors.significant" not in codes(idle.fit.summary())


def test_units_and_orders_change_nothing():
    data = made(PB, "A + 1.5*C + A*C", sd=1)
    other = data.assign(A=1e5 - 3 * data["A"], y=5 - 1e-6 * data["y"]).sample(
        frac=1, random_state=1
    )
    first = rsm.screen(ALL, data)
    second = rsm.screen("y ~ G + F + E + D + C + B + A", other.set_axis(list("abcdefghijkl")))
    assert set(first.active) == set(second.active)
    assert (first.probabilities - second.probabilities).abs().max() < 1e-3


def test_labels_blocks_and_awkward_names():
    runs = designs.full_factorial(
        {"a": (-1, 1), "b": (-1, 1), "c": (-1, 1), "k": list("pqr")}
    ).coded
    runs = runs.assign(day=np.where(runs.eval("a*b*c") > 0, 1, 2), k=runs["k"].cat.codes)
    data = made(runs, "2*a + 3*(k == 1) + 9*day").rename(columns={"a": "flow rate"})
    found = rsm.screen("y ~ `flow rate` + b + c + C(k) + day", data, blocks="day")
    assert found.active == ("flow rate", "k")
    assert found.fit.blocks == ("day",)
    plan = found.follow_up(3)
    assert plan.block.tolist()[-3:] == [3, 3, 3]
    assert set(plan.natural["k"]) == {"0", "1", "2"}


def test_whole_plot_errors_are_not_taken_for_effects():
    runs = designs.full_factorial(list("ABCDE")).coded
    runs["plot"] = runs.groupby(list("ABC")).ngroup()
    formula, pooled, grouped = "y ~ A + B + C + D + E", 0, 0
    for seed in range(8):
        data = made(runs, "2*D", seed)
        data["y"] += np.random.default_rng(seed + 50).normal(0, 2, 8)[data["plot"]]
        found = rsm.screen(formula, data, groups="plot")
        assert "D" in found.active
        grouped += (found.probabilities[list("ABC")] > 0.9).sum()
        pooled += (rsm.screen(formula, data).probabilities[list("ABC")] > 0.9).sum()
    assert pooled >= 12
    assert grouped <= 1
    assert found.follow_up().hard_to_change == ("A", "B", "C")


def test_curvature_leads_and_hides_nothing():
    runs = designs.full_factorial(list("ABC"), center=4).coded
    found = rsm.screen(ALL, made(runs, "2*A + B - 6*C*C", sd=0.2))
    answer = found.summary().findings[0]
    assert (answer.code, found.active, found.established) == ("screen.curved", ("A", "B"), True)
    assert answer.values["distance"] == pytest.approx(6, abs=0.4)


def test_curvature_leads_the_optimum_where_only_a_label_is_active():
    runs = designs.full_factorial(list("ABC"), center=4).coded
    data = made(runs.assign(C=[*runs["C"][:8], -1, 1, -1, 1]), "2*C - 6*A*A", sd=0.2)
    found = rsm.screen("y ~ A + B + C(C)", data)
    assert only(found.fit.summary(), "factors.significant").values["factors"] == ("C",)
    assert rsm.optimize(found.fit, maximize="y").summary().findings[0].code == "optimum.curved"


def test_the_chain_is_named_and_the_optimum_says_so(aliased):
    chain = {each.lstrip("-") for each in aliased.effects.loc["A:E", "aliases"]}
    assert len(chain) == 3
    assert all(abs(FRACTION.eval(f"A*E*{each.replace(':', '*')}").sum()) == 16 for each in chain)
    assert "screen.rivals" in codes(aliased.summary())
    best = rsm.optimize(aliased.fit, maximize="y")
    ((term, rivals),) = only(best.summary(), "alias.ambiguous").values["rivals"].items()
    assert {term, *rivals} == {"A:E", *chain}


def test_the_follow_up_settles_the_chain(aliased):
    sheet = aliased.follow_up(runs=4).run_sheet(rng=0)
    assert sheet["y"].isna().tolist() == [False] * 16 + [True] * 4
    new = sheet[16:]
    chain = ["A:E", *aliased.effects.loc["A:E", "aliases"]]
    assert len({tuple(new.eval(term.replace(":", "*"))) for term in chain}) == 4
    sheet["y"] = sheet["y"].fillna(made(sheet, "3*C + 2*E + 2.5*A*E + 4", seed=1)["y"])
    again = rsm.screen("y ~ block + A + B + C + D + E + F + G + H", sheet)
    assert again.effects.loc["A:E", "probability"] > 0.95
    assert "alias.ambiguous" not in codes(again.summary())


def test_the_fit_is_saved_with_its_test_and_joins_others(aliased, tmp_path):
    for copy in (
        rsm.load(aliased.fit.save(tmp_path / "m.json")),
        pickle.loads(pickle.dumps(aliased)).fit,
    ):
        assert only(copy.summary(), "model.significant").values["pvalue"] == aliased.pvalue
    other = rsm.screen("z ~ FO(.)", made(FRACTION, "3*B", seed=2).rename(columns={"y": "z"}))
    best = rsm.optimize(rsm.MultiSurface([aliased.fit, other.fit]), maximize="y", subject_to="z<18")
    assert best.supported
    assert best.point["B"] < -0.5


def test_the_report_leads_with_the_answer(aliased):
    report = rsm.Report(aliased)
    assert report.findings[0].code == "screen.active"
    assert report.summary().parts[0].parts[0].parts[0] == report.findings[0]
    assert any("Coefficients" in caption for caption in report.tables)
    assert "Box and Meyer, 1993" in " ".join(report.summary().as_text().split())


@pytest.mark.parametrize(
    ("formula", "runs", "words"),
    [
        (ALL, designs.fractional_factorial(list("ABC"), runs=4).coded, "too few"),
        (ALL, PB.assign(G=-PB["B"]), "'B' and 'G' always change together"),
        (ALL, PB.assign(G=PB["B"] + PB["C"]), "can separate only 6"),
        ("y ~ A + B + block", PB.assign(block=PB["B"]), "'B' cannot be told from blocks"),
        (ALL, designs.simplex_lattice(list("ABC"), degree=3).natural, "mixture"),
    ],
)
def test_a_design_that_cannot_be_screened_is_refused(formula, runs, words):
    with pytest.raises(rsm.NotEstimableError, match=words):
        rsm.screen(formula, made(runs, "A"))


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("y ~ A*B", {}, "each factor once"),
        ("y ~ 0 + A + B", {}, "intercept"),
        ("y + G ~ A + B", {}, "one at a time"),
        (ALL, {"family": "poisson"}, "'family'"),
    ],
)
def test_other_formulas_and_options_are_refused(formula, options, words):
    with pytest.raises(rsm.RSMError, match=words):
        rsm.screen(formula, made(PB, "A"), **options)


@pytest.mark.parametrize("groups", [["plot"], ["plot", "part"]])
def test_a_large_error_between_plots_is_not_taken_for_effects(groups):
    runs = pd.DataFrame(itertools.product([-1, 1], repeat=5), columns=list("ABCDE"))
    runs, rng = runs.assign(plot=runs.index // 4, part=runs.index // 2), np.random.default_rng(0)
    established = []
    for _ in range(6):
        runs["y"] = rng.normal(size=32) + sum(rng.normal(0, 50, 16)[runs[g]] for g in groups)
        established.append(rsm.screen("y ~ A + B + C + D + E", runs, groups=groups).established)
    assert sum(established) <= 1


def selected(runs):
    return rsm.fit("y ~ FO(.) + TWI(.)", runs, select="aicc")


@pytest.mark.parametrize("choose", [selected, lambda runs: rsm.screen(ALL, runs).fit])
def test_the_leeway_after_a_search_is_narrow_for_plain_effects_and_whole_for_noise(choose):
    plain = rsm.optimize(choose(made(FRACTION, "3*A + 2*C + 2*A*C", sd=0.3)), maximize="y")
    assert (plain.leeway.loc[["A", "C"], "low"] > 0.5).all()
    narrowed = 0
    for seed in range(8):
        best = rsm.optimize(choose(made(PB, "3*A", seed, sd=1)), maximize="y", n_starts=1)
        idle = best.leeway.drop("A")
        narrowed += (idle["high"] - idle["low"] < 1.8).any()
    assert narrowed == 0


def test_a_follow_up_has_one_column_of_whole_plots_and_it_has_no_gaps():
    runs = pd.DataFrame(list(itertools.product([-1, 1], repeat=4)) * 2, columns=list("ABCD"))
    runs = made(runs, "3*A + C").assign(oven=np.arange(32) // 4)
    sheet = rsm.screen("y ~ A + B + C + D", runs, groups="oven").follow_up().run_sheet(rng=0)
    assert list(sheet.columns[sheet.isna().any()]) == ["y"]


@pytest.mark.parametrize("options", [{}, {"select": "aicc"}])
def test_a_further_term_does_not_turn_noise_into_advice(options):
    runs = designs.plackett_burman(list("ABCDEFGHIJK"), runs=12).coded
    leads = []
    for seed in range(5):
        with contextlib.suppress(rsm.errors.NotEstimableError):  # selection kept no factor
            analysis = rsm.analyze(made(runs, "0*A", seed), maximize="y", **options)
            leads.append(analysis.summary().findings[0].code)
    assert set(leads) == {"optimum.not_established"}


def saturated(seed):
    rng = np.random.default_rng(seed)
    runs = rsm.designs.plackett_burman(list("ABCDEFGHIJK"), runs=16).natural
    return runs.assign(y=rng.normal(0, 1, 16))


@pytest.mark.parametrize("real", [True, False])
def test_an_update_repeats_the_test_on_the_runs_that_are_left(real, tmp_path):
    runs, formula = saturated(1), "y ~ " + " + ".join("ABCDEFGHIJK")
    runs["y"] += real * 4 * (runs.A + runs.B + runs.C + runs.A * runs.B)
    runs.loc[runs.index[2], "y"] += 12
    fit, row = rsm.screen(formula, runs).fit, runs.index[2]
    fresh = rsm.screen(formula, runs, exclude=row)
    for each in (fit, rsm.load(fit.save(tmp_path / "fit.json"))):
        again = each.update(exclude=row)
        assert screening_pvalue_of(again) == pytest.approx(fresh.pvalue)
        assert screening_pvalue_of(again.update(exclude=[])) == screening_pvalue_of(fit)
        assert rsm.optimize(again, maximize="y").supported == real
    assert screening_pvalue_of(fit.update(errors="hc3")) is None
