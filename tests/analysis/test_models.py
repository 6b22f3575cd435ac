"""`analyze` chooses the model. Responses are simulated, bar the examples'."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats import RSMError, designs
from rsmstats.errors import AmbiguousError
from tests.notes import codes

AB = {"a": (10, 20), "b": (1, 3)}
SIX = dict.fromkeys("abcdef", (0, 1))


def chosen(data, responses=None, factors=None, **options):
    return rsm.analyze(data, responses=responses, factors=factors, **options)._formula


def measured(table, *names, seed=0):
    rng = np.random.default_rng(seed)
    return table.assign(**{name: rng.normal(50, 3, len(table)).round(2) for name in names})


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("chemical_process", "yield + viscosity + molecular_weight ~ SO(time, temp)"),
        ("tire_tread", "abrasion + modulus + elongation + hardness ~ SO(x1, x2, x3)"),
        ("printing_ink", "y ~ replicate + SO(x1, x2, x3)"),
        ("filtration_rate", "filtration_rate ~ FO({0}) + TWI({0})"),
    ],
)
def test_the_published_examples(name, formula):
    factors = "temperature, pressure, concentration, stirring_rate"
    assert chosen(rsm.load_example(name)) == formula.format(factors)


def filled(design, folder):
    design.save(folder / "sheet.csv", ["u", "v"], rng=1)
    sheet = rsm.read_table(folder / "sheet.csv")
    with pytest.raises(RSMError, match="Fill in 'u' and 'v'"):
        rsm.analyze(sheet)
    return measured(sheet, "u", "v")


@pytest.mark.parametrize(
    "design",
    [
        lambda: designs.plackett_burman(SIX),
        lambda: designs.definitive_screening(SIX),
        lambda: designs.fractional_factorial(SIX, runs=16),
        lambda: designs.fractional_factorial(list("abcde"), runs=16),
        lambda: designs.fold_over(designs.fractional_factorial(SIX, runs=8)),
    ],
)
def test_a_screening_design_is_screened(design, tmp_path):
    sheet = filled(design(), tmp_path)
    coded = (sheet[["a", "b"]] - sheet[["a", "b"]].mean()) / sheet[["a", "b"]].std()
    sheet["u"] += 15 * coded.a - 12 * coded.b
    analysis = rsm.analyze(sheet)
    assert set(analysis.screening["u"].active) == {"a", "b"}
    assert analysis.summary().findings[0] == analysis.screening["u"].summary().findings[0]
    assert not rsm.analyze(sheet, screen=False).screening


def test_screening_gives_way_where_a_limit_needs_a_factor_that_it_drops(tmp_path):
    sheet = filled(designs.plackett_burman(SIX), tmp_path).eval("u = u + 90 * a")
    analysis = rsm.analyze(sheet, responses="u", maximize="u", subject_to="b + c + d + e + f <= 2")
    assert not analysis.screening
    assert "screen" not in analysis.script
    assert "roles.not_screened" in codes(analysis)


@pytest.mark.parametrize(
    "options",
    [
        {"hold": dict.fromkeys("bcdef", 0.5)},
        {"hold": {"f": 0.5}, "subject_to": "u >= 60", "design_space": 0.9},
        {"bounds": {"f": (0, 0.5)}},
        {"coding": SIX},
    ],
)
def test_options_that_merely_name_idle_factors_do_not_stop_the_screening(options, tmp_path):
    sheet = filled(designs.plackett_burman(SIX), tmp_path).eval("u = u + 90 * a")
    analysis = rsm.analyze(sheet, responses="u", maximize="u", **options)
    assert analysis.screening
    assert analysis.optimum.point["a"] == 1


def test_a_screening_design_that_cannot_be_screened_says_so(tmp_path):
    sheet = filled(designs.plackett_burman(SIX), tmp_path)
    assert "roles.not_screened" in codes(
        rsm.analyze(sheet.eval("u = u + 50"), responses="u", family="gamma")
    )
    assert "roles.not_screened" in codes(rsm.analyze(sheet, reduce=True))
    assert "roles.not_screened" not in codes(rsm.analyze(sheet, screen=False))


@pytest.mark.parametrize("options", [{}, {"family": {"u": "gamma"}}])
def test_a_response_that_was_seldom_measured_costs_the_others_nothing(options, tmp_path):
    sheet = filled(designs.central_composite(AB), tmp_path).eval("u = u + 50")
    sheet["v"] = sheet["v"].where(sheet["std_order"] <= 4)
    with pytest.warns(rsm.RSMWarning, match="gaps in 'v'"):
        analysis = rsm.analyze(sheet, **options)
    alone = rsm.fit("u ~ SO(a, b)", sheet, **options)
    assert analysis.fit["u"].params.to_numpy() == pytest.approx(alone.params.to_numpy())
    assert analysis.fit["v"].nobs == 4


def test_a_combined_array_gets_the_squares_that_it_has_runs_for(tmp_path):
    sheet = filled(designs.combined_array(AB, {"s": (0, 1), "t": (0, 1)}), tmp_path)
    sheet = sheet.drop(columns="analysis_plan")
    assert chosen(sheet, "u") == "u ~ FO(a, b, s, t) + TWI(a, b, s, t) + PQ(a, b)"


@pytest.mark.parametrize(("rows", "inputs", "macros"), [(100, 35, 1), (150, 20, 2), (150, 5, 1)])
def test_wide_records_get_a_low_order(rows, inputs, macros):
    values = np.random.default_rng(0).normal(size=(rows, inputs + 1))
    records = pd.DataFrame(values, columns=[*(f"tag_{j}" for j in range(inputs)), "out"])
    terms = chosen(records, "out").partition(" ~ ")[2]
    assert terms.count("(") == macros
    assert terms.startswith("SO" if inputs == 5 else "FO")


def test_another_program_s_export_with_drift_and_a_rating():
    rng = np.random.default_rng(2)
    runs = designs.central_composite(AB).coded
    runs = runs + rng.normal(0, 0.02, runs.shape)
    table = pd.DataFrame({"StdOrder": rng.permutation(len(runs)) + 1, "Blocks": 1}).join(
        runs.reset_index(drop=True)
    )
    table = measured(table, "y").assign(taste=rng.integers(1, 5, len(runs)), Notes="")
    table.loc[3, "Notes"] = "spilled"
    assert chosen(table) == "y + taste ~ SO(a, b)"
    assert chosen(table, ["Y"]) == "y ~ SO(a, b)"


def test_drift_in_the_centre_runs_does_not_pass_for_a_second_order_design():
    runs = designs.full_factorial(AB, center=4).coded.reset_index(drop=True)
    runs += np.random.default_rng(0).normal(0, 0.02, runs.shape) * (runs == 0)
    assert chosen(measured(runs, "y")) == "y ~ FO(a, b) + TWI(a, b)"


def test_records_need_the_response_named():
    records = measured(pd.DataFrame(index=range(60)), "feed", "heat", "purity", "cost")
    with pytest.raises(AmbiguousError, match=r"responses=\['cost'\]"):
        chosen(records)
    with pytest.raises(AmbiguousError, match="'cost' may be a factor or a further response"):
        chosen(records, ["purity"])
    assert chosen(records, ["purity", "cost"]) == "purity + cost ~ SO(feed, heat)"
    assert chosen(records, ["purity"], ["heat"]) == "purity ~ SO(heat)"
    assert chosen(records[:8], ["purity", "cost"]).endswith("TWI(feed, heat)")
