"""Recognising a design behind recorded settings. All the data are simulated."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.models._experiment._inferred._structure import infer_structure
from tests.benchmarks._planned_designs import DESIGNS, as_run, names_of


def structure_of(coded, **options):
    names = names_of(coded)
    structure, layout = infer_structure(dict(zip(names, coded.T, strict=True)), names, **options)
    return structure, np.array(list(layout.values()))


def same_groups(first, second):
    return (pd.factorize(first)[0] == pd.factorize(second)[0]).all()


@pytest.mark.parametrize("name", DESIGNS)
def test_jitter_changes_neither_the_design_nor_its_coding_nor_its_replicates(name):
    kind, coded = DESIGNS[name]
    rng, planned = (
        np.random.default_rng(1),
        np.unique(coded, axis=0, return_inverse=True)[1].ravel(),
    )
    exact, ends = structure_of(coded)
    assert kind in exact.design
    assert exact.points is None
    assert np.abs(ends - [-1, 1]).max() < 1e-9
    for _ in range(5):
        structure, ends = structure_of(as_run(coded, rng))
        assert kind in structure.design
        assert same_groups(structure.points, planned)
        assert np.abs(ends - [-1, 1]).max() < 0.03 * np.ptp(coded)


@pytest.mark.parametrize("name", DESIGNS)
def test_any_one_run_may_be_lost(name):
    coded, rng = DESIGNS[name][1], np.random.default_rng(2)
    for lost in rng.permutation(len(coded))[:6]:
        for settings in (coded, as_run(coded, rng)):
            structure, ends = structure_of(np.delete(settings, lost, axis=0))
            assert structure.standard
            assert np.abs(ends - [-1, 1]).max() < 0.04 * np.ptp(coded)


@pytest.mark.parametrize("name", DESIGNS)
def test_units_and_the_order_of_rows_and_factors_do_not_matter(name):
    rng = np.random.default_rng(3)
    settings = as_run(DESIGNS[name][1], rng)
    rows, columns = map(rng.permutation, settings.shape)
    scale, shift = 10.0 ** rng.integers(-3, 4, len(columns)), rng.normal(0, 100, len(columns))
    first, ends = structure_of(settings)
    second, moved = structure_of(settings[rows][:, columns] * scale + shift)
    assert first.design == second.design
    assert same_groups(first.points[rows], second.points)
    assert (moved - shift[:, None]) / scale[:, None] == pytest.approx(ends[columns], abs=1e-6)


def test_random_settings_are_no_design():
    rng = np.random.default_rng(4)
    for count, size in itertools.product([8, 13, 30, 200], [2, 3, 5]):
        for _ in range(10):
            structure, _ = structure_of(rng.uniform(size=(count, size)))
            assert not structure.standard
            assert structure.points is None


@pytest.mark.parametrize("others", [[0], [0, 1], [0, 1, 2]])
def test_planned_levels_that_lie_close_together_are_kept_apart(others):
    settings = np.array(list(itertools.product([0.1, 1, 10, 100], others)) * 2)
    structure, ends = structure_of(settings[:, : min(len(others), 2)])
    assert structure.points is None
    assert ends[0].tolist() == [0.1, 100]


def test_large_tables_are_read_like_small_ones():
    rng, coded = np.random.default_rng(6), np.repeat(DESIGNS["rotatable, 2"][1], 1000, axis=0)
    assert len(set(structure_of(as_run(coded, rng, 0.005))[0].points)) == 9
    assert structure_of(rng.normal(size=(11_000, 3)).round())[0].records


def test_a_series_of_dilutions_is_not_one_level_that_drifted():
    assert structure_of(5.0 ** np.arange(6)[:, None])[0].points is None


def test_a_confirmation_run_leaves_a_composite_design_recognised():
    structure, ends = structure_of(np.vstack([DESIGNS["rotatable, 2"][1], [0.39, 0.31]]))
    assert "composite" in structure.design
    assert ends.tolist() == [[-1, 1], [-1, 1]]


def test_a_composite_design_without_one_axis_is_no_doehlert_design():
    structure, ends = structure_of(np.delete(DESIGNS["rotatable, 2"][1], [5, 7], axis=0))
    assert "composite" in structure.design
    assert ends.tolist() == [[-1, 1], [-1, 1]]


@pytest.mark.parametrize(("levels", "most"), [(3, 2), (4, 4), (5, 4), (5, 5), (5, 6)])
def test_a_grid_with_a_corner_cut_off_is_no_standard_design(levels, most):
    settings = [(a, b) for a in range(levels) for b in range(levels) if a + b <= most]
    assert not structure_of(np.array(settings, dtype=float))[0].standard


def test_a_composite_design_crossed_with_another_factor_keeps_its_inner_levels():
    for levels in ([-1, 1], [-1, 0, 1]):
        settings = [[*point, z] for point in DESIGNS["rotatable, 2"][1] for z in levels]
        assert structure_of(np.array(settings))[1].tolist() == [[-1, 1]] * 3


@pytest.mark.parametrize("name", DESIGNS)
def test_jitter_moves_the_tests_and_the_optimum_by_little(name):
    coded, rng = DESIGNS[name][1], np.random.default_rng(5)
    names, noise = names_of(coded), rng.normal(0, 0.1, len(coded))
    curved = "two-level" not in DESIGNS[name][0]
    found = []
    for x in (coded, as_run(coded, rng)):
        y = 50 + x.sum(axis=1) - 2 * curved * (x**2).sum(axis=1) + noise
        formula = f"y ~ {'SO' if curved else 'FO'}({', '.join(names)})"
        fit = rsm.fit(formula, pd.DataFrame(x, columns=names).assign(y=y))
        found.append((fit.lack_of_fit(), rsm.optimize(fit, maximize="y", n_starts=1).point[names]))
    (exact, best), (drifted, moved) = found
    assert (drifted.df_lack, drifted.df_pure) == (exact.df_lack, exact.df_pure)
    assert drifted.pvalue == pytest.approx(exact.pvalue, abs=0.05)
    assert np.abs(moved - best).max() < 0.04 * np.ptp(coded)


def test_close_levels_of_distinct_blends_are_not_called_drift():
    blends = [(60, 10, 30), (55, 10, 35), (30, 40, 30), (47.5, 27.5, 25), (50, 40, 10)]
    runs = pd.DataFrame([*blends, (60, 30, 10), (30, 35, 35)] * 2, columns=["a", "b", "c"])
    runs["y"] = np.random.default_rng(0).normal(size=len(runs))
    fit = rsm.fit("y ~ FO(a, b, c)", runs, mixture=["a", "b", "c"])
    assert "set point" not in " ".join(str(fit).split())
    assert fit.lack_of_fit().df_pure == 7
