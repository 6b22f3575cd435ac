import itertools
import json

import numpy as np
import pytest

from rsmstats.errors import InfeasibleError, RSMError
from rsmstats.geometry._mixtures._simplex import Simplex


def as_set(points):
    return sorted(map(tuple, np.round(np.asarray(points, dtype=float), 7) + 0.0))


def test_vertices_agree_with_r(reference_dir):
    cases = json.loads((reference_dir / "mixture" / "expected.json").read_text("utf-8"))
    found = {name: Simplex(case["bounds"], case["total"]).vertices for name, case in cases.items()}
    for name, case in cases.items():
        assert as_set(found[name]) == as_set(case["vertices"]), name
    assert (len(found), len(found["screening"])) == (12, 182)


def brute_force(low, high, weights, limits):
    """Solve every choice of q - 1 walls; return the feasible solutions and the walls."""
    q = len(low)
    normals = np.vstack([-np.eye(q), np.eye(q), weights])
    bounds = np.concatenate([-low, high, limits])
    found = set()
    for walls in map(list, itertools.combinations(range(len(bounds)), q - 1)):
        system = np.vstack([normals[walls], np.ones(q)])
        if abs(np.linalg.det(system)) > 1e-9:
            point = np.linalg.solve(system, np.append(bounds[walls], 1))
            if (normals @ point <= bounds + 1e-9).all():
                found.add(tuple(point.round(10) + 0.0))
    return np.array(sorted(found)), normals, bounds


@pytest.mark.parametrize("seed", range(40))
def test_vertices_bounds_and_faces_match_brute_force(seed):
    # Round numbers make many walls meet in one vertex, which is the hard case.
    rng = np.random.default_rng(seed)
    q = rng.integers(3, 6)
    low = rng.integers(0, 2, q) / 10
    high = low + rng.integers(0 if q == 5 else 3, 7, q) / 10
    weights = rng.integers(1, 4, (seed % 3, q))
    limits = weights.mean(axis=1).round(1)
    names = list("abcde"[:q])
    texts = [
        " + ".join(f"{w}*{n}" for w, n in zip(row, names, strict=True)) + f" <= {limit}"
        for row, limit in zip(weights, limits, strict=True)
    ]
    bounds = dict(zip(names, zip(low, high, strict=True), strict=True))
    expected, normals, ends = brute_force(low, high, weights, limits)
    if len(expected) < 2:
        with pytest.raises(InfeasibleError):
            Simplex(bounds, 1, texts)
        return
    region = Simplex(bounds, 1, texts)
    assert as_set(region.vertices) == as_set(expected)
    assert region.low == pytest.approx(expected.min(axis=0), abs=1e-9)
    assert region.high == pytest.approx(expected.max(axis=0), abs=1e-9)
    faces = [region.centroids(d) for d in range(region.dimension + 1)]
    assert sum((-1) ** d * len(points) for d, points in enumerate(faces)) == 1  # Euler
    for d, points in enumerate(faces):
        assert region.contains(points).all()
        for point in points:
            on = normals[np.abs(normals @ point - ends) < 1e-8]
            assert np.linalg.matrix_rank(np.vstack([on, np.ones(q)])) == q - d


def test_the_flare_region_has_its_published_vertices_and_faces():
    # McLean and Anderson (1966): eight vertices, six faces, and this centroid.
    flare = Simplex({"a": (40, 60), "b": (10, 50), "c": (10, 50), "d": (3, 8)}, 100)
    assert [len(flare.centroids(d)) for d in range(5)] == [8, 12, 6, 1, 0]
    assert flare.centroid == pytest.approx([50, 22.25, 22.25, 5.5])
    assert flare.high.tolist() == [60, 47, 47, 8]
    shares = flare.to_pseudo(flare.vertices)
    assert shares.sum(axis=1) == pytest.approx(1)
    assert flare.low + shares * flare.span == pytest.approx(flare.vertices)
    assert not flare.contains(np.array([[50, 22, 22, 5], [39, 28, 28, 5]])).any()


def test_an_equality_or_a_fixed_component_lowers_the_dimension():
    assert as_set(Simplex(list("abc"), 3, "a == 2*b").vertices) == [(0, 0, 3), (2, 1, 0)]
    fixed = Simplex({"a": (0.2, 0.2), "b": None, "c": (None, 0.5)})
    assert (as_set(fixed.vertices), fixed.dimension) == ([(0.2, 0.3, 0.5), (0.2, 0.8, 0)], 1)


def test_many_components():
    def equal(q, high):
        return Simplex({f"x{j}": (0, high) for j in range(q)})

    assert len(equal(12, 2 / 11).vertices) == 12 * 462
    assert len(equal(12, 1 / 6).vertices) == 924
    assert len(equal(40, 0.0252).vertices) == 40
    with pytest.raises(RSMError, match="too many vertices"):
        equal(30, 0.07).centroid  # noqa: B018
    with pytest.raises(RSMError, match="too many edges"):
        equal(12, 2 / 11).centroids(1)


@pytest.mark.parametrize(
    ("mixture", "limits", "message"),
    [
        ({"a": (0.6, 1), "b": (0.5, 1)}, (), "lower bounds add up to 1.1"),
        ({"a": (0, 0.4), "b": (0, 0.5)}, (), "upper bounds add up to 0.9"),
        ({"a": (0.5, 1), "b": (0.5, 1)}, (), "only one blend, a 0.5 and b 0.5"),
        ({"a": (-0.1, 1), "b": None}, (), "cannot be negative.*'a'"),
        ({"a": (30, 60), "b": (40, 70)}, (), "total=100"),
        (list("abc"), ["c <= 0.9", "a >= 0.7", "b >= 0.4"], "meets 'a >= 0.7' and 'b >= 0.4'"),
        (["a"], (), "two or more"),
        (["a", "a"], (), "twice"),
    ],
)
def test_errors_name_the_cause(mixture, limits, message):
    with pytest.raises(RSMError, match=message):
        Simplex(mixture, None, limits)
