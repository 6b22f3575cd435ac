"""Sizes and properties of designs, and how often the optimal search finds a known optimum."""

import itertools

import numpy as np

from rsmstats import designs
from rsmstats.designs._classical import _fraction_columns
from tests.benchmarks._tools import best_time, markdown_table, verdict
from tests.designs.helpers import full_rank, has_resolution, linear, matrix, orthogonal, quadratic

SEEDS = range(1000, 1006)


def size_row(what, build, resolution, targets):
    found = {k: matrix(build(k)) for k in targets}
    right = sum(len(x) == targets[k] and has_resolution(x, resolution) for k, x in found.items())
    return count_row(what, right, len(targets))


def count_row(what, right, total):
    return [what, f"{total} of {total}", f"{right} of {total}", verdict(right == total)]


def fraction(resolution):
    return lambda k: designs.fractional_factorial(k, resolution=resolution)


def size_rows():
    plackett = {k: k // 4 * 4 + 4 for k in range(1, 48)}
    four = {k: 16 if k < 9 else 32 for k in range(5, 17)}
    five = {5: 16, 6: 32, 7: 64, 8: 64} | {k: 128 if k < 12 else 256 for k in range(9, 18)}
    five |= {k: 512 if k < 24 else 1024 for k in range(18, 31)}
    behnken = [len(designs.box_behnken(k, center=0)) for k in range(3, 8)]
    published = [12, 24, 40, 48, 56]
    return [
        size_row("Plackett-Burman, 1 to 47 factors", designs.plackett_burman, 3, plackett),
        size_row("Resolution III, 7 factors in 8 runs", fraction(3), 3, {7: 8}),
        size_row("Resolution IV in the fewest runs, 5 to 16 factors", fraction(4), 4, four),
        size_row("Resolution V in the fewest runs, 5 to 30 factors", fraction(5), 5, five),
        ["Box-Behnken runs, 3 to 7 factors", published, behnken, verdict(behnken == published)],
    ]


def speed_row():
    def cold(k):
        _fraction_columns.widest.cache_clear()
        _fraction_columns.least_aberration.cache_clear()
        fraction(5)(k)

    slowest = max(best_time(lambda k=k: cold(k), repeats=2) for k in range(5, 31))
    what = "Slowest resolution V design up to 30 factors, nothing cached"
    return [what, "under 1 s", f"{slowest:.2f} s", verdict(slowest < 1)]


def alpha_rows():
    alpha = matrix(designs.central_composite(2, alpha="orthogonal", center=5)).max()
    corner = abs(matrix(designs.central_composite(2, alpha="inscribed"))[0, 0])
    cases = [("Orthogonal alpha", 1.2671, alpha), ("Inscribed corner", 0.7071, corner)]
    return [[f"{w}, 2 factors", t, f"{x:.4f}", verdict(round(x, 4) == t)] for w, t, x in cases]


def aberration_row():
    """Minimum aberration is the same as the least moments of the runs' agreements (Xu 2003)."""

    def moments(agreements):
        return np.stack([(agreements**power).sum(axis=0) for power in range(3, 8)], axis=-1)

    right, cases = 0, [(3, k) for k in range(4, 8)] + [(4, k) for k in range(5, 16)]
    cases += [(5, k) for k in range(6, 11)]
    for bits, k in cases:
        runs = np.arange(1 << bits)
        agree = np.array(
            [[(r & c).bit_count() % 2 == 0 for c in range(1 << bits)] for r in range(len(runs))]
        )
        base = [1 << bit for bit in range(bits)]
        others = np.array(list(itertools.combinations(set(runs[1:]) - set(base), k - bits)))
        every = moments(agree[:, base].sum(axis=1)[:, None] + agree[:, others].sum(axis=2))
        x = matrix(designs.fractional_factorial(k, runs=1 << bits))
        right += moments((x == x[0]).sum(axis=1)).tolist() == min(every.tolist())
    return count_row("Minimum aberration by exhaustive search, 8 to 32 runs", right, len(cases))


def optimal_rows():
    found = [
        orthogonal(linear(matrix(designs.optimal(k, f"FO({names})", runs=runs, rng=seed))))
        for runs in (4, 8, 12)
        for k in range(1, runs)
        for names in [", ".join(f"x{j + 1}" for j in range(k))]
        for seed in SEEDS
    ]
    regular = [
        full_rank(
            quadratic(matrix(designs.optimal(k, runs=runs, criterion=c, n_starts=1, rng=seed)))
        )
        for k, runs in [(2, 6), (3, 10), (4, 15)]
        for c in "DI"
        for seed in SEEDS
    ]
    return [
        count_row("D-optimal search is orthogonal, 4, 8 and 12 runs", sum(found), len(found)),
        count_row("Saturated quadratic from one start is regular", sum(regular), len(regular)),
    ]


def run() -> str:
    rows = [*size_rows(), speed_row(), *alpha_rows(), aberration_row(), *optimal_rows()]
    return (
        "Sizes and resolutions are worked out from each design's matrix. The optimal search "
        f"starts from random runs, with {len(SEEDS)} seeds for every number of factors that an "
        "orthogonal design can hold.\n\n"
        + markdown_table(["Check", "Target", "Measured", "Verdict"], rows)
    )
