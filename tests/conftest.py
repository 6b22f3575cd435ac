import gc
import os
import sys
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

# Collecting the tests makes millions of objects and next to no garbage.
gc.disable()
os.environ.setdefault("MPLBACKEND", "Agg")
# The tests run in a process for each core, so more threads would only compete.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# Many tests start a process, and each would otherwise compile the whole library again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def store_text_in(storage):
    import pandas as pd

    from rsmstats.geometry._coding import _labels

    pd.set_option("mode.string_storage", storage)
    _labels.cache_clear()


def pytest_collectstart():
    """Have pandas store text as it does without pyarrow, which the library does not need.

    Small tables are much quicker so. Some tests ask for `text_in_arrow` instead.
    """
    store_text_in("python")


@pytest.fixture
def text_in_arrow():
    """Store text as pandas does once pyarrow is installed. Share no tables with other tests."""
    store_text_in("pyarrow")
    yield
    store_text_in("python")


def pytest_collection_finish():
    """Keep the garbage collector from scanning the imported modules over and over."""
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)
    gc.enable()


@pytest.fixture(scope="session", autouse=True)
def no_bare_advice():
    """Fail any test in which the library itself gives a summary a string that is no note."""
    from rsmstats.summary import Note, _summary

    def checked(text, code, wrap=_summary.as_note):
        frame = sys._getframe(1)
        while frame.f_globals is vars(_summary):
            frame = frame.f_back
        # A docstring's example has its module's name, but no file.
        ours = frame.f_globals["__name__"].startswith("rsmstats.")
        example = frame.f_code.co_filename.startswith("<doctest")
        assert isinstance(text, Note) or example or not ours, text
        return wrap(text, code)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_summary, "as_note", checked)
        yield


@pytest.fixture(scope="session", autouse=True)
def one_parser():
    """Build the command's parser once, and not for each of several hundred commands."""
    from rsmstats.cli import _main

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_main, "build_parser", cache(_main.build_parser))
        yield


@pytest.fixture(scope="session")
def reference_dir():
    folder = os.environ.get("RSMSTATS_REFERENCE_DIR")
    if not folder:
        pytest.skip("RSMSTATS_REFERENCE_DIR is not set, so other programs' results are absent")
    return Path(folder)
