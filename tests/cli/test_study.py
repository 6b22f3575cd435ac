"""A whole study from the command line, with the mishaps of a real one."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rsmstats.cli import main
from rsmstats.search import Study, read_journal
from rsmstats.search._driver._journal._journal_file import Journal

START = "start j --factor time=60:110 --factor temp=140:200 --maximize yield --budget 30 --seed 1"


@pytest.fixture
def study(tmp_path, monkeypatch, capsys):
    def run(command):
        status = main(["study", *shlex.split(command)])
        return status, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    return run


def filled(path):
    sheet = pd.read_csv(path)
    noise = [np.random.default_rng(run).normal(0, 0.3) for run in sheet["run"]]
    sheet["yield"] = (
        80 - (sheet.time - 87) ** 2 / 20 - (sheet.temp - 176) ** 2 / 30 + noise
    ).round(2)
    sheet.to_csv(path, index=False)
    return sheet


def finish(study):
    sheets = []
    while "is done" not in study(f"ask j --output {(path := f'{len(sheets)}.csv')}")[1]:
        sheets.append(filled(path))
        assert study(f"tell j {path}")[0] == 0
    return sheets


def test_nothing_is_lost_to_slips_or_interrupts(study, monkeypatch):
    assert [study(START)[0], study("ask j --output a.csv")[0]] == [0, 0]
    first, stored = filled("a.csv"), Path("j").read_bytes()
    assert study("ask j --output a.csv")[0] == 2  # which would wipe the results
    for column, slip in [("yield", "7O.1"), ("yield", 7512), ("temp", 17.5), ("run", 99)]:
        bad = first.astype(object)
        bad.loc[5, column] = slip
        bad.to_csv("bad.csv", index=False)
        status, message = study("tell j bad.csv")
        assert (status, str(slip) in message, "()" in message) == (2, True, False)
        assert Path("j").read_bytes() == stored

    def cut_short(journal, data, write=Journal._write):
        if len(journal.contents.runs) == 3:
            write(journal, data[:20])
            raise KeyboardInterrupt
        write(journal, data)

    with monkeypatch.context() as patch:
        patch.setattr(Journal, "_write", cut_short)
        status, message = study("tell j a.csv")
        assert (status, "Repeat" in message) == (130, True)
    assert len(read_journal("j")) == 3
    assert [study(each)[0] for each in (START, "tell j a.csv", "tell j a.csv")] == [0, 0, 0]
    made = pd.concat([first, *finish(study)]).set_index("run").sort_index()
    assert study("runs j --output all.csv")[0] == 0
    kept = pd.read_csv("all.csv", index_col="run")
    pd.testing.assert_frame_equal(kept[made.columns], made, check_dtype=False, atol=1e-4)
    notes = json.loads(study("report j --json")[1])["notes"]
    (best,) = (each["values"]["point"] for each in notes if each["code"] == "search.best")
    assert (len(kept), best) == (30, pytest.approx({"time": 87, "temp": 176}, abs=1))


@pytest.mark.parametrize(("slip", "place"), [("7O.1", "line 4"), (7512, "row 3")])
def test_a_bad_cell_gets_one_message(study, slip, place):
    study(START), study("ask j --output a.csv")
    bad = filled("a.csv").astype(object).assign(batch=[1, 2, 3, "4b", 5, 6, 7, 8])
    bad.loc[2, "yield"] = slip
    bad.drop(columns="batch").to_csv("bad.csv", index=False)
    (message,) = study("tell j bad.csv")[1].splitlines()
    assert (place in message, "index" in message) == (True, False)
    bad.drop(index=2).to_csv("rest.csv", index=False)
    status, said = study("tell j rest.csv")
    assert (status, "'4b'" in said) == (0, True)  # another column only draws its warning


def test_lost_extra_and_further_runs(study):
    study(START)
    assert "Runs due: 7" in study("lose j 2")[1]
    pd.DataFrame({"time": [88], "temp": [175], "yield": [79.7]}).to_csv("extra.csv", index=False)
    assert "with results: 1" in study("add j extra.csv")[1]
    finish(study)
    assert study("ask j --budget 40 --output more.csv")[0] == 0
    assert Study.resume("j").result().budget == 40


def test_a_true_extreme_can_be_forced(study):
    study(START), study("ask j --output a.csv")
    filled("a.csv").replace({"yield": {filled("a.csv")["yield"][0]: -900}}).to_csv(
        "a.csv", index=False
    )
    assert [study("tell j a.csv")[0], study("tell j a.csv --force")[0]] == [2, 0]
    assert study("tell j a.csv")[0] == 0


def test_the_options_reach_the_journal(study):
    command = (
        "start j --factor a=0:4 --factor b --start b=2 --minimize cost --subject-to 'load <= 9' "
        "--budget 50 --method grsm --option kkt=true --option replications=2 --cost 3 --crn"
    )
    assert study(command)[0] == 0
    header = json.loads(Path("j").read_text().splitlines()[0])
    options, stop = header["settings"]["options"], header["settings"]["stop"]
    assert (header["start"], options["kkt"], options["replications"]) == ([2, 2], True, 2)
    assert stop["cost"] == 3
    assert study("ask j")[1].splitlines()[0] == "run,a,b,replication,cost,load"


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{START} --factor ph=3:", "needs both its bounds"),
        (f"{START} --start ph=3", "no --factor"),
        (f"{START} --option stpe=2", "'step'"),
        (f"{START} --minimize cost", "one objective"),
        ("report j", "Cannot read the journal"),
    ],
)
def test_a_mistake_leaves_no_journal(study, command, message):
    status, said = study(command)
    assert (status, message in said, Path("j").exists()) == (2, True, False)


def test_a_study_without_results_names_no_best_settings(study):
    study(START)
    assert [each["code"] for each in json.loads(study("report j --json")[1])["notes"]] == [
        "search.under_way"
    ]


def test_the_next_sheet_is_not_one_that_may_hold_results(study):
    study(START)
    study("ask j --output after_0.csv")
    assert "--output after_0_2.csv" in study("lose j 1")[1]
