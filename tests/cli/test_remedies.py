"""An idea has one flag on every command, and the remedy that a caution names can be followed."""

import pickle
import shlex

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.cli import main
from rsmstats.cli._design_command import _factors
from rsmstats.cli._goal_flags import margins_and_steps
from rsmstats.cli._main import build_parser
from rsmstats.summary._phrase import COMMAND, reason, say
from tests.notes import codes, only

pytestmark = pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")
PARSER = build_parser()
CHEMICAL = rsm.load_example("chemical_process")


def parsed(command):
    return PARSER.parse_args(shlex.split(command))


@pytest.mark.parametrize("command", ["analyze", "frontier", "robust"])
@pytest.mark.parametrize("values", ["1,2.5,4", "1:2.5:4"])
def test_margins_and_steps_are_spelled_alike(command, values):
    args = parsed(f"{command} f --content 0.9 --pointwise --integer a --discrete b={values}")
    assert margins_and_steps(args) == {
        "content": 0.9,
        "pointwise": True,
        "integer": ["a"],
        "discrete": {"b": [1, 2.5, 4]},
    }


@pytest.mark.parametrize(
    "flags",
    [
        "--discrete b=1,4",
        "--discrete b=1:4",
        "--factor b=1,4 --discrete b",
        "--factor b=0:5 --discrete B=1,4",
    ],
)
def test_a_design_takes_discrete_values_as_an_analysis_does(flags):
    assert _factors(parsed(f"design optimal {flags}")) == {"b": {1, 4}}


def test_discrete_values_cannot_contradict_their_factor():
    with pytest.raises(rsm.RSMError, match="outside"):
        _factors(parsed("design optimal --factor b=0:3 --discrete b=1,4"))


@pytest.mark.parametrize(
    ("pointwise", "code"), [(True, "optimum.pointwise_margin"), (False, "optimum.guaranteed")]
)
def test_a_frontier_states_its_margins(pointwise, code):
    fit = rsm.fit("yield ~ SO(time, temp)", CHEMICAL)
    goals = {"minimize": ["time", "temp"], "subject_to": "yield >= 77", "n_points": 2}
    frontier = rsm.pareto(fit, content=0.9, pointwise=pointwise, n_starts=1, **goals)
    assert only(frontier, code).values["content"] == pytest.approx(0.9)


def test_a_stacked_outlier_is_named_as_in_the_file_and_can_be_excluded(tmp_path, capsys):
    wide = pd.DataFrame({"a": [0, 1, 2, 3, 4] * 2, "b": [0] * 5 + [1] * 5})
    errors = np.random.default_rng(1).normal(0, 0.3, (3, 10))
    errors[1, 4] += 4
    wide = wide.assign(**{f"y{j}": 9 * wide.a + 5 * wide.b + errors[j - 1] for j in (1, 2, 3)})
    outlier = only(unasked := rsm.analyze(wide), "run.outlier")
    assert "row 5 of y2 (stacked row 14)" in say(outlier, COMMAND)
    wide.to_csv(path := tmp_path / "wide.csv", index=False)
    flags = f"{outlier.remedy.flag} --maximize y --alpha 0.2".split()
    assert main(["analyze", str(path), *flags]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "row 5 of y2 (stacked row 14) is excluded" in printed
    assert "80% confidence" in printed
    assert f"Formula: {unasked.fit.formula} " in printed
    assert rsm.analyze(wide.assign(y3=wide.y3 + 3), stack="y").roles["replicate"] == "block"
    assert rsm.analyze(wide, maximize="y", errors="hc3", n_starts=1).optimum.objective == "y"


def test_a_dual_response_is_offered_only_its_own_options():
    dual = rsm.DualResponse("y ~ SO(x1, x2, x3)", rsm.load_example("printing_ink"))
    cautions = dual.summary().cautions
    assert pickle.loads(pickle.dumps(dual)).summary().cautions == cautions
    assert {"run.outlier", "boxcox.suggested"} <= set(codes(cautions))
    assert {each.remedy.flag for each in cautions} == {"", "--dual gamma"}
    assert {each.remedy.python for each in cautions} == {"", "spread='gamma'"}


@pytest.mark.parametrize(("errors", "offered"), [("hc3", False), ("unequal", True)])
def test_a_test_of_lack_of_fit_is_offered_only_where_it_can_be_made(errors, offered):
    runs = pd.DataFrame({"a": [-1, 1, -1, 1, 0] * 3, "b": [-1, -1, 1, 1, 0] * 3})
    runs[["u", "v"]] = np.random.default_rng(1).normal(size=(15, 2))
    fits = rsm.fit_multi("u + v ~ a + b", runs, errors=errors)
    for refused in (fits.lack_of_fit, fits["u"].curvature):
        with pytest.raises(rsm.errors.NotEstimableError) as error:
            refused()
        assert bool(reason(error.value)._fields["remedy"]) is offered


@pytest.mark.parametrize(("count", "flag"), [(18, ""), (24, "--errors hac")])
def test_hac_errors_are_offered_only_for_a_record_that_is_long_enough(count, flag):
    run = np.arange(count)
    runs = pd.DataFrame({"run": run, "a": run % 2, "y": 9 * (run % 2) + np.cos(run / 3)})
    fit = rsm.fit("y ~ a", runs, order="run")
    assert only(fit, "order.autocorrelation").remedy.flag == flag


def test_noise_of_labels_is_averaged_over_and_never_chosen_in_silence():
    design = rsm.designs.crossed_array({"a": (0, 10)}, noise={"lot": ["P", "Q"]})
    sheet = design.run_sheet("y", rng=1)
    error = np.random.default_rng(1).normal(0, 0.01, len(sheet))
    sheet["y"] = 50 - (sheet.a - 4) ** 2 + (sheet.lot == "Q") * 4 * sheet.a + error
    best = rsm.analyze(sheet, maximize="y", n_starts=1).optimum
    assert best.point.to_dict() == pytest.approx({"a": 5}, abs=0.01)  # P peaks at 4, and Q at 6
    with pytest.raises(rsm.RSMError, match="noise in lot"):
        rsm.analyze(sheet, minimize="sd")
    by_formula = rsm.analyze(sheet, "y ~ a*lot + a^2", maximize="y", n_starts=1)
    assert only(by_formula, "optimum.noise_chosen").subject == "lot"


def test_noise_of_labels_may_be_named_as_blocks_and_is_not_in_the_variance():
    design = rsm.designs.crossed_array({"a": (0, 10)}, noise={"lot": ["P", "Q"], "h": (0, 1)})
    sheet = design.run_sheet("y", rng=1)
    error = np.random.default_rng(1).normal(0, 0.01, len(sheet))
    sheet["y"] = 50 - (sheet.a - 4) ** 2 + (sheet.lot == "Q") * 4 * sheet.a + sheet.h + error
    blocked = rsm.analyze(sheet, maximize="y", blocks="lot", n_starts=1)
    assert blocked.optimum.point.to_dict() == pytest.approx({"a": 5, "h": 0.5}, abs=0.01)
    assert only(rsm.analyze(sheet), "roles.noise_uncounted").subject == "lot"
    unplanned = rsm.analyze(sheet, factors=["a", "h"], maximize="y", n_starts=1)
    assert only(unplanned, "optimum.noise_chosen").subject == "h"


def test_declared_noise_is_not_chosen_in_silence():
    fit = rsm.fit("yield ~ CN(time, noise=[temp])", CHEMICAL)
    assert (
        only(rsm.optimize(fit, maximize="yield", n_starts=1), "optimum.noise_chosen").subject
        == "temp"
    )
    held = rsm.optimize(fit, maximize="yield", hold={"temp": 175}, n_starts=1)
    assert "optimum.noise_chosen" not in codes(held)
