"""Every example in a docstring runs, and prints what it shows."""

import doctest
import pkgutil
from importlib import import_module

import matplotlib.pyplot as plt
import pytest

import rsmstats

MODULES = [m.name for m in pkgutil.walk_packages(rsmstats.__path__, "rsmstats.")]
EXAMPLES = [
    test
    for name in MODULES
    if name != "rsmstats.__main__"
    for test in doctest.DocTestFinder().find(import_module(name))
    if test.examples
]


@pytest.mark.parametrize("test", EXAMPLES, ids=lambda test: test.name)
def test_docstring_example(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    try:
        assert runner.run(test).failed == 0
    finally:
        plt.close("all")
