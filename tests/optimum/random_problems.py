"""Random indefinite problems, and a dense search that shares no code with the solver."""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

import rsmstats as rsm

KINDS = ("box", "ball", "box and ball", "inequalities", "band")


@dataclass
class Quadratic:
    linear: np.ndarray
    square: np.ndarray

    def __call__(self, x):
        return x @ self.linear + np.einsum("ni,ni->n", x @ self.square, x)


def indefinite(k, rng):
    values = np.abs(rng.normal(size=k)) * np.r_[1, -1, rng.choice([-1, 1], k - 2)]
    axes = np.linalg.qr(rng.normal(size=(k, k)))[0]
    return Quadratic(rng.normal(size=k) * rng.choice([0.1, 1.0]), axes * values @ axes.T)


class RandomProblem:
    """Maximise an indefinite quadratic in a box or ball, perhaps with two more as constraints."""

    def __init__(self, seed, k=None):
        rng = np.random.default_rng(seed)
        self.rng, self.k, self.kind = rng, k or 2 + seed % 5, KINDS[seed // 5 % len(KINDS)]
        self.names = [f"x{j}" for j in range(self.k)]
        self.radius = {"ball": 1.0, "box and ball": (1 + self.k**0.5) / 2}.get(self.kind)
        self.y, self.g, self.h = (indefinite(self.k, rng) for _ in range(3))
        sample = rng.uniform(-1, 1, (2000, self.k))
        self.limits = []
        if self.kind == "inequalities":
            self.limits = [("g", -1e3, np.quantile(self.g(sample), rng.uniform(0.1, 0.6)))]
        if self.kind == "band":
            share = rng.uniform(0.1, 0.8)
            self.limits = [("g", *np.quantile(self.g(sample), [share, share + 0.1]))]
        if self.limits:
            allowed = sample[self.feasible(sample)]
            self.limits.append(("h", -1e3, np.quantile(self.h(allowed), rng.uniform(0.2, 0.8))))

    def feasible(self, x, tolerance=0.0):
        ok = (np.abs(x) <= 1 + tolerance).all(axis=1)
        if self.radius:
            ok &= np.linalg.norm(x, axis=1) <= self.radius + tolerance + 1e-15
        for name, low, high in self.limits:
            value = getattr(self, name)(x)
            ok &= (value >= low - tolerance) & (value <= high + tolerance)
        return ok

    def solve(self, **options):
        """Return the point that the library finds, from exact fits to the three functions."""
        corners = np.ones((2, self.k)) * [[-1], [1]]
        runs = np.vstack([corners, self.rng.uniform(-1, 1, ((self.k + 2) ** 2, self.k))])
        data = pd.DataFrame(runs, columns=self.names)
        data = data.assign(y=self.y(runs), g=self.g(runs), h=self.h(runs))
        fits = rsm.fit_multi(f"y + g + h ~ SO({', '.join(self.names)})", data)
        best = rsm.optimize(
            fits,
            maximize="y",
            subject_to=[f"{low:.17g} <= {name} <= {high:.17g}" for name, low, high in self.limits],
            region=rsm.Region(dict.fromkeys(self.names, (-1, 1)), radius=self.radius),
            **options,
        )
        return best.point.to_numpy()[None]

    def dense_search(self, count):
        """Return the best value on a grid and at random points, then in shrinking clouds."""
        levels = np.linspace(-1, 1, max(2, int((count / 2) ** (1 / self.k))))
        grid = np.array(list(itertools.product(levels, repeat=self.k)))
        x = np.vstack([grid, self.rng.uniform(-1.2, 1.2, (count // 2, self.k))])
        for width in 0.2 * 0.5 ** np.arange(12):
            x = np.clip(x, -1, 1)
            if self.radius:
                x /= np.maximum(np.linalg.norm(x, axis=1, keepdims=True) / self.radius, 1)
            x = x[self.feasible(x)]
            leaders = x[np.argsort(-self.y(x))[:50]]
            moves = width * self.rng.normal(size=(count // 1000, *leaders.shape))
            x = np.vstack([leaders, *(leaders + moves)])
        return float(self.y(leaders).max())

    def shortfall(self, count, **options):
        """Return how far the library falls short of the dense search; infinite if infeasible."""
        point = self.solve(**options)
        if not self.feasible(point, 1e-7)[0]:
            return np.inf
        return self.dense_search(count) - float(self.y(point)[0])
