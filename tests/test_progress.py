"""Long loops show one line of progress to someone who is watching, and wipe it."""

import io
import sys

import pytest

import rsmstats as rsm
from rsmstats._base import _progress
from tests.every_model import KINDS


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


def shown(monkeypatch, kind, action, patience=0):
    monkeypatch.setattr(_progress, "PATIENCE", patience)
    monkeypatch.setattr(_progress, "_SECONDS_BETWEEN_DRAWS", 0)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream := kind())
        action()
    return stream.getvalue()


def optimum():
    fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    rsm.optimize(fit, maximize="yield", n_starts=2)


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_a_watcher_sees_a_line_that_is_wiped(monkeypatch, kind):
    *lines, wiped, rest = shown(monkeypatch, kind, optimum).split("\r")
    assert lines[-1] == "Starts [##########----------] 1/2"
    assert (wiped, rest) == (" " * len(lines[-1]), "")


def test_a_pipe_and_short_work_get_nothing(monkeypatch):
    assert shown(monkeypatch, io.StringIO, optimum) == ""
    assert shown(monkeypatch, Terminal, optimum, patience=600) == ""


def test_nested_loops_share_the_line_and_ctrl_c_wipes_it(monkeypatch):
    def nested():
        for _ in _progress.tracked("ab", "Outer"):
            for _ in _progress.tracked(iter("cd"), "Inner"):
                raise KeyboardInterrupt

    def interrupted():
        with pytest.raises(KeyboardInterrupt):
            nested()

    *lines, wiped, _ = shown(monkeypatch, Terminal, interrupted).split("\r")
    assert lines[-1] == "Outer [--------------------] 0/2; Inner 0"
    assert wiped.isspace()


def test_resamples_doubts_and_screening_are_shown(monkeypatch):
    def work():
        found = rsm.screen("filtration_rate ~ FO(.)", rsm.load_example("filtration_rate"))
        found.follow_up(2)
        runs = KINDS["plain"].data.copy()
        runs.loc[4, "cost"] += 3
        planes = rsm.fit_multi("y + cost ~ FO(a, b)", runs)
        best = rsm.optimize(planes, maximize="y", subject_to="cost <= 12", n_resamples=50, rng=0)
        best.sensitivity()

    text = shown(monkeypatch, Terminal, work)
    for loop in ("Weighing models", "Choosing the runs", "Resamples [", "Trying the doubts"):
        assert loop in text


def test_a_frontier_and_its_bands_are_shown(monkeypatch):
    def work():
        goals = {"maximize": "y", "minimize": "cost"}
        rsm.pareto(KINDS["plain"].fits, **goals, n_points=4, n_starts=1, n_resamples=50, rng=0)

    text = shown(monkeypatch, Terminal, work)
    assert "Tracing the frontier [" in text
    assert "Resamples [" in text


def test_short_loops_of_one_task_add_up(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(_progress.time, "monotonic", lambda: now[0])

    def steps():
        for name in "abc":
            for _ in _progress.tracked("xy", name):
                now[0] += 0.6

    assert shown(monkeypatch, Terminal, steps, patience=2) == ""
    *lines, wiped, _ = shown(monkeypatch, Terminal, _progress.one_task()(steps), 2).split("\r")
    assert [line[0] for line in lines if line] == ["c", "c"]
    assert wiped.isspace()
