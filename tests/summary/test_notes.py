"""Phrases, notes, and the rule that one cause gives one caution."""

import copy
import pickle
import re

import numpy as np
import pytest

import rsmstats as rsm
from rsmstats.cli._analyze import _SEVERITIES
from rsmstats.cli._main import build_parser
from rsmstats.summary._catalogue import CATALOGUE, PARTS
from rsmstats.summary._catalogue._entry import SEVERITIES, caution, fact, finding, untested
from rsmstats.summary._format import estimate, settings
from rsmstats.summary._note import covering, note, voiced, weighed
from rsmstats.summary._phrase import COMMAND, REPORT, Voice, joined, option, phrase, reason, say
from rsmstats.summary._summary import summarize

MADE_UP = {
    "test.miss": caution(
        "minor",
        "The {name:#model|models} of {subject} {name:#misses|miss} row {row}.",
        figures="{pvalue:p}",
        remedy="Fit {name} again.",
        python="errors='hc3'",
        flag="--errors hc3",
        meaning="",
    ),
    "test.grave": caution(
        "critical", "{subject} is noise.", remedy="Stop.", python="stop()", meaning="",
        explains=("test.miss",),
    ),
    "test.best": finding("{subject} is {best}, at {point}.", meaning=""),
    "test.read": fact("It was read.", meaning=""),
    "test.unknown": untested("{subject} cannot be tested.", meaning=""),
}  # fmt: skip
#: An option, a call, a flag, or a name with an underscore.
PYTHON = re.compile(r"\w=|\w\(\)|(?<!\S)--[a-z]|\b(?:rsm|np)\.\w|\b[a-z]+_[a-z]+\b")


@pytest.fixture
def made_up(monkeypatch):
    for code, entry in MADE_UP.items():
        monkeypatch.setitem(CATALOGUE, code, entry)


@pytest.mark.parametrize(
    ("template", "value", "text"),
    [
        ("{x}", 12345, "12,345"),
        ("{x}", np.float64(1.23456), "1.235"),
        ("{x:2} {x:.3f} {x:percent} {x:p}", 0.0312, "0.031 0.031 3.12% p = 0.031"),
        ("{x} {x:#is|are}", ["a"], "a is"),
        ("{x:or} {x:#is|are}", ["a", "b", "c"], "a, b or c are"),
        ("{x:few}", list("abcdefgh"), "a, b, c, d, e, f and 2 more"),
        ("{x} run{x:#|s}", 0, "0 runs"),
        ("{x:?with {x:#{x}|all}|without}", [], "without"),
        ("{x:?with {x:#{x}|all}|without}", ["a|{b}"], "with a|{b}"),
    ],
)
def test_templates(template, value, text):
    assert phrase(template, x=value) == text


def test_a_phrase_is_worded_for_each_audience():
    text = joined([phrase("{y} is {x}{how}.", y="a^2", x=2e-9, how=option("b=1", "--b 1")), "a^2."])
    assert text == "a^2 is 2e-09 (b=1). a^2."
    assert say(text, COMMAND) == "a^2 is 2e-09 (--b 1). a^2."
    typeset = say(text, Voice("report", {"a^2": "a²"}))
    assert typeset == "a² is 2 \N{MULTIPLICATION SIGN} 10⁻⁹. a^2."
    assert reason(rsm.RSMError(text)) is text


@pytest.mark.usefixtures("made_up")
class TestNotes:
    def test_the_remedy_reaches_every_audience(self):
        made = note("test.miss", "y", pvalue=0.01, row=3)
        start = "The model of y (p = 0.010) misses row 3. Fit y again"
        assert made == f"{start} (errors='hc3')."
        assert say(made, COMMAND) == f"{start} (--errors hc3)."
        assert voiced(made, REPORT) == f"{start}."
        remedy = made.remedy
        assert (remedy, remedy.python, remedy.flag) == (
            "Fit y again.",
            "errors='hc3'",
            "--errors hc3",
        )
        assert say(note("test.grave", "y"), COMMAND) == "y is noise. Stop (in Python, stop())."

    def test_values_are_unrounded_data_and_cannot_be_changed(self):
        best, point = estimate(1.23456, 1, 2, 0.05), settings({"a": 0.123456789, "tool": "x"})
        made = note("test.best", "y", best=best, point=point, rows=np.array([1, 2]))
        made.values["point"]["a"] = 0
        assert made.values == {
            "best": {"value": 1.23456, "low": 1, "high": 2, "level": 0.95},
            "point": {"a": 0.123456789, "tool": "x"},
            "rows": (1, 2),
        }
        with pytest.raises(AttributeError):
            made.severity = "major"

    def test_one_cause_gives_one_caution_with_each_subjects_figures(self):
        cases = [("u", 0.01, 3), ("v", 0.02, 4), ("w", 0.03, 3), ("u", 0.01, 3)]
        notes = [note("test.miss", name, pvalue=p, row=row) for name, p, row in cases]
        both, other = weighed(notes)
        assert both.startswith("The models of u (p = 0.010) and w (p = 0.030) miss row 3.")
        assert (both.subject, both.subjects, other.subject) == ("u and w", ("u", "w"), "v")
        assert both.values == {"pvalue": {"u": 0.01, "w": 0.03}, "row": 3}
        assert weighed([both, other, *notes]) == [both, other]

    def test_a_cause_covers_its_effects_on_the_same_subject_and_comes_first(self):
        misses = weighed(note("test.miss", name, pvalue=0.01, row=3) for name in "uv")
        grave, miss = weighed([*misses, note("test.grave", "v")])
        assert (grave.subject, miss.subject) == ("v", "u")
        assert [(each.code, each.subject) for each in grave.covers] == [("test.miss", "v")]

    def test_what_a_check_covered_stays_covered_among_other_notes(self):
        effect = note("test.grave", "u")
        cause = covering(note("test.miss", "u", pvalue=0.01, row=3), [effect])
        assert weighed([effect, cause]) == [cause]

    def test_a_summary_sorts_notes_by_kind(self):
        notes = [note(f"test.{what}", "y") for what in ("read", "grave", "unknown")]
        summary = summarize("Trial", [], [None, *notes])
        assert [each.kind for each in summary.notes] == ["caution", "fact", "untested"]
        assert summary.cautions == (notes[1],)

    def test_notes_survive_pickling_and_copying(self):
        made = voiced(covering(note("test.grave", "y"), [note("test.read")]), REPORT)
        for again in (pickle.loads(pickle.dumps(made)), copy.deepcopy(made)):
            assert (again, again.code, again.covers[0].code) == (made, "test.grave", "test.read")


def test_your_own_text_becomes_a_note_and_stays_as_it_is():
    summary = rsm.Summary("Trial", findings=["{a} b=1", "{a} b=1"], cautions=["Mind {."])
    assert summary.findings == ("{a} b=1", "{a} b=1")
    assert (summary.cautions[0], summary.cautions[0].code) == ("Mind {.", "own.caution")


def test_the_command_knows_the_severities():
    assert ("info", *_SEVERITIES) == SEVERITIES


def test_no_code_is_in_two_parts():
    assert sum(map(len, PARTS.values())) == len(CATALOGUE)


def flags_of(parser):
    commands = parser._subparsers._group_actions[0].choices.values() if parser._subparsers else ()
    return set(parser._option_string_actions).union(*map(flags_of, commands))


def test_every_entry_is_whole():
    flags = flags_of(build_parser())
    faults = []
    for code, entry in CATALOGUE.items():
        words = re.sub(r"\{\w+", "", f"{entry.wording} {entry.figures} {entry.remedy}")
        checks = {
            "form": re.fullmatch(r"[a-z_]+\.[a-z_0-9]+", code),
            "meaning": entry.meaning.endswith("."),
            "severity": (entry.kind == "caution") == (entry.severity != "info"),
            "remedy": entry.remedy or entry.kind != "caution" or code == "own.caution",
            "Python": not PYTHON.search(words),
            "flag": set(re.findall(r"--[a-z-]+", entry.flag)) <= flags,
            "explains": set(entry.explains) <= CATALOGUE.keys() - {code},
        }
        faults += [(code, check) for check, passed in checks.items() if not passed]
    assert faults == []


def test_a_design_that_was_pickled_with_plain_advice_still_prints():
    design = rsm.designs.one_at_a_time(3)
    vars(design).update(_findings=("It is small.",), _cautions=("It has no {interactions}.",))
    summary = pickle.loads(pickle.dumps(design)).summary()
    assert "It is small." in summary.findings
    assert summary.cautions == ("It has no {interactions}.",)
