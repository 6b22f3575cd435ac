"""Journals that 0.2.0 wrote with methods and rules that have since changed."""

import shutil
from pathlib import Path

import pytest

from rsmstats.errors import RSMWarning
from rsmstats.search import Study, read_journal

JOURNALS = Path(__file__).parent / "journals"
NAMES = ["auto", "strong", "spsa", "grsm"]


def copied(name, folder):
    return Path(shutil.copy(JOURNALS / f"second_release_{name}.jsonl", folder))


def of_unknown_rules(name, folder):
    """Return a journal whose header does not tell by which rules it was written."""
    path = copied(name, folder)
    path.write_text(path.read_text().replace('"0.2.0"', '"9.0.0"'))
    return path


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("journal", [copied, of_unknown_rules])
def test_a_finished_search_stays_finished_with_its_answer(name, journal, tmp_path):
    runs = read_journal(path := journal(name, tmp_path))
    final = runs.query("phase == 'final'")
    for _ in range(2):
        study = Study.resume(path)
        result = study.result()
        assert study.done
        assert result.history.equals(runs)
        assert result.point.tolist() == final[result.factors].iloc[0].tolist()
        assert result.fun == pytest.approx(final["y"].mean())


def test_a_larger_budget_takes_it_up_again(tmp_path):
    path = of_unknown_rules("spsa", tmp_path)
    assert Study.resume(path).result().message.code == "search.ended_before"
    due = Study.resume(path, budget=400).ask()
    assert len(due)
    assert Study.resume(path).ask().equals(due)


def test_runs_beyond_where_the_rule_now_stops_are_replayed(tmp_path):
    path = copied("strong", tmp_path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-3]))
    study = Study.resume(path)  # any warning fails the test
    assert study.history.equals(read_journal(path))
    assert study.result().message.code == "search.economic_stop"


def test_an_unfinished_search_keeps_its_runs_and_goes_on(tmp_path):
    path = of_unknown_rules("spsa", tmp_path)
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:9]))
    with pytest.warns(RSMWarning, match="runs are kept"):
        study = Study.resume(path)
    assert (len(study.history), study.ask().index.min()) == (8, 8)


def test_a_finished_search_keeps_its_surface_and_its_losses(tmp_path):
    surface = Study.resume(copied("auto", tmp_path)).result().surface
    assert surface.params.tolist() == pytest.approx([0.0042794, -0.0063956, 5.4718021], abs=1e-6)
    result = Study.resume(copied("spsa", tmp_path)).result()
    assert result.message.code == "search.economic_stop"
    assert len(result.losses) > 1


@pytest.mark.parametrize("name", NAMES)
def test_a_half_finished_search_asks_for_what_it_did_then(name, tmp_path):
    runs = read_journal(path := copied(name, tmp_path))
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[: len(lines) // 3]))
    study = Study.resume(path)  # any warning fails the test
    due = study.ask()
    assert len(due)
    assert due.to_numpy() == pytest.approx(runs.loc[due.index, due.columns].to_numpy(), abs=1e-3)
