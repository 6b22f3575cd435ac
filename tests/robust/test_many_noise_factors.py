"""Moments of a transformed response over many normal noise factors."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from tests.notes import codes


def fitted(count, bend=0.0):
    rng, names = np.random.default_rng(count), [f"z{j}" for j in range(count)]
    data = pd.DataFrame(rng.uniform(-1, 1, (80, count + 1)), columns=["a", *names])
    linear = data[names].sum(axis=1) / np.sqrt(count) + data.a * (1 + data.z0 / 2)
    data["y"] = np.exp(linear + bend * data.z1 * data.z2 + rng.normal(0, 1e-6, len(data)))
    fit = rsm.fit(f"np.log(y) ~ FO(a, {', '.join(names)}) + a:z0 + z1:z2", data)
    return fit, {"noise_mean": dict.fromkeys(names, 0), "noise_cov": np.eye(count)}


@pytest.mark.parametrize(("count", "control_sd"), [(3, {"a": 1e-6}), (4, None), (7, None)])
def test_the_moments_are_lognormal(count, control_sd):
    fit, noise = fitted(count)
    model, a = rsm.RobustModel(fit, control_sd=control_sd, scale="response", **noise), [-1, 0, 0.7]
    spread = (count - 1) / count + (count**-0.5 + np.array(a) / 2) ** 2
    mean = np.exp(a + spread / 2)
    expected = np.column_stack([mean, mean**2 * np.expm1(spread)])
    np.testing.assert_allclose(model.predict({"a": a})[["mean", "variance"]], expected, rtol=1e-4)


def test_a_product_of_noise_factors_is_allowed_for():
    fit, noise = fitted(6, bend=0.15)
    slope, bend = np.full(6, 6**-0.5), np.zeros((6, 6))
    bend[1, 2] = bend[2, 1] = 0.15

    def moment(n):
        precision = np.eye(6) - n * bend
        shift = n**2 * slope @ np.linalg.solve(precision, slope) / 2
        return np.exp(shift) / np.sqrt(np.linalg.det(precision))

    found = rsm.RobustModel(fit, scale="response", **noise).predict({"a": 0}).iloc[0]
    assert found["variance"] == pytest.approx(moment(2) - moment(1) ** 2, rel=0.02)


def test_many_replicates_still_draw_a_caution_on_the_least_spread():
    data = pd.DataFrame({"a": np.repeat([-1.0, -0.5, 0, 0.5, 1], 12)})
    dual = rsm.DualResponse("y ~ SO(a)", data.assign(y=np.random.default_rng(0).normal(size=60)))
    assert "dual.least_spread" in codes(rsm.optimize(dual, minimize="sd"))
