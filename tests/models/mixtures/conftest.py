"""Simulated blends."""

import itertools

import numpy as np
import pandas as pd
import pytest

BOUNDS = {"a": (30, 70), "b": (10, 50), "c": (20, 60)}


def lattice(degree=3, q=3):
    points = [p for p in itertools.product(range(degree + 1), repeat=q) if sum(p) == degree]
    return pd.DataFrame(np.array(points) / degree, columns=list("abcdef"[:q]))


@pytest.fixture
def blends():
    """A lattice in per cent above lower bounds, at three heats and in two blocks."""
    shares = pd.concat([lattice(4)] * 6, ignore_index=True)
    shares = shares.assign(heat=np.repeat([100, 150, 200] * 2, 15), block=np.repeat([1, 2], 45))
    mean = shares.eval("10*a + 12*b + 9*c + 8*a*b + 6*b*c + 9*a*b*(a - b) + a*heat/100 + block")
    data = shares.assign(**{name: low + 40 * shares[name] for name, (low, _) in BOUNDS.items()})
    noise = np.random.default_rng(0).normal(0, 0.2, (2, 90))
    return data.assign(y=mean + noise[0], cost=shares.eval("5*a + 8*b + c") + noise[1])
