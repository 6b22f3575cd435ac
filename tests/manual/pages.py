"""Runs the examples in the README and the manual.

A page's `python` and `sh` blocks run in order, in one namespace. An `output` block directly after
one of them holds what it prints. An image directly after either is the figure that it drew.
"""

import contextlib
import io
import re
import shlex
import sys
import types
from pathlib import Path

import matplotlib.pyplot as plt

from rsmstats.cli import main

ROOT = Path(__file__).parents[2]
PAGES = sorted([ROOT / "README.md", *ROOT.glob("docs/**/*.md")])
BODY = r"(?:(?!```).*\n)*"
EXAMPLE = re.compile(
    rf"^```(?P<language>python|sh)\n(?P<code>{BODY})```\n"
    rf"(?:\n```output\n(?P<output>{BODY})```\n)?"
    r"(?:\n!\[[^\]]*\]\((?P<image>[^)]+)\))?",
    re.MULTILINE,
)
NUMBER = re.compile(r"(-?\d[\d,]*(?:\.\d+)?(?:e[-+]?\d+)?)")
# The place of a flat optimum is only determined to about this share of its value.
SOLVER_TOLERANCE = 1e-4
ROUNDING_ERROR = 1e-9


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def run_commands(block):
    """Run the block's `rsmstats` commands, and pass over any others, such as `pip`."""
    for line in block.replace("\\\n", " ").splitlines():
        for command in line.split(" && "):
            words = shlex.split(command.removeprefix(".venv/bin/"), comments=True)
            if words[:1] != ["rsmstats"]:
                continue
            target = words[-1] if words[-2:-1] == [">"] else None
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                status = main(words[1:-2] if target else words[1:])
            assert status == 0, command
            if target:
                Path(target).write_text(printed.getvalue(), "utf-8")
            else:
                print(printed.getvalue(), end="")


def run_page(page):
    """Run the page in the working folder, and yield each example's match and what it printed.

    The example's figure is still open when it is yielded.
    """
    module = types.ModuleType("manual_page")  # a real module, so that its functions can be pickled
    sys.modules[module.__name__] = module
    try:
        for example in EXAMPLE.finditer(page.read_text("utf-8")):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                if example["language"] == "python":
                    exec(compile(example["code"], name_of(page), "exec"), vars(module))
                else:
                    run_commands(example["code"])
            yield example, "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
            plt.close("all")
    finally:
        del sys.modules[module.__name__]
        plt.close("all")


def last_place(number):
    digits, _, exponent = number.partition("e")
    return 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))


def same_number(shown, printed):
    """Machines may differ in a fraction's last digit, and in what is only rounding error."""
    first, second = (float(each.replace(",", "")) for each in (shown, printed))
    place = min(last_place(shown), last_place(printed))
    if "." not in shown + printed and "e" not in shown + printed:
        return first == second
    return abs(first - second) <= max(1.5 * place, SOLVER_TOLERANCE * abs(first), ROUNDING_ERROR)


def same_output(shown, printed):
    """Whether two outputs have the same words and numbers, however they are spaced or ruled."""
    first, second = (NUMBER.split(re.sub(r"[-=]{3,}", "", text)) for text in (shown, printed))
    return (
        [each.split() for each in first[::2]] == [each.split() for each in second[::2]]
    ) and all(map(same_number, first[1::2], second[1::2]))
