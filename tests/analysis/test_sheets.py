"""Our own run sheets come back with their roles and model. The results are simulated."""

import functools
import inspect
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats import designs
from rsmstats.data._plan import PLAN, Plan
from tests.notes import codes, only

pytestmark = pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")

AB, ABC = {"a": (10, 20), "b": (1, 3)}, {"a": (10, 20), "b": (1, 3), "c": (0, 5)}
SIX, BLEND, NOISE = dict.fromkeys("abcdef", (0, 1)), list("pqr"), {"s": (0, 1), "t": (4, 6)}
BOUNDED = {"p": (0.1, 0.7), "q": (0.1, 0.5), "r": (0.05, 0.6)}
QUICK = {"rng": 1, "n_starts": 1}
AWKWARD = {"µ, dry; 5% | 'x'": (1, 2), 'a & "b"': (3, 4), "day": ["1", "2", "3"]}


def earlier():
    return designs.from_runs(designs.full_factorial(AB, center=2).natural, AB)


#: For each function of `designs`, the arguments of the designs that are tried.
FAMILIES = {
    "assign_blocks": [lambda f: f(designs.box_behnken(ABC), 2, "FO(a, b, c) + PQ(a)", rng=1)],
    "augment_optimal": [lambda f: f(earlier(), "a + b + a**2", runs=4, **QUICK)],
    "augment_star": [lambda f: f(earlier())],
    "box_behnken": [lambda f: f(ABC)],
    "central_composite": [
        lambda f: f(AB, blocks=2, bounds={"a": (9, None)}),
        lambda f: f(AB | {"m": ["x", "z"]}),
        lambda f: f(ABC, hard_to_change="a"),
    ],
    "combined_array": [lambda f: f(AB, NOISE), lambda f: f(AB, {"s": (0, 1), "m": ["1", "2"]})],
    "crossed_array": [
        lambda f: f(AB, NOISE),
        lambda f: f(designs.full_factorial(AB), NOISE),
        lambda f: f(designs.simplex_centroid(BLEND), {"t": (4, 6)}),
    ],
    "definitive_screening": [lambda f: f(SIX)],
    "extreme_vertices": [lambda f: f(BOUNDED, subject_to="p + q <= 0.9")],
    "fold_over": [lambda f: f(designs.fractional_factorial(SIX, runs=8))],
    "fractional_factorial": [lambda f: f(SIX, runs=16), lambda f: f(SIX, runs=32)],
    "from_runs": [lambda f: f(designs.one_at_a_time(AB).natural, AB).replicate(2)],
    "full_factorial": [
        lambda f: f(list("abcd"), blocks=4),
        lambda f: f(AWKWARD),
        lambda f: f({"a": (1, 5)}, levels=5),
        lambda f: f(AB),
    ],
    "latin_hypercube": [lambda f: f(ABC, runs=20, rng=1)],
    "one_at_a_time": [lambda f: f(ABC)],
    "optimal": [
        lambda f: f(AB, "a + a:b", runs=7, **QUICK),
        lambda f: f(AB | {"m": ["10", "20", "40"]}, "np.log(a) + b + m", runs=9, **QUICK),
        lambda f: f({"t": (0, 1)}, mixture=BLEND, runs=16, **QUICK),
    ],
    "plackett_burman": [lambda f: f(SIX)],
    "saturated_quadratic": [lambda f: f(ABC)],
    "schruben_margolin": [lambda f: f(designs.full_factorial(ABC))],
    "simplex_centroid": [lambda f: f(BLEND, total=100)],
    "simplex_lattice": [lambda f: f(BLEND, degree=1), lambda f: f(BLEND, degree=3)],
}
SCREENED = {("definitive_screening", 0), ("fold_over", 0), ("plackett_burman", 0)}
SCREENED |= {("fractional_factorial", 0)}
CASES = [(name, j, ".csv") for name, own in FAMILIES.items() for j in range(len(own))]
CASES += [*((name, 0, ".xlsx") for name in FAMILIES), ("full_factorial", 1, ".xlsx")]


@functools.cache
def design_of(name, j=0):
    return FAMILIES[name][j](getattr(designs, name))


def filled(sheet, name="u"):
    return sheet.assign(**{name: np.random.default_rng(0).normal(50, 3, len(sheet)).round(2)})


def saved(design, folder, responses="u"):
    return rsm.read_table(design.save(folder / "sheet.csv", responses, rng=1, overwrite=True))


def handled(design, path):
    """Save a sheet, then sort it, move its columns and add one, as in a spreadsheet."""
    design.save(path, "u", rng=1)
    sheet = pd.read_csv(path) if path.suffix == ".csv" else pd.read_excel(path, engine="calamine")
    sheet = filled(sheet)
    sheet = (
        sheet.sort_values("u").iloc[:, ::-1].assign(remarks=["spilt", *[None] * (len(sheet) - 1)])
    )
    if path.suffix == ".csv":
        sheet.to_csv(path, sep=";", decimal=",", index=False)
    else:
        sheet.to_excel(path, index=False)
    return path


def test_every_family_of_designs_is_tried():
    assert set(FAMILIES) == {n for n in designs.__all__ if inspect.isfunction(getattr(designs, n))}


@pytest.mark.parametrize(("name", "j", "suffix"), CASES)
def test_a_sheet_comes_back_with_its_roles_and_model(name, j, suffix, tmp_path):
    design = design_of(name, j)
    analysis = rsm.analyze(handled(design, tmp_path / f"sheet{suffix}"))
    natural, mixture = design.natural, design.fit_options.get("mixture", ())
    roles = {n: "label" if natural[n].dtype == "category" else "factor" for n in natural}
    roles |= dict.fromkeys(mixture, "component") | {"u": "response"}
    roles |= {"block": "block"} if design.block is not None else {}
    roles |= {"whole_plot": "group"} if design.hard_to_change else {}
    assert analysis.roles[analysis.roles != "left out"].to_dict() == roles
    assert bool(analysis.screening) == ((name, j) in SCREENED)
    noise = [n for n in NOISE if n in natural and name.endswith("_array") and not mixture]
    assert list(analysis.robust.noise if analysis.robust else ()) == noise
    if not analysis.screening:
        sheet = filled(design.run_sheet("u", rng=1)).sort_values("u")
        coding = {"coding": design.coding} if design.formula == "a + a:b" else {}
        planned = rsm.fit(f"u ~ {design.formula}", sheet, **design.fit_options, **coding)
        assert set(analysis.fit.params.index) == set(planned.params.index)
        np.testing.assert_allclose(analysis.fit.fittedvalues, planned.fittedvalues)


def test_the_options_of_fit_are_carried_whole(tmp_path):
    design = design_of("extreme_vertices")
    carried = Plan.read(saved(design, tmp_path)[PLAN][0]).options
    assert carried.keys() == design.fit_options.keys() >= {"mixture", "total", "mixture_limits"}
    assert "mixture_limits=['p + q <= 0.9']" in rsm.analyze(filled(design.run_sheet("u"))).script


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_version_3_sheets_keep_their_plan(suffix):
    analysis = rsm.analyze(Path(__file__).parents[1] / "designs/version_3" / f"sheet{suffix}")
    assert analysis.roles[["time, s", "µ grade", "damp"]].tolist() == ["factor", "label", "factor"]
    assert analysis.robust.noise == ("damp",)
    assert (len(analysis.fit.params), analysis.fit.blocks) == (8, ("block",))
    assert dict(analysis.fit.coding) == {"time, s": (80, 90), "damp": (0, 1)}


@pytest.mark.parametrize(
    "case", [("central_composite", 0), ("central_composite", 2), ("simplex_lattice", 0)]
)
def test_a_sheet_of_an_earlier_layout_is_worked_out(case, tmp_path):
    sheet = filled(saved(design_of(*case), tmp_path))
    planned, guessed = rsm.analyze(sheet), rsm.analyze(sheet.drop(columns=PLAN))
    assert guessed.roles.equals(planned.roles.drop(PLAN))
    np.testing.assert_allclose(guessed.fit.fittedvalues, planned.fit.fittedvalues)


def test_the_plan_needs_no_quotes_and_leaves_the_factors_and_results_last(tmp_path):
    path = designs.central_composite(AB).save(tmp_path / "sheet.csv", rng=1)
    table = np.genfromtxt(path, delimiter=",", names=True)
    assert table.dtype.names[-3:] == ("a", "b", "y")
    assert table["a"].tolist() == pd.read_csv(path)["a"].tolist()
    text = saved(design_of("full_factorial", 1), tmp_path)[PLAN][0]
    assert text.isascii()
    assert not set(text) & set(',;"\t')


def test_a_long_sheet_does_not_repeat_its_plan_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr("rsmstats.designs._run_sheet._MOST_REPEATED", 200)
    path = design_of("box_behnken").save(tmp_path / "sheet.xlsx", "u", rng=1)
    assert openpyxl.load_workbook(path).active["C9"].value == "same"
    assert "roles.planned" in codes(rsm.analyze(filled(rsm.read_table(path))))


def test_a_goal_on_a_response_is_one_on_its_mean_over_the_noise():
    sheet = filled(design_of("combined_array").run_sheet("u", rng=1))
    analysis, scope = rsm.analyze(sheet, maximize="u", n_starts=1), {"data": sheet}
    assert list(analysis.optimum.point.index) == ["a", "b"]
    exec(analysis.script, scope)
    assert scope["best"].value == analysis.optimum.value


def test_a_saturated_noise_array_is_still_fitted():
    sheet = filled(designs.crossed_array(designs.full_factorial(["a"]), ["z"]).run_sheet("u"))
    assert rsm.analyze(sheet).robust is None
    with pytest.raises(rsm.RSMError, match="residual_variance"):
        rsm.analyze(sheet, minimize="variance")


def test_columns_that_were_added(tmp_path):
    sheet = filled(filled(saved(design_of("box_behnken"), tmp_path, ["u", "v"])), "w")
    sheet = sheet.assign(w=sheet.w[::-1].to_numpy(), day=sheet.run // 6 + 1, A=(sheet.a - 15) / 5)
    analysis = rsm.analyze(sheet)
    assert analysis.fit.responses == ("u", "w")
    assert only(analysis, "roles.not_planned").subject == "day"
    assert rsm.analyze(sheet, blocks="day").fit["u"].blocks == ("day",)


def test_a_planned_count_beside_its_trials_is_a_proportion():
    sheet = design_of("box_behnken").run_sheet(["good", "n"], rng=1)
    good = np.random.default_rng(0).binomial(50, 0.6, len(sheet))
    assert rsm.analyze(sheet.assign(good=good, n=50)).fit.family == "binomial"


def test_a_planned_result_is_one_whatever_its_name_and_pattern(tmp_path):
    sheet = saved(designs.full_factorial(ABC), tmp_path, "day")
    sheet["day"] = np.where((sheet.a - 15) * (sheet.b - 2) * (sheet.c - 2.5) > 0, 2, 1)
    assert rsm.analyze(sheet).roles["day"] == "response"


@pytest.mark.parametrize("how", ["gaps", "deleted"])
def test_a_sheet_with_only_its_first_block_done_gets_a_smaller_model(how, tmp_path):
    sheet = filled(saved(design_of("central_composite"), tmp_path))
    sheet["u"] = sheet["u"].where(sheet["block"] == 1)
    analysis = rsm.analyze(sheet.dropna() if how == "deleted" else sheet)
    assert only(analysis, "roles.plan_unfitted").subject == "u"
    assert len(analysis.fit.params) == 4


@pytest.mark.parametrize(
    "change",
    [
        lambda sheet: sheet.rename(columns={"a": "time"}),
        lambda sheet: sheet.replace(r"SO\(.*?\)", "a + I(b * print(1))", regex=True),
        lambda sheet: sheet.replace(r"SO\(.*?\)", "a + I(b.to_csv('made'))", regex=True),
        lambda sheet: sheet.assign(**{PLAN: sheet[PLAN] + " & options={'data': 1}"}),
        lambda sheet: sheet.assign(**{PLAN: sheet[PLAN] + " & options={"}),
        lambda sheet: sheet.assign(**{PLAN: ["factors=a", *sheet[PLAN][1:]]}),
    ],
)
def test_a_plan_that_does_not_suit_is_not_followed_or_run(change, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    analysis = rsm.analyze(change(filled(saved(design_of("box_behnken"), tmp_path))))
    assert "roles.plan_unread" in codes(analysis)
    assert len(analysis.fit.params) == 10
    assert not capsys.readouterr().out
    assert not Path("made").exists()


def test_the_analyst_overrules_the_plan(tmp_path):
    sheet = filled(saved(design_of("box_behnken"), tmp_path))
    assert rsm.analyze(sheet, factors=["a", "b"]).fit.factors == ("a", "b")
    assert rsm.analyze(sheet, labels="c").roles["c"] == "label"
    assert rsm.fit("u ~ FO(.)", sheet).factors == ("a", "b", "c")


def test_added_runs_bring_their_own_plan(tmp_path):
    first = filled(saved(designs.full_factorial(AB, center=3), tmp_path))
    both = saved(designs.augment_star(designs.from_runs(first, AB)), tmp_path, None)
    assert rsm.analyze(filled(both)).fit.formula == "u ~ block + SO(a, b)"


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_the_optimum_keeps_the_limits_that_the_runs_were_planned_under(ending, tmp_path):
    factors = {"time": (10, 30), "temp": (40, 100), "solvent": ["water", "ethanol"]}
    limits = ["not (time > 20 and temp > 80)", "solvent in ('water', 'ethanol') and time >= 11"]
    design = rsm.designs.optimal(factors, runs=18, subject_to=limits, n_starts=1, rng=1)
    data = rsm.read_table(design.save(tmp_path / f"sheet.{ending}", "y", rng=1))
    data["y"] = data["time"] + data["temp"] + np.random.default_rng(1).normal(0, 0.5, 18)
    analysis = rsm.analyze(data, maximize="y")
    assert analysis.optimum.point[["time", "temp"]].tolist() == pytest.approx([20, 100], abs=1e-3)
    assert only(analysis.summary(), "roles.planned_limits").values["limits"] == tuple(limits)
    assert limits[0] in analysis.script
