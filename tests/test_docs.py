"""Every example in the README and the manual runs, page by page, in an empty folder."""

import re
import shlex
import sys
import types
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

from rsmstats.cli import main

ROOT = Path(__file__).parents[1]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
BLOCK = re.compile(r"^```(python|sh)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_commands(block, capsys):
    for line in block.replace("\\\n", " ").splitlines():
        for command in line.split(" && "):
            words = shlex.split(command.removeprefix(".venv/bin/"), comments=True)
            if words[:1] != ["rsmstats"]:
                continue
            target = words[-1] if words[-2:-1] == [">"] else None
            capsys.readouterr()
            status = main(words[1:-2] if target else words[1:])
            output = capsys.readouterr()
            assert status == 0, f"{command}: {output.err}"
            if target:
                Path(target).write_text(output.out, "utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=name_of
)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    module = types.ModuleType("manual_page")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    try:
        for language, block in BLOCK.findall(page.read_text("utf-8")):
            if language == "python":
                exec(compile(block, name_of(page), "exec"), vars(module))
            else:
                run_commands(block, capsys)
    finally:
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_to_files(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []
