import numpy as np
import pandas as pd
import pytest

from rsmstats.data import load_example, stack_replicates
from rsmstats.errors import RSMError

WIDE = {"x": [1, 2], "y1": [3, 4], "y2": [5, None], "z1": [7, 8], "z2": [9, 10], "z3": [0, 1]}


@pytest.mark.parametrize("style", ["y{}", "Y_{}", "y ({})", "y rep {}"])
def test_stacking_restores_the_printing_ink_table(style):
    long = load_example("printing_ink")
    wide = long.pivot(index=["point", "x1", "x2", "x3"], columns="replicate", values="y")
    wide = wide.iloc[:, ::-1].rename(columns=style.format).reset_index().rename_axis(columns=None)
    wide.index = [0] * len(wide)
    before = wide.copy()
    pd.testing.assert_frame_equal(stack_replicates(wide, "y"), long, check_dtype=False)
    pd.testing.assert_frame_equal(wide, before)


def test_several_responses_are_paired_by_replicate_number():
    long = stack_replicates(WIDE, ["y", "z"], replication="seed")
    assert long["seed"].tolist() == [1, 2, 3] * 2
    np.testing.assert_array_equal(long["y"], [3, 5, np.nan, 4, np.nan, np.nan])
    assert long["z"].tolist() == [7, 9, 0, 8, 10, 1]


def test_columns_can_be_named_outright():
    assert stack_replicates(WIDE, {"w": ["z3", "Y1"]})["w"].tolist() == [0, 3, 1, 4]


@pytest.mark.parametrize(
    ("data", "responses", "message"),
    [
        (WIDE, "w", "numbered like w1 and w2"),
        (WIDE, ["y1", "y2"], "pass a mapping"),
        (WIDE, [], "Name the replicates"),
        (WIDE, {"y": ["y1", "y3"]}, "no column 'y3'"),
        (WIDE, {"y": ["y1", "y1"]}, "named twice"),
        (WIDE | {"y_1": [1, 2]}, "y", "each number once"),
        (WIDE | {"y": [1, 2]}, "y", "column 'y' already"),
        (WIDE | {"replicate": [1, 2]}, "y", "replication="),
        (WIDE | {"y2": [1, "lost"]}, "y", "'y2'.*'lost' in row 2"),
    ],
)
def test_mistakes_are_named(data, responses, message):
    with pytest.raises(RSMError, match=message):
        stack_replicates(data, responses)
