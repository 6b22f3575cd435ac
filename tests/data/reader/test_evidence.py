"""A run is dropped, and two labels are merged, only on evidence."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.cli import main
from rsmstats.data._columns import label_column, point_values
from rsmstats.errors import DataWarning, RSMError
from tests.data.files import as_aligned, as_csv, example_rows, noted, notes, read

LEVELS = "level,x,y\nlow,1,2\nhigh,1,3\nlow,2,3\nhigh,2,5\n"
METALS = pd.DataFrame({"metal": np.repeat(["Co", "CO", "Ni"], 3), "t": [1, 2, 3] * 3})
METALS["y"] = np.arange(10, 19) + np.sin(np.arange(9)).round(1)


def process():
    return rsm.load_example("chemical_process")[["time", "temp", "yield"]]


def test_a_label_may_start_with_a_hash():
    frame = read("lot,x,y\n#1,1,2\n#1,2,3\nA,1,3\nA,2,5\nB,1,4\nB,2,6\n")
    assert (frame["lot"].tolist(), notes(frame)) == (["#1", "#1", "A", "A", "B", "B"], "")
    assert noted(read(LEVELS + "#mid,1,4\n"), "comment_kept")
    for comment in ("#low,1,4", "# mid,1,4", "#checked"):
        assert len(read(f"{LEVELS}{comment}\n")) == 4


@pytest.mark.parametrize("gap", ["", "\n"])
@pytest.mark.parametrize("word", ["media", "Mean", "Total", "median", "maximum", "SD", "Soma"])
def test_a_last_level_named_like_a_statistic_is_kept_and_questioned(word, gap):
    frame = read(f"{LEVELS}{gap}{word},1.5,9\n")
    assert frame["y"].tolist() == [2, 3, 3, 5, 9]
    assert noted(frame, "doubtful_rows")["footer"] == 1


@pytest.mark.parametrize(
    "foot",
    ["media,1.5,3.25", "Total,6,13", "Min,1,2\nMax,2,5", "n,4,4", "Total,,99", "Mean:,7,7",
     "Mean,1.5,3.3\nSD,0.58,1.26\nCV,38,39\nMin,1,2\nMax,2,5", "SD,,1.26\nMax,2,5"],
)  # fmt: skip
def test_named_statistics_are_dropped_when_the_numbers_agree(foot):
    frame = read(f"{LEVELS}{foot}\n")
    assert frame["y"].tolist() == [2, 3, 3, 5]
    assert "totals or averages" in notes(frame)


def test_a_stale_total_is_known_by_its_size():
    assert len(read(LEVELS + "low,1,4\nhigh,2,4\nTotal,9,25\n")) == 6


def test_remarks_that_mention_a_total_drop_no_run():
    assert len(read("x,y,z\n1,2,3\n2,total loss,4\n3,5,6\n4,4,1\n5,total loss,7\n")) == 5
    assert len(read("remark,x,y\n,1,2\n,2,3\n,3,7\naverage,4,5\n")) == 4


@pytest.mark.parametrize("rows", [range(9), range(8, -1, -1), range(6), range(8)])
def test_labels_that_the_design_treats_as_levels_stay_apart(rows):
    table = METALS.iloc[list(rows)]
    frame = read(table.to_csv(index=False))
    assert frame["metal"].tolist() == table["metal"].tolist()
    assert noted(frame, "labels_apart")["labels"] == ("CO", "Co")
    assert list(label_column(frame, "metal")) == table["metal"].tolist()
    with pytest.warns(DataWarning, match="apart"):
        assert list(label_column(table, "metal")) == table["metal"].tolist()


@pytest.mark.parametrize("copies", [1, 2])
def test_a_pattern_column_with_a_bullet_for_a_gap(copies):
    pattern = ["−−", "−+", "+−", "++", *["00"] * 5, "A0", "a0", "0A", "0a"]
    table = process().astype({"yield": object})
    table.insert(0, "Pattern", pattern)
    table.loc[2, "yield"] = "•"
    table = pd.concat([*[table[:4]] * copies, table[4:]])
    frame = read(table.to_csv(index=False))
    assert frame["Pattern"].tolist() == table["Pattern"].tolist()
    assert frame["yield"].dtype == float
    assert frame["yield"].isna().sum() == copies


def test_slips_of_the_shift_key_are_merged():
    rng = np.random.default_rng(1)
    for _ in range(40):
        labels = np.repeat(["Pd", "Pt", "Ni"], rng.integers(3, 9))
        typed = labels.copy()
        slip = rng.integers(len(labels))
        typed[slip] = typed[slip].lower()
        table = pd.DataFrame({"metal": typed, "x": rng.permutation(len(labels)) % 3})
        assert read(table.to_csv(index=False))["metal"].tolist() == labels.tolist()


def test_the_option_decides_on_case_and_the_decision_lasts():
    assert read(METALS.to_csv(index=False), case="ignore")["metal"].nunique() == 2
    frame = read(LEVELS + "Low,3,1\n", case="keep")
    assert list(label_column(frame, "level").categories) == ["high", "Low", "low"]
    assert notes(frame) == ""


def spoilt(name, kept, out):
    """The chemical process with a slipped decimal point in its third run, which is marked."""
    table = process().assign(**{name: [kept, kept, out, *[kept] * 10]})
    table.loc[2, "yield"] = 7.8
    return table.to_csv(index=False)


@pytest.mark.parametrize(
    "marks",
    [("Incl/Excl", "Incl", "Excl"), ("Row Status", "Normal", "Ignore"), ("Exclude", "", "x"),
     ("excluded", 0, 1), ("Excluded?", False, True), ("Include", "yes", "no"), ("Omit", "", 1),
     ("Status", "Done", "Excluded"), ("Ｉｎｃｌ／Ｅｘｃｌ", "Ｉｎｃｌ", "Ｅｘｃｌ")],
)  # fmt: skip
def test_runs_marked_as_excluded_are_left_out(marks):
    frame = read(spoilt(*marks))
    assert noted(frame, "excluded")["place"] == (4,)
    assert rsm.fit("yield ~ SO(time, temp)", frame).canonical().value == pytest.approx(
        80.22, abs=0.005
    )
    assert len(read(spoilt(*marks), excluded="keep")) == 13


def test_a_factor_is_not_taken_for_marks_of_exclusion():
    assert notes(read(spoilt("catalyst", "included", "excluded"))) == ""
    text = "include,y\nyes,1\nno,2\nyes,4\nno,3\n"
    assert len(read(text)) == 4
    assert [each.remedy.flag for each in read(text).attrs["notes"]] == ["--excluded drop"]
    assert read(text, excluded="drop")["y"].tolist() == [1, 4]
    with pytest.raises(RSMError, match="Every run"):
        read("exclude,y\nyes,1\nyes,2\n", excluded="drop")


def test_the_flags_reach_the_reader(tmp_path, capsys):
    (path := tmp_path / "runs.csv").write_text(spoilt("Incl/Excl", "Incl", "Excl"))
    command = ["analyze", str(path), "yield ~ SO(time, temp)", "--case", "keep", "--excluded"]
    for choice in ("keep", "drop"):
        assert main([*command, choice]) == 0
        assert ("Left out line 4" in "".join(capsys.readouterr())) == (choice == "drop")


@pytest.mark.parametrize("spread", [" ± 0.3", "±0.3", " +/- 0.3", " ± 0.3ab", " ± 0.3 g", " ± 2%"])
@pytest.mark.parametrize("write", [as_csv, as_aligned, lambda r: as_csv(r, ";").replace(".", ",")])
def test_a_mean_with_its_spread_is_read_as_the_mean(spread, write):
    names, *runs = (row[:3] for row in example_rows("chemical_process"))
    frame = read(write([names, *([*row[:2], row[2] + spread] for row in runs)]))
    pd.testing.assert_frame_equal(frame, process())
    assert noted(frame, "spread")["columns"] == ("yield",)


@pytest.mark.parametrize("copies", [1, 1500])
def test_the_apostrophe_that_marks_text_is_dropped(copies):
    frame = read("'=a,y\n" + "'=2+3,1\n'@a,2\n''-b,4\n'c,3\nNa,7\n" * copies)
    assert frame["=a"].tolist() == ["=2+3", "@a", "'-b", "'c", "Na"] * copies


@pytest.mark.parametrize(
    ("cells", "values"),
    [(["-", "+"], [-1, 1]), (["5 mg", "7 mg"], [5, 7]), (["1,5", "2,5"], [1.5, 2.5])],
)
def test_points_are_read_as_the_runs_were(cells, values):
    points, fitted = pd.DataFrame({"X ": cells}), {"x": np.array(values)}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        for count in (1, 2):
            assert point_values(points[:count], ["x"], (), fitted)[:, 0].tolist() == values[:count]
    assert points["X "].tolist() == cells
