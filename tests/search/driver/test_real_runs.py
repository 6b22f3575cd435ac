"""Runs as a laboratory has them: earlier, off their settings, lost, or extra."""

import pickle

import numpy as np
import pandas as pd
import pytest

from rsmstats.errors import DataWarning, RSMError
from rsmstats.search import Study, minimize, read_journal
from tests.notes import codes
from tests.search.toys import Counted, assert_same, bowl

START, BOUNDS = {"a": 0, "b": 0}, {"a": (-5, 5), "b": (-5, 5)}
# A survey, the local search, and a published method.
KINDS = {"survey": {"bounds": BOUNDS}, "local": {}, "rsm": {"bounds": BOUNDS, "method": "rsm"}}
each_kind = pytest.mark.parametrize("kind", KINDS)


def measured(sheet):
    return sheet.assign(y=(sheet.a - 3) ** 2 + (sheet.b - 2) ** 2)


def new_study(kind="survey", **changes):
    return Study(START, **{"minimize": "y", "budget": 50, "rng": 1} | KINDS[kind] | changes)


def finish(study, run=measured):
    while not study.done:
        study.tell(run(study.ask()))
    return study.result()


def grid(*levels):
    return pd.DataFrame([(a, b) for a in levels for b in levels], columns=["a", "b"], dtype=float)


@pytest.mark.filterwarnings("ignore:The settings of run")
@pytest.mark.parametrize("kind", ["survey", "local"])
def test_the_model_uses_the_settings_that_were_run(kind, tmp_path):
    # An offset that was ignored would move the answer by as much.
    study = new_study(kind, journal=tmp_path / "j")
    asked = study.ask()
    result = finish(study, lambda sheet: measured(sheet.assign(a=sheet.a + 0.3)))
    assert result.history.loc[asked.index, "a"].tolist() == (asked.a + 0.3).tolist()
    surface = result.surface.canonical().point
    assert surface.tolist() == pytest.approx([3, 2], abs=0.01)
    if kind == "survey":
        assert result.x == pytest.approx([3, 2], abs=0.02)
        assert "search.no_fresh_runs" in codes(result)
    assert_same(Study.resume(tmp_path / "j").result(), result)


@each_kind
def test_rounded_settings_are_recorded_without_ado(kind):
    result = finish(new_study(kind), lambda sheet: measured(sheet.round(2)))
    assert np.allclose(result.history[["a", "b"]], result.history[["a", "b"]].round(2), atol=1e-5)
    assert result.x == pytest.approx([3, 2], abs=0.3)
    assert "2 fresh runs" in str(result)


def test_a_published_method_asks_again_for_settings_that_were_missed():
    study = new_study("rsm")
    sheet = study.ask()
    with pytest.warns(DataWarning, match="run 0 differ.*asks for them again"):
        study.tell(measured(sheet.assign(a=sheet.a.where(sheet.index != 0, 1.0))))
    assert study.history.loc[0, "a"] == 1
    assert study.ask().to_numpy().tolist() == [sheet.loc[0].tolist()]
    assert finish(study).x == pytest.approx([3, 2], abs=1e-6)


@each_kind
def test_a_lost_run_is_charged_and_the_study_goes_on(kind, tmp_path):
    study = new_study(kind, journal=tmp_path / "j")
    sheet = study.ask()
    study.lose([1])
    assert Study.resume(tmp_path / "j").ask().equals(sheet.drop(1))
    study.tell(measured(sheet.drop(1)))
    again = study.ask().to_numpy().tolist() == [sheet.loc[1].tolist()]
    assert again == (kind != "survey")
    result = finish(study)
    assert result.x == pytest.approx([3, 2], abs=0.05)
    assert 1 not in result.history.index
    assert result.nfev <= 49
    assert "and lost 1" in str(result)
    assert_same(Study.resume(tmp_path / "j").result(), result)


@each_kind
def test_a_study_that_loses_everything_ends(kind):
    study, lost = new_study(kind), 0
    while not study.done:
        numbers = study.ask().index
        study.lose(numbers)
        lost += len(numbers)
    assert lost <= 50
    assert study.result().x.tolist() == [0, 0]


@pytest.mark.filterwarnings("ignore:The journal .* cannot be replayed")
@each_kind
def test_a_lost_result_may_turn_up(kind):
    study = new_study(kind)
    sheet = measured(study.ask())
    study.lose(1)
    study.tell(sheet.drop(1))
    due = study.ask()
    study.tell(sheet)
    assert study.history["y"].equals(sheet["y"].sort_index())
    assert study.ask().equals(due)


def test_only_due_runs_can_be_lost():
    study = new_study()
    study.tell(measured(study.ask().loc[[0]]))
    with pytest.raises(RSMError, match="unlike 0 and 99"):
        study.lose([0, 1, 99])
    assert 1 in study.ask().index


@each_kind
def test_extra_runs_are_kept_and_leave_the_due_ones_alone(kind, tmp_path):
    study = new_study(kind, journal=tmp_path / "j")
    due, extra = study.ask(), measured(grid(1, 4))
    study.add(extra)
    with pytest.warns(DataWarning, match="Passed over 4"):
        study.add(extra)
    assert study.ask().equals(due)
    result = finish(study)
    study.add(measured(grid(2)))
    assert study.done
    assert study.result().x.tolist() == result.x.tolist()
    assert (study.history["phase"] == "extra").sum() == 5
    assert result.nfev == len(result.history) - 4 <= 50
    assert_same(Study.resume(tmp_path / "j").result(), study.result())
    assert_same(pickle.loads(pickle.dumps(study)).result(), study.result())


def test_an_extra_run_informs_the_survey():
    def dip(sheet):
        return sheet.assign(y=-np.exp(-((sheet.a - 3.3) ** 2 + (sheet.b + 1.7) ** 2) / 0.5))

    study = new_study(budget=20)
    study.tell(dip(study.ask()))
    alone = pickle.loads(pickle.dumps(study))
    study.add(dip(pd.DataFrame({"a": [3.2], "b": [-1.6]})))
    assert not study.ask().equals(alone.ask())
    assert finish(study, dip).fun < -0.7


def test_earlier_runs_save_new_ones():
    rng, earlier = np.random.default_rng(1), grid(-4, -2, 0, 2, 4)
    earlier["y"] = [bowl(x, rng) for x in earlier.to_numpy()]
    simulate = Counted()
    result = minimize(simulate, START, bounds=BOUNDS, earlier=earlier, budget=5, rng=1)
    assert simulate.calls == result.nfev == 5
    assert result.history["phase"].tolist() == ["earlier"] * 25 + ["search"] * 3 + ["final"] * 2
    assert result.x == pytest.approx([1, 1], abs=0.03)
    assert "It was given 25 more" in str(result)


def test_the_local_search_fits_earlier_runs_too():
    def simulate(x, rng):
        return float(np.sum((x - 0.1) ** 2) + 0.3 * rng.normal())

    def miss(seed, helped):
        rng = np.random.default_rng(seed)
        earlier = pd.DataFrame(rng.uniform(-0.6, 0.6, (600, 2)), columns=["a", "b"])
        earlier["y"] = [simulate(x, rng) for x in earlier.to_numpy()]
        result = minimize(simulate, START, earlier=earlier if helped else None, budget=30, rng=seed)
        return np.sum((result.x - 0.1) ** 2)

    assert (
        np.mean([miss(i, True) for i in range(5)]) < np.mean([miss(i, False) for i in range(5)]) / 2
    )


def test_earlier_runs_may_be_untidy_and_lie_out_of_bounds():
    def simulate(x, rng):
        return {"cost": bowl(x, rng), "load": x[0], "other": 1.0}

    earlier = grid(-9, 1, 3, 9).assign(notes="old", Load=lambda runs: runs.a)
    earlier["Cost"] = (earlier.a - 1) ** 2 + (earlier.b - 1) ** 2
    earlier.loc[2, "Cost"] = np.nan
    options = {"objective": "cost", "subject_to": "load >= 2.5", "bounds": [(2, 5), (0, 5)]}
    with pytest.warns(DataWarning, match="row 3"):
        result = minimize(simulate, {"a": 4, "b": 4}, earlier=earlier, budget=12, rng=1, **options)
    assert result.x == pytest.approx([2.5, 1], abs=0.1)
    assert result.history["cost"].notna().all()
    assert result.history["other"].isna().sum() == 15
    assert list(result.surface) == ["cost", "load"]


def test_a_journal_keeps_its_earlier_runs(tmp_path):
    path, earlier = tmp_path / "j", measured(grid(-4, 0, 4))
    options = {"bounds": BOUNDS, "budget": 12, "rng": 1, "journal": path}
    result = minimize(bowl, START, earlier=earlier, **options)
    whole = path.read_bytes()
    assert read_journal(path).equals(result.history)
    assert_same(minimize(bowl, START, **options), result)
    for other in (earlier.assign(y=0), earlier.head(5), pd.concat([earlier, earlier])):
        with pytest.raises(RSMError, match="other earlier runs"):
            minimize(bowl, START, earlier=other, **options)
    path.write_bytes(b"".join(whole.splitlines(keepends=True)[:4]))
    assert_same(minimize(bowl, START, earlier=earlier, **options), result)
    assert path.read_bytes() == whole


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"method": "spsa"}, "cannot use earlier runs"),
        ({"earlier": {"a": [1], "y": [2]}}, "no column 'b'"),
        ({"earlier": {"a": [1], "b": [1], "y": [None]}}, "No earlier run has a value"),
        ({"earlier": {"a": [1], "b": [1], "u": [2], "v": [3]}}, "one column of results"),
        ({"earlier": "runs.csv"}, "read_table"),
    ],
)
def test_faulty_earlier_runs_are_refused(changes, words):
    with pytest.raises(RSMError, match=words):
        minimize(bowl, START, budget=20, **{"earlier": measured(grid(0, 1))} | changes)
