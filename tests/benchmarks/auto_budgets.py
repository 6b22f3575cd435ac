"""The default search from 10 to 200 runs a factor, beside its local search alone."""

import math

import numpy as np

import rsmstats as rsm
from tests.benchmarks._lab_shapes import ANY_BUDGET
from tests.benchmarks._tools import markdown_table, verdict

SEARCHES, SEED, BUDGETS = 14, 3_300_000, (10, 20, 25, 40, 50, 80, 100, 200)


def search(case, per_factor, number, local):
    """With this step, the local search makes the very runs of release 0.1.0."""
    shape, k, noise = ANY_BUDGET[case]
    gap = shape(k, np.random.default_rng([SEED, case, number]))
    found = rsm.search.minimize(
        lambda x, rng: float(gap(x) + noise * rng.normal()),
        [0] * k,
        bounds=[(-1, 1)] * k,
        budget=per_factor * k,
        method=rsm.search.Auto(step=2 * min(0.18 * math.sqrt(k), 0.5) if local else None),
        rng=SEED + 100 * case + number,
    )
    return gap(found.x)


def ratio(ours, theirs):
    """Return the geometric mean over shapes of the ratio of mean gaps, and the se of its log."""
    means = ours.mean(axis=1), theirs.mean(axis=1)
    errors = ours / means[0][:, None] - theirs / means[1][:, None]
    se = np.sqrt(errors.var(axis=1, ddof=1).sum() / ours.shape[1]) / len(ours)
    return np.exp(np.log(means[0] / means[1]).mean()), se


def run(searches=SEARCHES):
    ours, first = (
        {
            budget: np.array(
                [
                    [search(c, budget, i, local) for i in range(searches)]
                    for c in range(len(ANY_BUDGET))
                ]
            )
            for budget in BUDGETS
        }
        for local in (False, True)
    )
    rows = []
    for budget, gaps in ours.items():
        behind, se = ratio(gaps, first[budget])
        doubled, doubled_se = ratio(gaps, ours[budget // 2]) if budget / 2 in ours else (0, 0)
        worst = (each := gaps.mean(axis=1) / first[budget].mean(axis=1)).argmax()
        shape, k, _ = ANY_BUDGET[worst]
        rows.append(
            [
                budget,
                f"{np.exp(np.log(gaps.mean(axis=1)).mean()):.2g}",
                f"{doubled:.2f} ± {doubled * doubled_se:.2f}" if doubled else "",
                f"{behind:.2f} ± {behind * se:.2f}",
                f"{each[worst]:.1f} ({shape.__name__.replace('_', ' ')}, {k})",
                verdict(behind <= 1.2 and doubled <= np.exp(2 * doubled_se)),
            ]
        )
    header = ["Runs a factor", "Gap", "Over half the budget's", "Over the local search's"]
    return (
        f"Geometric means, over {len(ANY_BUDGET)} held-out cases in 2 to 5 factors, of the mean "
        f"true gap in {searches} searches, with standard errors. The local search alone is the "
        "default of release 0.1.0. One case's ratio has a standard error of about 40%.\n\n"
        + markdown_table([*header, "Worst case, factors", "Target"], rows)
    )
