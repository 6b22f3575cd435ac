"""A constant that moves zeros off the pole of a transform."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from tests.notes import codes

DATA = pd.DataFrame({"a": np.arange(10.0), "y": [0, 0.1, 0, 0.2, 0.15, 0.4, 0, 0.6, 0.8, 1]})


@pytest.mark.parametrize(
    ("left", "decides"),
    [
        ("np.log(y + 0.00001)", True),
        ("I(1 / (y + 0.001))", True),
        ("np.log(1000 * y + 1)", True),
        ("np.log(y + 0.05)", False),
        ("np.sqrt(y + 0.00001)", False),
    ],
)
def test_a_tiny_constant_draws_a_caution(left, decides):
    assert ("transform.small_constant" in codes(rsm.fit(f"{left} ~ FO(a)", DATA))) == decides


def test_it_reaches_a_mean_and_an_optimum():
    fit = rsm.fit("np.log(y + 0.00001) ~ FO(a)", DATA)
    with pytest.warns(rsm.RSMWarning, match="decides the answer"):
        fit.predict({"a": 9}, scale="mean")
    assert "transform.small_constant" in codes(rsm.optimize(fit, maximize="y"))
