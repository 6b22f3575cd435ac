"""Correct digits on NIST's reference problems. Needs RSMSTATS_REFERENCE_DIR."""

import os
from pathlib import Path

from tests.benchmarks._tools import markdown_table, verdict
from tests.models.test_reference import NIST_TARGETS, certified_digits


def run():
    if not (folder := os.environ.get("RSMSTATS_REFERENCE_DIR")):
        return "Not measured: RSMSTATS_REFERENCE_DIR is not set."
    rows = []
    for name, target in NIST_TARGETS.items():
        digits = certified_digits(Path(folder), name)
        rows.append([name, f"{digits:.1f}", f"{target}, {verdict(digits >= target)}"])
    return (
        "The fewest correct digits in any of `natural_params`, against the certified values of "
        "NIST's Statistical Reference Datasets.\n\n"
        + markdown_table(["problem", "digits", "target"], rows)
    )
