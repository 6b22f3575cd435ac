"""How often the true direction lies within the stated angle of the estimated one."""

import numpy as np
import pandas as pd

import rsmstats as rsm
from tests.benchmarks._tools import markdown_table

SETS = 400
#: Three factors in a design that is far from orthogonal, so that adapting matters.
DESIGN = np.array([[-1, -1, -1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1], [1, 1, 0], [0, 0, 0]])
COST, LOAD = np.array([2.0, -1, 0.5]), np.array([-1.0, 1.5, 1])
STEP = {"minimize": "cost", "subject_to": "load <= 3", "bounds": dict.fromkeys("abc", (-5, 5))}
ERRORS = {
    "constant": {},
    "unequal": {"errors": "unequal"},
    "crn": {"errors": "crn", "replication": "rep"},
}


def fits(noise, errors, rng, replications=5):
    x = np.tile(DESIGN, (replications, 1))
    shocks = noise * rng.normal(size=(2, len(x)))
    if errors == "crn":
        shocks += noise * rng.normal(size=(2, replications)).repeat(len(DESIGN), axis=1)
    runs = pd.DataFrame(x, columns=[*"abc"]).assign(
        cost=x @ COST + shocks[0],
        load=x @ LOAD + 0.6 * shocks[0] + 0.8 * shocks[1],
        rep=np.arange(len(x)) // len(DESIGN),
    )
    return rsm.fit_multi("cost + load ~ FO(a, b, c)", runs, **ERRORS[errors])


def adapted(models):
    return models["cost"].adapted_steepest(maximize=False)


def generalized(models):
    return rsm.search.grsm_step(models, [0, 0, 0], **STEP)


def coverage(step, noise, errors, sets, rng, replications=5):
    """Return the share of experiments whose angle holds the truth, and the median angle."""
    truth = step(fits(1e-9, "constant", rng)).direction
    found = []
    for _ in range(sets):
        accuracy = step(fits(noise, errors, rng, replications)).accuracy(n_resamples=200, rng=rng)
        cosine = accuracy.table["value"] @ truth / np.linalg.norm(truth)
        found.append([np.degrees(np.arccos(cosine)) <= accuracy.angle, accuracy.angle])
    return np.mean(found, axis=0)[0], np.median(found, axis=0)[1]


def run(sets=SETS):
    few = [("constant", 0.5, 5), ("constant", 2, 5), ("crn", 0.5, 5)]
    more = [("crn", 0.5, 10), ("crn", 0.5, 31), ("unequal", 0.5, 5)]
    rows, rng = [], np.random.default_rng(3351)
    for step, cases, count in (adapted, few + more, sets), (generalized, few, sets // 8):
        for errors, noise, m in cases:
            share, angle = coverage(step, noise, errors, count, rng, m)
            covered = f"{share:.1%} ± {np.sqrt(max(share * (1 - share), 0.0475) / count):.1%}"
            rows.append([step.__name__, errors, noise, m, covered, f"{angle:.0f}"])
    header = ["Direction", "Errors", "Noise", "Replications", "Covered", "Median angle"]
    return (
        "How often the direction without noise lay within the 95% angle, for planes in three "
        "factors on an irregular design.\n\n" + markdown_table(header, rows)
    )
