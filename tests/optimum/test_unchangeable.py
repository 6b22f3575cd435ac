"""Editing what a result hands out changes neither it nor its fit."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.search import estimate_gradient, grsm_step, minimize, sequential_bifurcation

CENTRE = {"time": 85, "temp": 175}


def bowl(x, rng):
    return (x[0] - 1) ** 2 + 3 * x[1] + rng.normal(0, 0.1)


RESULTS = {
    "optimum": lambda fits: rsm.optimize(fits, maximize="yield", subject_to="viscosity <= 65"),
    "frontier": lambda fits: rsm.pareto(fits, maximize="yield", minimize="viscosity", n_points=3),
    "confirmation": lambda fits: rsm.optimize(fits, maximize="yield").confirm({"yield": [80]}),
    "design space": lambda fits: rsm.design_space(fits, subject_to="yield >= 79"),
    "region": lambda fits: rsm.optimum_region(fits, "yield"),
    "cone": lambda fits: rsm.direction_cone(fits, "yield"),
    "bootstrap": lambda fits: rsm.bootstrap(fits, n_resamples=50, rng=0),
    "kkt": lambda fits: rsm.kkt_test(fits, CENTRE, maximize="yield", subject_to="time <= 85"),
    "robust": lambda fits: rsm.RobustModel(fits["yield"], noise="temp"),
    "dual": lambda _: rsm.DualResponse("y ~ FO(x1, x2)", rsm.load_example("printing_ink")),
    "step": lambda fits: grsm_step(fits, CENTRE, maximize="yield", subject_to="time <= 90"),
    "search": lambda _: minimize(bowl, [0, 0], bounds=[(-2, 2)] * 2, budget=20, rng=0),
    "gradient": lambda _: estimate_gradient(bowl, [0, 0], step=0.1, rng=0),
    "screening": lambda _: sequential_bifurcation(bowl, [(0, 1)] * 2, threshold=0.5, rng=0),
    "design": lambda _: rsm.designs.central_composite(2),
    "evaluation": lambda _: rsm.designs.central_composite(2).evaluate(),
    "problem": lambda _: rsm.problems.five_item_inventory(),
}


def containers(result):
    names = [name for name in dir(result) if not name.startswith("_")]
    values = {name: getattr(result, name) for name in names}
    kinds = pd.Series | pd.DataFrame | np.ndarray | dict | list
    return {name: value for name, value in values.items() if isinstance(value, kinds)}


def spoil(value):
    if isinstance(value, dict | list):
        value.clear()
    elif isinstance(value, np.ndarray):
        value[...] = 0
    elif len(value):
        value.iloc[:1] = value.iloc[-1:].to_numpy()
        value.index = [f"spoilt {j}" for j in range(len(value))]


@pytest.mark.parametrize("name", RESULTS)
def test_editing_what_a_result_hands_out_changes_nothing(name):
    fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", rsm.load_example("chemical_process"))
    result = RESULTS[name](fits)
    before = repr(result), repr(containers(result)), repr(fits.predict(CENTRE))
    handed_out = [*containers(result).values(), *(t.frame for t in result.summary().tables)]
    assert handed_out
    for value in handed_out:
        spoil(value)
    assert (repr(result), repr(containers(result)), repr(fits.predict(CENTRE))) == before
