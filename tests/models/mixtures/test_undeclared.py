"""Tables that are mixtures, though nobody said so."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.errors import DataWarning
from rsmstats.models._interface import find_blend
from tests.models.mixtures.conftest import lattice
from tests.notes import only

SCHEFFE = "y ~ 0 + FO(a, b, c) + TWI(a, b, c)"


def table(last=0.17):
    return pd.DataFrame(
        {
            "a": [1, 0, 0, 0.5, 0.5, 0, 0.34, 0.66, 0.17, last],
            "b": [0, 1, 0, 0.5, 0, 0.5, 0.33, 0.17, 0.66, 0.17],
            "c": [0, 0, 1, 0, 0.5, 0.5, 0.33, 0.17, 0.17, 0.66],
            "y": [50, 52, 51, 53, 50, 52, 54, 50, 53, 51],
        }
    )


@pytest.mark.parametrize("last", [0.20, 0.71, 17])
def test_a_mistyped_proportion_is_named_and_stops_only_a_declared_mixture(last):
    with pytest.raises(rsm.RSMError, match="row 10 "):
        rsm.fit(SCHEFFE, table(last), mixture=list("abc"))
    with pytest.warns(DataWarning, match="row 10 "):
        fit = rsm.fit(SCHEFFE, table(last))
    assert only(fit, "mixture.misses_total").values["rows"] == (10,)


@pytest.mark.filterwarnings("ignore::rsmstats.errors.DataWarning")
@pytest.mark.parametrize("seed", range(20))
def test_assays_that_nearly_add_up_are_fitted_as_the_formula_says(seed):
    rng = np.random.default_rng(seed)
    assays = rng.dirichlet([1, 5, 1.5, 3], 14) * rng.normal(rng.choice([97, 100]), 1.2, (14, 1))
    data = pd.DataFrame(assays.round(), columns=list("abcd")).assign(y=rng.normal(size=14))
    assert len(rsm.fit("y ~ a + b + c + d", data).params) == 5


def test_a_small_slip_is_named_and_fitted():
    with pytest.warns(DataWarning, match="row 10 .* 1.02"):
        assert rsm.fit(SCHEFFE, table(0.19)).rsquared < 0.8


@pytest.mark.parametrize("options", [{}, {"mixture": list("abc")}])
def test_the_corrected_table(options):
    fit = rsm.fit(SCHEFFE, table(), **options)
    assert round(fit.rsquared, 2) == 0.70
    assert round(rsm.optimize(fit, maximize="y").value, 1) == 53.3


def test_free_factors_may_be_declared_free():
    fit = rsm.fit(SCHEFFE, table(0.20), mixture=False)
    assert rsm.optimize(fit, maximize="y").point.sum() > 1.01


@pytest.mark.parametrize("macro", ["FO", "SO"])
@pytest.mark.parametrize("decimals", [2, 3, 15])
def test_an_intercept_gets_advice_that_fits_a_mixture(macro, decimals):
    data = lattice().round(decimals).assign(y=table().y)
    with pytest.raises(rsm.NotEstimableError, match=r"mixture=\['a', 'b', 'c'\]") as error:
        rsm.fit(f"y ~ {macro}(a, b, c)", data)
    assert "axial" not in str(error.value)


@pytest.mark.parametrize("options", [{}, {"mixture": list("abc")}])
def test_nothing_lies_beyond_a_pure_component(options):
    data = table().eval("y = 10*a + b + y/50")
    best = rsm.optimize(rsm.fit("y ~ 0 + FO(a, b, c)", data, **options), maximize="y")
    assert best.point.tolist() == pytest.approx([1, 0, 0])
    assert "beyond" not in str(best)


@pytest.mark.parametrize("seed", range(12))
def test_strays_are_found_among_other_columns(seed):
    rng = np.random.default_rng(seed)
    q, total = rng.integers(3, 7), rng.choice([1, 100, 250])
    parts = rng.dirichlet(np.ones(q), 30).round(3) * total
    rows = rng.choice(30, 2, replace=False)
    parts[rows, 0] += [0.1 * total, 9 * total]
    columns = {
        "heat": rng.choice([1.0, 1.5, 2.0], 30),
        **dict(zip("abcdef", parts.T, strict=False)),
    }
    mixture, strays = find_blend(columns | {"y": rng.normal(50, 1, 30)})
    assert mixture.components == tuple("abcdef"[:q])
    assert set(np.flatnonzero(strays)) == set(rows)


@pytest.mark.parametrize(
    "points",
    [
        np.vstack([list(itertools.product([1, 3], repeat=2)), [[2, 2]] * 30]),
        np.vstack([np.eye(8), np.zeros(8)]),
        np.vstack([np.eye(8), np.zeros(8)]) + 1,
        list(itertools.product([100, 101, 102], repeat=3)),
        np.random.default_rng(0).random((12, 9)),
        rsm.designs.definitive_screening(dict.fromkeys("abcdef", (0, 1))).natural,
    ],
    ids=["centre runs", "indicators", "one at a time", "narrow grid", "random", "screening"],
)
def test_other_tables_are_no_mixtures(points):
    assert find_blend(dict(zip("abcdefghi", np.array(points, float).T, strict=False))) is None
