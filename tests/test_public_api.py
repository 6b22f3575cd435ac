"""What is public stays for good: a line of public_api.txt may gain options, and never go."""

import inspect
from pathlib import Path

from tests import public_api


def test_the_public_surface_is_the_pinned_one():
    pinned = Path(public_api.__file__).with_suffix(".txt").read_text("utf-8").splitlines()
    assert list(public_api.lines()) == pinned


def test_every_public_name_has_a_docstring():
    bare = []
    for name, value in public_api.public_objects():
        members = public_api.members(value) if inspect.isclass(value) else []
        methods = {f"{name}.{each}": getattr(value, each) for each, call in members if call}
        bare += [key for key, item in ({name: value} | methods).items() if not inspect.getdoc(item)]
    assert bare == []
