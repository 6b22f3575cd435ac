import io
import json
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import rsmstats as rsm
from rsmstats.cli import main

CHEMICAL = 'analyze chemical_process.csv "yield ~ SO(time, temp)"'
FILTRATION = (
    'analyze filtration_rate.csv "filtration_rate ~ temperature*(concentration+stirring_rate)"'
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command beside the example files; give its status, output and messages."""

    def run(command):
        status = main(shlex.split(command))
        captured = capsys.readouterr()
        return status, " ".join(captured.out.split()), captured.err

    monkeypatch.chdir(tmp_path)
    for name in ("chemical_process", "tire_tread", "filtration_rate", "printing_ink"):
        main(["example", name])
        Path(f"{name}.csv").write_text(capsys.readouterr().out)
    return run


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("example", "tire_tread:"),
        (CHEMICAL, "maximum yield 80.21 at time 86.95, temp 176.53"),
        (f"{CHEMICAL} --coding time=75:95", "time 75 95"),
        (f"{CHEMICAL} --weights viscosity", "weighted by viscosity"),
        (f"{CHEMICAL} --reduce", "Reduction dropped time:temp"),
        (f"{CHEMICAL} --maximize yield --hold time=80 --bounds temp=:172", "time 80, temp 172"),
        (f"{CHEMICAL} --target yield=79", "yield 79 "),
        (
            'analyze chemical_process.csv "yield + viscosity ~ SO(time, temp)" '
            '"molecular_weight ~ FO(time, temp)" --maximize yield '
            '--subject-to "62 <= viscosity <= 68" --subject-to "molecular_weight <= 3400"',
            "is 79.34 (95% confidence interval",
        ),
        (
            'analyze tire_tread.csv "abrasion + modulus + elongation + hardness ~ SO(x1, x2, x3)" '
            "--desirability abrasion=larger:120:170 --desirability modulus=larger:1000:1300:1:1 "
            "--desirability elongation=target:400:500:600 "
            "--desirability hardness=target:60:67.5:75",
            "desirability is 0.583 (",
        ),
        (
            f"{FILTRATION} --noise temperature=0:1 --maximize mean --subject-to variance<=50",
            "is 78.3 (",
        ),
        (f"{FILTRATION} --noise temperature --residual-variance filtration_rate=0", "is 116.9 at"),
        (f"{FILTRATION} --noise temperature=0:2", "is 487.2 at the centre"),
        (
            'analyze printing_ink.csv "y ~ FO(x1, x2, x3)" --errors crn --replication replicate',
            "common",
        ),
        ('analyze printing_ink.csv "y ~ x1 + replicate" --block replicate', "replicate is a block"),
    ],
)
def test_commands(run, command, expected):
    status, output, messages = run(command)
    assert (status, messages) == (0, "")
    assert expected in output


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("example chemical", "chemical_process"),
        ('analyze absent.csv "y ~ a"', "absent.csv"),
        ('analyze chemical_process.csv "yield ~ SO(time, tmp)"', "Did you mean 'temp'"),
        (f"{CHEMICAL} --coding time=80", "LOW:HIGH"),
        (f"{CHEMICAL} --subject-to time<=85", "needs --maximize"),
        (f"{CHEMICAL} --maximize yield --subject-to yield>=99", "yield >= 99"),
        (f"{CHEMICAL} --desirability yield=big:1:2", "larger:LOW:HIGH"),
        (f"{CHEMICAL} --desirability yield=target:1:2", "LOW:TARGET:HIGH"),
        (f"{CHEMICAL} --report out.pdf", ".html"),
        (f"{CHEMICAL} --report absent/out.json", "absent"),
        (f"{FILTRATION} --noise temperature=0:1e200", "finite"),
        (f"{FILTRATION} --noise temperature=0:-1", "negative"),
    ],
)
def test_mistakes_give_one_message_and_status_2(run, command, expected):
    status, output, messages = run(command)
    assert (status, output) == (2, "")
    assert messages.startswith("rsmstats: error: ")
    assert messages.count("rsmstats: ") == 1
    assert expected in messages


def test_a_second_goal_is_not_dropped_silently(run):
    status, output, _ = run(f"{CHEMICAL} --maximize yield --maximize time")
    assert status == 0
    assert "The goals are balanced" in output


def test_warnings_go_to_standard_error_and_json_stays_strict(run, monkeypatch):
    text = Path("chemical_process.csv").read_text().replace("80.3", "")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    status, output, messages = run('analyze - "yield ~ SO(time, temp)" --json')
    assert status == 0
    assert messages.startswith("rsmstats: warning: Left out 1 of 13 rows")
    assert json.loads(output, parse_constant=pytest.fail)


def test_wide_replicates_and_reading_options(run):
    wide = rsm.load_example("printing_ink").pivot(
        index=["x1", "x2", "x3"], columns="replicate", values="y"
    )
    wide.add_prefix("y").to_csv("wide.csv", sep=";")
    status, output, _ = run('analyze wide.csv "y ~ FO(x1, x2, x3)" --stack y --sep ";"')
    assert status == 0
    assert "y = 314.67 + 177 x1" in output


def test_a_report_never_replaces_the_data(run):
    rsm.load_example("chemical_process").to_excel("runs.xlsx", index=False)
    before = Path("runs.xlsx").read_bytes()
    status, _, messages = run('analyze runs.xlsx "yield ~ SO(time, temp)" --report ./runs.xlsx')
    assert status == 2
    assert "would overwrite the data" in messages
    assert Path("runs.xlsx").read_bytes() == before


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from rsmstats.cli import main; main(['--help']); main(['analyze', '--help']);"
        "assert not {'statsmodels', 'pandas', 'numpy'} & set(sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "--subject-to" in done.stdout
