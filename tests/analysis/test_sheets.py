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
from rsmstats.designs._run_sheet import save_sheet, with_plan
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
SCREENED |= {("fractional_factorial", 0), ("full_factorial", 0)}
#: The families whose sheets need no plan, unless their names or labels are awkward.
PLAIN = {"augment_star", "box_behnken", "central_composite", "definitive_screening", "fold_over"}
PLAIN |= {"fractional_factorial", "full_factorial", "plackett_burman", "saturated_quadratic"}
PLAIN |= {"schruben_margolin", "simplex_centroid"}
CASES = [(name, j, ".csv") for name, own in FAMILIES.items() for j in range(len(own))]
# Whatever a workbook could spoil: blocks, labels, awkward names, rounded blends and long numbers.
CASES += [(name, 1, ".xlsx") for name in ("central_composite", "combined_array", "full_factorial")]
CASES += [(name, 0, ".xlsx") for name in ("extreme_vertices", "latin_hypercube", "fold_over")]


@functools.cache
def design_of(name, j=0):
    return FAMILIES[name][j](getattr(designs, name))


def filled(sheet, name="u"):
    return sheet.assign(**{name: np.random.default_rng(0).normal(50, 3, len(sheet)).round(2)})


def saved(design, folder, responses="u"):
    """Read back a sheet with its plan, whether or not it needs one."""
    sheet = with_plan(design.run_sheet(responses, rng=1))
    return rsm.read_table(save_sheet(sheet, folder / "sheet.csv", overwrite=True))


def handled(design, path):
    """Save a sheet, then sort it, move its columns and add one, as in a spreadsheet."""
    design.save(path, "u", rng=1)
    sheet = pd.read_csv(path) if path.suffix == ".csv" else pd.read_excel(path, engine="calamine")
    stay = 0 if PLAN in sheet else 2  # without a plan, its first two columns mark it as a sheet
    sheet = filled(sheet).sort_values("u")[[*sheet.columns[:stay], *sheet.columns[stay:][::-1]]]
    sheet["remarks"] = ["spilt", *[None] * (len(sheet) - 1)]
    if path.suffix == ".csv":
        sheet.to_csv(path, sep=";", decimal=",", index=False)
    else:
        sheet.to_excel(path, index=False)
    return path


def terms_of(fit):
    return {frozenset(name.split(":")) for name in fit.params.index}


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
    assert (PLAN not in analysis.roles) == (name in PLAIN and (name, j) != ("full_factorial", 1))
    assert bool(analysis.screening) == ((name, j) in SCREENED)
    noise = [n for n in NOISE if n in natural and name.endswith("_array") and not mixture]
    assert list(analysis.robust.noise if analysis.robust else ()) == noise
    if not analysis.screening:
        sheet = filled(design.run_sheet("u", rng=1)).sort_values("u")
        coding = {"coding": design.coding} if design.formula == "a + a:b" else {}
        planned = rsm.fit(f"u ~ {design.formula}", sheet, **design.fit_options, **coding)
        assert terms_of(analysis.fit) == terms_of(planned)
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


@pytest.mark.parametrize(
    ("factors", "response"),
    [
        ({"x": (0, 1), "y": (0, 1)}, "u"),
        ({"a": (0, 1), "status": ["new", "old"]}, "u"),
        ({"a": (0, 1), "grade": ["10", "20", "40"]}, "u"),
        (AB, "x3"),
    ],
)
def test_a_sheet_with_misleading_names_keeps_its_plan(factors, response, tmp_path):
    path = designs.full_factorial(factors).replicate(3).save(tmp_path / "sheet.csv", response)
    roles = rsm.analyze(filled(rsm.read_table(path), response)).roles
    assert list(roles.index) == ["run", "std_order", *factors, response, PLAN]
    assert list(roles.index[roles.isin(["factor", "label"])]) == list(factors)


def test_the_plan_needs_no_quotes_and_moves_no_other_column(tmp_path):
    design = design_of("combined_array")
    table = np.loadtxt(design.save(tmp_path / "a.csv", rng=1), str, delimiter=",", skiprows=1)
    assert table[:, :6].astype(float).tolist() == design.run_sheet(rng=1).values[:, :6].tolist()
    shapes = openpyxl.load_workbook(design.save(tmp_path / "a.xlsx")).active.column_dimensions
    assert [letter for letter, shape in shapes.items() if shape.hidden] == ["H"]
    text = saved(design_of("full_factorial", 1), tmp_path)[PLAN][0]
    assert text.isascii()
    assert not set(text) & set(',;"\t')


def test_a_long_sheet_does_not_repeat_its_plan_without_end(tmp_path, monkeypatch):
    monkeypatch.setattr("rsmstats.designs._run_sheet._MOST_REPEATED", 200)
    path = design_of("latin_hypercube").save(tmp_path / "sheet.xlsx", "u", rng=1)
    assert openpyxl.load_workbook(path).active["G9"].value == "same"
    assert "roles.planned" in codes(rsm.analyze(filled(rsm.read_table(path))))


@functools.cache
def noisy():
    sheet = design_of("crossed_array").run_sheet("u", rng=1)
    a, b, s, t = (sheet[name] for name in "abst")
    return sheet.assign(u=filled(sheet).u / 9 - (a - 16) ** 2 / 5 - (b - 2) ** 2 + s * (a - 13) + t)


def test_a_goal_on_a_response_is_one_on_its_mean_over_the_noise():
    analysis, scope = rsm.analyze(noisy(), maximize="u", n_starts=1), {"data": noisy()}
    robust = rsm.analyze(noisy(), maximize="mean", n_starts=1).optimum
    assert list(robust.point.index) == ["a", "b"]
    assert analysis.optimum.value == pytest.approx(robust.value)
    assert only(analysis, "roles.noise_averaged").subjects == ("s", "t")
    exec(analysis.script, scope)
    assert scope["best"].value == analysis.optimum.value


@pytest.mark.parametrize(
    ("options", "s"),
    [
        ({"maximize": "u", "subject_to": "u <= 10", "confirm": {"u": [10.1, 9.8]}}, 0.5),
        ({"target": {"u": 10}}, 0.5),
        ({"desirability": {"u": rsm.Larger(0, 20)}}, 0.5),
        ({"maximize": "u", "hold": {"s": 0}}, 0),
        ({"maximize": "u", "bounds": {"s": (0, 0.3)}}, 0.3),
        ({"maximize": "u", "subject_to": "s <= 0.2"}, 0.2),
    ],
)
def test_a_sheet_with_noise_takes_goals_and_limits_on_its_columns(options, s):
    point = rsm.analyze(noisy(), n_starts=1, **options).optimum.point
    assert point[["s", "t"]].tolist() == pytest.approx([s, 5], abs=1e-6)


def test_a_saturated_noise_array_is_still_fitted():
    sheet = filled(designs.crossed_array(designs.full_factorial(["a"]), ["z"]).run_sheet("u"))
    assert rsm.analyze(sheet).robust is None
    with pytest.raises(rsm.RSMError, match="residual_variance"):
        rsm.analyze(sheet, minimize="variance")


def test_whatever_takes_a_table_passes_over_the_plan(tmp_path):
    sheet = filled(saved(design_of("box_behnken"), tmp_path))
    bare = sheet.drop(columns=PLAN)
    fit, best = rsm.fit("u ~ SO(.)", sheet), rsm.optimize(rsm.fit("u ~ a", bare), maximize="u")
    assert fit.params.equals(rsm.fit("u ~ SO(.)", bare).params)
    for use in (fit.predict, fit.validate, best.confirm, lambda t: rsm.screen("u ~ FO(.)", t)):
        assert repr(use(sheet)) == repr(use(bare))
    assert PLAN not in designs.from_runs(sheet, ABC).run_sheet()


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


def test_the_optimum_keeps_the_limits_that_the_runs_were_planned_under(tmp_path):
    factors = {"time": (10, 30), "temp": (40, 100), "solvent": ["water", "ethanol"]}
    limits = ["not (time > 20 and temp > 80)", "solvent in ('water', 'ethanol') and time >= 11"]
    design = rsm.designs.optimal(factors, runs=18, subject_to=limits, n_starts=1, rng=1)
    data = rsm.read_table(design.save(tmp_path / "sheet.xlsx", "y", rng=1))
    data["y"] = data["time"] + data["temp"] + np.random.default_rng(1).normal(0, 0.5, 18)
    analysis = rsm.analyze(data, maximize="y")
    assert analysis.optimum.point[["time", "temp"]].tolist() == pytest.approx([20, 100], abs=1e-3)
    assert only(analysis.summary(), "roles.planned_limits").values["limits"] == tuple(limits)
    assert limits[0] in analysis.script
    # The command that `rsmstats design` suggests has a formula.
    best = rsm.analyze(data, "y ~ time + temp + solvent", maximize="y").optimum
    assert best.point[["time", "temp"]].tolist() == pytest.approx([20, 100], abs=1e-3)
