"""Every example in a docstring runs, and prints what it shows."""

import doctest
import inspect
import pkgutil
from importlib import import_module

import matplotlib.pyplot as plt
import pytest

import rsmstats
from tests.public_api import is_returned_only, members, public_objects

MODULES = [m.name for m in pkgutil.walk_packages(rsmstats.__path__, "rsmstats.")]
EXAMPLES = [
    test
    for name in MODULES
    if name != "rsmstats.__main__"
    for test in doctest.DocTestFinder().find(import_module(name))
    if test.examples
]


@pytest.mark.parametrize("test", EXAMPLES, ids=lambda test: test.name)
@pytest.mark.usefixtures("text_in_arrow")
def test_docstring_example(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    try:
        assert runner.run(test).failed == 0
    finally:
        plt.close("all")


def public_callables():
    """Yield every public function and method, and every class that users construct."""
    for name, value in public_objects():
        if not (inspect.isclass(value) and is_returned_only(value)):
            yield name, value
        if inspect.isclass(value):
            # `summary` is the same for every result, and printing the result calls it.
            methods = [each for each, parameters in members(value) if parameters]
            yield from ((f"{name}.{m}", getattr(value, m)) for m in methods if m != "summary")


def test_every_public_function_has_an_example():
    found = dict(public_callables())
    assert {"models.fit", "models.Surface.anova", "reporting.Report"} < set(found)
    assert [
        name for name, value in found.items() if ">>> " not in (inspect.getdoc(value) or "")
    ] == []
