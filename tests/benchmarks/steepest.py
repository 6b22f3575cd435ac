"""The angles of Kleijnen, den Hertog and Angün (2002, section 5), with and without rescaling."""

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table

DESIGN = np.array([[1, 1], [1, 1], [0.8, 1], [1, 0.8]])


def degrees(u, v):
    return np.degrees(np.arccos(np.clip(u @ v / np.linalg.norm(u) / np.linalg.norm(v), -1, 1)))


def median_angles(scale, count):
    rng, angles = np.random.default_rng(0), []
    for _ in range(count):
        y = rng.normal(0, 0.1, 4) - (DESIGN**2).sum(axis=1)
        fit = rsm.fit(
            "y ~ a + b", pd.DataFrame(DESIGN / [1, scale], columns=["a", "b"]).assign(y=y)
        )
        step = fit.adapted_steepest()
        directions = (step.direction, fit.natural_params[["a", "b"]])
        angles.append([degrees(-step.start, direction) for direction in directions])
    return np.median(angles, axis=0)


def run(count=1000):
    rows = [
        [name, *(f"{angle:.2f}" for angle in median_angles(scale, count))]
        for name, scale in (("equal", 1), ("one factor's a thousand times larger", 1000))
    ]
    return (
        "Median angle, in degrees, between the estimated direction and the way to the top of "
        f"-a² - b², in {count:,} one-at-a-time experiments with noise 0.1. Classic steepest ascent "
        "is here the gradient in natural units.\n\n"
        + markdown_table(["units", "adapted", "classic"], rows)
    )
