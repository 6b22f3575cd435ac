import pytest

import rsmstats as rsm
from rsmstats.cli import main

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
    assert capsys.readouterr().out == "\n\n".join(map(repr, results)) + "\n"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--design-space", "--subject-to"),
        ("--control-sd time=1", "needs --design-space"),
        ("--confirm runs.csv", "--confirm needs --maximize"),
        ("--maximize yield --discrete temp=1,2", "needs the numbers"),
        ("--response yield", "not both"),
    ],
)
def test_a_flag_is_never_ignored(analyze, flags, message, capsys):
    assert analyze(flags) == 2
    assert message in capsys.readouterr().err
