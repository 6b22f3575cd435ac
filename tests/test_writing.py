"""Saving loses nothing, and ends in a file or in one line that names the cause."""

import errno
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import openpyxl
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import rsmstats as rsm
from rsmstats.cli import main

DATA = rsm.load_example("chemical_process")
FIT = rsm.fit("yield ~ SO(time, temp)", DATA)
DESIGN = rsm.designs.full_factorial(2)
SAVERS = {
    "model.json": FIT.save,
    "report.xlsx": lambda path: rsm.Report(FIT).save(path),
    "sheet.xlsx": lambda path: DESIGN.save(path, overwrite=True),
}
posix = pytest.mark.skipif(os.name != "posix", reason="needs links, pipes and devices")


@pytest.mark.parametrize("name", SAVERS)
def test_a_read_only_file_is_not_replaced(tmp_path, name):
    (path := tmp_path / name).write_text("kept")
    path.chmod(0o444)
    with pytest.raises(rsm.RSMError, match="read-only"):
        SAVERS[name](path)
    assert path.read_text() == "kept"


@posix
def test_a_named_pipe_is_written_through(tmp_path):
    os.mkfifo(path := tmp_path / "model.json")
    with ThreadPoolExecutor(1) as pool:
        content = pool.submit(path.read_bytes)
        FIT.save(path)
    assert json.loads(content.result())["format"] == "rsmstats model"
    assert path.is_fifo()


@posix
@pytest.mark.parametrize("name", SAVERS)
def test_a_loop_of_links_is_named(tmp_path, name):
    (tmp_path / name).symlink_to(name)
    (tmp_path / "loop").symlink_to("loop")
    for path in (tmp_path / name, tmp_path / "loop" / name):
        with pytest.raises(rsm.RSMError, match="symbolic links"):
            SAVERS[name](path)


@pytest.mark.parametrize("name", ["report.xlsx", "sheet.xlsx"])
def test_a_full_disk_under_a_workbook_is_named(tmp_path, monkeypatch, name):
    def fail(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(openpyxl.Workbook, "save", fail)
    with pytest.raises(rsm.RSMError, match="No space left"):
        SAVERS[name](tmp_path / name)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a full device")
def test_a_full_standard_output_gives_one_line():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "rsmstats", "example", "chemical_process"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert done.returncode == 2
    assert done.stderr == "rsmstats: error: Cannot write the output: No space left on device.\n"


def test_predictions_keep_text_from_being_run(tmp_path, capsys):
    data = DATA.assign(**{"=kind": np.resize(["=2+3", "@a", "-"], 13)})
    rsm.fit("yield ~ time + `=kind`", data).save(model := tmp_path / "model.json")
    data[["time", "=kind"]][:2].to_csv(points := tmp_path / "points.csv", index=False)
    assert main(["predict", str(model), str(points)]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split(",")[1] for line in lines] == ["'=kind", "'=2+3", "'@a"]


@pytest.mark.parametrize(
    ("unit", "older"), [("h", "H"), ("Y-DEC", "A-DEC"), ("15min", "15T"), ("s", "S"), ("M", "M")]
)
def test_periods_load_as_any_pandas_named_them(tmp_path, unit, older):
    data = DATA.set_axis(pd.period_range("2020-01-01", periods=13, freq=unit))
    path = rsm.fit("yield ~ time", data).save(tmp_path / "model.json")
    document = json.loads(path.read_text())
    document["index"]["type"] = f"period[{older}]"
    path.write_text(json.dumps(document))
    assert rsm.load(path).data.index.equals(data.index)


def test_a_tilde_in_the_name_of_successes():
    data = DATA.assign(**{"dead ~ 24h": np.arange(13) % 5 + 3, "n": 10})
    fit = rsm.fit("`dead ~ 24h` ~ time", data, family="binomial", trials="n")
    np.testing.assert_allclose(fit.to_statsmodels().fittedvalues, fit.fittedvalues, rtol=1e-6)


@pytest.mark.parametrize(
    "family", [sm.families.Poisson(), sm.families.Gamma(sm.families.links.Log())]
)
@pytest.mark.parametrize("scale", [None, "X2", 4.0, "dev"])
@pytest.mark.filterwarnings("ignore::rsmstats.RSMWarning")
def test_the_scale_of_a_glm_is_kept_or_refused(family, scale):
    data = pd.DataFrame(
        {"a": np.resize([-1.0, 0, 1], 12), "y": [2, 9, 4, 7, 3, 30, 1, 8, 9, 5, 2, 12]}
    )
    results = smf.glm("y ~ a", data, family=family).fit(scale=scale)
    if scale in (None, "X2"):
        np.testing.assert_allclose(rsm.from_statsmodels(results).bse, results.bse, rtol=1e-4)
    else:
        with pytest.raises(rsm.RSMError, match="scale="):
            rsm.from_statsmodels(results)
