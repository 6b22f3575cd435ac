"""An optimum is supported only by a test that was made."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rsmstats as rsm
from rsmstats.errors import RSMWarning
from rsmstats.optimum._choice._effects import _by_lenth
from tests.notes import codes, only


def factorial(names, seed=0):
    runs = pd.DataFrame(itertools.product([-1.0, 1.0], repeat=len(names)), columns=list(names))
    return runs.assign(noise=np.random.default_rng(seed).normal(size=len(runs)))


def best(fit, **options):
    return rsm.optimize(fit, maximize="y", n_starts=1, **options)


def split_plot(response):
    runs = factorial("abcd").assign(plot=np.repeat(list("pqrs"), 4))
    runs["y"] = runs.eval(response)
    with pytest.warns(RSMWarning, match="uses up every difference"):
        return rsm.fit("y ~ a*b + c + d", runs, groups="plot"), runs


def test_plain_subplot_effects_support_a_split_plot_without_whole_plot_error():
    fit, runs = split_plot("5*c + 4*d + 3*a + noise")
    found = best(fit)
    assert found.supported
    assert codes(found)[0] == "optimum.best"
    untested = only(found, "optimum.whole_plots_untested").values
    assert untested["factors"] == ("a", "b")
    within = smf.ols("y ~ plot + c + d", runs).fit().f_test("c = 0, d = 0")
    assert untested["pvalue"] == pytest.approx(float(within.pvalue), rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("response", "hold"), [("30*a + noise", None), ("5*c + 3*a + noise", {"c": 1, "d": 1})]
)
def test_whole_plot_effects_without_error_cannot_decide(response, hold):
    found = best(split_plot(response)[0], hold=hold)
    assert not found.supported
    assert codes(found)[0] == "optimum.cannot_tell"
    assert codes(only(found, "optimum.unverified").covers) == ["groups.no_variance"]


def test_a_saturated_fit_of_noise_cannot_tell():
    found = best(rsm.fit("y ~ a*b*c", factorial("abc").eval("y = noise")))
    page = found.summary()
    assert not found.supported
    assert page.findings[0].code == "optimum.cannot_tell"
    assert [(each.code, each.severity) for each in page.cautions] == [
        ("optimum.unverified", "critical")
    ]


def test_lenth_supports_a_plain_effect_unless_it_is_held():
    fit = rsm.fit("y ~ a*b*c*d", factorial("abcd").eval("y = 4*a + noise"))
    assert best(fit).supported
    assert only(best(fit), "optimum.by_lenth").values["pvalue"] < 0.01
    assert not best(fit, hold={"a": 0}).supported


def test_lenth_supports_pure_noise_less_often_than_its_level():
    names = [f"y{j}" for j in range(200)]
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(8, len(names))), columns=names)
    fits = rsm.fit_multi(f"{' + '.join(names)} ~ a*b*c", factorial("abc").join(noise))
    pvalues = np.array([_by_lenth(fit, np.eye(8)[1:]).pvalue for fit in fits.values()])
    assert np.mean(pvalues < 0.05) <= 0.05
    assert np.mean(pvalues < 0.5) > 0.05


def test_a_saturated_quadratic_cannot_tell_however_it_curves():
    found = best(rsm.fit("y ~ SO(a)", {"a": [-1, 0, 1], "y": [1.0, 90.0, 2.0]}))
    assert not found.supported
    assert not only(found, "optimum.cannot_tell").values["lenth"]


def test_an_exact_fit_with_runs_to_spare_needs_no_test():
    fit = rsm.fit("y ~ FO(a, b, c)", factorial("abc").eval("y = 10 + 2*a"))
    assert best(fit).supported
    assert not best(fit, hold={"a": 1}).supported


def test_an_untestable_response_lends_no_support_to_a_flat_one():
    runs = factorial("abc").eval("y = noise").assign(z=factorial("abc", 3)["noise"])
    fits = rsm.fit_multi(["y ~ FO(a, b, c)", "z ~ a*b*c"], runs)
    found = rsm.optimize(fits, maximize="y + z", n_starts=1)
    assert not found.supported
    assert only(found, "optimum.cannot_tell").values["responses"] == ("z",)
    assert only(found, "optimum.unsupported").subject == "y"
    front = rsm.pareto(fits, maximize=["y", "z"], n_points=2, n_starts=1)
    assert codes(front)[0] == "optimum.cannot_tell"
