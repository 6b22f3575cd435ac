"""The roles that `analyze` gives to the columns of simulated tables."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

import rsmstats as rsm
from rsmstats.errors import AmbiguousError
from rsmstats.models._interface import Given, find_roles
from rsmstats.summary._phrase import COMMAND, reason, say
from tests.analysis import tables
from tests.notes import codes, only

RNG = np.random.default_rng


def roles_of(frame, **given):
    found = find_roles(frame, Given(**given)).roles
    return {name: role for name, (role, _) in found.items() if role != "left out"}


@pytest.mark.parametrize("kind", [k for k in tables.KINDS if k is not tables.with_a_rating])
@pytest.mark.parametrize("seed", range(4))
def test_roles_are_right_whatever_the_row_order_the_units_and_the_order_of_responses(kind, seed):
    frame, roles = kind(rng := RNG(seed))
    assert roles_of(frame) == roles
    assert roles_of(frame.sample(frac=1, random_state=seed)) == roles
    amounts = [name for name in frame if roles.get(name) == "factor"]
    rescaled = {name: frame[name] * rng.choice([0.01, 1.8, 1000]) + 32 for name in amounts}
    assert roles_of(frame.assign(**rescaled)) == roles
    responses = [name for name in frame if roles.get(name) == "response"]
    assert roles_of(frame[[*responses[::-1], *frame.columns.drop(responses)]]) == roles


@pytest.mark.parametrize("kind", [tables.plain, tables.mixture, tables.split_plot, tables.blocked])
@pytest.mark.parametrize("named", ["strength", "gloss"])
def test_naming_one_response_changes_no_other_role(kind, named):
    frame, roles = kind(RNG(1))
    del roles["gloss" if named == "strength" else "strength"]
    assert roles_of(frame, responses=[named]) == roles


def test_a_rating_is_never_taken_for_a_factor():
    verdicts = []
    for seed in range(30):
        try:
            verdicts.append(roles_of(tables.with_a_rating(RNG(seed)).frame).get("taste"))
        except AmbiguousError:
            verdicts.append("asks")
    assert "factor" not in verdicts
    assert verdicts.count("response") >= 24


def test_a_question_names_the_columns_and_each_of_its_answers_works():
    runs = tables.grid(temp=[10, 20], time=[1, 2], speed=[5, 9], feed=[3, 4])
    runs["damp"] = [0, 0, 1, 0, 0, 0, 1, 1, 0, 0, 0, 1, 0, 0, 0, 0]
    runs["strength"] = RNG(0).normal(size=16)
    with pytest.raises(AmbiguousError) as asked:
        rsm.analyze(runs)
    assert asked.value.columns == ("damp",)
    design = ["temp", "time", "speed", "feed"]
    for factors, role in (([*design, "damp"], "factor"), (design, "response")):
        assert f"factors={factors}" in str(asked.value)
        assert " ".join(f"--factor {name}" for name in factors) in say(reason(asked.value), COMMAND)
        assert rsm.analyze(runs, factors=factors, screen=False).roles["damp"] == role


def test_whole_plots_that_are_numbered_anew_in_each_block():
    runs = tables.grid(block=[1, 2, 3], temp=[160, 200], glaze=["a", "b", "c"])
    runs.insert(1, "batch", np.where((runs.temp == 160) == (runs.block == 2), 1, 2))
    analysis = rsm.analyze(tables.measured(runs, RNG(0), responses=["y"]).frame)
    assert (analysis.fit.blocks, analysis.fit.groups) == (("block",), ("block:batch",))
    assert only(analysis, "roles.groups").values["factors"] == ("temp",)


def test_blocks_that_are_numbered_anew_in_each_replicate():
    runs = tables.grid(rep=[1, 2, 3], a=[-1, 1], b=[-1, 1], c=[-1, 1])
    runs.insert(1, "block", np.where(runs.a * runs.b * runs.c > 0, 1, 2))
    fit = rsm.analyze(runs.assign(y=RNG(0).normal(size=24))).fit
    assert fit.df_resid == 24 - 6 - 6


@pytest.mark.parametrize("shuffled", [False, True])
def test_main_plots_show_in_the_positions_of_a_field(shuffled):
    runs, rng = tables.grid(rep=[1, 2, 3], water=[0, 50, 100], seed=list("abcd")), RNG(0)

    def within_rows():
        return rng.permuted(np.arange(12).reshape(3, 4), axis=1).ravel()

    places = np.r_[[rng.permutation(12) if shuffled else within_rows() for _ in range(3)]].ravel()
    runs["row"], runs["col"] = 3 * (runs.rep - 1) + places // 4 + 1, places % 4 + 1
    analysis = rsm.analyze(runs.assign(y=rng.normal(size=36)))
    assert analysis.fit.groups == (() if shuffled else ("rep:water",))
    assert analysis.roles[["row", "col"]].eq("left out").all()


@pytest.mark.parametrize(
    ("name", "options", "role", "code"),
    [
        ("nozzle", {}, "label", "roles.codes_as_labels"),
        ("B", {}, "factor", "roles.codes_as_numbers"),
        ("B", {"labels": "B"}, "label", None),
        ("nozzle", {"factors": ["nozzle", "speed"]}, "factor", None),
        ("nozzle", {"bounds": {"nozzle": (1, 2)}}, "factor", None),
        ("bore (mm)", {}, "factor", None),
        ("dwell time", {}, "factor", None),
    ],
)
def test_levels_coded_one_to_three(name, options, role, code):
    runs = pd.concat([tables.grid(**{name: [1, 2, 3]}, speed=[100, 120, 140])] * 2)
    runs["loss"] = (runs[name] - 2.3) ** 2 + RNG(0).normal(0, 0.1, 18)
    analysis = rsm.analyze(runs, minimize="loss", **options)
    assert analysis.roles[name] == role
    assert [each for each in codes(analysis) if each.startswith("roles.")] == [code] * bool(code)


def test_products_and_squares_that_were_written_out():
    runs = rsm.designs.central_composite(["A", "B"]).coded.round(3)
    frame = runs.assign(
        AB=runs.A * runs.B, A2=(runs.A**2).round(3), y=RNG(0).normal(size=len(runs))
    )
    assert roles_of(frame) == {"A": "factor", "B": "factor", "y": "response"}
    cube = tables.grid(A=[-1, 1], B=[-1, 1], C=[-1, 1]).eval("AB = A * B").eval("D = A * C")
    assert list(roles_of(cube.assign(y=RNG(0).normal(size=8)))) == [*"ABCD", "y"]


def test_successes_are_fitted_as_a_share_of_their_trials():
    runs = tables.grid(again=[1], temp=[1.0, 2.5, 4], time=[5, 10, 15]).assign(n=40)
    good = RNG(0).binomial(40, 0.6, 9)
    analysis = rsm.analyze(runs.assign(good=good, bad=40 - good), maximize="good")
    assert (analysis.fit.response, analysis.fit.family) == ("good", "binomial")
    assert 0 < analysis.optimum.value < 1


def test_a_bad_cell_stops_only_an_analysis_that_uses_its_column():
    frame = tables.plain(RNG(2)).frame.astype({"gloss": object, "temp": object})
    frame.loc[0, "gloss"] = "spilt"
    assert rsm.analyze(frame, responses="strength").roles["gloss"] == "left out"
    frame.loc[0, "temp"] = "1O"
    with pytest.raises(rsm.RSMError, match="'temp'.*'1O'"):
        rsm.analyze(frame, responses="strength")


def test_a_formula_gives_the_roles_and_nothing_is_guessed():
    frame = tables.blocked(RNG(0)).frame.set_axis(
        ["day", *["dose", "variety", "trt", "y", "z"]], axis=1
    )
    analysis = rsm.analyze(frame, "np.log(y) ~ SO(dose) + variety + z")
    roles = ["left out", "factor", "label", "left out", "response", "covariate"]
    assert analysis.roles.tolist() == roles


def records(seed=0, rows=40):
    rng = RNG(seed)
    frame = pd.DataFrame(rng.normal(10, 2, (rows, 3)).round(2), columns=["temp", "flow", "ph"])
    return frame.assign(purity=(frame.temp + rng.normal(size=rows)).round(2))


def composite():
    runs = rsm.designs.central_composite({"temp": (150, 190), "time": (10, 30)}).natural
    return tables.measured(runs, RNG(0), responses=["strength"]).frame


def test_a_rating_in_records_is_not_their_only_factor():
    frame = records().assign(rating=np.repeat([1, 2, 3, 4, 5], [3, 9, 16, 9, 3]))
    with pytest.raises(AmbiguousError):
        roles_of(frame)


def test_one_balanced_column_does_not_make_responses_of_the_inputs_of_records():
    frame = records()
    frame.insert(2, "stirrer", np.resize([100, 200], len(frame)))
    with pytest.raises(AmbiguousError) as caught:
        roles_of(frame, responses=["purity"])
    assert caught.value.columns == ("temp", "flow", "ph")


@pytest.mark.parametrize("name", ["temp", "ph"])
def test_a_limit_on_an_input_of_records_does_not_make_it_a_response(name):
    goal = {"maximize": "purity", "subject_to": f"{name} <= 11"}
    with pytest.raises(AmbiguousError, match=r"responses=\['purity'\]"):
        rsm.analyze(records(), **goal)
    assert rsm.analyze(records(), responses="purity", **goal).roles[name] == "factor"


def test_records_say_which_measurements_a_goal_left_as_factors():
    found = only(rsm.analyze(records(), maximize="purity"), "roles.records")
    assert found.values["columns"] == ("temp", "flow", "ph")


@pytest.mark.parametrize("lost", range(4))
def test_the_smallest_designs_may_lose_a_run(lost):
    square = rsm.designs.full_factorial({"temp": (150, 190), "time": (10, 30)}, center=3).natural
    for runs in (square, tables.grid(dose=[0, 5, 10, 20, 40] * 3)):
        frame, roles = tables.measured(runs.drop(index=runs.index[lost]), RNG(lost))
        assert roles_of(frame) == roles


@pytest.mark.parametrize(
    "levels", [{"pattern": ["grid", "honeycomb", "lines"]}, {"shift": [-2, 0, 2]}]
)
def test_a_crossed_factor_is_one_whatever_it_is_called(levels):
    frame, roles = tables.measured(tables.grid(**levels, infill=[20, 50, 80] * 2), RNG(0))
    assert roles_of(frame) == roles
    assert roles_of(frame.iloc[1:]) == roles


def test_text_that_was_observed_is_not_advised_as_a_setting():
    frame = composite()
    frame["colour"] = np.resize(["pale", "pale", "golden", "pale", "dark"], len(frame))
    analysis = rsm.analyze(frame)
    assert analysis.roles["colour"] == "left out"
    assert only(analysis, "roles.text_result").subject == "colour"
    assert roles_of(frame, labels=["colour"])["colour"] == "label"


def test_a_total_with_a_goal_is_no_number_of_trials():
    frame = composite().round({"strength": 0}).rename(columns={"strength": "total"})
    frame["flaws"] = RNG(0).poisson(9, len(frame))
    assert rsm.analyze(frame, maximize="total").roles["total"] == "response"


def test_a_goal_on_a_column_that_was_left_out_says_why():
    with pytest.raises(rsm.RSMError, match=r"'purity' .* left out \(constant\)"):
        rsm.analyze(composite().assign(purity=99.0), maximize="purity")


def test_a_goal_on_numbers_among_many_words_names_the_words():
    frame = composite()
    frame["purity"] = frame["strength"].astype(object).mask(frame.index % 2 == 0, "n.d.")
    with pytest.raises(rsm.RSMError, match=r"n\.d\."):
        rsm.analyze(frame, maximize="purity")


def test_counts_in_a_split_plot_are_never_fitted_without_their_unequal_trials():
    runs = tables.grid(oven=[150, 200] * 2, salt=[1, 2.5], sugar=[10, 20, 30])
    runs = runs.assign(whole_plot=np.arange(24) // 6, n=RNG(0).integers(20, 200, 24))
    unequal = rsm.analyze(runs.assign(good=RNG(0).binomial(runs.n, 0.3 + runs.sugar / 100)))
    assert "binomial" in unequal.script
    assert only(unequal, "roles.groups_ignored").values["factors"] == ("oven",)
    equal = rsm.analyze(runs.assign(n=100, good=RNG(0).binomial(100, 0.3 + runs.sugar / 100)))
    assert equal.roles["whole_plot"] == "group"
    assert "roles.trials" not in codes(equal)


def cautions_on(frame, **given):
    return {each.code: each for each in find_roles(frame, Given(**given)).notes}


def test_a_rating_that_follows_large_effects_exactly_is_still_a_response():
    frame, roles = tables.measured(runs := tables.grid(**dict.fromkeys("abcd", (0, 1))), RNG(0))
    assert roles_of(frame.assign(taste=runs.sum(axis=1) + 1)) == roles | {"taste": "response"}


@pytest.mark.parametrize("units", [lambda y: y, lambda y: 1.8 * y + 32, lambda y: y - 50])
def test_a_ratio_of_signal_to_noise_is_left_out_in_any_units(units):
    frame = composite()
    frame["strength"] = (frame["strength"] / 50) ** 12
    frame["S/N"] = (-20 * np.log10(frame["strength"])).round(3)
    for name in ("strength", "S/N"):
        assert "S/N" not in roles_of(frame.assign(**{name: units(frame[name])}))


def test_one_factor_in_equal_steps_may_stand_anywhere_and_lose_a_run():
    frame, roles = tables.measured(pd.DataFrame({"dose": np.arange(8) * 2.5}), RNG(0))
    for table in (frame, frame.iloc[:, ::-1]):
        for lost in range(8):
            assert roles_of(table.drop(index=lost)) == roles


def test_readings_that_outnumber_the_rows_are_no_factors():
    readings = RNG(0).normal([[5], [7], [8]], 0.3, (3, 4))
    frame = pd.DataFrame(readings).add_prefix("g").assign(heat=[150, 170, 200])
    assert roles_of(frame) == dict.fromkeys(frame, "response") | {"heat": "factor"}


def test_whole_plots_within_blocks_show_in_the_results():
    runs, rng = tables.grid(rep=range(1, 7), oven=[150, 200], flour=list("abcd")), RNG(0)

    def cautioned(sd):
        y = rng.normal(0, sd, 12).repeat(4) + rng.normal(size=48) + runs.rep + runs.oven / 10
        return cautions_on(runs.assign(y=y)).get("roles.plots_in_blocks")

    assert sum(bool(cautioned(0)) for _ in range(40)) <= 2
    assert cautioned(4).values["groups"] == "rep:oven"


def test_the_test_of_whole_plots_is_that_of_the_split_plot_analysis_of_variance():
    runs = tables.grid(rep=range(1, 7), oven=[150, 200], flour=list("abcd"))
    runs["y"] = RNG(0).normal(0, 2, 12).repeat(4) + RNG(1).normal(size=48)
    table = anova_lm(ols("y ~ C(oven) * flour + C(rep) * C(oven)", runs).fit())
    found = cautions_on(runs)["roles.plots_in_blocks"].values["pvalue"]
    assert found == pytest.approx(2 * table.loc["C(rep):C(oven)", "PR(>F)"])


@pytest.mark.parametrize(("name", "doubted"), [("batch", True), ("week", True), ("block", False)])
def test_batches_that_are_crossed_with_the_factors_may_be_whole_plots(name, doubted):
    runs = tables.grid(oven=[150, 175, 200], **{name: [1, 2, 3]}, flour=list("abc"))
    runs["y"] = RNG(0).normal(size=27)
    assert ("roles.blocks_or_plots" in cautions_on(runs)) == doubted
    assert not cautions_on(runs[runs.flour == "a"])


@pytest.mark.parametrize("serpentine", [False, True])
def test_factors_held_in_long_stretches_draw_a_caution_unless_the_rows_were_sorted(serpentine):
    runs = tables.grid(a=[0, 1], b=[0, 1], c=[0, 1], d=[0, 1], e=[0, 1]).sample(32, random_state=1)
    runs = runs.assign(key=runs.b ^ runs.a if serpentine else runs.b, y=RNG(0).normal(size=32))
    runs["next"] = runs.c ^ runs.key if serpentine else runs.c
    runs = runs.sort_values(["a", "key", "next"], kind="stable").drop(columns=["key", "next"])
    assert ("split_plot.undeclared" in codes(rsm.analyze(runs))) == serpentine


@pytest.mark.parametrize(
    ("column", "role"),
    [
        ({"Taster": ["Ann", "Bo", "Cy"]}, "block"),
        ({"pot": [1, 2, 3]}, "block"),
        ({"Year": [2019, 2020, 2021]}, "block"),
        ({"years": [2, 4, 6]}, "factor"),
        ({"seed": [42, 123, 2024]}, "block"),
        ({"seed": [50, 100, 150]}, "factor"),
        ({"seed": [50, 100, 200]}, "factor"),
        ({"week": [0, 1, 2, 3]}, "factor"),
        ({"supplier": [1, 2]}, "label"),
    ],
)
def test_further_usual_names(column, role):
    frame, roles = tables.measured(tables.grid(**column, temp=[5, 10, 15], ph=[4, 7]), RNG(0))
    assert roles_of(frame) == roles | dict.fromkeys(column, role)


def test_an_earlier_fit_and_a_reading_of_a_factor_are_no_responses():
    frame, noise = composite(), RNG(1).normal(size=(3, len(composite())))
    fit = rsm.fit("strength ~ SO(temp, time)", frame)
    more = {
        "Predicted": fit.fittedvalues,
        "Residual": fit.resid,
        "temp actual": frame.temp + noise[2],
    }
    assert roles_of(frame.assign(**more)) == roles_of(frame)
    assert roles_of(frame.assign(**{"residual sugar": noise[1]}))["residual sugar"] == "response"


@pytest.mark.parametrize("name", ["chlorine residual", "fit", "predicted shelf life"])
def test_a_result_is_not_left_out_for_its_name_alone(name):
    frame = composite()
    assert roles_of(frame.assign(**{name: RNG(1).normal(7, 1, len(frame))}))[name] == "response"


def test_a_mean_size_that_rises_with_another_result_is_one_too():
    dose = np.arange(10, 90, 10)
    runs = pd.DataFrame({"dose": dose, "cover": dose**0.5, "mean size": np.exp(dose / 30)})
    assert roles_of(runs)["mean size"] == "response"


@pytest.mark.parametrize(("name", "ends"), [("N", (80, 160)), ("seed", (1, 3))])
def test_a_factor_of_a_composite_design_is_neither_trials_nor_a_block(name, ends):
    runs = rsm.designs.central_composite({name: ends, "P": (20, 60)}, alpha="face").natural
    assert roles_of(runs.assign(grain=RNG(0).integers(30, 60, len(runs))))[name] == "factor"


def test_blocks_draw_no_caution_if_randomised_and_one_if_they_look_like_amounts():
    runs = tables.grid(batch=[1, 2, 3], oven=[150, 175, 200], flour=list("abc"))
    runs = runs.assign(y=RNG(0).normal(size=27)).groupby("batch").sample(frac=1, random_state=1)
    assert not cautions_on(runs)
    assert list(cautions_on(runs.assign(batch=runs.batch * 50))) == ["roles.block_or_factor"]


def test_an_initial_rate_is_no_condition():
    runs = tables.grid(temp=[5, 10, 15], ph=[4, 7, 9])
    assert not cautions_on(tables.measured(runs, RNG(0), responses=["initial rate", "gloss"]).frame)


def test_plain_replicates_side_by_side_are_stacked_unless_one_is_named():
    runs, noise = tables.grid(a=[1, 2, 4], b=[10, 20, 30]), RNG(0).normal(size=(3, 9))
    wide = runs.assign(**{f"g{j + 1}": 3 * runs.a + runs.b / 2 + noise[j] for j in range(3)})
    analysis, scope = rsm.analyze(wide, maximize="g", subject_to="a <= 3"), {"data": wide}
    assert only(analysis, "roles.stacked").values["stem"] == "g"
    exec(analysis.script, scope)
    assert scope["fit"].params.equals(
        rsm.fit("g ~ SO(a, b)", rsm.stack_replicates(wide, "g")).params
    )
    assert rsm.analyze(wide, minimize="g1", n_starts=1).fit.responses == ("g1", "g2", "g3")
    assert not find_roles(wide.assign(g3=wide.g3 + 3), Given()).stem
    assert not find_roles(wide.assign(g3=wide.g3[::-1].to_numpy()), Given()).stem


def test_what_the_roles_leave_in_doubt_is_said():
    runs = tables.grid(conc=[0.1, 1, 10], glue=["p", "q"], again=range(3)).drop(columns="again")
    frame = tables.measured(runs, RNG(0), responses=["humidity", "strength"]).frame
    found = cautions_on(frame.assign(batch=np.arange(18) // 3 + 101))
    assert {code: each.subject for code, each in found.items()} == {
        "roles.confounded": "",
        "roles.log_spaced": "conc",
        "roles.condition": "humidity",
    }
