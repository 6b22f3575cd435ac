"""Speed of the bootstrap against a loop of statsmodels fits, and coverage of its intervals."""

import numpy as np
import statsmodels.formula.api as smf

from rsmstats.data import load_example
from rsmstats.inference import bootstrap
from rsmstats.models import fit
from tests.benchmarks._tools import best_time, markdown_table, verdict
from tests.inference.experiments import PEAK, peak_surfaces

RESAMPLES, LOOPED = 10_000, 200
FORMULA = "y ~ time + temp + time:temp + I(time**2) + I(temp**2)"


def loop(surface):
    rng, runs = np.random.default_rng(1), surface.coding.encode(surface.data)
    fitted, resid = surface.fittedvalues.to_numpy(), surface.resid.to_numpy()
    for _ in range(LOOPED):
        runs["y"] = fitted + rng.choice(resid, len(resid))
        _, b1, b2, b12, b11, b22 = smf.ols(FORMULA, runs).fit().params
        np.linalg.solve([[2 * b11, b12], [b12, 2 * b22]], [-b1, -b2])


def speed_table():
    surface = fit("yield ~ SO(time, temp)", load_example("chemical_process"))
    ours = best_time(
        lambda: bootstrap(surface, n_resamples=RESAMPLES, rng=1).stationary_point(), 15
    )
    theirs = best_time(lambda: loop(surface), 3) * RESAMPLES / LOOPED
    ratio = theirs / ours
    row = [f"{1000 * ours:.1f} ms", f"{theirs:.1f} s", f"{ratio:,.0f}", verdict(ratio >= 1000)]
    return markdown_table(["`bootstrap`", "Loop of `smf.ols`", "Ratio", "Target 1,000"], [row])


def coverage_table(sets):
    rng, rows = np.random.default_rng(1993), []
    truth = np.array(list(PEAK.values()))
    for structure, replicates, method in [
        ("constant", 2, "residual"),
        ("constant", 2, "parametric"),
        ("constant", 5, "replicates"),
        ("unequal", 5, "replicates"),
        ("crn", 5, "crn"),
    ]:
        hits = 0.0
        for surface in peak_surfaces(rng, sets, structure, replicates):
            table = (
                bootstrap(surface, n_resamples=1000, method=method, rng=rng)
                .stationary_point()
                .table
            )
            hits += np.mean((table["ci_lower"] < truth) & (truth < table["ci_upper"]))
        rows.append([structure, replicates, method, f"{hits / sets:.1%}"])
    return markdown_table(["Errors", "Replicates", "Method", "Coverage"], rows)


def run(sets=400):
    return (
        f"{RESAMPLES:,} refits of the chemical process yield, with their stationary points and "
        f"intervals. The loop is timed over {LOOPED} refits and scaled up.\n\n{speed_table()}\n\n"
        f"Coverage of 95% intervals for the stationary point's coordinates, in {sets} simulated "
        f"experiments of 9 points a row.\n\n{coverage_table(sets)}"
    )
