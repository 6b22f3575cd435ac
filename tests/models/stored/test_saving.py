import copy
import gzip
import io
import json
import os
import pickle
import pickletools
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats import RSMError
from rsmstats.cli import main
from rsmstats.models._interface import predictor_of
from rsmstats.models._stored import _document
from tests.fresh import printed_by
from tests.models.stored import cases
from tests.notes import only

HERE = Path(__file__).parent
MODELS = cases.models()


def assert_same(got, expected):
    assert str(got) == str(expected)
    assert_same_estimates(got, expected)


def assert_same_estimates(got, expected):
    assert type(got) is type(expected)
    pd.testing.assert_frame_equal(got.data, expected.data)
    pd.testing.assert_frame_equal(got.cov_params(), expected.cov_params(), atol=1e-12)
    before = [predictor_of(each).unreduced().beta for each in (got, expected)]
    np.testing.assert_allclose(*before, atol=1e-10)
    points = expected.data.iloc[:7].assign(b=0.3)
    np.testing.assert_allclose(got.predict(points), expected.predict(points), rtol=1e-10)


@pytest.mark.parametrize("name", MODELS)
def test_a_loaded_model_is_the_same_model(name, tmp_path):
    model = MODELS[name]
    assert_same(rsm.load(model.save(tmp_path / "m.json")), model)
    assert_same(pickle.loads(pickle.dumps(model)), model)
    assert_same(copy.deepcopy(model), model)


@pytest.mark.parametrize("name", MODELS)
def test_files_of_version_1_load(name):
    path = HERE / "version_1" / f"{name}.json"
    model, document = rsm.load(path), json.loads(path.read_text("utf-8"))
    assert_same_estimates(model, MODELS[name])
    assert checked(model) == checked(MODELS[name])
    # These files hold their notes on the data as text alone, which is shown as it was written.
    texts = [text for part in document.get("parts", [document]) for text in part["notes"]]
    assert set(texts) <= set(model.summary().notes)


def checked(model):
    """Return the notes that a summary works out, and does not take from the file."""
    stored = ("data.", "reading.", "split_plot.", "mixture.rescaled")
    return [note for note in model.summary().notes if not note.code.startswith(stored)]


def test_notes_on_the_data_keep_their_codes_and_older_releases_get_their_text(tmp_path):
    path = MODELS["reduced"].save(tmp_path / "m.json")
    before, after = (only(model, "data.gaps") for model in (MODELS["reduced"], rsm.load(path)))
    assert (after, after.values) == (before, before.values)
    document = json.loads(path.read_text("utf-8"))
    assert (document["version"], document["notes"]) == (1, [before])


@pytest.mark.parametrize("name", cases.first_models())
def test_pickles_of_the_first_release_load(name):
    stored = gzip.decompress((HERE / "first_pickles" / f"{name}.pickle.gz").read_bytes())
    model = pickle.loads(stored)
    assert_same_estimates(model, MODELS[name])
    # That release did not look for split plots, and a pickle lacks the columns that show them.
    assert checked(model) == checked(MODELS[name])
    assert_same(pickle.loads(pickle.dumps(model)), model)


def test_a_pickle_names_only_its_own_class():
    for name, module in (("crn", "_surface"), ("several", "_multi")):
        codes = pickletools.genops(pickle.dumps(MODELS[name], protocol=2))
        named = [argument.split()[0] for code, argument, _ in codes if code.name == "GLOBAL"]
        assert named == [f"rsmstats.models.{module}"]


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2024-03-30", periods=108, freq="h", tz="UTC", name="when"),
        pd.period_range("2024-01", periods=108, freq="M"),
        pd.MultiIndex.from_product([range(12), list("abcdefghi")], names=["day", "pot"]),
        pd.Index([0.5] * 107 + [np.nan]),
        pd.RangeIndex(500, 716, 2),
    ],
)
def test_row_labels_survive(index, tmp_path):
    fit = rsm.fit("y ~ b", cases.runs().set_axis(index))
    loaded = rsm.load(fit.save(tmp_path / "m")).resid.index
    assert loaded.equals(index)
    assert (loaded.names, loaded.dtype) == (index.names, index.dtype)


def edited(tmp_path, change, name="expressions"):
    path = MODELS[name].save(tmp_path / "m.json")
    document = json.loads(path.read_text("utf-8"))
    change(document)
    path.write_text(json.dumps(document), "utf-8")
    return path


@pytest.mark.parametrize(
    "code",
    [
        "I(`y` + (np.save('ran', 1) or 0))",
        "np.load('ran.npy')",
        "I(`y` + __import__('os').mkdir('ran.npy'))",
        "I(`y` + eval('1'))",
        "np.log.__call__(`y`)",
        "np.add.reduce(`y`)",
        "I(`y` + 9**9**9)",
        "I(`y` + 9**(400*400*400*400))",
        "I(`y` + [0]*10**11)",
        "np.log(*[`y`])",
        "I(`y` + np.power(9, 99, dtype='O'))",
        "I(`y` + I([0])*10**11)",
        "bs(`y`, df=10**9)",
        "I(`y` + (9 + 0*(`y` is `y`))**999999999)",
        "te(cr(`y`, df=100), cr(`a`, df=100), cr(`b`, df=100))",
        pytest.param(f"I({' + '.join(['`y`'] * 600)})", id="a long sum"),
    ],
)
@pytest.mark.parametrize("place", ["response", "variables"])
def test_a_file_cannot_run_code(code, place, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    value = code if place == "response" else [code]
    path = edited(tmp_path, lambda document: document["models"][0].update({place: value}))
    with pytest.raises(RSMError, match="trusted=True|There is no column"):
        rsm.load(path)
    assert os.listdir() == ["m.json"]


@pytest.mark.parametrize(
    ("term", "message"),
    [("bs(z, df=31, degree=30)", "degree may be at most 19"), (f"I({'z + ' * 20_000}1)", "deep")],
    ids=["degree", "depth"],
)
def test_what_would_crash_python_is_refused_in_a_formula_too(term, message):
    with pytest.raises(RSMError, match=message):
        rsm.fit(f"y ~ {term}", cases.runs())


@pytest.mark.parametrize(
    "term",
    ["np.equal(z > 1.5, 1)", "I(z*10**30)", "pd.cut(z, [0, 1.5, 3])", "np.where(z > 1.5, z, 0)"],
)
def test_ordinary_expressions_need_no_trust(term, tmp_path):
    fit = rsm.fit(f"y ~ b + {term}", cases.runs())
    assert_same(rsm.load(fit.save(tmp_path / "m.json")), fit)


@pytest.mark.parametrize("terms", ["C(z):C(z + 1)", " + ".join(f"C(z + {j})" for j in range(30))])
def test_levels_are_counted_before_their_contrasts_are_built(terms):
    runs = pd.DataFrame(np.random.default_rng(0).random((200, 2)), columns=["y", "z"])
    with pytest.raises(RSMError, match=r"evaluate C\(z.*with it the model has more than 5,000"):
        rsm.fit(f"y ~ {terms}", runs)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"variables": ["C(`z`)"], "terms": [{}, {"C(`z`)": 1}]}, "far larger than its runs"),
        ({"screening_pvalue": -1}, "damaged.*between 0 and 1"),
    ],
)
def test_the_candidates_of_a_file_are_checked_too(change, message, tmp_path, monkeypatch):
    monkeypatch.setattr(_document, "FREE_CELLS", 0)
    runs = pd.DataFrame(np.random.default_rng(0).random((200, 2)), columns=["y", "z"])
    path = (
        rsm.fit("y ~ SO(z)", runs.assign(y=runs.y + 5 * runs.z)).reduce().save(tmp_path / "m.json")
    )
    rsm.load(path)
    document = json.loads(path.read_text("utf-8"))
    document["models"][0]["candidates"] |= change
    path.write_text(json.dumps(document), "utf-8")
    with pytest.raises(RSMError, match=message):
        rsm.load(path)


def test_a_small_file_cannot_ask_for_large_fits(tmp_path, monkeypatch):
    monkeypatch.setattr(_document, "FREE_CELLS", 0)
    path = edited(tmp_path, lambda d: d.update(models=d["models"] * 60))
    with pytest.raises(RSMError, match="far larger than its runs.*trusted=True"):
        rsm.load(path)
    assert len(rsm.load(MODELS["expressions"].save(path)).params) > 1


@pytest.mark.skipif(sys.platform != "linux", reason="it caps memory as Linux does")
def test_random_damage_ends_in_a_model_or_a_refusal():
    printed = printed_by("from tests.fuzz.__main__ import main; main(160)")
    assert re.fullmatch(r"160 cases, [1-9]\d+ results, 0 faults\n", printed)


def test_a_trusted_file_may(tmp_path):
    fit = rsm.fit("y ~ b + np.interp(z, [1, 1.5, 2], [0, 1, 0])", cases.runs())
    path = fit.save(tmp_path / "m.json")
    with pytest.raises(RSMError, match="np.interp.*trusted=True"):
        rsm.load(path)
    assert_same(rsm.load(path, trusted=True), fit)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(version=99), "format 99.*Upgrade"),
        (lambda d: d.update(format="other"), "not a saved model"),
        (lambda d: d.pop("roles"), "damaged: it lacks 'roles'"),
        (lambda d: d.update(models=[]), "damaged"),
        (lambda d: d["options"].update(errors="odd"), "damaged"),
        (lambda d: d["columns"]["y"].pop(), "differ in length"),
        (lambda d: d["columns"]["y"].__setitem__(0, 99), "do not give the stored coefficients"),
        (lambda d: d["columns"]["y"].__setitem__(0, None), "has a gap"),
        (lambda d: d["columns"]["lot"]["values"].__setitem__(0, "new"), "does not belong"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(change, message, tmp_path):
    with pytest.raises(RSMError, match=message):
        rsm.load(edited(tmp_path, change))


def test_a_truncated_or_missing_file_is_refused(tmp_path):
    path = MODELS["crn"].save(tmp_path / "m.json")
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(RSMError, match="is damaged"):
        rsm.load(path)
    with pytest.raises(RSMError, match="Cannot read"):
        rsm.load(tmp_path / "none.json")


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = MODELS["crn"].save(tmp_path / "m.json")
    before = path.read_bytes()
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(RSMError, match="No space"):
        MODELS["reduced"].save(path)
    assert [(each, each.read_bytes()) for each in tmp_path.iterdir()] == [(path, before)]


def test_the_command_saves_and_predicts(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cases.runs().to_csv("runs.csv", index=False)
    Path("new.csv").write_text("flow rate;b\n12,5;0,5\n17;-1\n")
    formula = "y + u ~ SO(`flow rate`, b)"
    assert main(["analyze", "runs.csv", formula, "--save", "runs.csv"]) == 2
    assert main(["analyze", "runs.csv", formula, "--reduce", "--save", "m.json"]) == 0
    capsys.readouterr()
    assert main(["predict", "m.json", "new.csv", "--alpha", "0.1"]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out))
    expected = rsm.fit_multi(formula, cases.runs()).reduce()["u"].intervals(table, alpha=0.1)
    assert table["flow rate"].tolist() == [12.5, 17]
    np.testing.assert_allclose(table.filter(regex="^u_"), expected)


@pytest.mark.parametrize(
    ("code", "constant"),
    [
        ("I(`y` + K**K**K)", 9),
        ("I(`y` + K*10**11)", [0]),
        ("I(`y` + K.format(`y`))", "{0.__class__}"),
        ("`y`.to_csv(K)", "ran"),
        ("`y`.apply(K)", "to_clipboard"),
        (r"np.where(`y` > 0, '\' K ', np.save('ran', 1), '\' K ')", "'"),
    ],
)
def test_a_stored_constant_is_checked_like_the_text(code, constant, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    change = {"response": code, "constants": {"K": constant}}
    path = edited(tmp_path, lambda document: document["models"][0].update(change))
    with pytest.raises(RSMError, match="trusted=True|There is no column|closes nothing"):
        rsm.load(path)
    assert os.listdir() == ["m.json"]
