import json

import numpy as np
import pytest

from rsmstats import Coding, Region
from rsmstats.geometry._region_limits import EDGE, Plane
from rsmstats.models._experiment._inferred._support import leverage_limit

OWN = Coding({"a": (0, 4), "b": (10, 30)})
# The caller has other units, another order, and a factor of which the region knows nothing.
OUTER = Coding({"c": (0, 1), "b": (0, 50), "a": (1, 2)})
RUNS = np.array([(a, 10 + 5 * b) for a in range(5) for b in range(5 - a)], dtype=float)
REGION = Region(dict(OWN), radius=1.3)._cut_by(
    leverage_limit(RUNS, OWN), Plane(OWN, np.array([0.6, -0.8]), 0.9, "a plane")
)
LIMITS = REGION._limits(OUTER)
POINTS = OUTER._encode(np.random.default_rng(0).uniform([0, 10, 0], [1, 30, 4], (200, 3)))


def test_gradients_are_those_of_the_excess():
    steps = 1e-6 * np.eye(3)
    slopes = [(LIMITS.excess(POINTS + h) - LIMITS.excess(POINTS - h)) / 2e-6 for h in steps]
    assert LIMITS.gradients(POINTS) == pytest.approx(np.stack(slopes, axis=-1), abs=1e-6)


def test_points_are_pulled_to_the_edge_and_those_inside_stay():
    inner = LIMITS.inner_point(POINTS.min(axis=0), POINTS.max(axis=0))
    pulled, inside = LIMITS.pulled_in(POINTS, inner), LIMITS.worst(POINTS) <= 0
    assert 20 < inside.sum() < 180
    assert (pulled[inside] == POINTS[inside]).all()
    assert LIMITS.worst(pulled[~inside]) == pytest.approx(0, abs=EDGE)
    assert REGION.contains(OUTER.decode(pulled)).all()


def test_a_box_that_misses_the_region_has_no_inner_point():
    low, high = OUTER._encode(np.array([[0, 27, 3.5], [1, 30, 3.5]]))
    point = LIMITS.inner_point(low, high)
    assert LIMITS.worst(point) > EDGE
    assert "leverage is" in LIMITS.breaches(point)[0]


def test_the_plain_form_describes_the_same_cuts():
    ball, leverage, plane = cuts = json.loads(json.dumps(LIMITS.plain()))
    z = [POINTS @ cut["matrix"] + cut["offset"] for cut in cuts]
    monomials = np.prod(z[1][:, None] ** leverage["exponents"], axis=-1)
    inside = [
        (z[0] ** 2).sum(axis=1) <= ball["radius"] ** 2,
        ((monomials @ leverage["root"]) ** 2).sum(axis=1) <= leverage["most"],
        z[2] @ plane["normal"] <= plane["bound"],
    ]
    assert [cut["kind"] for cut in cuts] == ["ball", "leverage", "plane"]
    assert (np.transpose(inside) == (LIMITS.excess(POINTS) <= 0)).all()
