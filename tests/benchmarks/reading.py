"""Speed of reading long CSV files."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from rsmstats.data import read_table
from tests.benchmarks._tools import best_time, markdown_table, verdict

ROWS = 1_000_000
TARGET = 2


def tables():
    rng = np.random.default_rng(1)
    levels = pd.DataFrame({f"x{i}": rng.integers(-1, 2, ROWS) for i in range(1, 11)})
    y = rng.normal(80, 5, ROWS)
    few = levels.iloc[:, :2]
    yield "2 coded factors, rounded response", few.assign(y=y.round(1))
    yield "10 coded factors, full-precision response", levels.assign(y=y)
    yield "5 full-precision columns", pd.DataFrame(rng.normal(size=(ROWS, 5)), columns=[*"abcdy"])
    blocks = rng.choice(["Monday", "Tuesday", "Friday"], ROWS)
    yield "block labels, 2 factors, gaps", few.assign(block=blocks, y=np.where(y < 70, np.nan, y))
    yield "a label for every run, 2 factors", few.assign(run=[f"r{i}" for i in range(ROWS)], y=y)


def run():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "runs.csv")
        for title, table in tables():
            table.to_csv(path, index=False)
            pd.testing.assert_frame_equal(read_table(path), pd.read_csv(path))
            # Alternating the two lets a busy spell on the machine fall on both.
            readers = [partial(read, path) for read in (read_table, pd.read_csv)]
            ours, theirs = np.min([[best_time(r, 1) for r in readers] for _ in range(5)], axis=0)
            size = f"{path.stat().st_size / 1e6:.0f}"
            figures = [f"{value:.2f}" for value in (ours, theirs, ours / theirs)]
            rows.append(
                [title, size, *figures, f"at most {TARGET}", verdict(ours <= TARGET * theirs)]
            )
    header = ["Columns", "MB", "read_table (s)", "read_csv (s)", "Ratio", "Target", "Result"]
    return (
        f"Clean CSV files of {ROWS:,} rows, read by `read_table` and by `pandas.read_csv` in turn; "
        "each time is the best of five. The two tables are checked to be equal.\n\n"
        + markdown_table(header, rows)
    )
