"""Optimal designs beside those of process-improve: time, and efficiency by plain numpy."""

import itertools
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsmstats import designs
from tests.benchmarks._tools import markdown_table, processor_time, verdict

SEEDS = (101, 102)


class Case(NamedTuple):
    numeric: int
    runs: int
    labels: tuple[str, ...] = ()
    limit: str = ""
    hard: tuple[str, ...] = ()

    @property
    def names(self):
        return [f"x{j}" for j in range(self.numeric)]


CASES = {
    "3 factors, 14 runs": Case(3, 14),
    "5 factors, 27 runs": Case(5, 27),
    "8 factors, 54 runs": Case(8, 54),
    "3 factors and 3 labels, 24 runs": Case(3, 24, labels=("p", "q", "r")),
    "4 factors under a limit, 20 runs": Case(4, 20, limit="x0 + x1 + x2 <= 1"),
    "4 factors, one hard to change, 24 runs": Case(4, 24, hard=("x0",)),
}


def theirs(case, criterion, seed):
    from process_improve.experiments import Factor, generate_design

    factors = [Factor(name=name, low=-1, high=1) for name in case.names]
    if case.labels:
        factors.append(Factor(name="kind", type="categorical", levels=list(case.labels)))
    found = generate_design(
        factors,
        f"{criterion.lower()}_optimal",
        budget=case.runs,
        model_type="quadratic",
        constraints=[case.limit] if case.limit else None,
        hard_to_change=list(case.hard) or None,
        random_state=seed,
    )
    return pd.DataFrame(found.design_actual), found.metadata.get("whole_plot")


def ours(case, criterion, seed, plots):
    factors = dict.fromkeys(case.names, (-1, 1)) | ({"kind": [*case.labels]} if case.labels else {})
    options = {"subject_to": case.limit or ()}
    if case.hard:
        options |= {
            "hard_to_change": case.hard,
            "whole_plots": np.unique(plots, return_counts=True)[1].tolist(),
        }
    found = designs.optimal(factors, runs=case.runs, criterion=criterion, rng=seed, **options)
    return found.natural, found.whole_plot if case.hard else None


def columns(case, frame):
    x = frame[case.names].to_numpy(float).T
    marks = [(frame["kind"] == label).to_numpy(float) for label in case.labels[1:]]
    products = [a * b for a, b in itertools.combinations_with_replacement(x, 2)]
    crossed = [mark * each for mark in marks for each in x]
    return np.array([np.ones(len(frame)), *x, *products, *marks, *crossed]).T


def efficiency(case, criterion, frame, plots):
    x, cov = columns(case, frame), np.eye(len(frame))
    if case.hard:
        cov += np.equal.outer(np.asarray(plots), np.asarray(plots))
    information = x.T @ np.linalg.solve(cov, x)
    if criterion == "D":
        return np.exp(np.linalg.slogdet(information)[1] / len(information))
    rng = np.random.default_rng(0)
    points = pd.DataFrame(rng.uniform(-1, 1, (40_000, case.numeric)), columns=case.names)
    points = points.assign(kind=np.resize(case.labels or [""], len(points))).query(
        case.limit or "x0 < 2"
    )
    rows = columns(case, points)
    return len(rows) / np.trace(np.linalg.solve(information, rows.T @ rows))


def timed(make, *given):
    start, found = processor_time(), make(*given)
    return processor_time() - start, *found


def run():
    warnings.simplefilter("ignore")
    theirs(Case(2, 7), "D", 0), ours(Case(2, 7), "D", 0, None)  # imports are not timed
    rows = []
    for (name, case), criterion in itertools.product(CASES.items(), "DI"):
        times, ratios = np.zeros(2), []
        for seed in SEEDS:
            peer = timed(theirs, case, criterion, seed)
            own = timed(ours, case, criterion, seed, peer[2])
            times += own[0], peer[0]
            ratios.append(
                efficiency(case, criterion, *own[1:]) / efficiency(case, criterion, *peer[1:])
            )
        time, ratio = times[0] / times[1], np.mean(ratios)
        rows.append(
            [name, criterion, f"{time:.2f}", f"{ratio:.3f}", verdict(time <= 1 and ratio > 0.9995)]
        )
    return (
        f"Quadratic models, {len(SEEDS)} seeds each, as ratios of ours to process-improve's. The "
        "target is no more time and no less efficiency.\n\n"
        + markdown_table(["Design", "Criterion", "Time", "Efficiency", "Target"], rows)
    )
