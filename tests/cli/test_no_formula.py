"""`rsmstats analyze FILE` works out the formula. Responses are simulated, bar the examples'."""

import re
import textwrap

import numpy as np
import pandas as pd
import pytest
from rsmstats.cli._choose_formula import choose_formula

import rsmstats as rsm
from rsmstats import RSMError, designs
from rsmstats.cli import main
from tests.cli.printed import evidence

AB, ABC = {"a": (10, 20), "b": (1, 3)}, {"a": (10, 20), "b": (1, 3), "c": (0, 5)}
SIX = dict.fromkeys("abcdef", (0, 1))


def chosen(data, responses=(), factors=(), **options):
    return choose_formula(data, list(responses), list(factors), options)


def measured(table, *names, seed=0):
    rng = np.random.default_rng(seed)
    return table.assign(**{name: rng.normal(50, 3, len(table)).round(2) for name in names})


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("chemical_process", "yield + viscosity + molecular_weight ~ SO(time, temp)"),
        ("tire_tread", "abrasion + modulus + elongation + hardness ~ SO(x1, x2, x3)"),
        ("printing_ink", "y ~ SO(x1, x2, x3)"),
        ("filtration_rate", "filtration_rate ~ FO({0}) + TWI({0})"),
    ],
)
def test_the_published_examples(name, formula):
    factors = "temperature, pressure, concentration, stirring_rate"
    assert chosen(rsm.load_example(name)).formula == formula.format(factors)


@pytest.mark.parametrize(
    ("design", "terms"),
    [
        (lambda: designs.central_composite(AB, blocks=2), "block + SO(a, b)"),
        (lambda: designs.box_behnken(ABC), "SO(a, b, c)"),
        (lambda: designs.full_factorial(ABC, center=3), "FO(a, b, c) + TWI(a, b, c)"),
        (lambda: designs.plackett_burman(SIX), "FO(a, b, c, d, e, f)"),
        (lambda: designs.definitive_screening(SIX), "SO(a, b, c, d, e, f)"),
        (lambda: designs.latin_hypercube(ABC, runs=20, rng=1), "SO(a, b, c)"),
        (lambda: designs.optimal(ABC, runs=14, criterion="I", rng=1), "SO(a, b, c)"),
        (
            lambda: designs.optimal(AB | {"m": ["x", "z"]}, runs=14, rng=1),
            "SO(a, b) + C(m) + a:C(m) + b:C(m)",
        ),
    ],
)
def test_our_own_sheets_need_nothing_more(design, terms, tmp_path):
    design().save(tmp_path / "sheet.csv", ["u", "v"], rng=1)
    sheet = rsm.read_table(tmp_path / "sheet.csv")
    with pytest.raises(RSMError, match="Fill in 'u' and 'v'"):
        chosen(sheet)
    for seed in range(3):
        assert chosen(measured(sheet, "u", "v", seed=seed)).formula == f"u + v ~ {terms}"


def test_another_program_s_export_with_drift_and_a_rating():
    rng = np.random.default_rng(2)
    runs = designs.central_composite(AB).coded
    runs = runs + rng.normal(0, 0.02, runs.shape)
    table = pd.DataFrame({"StdOrder": rng.permutation(len(runs)) + 1, "Blocks": 1}).join(
        runs.reset_index(drop=True)
    )
    table = measured(table, "y").assign(taste=rng.integers(1, 5, len(runs)), Notes="")
    table.loc[3, "Notes"] = "spilled"
    choice = chosen(table)
    assert choice.formula == "y + taste ~ SO(a, b)"
    assert set(choice.roles.left_out) == {"StdOrder", "Blocks", "Notes"}
    assert chosen(table, ["Y"]).formula == "y ~ SO(a, b)"


def test_drift_in_the_centre_runs_does_not_pass_for_a_second_order_design():
    runs = designs.full_factorial(AB, center=4).coded.reset_index(drop=True)
    runs += np.random.default_rng(0).normal(0, 0.02, runs.shape) * (runs == 0)
    assert chosen(measured(runs, "y")).formula == "y ~ FO(a, b) + TWI(a, b)"


def test_records_need_the_response_named():
    records = measured(pd.DataFrame(index=range(60)), "feed", "heat", "purity", "cost")
    with pytest.raises(RSMError, match="--response"):
        chosen(records)
    with pytest.raises(RSMError, match="'cost' may be factors or further responses.*--factor"):
        chosen(records, ["purity"])
    assert chosen(records, ["purity", "cost"]).formula == "purity + cost ~ SO(feed, heat)"
    assert chosen(records, ["purity"], ["heat"]).formula == "purity ~ SO(heat)"
    assert chosen(records[:8], ["purity", "cost"]).formula.endswith("TWI(feed, heat)")


def test_the_python_that_it_prints_repeats_the_analysis(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data = rsm.load_example("chemical_process").rename(columns={"time": "time (min)"})
    data.to_csv("runs.csv", sep=";", index=False)
    flags = ["--response", "yield", "--sep", ";", "--coding", "temp=160:190", "--reduce"]
    assert main(["analyze", "runs.csv", *flags]) == 0
    output, scope = capsys.readouterr().out, {}
    exec(textwrap.dedent(re.search(r"In Python:\n\n(.*?)\n\n", output, re.DOTALL)[1]), scope)
    assert evidence(scope["fit"]) in output


def test_a_formula_may_still_follow_a_flag(tmp_path, capsys):
    rsm.load_example("chemical_process").to_csv(tmp_path / "runs.csv", index=False)
    assert main(["analyze", str(tmp_path / "runs.csv"), "--reduce", "viscosity ~ temp^2"]) == 0
    assert capsys.readouterr().out.startswith("Response surface of viscosity")
