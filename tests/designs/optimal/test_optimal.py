import itertools

import numpy as np
import pytest

from rsmstats import designs
from rsmstats.errors import InfeasibleError, NotEstimableError, RSMError
from tests.designs.helpers import (
    PROCESS,
    blocks_are_orthogonal,
    full_rank,
    interactions,
    linear,
    matrix,
    orthogonal,
    quadratic,
    runs_of,
)
from tests.notes import only

SQUARE = np.array(list(itertools.product([-1.0, 0, 1], repeat=2)))


def determinant(columns):
    return np.linalg.det(columns.swapaxes(-1, -2) @ columns)


@pytest.mark.parametrize(("runs", "k"), [(n, k) for n in (4, 8, 12) for k in range(1, n)])
def test_finds_the_orthogonal_design(runs, k):
    formula = " + ".join(f"x{j + 1}" for j in range(k))
    assert orthogonal(linear(matrix(designs.optimal(k, formula, runs=runs, rng=k))))


def test_finds_the_factorial_for_interactions():
    x = matrix(designs.optimal(3, "(x1 + x2 + x3)**2 - x1^2 - x2^2 - x3^2", runs=8, rng=0))
    assert orthogonal(np.column_stack([linear(x), interactions(x)]))


@pytest.mark.parametrize(("runs", "levels"), [(9, [3, 3, 3, 3]), (12, [3, 2, 2, 2, 2])])
def test_finds_orthogonal_arrays_of_labels(runs, levels):
    factors = {f"f{j}": list("pqr"[:count]) for j, count in enumerate(levels)}
    found = designs.optimal(factors, " + ".join(factors), runs=runs, rng=0).natural
    for a, b in itertools.combinations(factors, 2):
        assert found.groupby([a, b], observed=False).size().nunique() == 1


def test_known_quadratic_optima():
    assert runs_of(matrix(designs.optimal(2, runs=9, rng=0))) == runs_of(SQUARE)
    # The six-run optimum of Box and Draper (1971) lies off the three levels.
    a = 0.1315
    best = np.array([[-1, -1], [1, -1], [-1, 1], [-a, -a], [1, 3 * a], [3 * a, 1]])
    found = matrix(designs.optimal(2, runs=6, rng=0))
    assert determinant(quadratic(found)) == pytest.approx(determinant(quadratic(best)), rel=0.005)


def test_the_criteria_differ_as_theory_says():
    # For a parabola the D-optimal weights are thirds, and the I-optimal 1/4, 1/2, 1/4.
    d, i = (matrix(designs.optimal(1, runs=12, criterion=c, rng=0)).ravel() for c in "DI")
    assert d.tolist() == [-1] * 4 + [0] * 4 + [1] * 4
    assert i.tolist() == [-1] * 3 + [0] * 6 + [1] * 3


def test_expressions_see_natural_values():
    design = designs.optimal(
        {"dose": (1, 9)}, "y ~ np.sqrt(dose) + dose", runs=3, n_starts=2, rng=0
    )
    assert design.natural["dose"].tolist() == pytest.approx([1, 4, 9], abs=0.21)


def test_listed_levels_under_a_constraint_match_exhaustive_search():
    factors = dict.fromkeys("ab", (-1, -0.5, 0, 1))
    design = designs.optimal(factors, runs=6, subject_to="a + b <= 0.5", rng=0)
    allowed = [run for run in itertools.product(*factors.values()) if sum(run) <= 0.5]
    everything = quadratic(np.array(allowed))[list(itertools.combinations(range(len(allowed)), 6))]
    assert set(runs_of(matrix(design))) <= set(allowed)
    assert determinant(quadratic(matrix(design))) == pytest.approx(determinant(everything).max())


@pytest.mark.parametrize("unit", [1, 1e-6])
def test_a_thin_oblique_region_gives_its_vertices(unit):
    factors = {"a": (0, unit), "b": (0, 1)}
    band = f"-0.001 <= a / {unit} - b <= 0.001"
    runs = designs.optimal(factors, "a + b", runs=4, subject_to=band, n_starts=8, rng=0).natural
    expected = [[0.001, 0], [0, 0.001], [1, 0.999], [0.999, 1]]
    assert runs_of(runs.to_numpy() / [unit, 1]) == runs_of(expected)


def test_a_mixture_gives_the_simplex_lattice():
    design = designs.optimal(
        dict.fromkeys("abc", (0, 1)),
        "FO(a, b, c) + TWI(a, b, c) - 1",
        runs=6,
        subject_to="a + b + c == 1",
        n_starts=8,
        rng=0,
    )
    lattice = [run for run in itertools.product([0, 0.5, 1], repeat=3) if sum(run) == 1]
    assert runs_of(design.natural.to_numpy()) == runs_of(lattice)


def test_blocks_come_out_orthogonal_where_they_can():
    design = designs.optimal(3, "FO(x1, x2, x3) + TWI(x1, x2, x3)", runs=8, blocks=[4, 4], rng=0)
    x = matrix(design)
    assert blocks_are_orthogonal(design, np.column_stack([x, interactions(x)]))


@pytest.mark.parametrize("seed", range(8))
def test_saturated_searches_from_one_start_are_never_singular(seed):
    design = designs.optimal(3, runs=10, criterion="DI"[seed % 2], n_starts=1, rng=seed)
    assert full_rank(quadratic(matrix(design)))


def test_augmenting_keeps_the_earlier_runs_and_adds_the_best():
    earlier = designs.full_factorial(PROCESS, center=1).natural.assign(y=1.0)
    design = designs.from_runs(earlier, PROCESS)
    grown = designs.augment_optimal(design, runs=4, new_block=False, rng=0)
    assert grown.natural[:5].equals(earlier[["time", "temp"]])
    assert runs_of(matrix(grown)) == runs_of(SQUARE)
    with pytest.raises(RSMError, match="at least 2 new runs"):
        designs.augment_optimal(design, runs=1)


def test_factors_outside_the_model_are_held_and_seeds_repeat():
    first, second = (designs.optimal(3, "SO(x1, x3)", runs=7, n_starts=2, rng=5) for _ in range(2))
    assert first.coded.equals(second.coded)
    assert not first.coded["x2"].any()
    assert only(first, "design.unused_factors").values["factors"] == ("x2",)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"runs": 5}, RSMError, "at least 6 runs"),
        ({"runs": 6, "blocks": 2}, RSMError, "counting the blocks, so it needs at least 7"),
        ({"blocks": [4, 4]}, RSMError, "sum to 9"),
        ({"criterion": "E"}, RSMError, "'D' or 'I'"),
        ({"subject_to": "time + temp <= 200"}, InfeasibleError, "No setting"),
        ({"subject_to": "time + temp <= 250"}, InfeasibleError, "no room"),
        ({"subject_to": "time + temp == 260"}, NotEstimableError, "'temp' follows from"),
        ({"formula": "SO(time, tmp)"}, RSMError, "Did you mean 'temp'"),
        ({"formula": "np.log(time - 85)"}, RSMError, "not finite"),
        ({"formula": "block*time"}, RSMError, "remove their interactions"),
    ],
)
def test_impossible_searches_say_why(options, error, message):
    with pytest.raises(error, match=message):
        designs.optimal(PROCESS, **{"runs": 9} | options)
