"""Whole-number and listed-value factors, and regions with further limits."""

import itertools

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.errors import InfeasibleError, RSMError, RSMWarning
from rsmstats.geometry._region_limits import Plane
from rsmstats.models._experiment._inferred._support import leverage_limit
from tests.optimum.random_problems import indefinite

MESH = [-4.0, -3.1, 0.4, 4.0]
BOX = dict.fromkeys("abc", (-4, 4))


def surfaces(seed):
    rng = np.random.default_rng(seed)
    x = np.array(list(itertools.product([-4.0, 0, 4], repeat=3)))
    y, g = indefinite(3, rng), indefinite(3, rng)
    data = pd.DataFrame(x, columns=list("abc")).assign(y=y(x / 4), g=g(x / 4))
    data[["y", "g"]] += rng.normal(0, 0.02, (len(x), 2))
    return rsm.fit_multi("y + g ~ SO(a, b, c)", data)


def grid(*values):
    return pd.DataFrame(itertools.product(*values), columns=list("abc"))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("free", [True, False])
def test_the_optimum_is_the_best_of_all_permitted_settings(seed, free):
    fits = surfaces(seed)
    points = grid(range(-4, 5), MESH, np.linspace(-4, 4, 201 if free else 9))
    values = fits.predict(points)
    limit = values["g"].quantile(0.3)
    best = rsm.optimize(
        fits,
        maximize="y",
        subject_to=f"g <= {limit}",
        integer=["a"] if free else ["a", "c"],
        discrete={"b": MESH},
        n_starts=6,
    )
    assert best.point["a"] in range(-4, 5)
    assert best.point["b"] in MESH
    assert best.responses["g"] <= limit + 1e-7
    assert best.converged
    assert -1e-9 <= best.value - values["y"][values["g"] <= limit].max() <= (0.03 if free else 1e-9)


def test_rounding_the_free_optimum_would_miss_along_a_ridge():
    data = grid(*[[-400.0, 0, 400]] * 3)
    ridge = data.eval("-50 * (b - 0.3 * a - 0.1) ** 2 - 0.01 * (a - 11.2) ** 2 - c ** 2")
    fit = rsm.fit("y ~ SO(a, b, c)", data.assign(y=ridge))
    best = rsm.optimize(
        fit, maximize="y", integer=["a", "b"], bounds=dict.fromkeys("abc", (-20, 20))
    )
    assert best.point[["a", "b"]].tolist() == [13, 4]


def test_frontiers_and_resamples_keep_to_the_steps():
    fits = surfaces(1)
    table = rsm.pareto(fits, maximize="y", minimize="g", integer="a", n_points=4, n_starts=3).table
    assert (table["a"] == table["a"].round()).all()
    best = rsm.optimize(fits, maximize="y", discrete={"b": MESH}, n_starts=3, n_resamples=20, rng=1)
    assert best._draws["b"].isin(MESH).all()


def test_values_beyond_the_runs_are_left_out_aloud():
    with pytest.warns(RSMWarning, match="leaves out a 9"):
        best = rsm.optimize(surfaces(0), maximize="y", discrete={"a": [1, 9]})
    assert best.point["a"] == 1


@pytest.mark.parametrize(
    ("options", "error", "words"),
    [
        ({"integer": "y"}, RSMError, "numeric factor"),
        ({"integer": "a", "discrete": {"a": [1]}}, RSMError, "twice"),
        ({"discrete": ["a"]}, RSMError, "must map"),
        ({"discrete": {"a": []}}, RSMError, "at least one"),
        ({"discrete": {"a": None}}, RSMError, "at least one"),
        ({"discrete": {"a": ["x"]}}, RSMError, "Each value of 'a'"),
        ({"discrete": {"a": [9]}}, InfeasibleError, "none of its values"),
        ({"integer": "a", "hold": {"a": 0.5}}, InfeasibleError, "held at 0.5"),
        ({"integer": "a", "subject_to": "0.2 <= a <= 0.8"}, InfeasibleError, "permitted values"),
        (
            {"discrete": dict.fromkeys("ab", (-4, 4)), "region": rsm.Region(BOX, radius=1.2)},
            InfeasibleError,
            "No permitted values",
        ),
    ],
)
def test_bad_steps_are_named(options, error, words):
    with pytest.raises(error, match=words):
        rsm.optimize(surfaces(0), maximize="y", n_starts=2, **options)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_keeps_within_every_limit_of_a_region(seed):
    fits, rng = surfaces(seed), np.random.default_rng(seed)
    cigar = rng.normal(size=(40, 1)) + 0.4 * rng.normal(size=(40, 3))
    plane = Plane(fits.coding, np.array([0.6, 0.8, 0]), 0.3, "a plane")
    region = rsm.Region(BOX)._cut_by(leverage_limit(cigar, fits.coding), plane)
    points = grid(*[np.linspace(-4, 4, 41)] * 3)
    best = rsm.optimize(fits, maximize="y", region=region)
    assert region.contains(best.point).all()
    assert best.value >= fits["y"].predict(points[region.contains(points)]).max()
    assert "leverage" in best.active
