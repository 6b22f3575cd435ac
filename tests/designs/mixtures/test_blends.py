import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rsmstats import designs
from rsmstats.errors import RSMError, RSMWarning
from tests.designs.helpers import interactions, runs_of
from tests.notes import codes

ABC = ["a", "b", "c"]
PAINT = {"a": (5, 25), "b": (25, 40), "c": (50, 70)}
FLARE = {"a": (0.4, 0.6), "b": (0.1, 0.5), "c": (0.1, 0.5), "d": (0.03, 0.08)}


def scheffe(x):
    return np.hstack([x, interactions(x)])


@pytest.mark.parametrize(("q", "degree"), [(2, 1), (3, 2), (3, 3), (5, 4)])
def test_a_lattice_has_every_blend_once(q, degree):
    steps = designs.simplex_lattice(list("abcde"[:q]), degree=degree, total=degree).natural
    assert len(steps) == len(steps.drop_duplicates()) == math.comb(q + degree - 1, degree)
    assert (steps == steps.round().abs()).all(axis=None)
    assert (steps.sum(axis=1) == degree).all()


def test_the_augmented_centroid_design_is_the_usual_ten_blends():
    sixths = designs.simplex_centroid(ABC, total=6, axial=True).natural
    kinds = [(6, 0, 0), (3, 3, 0), (4, 1, 1)]
    expected = [np.roll(kind, j) for kind in kinds for j in range(3)] + [(2, 2, 2)]
    assert runs_of(sixths) == runs_of(expected)
    assert runs_of(designs.simplex_lattice(ABC, total=6, axial=True).natural) == runs_of(expected)
    assert len(designs.simplex_centroid(list("abcde"), depth=2, center=2)) == 5 + 10 + 1 + 2


def test_a_saturated_design_is_cautioned_until_it_is_replicated():
    design = designs.simplex_lattice(ABC)
    assert "design.saturated" in codes(design)
    assert not design.replicate(2).summary().cautions


def test_bounds_that_leave_a_simplex_either_way_up():
    upright = designs.simplex_lattice({"a": (0.2, None), "b": (0.3, 1), "c": None})
    assert runs_of(upright.coded) == runs_of(designs.simplex_lattice(ABC).natural)
    assert upright.natural.iloc[0].tolist() == [0.7, 0.3, 0]
    assert "a 0.2 to 0.7" in repr(upright)
    inverted = designs.simplex_lattice(dict.fromkeys(ABC, (0, 0.4)), degree=1)
    assert runs_of(inverted.natural) == runs_of(0.4 - 0.2 * np.eye(3))


def test_the_flare_design_of_mclean_and_anderson():
    design = designs.extreme_vertices(FLARE, centroids=2)
    published = [
        *[(40, 10, 47, 3), (40, 10, 42, 8), (40, 47, 10, 3), (40, 42, 10, 8), (60, 10, 27, 3)],
        *[(60, 10, 22, 8), (60, 27, 10, 3), (60, 22, 10, 8), (40, 27.25, 27.25, 5.5)],
        *[(60, 17.25, 17.25, 5.5), (50, 10, 34.5, 5.5), (50, 34.5, 10, 5.5), (50, 23.5, 23.5, 3)],
        *[(50, 21, 21, 8), (50, 22.25, 22.25, 5.5)],
    ]
    assert runs_of(100 * design.natural) == runs_of(published)
    assert design.formula == "SO(a, b, c, d)"
    assert design.fit_options == {"mixture": FLARE, "total": 1}
    assert designs.extreme_vertices(FLARE).formula == "FO(a, b, c, d)"


def test_evaluation_matches_the_closed_forms_for_the_quadratic_lattice():
    result = designs.simplex_lattice(ABC, total=50).replicate(2).evaluate(effect=1.5)
    assert (2 * result.terms["se"] ** 2).tolist() == pytest.approx([1, 1, 1, 24, 24, 24])
    assert result.average_variance == pytest.approx(19 / 30 / 2, rel=0.01)
    assert result.g_efficiency == pytest.approx(1, abs=0.002)
    # A pure blend against the mean of the others, and a midpoint against the mean of its ends.
    power = stats.ncf.sf(stats.f.isf(0.05, 1, 6), 1, 6, 3**2 / (1.5 / 2))
    assert result.terms["power"].tolist() == pytest.approx([power] * 6)
    assert result.prediction_variance({"a": 25, "b": 25, "c": 0}).item() == pytest.approx(0.5)
    with pytest.raises(RSMError, match="add up to 1 .*not to 50"):
        result.prediction_variance({"a": 0.5, "b": 0.5, "c": 0})


def test_the_d_optimal_design_is_the_lattice_as_kiefer_proved():
    design = designs.optimal(mixture=list("abcd"), runs=10, n_starts=8, rng=0)
    assert runs_of(design.natural) == runs_of(designs.simplex_lattice(list("abcd")).natural)


def test_optimal_blends_keep_the_limits_and_win_on_their_own_criterion():
    options = {"total": 100, "subject_to": "a + 2*b <= 85"}
    classical = designs.extreme_vertices(PAINT, centroids=1, **options)
    found = [
        designs.optimal(
            mixture=PAINT, runs=len(classical), criterion=c, n_starts=9, rng=0, **options
        )
        for c in "DI"
    ]
    blends = [design.natural.to_numpy() for design in (*found, classical)]
    points = np.random.default_rng(0).dirichlet([1, 1, 1], 40_000) * 20 + [5, 25, 50]
    rows = scheffe(points[(points[:, 1] <= 40) & (points @ [1, 2, 0] <= 85)] / 100)
    inverses = [np.linalg.inv(scheffe(x / 100).T @ scheffe(x / 100)) for x in blends]
    averages = [np.mean((rows @ inverse * rows).sum(axis=1)) for inverse in inverses]
    assert (np.argmin(np.linalg.det(inverses)), np.argmin(averages)) == (0, 1)
    assert found[1].evaluate().average_variance == pytest.approx(averages[1], rel=0.02)
    for x in blends:
        assert x.sum(axis=1) == pytest.approx(100)
        assert (x @ [1, 2, 0] <= 85 + 1e-8).all()
        assert (x >= [5, 25, 50]).all()


@pytest.mark.parametrize("hard", ["z", ABC])
def test_a_mixture_with_a_process_factor_in_whole_plots(hard):
    design = designs.optimal(["z"], mixture=ABC, runs=20, hard_to_change=hard, n_starts=4, rng=0)
    sheet = design.run_sheet(rng=0)
    assert (sheet.groupby("whole_plot")[hard].nunique() == 1).all(axis=None)
    x, z, plots = (
        design.natural[ABC].to_numpy(),
        design.natural[["z"]].to_numpy(),
        design.whole_plot,
    )
    columns = np.hstack([scheffe(x), x * z, z**2])
    noise = np.eye(20) + (plots.to_numpy()[:, None] == plots.to_numpy())
    expected = np.linalg.det(columns.T @ np.linalg.solve(noise, columns) / 20) ** (1 / 10)
    assert design.evaluate().d_efficiency == pytest.approx(expected)
    assert design.fit_options == {"groups": "whole_plot", "mixture": ABC, "total": 1}


def test_redundant_terms_are_dropped_however_the_model_is_written():
    design = designs.crossed_array(designs.simplex_centroid(ABC), {"z": (1, 2), "m": ["p", "q"]})
    sizes = {"SO(a, b, c) + C(m)": 7, "0 + FO(a, b, c) + TWI(a, b, c)": 6, "FO(a, b, c) * z": 6}
    for formula, size in (sizes | {design.formula: 12}).items():
        result = design.evaluate(formula)
        assert (result.estimable, result.terms["df"].sum()) == (True, size)


@pytest.mark.parametrize("decimals", [None, 1, 2, 5])
@pytest.mark.parametrize("seed", range(4))
def test_rounded_sheets_add_up_exactly_and_keep_the_bounds(seed, decimals, tmp_path):
    rng = np.random.default_rng(seed)
    low, high = rng.integers(0, 9, 5), rng.integers(25, 50, 5)
    bounds = dict(zip("abcde", zip(low, high, strict=True), strict=True))
    design = designs.extreme_vertices(bounds, total=100, centroids=[2, 3], axial=True)
    path = design.save(tmp_path / "s.csv", randomize=False, decimals=decimals)
    text = pd.read_csv(path, dtype=str)[list("abcde")]
    assert {sum(map(Decimal, row)) for row in text.to_numpy()} == {100}
    blends = text.astype(float)
    assert ((blends >= low) & (blends <= high)).all(axis=None)
    assert (blends - design.natural).abs().max(axis=None) < 10.0 ** -(decimals or 2)


def test_rounding_keeps_every_limit_with_more_decimals_if_need_be():
    design = designs.extreme_vertices(ABC, total=100, subject_to="3*a + b <= 110", centroids=1)
    sheet = design.run_sheet(decimals=0)
    assert (3 * sheet["a"] + sheet["b"] <= 110).all()
    narrow = designs.extreme_vertices({"a": (0.2, 0.6), "b": None, "c": (0, 50)}, total=100)
    with pytest.warns(RSMWarning, match="more decimals"):
        sheet = narrow.run_sheet(decimals=0)
    assert sheet[ABC].sum(axis=1).to_numpy() == pytest.approx(100)
    assert sheet["a"].between(0.2, 0.6).all()


def test_earlier_blends_are_kept_as_recorded_when_more_are_added():
    data = pd.DataFrame(np.vstack([np.eye(3), [[0.33] * 3]]), columns=ABC).assign(y=1.0)
    earlier = designs.from_runs(data, mixture=ABC)
    sheet = designs.augment_optimal(earlier, runs=3, new_block=False, rng=0).run_sheet(rng=0)
    assert sheet[ABC][:4].equals(data[ABC])
    assert runs_of(sheet[ABC][4:].round(1)) == runs_of(0.5 - np.eye(3) / 2)
    with pytest.raises(RSMError, match="add up to 1.1"):
        designs.from_runs(data.assign(a=[1.1, 0, 0, 0.33]), mixture=ABC)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: designs.simplex_lattice(PAINT, total=100), "4 vertices.*extreme_vertices"),
        (lambda: designs.simplex_lattice(PAINT), "total=100"),
        (lambda: designs.simplex_centroid([f"x{j}" for j in range(40)]), "Lower the depth"),
        (lambda: designs.extreme_vertices(ABC, centroids=2), "less than that"),
        (lambda: designs.extreme_vertices(ABC, subject_to="a == b"), "fixed ratio"),
        (lambda: designs.extreme_vertices(FLARE | {"d": (0.05, 0.05)}), "fix 'd'"),
        (lambda: designs.optimal(mixture=ABC, runs=9, subject_to="a >= 2"), "meets 'a >= 2'"),
        (lambda: designs.optimal(mixture=ABC, runs=5), "at least 6"),
        (lambda: designs.optimal(["a"], mixture=ABC, runs=20), "used twice"),
        (lambda: designs.optimal(mixture=ABC, runs=9, hard_to_change="a"), "as a whole"),
        (lambda: designs.optimal(2, runs=9, total=100), "name its components"),
        (lambda: designs.optimal(runs=9), "factors must be"),
        (lambda: designs.augment_star(designs.simplex_lattice(ABC)), "total"),
        (lambda: designs.fold_over(designs.simplex_lattice(ABC)), "augment_optimal"),
        (lambda: designs.simplex_lattice(ABC, total=2.5).run_sheet(decimals=0), "cannot add up"),
        (lambda: designs.full_factorial(2).run_sheet(decimals=1), "Only a mixture"),
    ],
)
def test_mistakes_are_named(build, message):
    with pytest.raises(RSMError, match=message):
        build()
