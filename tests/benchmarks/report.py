"""The time and size of the tire tread HTML report."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.benchmarks._tools import best_time, markdown_table, verdict

IMPORTS = "import statsmodels.api, matplotlib.pyplot"
REPORT = """
import sys
import rsmstats as rsm
from rsmstats.optimum import Larger, Target

formula = "abrasion + modulus + elongation + hardness ~ SO(x1, x2, x3)"
fits = rsm.fit_multi(formula, rsm.load_example("tire_tread"))
goals = {
    "abrasion": Larger(120, 170),
    "modulus": Larger(1000, 1300),
    "elongation": Target(400, 500, 600),
    "hardness": Target(60, 67.5, 75),
}
rsm.Report(fits, rsm.optimize(fits, desirability=goals)).save(sys.argv[1])
"""
ROUNDS = 4


def run() -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        # An installed package has its bytecode ready. The first round writes it, for both sides.
        compiled = os.environ | {"PYTHONPYCACHEPREFIX": folder, "PYTHONDONTWRITEBYTECODE": ""}

        def seconds(script):
            command = [sys.executable, "-c", script, path]
            return best_time(lambda: subprocess.run(command, check=True, env=compiled), repeats=1)

        rounds = [(seconds(IMPORTS), seconds(REPORT)) for _ in range(ROUNDS)]
        size = path.stat().st_size / 1e6
    imports, report = map(min, zip(*rounds, strict=True))
    ratio = report / imports
    rows = [
        ["Time, over that of the imports", f"{ratio:.1f}", "at most 2", verdict(ratio <= 2)],
        ["Size", f"{size:.2f} MB", "under 2 MB", verdict(size < 2)],
    ]
    return (
        "A fresh process imports the library, fits the four tire tread responses, maximises their "
        f"desirability and saves the HTML report ({report:.1f} s). Another runs only "
        f"`{IMPORTS}` ({imports:.1f} s). They take turns, and the best of {ROUNDS} counts.\n\n"
        + markdown_table(["Tire tread report", "Measured", "Target", ""], rows)
    )
