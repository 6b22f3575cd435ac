"""The region of the runs, by level of a categorical and among blends. All data are simulated."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.errors import ExtrapolationWarning
from rsmstats.plots._mixtures._triangle import allowed_blends
from rsmstats.plots._scene import Scene
from tests.notes import codes, only


def solvents(ethanol=(40, 55, 70), repeats=2):
    temps = {"water": (40, 70, 100), "ethanol": ethanol}
    rows = [(name, temp) for name, own in temps.items() for temp in own] * repeats
    data = pd.DataFrame(rows, columns=["solvent", "temp"])
    noise = np.random.default_rng(0).normal(0, 0.1, len(data))
    return data.assign(y=0.2 * data["temp"] + 3 * (data["solvent"] == "ethanol") + noise)


@pytest.fixture(scope="module")
def fit():
    return rsm.fit("y ~ solvent + FO(temp)", solvents())


def test_a_level_is_searched_only_where_it_was_run(fit):
    best = rsm.optimize(fit, maximize="y", n_resamples=20, rng=0)
    assert best.point.to_dict() == {"temp": 100, "solvent": "water"}
    assert best.inside
    assert best.alternatives.loc[0, ["temp", "solvent"]].tolist() == [70, "ethanol"]
    assert (best._draws["solvent"] == "water").all()
    assert "optimum.rival_levels" not in codes(best)
    assert len(only(best, "region.level_ranges").values["ranges"]) == 1
    points = {"temp": [100, 70, 100], "Solvent": ["Ethanol", "ethanol", "water"]}
    assert fit.region.contains(points).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("options", "point"),
    [
        ({"hold": {"solvent": "ethanol"}}, (70, "ethanol")),
        ({"hold": {"temp": 90}}, (90, "water")),
        ({"subject_to": "temp <= 80"}, (70, "ethanol")),
        ({"discrete": {"temp": [45, 65, 75]}}, (65, "ethanol")),
    ],
)
def test_with_other_options(fit, options, point):
    assert tuple(rsm.optimize(fit, maximize="y", **options).point) == point


@pytest.mark.parametrize(
    "options", [{"bounds": {"temp": (40, 100)}}, {"hold": {"temp": 100, "solvent": "ethanol"}}]
)
def test_going_beyond_a_level_is_an_extrapolation(fit, options):
    with pytest.warns(ExtrapolationWarning, match="run only from 40 to 70"):
        best = rsm.optimize(fit, maximize="y", **options)
    assert tuple(best.point) == (100, "ethanol")
    assert not best.inside


def test_a_level_with_one_run_is_not_confined_but_is_flagged():
    fit = rsm.fit("y ~ solvent + FO(temp)", solvents((55,), repeats=1))
    with pytest.warns(ExtrapolationWarning):
        assert tuple(rsm.optimize(fit, maximize="y").point) == (100, "ethanol")


def test_design_spaces_and_frontiers_keep_to_it(fit):
    space = rsm.design_space(fit, subject_to="y >= 14", hold={"solvent": "ethanol"})
    assert space.ranges.loc["temp", "high"] == 70
    table = rsm.pareto(fit, maximize="y", minimize="temp", n_points=6).table
    assert table.query("solvent == 'ethanol'")["temp"].max() <= 70


@pytest.mark.parametrize(
    "kind", ["central_composite", "box_behnken", "full_factorial", "definitive_screening"]
)
def test_standard_designs_lose_nothing(kind):
    factors = {"a": (0, 1), "b": (0, 1), "c": (0, 1), "kind": ["u", "v"]}
    data = getattr(rsm.designs, kind)(factors).natural
    data["y"] = np.random.default_rng(0).normal(size=len(data))
    assert not rsm.fit("y ~ FO(a, b, c) + kind", data).region._level_ranges


def test_fits_with_different_rows_keep_to_it(fit):
    other = rsm.fit("z ~ solvent + FO(temp)", solvents().eval("z = -y").drop(columns="y")[1:])
    assert tuple(rsm.optimize([fit, other], maximize="y").point) == (100, "water")


def blend_fit(design, **options):
    data = design.run_sheet("y", rng=0)
    data["y"] = (
        50 * data["A"] - 10 * data["B"] + np.random.default_rng(0).normal(0, 0.01, len(data))
    )
    names = list(design.factors)
    return rsm.fit(f"y ~ FO({', '.join(names)})", data, **({"mixture": names} | options))


BOUNDS = {"A": (0.05, 0.25), "B": (0.3, 0.7), "C": (0.1, 0.6)}


@pytest.mark.parametrize("more", [0, 1, 5])
def test_blends_keep_to_the_limit_that_they_were_planned_under(more):
    mixture = BOUNDS | {f"D{j}": (0, 0.1) for j in range(more)}
    model = f"FO({', '.join(mixture)})"
    options = {"subject_to": "A <= 0.274*B", "rng": 0, "n_starts": 2}
    fit = blend_fit(rsm.designs.optimal(None, model, mixture=mixture, runs=9 + 5 * more, **options))
    best = rsm.optimize(fit, maximize="A - 0.1*B", n_starts=2)
    assert best.point["A"] / best.point["B"] == pytest.approx(0.274, abs=0.002)
    assert fit.region.contains(fit.data).all()


def test_plots_stop_at_the_walls_of_the_runs():
    fit = blend_fit(rsm.designs.extreme_vertices(BOUNDS, subject_to="A <= 0.274*B"))
    blends = pd.DataFrame(allowed_blends(Scene(fit), "A", {}).vertices, columns=list(BOUNDS))
    assert (blends["A"] / blends["B"]).max() == pytest.approx(0.274, abs=1e-6)


def test_with_bounds_declared_and_the_limit_forgotten_it_says_so():
    design = rsm.designs.extreme_vertices(BOUNDS, subject_to="A <= 0.274*B")
    assert "A - 0.274*B <= 0" in repr(blend_fit(design).region)
    with pytest.warns(ExtrapolationWarning):
        assert not rsm.optimize(blend_fit(design, mixture=BOUNDS), maximize="y").inside
    reached = {
        name: (runs.min(), runs.max())
        for name, runs in blend_fit(design).data.items()
        if name in BOUNDS
    }
    assert "optimum.untried_blend" in codes(
        rsm.optimize(blend_fit(design, mixture=reached), maximize="y")
    )


@pytest.mark.parametrize("size", [3, 5, 9])
def test_standard_mixture_designs_have_no_walls(size):
    names, designs = list("ABCDEFGHI"[:size]), rsm.designs
    bounds = {name: (0.02, 0.6 - 0.05 * j) for j, name in enumerate(names)}
    for design in (
        designs.simplex_lattice(names, degree=3),
        designs.simplex_centroid(names, depth=3),
        designs.extreme_vertices(bounds),
    ):
        assert not blend_fit(design).region._further
