import itertools
import math
import tracemalloc

import numpy as np
import pytest

from rsmstats import designs
from rsmstats.designs._classical import _coded_arrays
from rsmstats.errors import RSMError, RSMWarning
from tests.designs.helpers import (
    PROCESS,
    blocks_are_orthogonal,
    count_words,
    has_resolution,
    interactions,
    linear,
    matrix,
    runs_of,
)

FEWEST = {
    3: {3: 4, 4: 8, 7: 8, 8: 16, 15: 16, 16: 32, 31: 32},
    4: {4: 8} | dict.fromkeys(range(5, 9), 16) | dict.fromkeys(range(9, 17), 32) | {17: 64},
    5: {5: 16, 6: 32, 7: 64, 8: 64, 18: 512, 23: 512, 24: 1024, 30: 1024, 33: 1024}
    | dict.fromkeys(range(9, 12), 128)
    | dict.fromkeys(range(12, 18), 256),
}


@pytest.mark.parametrize(
    ("resolution", "k", "runs"), [(r, k, n) for r in FEWEST for k, n in FEWEST[r].items()]
)
def test_fractions_reach_their_resolution_in_the_fewest_runs(resolution, k, runs):
    design = designs.fractional_factorial(k, resolution=resolution)
    assert design.coded.shape == (runs, k)
    assert has_resolution(matrix(design), resolution)
    assert design.resolution >= resolution


@pytest.mark.parametrize(("k", "runs"), [(1, 2), (4, 16), (47, 2048), (65, 4096), (66, 8192)])
def test_resolution_v_arrays_have_distinct_interactions(k, runs):
    x = _coded_arrays.resolution_v(k)
    # The columns of a regular fraction are orthogonal unless they are equal or opposite.
    packed = [int.from_bytes(np.packbits(column != column[0]).tobytes()) for column in x.T]
    effects = [0, *packed, *(a ^ b for a, b in itertools.combinations(packed, 2))]
    assert (len(x), len(set(effects))) == (runs, len(effects))


@pytest.mark.parametrize(("k", "resolution", "runs"), [(9, 6, 128), (11, 7, 512), (12, 8, 1024)])
def test_higher_resolutions(k, resolution, runs):
    design = designs.fractional_factorial(k, resolution=resolution)
    words = [count_words(matrix(design), length) for length in range(1, resolution + 1)]
    assert (len(design), design.resolution) == (runs, resolution)
    assert not any(words[:-1])
    assert words[-1]


# Words of lengths 3, 4 and 5 in the catalogue of Chen, Sun and Wu (1993).
@pytest.mark.parametrize(
    ("k", "runs", "pattern"),
    [
        (5, 8, [2, 1, 0]),
        (9, 16, [4, 14, 8]),
        (7, 32, [0, 1, 2]),
        (9, 32, [0, 6, 8]),
        (10, 32, [0, 10, 16]),
        (10, 64, [0, 2, 8]),
        (13, 64, [0, 14, 28]),
    ],
)
def test_fractions_have_minimum_aberration(k, runs, pattern):
    x = matrix(designs.fractional_factorial(k, runs=runs))
    assert [count_words(x, length) for length in (3, 4, 5)] == pattern


def test_seven_factors_in_eight_runs_are_table_1_of_kleijnen():
    design = designs.fractional_factorial(7, generators=["D=AB", "E=AC", "F=BC", "G=ABC"])
    rows = ["".join("+" if value > 0 else "-" for value in run) for run in matrix(design)]
    assert " ".join(rows) == "---+++- +----++ -+--+-+ ++-+--- --++--+ +-+-+-- -++--+- +++++++"


def effect(design, label):
    names = label.lstrip("-").split(":")
    return design.coded[names].prod(axis=1).to_numpy() * (-1 if label[0] == "-" else 1)


@pytest.mark.parametrize("generators", [["E=-ABC", "F=BCD"], ["A=-BC", "D=-BE", "F=CE"]])
def test_words_and_aliases_hold_in_the_matrix(generators):
    design = designs.fractional_factorial(6, generators=generators, center=2)
    assert len(set(design.defining_relation)) == 2 ** len(generators) - 1
    assert all((effect(design, word)[:-2] == 1).all() for word in design.defining_relation)
    chains = design.aliases(3).drop("Intercept", errors="ignore")
    for first, others in chains.items():
        assert all((effect(design, first) == effect(design, other)).all() for other in others)
    leaders = np.column_stack([effect(design, first)[:-2] for first in chains.index])
    assert has_resolution(leaders, 3)
    again = designs.fractional_factorial(6, generators=design.generators)
    assert runs_of(matrix(again)) == runs_of(matrix(design)[:-2])


def test_generators_take_names():
    design = designs.fractional_factorial(["feed rate", "b", "a"], generators="a = -feed rate*b")
    assert design.defining_relation == ("-feed rate:b:a",)


@pytest.mark.parametrize("k", range(1, 48))
def test_plackett_burman_takes_the_next_multiple_of_four(k):
    x = matrix(designs.plackett_burman(k))
    assert len(x) == k // 4 * 4 + 4
    assert has_resolution(x, 3)


@pytest.mark.parametrize("first", ["++-+++---+-", "++--++++-+-+----++-", "+++++-+-++--++--+-+----"])
def test_plackett_burman_is_the_published_cycle(first):
    signs = [1 if sign == "+" else -1 for sign in first]
    expected = [*(np.roll(signs, shift) for shift in range(len(signs))), [-1] * len(signs)]
    design = designs.plackett_burman(len(first))
    assert np.array_equal(matrix(design), expected)
    assert (design.resolution, design.defining_relation) == (3, None)


def test_orthogonal_arrays_exist_at_any_dimension():
    sizes = {k: _coded_arrays.resolution_iii(k) for k in (1, 2, 8, 51, 87, 88, 99, 130)}
    assert [len(x) for x in sizes.values()] == [2, 4, 12, 52, 88, 96, 100, 132]
    assert all(has_resolution(x, 3) for x in sizes.values())


@pytest.mark.parametrize(
    "design", [designs.fractional_factorial(7, runs=8), designs.plackett_burman(11)], ids=len
)
def test_folding_over_clears_the_main_effects(design):
    folded = designs.fold_over(design)
    assert has_resolution(matrix(folded), 4)
    assert folded.resolution == 4
    assert blocks_are_orthogonal(folded, matrix(folded))


def test_folding_one_factor_frees_its_interactions():
    folded = designs.fold_over(designs.fractional_factorial(7, runs=8), on="x4", new_block=False)
    chains = folded.aliases()
    assert [others for first, others in chains.items() if "x4" in first] == [()] * 7
    assert folded.block is None


def test_a_fold_that_only_repeats_warns():
    with pytest.warns(RSMWarning, match="repeats the same runs"):
        designs.fold_over(designs.fractional_factorial(4, runs=8))


def test_full_factorial_at_mixed_levels():
    factors = {"a": (0.1, 0.3), "b": [1, 10, 2], "m": ["steel", "brass"]}
    design = designs.full_factorial(factors, levels=3)
    expected = itertools.product(["steel", "brass"], [1, 2, 10], [0.1, 0.2, 0.3])
    assert design.natural.to_numpy().tolist() == [list(run[::-1]) for run in expected]
    assert design.coded["b"].unique() == pytest.approx([-1, -7 / 9, 1])
    assert len(designs.full_factorial(3, levels=[2, 3, 5])) == 30
    assert (design.resolution, designs.full_factorial(3).resolution) == (None, math.inf)


# The fewest two-factor interactions that any split confounds.
@pytest.mark.parametrize(
    ("k", "blocks", "lost"), [(3, 2, 0), (4, 4, 1), (5, 4, 0), (5, 8, 2), (6, 8, 0), (7, 16, 0)]
)
def test_blocks_confound_as_little_as_they_can(k, blocks, lost):
    design = designs.full_factorial(k, blocks=blocks, center=blocks)
    x = matrix(design)
    assert set(design.block.value_counts()) == {2**k // blocks + 1}
    assert blocks_are_orthogonal(design, x)
    assert sum(not blocks_are_orthogonal(design, pair) for pair in interactions(x).T) == lost
    assert bool(design.summary().cautions) == bool(lost)
    assert design.evaluate().estimable


def test_centre_runs_are_made_at_each_label():
    design = designs.full_factorial({"a": (0, 2), "m": ["p", "q"]}, center=2)
    assert design.natural[4:].to_numpy().tolist() == [[1, "p"], [1, "p"], [1, "q"], [1, "q"]]


def test_one_at_a_time():
    low, central = designs.one_at_a_time(PROCESS), designs.one_at_a_time(2, start="center")
    assert low.natural.to_numpy().tolist() == [[80, 170], [90, 170], [80, 180]]
    assert matrix(central).tolist() == [[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1]]
    assert low.resolution is None


def test_replicates_may_be_blocks():
    design = designs.full_factorial(3, blocks=2).replicate(2, new_block=True)
    assert design.block.value_counts().to_dict() == {1: 4, 2: 4, 3: 4, 4: 4}
    assert blocks_are_orthogonal(design, linear(matrix(design)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"runs": 12}, "nearest to 12 are 8 and 16. plackett_burman"),
        ({"runs": 4}, "smallest regular fraction has 8"),
        ({"runs": 128}, "only 64 runs"),
        ({"runs": 16, "resolution": 5}, "resolution 4 at most. Resolution 5 needs 32"),
        ({}, "8 for resolution 3, 16 for resolution 4, 32 for resolution 5"),
        ({"runs": 8, "blocks": 4}, "nearest is blocks=2"),
        ({"runs": 16, "blocks": 3}, "nearest is blocks=2"),
        ({"generators": ["E=ABC", "F=ABC"]}, "same column as 'x5'"),
        ({"generators": ["E=ABC", "F=ABE"]}, "only the factors without a generator"),
        ({"generators": ["F=AB", "F=AC"]}, "more than one generator"),
        ({"generators": "F=ABZ"}, "no factor 'Z'"),
        ({"generators": "ABC"}, "Write each generator as"),
        ({"generators": "F=AB", "resolution": 4}, "give resolution 3, not 4"),
        ({"generators": "F=AB", "runs": 8}, "give 32 runs"),
    ],
)
def test_impossible_fractions_name_the_nearest(options, message):
    with pytest.raises(RSMError, match=message):
        designs.fractional_factorial(6, **options)


@pytest.mark.parametrize(
    "build",
    [
        lambda: designs.full_factorial(20),
        lambda: designs.full_factorial(2, levels=10**9),
        lambda: designs.full_factorial(10**9),
        lambda: designs.full_factorial(2, center=10**9),
        lambda: designs.full_factorial(2).replicate(10**9),
        lambda: designs.fractional_factorial(40, runs=2**30),
        lambda: designs.fractional_factorial(30, resolution=25),
        lambda: designs.fractional_factorial(2000, resolution=5),
        lambda: designs.plackett_burman(3, runs=2 * 10**6),
        lambda: designs.central_composite(2, center=10**9),
        lambda: designs.central_composite(2000),
        lambda: designs.box_behnken(3, center=10**9),
        lambda: designs.definitive_screening(3, runs=10**9),
        lambda: designs.saturated_quadratic(2000),
        lambda: designs.latin_hypercube(2, runs=10**9),
        lambda: designs.optimal(2, runs=10**9),
        lambda: designs.crossed_array(
            designs.full_factorial(10), designs.full_factorial({f"z{j}": (0, 1) for j in range(10)})
        ),
    ],
)
def test_huge_designs_are_refused_before_memory_is_taken(build):
    tracemalloc.start()
    try:
        with pytest.raises(RSMError, match="the limit is 1,000,000"):
            build()
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        (0, "at least 1"),
        ("time", "a count, a list of names"),
        ({}, "a count, a list of names"),
        (["a", "a"], "used twice"),
        ({"a": (2, 1)}, "low below high"),
        ({"a": (1, math.nan)}, "finite"),
        ({"a": 3}, "two or more levels"),
        ({"a": [1, 2, 2]}, "level twice"),
        ({"a": ["Pd", "PD"]}, "more than case"),
        ({"a": ["NA", "K"]}, "not be read back"),
        ({"Block": (0, 1)}, "column of blocks"),
        ({"a": [1, 2, 3]}, "more levels for 'a'"),
    ],
)
def test_bad_factors(factors, message):
    with pytest.raises(RSMError, match=message):
        designs.plackett_burman(factors)
