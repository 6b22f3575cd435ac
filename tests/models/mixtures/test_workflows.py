"""From a run sheet to a recipe, with the other options of `fit`, and on the command line."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import rsmstats as rsm
from rsmstats.cli import main
from tests.models.mixtures.conftest import BOUNDS
from tests.notes import codes

FLAGS = "--mixture a=30:60 --mixture b=10:40 --mixture c=10:35 --total 100"
SLACK = "a*b + a:c + b:c"


def command(capsys, *words):
    status = main([str(word) for word in words])
    output = capsys.readouterr()
    return status, " ".join((output.out + output.err).split()), output.out + output.err


@pytest.mark.parametrize(
    "design",
    [
        "simplex-centroid --mixture a --mixture b --mixture c --axial --round 2",
        f"extreme-vertices {FLAGS} --subject-to 'a + 2*b <= 100' --centroids 1 --round 1",
        f"optimal {FLAGS} --factor z=100:200 --factor m=p,q --runs 16",
    ],
)
def test_the_analysis_that_a_run_sheet_proposes_runs(design, tmp_path, capsys):
    path = tmp_path / "sheet.csv"
    options = ["--response", "y", "--seed", 1, "--output", path]
    said = command(capsys, "design", *shlex.split(design), *options)[2]
    sheet = pd.read_csv(path)
    sheet.assign(y=sheet.eval("b / (a + b + c)") + np.cos(sheet.run) / 99).to_csv(path, index=False)
    proposed = shlex.split(re.search(r"rsmstats (analyze .*)", said)[1])
    status, text, _ = command(capsys, *proposed, "--save", tmp_path / "model.json")
    assert status == 0
    assert "components of a mixture" in text
    assert ("with a + 2*b <= 100" in text) == ("subject-to" in design)
    assert rsm.load(tmp_path / "model.json").region.contains(sheet).all()


def test_analyze_declares_the_mixture_that_it_finds(blends, tmp_path, capsys):
    path = tmp_path / "runs.csv"
    blends[["heat", "a", "b", "c", "y"]].to_csv(path, index=False)
    status, text, _ = command(capsys, "analyze", path)
    assert status == 0
    assert "SO(a, b, c) + FO(a, b, c):FO(heat) + PQ(heat)', data, mixture=['a', 'b', 'c']" in text
    blends.loc[6, "b"] += 9
    blends[["a", "b", "c", "y"]].to_csv(path, index=False)
    status, text, _ = command(capsys, "analyze", path)
    assert status != 0
    assert "add up to 109" in text


def test_a_family_fits_as_with_a_slack_component(blends):
    counts = blends.assign(n=np.random.default_rng(0).poisson(blends.y))
    fit = rsm.fit("n ~ SO(a, b, c)", counts, mixture=BOUNDS, family="poisson")
    slack = smf.glm(f"n ~ {SLACK}", counts, family=sm.families.Poisson()).fit()
    assert_allclose(fit.fittedvalues, slack.fittedvalues, rtol=1e-6)
    deviance = fit.anova(by="term").loc["Model", "sum_sq"]
    assert deviance == pytest.approx(slack.null_deviance - slack.deviance)


def test_groups_fit_as_with_a_slack_component(blends):
    blends["batch"] = np.arange(90) // 10
    fit = rsm.fit("y ~ SO(a, b, c)", blends, mixture=BOUNDS, groups="batch")
    slack = rsm.fit("y ~ SO(a, b)", blends, groups="batch")
    assert_allclose(fit.variance_components, slack.variance_components, rtol=1e-4)
    assert fit.f_pvalue == pytest.approx(slack.f_pvalue, rel=1e-3)


def test_a_mixture_amount_model(blends):
    fit = rsm.fit("y ~ SO(a, b, c) * (heat + heat^2)", blends, mixture=BOUNDS)
    slack = smf.ols(f"y ~ ({SLACK}) * C(heat)", blends).fit()
    assert len(fit.params) == 18
    assert_allclose(fit.fittedvalues, slack.fittedvalues)


def test_statsmodels_gets_the_natural_coefficients(blends):
    fit = rsm.fit("y ~ SC(a, b, c)", blends, mixture=BOUNDS)
    assert fit.to_statsmodels().params.to_dict() == pytest.approx(fit.natural_params.to_dict())
    with pytest.raises(rsm.NotEstimableError, match="lacks the parents"):
        rsm.fit("y ~ FO(a, b, c) + a:b:c", blends, mixture=BOUNDS).to_statsmodels()


@pytest.mark.parametrize("together", [False, True])
def test_a_best_blend_keeps_to_the_runs_or_is_called_an_extrapolation(together):
    rng = np.random.default_rng(0)
    a, other = rng.uniform(0.1, 0.4, (2, 40))
    b = 0.9 * a + 0.1 * other if together else other
    data = pd.DataFrame({"a": a, "b": b, "c": 1 - a - b, "y": a - b + rng.normal(0, 0.001, 40)})
    fit = rsm.fit("y ~ FO(a, b, c)", data, mixture=list("abc"))
    best = rsm.optimize(fit, maximize="y")
    assert best.point["a"] - best.point["b"] == pytest.approx((a - b).max(), abs=0.02)
    assert "optimum.untried_blend" not in codes(best)
    if together:
        with pytest.warns(rsm.errors.ExtrapolationWarning, match="every run has"):
            assert not rsm.optimize(fit, maximize="y", bounds={"a": (None, None)}).inside


def test_a_design_is_not_taken_for_records():
    bounds = {"a": (40, 70), "b": (10, 35), "c": (10, 40)}
    planned = rsm.designs.extreme_vertices(bounds, total=100, centroids=1, axial=True, center=3)
    rng = np.random.default_rng(0)
    logged = pd.DataFrame(rng.dirichlet([5, 3, 2], 21) * 100, columns=list("abc"))
    for data, records in ((planned.natural, False), (logged, True)):
        fit = rsm.fit("y ~ FO(a, b, c)", data.assign(y=rng.normal(size=21)), mixture=list("abc"))
        assert ("records" in str(fit)) == records
