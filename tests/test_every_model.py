"""Every kind of model through every consumer: each pair works, or is refused by name.

Where a consumer gives numbers, they are held against the hill from which the runs were simulated.
"""

import json
import pickle
import re
import warnings
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats import plots
from rsmstats.plots._canvas import OFFSCREEN
from rsmstats.reporting import _document
from tests.every_model import KINDS, hill
from tests.notes import codes, only
from tests.reporting.blank import blank_figures

MIXTURES = {"mixture", "grouped_mixture", "binomial_mixture"}
FREE = KINDS.keys() - MIXTURES
GROUPED = {"grouped", "grouped_mixture", "grouped_logarithm"}
CENSORED = {"censored", "penalised"}
QUASI = {"quasibinomial", "quasipoisson"}
FAMILIES = {"binomial", "poisson", "negative_binomial", "gamma", "binomial_mixture", *QUASI}
#: The kinds that do not give the variance of a new run, and the words by which each is named.
UNEVEN = {"hc3": "HC3", "unequal": "weights estimated", "hac": "HAC"}
UNEVEN |= dict.fromkeys(("crn", "crn-gls"), "common random numbers")
ERRORS = {name: f"errors='{name}'" for name in ("hc3", "unequal", "hac", "crn", "crn-gls")}
TIED = dict.fromkeys(MIXTURES, "form a mixture")
NO_BLENDS = dict.fromkeys(FREE, "needs a mixture")

#: By consumer, the kinds that it refuses and what its message must say. All other pairs work.
REFUSED = {
    "lack_of_fit": {"hc3": ERRORS["hc3"], "hac": ERRORS["hac"], "records": "without replicates"},
    "reduce_by_aicc": ERRORS | dict.fromkeys(QUASI, "family='quasi"),
    "aliases": dict.fromkeys(MIXTURES, "mixture"),
    "importance": dict.fromkeys(MIXTURES, "mixture"),
    "tolerance": dict.fromkeys([*UNEVEN, *FAMILIES], "no tolerance interval"),
    "tolerance_margin": dict.fromkeys(FAMILIES, "not normal") | dict.fromkeys(UNEVEN, "structure"),
    "canonical": TIED,
    "optimum_region": TIED,
    "design_space": UNEVEN,
    "robust_model": UNEVEN | dict.fromkeys(MIXTURES, "part of a mixture"),
    "plots.boxcox": ERRORS | dict.fromkeys(FAMILIES, "family=") | dict.fromkeys(GROUPED, "groups="),
    "plots.importance": dict.fromkeys(MIXTURES, "mixture"),
    "plots.perturbation": dict.fromkeys(MIXTURES, "mixture"),
    "plots.design_space": UNEVEN,
    "plots.interactions": dict.fromkeys(("reduced", "screened"), "no interactions"),
    "plots.optimum_region": TIED,
    "plots.ridge_trace": TIED,
    "plots.sensitivity": dict.fromkeys(("hc3", "hac", "unreplicated"), "raise no doubt"),
    "plots.ternary": NO_BLENDS,
    "plots.ternary_overlay": NO_BLENDS,
    "plots.ternary_slices": NO_BLENDS | dict.fromkeys(MIXTURES, "nothing but the three components"),
    "plots.trace": NO_BLENDS,
}
#: Without an error between whole plots, all that needs the error of a prediction is refused.
NO_PLOT_ERROR = "uses up every difference between the groups of lot"
for use in [
    *(
        "intervals",
        "tolerance",
        "tolerance_margin",
        "confidence_margin",
        "means_and_pairwise",
        "anova_by_term",
        "reduce",
        "confirm",
        "validate",
        "design_space",
        "bootstrap",
        "kkt_test",
    ),
    *("optimum_region", "next_runs", "to_statsmodels"),
    *("plots.design_space", "plots.gradients", "plots.optimum_region"),
]:
    REFUSED[use] = REFUSED.get(use, {}) | {"unreplicated": NO_PLOT_ERROR}
REFUSED["robust_model"] |= {"unreplicated": "tests within each lot"}
REFUSED["plots.boxcox"] |= {"unreplicated": "groups="} | dict.fromkeys(CENSORED, "censored results")
REFUSED["confirm"] |= dict.fromkeys(CENSORED, "is censored in row 1")
REFUSED["validate"] |= {"penalised": "is censored in row 1"}
REFUSED["lack_of_fit"] |= {"penalised": "more measured settings than coefficients"}
for use in ("plots.half_normal", "plots.pareto_chart"):
    REFUSED[use] = {"unreplicated": f"Lenth's method|{NO_PLOT_ERROR}"}
#: By kind, the only warnings that it may give.
WARNINGS = {
    "weighted": "The prediction limits are for a typical run",
    **dict.fromkeys(("hc3", "hac", "crn", "crn-gls"), ".* the variance of a new run is unknown"),
    "penalised": "(Every run|Nearly all) that could fix",
    "unreplicated": f".* {NO_PLOT_ERROR}",
    "unequal": ".* the variance of a new run is unknown|Weights from as few as [23] replicates",
}
for name in ("records", "hac"):
    WARNINGS[name] = "|".join(filter(None, [WARNINGS.get(name), "The shares are for factors"]))
CONSUMERS = {}


def consumer(function):
    CONSUMERS[function.__name__] = function
    return function


def predicted(fit, points):
    return np.ravel(fit.predict(points, scale="response"))


def assert_true_peak(fit, kind):
    assert predicted(fit, kind.peak) == pytest.approx(kind.law.centre(1), rel=0.15)


@consumer
def aliases(kind):
    table = kind.fit.aliases()
    assert not table["complete"].any()
    assert set(table["alias"]).isdisjoint(kind.fit.params.index)


@consumer
def summary(kind):
    if kind.tests_all:
        assert only(kind.fit, "model.significant").values["pvalue"] < 1e-4
    else:
        assert "model.significant" not in codes(kind.fit)
        assert kind.fit.summary().cautions[0].code == "groups.no_variance"


@consumer
def intervals(kind):
    row = kind.fit.intervals(kind.peak, alpha=0.001, scale="response").iloc[0]
    assert row["ci_lower"] < kind.law.centre(1) < row["ci_upper"]
    assert not row["pi_upper"] < row["ci_upper"]


@consumer
def anova(kind):
    pvalue = kind.fit.anova().loc["FO", "pvalue"]
    assert pvalue < 0.01 if kind.tests_all else np.isnan(pvalue)


@consumer
def anova_by_term(kind):
    assert kind.fit.anova(by="term").loc["Model", "pvalue"] == pytest.approx(kind.fit.f_pvalue)


@consumer
def statistics(kind):
    assert 0.8 < kind.fit.statistics()["rsquared"] < 1


@consumer
def orders(kind):
    orders = kind.fit.orders()  # of all the candidates, for which a screening has too few runs
    assert orders.loc["quadratic", "aliased" if kind.screened else "suggested"]


@consumer
def lack_of_fit(kind):
    assert kind.fit.lack_of_fit().pvalue > 0.001


@consumer
def reduce(kind):
    assert_true_peak(kind.fit.reduce(), kind)


@consumer
def reduce_by_aicc(kind):
    assert_true_peak(kind.fit.reduce(criterion="aicc"), kind)


@consumer
def update(kind):
    assert kind.fit.update().params.to_numpy() == pytest.approx(kind.fit.params.to_numpy())
    # Common random numbers need every point in every replication.
    whole = kind.fit.errors.startswith("crn")
    rows = kind.data.index[kind.data["lot"] == kind.data["lot"].iloc[0]] if whole else [3]
    before = kind.options.get("exclude", [])
    fewer = kind.fit.update(exclude=[*before, *rows])
    assert fewer.nobs == kind.fit.nobs - len(rows)
    assert_true_peak(fewer, kind)
    restored = pickle.loads(pickle.dumps(fewer)).update(exclude=before)
    assert restored.fittedvalues.to_numpy() == pytest.approx(kind.fit.fittedvalues.to_numpy())


@consumer
def canonical(kind):
    found = kind.fit.canonical()
    assert hill(found.point) > 0.95
    assert found.summary().findings[-1].values["kind"] == "maximum"


@consumer
def optimize(kind):
    best = kind.best
    assert hill(best.point) > 0.95
    assert best.value == pytest.approx(predicted(kind.fit, best.point)[0])
    assert best.supported
    assert best.summary().findings[0].code == "optimum.best"
    low, high = best.conf_int()
    if kind.tests_all:
        assert low < best.value < high
        assert abs(kind.law.centre(hill(best.point)) - best.value) < high - low
    else:
        assert np.isnan([low, high]).all()


@consumer
def expressions(kind):
    """A rising function of the response has its optimum, under a limit that does not bind."""
    plain, first = kind.best, kind.best.coded_point.index[0]
    limit = f"`{first}` >= 1e6 or `{first}`^2 >= -1"
    goal = f"(`{plain.objective}` + 1000)^3"
    best = rsm.optimize(plain._model, maximize=goal, subject_to=limit, n_starts=2)
    assert np.cbrt(best.value) - 1000 == pytest.approx(plain.value, abs=1e-4)
    low, high = plain.conf_int()
    limits = np.cbrt(best.conf_int()) - 1000
    assert limits == pytest.approx([low, high], abs=0.1 * np.nan_to_num(high - low), nan_ok=True)


@consumer
def sensitivity(kind):
    assert kind.best.sensitivity().stable
    # A plane misses the hill. Where a check notices, the squares must overturn its optimum.
    check = kind.doubted
    verdicts = check.table.set_index("doubt")["verdict"]
    assert verdicts.get("lack_of_fit.significant", "overturned") == "overturned"
    assert "untested" not in set(verdicts), check


@consumer
def confirm(kind):
    runs = pd.DataFrame([kind.best.point] * 4).assign(lot=range(4))
    runs = kind.observe(runs, np.random.default_rng(2))
    assert kind.best.confirm(runs, alpha=0.001).agrees
    foot = kind.data.loc[hill(kind.data).nsmallest(4).index, "y"].to_numpy()
    failed = kind.best.confirm(runs.assign(y=foot))
    assert "confirmation.disagrees" in codes(failed)
    assert failed.table.loc["y", "observed"] < failed.table.loc["y", "pi_lower"]


@consumer
def validate(kind):
    rng = np.random.default_rng(2)
    runs = kind.observe(kind.data.iloc[::4][kind.factors].assign(lot=lambda d: range(len(d))), rng)
    check = kind.fit.validate(runs, alpha=0.001)
    assert check.agrees
    assert check.table["observed"].between(check.table["pi_lower"], check.table["pi_upper"]).all()
    assert kind.fits.validate(runs).rmse["y"] == pytest.approx(check.rmse, rel=0.2)
    ranked = runs.iloc[np.argsort(hill(runs))]
    assert not kind.fit.validate(ranked.assign(y=ranked["y"].to_numpy()[::-1])).agrees


@consumer
def pareto(kind):
    table = kind.front.table
    assert table["y"].to_numpy() == pytest.approx(predicted(kind.fit, table[kind.factors]))
    assert hill(table).max() > 0.95


@consumer
def design_space(kind):
    chances = kind.space.probability(kind.data[kind.factors]).to_numpy()
    height = hill(kind.data).to_numpy()
    assert chances[height.argmin()] < 0.1 < 0.9 < chances[height.argmax()]
    assert hill(kind.space.point) > 0.8


@consumer
def bootstrap(kind):
    resamples = rsm.bootstrap(kind.fit, n_resamples=200, rng=0)
    assert np.ravel(resamples.bse) == pytest.approx(kind.fit.bse.to_numpy(), rel=0.5)


@consumer
def kkt_test(kind):
    assert kind.kkt.pvalue > 0.001
    slope = {"a": 0.8, "b": 0.1, "c": 0.1} if "c" in kind.factors else {"a": 13, "b": 150}
    assert rsm.kkt_test(kind.fit, slope, maximize="y", n_resamples=200, rng=0).pvalue < 0.1


@consumer
def optimum_region(kind):
    assert np.ravel(kind.region.pvalue(kind.peak))[0] > 0.001


@consumer
def robust_model(kind):
    scale = {} if kind.left == "y" else {"scale": "response"}
    model = rsm.RobustModel(kind.fit, control_sd={"a": kind.data["a"].std() / 20}, **scale)
    mean = np.ravel(model.predict(kind.peak)["mean"])
    assert mean == pytest.approx(predicted(kind.fit, kind.peak), rel=0.02)


@consumer
def next_runs(kind):
    runs = rsm.search.next_runs(kind.fit, 3, maximize="y")
    assert hill(runs.iloc[0]) > 0.95
    assert kind.fit.region.contains(runs).all()
    assert ((runs == 0) | (runs > 1e-6)).all(axis=None)  # nobody can weigh a trace of a component


@consumer
def to_statsmodels(kind):
    theirs = kind.fit.to_statsmodels().predict(kind.data)
    assert np.ravel(theirs) == pytest.approx(np.ravel(kind.fit.predict(kind.data[kind.factors])))


def assert_same_model(copy, kind):
    pd.testing.assert_frame_equal(copy.coefficients(), kind.fit.coefficients())
    if kind.tests_all:
        pd.testing.assert_frame_equal(copy.intervals(kind.peak), kind.fit.intervals(kind.peak))


@consumer
def importance(kind):
    shares = kind.fit.importance()
    assert (shares["main"] <= shares["total"] + 1e-9).all()
    assert shares["main"].sum() == pytest.approx(1, abs=0.1)  # the hill has no interaction


@consumer
def means_and_pairwise(kind):
    """Two labels without an effect both have the hill's top, and one test parts them."""
    halves = np.arange(len(kind.data)) % 9 % 2
    data, terms = kind.data.assign(k=np.where(halves, "p", "q")), ", ".join(kind.factors)
    fit = rsm.fit(f"{kind.left} ~ SO({terms}) + k", data, **kind.options)
    means, pair = fit.means("k", scale="model"), fit.pairwise("k").iloc[0]
    assert pair["difference"] == pytest.approx(means["mean"]["p"] - means["mean"]["q"])
    assert pair["pvalue"] == pytest.approx(fit.pvalues.filter(like="k").item(), abs=1e-4)
    at_the_peak = fit.means("k", hold=kind.peak, scale="response")["mean"]
    assert at_the_peak.to_numpy() == pytest.approx(kind.law.centre(1), rel=0.15)


@consumer
def tolerance(kind):
    row = kind.fit.intervals(kind.peak, content=0.95, scale="response").iloc[0]
    assert row["ti_lower"] < row["pi_lower"] < row["pi_upper"] < row["ti_upper"]


@consumer
def tolerance_margin(kind):
    """The least cost at which nine runs in ten stay above a limit."""
    limit = pd.to_numeric(kind.data["y"], errors="coerce").quantile(0.4)
    options = {"minimize": "cost", "subject_to": f"y >= {limit}", "n_starts": 1}
    best = rsm.optimize(kind.fits, content=0.9, pointwise=True, **options)
    row = kind.fit.intervals(best.point, content=0.8, scale="response").iloc[0]
    assert row["mean"] - limit > 0.8 * (row["mean"] - row["ti_lower"])


@consumer
def confidence_margin(kind):
    """The lowest `a` at which the mean keeps its limit with confidence, allowing for the choice."""
    best = rsm.optimize(kind.fit, minimize="a", subject_to=kind.limit, confidence=0.9, n_starts=1)
    assert best.confidence_reached == 0.9
    row = kind.fit.intervals(best.point, alpha=0.2, scale="response").iloc[0]
    assert float(kind.limit.split()[-1]) - 1e-6 < row["ci_lower"] < kind.law.centre(0.7)


@consumer
def report_of_the_fit(kind):
    rsm.Report(kind.fit).save_table("runs", "runs.csv")
    runs = pd.read_csv("runs.csv")
    if (sides := kind.fit.data.get("y censored")) is not None:
        runs = runs[sides.to_numpy() == 0]
    place = next(j for j, name in enumerate(runs) if name.startswith("predicted"))
    assert runs.iloc[:, place].corr(runs.iloc[:, place - 1]) > 0.5
    assert runs.iloc[:, place].mean() == pytest.approx(runs.iloc[:, place - 1].mean(), rel=0.05)


@consumer
def coefficient_table(kind):
    table = kind.fits.coefficient_table()
    for name, fit in kind.fits.items():
        assert table[name, "coef"].dropna().to_dict() == fit.params.to_dict()
    if kind.tests_all:
        pvalues = table[kind.fit.response, "pvalue"]
        assert pvalues.dropna().to_dict() == pytest.approx(kind.fit.pvalues.dropna().to_dict())


@consumer
def save_and_load(kind):
    kind.fit.save("model.json")
    assert_same_model(rsm.load("model.json"), kind)


@consumer
def pickled(kind):
    assert_same_model(pickle.loads(pickle.dumps(kind.fit)), kind)


@consumer
def pickled_optimum(kind):
    copy = pickle.loads(pickle.dumps(kind.best))
    np.testing.assert_array_equal(copy.conf_int(), kind.best.conf_int())


#: The plots of other results than the fit, by the attribute that holds each.
PLOTTED = {
    "design_space": "space",
    "frontier": "front",
    "gradients": "kkt",
    "optimum_region": "region",
    "sensitivity": "doubted",
}
NOT_OF_MODELS = {"fraction_of_design_space", "search_path"}


def plot(name, kind):
    """Draw a plot, without the cost of rendering it."""
    options = {"ax": OFFSCREEN}
    if name in ("contour", "contour_pairs", "profiler", "surface", "ternary", "trace"):
        options["optimum"] = kind.best
    elif name.endswith("overlay"):
        options["subject_to"] = kind.limit
    elif name == "ridge_trace":
        options["response"] = "y"
    drawn = getattr(plots, name)(getattr(kind, PLOTTED.get(name, "fit")), **options)
    assert np.ravel(drawn)[0].has_data()


for name in sorted(set(plots.__all__) - NOT_OF_MODELS):
    CONSUMERS[f"plots.{name}"] = partial(plot, name)


def text_of(path):
    if not zipfile.is_zipfile(path):
        return path.read_text(encoding="utf-8")
    with zipfile.ZipFile(path) as archive:
        return b"".join(map(archive.read, archive.namelist())).decode(errors="ignore")


PYTHON = r".{0,30}(?:np\.|\bI\(| nan\b|rsm\.|[a-z_]=|\(\)|\^).{0,30}"


def report(ending, kind):
    text = text_of(kind.report.save(f"report.{ending}"))
    assert kind.report.findings[0].partition(" (")[0] in text
    if ending == "json":
        assert json.loads(text)["results"][0]["value"] == pytest.approx(kind.best.value)
    if ending == "md":
        assert re.findall(PYTHON, text) == []
        assert [code for code in codes(kind.report.notes) if code.startswith("own.")] == []


for ending in ("html", "docx", "md", "tex", "xlsx", "json"):
    CONSUMERS[f"report.{ending}"] = partial(report, ending)


@pytest.mark.parametrize("use", CONSUMERS)
@pytest.mark.parametrize("model", KINDS)
def test_each_pair_works_or_is_refused_by_name(model, use, folder, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(_document, "MOST_ROWS", 2)  # listing the runs is half of a Word file's cost
    # Each plot is a consumer of its own, so the reports need not draw them again.
    with blank_figures(), warnings.catch_warnings():
        if model in WARNINGS:
            warnings.filterwarnings("ignore", WARNINGS[model], rsm.RSMWarning)
        if words := REFUSED.get(use, {}).get(model):
            with pytest.raises(rsm.RSMError, match=words):
                CONSUMERS[use](KINDS[model])
        else:
            CONSUMERS[use](KINDS[model])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("every_model")


def test_the_tables_name_only_pairs_that_exist():
    assert REFUSED.keys() <= CONSUMERS.keys()
    assert set(WARNINGS).union(*REFUSED.values()) <= KINDS.keys()
