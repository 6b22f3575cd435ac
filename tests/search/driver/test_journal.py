import json
import shutil
import sys
import time
import warnings
from pathlib import Path

import pandas as pd
import pytest

from rsmstats.errors import DataWarning, RSMError, RSMWarning
from rsmstats.search import HookeJeeves, Study, maximize, minimize, read_journal
from rsmstats.search._streams import stream
from tests.fresh import CONTEXT
from tests.search.toys import Counted, assert_same, bowl, interrupt

OPTIONS = {"start": [4, 4], "budget": 40, "method": "hooke-jeeves", "rng": 1}
VERSION_1 = Path(__file__).parent / "journals" / "version_1.jsonl"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "runs.jsonl"


def search(path, simulate=None, **changes):
    return minimize(simulate or Counted(), journal=path, **OPTIONS | changes)


def interrupted(path, at, **changes):
    with pytest.raises(KeyboardInterrupt):
        search(path, Counted(at=at, trouble=interrupt), **changes)


@pytest.mark.parametrize("crn", [False, True])
@pytest.mark.parametrize("method", ["hooke-jeeves", "spsa"])
@pytest.mark.parametrize("at", [1, 2, 17, 38])
def test_resuming_repeats_no_run_and_ends_the_same(path, at, method, crn):
    interrupted(path, at, method=method, crn=crn)
    assert len(read_journal(path)) == at - 1
    again = Counted()
    result = search(path, again, method=method, crn=crn)
    assert_same(result, search(None, method=method, crn=crn))
    assert again.calls == result.nfev - (at - 1)
    pd.testing.assert_frame_equal(read_journal(path), result.history, check_exact=True)


def test_a_file_cut_anywhere_loads_and_resumes_to_the_same_bytes(path):
    expected = search(path)
    whole = path.read_bytes()
    header = whole.index(b"\n")
    for size in [0, 5, header - 1, header, header + 1, *range(99, len(whole), 211), len(whole) - 1]:
        path.write_bytes(whole[:size])
        kept, again = len(read_journal(path)), Counted()
        assert_same(search(path, again), expected)
        assert again.calls == expected.nfev - kept
        assert path.read_bytes().rstrip() == whole.rstrip()


def search_until_it_hangs(path, speaker):
    def hang():
        speaker.send("hanging")
        time.sleep(60)

    search(path, Counted(at=20, trouble=hang))


def test_a_killed_process_resumes_and_a_live_one_holds_the_file(path):
    listener, speaker = CONTEXT.Pipe(duplex=False)
    child = CONTEXT.Process(target=search_until_it_hangs, args=(path, speaker))
    with listener, speaker:
        child.start()
        try:
            assert listener.poll(60)
            assert len(read_journal(path)) == 19
            if sys.platform != "win32":
                with pytest.raises(RSMError, match="Another process"):
                    search(path)
        finally:
            child.kill()
            child.join()
    again = Counted()
    result = search(path, again)
    assert_same(result, search(None))
    assert again.calls == result.nfev - 19


def test_an_unseeded_search_resumes_with_the_journals_seed(path):
    expected = search(path, rng=None)
    path.write_bytes(path.read_bytes()[:2000])
    assert_same(search(path, rng=None), expected)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"start": [4, 5]}, "start="),
        ({"start": {"a": 4, "b": 4}}, "factors="),
        ({"bounds": [(0, 9)] * 2}, "bounds="),
        ({"objective": "cost"}, "objective="),
        ({"method": "spsa"}, "method='hooke-jeeves'"),
        ({"crn": True}, "crn=False"),
        ({"rng": 2}, "another rng"),
        ({"budget": 5}, "exceeds the budget"),
    ],
)
def test_another_problem_is_refused_and_the_file_untouched(path, change, words):
    interrupted(path, 10)
    torn = path.read_bytes() + b'{"run": 9, "ph'
    path.write_bytes(torn)
    with pytest.raises(RSMError, match=words):
        search(path, **change)
    with pytest.raises(RSMError, match="maximize=False"):
        maximize(Counted(), journal=path, **OPTIONS)
    assert path.read_bytes() == torn


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"x1,y\n1,2\n", "not a search journal"),
        (b"notes without a newline", "not a search journal"),
        (b'{"a": 1}', "not a search journal"),
        (b"\xff\xfe\x00", "not a search journal"),
        (b'{"format": "rsmstats-search-journal", "version": 2}\n', "upgrade"),
        (b'{"format": "rsmstats-search-journal", "version": 1}\n', "incomplete"),
    ],
)
def test_other_files_are_left_alone(path, content, words):
    path.write_bytes(content)
    for action in (search, read_journal):
        with pytest.raises(RSMError, match=words):
            action(path)
    assert path.read_bytes() == content


def test_a_missing_folder_is_found_before_any_run(path):
    simulate = Counted()
    with pytest.raises(RSMError, match="Cannot open"):
        search(path / "inside", simulate)
    with pytest.raises(RSMError, match="Cannot read"):
        read_journal(path)
    assert simulate.calls == 0


def test_another_simulator_is_noticed(path):
    search(path)
    with pytest.warns(DataWarning, match="'Counted', not 'bowl'"):
        search(path, bowl)


def test_a_damaged_line_costs_only_its_own_run(path):
    expected = search(path)
    lines = path.read_text().splitlines(keepends=True)
    lines[6] = lines[6][:30] + "\n"
    path.write_text("".join(lines))
    again = Counted()
    with pytest.warns(DataWarning, match="damaged lines .*: 7"):
        assert_same(search(path, again), expected)
    assert again.calls == 1


@pytest.mark.parametrize("crn", [False, True])
def test_a_journal_that_cannot_be_replayed_goes_on_from_its_best_point(path, crn):
    interrupted(path, 25, crn=crn)
    before, best = path.read_bytes(), search(None, crn=crn).path.loc[:21].iloc[-1]
    changed, again = {"method": HookeJeeves(step=0.1), "crn": crn}, Counted()
    with pytest.warns(RSMWarning, match="goes on from its best point"):
        result = search(path, again, **changed)
    assert path.read_bytes().startswith(before)
    assert result.history.loc[24, ["x1", "x2"]].tolist() == best[["x1", "x2"]].tolist() != [4, 4]
    assert 24 + again.calls == result.nfev <= 40
    assert result.history["y"].is_unique
    # The restart is itself on file, so the next resume is exact and silent.
    path.write_bytes(path.read_bytes()[:-700])
    assert_same(search(path, **changed), result)


def test_a_finished_journal_keeps_its_answer_or_takes_a_larger_budget(path):
    first, again = search(path), Counted()
    with pytest.warns(RSMWarning, match="cannot be replayed"):
        second = search(path, again, method=HookeJeeves(step=0.1))
    assert (list(second.x), second.fun, again.calls) == (list(first.x), first.fun, 0)
    with pytest.warns(RSMWarning, match="the budget"):
        longer = search(path, again, budget=100)
    assert first.nfev + again.calls == longer.nfev > 90


def test_every_line_is_strict_json(path):
    search(path, bounds=[(None, 9), (0, None)])
    for line in path.read_text().splitlines():
        assert isinstance(json.loads(line, parse_constant=pytest.fail), dict)


def test_version_1_always_loads():
    table = read_journal(VERSION_1)
    assert list(table) == ["time", "température", "yield", "cost", "replication", "phase"]
    assert table.index.tolist() == list(range(8))
    assert table.loc[3].tolist() == [38.5, 150.0, 62.25, 4.5, 1, "search"]
    assert table.loc[7].tolist() == [42.0, 150.0, 66.5, 5.25, 0, "final"]


def test_version_1_always_resumes(path):
    shutil.copy(VERSION_1, path)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The journal .* cannot be replayed")
        study = Study.resume(path)
    assert study.history.equals(read_journal(VERSION_1))
    assert study.result().point.to_dict() == {"time": 42, "température": 150}


def test_the_streams_of_version_1_never_change():
    assert stream((1, 2, 3, 4), (0, 0, 5)).random() == 0.5718312768414556


def test_a_failure_to_sync_on_closing_keeps_the_result(tmp_path, monkeypatch):
    def refuse(descriptor):
        raise OSError(5, "Input/output error")

    options = {"budget": 20, "method": "spsa", "rng": 1, "journal": tmp_path / "j"}
    first = minimize(bowl, [4, 4], **options)
    monkeypatch.setattr("os.fsync", refuse)
    with pytest.warns(RSMWarning, match="may not be on disk"):
        assert_same(minimize(bowl, [4, 4], **options), first)
