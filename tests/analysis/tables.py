"""Simulated tables as people keep them, each with the roles that its columns truly have."""

import itertools
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsmstats import designs

NAMES = ["temp", "time", "speed", "ph", "feed", "load", "gap", "flow"]


class Table(NamedTuple):
    frame: pd.DataFrame
    #: Every column but those that are left out.
    roles: dict


def grid(**levels):
    return pd.DataFrame(itertools.product(*levels.values()), columns=list(levels))


def ranges(count, rng):
    lows = rng.choice([0.5, 2, 10, 40, 150], count)
    return {
        name: (low, low * rng.choice([1.5, 2, 3])) for name, low in zip(NAMES, lows, strict=False)
    }


def signal(frame, rng):
    """Return a response with some effects of every size, and errors of SD 1."""
    total = rng.normal(size=len(frame))
    for _, column in frame.items():
        values = (
            pd.factorize(column, sort=True)[0]
            if column.dtype.kind not in "if"
            else column.to_numpy()
        )
        total += rng.choice([0, 1, 3]) * (values - values.mean()) / values.std()
    return total


def measured(frame, rng, roles=None, responses=("strength", "gloss")):
    kinds = {name: "factor" if frame[name].dtype.kind in "if" else "label" for name in frame}
    values = {name: (50 + signal(frame, rng)).round(2) for name in responses}
    roles = kinds | (roles or {}) | dict.fromkeys(responses, "response")
    return Table(frame.assign(**values), {k: v for k, v in roles.items() if v != "left out"})


def design(rng):
    """Return the runs of one of the usual designs, in natural units."""
    makers = [
        lambda: designs.full_factorial(ranges(rng.integers(3, 6), rng), center=rng.choice([0, 3])),
        lambda: designs.full_factorial(ranges(2, rng), levels=3).replicate(2),
        lambda: designs.fractional_factorial(ranges(rng.integers(5, 9), rng), runs=16),
        lambda: designs.plackett_burman(ranges(rng.integers(5, 9), rng), runs=12),
        lambda: designs.central_composite(ranges(rng.integers(2, 5), rng)),
        lambda: designs.box_behnken(ranges(rng.integers(3, 5), rng)),
        lambda: designs.definitive_screening(ranges(rng.integers(5, 7), rng)),
    ]
    return makers[rng.integers(len(makers))]().natural.reset_index(drop=True).round(3)


def plain(rng):
    return measured(design(rng), rng)


def lost_runs(rng):
    frame, roles = plain(rng)
    return Table(frame.drop(rng.choice(len(frame), 1 + len(frame) // 25, replace=False)), roles)


def drifted(rng):
    runs = design(rng)
    noise = rng.normal(0, 0.006, runs.shape) * (runs.max() - runs.min()).to_numpy()
    return measured((runs + noise).round(4), rng)


def with_a_rating(rng):
    frame, roles = measured(runs := design(rng), rng, responses=["strength"])
    score = signal(runs, rng)
    rating = np.clip(np.round(3 + 1.2 * score / score.std()), 1, 5).astype(int)
    frame.insert(rng.choice([-1, 0]) + frame.shape[1], "taste", rating)
    return Table(frame, roles | {"taste": "response"})


def with_copies(rng):
    frame, roles = plain(rng)
    settings = frame[[name for name in frame if roles[name] == "factor"]]
    coded = (2 * (settings - settings.min()) / (settings.max() - settings.min()) - 1).round(3)
    coded.columns = list("ABCDEFGH")[: coded.shape[1]]
    numbers = pd.DataFrame({"Std": np.arange(len(frame)) + 1})
    table = pd.concat([numbers, coded, frame], axis=1)
    return Table(table.assign(**{"S/N strength": (20 * np.log10(frame.strength)).round(4)}), roles)


def assigned_label(rng):
    """A label that a Latin square or a half fraction assigns, and so follows from the others."""
    if rng.integers(2):
        runs = grid(speed=[100, 150, 200], feed=[10, 20, 30])
        runs["coolant"] = np.array(["dry", "mist", "flood"])[
            (runs.speed // 50 + runs.feed // 10) % 3
        ]
    else:
        runs = grid(temp=[-1, 1], time=[-1, 1], ph=[-1, 1])
        runs["metal"] = np.where(runs.prod(axis=1) > 0, "Pt", "Pd")
    return measured(pd.concat([runs] * 2, ignore_index=True), rng)


def blocked(rng):
    name = rng.choice(["rep", "Replicate", "Block", "Day", "batch no", "Operator"])
    runs = grid(**{name: [1, 2, 3]}, dose=[0, 60, 120], variety=["old", "new"])
    runs["trt"] = runs.variety + runs.dose.astype(str)
    return measured(runs, rng, {name: "block", "trt": "left out"})


def latin_square(rng):
    runs = grid(Row=range(1, 6), Column=range(1, 6))
    runs["glue"] = np.array(list("VWXYZ"))[(rng.permutation(5)[runs.Row - 1] + runs.Column) % 5]
    return measured(runs, rng, {"Row": "block", "Column": "block"})


def split_plot(rng):
    name = rng.choice(["WP", "Whole Plots", "Random Block", "main_plot", "Day", "firing"])
    runs = grid(again=[0, 1], temp=[160, 180, 200], glaze=["a", "b"], time=[5, 10])
    runs.insert(0, name, runs.pop("again") * 3 + (runs.temp - 140) // 20)
    return measured(runs, rng, {name: "group"})


def mixture(rng):
    parts = designs.simplex_centroid(["oil", "wax", "water"], axial=True, total=100).natural
    runs = parts.round(2).merge(pd.DataFrame({"temp": [20, 40]}), how="cross")
    return measured(runs, rng, dict.fromkeys(parts, "component"))


def successes(rng):
    runs, name = design(rng), rng.choice(["n", "trials", "Total", "seeds sown"])
    trials = np.full(len(runs), 50) if rng.integers(2) else rng.integers(40, 90, len(runs))
    good = rng.binomial(trials, 1 / (1 + np.exp(-signal(runs, rng) / 8)))
    return Table(
        runs.assign(**{name: trials}, good=good),
        dict.fromkeys(runs, "factor") | {"good": "response"},
    )


KINDS = [plain, lost_runs, drifted, with_a_rating, with_copies, assigned_label, blocked]
KINDS += [latin_square, split_plot, mixture, successes]
