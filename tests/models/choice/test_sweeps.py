"""A search by sweeps chooses what a search by refits does."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.models._choice import _steps, _stepwise

FORMULAS = ["SO(a, b, c, d)", "SO(a, b, c)*k + z", "a + b + a:k + c:m + k:m", "0 + k + SO(a, b)"]


def table(seed, rows):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(-1, 1, (rows, 4)), columns=list("abcd"))
    data = data.assign(k=np.resize(list("pqr"), rows), m=np.resize(list("uuvv"), rows))
    data = data.assign(z=rng.normal(1e4, 1, rows), w=rng.uniform(1, 3, rows))
    mean = 1e3 + data.a - data.b**2 + data.a * (data.k == "q") + 0.3 * data.c
    return data.assign(y=mean + rng.normal(0, 0.3, rows))


def choices(formula, data, weights):
    options = {"weights": weights, "covariates": ["z"] if "z" in formula else []}
    fits = [rsm.fit(f"y ~ {formula}", data, select=by, **options) for by in ("aicc", "bic")]
    if len(data) > 40:
        fits.append(rsm.fit(f"y ~ {formula}", data, **options).reduce())
    return [(fit.formula, fit._record.dropped) for fit in fits]


@pytest.mark.parametrize("rows", [14, 45])
@pytest.mark.parametrize("formula", FORMULAS)
def test_the_same_terms_go_in_the_same_order(formula, rows, monkeypatch):
    data, weights = table(len(formula), rows), "w" if len(formula) % 2 else None
    swept = choices(formula, data, weights)
    monkeypatch.setattr(_steps, "_TRUSTED", 2.0)
    assert swept == choices(formula, data, weights)


def test_only_the_chosen_model_is_built(monkeypatch):
    built, spec_on = [], _stepwise.spec_on
    monkeypatch.setattr(_stepwise, "spec_on", lambda *given: built.append(1) or spec_on(*given))
    fit = rsm.fit("y ~ SO(a, b, c, d)*k", table(0, 40), select="bic")
    assert {"a", "b^2"} <= set(fit.params.index)
    assert len(built) == 2


def test_a_nearly_exact_fit_is_searched_by_refits():
    data = table(1, 45)
    data["y"] = data.a + data.b**2 + np.random.default_rng(0).normal(0, 1e-9, 45)
    fit = rsm.fit("y ~ SO(a, b, c)", data).reduce(alpha=1e-4)
    assert list(fit.params.index) == ["Intercept", "a", "b", "b^2"]
