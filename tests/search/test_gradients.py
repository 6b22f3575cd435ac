import pickle

import numpy as np
import pytest

from rsmstats.errors import RSMError
from rsmstats.search import SPSA, KieferWolfowitz, estimate_gradient, minimize
from tests.notes import codes, only
from tests.search.toys import bowl, exact_bowl

SLOPES = np.array([2.0, -3.0, 0.0])
SCHEMES = ["central", "forward", "simultaneous"]


def plane(x, rng):
    return SLOPES @ x + rng.normal()


def test_central_is_exact_on_a_quadratic_and_forward_is_off_by_the_step():
    options = {"step": [0.5, 0.25], "replications": 1}
    central = estimate_gradient(exact_bowl, {"a": 3, "b": 0}, **options)
    forward = estimate_gradient(exact_bowl, [3, 0], method="forward", **options)
    assert (central.gradient.to_dict(), central.nfev) == ({"a": 4, "b": -2}, 4)
    assert (forward.gradient.tolist(), forward.nfev) == ([4.5, -1.75], 3)
    assert codes(pickle.loads(pickle.dumps(central))) == [
        "gradient.cannot_tell",
        "gradient.no_replicates",
    ]


@pytest.mark.parametrize(
    ("method", "variances"),
    [("central", [2, 2, 2]), ("forward", [8, 8, 8]), ("simultaneous", [11, 6, 15])],
)
def test_estimates_are_unbiased_with_the_variance_of_theory(method, variances):
    count = 1500
    estimate = estimate_gradient(
        plane, [1, 2, 3], step=0.5, method=method, replications=count, rng=1
    )
    table = estimate.table
    assert (abs(table["value"] - SLOPES) < 3.5 * table["se"]).all()
    assert table["se"].to_numpy() ** 2 * count == pytest.approx(variances, rel=0.12)
    assert np.diag(estimate.cov) == pytest.approx(table["se"] ** 2)
    assert only(estimate, "gradient.slopes").values == {"rising": ("x1",), "falling": ("x2",)}


@pytest.mark.parametrize("method", SCHEMES)
def test_differences_stay_within_bounds_and_cancel_common_noise(method):
    count = 2000 if method == "simultaneous" else 2
    options = {"method": method, "replications": count, "crn": True, "rng": 1}
    estimate = estimate_gradient(plane, [0, 1, 0.9], step=0.3, bounds=[(0, 1)] * 3, **options)
    assert estimate.history[["x1", "x2", "x3"]].stack().between(0, 1).all()
    assert estimate.gradient.to_numpy() == pytest.approx(SLOPES, abs=0.25 if count > 2 else 1e-9)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"step": 0}, "step must"),
        ({"step": 1e-30}, "too small"),
        ({"method": "backward"}, "method must"),
        ({"bounds": [(2, 3)]}, "at puts 'x1'"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(RSMError, match=words):
        estimate_gradient(bowl, [1], **{"step": 1} | options)


@pytest.mark.parametrize("cls", [KieferWolfowitz, SPSA])
def test_a_given_gain_follows_the_textbook_recursion(cls):
    method = cls(gain=0.3, delay=2, gain_decay=0.8, step=1)
    path = minimize(exact_bowl, [5], budget=10, final_replications=0, method=method, rng=1).path
    factors = [1 - 2 * 0.3 / (n + 2) ** 0.8 for n in range(1, 6)]
    assert path["x1"].to_numpy() == pytest.approx(1 + 4 * np.cumprod([1, *factors]))


@pytest.mark.parametrize(
    "method", [KieferWolfowitz(), KieferWolfowitz(differences="forward"), SPSA(replications=2)]
)
def test_the_automatic_gain_converges_whatever_the_units(method):
    units, options = np.array([1024, 2.0**-20, 1]), {"budget": 1500, "method": method, "rng": 1}
    plain = minimize(bowl, [4, -3, 5], **options)
    scaled = minimize(lambda x, rng: 2**30 * bowl(x / units, rng), units * [4, -3, 5], **options)
    assert plain.x == pytest.approx([1, 1, 1], abs=0.25)
    assert scaled.x / units == pytest.approx(plain.x)


def test_divergence_is_reported():
    result = minimize(bowl, [5], budget=500, method=SPSA(gain=1e4), rng=1)
    assert "search.diverged" in codes(result)


@pytest.mark.parametrize(
    "options", [{"gain": 0}, {"delay": -1}, {"gain_decay": 2}, {"differences": "simultaneous"}]
)
def test_bad_method_options(options):
    with pytest.raises(RSMError, match=next(iter(options))):
        KieferWolfowitz(**options)
