import itertools

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm


@pytest.fixture
def chemical():
    return rsm.load_example("chemical_process")


@pytest.fixture
def runs():
    """A 3 by 3 design run three times, with a block, a supplier and a covariate."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        list(itertools.product([1, 2, 3], [10.0, 20.0, 30.0], [1.0, 2.0, 3.0])),
        columns=["block", "a", "b"],
    )
    frame["supplier"] = rng.permutation(np.resize(["north", "south", "west"], 27))
    frame["z"] = rng.uniform(1, 5, 27)
    frame["w"] = rng.uniform(0.5, 4, 27)
    trend = 50 - (frame.a - 22) ** 2 / 20 - 3 * (frame.b - 2) ** 2 + 0.1 * frame.a * frame.b
    frame["y"] = trend + frame.block**2 / 3 + np.log(frame.z) + rng.normal(0, 0.4, 27)
    return frame
