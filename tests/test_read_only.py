"""Editing what a result hands out changes neither the result nor what is found from it."""

import contextlib
import inspect

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats._base._read_only import ReadOnly

FORMULA = "yield + viscosity ~ SO(time, temp)"


def spoil(value, depth=0):
    """Overwrite everything that can be reached from a value by public names."""
    with contextlib.suppress(TypeError, ValueError, AttributeError):
        if isinstance(value, pd.DataFrame | pd.Series):
            value.index.names = ["spoilt"] * value.index.nlevels
            value.iloc[:] = value.iloc[::-1].to_numpy() * 2
        elif isinstance(value, np.ndarray):
            value[...] = 0
        elif isinstance(value, dict | list):
            for each in list(value.values() if isinstance(value, dict) else value):
                spoil(each, depth)
            value.clear()
    if depth < 2 and isinstance(value, ReadOnly | rsm.Summary):
        for _, part in handed_out(value):
            spoil(part, depth + 1)


def handed_out(result):
    """Yield each public attribute, and what each method without arguments returns."""
    for name in dir(result):
        if name[0] != "_" and name not in ("results", "to_statsmodels") and name[:3] != "as_":
            with contextlib.suppress(rsm.RSMError):
                value = getattr(result, name)
                if not inspect.ismethod(value):
                    yield name, value
                elif all(
                    p.default is not p.empty for p in inspect.signature(value).parameters.values()
                ):
                    yield name, value()


def state(result):
    shown = (pd.DataFrame, pd.Series, np.ndarray, dict, list, rsm.Summary, rsm.Region)
    return {name: repr(value) for name, value in handed_out(result) if isinstance(value, shown)}


def fits():
    return rsm.fit_multi(FORMULA, rsm.load_example("chemical_process"))


RESULTS = {
    "fit": lambda: fits()["yield"],
    "fits": fits,
    "optimum": lambda: rsm.optimize(fits(), maximize="yield", subject_to="viscosity <= 68"),
    "space": lambda: rsm.design_space(fits(), subject_to="yield >= 78"),
    "frontier": lambda: rsm.pareto(fits(), maximize="yield", minimize="viscosity", n_points=3),
    "kkt": lambda: rsm.kkt_test(fits(), {"time": 85, "temp": 175}, maximize="yield"),
    "bootstrap": lambda: rsm.bootstrap(fits()["yield"], n_resamples=50, rng=1),
    "evaluation": lambda: rsm.designs.central_composite(2).evaluate(),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_result_stays_as_it_was(kind):
    result = RESULTS[kind]()
    before = state(result)
    assert len(before) > 1
    spoil(result)
    assert state(result) == before


def test_later_optima_do_not_move():
    fit = fits()["yield"]
    before = rsm.optimize(fit, maximize="yield").point
    fit.region.bounds["time"] = (80, 84)
    spoil(fit)
    pd.testing.assert_series_equal(rsm.optimize(fit, maximize="yield").point, before)


def test_an_edited_copy_can_be_passed_on():
    fit = fits()["yield"]
    bounds = fit.region.bounds
    bounds["time"] = (80, 84)
    assert rsm.optimize(fit, maximize="yield", bounds=bounds).point["time"] == pytest.approx(84)


@pytest.mark.parametrize("name", ["region", "coding", "params", "factors"])
def test_attributes_cannot_be_rebound(name):
    with pytest.raises(AttributeError):
        setattr(fits()["yield"], name, None)


def test_the_analysts_own_attributes_are_ordinary():
    fit = fits()["yield"]
    fit.tags, fit.label = [], "first"
    fit.tags.append("pilot")
    fit.label = "second"
    assert (fit.tags, fit.label) == (["pilot"], "second")


def test_a_subclass_keeps_its_own_state():
    class Counted(rsm.search.Study):
        def __init__(self, *args, **options):
            super().__init__(*args, **options)
            self.asked, self.sizes = 0, []

        def ask(self):
            self.asked += 1
            self.sizes.append(len(sheet := super().ask()))
            return sheet

    study = Counted({"a": 0}, bounds={"a": (-5, 5)}, minimize="y", budget=20, rng=1)
    sheet = study.ask()
    assert (study.asked, study.sizes) == (1, [len(sheet)])
