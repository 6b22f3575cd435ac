"""Working a block of rows at a time changes no result."""

import numpy as np
import pandas as pd

import rsmstats as rsm
from rsmstats._base import _blocks
from rsmstats.models._analyses._summary._records import order_tests


def results():
    rng = np.random.default_rng(5)
    data = pd.DataFrame(rng.normal(size=(157, 3)), columns=["a", "b", "y"])
    fit = rsm.fit("y ~ SO(a, b)", data.assign(y=data.y + 0.2 * data.a))
    best = rsm.optimize(fit, maximize="y", n_starts=2)
    (test,) = best._support.tests.values()
    return [*order_tests(fit._estimator), test.pvalue, best.best_run.name]


def test_small_blocks_give_what_one_does(monkeypatch):
    whole = results()
    monkeypatch.setattr(_blocks, "_CELLS", 50)
    assert len(_blocks.row_blocks(157, 6)) == 20
    np.testing.assert_allclose(results(), whole, rtol=1e-9)
