"""New points are read as the fit read its runs."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.errors import DataWarning, RSMError


@pytest.fixture(autouse=True)
def quiet():
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        yield


@pytest.mark.parametrize("cells", [["-", "+"], ["5 mg", "7 mg"], ["1,5", "2,5"]])
def test_a_fit_predicts_at_its_own_table(cells):
    table = pd.DataFrame({"x": cells * 2, "y": [1, 5, 3, 7]})
    fit = rsm.fit("y ~ FO(x)", table)
    np.testing.assert_allclose(fit.predict(table), [2, 6, 2, 6])
    np.testing.assert_allclose(fit.predict({"X": cells[0]}), [2])
    np.testing.assert_allclose(fit.intervals(table).iloc[:, 0], [2, 6, 2, 6])
    assert table["x"].tolist() == cells * 2


def test_levels_that_differ_by_case_keep_their_own_predictions(tmp_path):
    y = np.array([10, 11, 13, 20, 22, 23, 30, 31, 35])
    table = pd.DataFrame({"metal": np.repeat(["Co", "CO", "Ni"], 3), "t": [1, 2, 3] * 3, "y": y})
    fit = rsm.fit("y ~ FO(t) + C(metal)", table)
    fit.save(tmp_path / "model.json")
    for model in (fit, rsm.load(tmp_path / "model.json")):
        predicted = model.predict({"metal": ["Co", "CO", "ni"], "t": [2, 2, 2]})
        np.testing.assert_allclose(predicted, y.reshape(3, 3).mean(axis=1))
    with pytest.raises(RSMError, match="no level 'co'"):
        fit.predict({"metal": "co", "t": 2})
