"""Simulated experiments with R's analyses of them. `make.R` wrote the files."""

import json
from functools import cache
from pathlib import Path

import pandas as pd
import pytest

import rsmstats as rsm


@cache
def cases(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text("utf-8"))["cases"]


def fitted(case, formula="formula", **options):
    return rsm.fit(case[formula], pd.DataFrame(case["data"]), **case["options"], **options)


def assert_agree(ours, theirs, rel):
    """Compare whatever R gave, by name, with a Series, a table, a dict or some attributes."""
    assert theirs
    for name, expected in theirs.items():
        found = (
            ours[name] if isinstance(ours, pd.Series | pd.DataFrame | dict) else getattr(ours, name)
        )
        found = found.tolist() if hasattr(found, "tolist") else found
        assert found == pytest.approx(expected, rel=rel, abs=rel * 1e-3), name
