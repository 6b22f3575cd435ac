"""`analyze` as a whole: its script, its options, and the command that wraps it."""

import re
import textwrap

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.cli import main
from tests.analysis import tables
from tests.every_model import KINDS

CHEMICAL = rsm.load_example("chemical_process").rename(columns={"time": "time (min)"})
SKEWED = CHEMICAL.assign(viscosity=np.exp(CHEMICAL["yield"] - 75))
FILTRATION = rsm.load_example("filtration_rate")
WIDE = pd.DataFrame({"a": [1, 2, 4, 8], "y1": [1, 2, 3, 3.1], "y2": [1.2, 2.1, 2.8, 3.3]})
NOISE = {"noise_mean": {"temperature": 0}, "noise_cov": np.eye(1), "noise": "temperature"}
CASES = {
    "plain": (CHEMICAL, {}),
    "Box-Cox of one": (SKEWED, {"responses": "viscosity", "boxcox": True, "maximize": "viscosity"}),
    "Box-Cox of several": (
        SKEWED.drop(columns="molecular_weight"),
        {"boxcox": True, "reduce": True, "rows": "own"},
    ),
    "formulas": (CHEMICAL, {"formula": ["yield ~ temp^2 + temp", "viscosity ~ temp"]}),
    "desirability": (
        CHEMICAL.drop(columns="molecular_weight"),
        {
            "desirability": {
                "yield": rsm.Larger(70, 80, shape=2),
                "viscosity": rsm.Target(60, 65, 70),
            },
            "region": rsm.Region({"time (min)": (80, 90), "temp": (170, 180)}, radius=1),
            "bounds": {"temp": (172, np.inf)},
            "coding": rsm.Coding({"temp": (160, 190)}),
            "alpha": 0.1,
            "n_starts": 2,
        },
    ),
    "everything": (
        CHEMICAL.drop(columns="molecular_weight"),
        {
            "maximize": "yield",
            "subject_to": ["viscosity <= 68"],
            "confirm": pd.DataFrame({"yield": [79.1, np.nan], "viscosity": [66, 64]}),
            "design_space": 0.8,
            "control_sd": {"temp": np.float64(0.5)},
            "n_starts": 2,
        },
    ),
    "robust": (FILTRATION, {"maximize": "mean", "subject_to": "variance <= 80", **NOISE}),
    "stacked": (WIDE, {"stack": "y"}),
    "split plot": (tables.split_plot(np.random.default_rng(0)).frame, {"responses": "gloss"}),
    "successes": (tables.successes(np.random.default_rng(0)).frame, {}),
    "screened": (FILTRATION, {"screen": True, "maximize": "filtration_rate"}),
}
#: Between them, these have every kind of result that a report of an analysis can hold.
REPORTED = ("everything", "robust", "screened", "successes")
VARIABLES = {"fit": "fit", "best": "optimum", "space": "design_space"}
VARIABLES |= {"robust": "robust", "confirmation": "confirmation"}


@pytest.mark.parametrize("case", CASES)
def test_the_script_repeats_the_analysis(case):
    data, options = CASES[case]
    analysis, scope = rsm.analyze(data, **options), {"data": data}
    exec(analysis.script, scope)
    for variable, attribute in VARIABLES.items():
        assert repr(scope.get(variable)) == repr(getattr(analysis, attribute))
    if case in REPORTED:
        assert len(analysis.report().cautions) == len(analysis.summary().cautions)


def test_a_report_of_an_analysis_is_its_own_report():
    analysis = rsm.analyze(WIDE, maximize="y1", n_starts=1)
    assert rsm.Report(analysis).cautions == analysis.report().cautions != ()


@pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")
@pytest.mark.parametrize("name", KINDS)
def test_every_kind_of_model_is_analysed_as_fit_and_optimize_do(name):
    kind = KINDS[name]
    formula = f"{kind.left} ~ SO({', '.join(kind.factors)})"
    formula = None if kind.screened else formula  # the design alone calls for screening
    options = {"reduce": kind.reduced, "maximize": "y", "n_starts": 2, **kind.options}
    data = kind.data.drop(columns=["cost", "w"]) if kind.screened else kind.data
    analysis = rsm.analyze(data, formula, **options)
    assert analysis.summary().findings[0] == kind.best.summary().findings[0]
    assert analysis.roles["y"] == "response"


def test_the_command_prints_the_roles_and_python_that_repeats_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    SKEWED.to_csv("runs.csv", sep=";", index=False)
    flags = ["--response", "viscosity", "--sep", ";", "--coding", "temp=160:190"]
    assert main(["analyze", "runs.csv", *flags, "--boxcox", "--reduce"]) == 0
    output, scope = capsys.readouterr().out, {}
    assert output.startswith("Responses: viscosity\nFactors: time (min) and temp\nLeft out: yield")
    exec(textwrap.dedent(re.search(r"In Python:\n\n(.*?)\n\n", output, re.DOTALL)[1]), scope)
    assert scope["fit"].response != "viscosity"
    assert scope["fit"].equation() in " ".join(output.split())


def test_a_formula_may_still_follow_a_flag(tmp_path, capsys):
    CHEMICAL.to_csv(tmp_path / "runs.csv", index=False)
    assert main(["analyze", str(tmp_path / "runs.csv"), "--reduce", "viscosity ~ temp^2"]) == 0
    assert capsys.readouterr().out.startswith("Response surface of viscosity")


def test_a_notebook_shows_the_answer_first():
    analysis = rsm.analyze(CHEMICAL, responses="yield", maximize="yield")
    page = analysis._repr_html_()
    assert page.index(analysis.optimum.summary().findings[0]) < page.index("Factors: ")


def test_a_response_that_a_limit_names_is_fitted_too():
    analysis = rsm.analyze(CHEMICAL, responses="yield", maximize="yield", subject_to="viscosity<68")
    assert analysis.fit.responses == ("yield", "viscosity")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"maximise": "yield"}, "no option 'maximise'. Did you mean 'maximize'"),
        ({"subject_to": "temp <= 175"}, "subject_to= needs maximize="),
        ({"design_space": 0.9}, "design_space= needs subject_to="),
        ({"scale": "response"}, "scale= needs noise="),
        ({"sep": ";"}, "applies to a file"),
        ({"responses": "yield", "factors": ["temp", "yield"]}, "'yield' cannot have two roles"),
        ({"responses": "yeild"}, "Did you mean 'yield'"),
        ({"formula": "yield ~ temp", "labels": "temp"}, "not both"),
        ({"screen": True, "reduce": True}, "reduce= does not apply"),
    ],
)
def test_no_option_is_ignored(options, message):
    with pytest.raises(rsm.RSMError, match=message):
        rsm.analyze(CHEMICAL, **options)


def test_a_design_space_lets_the_noise_vary_and_does_not_choose_it():
    formula = "filtration_rate ~ temperature * (concentration + stirring_rate)"
    asked = {"design_space": 0.5, "subject_to": "filtration_rate >= 70", "n_starts": 1}
    noise = {"noise_mean": {"temperature": 0.2}, "noise_cov": {"temperature": 0.25}}
    space = rsm.analyze(FILTRATION, formula, **noise, **asked).design_space
    assert space.point["temperature"] == pytest.approx(0.2)
    assert dict(space.control_sd) == {"temperature": 0.5}
    tied = {"noise": ["temperature", "concentration"], "noise_cov": [[1, 0.5], [0.5, 1]]}
    with pytest.raises(rsm.RSMError, match="independent noise factors"):
        rsm.analyze(FILTRATION, formula, **tied, **asked)


@pytest.mark.parametrize("rows", [0, 1, 2])
def test_too_few_rows_get_a_clear_error(rows):
    with pytest.raises(rsm.RSMError):
        rsm.analyze(CHEMICAL[:rows])
