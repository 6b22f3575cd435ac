import io
import pickle

import numpy as np
import pandas as pd
import pytest

from rsmstats.errors import DataWarning, RSMError, RSMWarning
from rsmstats.search import EconomicStop, Study, SuccessiveQuadratic, maximize
from rsmstats.summary._note import note
from tests.notes import codes
from tests.search.toys import Script, assert_same

START = {"time": 30.0, "temp": 150.0}
OPTIONS = {
    "budget": 24,
    "method": SuccessiveQuadratic(replications=2, step={"time": 5, "temp": 10}),
    "bounds": {"time": (10, 60)},
    "stop": EconomicStop(0.01),
    "rng": 4,
}


def response(time, temp):
    return 80 - (time - 37) ** 2 / 10 - (temp - 165) ** 2 / 50


def filled(sheet):
    return sheet.assign(**{"yield": response(sheet["time"], sheet["temp"])})


def new_study(**changes):
    return Study(START, maximize="yield", **OPTIONS | changes)


def finish(study):
    while not study.done:
        study.tell(filled(study.ask()))
    return study.result()


@pytest.fixture
def study():
    """A study with eight runs due."""
    study = new_study()
    study.tell(filled(study.ask()))
    return study


def test_a_study_makes_the_same_search_as_a_simulator():
    study = new_study()
    expected = maximize(lambda x, rng: response(*x), START, objective="yield", **OPTIONS)
    assert_same(finish(study), expected)
    assert expected.x == pytest.approx([37, 165])
    assert study.ask().shape == (0, 2)


def test_each_run_may_be_told_in_a_new_sitting(tmp_path):
    path = tmp_path / "study.jsonl"
    watcher = new_study(journal=path, rng=None)
    while not (study := Study.resume(path)).done:
        pd.testing.assert_frame_equal(study.ask(), watcher.ask())
        text = filled(study.ask().head(1)).assign(notes="fine").to_csv()
        Study.resume(path).tell(pd.read_csv(io.StringIO(text)))
    pd.testing.assert_frame_equal(watcher.history, finish(new_study()).history)
    with pytest.warns(RSMWarning, match="goes on"):
        assert not Study.resume(path, budget=60).done


def test_a_study_pickles_half_way(study):
    study.tell(filled(study.ask().head(3)))
    copy = pickle.loads(pickle.dumps(study))
    pd.testing.assert_frame_equal(copy.ask(), study.ask())
    assert_same(finish(copy), finish(study))


def test_a_lost_journal_does_not_silently_restart_the_study(tmp_path):
    study = new_study(journal=tmp_path / "j")
    study.tell(filled(study.ask()))
    (tmp_path / "j").rename(tmp_path / "moved")
    with pytest.raises(RSMError, match="no longer holds") as caught:
        study.ask()
    assert len(caught.value.history) == 2
    (tmp_path / "moved").replace(tmp_path / "j")
    assert len(study.ask()) == 8


def test_blank_rows_stay_due_and_told_rows_may_be_repeated(study):
    sheet = filled(study.ask())
    assert not sheet.index.is_monotonic_increasing
    partly = sheet.copy()
    partly.iloc[3:, -1] = np.nan
    study.tell(partly)
    assert study.ask().index.equals(sheet.index[3:])
    assert "search.under_way" in codes(study)
    study.tell(sheet)
    assert len(study.history) == 10


def test_a_whole_batch_is_matched_by_its_settings(study):
    study.tell(filled(study.ask()).iloc[::-1].reset_index(drop=True))
    assert_same(finish(study), finish(new_study()))


def with_last(sheet, column, value):
    return sheet.assign(**{column: [*sheet[column].iloc[:-1], value]})


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda sheet: sheet.to_numpy(), "DataFrame"),
        (lambda sheet: sheet.drop(columns="yield"), "no column 'yield'"),
        (lambda sheet: sheet.assign(**{"yield": None}), "No row"),
        (lambda sheet: with_last(sheet, "yield", "spilt"), "'spilt' in row 8"),
        (lambda sheet: with_last(sheet, "yield", np.inf), "infinite value"),
        (lambda sheet: with_last(sheet, "time", 590), "time at 590, far out of bounds"),
        (lambda sheet: with_last(sheet, "time", None), "has time blank"),
        (lambda sheet: with_last(sheet.reset_index(), "run", None), "add.. takes an extra"),
        (lambda sheet: with_last(sheet.reset_index(), "run", 99), "Run 99 was never asked"),
        (lambda sheet: pd.concat([sheet, sheet.tail(1)]), "appears twice"),
        (lambda sheet: pd.concat([sheet, sheet[["yield"]]], axis=1), "repeats 'yield'"),
        (lambda sheet: sheet.head(3).reset_index(drop=True), "exactly the 8 runs"),
        (lambda sheet: pd.DataFrame({"run": [2, 0], "yield": [1, 1]}), "already told"),
    ],
)
def test_a_faulty_sheet_records_nothing(study, spoil, words):
    with pytest.raises(RSMError, match=words):
        study.tell(spoil(filled(study.ask())))
    assert len(study.history) == 2


def test_the_only_other_column_is_the_response():
    study = Study(START, budget=20, method="spsa", crn=True)
    sheet = study.ask()
    assert sheet["replication"].tolist() == [0, 0]
    with pytest.raises(RSMError, match="'a' and 'b'"):
        study.tell(sheet.assign(a=1, b=2))
    study.tell(filled(sheet))
    assert study.result().objective == "yield"


def test_constrained_responses_are_required():
    def steps(task):
        yield from task.sample(task.start)
        return note("search.plan_complete")

    options = {"budget": 9, "method": Script(steps), "subject_to": "load <= 9"}
    with pytest.raises(RSMError, match="name the objective"):
        Study(START, **options)
    study = Study(START, minimize="cost", **options)
    with pytest.raises(RSMError, match="no finite value for 'load'"):
        study.tell(study.ask().assign(cost=1, load=np.nan))
    study.tell(study.ask().assign(cost=1, Load=2))
    assert study.result().slacks["value"].tolist() == [7]


def first_sheet(**options):
    study = Study({"time": 80, "temp": 170}, budget=40, maximize="yield", rng=1, **options)
    sheet = study.ask()
    return study, sheet.assign(**{"yield": 70.5 + sheet.index})


@pytest.mark.parametrize("on_file", [False, True])
@pytest.mark.parametrize(
    "where", ["_ledger.Ledger.outputs", "_journal._journal_file.Journal.append"]
)
def test_an_interrupted_tell_can_be_repeated(where, on_file, tmp_path, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    study, sheet = first_sheet(journal=tmp_path / "j" if on_file else None)
    with monkeypatch.context() as patch:
        patch.setattr(f"rsmstats.search._driver.{where}", interrupt)
        with pytest.raises(KeyboardInterrupt):
            study.tell(sheet)
    study.tell(sheet)
    calm, _ = first_sheet()
    calm.tell(sheet)
    assert len(study.ask()) > 0
    assert study.ask().equals(calm.ask())
    assert (Study.resume(tmp_path / "j") if on_file else study).history.equals(calm.history)


def test_sheets_are_read_like_any_other_table():
    study, sheet = first_sheet()
    typed = sheet.head(2).reset_index().rename(columns=str.title)
    with pytest.raises(RSMError, match="has time blank"):
        study.tell(typed.assign(Time=None))
    typed["Yield"] = [str(value).replace(".", ",") for value in typed["Yield"]]
    with pytest.warns(DataWarning, match="decimal commas"):
        study.tell(typed.to_dict("list"))
    assert study.history["yield"].to_dict() == sheet["yield"].head(2).to_dict()


def test_a_damaged_header_or_a_bad_path_is_refused(tmp_path):
    path = tmp_path / "j"
    first_sheet(journal=path)
    path.write_text(path.read_text().replace('"budget"', '"budgie"'))
    with pytest.raises(RSMError, match="first line"):
        Study.resume(path)
    with pytest.raises(RSMError, match="path of a file"):
        Study.resume(None)
