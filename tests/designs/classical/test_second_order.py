import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

from rsmstats import designs, load_example
from rsmstats.errors import RSMError, RSMWarning
from tests.designs.helpers import (
    PROCESS,
    blocks_are_orthogonal,
    full_rank,
    has_resolution,
    interactions,
    matrix,
    quadratic,
    runs_of,
)
from tests.notes import codes, only


def is_rotatable(x):
    """Every odd moment up to order four vanishes, and [iiii] = 3 [iijj]."""
    k = x.shape[1]
    second, mixed = np.mean(x[:, 0] ** 2), np.mean((x[:, 0] * x[:, 1]) ** 2)
    for order in range(1, 5):
        for picks in itertools.combinations_with_replacement(range(k), order):
            powers = sorted(filter(None, np.bincount(picks).tolist()))
            expected = {(2,): second, (2, 2): mixed, (4,): 3 * mixed}.get(tuple(powers), 0)
            if abs(x[:, picks].prod(axis=1).mean() - expected) > 1e-12:
                return False
    return True


@pytest.mark.parametrize("k", [2, 3, 5, 8])
@pytest.mark.parametrize("inscribed", [False, True])
def test_rotatable_designs_meet_the_moment_conditions(k, inscribed):
    x = matrix(designs.central_composite(k, inscribed=inscribed))
    assert is_rotatable(x)
    assert not is_rotatable(matrix(designs.central_composite(k, alpha="face")))
    assert has_resolution(np.sign(x[: -2 * k - 5]), 5)


def test_the_published_axial_distances():
    orthogonal = designs.central_composite(2, alpha="orthogonal", center=5)
    assert matrix(orthogonal).max() == orthogonal.alpha == pytest.approx(1.2671, abs=5e-5)
    inscribed = matrix(designs.central_composite(2, alpha="inscribed"))
    assert np.abs(inscribed[:4]) == pytest.approx(0.7071, abs=5e-5)
    assert np.abs(inscribed).max() == 1
    blocked = designs.central_composite(3, alpha="blocked", blocks=3, center=6)
    assert blocked.alpha == pytest.approx(1.633, abs=5e-4)
    spherical = matrix(designs.central_composite(5, alpha="spherical", center=0))
    assert np.linalg.norm(spherical, axis=1) == pytest.approx(5**0.5)


def test_the_chemical_process_is_the_default_design():
    published = load_example("chemical_process")[["time", "temp"]].to_numpy()
    assert runs_of(designs.central_composite(PROCESS).natural.round(2)) == runs_of(published)


@pytest.mark.parametrize(("k", "center"), [(2, 1), (3, 4), (5, (2, 3)), (6, 9)])
def test_the_orthogonal_alpha_uncorrelates_the_squares(k, center):
    x = matrix(designs.central_composite(k, alpha="orthogonal", center=center))
    assert np.corrcoef(quadratic(x)[:, 1:].T) == pytest.approx(np.eye(k * (k + 3) // 2))


@pytest.mark.parametrize(
    ("k", "blocks", "center"),
    [(2, 2, 5), (2, None, (4, 1)), (3, 3, 7), (4, 3, None), (5, 2, 1), (6, 3, 14), (7, 9, (1, 4))],
)
def test_orthogonal_blocks_have_equal_moments(k, blocks, center):
    design = designs.central_composite(k, alpha="blocked", blocks=blocks, center=center)
    assert design.block.nunique() == (blocks or 2)
    assert blocks_are_orthogonal(design, quadratic(matrix(design)))
    if isinstance(center, int):
        assert (~matrix(design).any(axis=1)).sum() == center


def test_runs_beyond_hard_limits_are_flagged():
    factors, bounds = {"conc": (0.1, 0.9), "ph": (6, 8)}, {"conc": (0, None)}
    with pytest.warns(RSMWarning, match=r"conc -0.06568.*inscribed=True"):
        design = designs.central_composite(factors, bounds=bounds)
    assert design.outside.tolist() == (design.natural["conc"] < 0).tolist()
    sheet = design.run_sheet(rng=0)
    assert ((sheet["outside_bounds"] == "yes") == (sheet["conc"] < 0)).all()
    safe = designs.central_composite(factors, bounds=bounds, inscribed=True)
    assert (safe.natural["conc"].min(), safe.outside.any()) == (0.1, False)
    assert safe.summary().cautions == ()


def test_negative_settings_get_a_caution_unless_bounds_allow_them():
    factors = {"conc": (0, 1), "shift": (-1, 1)}
    (caution,) = designs.central_composite(factors).summary().cautions
    assert "conc -0.207107" in caution
    assert "shift" not in caution
    assert not designs.central_composite(factors, bounds={"conc": (None, None)}).summary().cautions


@pytest.mark.parametrize("build", [designs.central_composite, designs.box_behnken])
def test_a_sphere_without_centre_runs_gets_a_caution(build):
    design = build(4, center=0)
    assert not full_rank(quadratic(matrix(design)))
    assert "design.no_center_runs" in codes(design)


@pytest.mark.parametrize(
    ("k", "runs", "varied", "blocks", "together"),
    [
        (3, 12, 2, 1, {4}),
        (4, 24, 2, 3, {4}),
        (5, 40, 2, 2, {4}),
        (6, 48, 3, 2, {8, 16}),
        (7, 56, 3, 2, {8}),
        (9, 120, 3, 5, {8, 16}),
        (10, 160, 4, 2, {16, 32}),
        (11, 176, 5, 1, {32}),
        (12, 192, 4, 2, {16, 32}),
    ],
)
def test_box_behnken_is_the_published_layout(k, runs, varied, blocks, together):
    x = matrix(designs.box_behnken(k, center=0))
    assert x.shape == (runs, k)
    assert set(np.abs(x).sum(axis=1)) == {varied}
    assert set(np.abs(interactions(x)).sum(axis=0)) == together
    assert is_rotatable(x) == (k in (4, 7))
    design = designs.box_behnken(k, blocks=blocks)
    assert full_rank(quadratic(matrix(design)))
    assert blocks == 1 or blocks_are_orthogonal(design, quadratic(matrix(design)))


def test_box_behnken_is_the_trebuchet_design(reference_dir):
    published = pd.read_csv(reference_dir / "treb.csv")[["A", "B", "C"]]
    design = designs.box_behnken({"A": (4, 8), "B": (10, 20), "C": (2, 3)})
    assert runs_of(design.natural.to_numpy()) == runs_of(published.to_numpy())


@pytest.mark.parametrize("method", ["rechtschaffner", "koshal"])
@pytest.mark.parametrize("k", [1, 2, 3, 4, 5, 12])
def test_saturated_designs_have_one_run_a_coefficient(k, method):
    columns = quadratic(matrix(designs.saturated_quadratic(k, method=method)))
    assert columns.shape[0] == columns.shape[1]
    assert full_rank(columns)


@pytest.mark.parametrize(
    ("k", "runs"), [(3, 9), (6, 13), (7, 17), (10, 21), (16, 33), (22, 49), (26, 53), (28, 57)]
)
def test_definitive_screening(k, runs):
    x = matrix(designs.definitive_screening(k))
    assert x.shape == (runs, k)
    assert np.array_equal(x.T @ x, (runs - 3) * np.eye(k))
    assert not (x.T @ np.column_stack([interactions(x), x**2])).any()
    assert full_rank(np.column_stack([np.ones(runs), x, x**2]))


def test_definitive_screening_with_labels_keeps_main_effects_clear():
    factors = dict.fromkeys("abcd", (0, 1)) | {"m": ["p", "q"], "n": ["p", "q"]}
    x = designs.definitive_screening(factors).coded.map(lambda v: {"p": -1, "q": 1}.get(v, v))
    x = x.to_numpy(dtype=float)
    assert x.shape == (14, 6)
    assert not (x.T @ np.column_stack([np.ones(14), interactions(x), x**2])).any()
    assert np.abs(np.corrcoef(x.T) - np.eye(6)).max() < 0.2


@pytest.mark.parametrize("method", ["random", "centered", "discrepancy"])
def test_latin_hypercube_fills_each_slice_once(method):
    factors = {"a": (0, 9), "b": (10, 19), "m": ["p", "q", "r"]}
    runs = designs.latin_hypercube(factors, runs=9, method=method, rng=1).natural
    assert sorted(runs["a"] // 1) == sorted(runs["b"] // 1 - 10) == list(range(9))
    assert set(runs["m"].value_counts()) == {3}
    assert runs.equals(designs.latin_hypercube(factors, runs=9, method=method, rng=1).natural)


def test_latin_hypercube_follows_the_state_of_a_generator():
    first, second = (
        designs.latin_hypercube(2, runs=2, rng=np.random.Generator(np.random.PCG64(1).jumped()))
        for _ in range(2)
    )
    assert first.natural.equals(second.natural)
    assert only(first, "design.too_few_runs").values["needed"] == 3


def test_crossed_and_combined_arrays_estimate_the_robust_model():
    crossed, combined = designs.crossed_array(PROCESS, 3), designs.combined_array(PROCESS, 3)
    assert crossed.factors == combined.factors == ("time", "temp", "z1", "z2", "z3")
    assert (len(crossed), len(combined)) == (9 * 4, 16 + 4 + 3)
    assert len(set(runs_of(matrix(crossed)))) == 36
    for design in (crossed, combined):
        x, z = np.hsplit(matrix(design), [2])
        columns = np.column_stack([quadratic(x), z, x[:, :1] * z, x[:, 1:] * z])
        assert full_rank(columns)
        assert design.evaluate().df_resid == len(x) - columns.shape[1]


def test_a_star_completes_the_runs_that_were_made():
    first = designs.full_factorial(PROCESS, center=3).run_sheet("yield", rng=1)
    first["yield"], first["Block"] = np.arange(7.0), "B1"
    design = designs.augment_star(designs.from_runs(first, ["time", "temp"]), alpha="blocked")
    assert runs_of(matrix(design)) == runs_of(matrix(designs.central_composite(2, center=6)))
    assert blocks_are_orthogonal(design, quadratic(matrix(design)))
    sheet = design.run_sheet(rng=1)
    assert list(sheet) == ["run", "std_order", "block", "time", "temp", "yield"]
    pd.testing.assert_frame_equal(sheet[:7].drop(columns="block"), first.drop(columns="Block"))
    assert sheet["block"].tolist() == ["B1"] * 7 + ["B2"] * 7
    assert sheet["yield"][7:].isna().all()
    assert sorted(sheet["std_order"]) == sheet["run"].tolist() == list(range(1, 15))


def test_a_star_on_too_small_a_fraction_warns():
    with pytest.warns(RSMWarning, match="augment_optimal"):
        designs.augment_star(designs.fractional_factorial(6, runs=16))


def test_any_design_can_be_blocked():
    design = designs.assign_blocks(designs.full_factorial(3, levels=3), 3, rng=0)
    assert blocks_are_orthogonal(design, quadratic(matrix(design)))
    plain = designs.box_behnken(3)
    near = designs.assign_blocks(plain, 2, rng=0)
    columns = quadratic(matrix(near))[:, 1:]
    within = columns - pd.DataFrame(columns).groupby(near.block).transform("mean").to_numpy()
    kept = (np.linalg.det(np.cov(within.T)) / np.linalg.det(np.cov(columns.T))) ** (1 / 9)
    assert only(near, "design.block_efficiency").values["efficiency"] == pytest.approx(kept)


def test_schruben_margolin_lowers_the_variance_of_every_coefficient():
    design = designs.schruben_margolin(designs.central_composite(2, alpha="blocked", center=4))
    streams, x = design.streams, quadratic(matrix(design))
    assert not design.run_sheet(rng=0).drop(columns=["run", "std_order"]).duplicated().any()
    hat = np.linalg.pinv(x)

    def variances(sign):
        shared = np.equal.outer(*[streams["stream"].to_numpy()] * 2) * np.outer(sign, sign)
        return np.diag(hat @ (0.8 * shared + 0.2 * np.eye(len(x))) @ hat.T)

    mirrored, common = variances(1 - 2 * streams["antithetic"]), variances(np.ones(len(x)))
    assert (mirrored <= common + 1e-12).all()
    assert mirrored[0] < common[0] / 2
    assert mirrored[1:4] == pytest.approx(0.2 * np.diag(hat @ hat.T)[1:4])


def test_schruben_margolin_splits_a_factorial_on_its_longest_interaction():
    design = designs.schruben_margolin(designs.full_factorial(3))
    assert design.streams["antithetic"].tolist() == (matrix(design).prod(axis=1) > 0).tolist()


@pytest.mark.parametrize("seed", range(5))
def test_units_change_only_the_natural_values(seed):
    generator = np.random.default_rng(seed)
    low = generator.normal(size=3) * 10.0 ** generator.integers(-9, 9, 3)
    high = low + np.abs(low) * 10.0 ** generator.integers(-6, 2, 3)
    design = designs.central_composite(dict(zip("abc", zip(low, high, strict=True), strict=True)))
    assert np.array_equal(matrix(design), matrix(designs.central_composite(3)))
    assert design.natural.to_numpy()[[0, 7]].tolist() == [low.tolist(), high.tolist()]
    assert design.coding.encode(design.natural).to_numpy() == pytest.approx(
        matrix(design), abs=1e-7
    )
    assert repr(pickle.loads(pickle.dumps(design))) == repr(design)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: designs.box_behnken(2), "at least 3 numeric factors; got 2. Use central_comp"),
        (lambda: designs.box_behnken(8), "has 7 or 9"),
        (lambda: designs.box_behnken(4, blocks=2), "nearest is blocks=3"),
        (lambda: designs.box_behnken(4, blocks=3, center=4), "nearest is center=6"),
        (lambda: designs.central_composite(5, blocks=3), "nearest is blocks=2"),
        (lambda: designs.central_composite(4, blocks=4), "nearest is blocks=3"),
        (lambda: designs.central_composite(2, alpha="round"), "'rotatable'"),
        (lambda: designs.central_composite(2, alpha=-1), "above zero"),
        (lambda: designs.central_composite(2, alpha="blocked", blocks=1), "needs blocks"),
        (lambda: designs.central_composite(PROCESS, bounds={"time": (85, 99)}), "Narrow"),
        (lambda: designs.central_composite({"a": [1, 2, 4]}), "chooses its own levels"),
        (lambda: designs.plackett_burman(9, runs=14), "next has 16"),
        (lambda: designs.definitive_screening(6, runs=15), "next has 17"),
        (lambda: designs.crossed_array(["a"], ["a"]), "used twice"),
        (lambda: designs.augment_star(pd.DataFrame({"a": [1]})), "from_runs"),
        (lambda: designs.augment_star(designs.box_behnken(3)), "run 1 is not a corner"),
        (lambda: designs.schruben_margolin(designs.box_behnken(3)), "orthogonal"),
        (lambda: designs.assign_blocks(designs.full_factorial(3), 4), "at most 2 blocks"),
        (lambda: designs.box_behnken(3).aliases(), "alias_matrix"),
        (lambda: designs.from_runs({"a": [1, 2, None]}, ["a"]), "no value in row 3"),
        (lambda: designs.from_runs({"a": [1, 1]}, ["a"]), "does not vary"),
    ],
)
def test_impossible_requests_name_the_nearest(build, message):
    with pytest.raises(RSMError, match=message):
        build()
