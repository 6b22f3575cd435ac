import numpy as np
import pandas as pd
import pytest

from rsmstats.models import fit_multi
from rsmstats.stats import LargestRoot
from tests.inference.experiments import SQUARE, largest_roots


def test_roys_test_keeps_its_level():
    y = np.random.default_rng(0).normal(size=(4000, 2, 5, 3)) @ [[1, 2, 0], [0, 1, 1], [0, 0, 9]]
    roots = largest_roots(SQUARE, y)
    runs = pd.DataFrame(np.hstack([np.tile(SQUARE, (2, 1)), y[0].reshape(10, 3)]))
    test = fit_multi("u + v + w ~ FO(a, b)", runs.set_axis(list("abuvw"), axis=1)).lack_of_fit()
    assert test.statistic == pytest.approx(roots[0])
    assert test.pvalue == pytest.approx(LargestRoot(3, 2, 5).sf(roots[0]))
    assert np.mean(roots > test.critical_value) == pytest.approx(0.05, abs=0.01)
