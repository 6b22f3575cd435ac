"""The caller's functions and constants in formulas."""

import copy
import pickle
import types

import numpy as np
import pytest
from scipy import special

import rsmstats as rsm

from .simulated import table

DATA, KNOT = table(40), 2.0


def hinge(x):
    return np.maximum(x - KNOT, 0)


def assert_as(fit, terms):
    expected = rsm.fit(f"y ~ {terms}", DATA)
    assert fit.predict(DATA).to_numpy() == pytest.approx(expected.fittedvalues.to_numpy())


def test_the_order_in_which_names_are_found():
    a, K, A, B, time = 5.0, 2, 7.0, 9.0, types  # noqa: F841
    assert_as(rsm.fit("y ~ I(a**K)", DATA), "a^2")  # the column a, but not the column k
    assert_as(rsm.fit("y ~ A + FO(B) + np.log(B)", DATA), "a + b + np.log(b)")
    assert rsm.fit("y ~ I(time*b)", DATA.rename(columns={"a": "Time"})).factors == ("Time", "b")
    C = center = print  # noqa: F841
    assert_as(rsm.fit("y ~ C(k) + center(a)", DATA), "C(k) + a")


def test_a_callers_variable_is_no_column():
    extra = DATA.c.to_numpy()  # noqa: F841
    with pytest.raises(rsm.RSMError, match="no column 'extra'"):
        rsm.fit("y ~ a + extra", DATA)
    with pytest.raises(rsm.RSMError, match="one value for each run"):
        rsm.fit("y ~ I(a*extra)", DATA)


def test_later_changes_do_no_harm(monkeypatch):
    limits, shift = [2, 4], 1.0

    def moved(x):
        return np.log(x + shift)

    fit = rsm.fit("y ~ hinge(a) + np.clip(b, limits[0], limits[1]) + moved(c)", DATA)
    limits[0], shift = 3, 9.0
    monkeypatch.setitem(globals(), "KNOT", 4.0)
    for each in (fit, copy.deepcopy(fit)):
        assert_as(each, "np.maximum(a - 2, 0) + b.clip(2, 4) + np.log(c + 1)")


def test_constants_are_saved_by_value(tmp_path):
    from numpy import log1p  # noqa: F401

    knots, order, top = np.array([2.0, 3.0]), ("west", "east", "North"), np.inf
    settings, scores = types.SimpleNamespace(power=1.5), {1: 0, 2: 1, 3: 5}
    fit = rsm.fit(
        "I(y**settings.power) ~ bs(a, knots=knots) + C(g, levels=order) + b.clip(2, top)"
        " + k.map(scores) + log1p(c) + pd.cut(n, [0, 10, 30]) + C(q, Treatment(10))",
        DATA,
    )
    path = fit.save(tmp_path / "m.json")
    del knots, order, top, settings, scores
    assert rsm.load(path).params.to_dict() == pytest.approx(fit.params.to_dict())


def test_a_loaded_file_cannot_reach_the_callers_functions(tmp_path):
    path = rsm.fit("y ~ np.log(a)", DATA).save(tmp_path / "m.json")
    path.write_text(path.read_text("utf-8").replace("np.log", "hinge"), "utf-8")
    with pytest.raises(rsm.RSMError, match="no function 'hinge'"):
        rsm.load(path)


def test_a_function_is_pickled_but_not_saved(tmp_path):
    fit = rsm.fit("y ~ hinge(a) + special.expit(b)", DATA)
    assert fit.results.model.exog[:, 2] == pytest.approx(special.expit(DATA.b.to_numpy()))
    with pytest.raises(rsm.RSMError, match="needs your own 'hinge'"):
        fit.save(tmp_path / "m.json")
    assert not list(tmp_path.iterdir())
    assert pickle.loads(pickle.dumps(fit)).params.to_dict() == pytest.approx(fit.params.to_dict())
