"""Each command gives what its function gives."""

import io
import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.cli import main
from rsmstats.summary._phrase import COMMAND, say
from tests.inference.experiments import OPTIMUM, thesis_runs

PLANES, PEAK = "cost + load ~ FO(d1, d2)", "yield + viscosity ~ SO(time, temp)"
NOISY = "filtration_rate ~ temperature * (concentration + stirring_rate)"
TABLES = {
    "fresh": thesis_runs(noise=0.05, step=0.1, replicates=5),
    "chemical": rsm.load_example("chemical_process"),
    "ink": rsm.load_example("printing_ink"),
    "filter": rsm.load_example("filtration_rate"),
    "past": pd.DataFrame({"temperature": np.linspace(-1, 1, 40)}),
    "lots": pd.DataFrame({"lot": range(12), "cost": [90, 70, 60, 55] + [56, 57] * 4}),
}
KKT = f'kkt fresh.csv "{PLANES}" --minimize cost --at d1={OPTIMUM[0]} --at d2={OPTIMUM[1]}'
STEEPEST = f'steepest fresh.csv "{PLANES}" --minimize cost'
DUAL = 'ink.csv "y ~ SO(x1, x2, x3)" --dual sd'


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(command):
        status = main(shlex.split(command))
        return status, *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    for name, table in TABLES.items():
        table.to_csv(f"{name}.csv", index=False)
    return run


def planes():
    return rsm.fit_multi(PLANES, TABLES["fresh"])


def peak():
    return rsm.fit_multi(PEAK, TABLES["chemical"])


def dual(**options):
    return rsm.robust.DualResponse("y ~ SO(x1, x2, x3)", TABLES["ink"], **options)


def worst_case():
    fit = rsm.fit(NOISY, TABLES["filter"])
    return rsm.WorstCaseModel(fit, TABLES["past"], divergence="chi2", bins=3)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (
            f'{KKT} --subject-to "load <= 9" --method wald',
            lambda: rsm.kkt_test(
                planes(), OPTIMUM, minimize="cost", subject_to="load <= 9", method="wald"
            ),
        ),
        (
            'steepest chemical.csv "viscosity ~ FO(time, temp)" --minimize viscosity --alpha 0.1',
            lambda: rsm.fit("viscosity ~ FO(time, temp)", TABLES["chemical"]).adapted_steepest(
                alpha=0.1, maximize=False
            ),
        ),
        (
            f'{STEEPEST} --subject-to "load <= 12" --at d1=2.5 --at d2=-2',
            lambda: rsm.search.grsm_step(
                planes(), [2.5, -2], minimize="cost", subject_to="load <= 12"
            ),
        ),
        (
            f'frontier chemical.csv "{PEAK}" --maximize yield --minimize viscosity --points 3',
            lambda: rsm.pareto(peak(), maximize="yield", minimize="viscosity", n_points=3),
        ),
        (
            f"frontier {DUAL} --maximize mean --minimize sd --points 2",
            lambda: rsm.pareto(dual(), maximize="mean", minimize="sd", n_points=2),
        ),
        (
            f"robust {DUAL} --mse-target 500 --minimize mse",
            lambda: rsm.optimize(dual(target=500), minimize="mse"),
        ),
        (
            f'robust filter.csv "{NOISY}" --worst-case --noise-data past.csv --divergence chi2 '
            "--bins 3 --maximize min_mean",
            lambda: rsm.optimize(worst_case(), maximize="min_mean"),
        ),
        (
            "economic lots.csv --factor lot --minimize cost --cost 20",
            lambda: rsm.search.EconomicStop(20).review(TABLES["lots"], "lot", minimize="cost"),
        ),
    ],
)
def test_the_answer_opens_as_the_librarys_does(run, command, expected):
    status, out, _ = run(command)
    answer = " ".join(out.partition("Answer\n======\n")[2].split())
    assert status == 0
    assert answer.startswith(f"- {say(expected().summary().findings[0], COMMAND)}")


def test_the_path_rises_even_where_the_transform_falls(run):
    for left in ("yield", "I(1 / yield)"):
        status, out, err = run(
            f'steepest chemical.csv "{left} ~ FO(time, temp)" --maximize yield --json'
        )
        (path,) = (n for n in json.loads(out)["notes"] if n["code"] == "ascent.path")
        assert (status, err, path["values"]["point"]["time"] > 90) == (0, "", True)


def test_the_next_runs_are_a_sheet_to_fill_in(run):
    command = f'next chemical.csv "{PEAK}" --maximize yield --runs 4'
    sheet = pd.read_csv(io.StringIO(run(command)[1]))
    expected = rsm.search.next_runs(peak(), 4, maximize="yield")
    pd.testing.assert_frame_equal(sheet[["time", "temp"]], expected, rtol=1e-6)
    assert sheet[["yield", "viscosity"]].isna().all(axis=None)
    before = Path("chemical.csv").read_text()
    assert run(f"{command} --output chemical.csv --overwrite")[0] == 2
    assert Path("chemical.csv").read_text() == before


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("steepest fresh.csv --minimize cost", "Give a formula"),
        (f"{STEEPEST} --maximize load", "one objective"),
        (f"{STEEPEST} --at d1=2", "--at needs"),
        (f"{STEEPEST} --bounds d1=0:5 --method classic", "takes no"),
        (f"{STEEPEST} --distances 1,x", "--distances needs numbers"),
        (f"{KKT} --hold d3", "NAME=VALUE"),
        (f"frontier {DUAL} --minimize sd", "two objectives"),
        (f"robust {DUAL} --minimize sd --reduce", "only --coding"),
        (f"robust {DUAL} --minimize sd --noise x1", "no flags of noise"),
        (f'robust filter.csv "{NOISY}" --minimize sd', "Give --dual"),
        (f'robust filter.csv "{NOISY}" --minimize sd --worst-case', "needs --noise-data"),
        (f'robust filter.csv "{NOISY}" --minimize sd --bins 3', "--bins needs --worst-case"),
    ],
)
def test_mistakes_get_one_message(run, command, message):
    status, out, err = run(command)
    assert (status, out, err.count("\n"), message in err) == (2, "", 1, True)


@pytest.mark.parametrize("left", ["yield", "I(1 / yield)"])
@pytest.mark.parametrize(
    ("distances", "best"), [("0.25,0.5,1,2", 0.5), ("2,0.5", 0.5), ("2,3", 0), ("0.1,0.3", None)]
)
def test_the_path_over_a_peak_ends_at_its_best_point(run, left, distances, best):
    command = f'steepest chemical.csv "{left} ~ SO(time, temp)" --maximize yield --json'
    notes = json.loads(run(f"{command} --distances {distances}")[1])["notes"]
    (found,) = (each for each in notes if each["code"].startswith("ascent.path"))
    assert found["code"] == ("ascent.path" if best is None else "ascent.path_turns")
    expected = peak()["yield"].steepest([0.3 if best is None else best]).iloc[0]
    assert found["values"]["point"]["time"] == pytest.approx(expected["time"], abs=0.05)


def test_a_step_that_no_limit_ends_has_a_caution(run):
    def cautioned(flags):
        notes = json.loads(run(f"{STEEPEST} {flags} --json")[1])["notes"]
        return "grsm.no_limit" in {each["code"] for each in notes}

    assert cautioned("--subject-to 'load <= 9000'")
    assert not cautioned("--bounds d1=2:3 --bounds d2=-2.5:-1.5")


@pytest.mark.parametrize(
    "command",
    [
        f"robust {DUAL} --minimize sd --subject-to 'mean >= 400'",
        f'frontier chemical.csv "{PEAK}" --maximize yield --minimize time --points 3 '
        "--subject-to 'viscosity <= 62'",
    ],
)
def test_the_margin_that_a_remedy_names_can_be_given(run, command):
    plain, safe = run(command), run(f"{command} --confidence 0.9")
    assert (plain[0], safe[0]) == (0, 0)
    assert safe[1] != plain[1]
