"""Optimal designs under curved and either-or limits, and from a table of candidates."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats import designs
from rsmstats.cli import main
from tests.benchmarks import expressions
from tests.notes import codes, only

FEW = {"rng": 0, "n_starts": 4}
FACTORS = {"temp": (40, 100), "time": (1, 3), "solvent": ["water", "ethanol"]}


@pytest.mark.parametrize("options", [{}, {"center": 2}, {"hard_to_change": "temp"}])
def test_a_forbidden_combination(options):
    limit = "not (solvent == 'ethanol' and temp > 65)"
    design = designs.optimal(FACTORS, runs=16, subject_to=limit, **options, **FEW)
    hottest = design.natural.groupby("solvent", observed=True)["temp"].max()
    assert hottest.to_dict() == pytest.approx({"water": 100, "ethanol": 65})
    assert np.isfinite(design.evaluate().max_variance)


def test_a_curved_limit_gives_a_design_as_good_as_a_fine_grid_does():
    factors, limit = {"a": (1, 3), "b": (1, 3)}, "a*b <= 5"
    grid = pd.DataFrame(itertools.product(np.linspace(1, 3, 21), repeat=2), columns=["a", "b"])
    free, listed = (
        designs.optimal(factors, runs=8, subject_to=limit, candidates=table, **FEW)
        for table in (None, grid)
    )
    assert free.natural.eval("a*b").max() == pytest.approx(5, abs=0.05)
    assert free.natural.eval(limit).all()
    assert free.evaluate().d_efficiency >= 0.98 * listed.evaluate().d_efficiency


def test_a_strict_limit_rules_out_its_bound():
    factors = {"a": [1, 2, 3], "b": [1, 2, 3]}
    for limit in ("not (a >= 3 and b >= 3)", "a + b < 6"):
        runs = designs.optimal(factors, runs=8, subject_to=limit, **FEW).natural
        assert runs.sum(axis=1).max() == 5


@pytest.mark.parametrize("limit", ["c == 0 or d == 0", "not (c > 0 and d > 0)"])
def test_either_of_two_components(limit):
    design = designs.optimal(mixture=list("bcd"), runs=5, subject_to=limit, **FEW)
    assert only(design, "design.terms_dropped").values["terms"] == ("c:d",)
    expected = [(0, 0, 1), (0, 1, 0), (0.5, 0, 0.5), (0.5, 0.5, 0), (1, 0, 0)]
    assert np.allclose(sorted(design.natural.to_numpy().tolist()), expected)
    data = design.natural.assign(y=[1, 2, 3, 5, 4])
    assert len(rsm.fit(f"y ~ {design.formula}", data, **design.fit_options).params) == 5


def test_a_ratio_in_a_mixture_is_its_linear_limit():
    ratio, linear = (
        designs.extreme_vertices(list("abc"), subject_to=each)
        for each in ("a/b <= 0.3", "a <= 0.3*b")
    )
    pd.testing.assert_frame_equal(ratio.natural, linear.natural)
    assert ratio.fit_options["mixture_limits"] == ["a/b <= 0.3"]


def test_rounded_runs_keep_their_limits():
    assert expressions.broken_runs(np.random.default_rng(0))[0] == 0


def test_candidates_give_the_best_subset():
    table = pd.DataFrame(
        np.random.default_rng(0).uniform(0, 9, (12, 2)).round(2), columns=["a", "b"]
    )
    design = designs.optimal(None, "FO(a, b)", runs=4, candidates=table, subject_to="a <= 8", **FEW)
    allowed = table.query("a <= 8")

    def determinant(rows):
        x = np.c_[np.ones(4), rows]
        return np.linalg.det(x.T @ x)

    best = max(map(determinant, itertools.combinations_with_replacement(allowed.to_numpy(), 4)))
    assert determinant(design.natural) == pytest.approx(best)
    assert len(design.natural.merge(allowed)) == 4
    assert only(design, "design.candidates").values["allowed"] == len(allowed)
    grown = designs.augment_optimal(design, runs=3, candidates=table, new_block=False, **FEW)
    assert len(grown.natural.merge(allowed)) == 7


@pytest.mark.parametrize(
    "options", [{"center": 1}, {"hard_to_change": "solvent", "whole_plots": 4}]
)
def test_candidates_with_labels(options):
    table = designs.full_factorial(FACTORS, levels=3).natural.query(
        "temp < 90 or solvent == 'water'"
    )
    design = designs.optimal(candidates=table, runs=14, **options, **FEW)
    plain = {"solvent": str}
    assert len(design.natural.astype(plain).merge(table.astype(plain))) == 14


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("temp / (time - 2) <= 3", "can reach zero"),
        ("temp*time == 100", "exactly"),
        ("temp*time <= 3 or temp >= 200", "No setting"),
        ("solvent == 'oil'", "no solvent level"),
    ],
)
def test_faults(limit, message):
    with pytest.raises(rsm.RSMError, match=message):
        designs.optimal(FACTORS, runs=12, subject_to=limit, **FEW)


def test_two_numbers_are_a_range_unless_they_are_a_set(capsys, tmp_path):
    pair, listed = (
        designs.optimal({"temp": (20, 60), "mesh": mesh}, runs=8, **FEW)
        for mesh in ([100, 200], {100, 200})
    )
    assert pair.natural["mesh"].nunique() > 2
    assert only(pair, "design.pair_is_range").values["factors"] == ("mesh",)
    assert set(listed.natural["mesh"]) == {100, 200}
    assert "design.pair_is_range" not in codes(listed)
    command = ["design", "optimal", "--runs", "8", "--seed", "1"]
    command += ["--factor", "temp=20:60", "--factor", "mesh=100,200"]
    assert main(command) == 0
    assert "--discrete" in capsys.readouterr().err
    assert main([*command, "--discrete", "mesh", "--output", str(tmp_path / "runs.csv")]) == 0
    assert set(pd.read_csv(tmp_path / "runs.csv")["mesh"]) == {100, 200}
    flags = ["--candidates", str(tmp_path / "runs.csv"), "--factor", "temp", "--factor", "mesh"]
    assert main(["design", "optimal", "--runs", "6", *flags]) == 0


def test_the_keys_of_a_dict_are_read_as_a_list():
    factors = {"catalyst": {"Pt": 9, "Pd": 4}.keys(), "dose": {0: "none", 10: "full"}.keys()}
    runs = designs.optimal(factors, "catalyst + SO(dose)", runs=6, **FEW).natural
    assert set(runs["catalyst"]) == {"Pt", "Pd"}
    assert set(runs["dose"]) == {0, 5, 10}
