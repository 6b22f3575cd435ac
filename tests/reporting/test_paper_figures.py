"""What a paper prints comes first, and the rest stays within reach."""

import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import rsmstats as rsm
from rsmstats.plots._canvas import OFFSCREEN
from rsmstats.reporting._exhibits import position_of
from rsmstats.reporting._writers import _figures
from rsmstats.reporting._writers._figures import Image


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(5)
    axes = [[-1, 0, 1], [-1, 0, 1], [-1, 1], [-1, 1], list("ABC")]
    runs = pd.MultiIndex.from_product(axes, names=[*"abcd", "kind"]).to_frame(index=False)
    runs = runs.sample(45, random_state=1).reset_index(drop=True)
    shift = runs["kind"].map({"A": 0, "B": 2, "C": 2.1})
    y = 20 + 3 * runs.a + 2 * runs.b - 2 * runs.a**2 + 2 * runs.c + shift + rng.normal(0, 0.5, 45)
    return runs.assign(y=y, res=np.exp(1 + runs.a / 2 + rng.normal(0, 0.1, 45)))


@pytest.fixture(scope="module")
def fits(data):
    return rsm.fit_multi(["y ~ SO(a, b) + FO(c, d) + kind", "np.log(res) ~ FO(a, b)"], data)


@pytest.fixture(scope="module")
def report(fits):
    return rsm.Report(fits)


def saved(report, name, folder):
    return pd.read_csv(report.save_table(name, folder / "table.csv"), index_col=0)


def test_contributions_are_statsmodels_partial_sums_over_the_total(data):
    table = rsm.fit("y ~ a + b + kind", data).anova(by="term", contribution=True)
    peer = smf.ols("y ~ a + b + kind", data).fit()
    shares = 100 * sm.stats.anova_lm(peer, typ=2)["sum_sq"] / peer.centered_tss
    assert table["contribution"][shares.index].to_numpy() == pytest.approx(shares.to_numpy())
    assert table["contribution"]["Model"] == pytest.approx(100 * peer.rsquared)


def test_contributions_that_do_not_add_up_are_explained(data):
    def note(runs):
        tables = rsm.Report(rsm.fit("y ~ FO(a, b)", runs)).summary().tables
        return next(each.note for each in tables if each.title == "Analysis of variance for y")

    assert "do not add up" in note(data.assign(b=data.a + data.b / 2))
    assert "do not add up" not in note(data.groupby(["a", "b"], as_index=False)["y"].mean())


def test_coefficients_stand_side_by_side(report, fits, tmp_path):
    table = saved(report, "coefficients for all responses", tmp_path)
    assert list(table) == ["y", "p-value", "ln res", "p-value.1"]
    assert table.loc["a", "ln res"] == pytest.approx(fits["np.log(res)"].params["a"])
    assert table.loc["d", "p-value"] == pytest.approx(fits["y"].pvalues["d"])
    assert table.loc["d", ["ln res", "p-value.1"]].isna().all()


def test_each_response_has_its_predictions_beside_it_in_its_own_units(report, data, tmp_path):
    table = saved(report, "runs", tmp_path)
    assert list(table)[list(table).index("res") + 1] == "predicted res"
    peer = smf.ols("np.log(res) ~ a + b", data).fit()
    assert table["predicted res"].to_numpy() == pytest.approx(np.exp(peer.fittedvalues))


def test_the_levels_are_compared(report, fits, tmp_path):
    pairs = saved(report, "differences by kind", tmp_path)
    assert pairs["p-value"].tolist() == pytest.approx(fits["y"].pairwise("kind")["pvalue"].tolist())
    assert pairs["p-value"].lt(0.05).to_dict() == {
        "A less B": True,
        "A less C": True,
        "B less C": False,
    }


def test_each_pair_of_factors_that_matter_has_a_surface(report):
    (picture,) = (each for each in report._figures if "surface of y" in each.caption)
    panels = picture.draw(ax=OFFSCREEN)
    assert [each.get_xlabel() + each.get_ylabel() for each in panels] == ["ac", "ab", "bc"]
    assert len({each.get_zlim() for each in panels}) == 1


def test_the_appendix_has_the_rest_and_can_be_left_out(report, tmp_path, monkeypatch):
    monkeypatch.setattr(_figures, "render", lambda *_: Image(b"<svg></svg>", 1, 1))
    full, short, none = (
        report.save(tmp_path / "all.md", appendix=each).read_text("utf-8")
        for each in ("full", None, "none")
    )
    body, rest = full.split("## Appendix")
    assert none == body[:-1]
    assert "Analysis of variance for y" in body
    assert "Coefficients for y" in short
    assert "Coefficients for y" not in body
    assert "Sequential analysis" in rest
    assert "Sequential analysis" not in short
    assert "Sequential analysis" in report.as_html()
    assert short.startswith(full.split("## Further details")[0])
    numbered = [each for each in report.tables if each.startswith("Table ")]
    places = [(body + rest).index(each) for each in numbered]
    assert places == sorted(places)


def test_programs_find_every_table_under_its_topic(report):
    sections = {each["title"]: each for each in json.loads(report.as_json())["sections"]}
    assert "Appendix" not in sections
    assert "Sequential analysis of variance for y" in json.dumps(sections["Analysis of variance"])


@pytest.mark.parametrize(
    "name", ["coefficients for res", "Table 99. Coefficients for ln res, in coded units"]
)
def test_a_table_is_found_by_whole_words_or_whatever_its_number(report, name, tmp_path):
    assert saved(report, name, tmp_path).index.tolist() == ["Intercept", "a", "b"]


def test_predictions_follow_each_response_s_own_rows(data, tmp_path):
    runs = data.assign(y=data.y.where(data.kind != "C"))  # y lacks a level, and res lacks c
    both = rsm.MultiSurface([rsm.fit("y ~ a + c + kind", runs[runs.y.notna()]),
                             rsm.fit("res ~ a + kind", runs)])  # fmt: skip
    table = saved(rsm.Report(both), "runs", tmp_path).dropna(subset="res")
    assert len(table) == len(runs)
    assert "observed res" not in table
    for name, terms in {"y": "a + c + kind", "res": "a + kind"}.items():
        own = table.dropna(subset=name)
        peer = smf.ols(f"{name} ~ {terms}", own).fit()
        assert own[f"predicted {name}"].to_numpy() == pytest.approx(peer.fittedvalues.to_numpy())


def test_each_column_of_predictions_names_its_model(data, tmp_path):
    runs = data.rename(columns={"a": "predicted res"})
    fits = [rsm.fit(f"{left} ~ `predicted res`", runs) for left in ("res", "np.log(res)")]
    assert list(saved(rsm.Report(fits), "runs", tmp_path)) == [
        "predicted res",
        "res",
        "predicted res (from the model)",
        "predicted res, from ln res",
    ]
    ratio = rsm.Report(rsm.fit("I(y / res) ~ a", data))
    assert not any("I(" in each for each in saved(ratio, "runs", tmp_path))


def test_coefficients_in_different_codings_are_said_not_to_compare(report, data):
    def note(own):
        return next(each.note for each in own.summary().tables if "all responses" in each.title)

    fits = [rsm.fit("y ~ a + b", data), rsm.fit("res ~ a + b", data, coding={"a": (0, 1)})]
    assert "code a differently" in note(rsm.Report(rsm.MultiSurface(fits)))
    assert "differently" not in note(report)


def test_several_surfaces_keep_the_caption_of_one_and_the_size_of_the_response(data):
    report = rsm.Report(rsm.fit("y ~ SO(a, b) + FO(c)", data.assign(y=data.y * 1e6)))
    released = "The surface of y over a and c, the two factors with the clearest effects, through"
    panels = report._figures[position_of(released, report.figures, "Figure")].draw(ax=OFFSCREEN)
    assert len(panels) == 3
    ticks = panels[0].get_zticks()
    shown = panels[0].zaxis.get_major_formatter().format_ticks(ticks)
    assert list(map(float, shown)) == pytest.approx(ticks)
