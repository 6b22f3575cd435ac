"""What a consumer may ask of a response, and that no answer can be changed from outside."""

import copy
import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import rsmstats as rsm
from rsmstats.models._interface import predictor_of, response_of
from rsmstats.summary._phrase import REPORT, reason, say
from tests.every_model import KINDS
from tests.notes import codes, only

pytestmark = pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")


def two_level(names):
    runs = pd.DataFrame(itertools.product([-1.0, 1.0], repeat=len(names)), columns=list(names))
    return runs.assign(y=np.random.default_rng(0).normal(0, 0.3, len(runs)))


def test_within_whole_plots_the_subplot_contrasts_can_still_be_tested():
    runs = two_level("abcd").assign(plot=np.arange(16) // 4)
    runs["y"] += 5 * runs.c + 4 * runs.d + 3 * runs.a
    response = response_of(rsm.fit("y ~ a*b + c + d", runs, groups="plot"))
    mixed = np.random.default_rng(1).normal(size=(5, 5)) @ np.eye(6)[1:]
    with pytest.raises(rsm.NotEstimableError) as refusal:
        response.pvalue(mixed)
    assert reason(refusal.value).code == "groups.no_variance"
    expected = smf.ols("y ~ C(plot) + c + d", runs).fit().f_test("c = 0, d = 0").pvalue
    assert len(within := response.testable(mixed)) == 2
    assert response.pvalue(within) == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("formula", "code"), [("y ~ a*b*c", "estimate.saturated"), ("line ~ a + b", "estimate.exact")]
)
def test_a_test_that_cannot_be_made_is_refused_for_its_response(formula, code):
    fit = rsm.fit(formula, two_level("abc").eval("line = 1 + 2 * a"))
    with pytest.raises(rsm.NotEstimableError) as refusal:
        response_of(fit).pvalue(np.eye(len(fit.params))[1:])
    assert (reason(refusal.value).code, reason(refusal.value).subject) == (code, fit.response)


@pytest.mark.parametrize(
    ("name", "bounds", "true"),
    [
        ("plain", [-np.inf, np.inf], {"additive", "is_linear"}),
        ("logarithm", [0, np.inf], {"additive", "is_median", "turned_back"}),
        ("binomial", [0, 1], {"is_proportion"}),
        ("poisson", [0, np.inf], set()),
    ],
)
def test_the_answers_survive_copying(name, bounds, true):
    own = response_of(KINDS[name].fit).in_own_units
    questions = ("additive", "is_linear", "is_median", "is_proportion", "turned_back")
    for each in (own, copy.deepcopy(own), pickle.loads(pickle.dumps(own))):
        assert (each.name, each.scale.bounds.tolist()) == ("y", bounds)
        assert {question for question in questions if getattr(each, question)} == true


def test_a_surface_names_its_family_link_and_errors():
    named = {name: KINDS[name].fit for name in ("plain", "hc3", "binomial")}
    assert {name: (fit.family, fit.link, fit.errors) for name, fit in named.items()} == {
        "plain": ("gaussian", "identity", "constant"),
        "hc3": ("gaussian", "identity", "hc3"),
        "binomial": ("binomial", "logit", "constant"),
    }
    assert [fit.family for fit in KINDS["gamma"].fits.values()] == ["gamma", "gaussian"]


def test_each_fit_names_its_own_test_of_lack_of_fit():
    names = ("plain", "unequal", "crn", "grouped", "poisson", "quasipoisson")
    assert len({response_of(KINDS[name].fit).lack_of_fit_method for name in names}) == len(names)


@pytest.mark.parametrize("name", KINDS)
def test_a_report_gets_the_method_without_python(name):
    fit = KINDS[name].fit._estimator
    assert not set("='") & set(say(fit.option, REPORT) + say(fit.description, REPORT))


def test_fit_load_and_from_statsmodels_give_the_same_cautions(tmp_path):
    runs = KINDS["grouped"].data
    fit = rsm.fit("y ~ a + b", runs)
    adopted = rsm.from_statsmodels(smf.ols("y ~ a + b", runs).fit())
    expected = only(fit, "split_plot.undeclared")
    for other in (adopted, rsm.load(fit.save(tmp_path / "m.json"))):
        assert only(other, expected.code).values == expected.values
        assert codes(other) == codes(fit)


def test_a_loaded_model_warns_as_its_fit_did(tmp_path):
    path = KINDS["unreplicated"].fit.save(tmp_path / "m.json")
    with pytest.warns(rsm.RSMWarning) as caught:
        rsm.load(path)
    assert [each.message.args[0].code for each in caught] == ["groups.no_variance"]


def spoil(value):
    """Overwrite whatever was handed out, as far as it allows."""
    if isinstance(value, pd.Series | pd.DataFrame):
        value.index.name = "spoiled"
        numbers = value.select_dtypes(float) if value.ndim == 2 else value
        value[list(numbers.columns) if value.ndim == 2 else slice(None)] = -7.0
    elif isinstance(value, np.ndarray) and value.flags.writeable and value.dtype.kind == "f":
        value[...] = -7.0
    elif isinstance(value, dict | list):
        value.clear()


ATTRIBUTES = [
    "params",
    "natural_params",
    "bse",
    "pvalues",
    "fittedvalues",
    "resid",
    "data",
    "levels",
]


def handed_out(fit, kind):
    yield from (getattr(fit, name) for name in ATTRIBUTES)
    yield from (fit.cov_params(), fit.coefficients(), fit.predict(kind.peak))
    yield from (fit.intervals(kind.peak), fit.polynomial.linear, fit.polynomial.quadratic)
    yield from (fit.region.bounds, fit.anova(), fit.statistics())
    if "replication" not in kind.options:
        yield fit.diagnostics()


@pytest.mark.parametrize("name", ["weighted", "crn-gls", "poisson", "grouped", "logarithm"])
def test_changing_what_was_handed_out_changes_no_later_answer(name):
    kind = KINDS[name]
    data = kind.data.copy()
    fit = rsm.fit(f"{kind.left} ~ SO(a, b)", data, **kind.options)
    theirs = [fit.results, fit.to_statsmodels()]
    arrays = [value for each in theirs for value in vars(each.model).values()]
    arrays += [value for each in theirs for value in vars(each._results).values()]
    for value in [data, *handed_out(fit, kind), *arrays]:
        spoil(value)
    assert list(map(repr, handed_out(fit, kind))) == list(map(repr, handed_out(kind.fit, kind)))
    assert str(fit) == str(kind.fit)
    assert predictor_of(fit).beta.tolist() == kind.fit.params.tolist()
    for attribute in ("params", "formula", "family", "coding", "region"):
        with pytest.raises(AttributeError):
            setattr(fit, attribute, None)
