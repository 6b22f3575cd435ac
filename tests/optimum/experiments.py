"""Simulated experiments with a known truth, on four standard designs. The errors have sd 1."""

import itertools

import numpy as np
import pandas as pd


def composite(k, centres):
    corners, axial = itertools.product([-1, 1], repeat=k), 2 ** (k / 4) * np.eye(k)
    return np.vstack([list(corners), axial, -axial, np.zeros((centres, k))])


EDGES = [x for x in itertools.product([-1, 0, 1], repeat=3) if np.count_nonzero(x) == 2]
#: By number of runs: rotatable composites in 2, 3 and 4 factors, and Box-Behnken's in 3.
DESIGNS = {
    13: composite(2, 5),
    15: np.vstack([EDGES, np.zeros((3, 3))]),
    20: composite(3, 6),
    30: composite(4, 6),
}
#: How far each surface falls one coded unit from its peak: along the first axis, and the others.
SURFACES = {"strong": (5, 5), "weak": (0.5, 0.5), "one factor": (3, 0), "null": (0, 0)}


class Truth:
    """A quadratic with its peak of 50 somewhere near the centre."""

    def __init__(self, runs, surface, rng):
        self.x, self.rng = DESIGNS[runs] if isinstance(runs, int) else runs, rng
        self.factors = list("abcdefgh"[: self.x.shape[1]])
        first, others = SURFACES[surface]
        self.falls = np.r_[first, np.full(len(self.factors) - 1, float(others))]
        self.peak = rng.uniform(-0.5, 0.5, len(self.factors))
        self.model = f"SO({', '.join(self.factors)})"

    def __call__(self, x):
        return 50 - (x - self.peak) ** 2 @ self.falls

    def place(self, point):
        """A point as an array. A factor that a reduction dropped stands at its centre."""
        return np.array([point.get(name, 0.0) for name in self.factors], dtype=float)

    def at(self, point):
        return float(self(self.place(point)))

    def data(self, **others):
        """One experiment: the response y, and any others whose true means are given."""
        means = {"y": self(self.x)} | others
        noisy = {name: mean + self.rng.normal(size=len(self.x)) for name, mean in means.items()}
        return pd.DataFrame(dict(zip(self.factors, self.x.T, strict=True)) | noisy)


def covers(limits, value):
    return bool(limits[0] - 1e-9 <= value <= limits[1] + 1e-9)
