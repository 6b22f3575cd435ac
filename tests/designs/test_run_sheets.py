import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats import designs
from rsmstats.cli import main
from rsmstats.designs._run_sheet import BOOKKEEPING
from rsmstats.errors import DataWarning, RSMError
from tests.designs.helpers import PROCESS

# Filled-in sheets of each format. They are never regenerated: every release must read them.
VERSION_1 = Path(__file__).with_name("version_1")
FACTORS = ["--factor", "time=80:90", "--factor", "temp=170:180"]


def true_yield(sheet):
    return 80 - (sheet["time"] - 86) ** 2 / 25 - (sheet["temp"] - 177) ** 2 / 50


def test_order_is_seeded_and_random_within_blocks():
    design = designs.central_composite(3, blocks=3)
    sheet = design.run_sheet(["a", "b"], rng=1)
    assert list(sheet) == ["run", "std_order", "block", "x1", "x2", "x3", "a", "b"]
    assert sheet.equals(design.run_sheet(["a", "b"], rng=1))
    assert sheet["block"].is_monotonic_increasing
    restored = sheet.sort_values("std_order", ignore_index=True)
    assert restored[["x1", "x2", "x3"]].equals(design.natural)
    assert restored["block"].equals(design.block)
    firsts = {design.run_sheet(rng=seed)["std_order"][0] for seed in range(40)}
    assert firsts == set(design.block.index[design.block == 1] + 1)
    plain = designs.full_factorial(2).run_sheet(randomize=False)
    assert plain["std_order"].tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_saved_sheet_reads_back_and_fits(tmp_path, suffix):
    design = designs.central_composite(PROCESS | {"µ grade": ["None", "high"]}, blocks=2)
    sheet = rsm.read_table(design.save(tmp_path / f"sheet{suffix}", "yield", rng=1))
    expected = design.run_sheet("yield", rng=1)
    assert sheet.astype(object).fillna(0).to_dict() == expected.astype(object).fillna(0).to_dict()
    sheet["yield"] = true_yield(sheet) + 3 * sheet["block"] + np.sin(sheet["run"]) / 1000
    fit = rsm.fit(f"yield ~ {design.formula}", sheet)
    assert dict(fit.coding) == dict(design.coding)
    assert fit.canonical().point.tolist() == pytest.approx([86, 177], abs=0.01)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_version_1_sheets_load_whole(suffix):
    sheet = rsm.read_table(VERSION_1 / f"sheet{suffix}")
    assert list(sheet) == [
        *["run", "std_order", "block", "stream", "antithetic"],
        *["time", "temp", "µ grade", "outside_bounds", "yield"],
    ]
    assert sheet.shape == (24, 10)
    assert sheet.notna().all(axis=None)
    assert set(sheet["µ grade"]) == {"=low", "high, dry"}
    assert ((sheet["outside_bounds"] == "yes") == (sheet["time"] > 92)).all()
    assert ((sheet["antithetic"] == "yes") == (sheet["block"] == 2)).all()
    fit = rsm.fit("yield ~ block + SO(time, temp) + `µ grade`", sheet)
    assert fit.canonical().point.tolist() == pytest.approx([86, 177], abs=0.1)
    assert designs.from_runs(sheet, ["time", "temp"]).run_sheet().shape == sheet.shape


def test_text_stays_text_in_a_workbook(tmp_path):
    path = designs.full_factorial({"=A1": ["=1+1", "@sum"]}).save(tmp_path / "s.xlsx", "=B2")
    cells = [cell for row in openpyxl.load_workbook(path).active for cell in row]
    kinds = {cell.value: cell.data_type for cell in cells}
    assert [kinds[text] for text in ("=A1", "=1+1", "@sum", "=B2")] == ["s"] * 4


def test_an_existing_file_is_kept_unless_asked(tmp_path):
    design, path = designs.full_factorial(2), tmp_path / "sheet.csv"
    path.write_text("results")
    with pytest.raises(RSMError, match="already exists"):
        design.save(path)
    assert path.read_text() == "results"
    design.save(path, randomize=False, overwrite=True)
    assert path.read_text().splitlines()[:2] == ["run,std_order,x1,x2,y", "1,1,-1,-1,"]


def test_earlier_runs_keep_their_numbers_columns_and_block():
    data = pd.DataFrame({"run": [7, 3], "block": "Mon", "a": [0.1 + 0.2, 1], "note": ["x", "y"]})
    design = designs.from_runs(data.set_axis([5, 5]), ["a"]).replicate(2)
    sheet = design.run_sheet("y", randomize=False)
    assert sheet["run"].tolist() == [7, 3, 8, 9]
    assert sheet["block"].tolist() == ["Mon"] * 4
    assert sheet[:2][["a", "note"]].to_dict() == data[["a", "note"]].to_dict()


def test_bad_sheets_are_refused(tmp_path):
    with pytest.raises(RSMError, match="two columns called 'x1'"):
        designs.full_factorial(2).run_sheet("x1")
    with pytest.raises(RSMError, match=".csv or .xlsx"):
        designs.full_factorial(2).save(tmp_path / "sheet.xls")


def test_command_prints_only_the_sheet_and_shows_its_seed(capsys):
    assert main(["design", "ccd", *FACTORS]) == 0
    out, err = capsys.readouterr()
    seed = int(err.partition("The seed is ")[2].partition(".")[0])
    expected = designs.central_composite(PROCESS).run_sheet(rng=seed)
    assert [line.split(",")[1] for line in out.splitlines()[1:]] == [
        str(place) for place in expected["std_order"]
    ]


def test_command_goes_from_a_factorial_to_an_analysis(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def fill(name):
        sheet = rsm.read_table(name)
        noisy = true_yield(sheet) + np.sin(sheet["run"]) / 100
        sheet.assign(**{"yield": sheet["yield"].fillna(noisy)}).to_csv(name, index=False)

    first = ["factorial", *FACTORS, "--center", "3", "--response", "yield", "--output", "a.csv"]
    assert main(["design", *first, "--seed", "1"]) == 0
    fill("a.csv")
    assert main(["design", *first]) == 2
    star = ["augment-star", "--from", "a.csv", "--factor", "time", "--factor", "temp"]
    assert main(["design", *star, "--response", "yield", "--output", "b.csv", "--seed", "1"]) == 0
    fill("b.csv")
    advice = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert advice == ["rsmstats", "analyze", "b.csv", "yield ~ block + SO(time, temp)"]
    assert main(advice[1:]) == 0
    assert capsys.readouterr().err == ""


def advice_for(arguments, capsys):
    """Write a sheet, fill it in, and return the analysis that the command proposes."""
    assert main(["design", *shlex.split(arguments), "--seed", "1"]) == 0
    advice = shlex.split(capsys.readouterr().out.splitlines()[-1])[1:]
    sheet = pd.read_csv(advice[1], dtype=str)
    results = pd.Series(np.random.default_rng(1).normal(50, 5, len(sheet)).round(1)).astype(str)
    sheet.apply(lambda column: column.fillna(results)).to_csv(advice[1], index=False)
    return advice


@pytest.mark.parametrize("levels", ["a,b,c", "-,+", "'5 mL,10 mL,none'", "'1 g,1 kg,2 g'"])
def test_awkward_labels_survive_augmenting(levels, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    factors = f"--factor x=1:2 --factor c={levels}"
    advice_for(f"factorial {factors} --response gain --output a.csv", capsys)
    more = f"fold-over --on x --from a.csv --decimal . {factors} --output b.csv"
    advice = advice_for(more, capsys)
    assert advice[2].startswith("gain ~ block")
    assert main(advice) == 0
    first, both = (pd.read_csv(name, dtype=str)["c"].tolist() for name in ("a.csv", "b.csv"))
    assert both[: len(first)] == first


def test_the_proposed_analysis_fits_the_planned_model(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = "--formula 'time + time:temp' --response u --response 'v w'"
    advice = advice_for(f"optimal {' '.join(FACTORS)} --runs 6 {model} --output a.csv", capsys)
    coding = ["--coding=time=80:90", "--coding=temp=170:180"]
    assert advice[2:] == ["u + `v w` ~ time + time:temp", *coding]
    assert main(advice) == 0


@pytest.mark.parametrize(
    ("arguments", "runs"),
    [
        ("factorial --levels 3 --factor m=p,q --replications 2", 36),
        ("fractional --factor c=0:1 --generator C=AB", 4),
        ("plackett-burman --runs 12", 12),
        ("dsd", 9),
        ("one-at-a-time --factor c=1,2,5", 5),
        ("ccd --alpha 1.5 --inscribed --blocks 2 --center 4 --bounds time=80: --evaluate", 12),
        ("box-behnken --factor c=-2:-1", 15),
        ("saturated", 6),
        ("lhs --runs 7 --evaluate --formula time*temp", 7),
        ("optimal --runs 5 --criterion i --formula time+temp --subject-to time+temp<=265", 5),
        ("crossed --noise z=0:1", 18),
        ("combined --noise z=0:1", 15),
    ],
)
def test_every_kind(arguments, runs, capsys):
    assert main(["design", *arguments.split(), *FACTORS, "--seed", "1"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == runs + 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("ccd --resolution 4", "--resolution does not apply to ccd"),
        ("optimal", "needs --runs"),
        ("fold-over", "needs --from"),
        ("ccd --factor c", "'c' needs its range"),
        ("ccd --factor c=1-2", "Write a range as c=80:90"),
        ("ccd --factor c=1,5:2,5", "decimal points"),
        ("ccd --factor time=1:2", "twice"),
        ("ccd --bounds time=low:", "LOW:HIGH for 'time'"),
        ("ccd --seed -1", "--seed"),
        ("ccd --sheet 2", "only to the file of --from"),
        ("factorial --factor m=1.0,1.00,x", "read back as one number"),
    ],
)
def test_mistakes_give_one_message(arguments, message, capsys):
    assert main(["design", *arguments.split(), *FACTORS]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_text_that_looks_like_a_spreadsheet_escape_comes_back_whole(tmp_path):
    design = designs.full_factorial({"a_x0041_": ["b_x000D_", "c"]})
    table = rsm.read_table(design.save(tmp_path / "sheet.xlsx", randomize=False))
    assert table["a_x0041_"].tolist() == ["b_x000D_", "c"]


def test_text_stays_text_in_a_csv_file_and_reads_back_whole(tmp_path):
    labels = ["=2+3", "@a", "-b", "+c", "'=d", "Na", "K"]
    design = designs.full_factorial({"=f": labels, "sign": ["-", "+"], "x": (-2, -1)})
    path = design.save(tmp_path / "s.csv", "@y", randomize=False)
    cells = [line.split(",")[2:6] for line in path.read_text().splitlines()[:2]]
    assert cells == [["'=f", "sign", "x", "'@y"], ["'=2+3", "-", "-2", ""]]
    assert not pd.read_csv(path)["'=f"].str.match("[-+=@]").any()
    with pytest.warns(DataWarning, match="column 'sign'"):
        sheet = rsm.read_table(path)
    assert sheet["=f"].tolist() == labels * 4
    assert list(sheet)[-2:] == ["@y", "analysis_plan"]
    assert designs.from_runs(sheet, {"=f": labels}).natural["=f"].equals(design.natural["=f"])


@pytest.mark.parametrize("text", ["D=AB, E=-AC", "D = AB; E = -AC;", "D=AB E=-AC"])
def test_several_generators_in_one_string(text):
    design = designs.fractional_factorial(5, generators=text)
    assert design.generators == ("x4 = x1:x2", "x5 = -x1:x3")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_version_2_sheets_load_whole(suffix):
    sheet = rsm.read_table(VERSION_1.with_name("version_2") / f"sheet{suffix}")
    assert list(sheet) == ["run", "std_order", "whole_plot", "a", "b", "c", "oven", "lot", "y"]
    assert sheet.shape == (24, 9)
    assert sheet.notna().all(axis=None)
    assert set(sheet["lot"]) == {"=2+3", "@a"}
    design = designs.from_runs(sheet, ["oven", "lot"], mixture=["a", "b", "c"], total=100)
    assert design.hard_to_change == ("oven",)
    assert design.run_sheet().shape == sheet.shape


def test_every_other_column_is_listed_as_bookkeeping():
    blocked = designs.central_composite(PROCESS, alpha="blocked")
    split = designs.full_factorial(PROCESS, hard_to_change="temp")
    old = rsm.read_table(VERSION_1 / "sheet.csv").drop(columns=["µ grade", "yield"])
    columns = {*old, *split.run_sheet(), *designs.schruben_margolin(blocked).run_sheet()}
    assert columns - {*PROCESS, "y"} == set(BOOKKEEPING)


@pytest.mark.parametrize(
    ("arguments", "analysis"),
    [
        (
            "ccd --factor a=1:2 --factor b=1:2 --hard-to-change a --whole-plots 7 --evaluate",
            "'y ~ SO(a, b)' --groups whole_plot",
        ),
        (
            "simplex-lattice --mixture a --mixture b --degree 3 --axial --round 2",
            "'y ~ SO(a, b)' --mixture a --mixture b",
        ),
        (
            "extreme-vertices --mixture a=5:50 --mixture b=:60 --mixture c --total 100 "
            "--centroids 1 --evaluate",
            "'y ~ SO(a, b, c)' --mixture a=5:50 --mixture b=0:60 --mixture c=0:100 --total 100",
        ),
        (
            "optimal --mixture a --mixture b --factor z=1:2 --hard-to-change z --runs 14",
            "'y ~ SO(a, b) + a:z + b:z + PQ(z)' --groups whole_plot --mixture a --mixture b",
        ),
    ],
)
def test_split_plots_and_mixtures_propose_their_analysis(
    arguments, analysis, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    advice = advice_for(f"{arguments} --output a.csv", capsys)
    assert advice == ["analyze", "a.csv", *shlex.split(analysis)]


def test_command_adds_blends_to_a_sheet(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    parts = "--mixture a --mixture b --mixture c --total 10"
    advice_for(f"simplex-centroid {parts} --output a.csv", capsys)
    advice_for(f"augment-optimal --from a.csv {parts} --runs 3 --output b.csv", capsys)
    assert pd.read_csv("b.csv")[["a", "b", "c"]].sum(axis=1).tolist() == pytest.approx([10] * 10)
