"""`update` and `exclude`: an excluded run stays in view, and counts for nothing."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import rsmstats as rsm
from rsmstats.cli import main
from rsmstats.errors import DataWarning, RSMError
from tests.notes import codes, only

FORMULA = "yield ~ SO(time, temp)"


@pytest.fixture
def data():
    return rsm.load_example("chemical_process")


def assert_same(fit, other):
    pd.testing.assert_series_equal(fit.params, other.params)
    pd.testing.assert_frame_equal(fit.anova(), other.anova())


@pytest.mark.parametrize("row", [0, 5, 12])
def test_an_excluded_run_is_as_if_absent_whatever_it_holds(data, row):
    spoilt = data.astype(object)
    spoilt.loc[row, ["time", "yield"]] = [8500, "spilt"]
    fit = rsm.fit(FORMULA, spoilt, exclude=[row])
    assert_same(fit, rsm.fit(FORMULA, data.drop(row)))
    assert fit.excluded.loc[row, "yield"] == "spilt"
    assert only(fit, "data.excluded").values["rows"] == (row + 1,)
    assert rsm.plots.residuals(fit, ax=Figure().subplots()) is not None


def test_later_rows_keep_their_numbers(data):
    data.loc[7, "yield"] += 5
    data.loc[6, "yield"] = np.nan
    data.index = list("abcdefghijklm")
    with pytest.warns(DataWarning):
        fit = rsm.fit(FORMULA, data, exclude="e")
    assert only(fit, "data.gaps").values["rows"] == (7,)
    outlier = only(fit, "run.outlier")
    assert outlier.values["rows"] == (8,)
    assert outlier.remedy.python == "update(exclude=['e', 'h'])"
    assert outlier.remedy.flag == "--exclude 5,8"


@pytest.mark.parametrize(
    ("exclude", "message"),
    [([13], "0 to 12"), (["3"], "is not one"), ([True] * 13, "no mask"), (range(13), "Every row")],
)
def test_bad_labels_are_refused(data, exclude, message):
    with pytest.raises(RSMError, match=message):
        rsm.fit(FORMULA, data, exclude=exclude)


def test_a_repeated_label_is_refused(data):
    with pytest.raises(RSMError, match="reset_index"):
        rsm.fit(FORMULA, pd.concat([data, data]), exclude=3)


def test_update_is_the_fit_with_other_arguments(data):
    data["day"], data["w"] = np.arange(13) % 4, np.arange(13) + 1.0
    fit, given = rsm.fit(FORMULA, data, weights="w", exclude=[4]), data.copy()
    data["day"] = 0  # the fit has its own copy
    assert_same(fit.update(exclude=[]), rsm.fit(FORMULA, given, weights="w"))
    assert_same(
        fit.update(groups="day", weights=None), rsm.fit(FORMULA, given, groups="day", exclude=4)
    )
    other = "np.log(viscosity) ~ FO(time)"
    assert_same(fit.update(other), rsm.fit(other, given, weights="w", exclude=4))
    assert_same(fit.update(select="bic"), fit.reduce(criterion="bic"))
    with pytest.raises(RSMError, match="no option 'group'"):
        fit.update(group="day")


def test_chosen_terms_stay_and_are_still_known_to_be_chosen(data):
    reduced = rsm.fit("molecular_weight ~ SO(time, temp)", data).reduce()
    again = reduced.update(exclude=[4])
    assert again.formula == reduced.formula
    assert "selection.optimistic" in codes(again)


def test_a_family_is_changed_for_one_response_or_for_all(data):
    formula = "yield + viscosity ~ SO(time, temp)"
    fits = rsm.fit_multi(formula, data, family={"yield": "gamma"})
    assert [f.family for f in fits.update(family={"viscosity": "gamma"}).values()] == ["gamma"] * 2
    assert_same(fits["yield"].update(family="gaussian"), rsm.fit(FORMULA, data))
    assert fits.update("yield ~ FO(time)")["yield"].family == "gamma"


def test_only_a_file_with_excluded_runs_needs_the_newer_format(data, tmp_path):
    fit = rsm.fit(FORMULA, data.assign(private="kept at home"))
    for model, version in ((fit, 1), (fit.update(exclude=[4]), 2)):
        text = model.save(tmp_path / "model.json").read_text()
        assert json.loads(text)["version"] == version
        assert b"kept at home" not in text.encode() + pickle.dumps(model._runs)
    loaded = rsm.load(tmp_path / "model.json")
    pd.testing.assert_frame_equal(loaded.excluded, model.excluded)
    assert "data.excluded" in codes(loaded)
    assert_same(loaded.update(exclude=[]), fit)


def test_a_loaded_model_is_updated_like_its_original(data, tmp_path):
    data["k"], data.loc[5, "yield"] = np.arange(13) % 3 + 1, np.nan
    with pytest.warns(DataWarning):
        fit = rsm.fit("yield ~ FO(time, temp) + C(k, Treatment(1))", data)
    stored = rsm.load(fit.save(tmp_path / "model.json"))
    with pytest.warns(DataWarning):
        loaded, original = (each.update(exclude=[4]) for each in (stored, fit))
    assert_same(loaded, original)
    assert only(loaded, "data.gaps").values["columns"] == ("yield",)


def test_an_excluded_run_is_listed_and_marked(data):
    fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data, exclude=[4])
    assert sum("Excluded runs" in title for title in rsm.Report(fits).tables) == 1
    fit = fits["yield"]

    def crosses(ax):
        return [tuple(line.get_xydata()[0]) for line in ax.lines if line.get_marker() == "x"]

    assert crosses(rsm.plots.contour(fit, ax=Figure().subplots())) == [(85, 175)]
    (spot,) = crosses(rsm.plots.residuals(fit, ax=Figure().subplots()).flat[0])
    assert spot == pytest.approx((fit.predict(data.loc[[4]]).item(), data.loc[4, "yield"]))
    panels = rsm.plots.residuals_by_factor(fit, ax=Figure().subplots())
    assert [crosses(ax) for ax in panels] == [[(85, 0)], [(175, 0)]]
    assert crosses(rsm.plots.surface(fit, ax=Figure().subplots())) == [(85, 175)]


def test_the_command_takes_row_numbers_and_its_script_repeats_them(data, tmp_path, capsys):
    spoilt = data.astype(object)
    spoilt.loc[4, ["time", "temp"]] = [8.5, 1750]
    spoilt.to_csv(path := tmp_path / "runs.csv", index=False)
    main(["analyze", str(path), "--exclude", "5", "--response", "yield"])
    assert "exclude=[4]" in capsys.readouterr().out
    analysis, names = rsm.analyze(path, exclude=[4]), {}
    pd.testing.assert_series_equal(analysis.roles, rsm.analyze(data.drop(4)).roles)
    exec(analysis.script, names)
    assert names["fit"].nobs == 12
