"""The cost of importing the library and making a first fit."""

import subprocess
import sys

from tests.benchmarks._tools import best_time, markdown_table, verdict

PROGRAMS = {
    "`import statsmodels.api`": "import statsmodels.api",
    "`import rsmstats` and a first fit": (
        "import rsmstats as rsm;"
        "rsm.fit('yield ~ SO(time, temp)', rsm.load_example('chemical_process'))"
    ),
    "`rsmstats --help`": "from rsmstats.cli import main; main(['--help'])",
}


def launch(code):
    command = [sys.executable, "-c", code]
    return best_time(lambda: subprocess.run(command, check=True, capture_output=True), 1)


def run():
    rounds = [[launch(code) for code in PROGRAMS.values()] for _ in range(7)]
    times = [min(column) for column in zip(*rounds, strict=True)]
    targets = ["", f"1.1, {verdict(times[1] <= 1.1 * times[0])}", ""]
    rows = [
        [name, f"{seconds:.2f} s", f"{seconds / times[0]:.2f}", target]
        for name, seconds, target in zip(PROGRAMS, times, targets, strict=True)
    ]
    return "Whole processes, the best of seven taken in turn.\n\n" + markdown_table(
        ["program", "time", "ratio", "target"], rows
    )
