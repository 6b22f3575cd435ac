import pytest

import rsmstats as rsm
from rsmstats.cli import main
from rsmstats.summary._catalogue._entry import SEVERITIES
from rsmstats.summary._phrase import COMMAND, say
from tests.notes import only

FORMULA = "yield + viscosity ~ SO(time, temp)"


@pytest.fixture
def analyze(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rsm.load_example("chemical_process").to_csv("runs.csv", index=False)
    return lambda flags: main(["analyze", "runs.csv", FORMULA, *flags.split()])


def test_the_flags_give_what_the_library_gives(analyze, tmp_path, capsys):
    (tmp_path / "new.csv").write_text("yield,viscosity\n79.1,66\n79.5,64\n")
    flags = "--maximize yield --subject-to viscosity<=68 --integer time --discrete temp=170:172:180"
    more = "--confidence 0.9 --simultaneous --confirm new.csv --design-space 0.8"
    assert analyze(f"{flags} {more} --control-sd time=0.5") == 0
    fits = rsm.fit_multi(FORMULA, rsm.load_example("chemical_process"))
    limits = {
        "subject_to": "viscosity<=68",
        "integer": "time",
        "discrete": {"temp": [170, 172, 180]},
    }
    best = rsm.optimize(fits, maximize="yield", confidence=0.9, simultaneous=True, **limits)
    space = rsm.design_space(fits, level=0.8, control_sd={"time": 0.5}, **limits)
    results = [fits, best, best.confirm(rsm.read_table("new.csv")), space]
    assert capsys.readouterr().out.startswith("\n\n".join(map(evidence, results)))


def evidence(result):
    """Return a result's tables and findings. Its other notes come at the end of the output."""
    page = result.summary()
    return repr(rsm.Summary(page.title, page.parts, findings=page.findings))


def flat(text):
    return " ".join(text.split())


def test_the_command_ends_on_the_answer_and_then_each_caution_once(analyze, capsys):
    flags = "--maximize yield --subject-to viscosity<=68 --reduce"
    assert analyze(flags) == 0
    before, _, closing = flat(capsys.readouterr().out).partition(" Answer ====== ")
    fits = rsm.fit_multi(FORMULA, rsm.load_example("chemical_process")).reduce()
    best = rsm.optimize(fits, maximize="yield", subject_to="viscosity<=68")
    cautions = [say(each, COMMAND) for each in rsm.Report(best).cautions]
    assert len(cautions) > 1
    lead, holds = best.summary().findings[0], only(best.sensitivity(), "sensitivity.holds")
    assert closing == f"- {lead} - {holds} Cautions -------- - {' - '.join(cautions)}"
    assert "--confidence" in closing
    assert not any(each in before for each in cautions)


def test_without_a_goal_the_answer_names_the_factors_and_the_peak(tmp_path, capsys):
    data = rsm.load_example("chemical_process")
    data.to_csv(path := tmp_path / "runs.csv", index=False)
    assert main(["analyze", str(path), "yield ~ SO(time, temp)"]) == 0
    fit = rsm.fit("yield ~ SO(time, temp)", data)
    factors, peak = only(fit, "factors.significant"), only(fit, "shape.extremum")
    assert flat(capsys.readouterr().out).endswith(f"====== - {factors} - {peak} No cautions.")


ANALYSES = {}


@pytest.mark.parametrize("output", ["", "--json"])
@pytest.mark.parametrize(
    ("arguments", "statuses"),
    [
        (["yield ~ SO(time, temp)"], [0, 0, 0]),
        (["yield ~ SO(time, temp)", "--reduce"], [3, 0, 0]),
        (["yield ~ FO(time, temp)"], [3, 3, 0]),
        (["yield ~ FO(time, temp)", "--maximize", "yield"], [3, 3, 3]),
    ],
)
def test_fail_on_gives_a_status_of_its_own(
    analyze, arguments, statuses, output, capsys, monkeypatch
):
    real = rsm.analysis.analyze

    def once(*given, **options):
        """Analyse once. Neither the severity nor the output reaches the analysis."""
        if (key := repr((given, options))) not in ANALYSES:
            ANALYSES[key] = real(*given, **options)
        return ANALYSES[key]

    monkeypatch.setattr(rsm.analysis, "analyze", once)
    command = ["analyze", "runs.csv", *arguments, *output.split(), "--save", "model.json"]
    assert [main([*command, "--fail-on", each]) for each in SEVERITIES[1:]] == statuses
    assert main(command) == 0
    assert capsys.readouterr().out.count("yield ~") >= 4
    assert rsm.load("model.json").response == "yield"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--design-space", "--subject-to"),
        ("--control-sd time=1", "needs --design-space"),
        ("--confirm runs.csv", "--confirm needs --maximize"),
        ("--maximize yield --discrete temp=1,5:2", "needs the numbers"),
        ("--response yield", "not both"),
    ],
)
def test_a_flag_is_never_ignored(analyze, flags, message, capsys):
    assert analyze(flags) == 2
    assert message in capsys.readouterr().err
