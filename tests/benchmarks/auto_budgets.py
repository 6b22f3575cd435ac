"""The default search from 10 to 200 runs a factor, beside its local search alone."""

import math

import numpy as np

import rsmstats as rsm
from tests.benchmarks._lab_shapes import ANY_BUDGET, NOT_HELD_OUT
from tests.benchmarks._tools import markdown_table, verdict

SEARCHES, SEED, BUDGETS = 20, 4_400_000, (10, 20, 25, 40, 50, 80, 100, 200)
# The worst of many noisy ratios is partly bad luck, so a few are measured again on new searches.
WORST, AGAIN = 4, 80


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
        rng=SEED + 1000 * case + number,
    )
    return gap(found.x)


def ratio(ours, theirs):
    """Return the geometric mean over shapes of the ratio of mean gaps, and the se of its log."""
    means = ours.mean(axis=1), theirs.mean(axis=1)
    errors = ours / means[0][:, None] - theirs / means[1][:, None]
    se = np.sqrt(errors.var(axis=1, ddof=1).sum() / ours.shape[1]) / len(ours)
    return np.exp(np.log(means[0] / means[1]).mean()), se


def gaps(cases, budget, numbers, local=False):
    return np.array([[search(case, budget, i, local) for i in numbers] for case in cases])


def name(case):
    shape, k, _ = ANY_BUDGET[case]
    return f"{shape.__name__.replace('_', ' ')}, {k}"


def with_error(value, se):
    return f"{value:.2f} ± {value * se:.2f}"


def worst_cells(ours, others, count, again):
    """Yield the highest ratios to the `others`, given by budget as (gaps, budget, local)."""
    cells = [
        (ratio(ours[budget][[case]], theirs[[case]]), case, budget, rival)
        for budget, (theirs, *rival) in others.items()
        for case in range(len(ANY_BUDGET))
    ]
    for first, case, budget, (less, local) in sorted(cells, reverse=True)[:count]:
        second = ratio(gaps([case], budget, again), gaps([case], less, again, local))
        rival = "The local search" if local else "Half the budget"
        yield [rival, name(case), budget, with_error(*first), with_error(*second)]


def run(searches=SEARCHES, again=AGAIN):
    cases, numbers = range(len(ANY_BUDGET)), range(searches)
    held_out = [case for case in cases if ANY_BUDGET[case][0] not in NOT_HELD_OUT]
    ours = {budget: gaps(cases, budget, numbers) for budget in BUDGETS}
    local = {budget: (gaps(cases, budget, numbers, True), budget, True) for budget in BUDGETS}
    half = {2 * budget: (ours[budget], budget, False) for budget in BUDGETS if 2 * budget in ours}
    each = {b: [ratio(ours[b][[case]], local[b][0][[case]]) for case in cases] for b in BUDGETS}
    rows = []
    for budget in BUDGETS:
        found, highest = ours[budget][held_out], max(each[budget])
        behind = ratio(found, local[budget][0][held_out])
        doubled = ratio(found, half[budget][0][held_out]) if budget in half else None
        met = highest[0] <= 1.2 and (not doubled or doubled[0] <= np.exp(2 * doubled[1]))
        gap = f"{np.exp(np.log(found.mean(axis=1)).mean()):.2g}"
        cells = with_error(*doubled) if doubled else "", with_error(*behind)
        loser = f"{with_error(*highest)} ({name(each[budget].index(highest))})"
        rows.append([budget, gap, *cells, loser, verdict(met)])
    by_case = [[name(case), *(with_error(*each[b][case]) for b in BUDGETS)] for case in cases]
    fresh = range(searches, searches + again)
    worst = [*worst_cells(ours, local, WORST, fresh), *worst_cells(ours, half, WORST // 2, fresh)]
    header = ["Runs a factor", "Gap", "Over half the budget's", "Over the local search's"]
    seen = " and ".join(f"({name(case)})" for case in cases if case not in held_out)
    return (
        f"Geometric means, over {len(held_out)} held-out cases in 2 to 5 factors, of the mean "
        f"true gap in {searches} searches, with standard errors. The local search alone is the "
        f"default of release 0.1.0. The cases {seen} helped to choose the model, so they count "
        "only towards the worst.\n\n"
        + markdown_table([*header, "The worst case's", "Target"], rows)
        + "\n\nEach case's gap over the local search's, by runs a factor.\n\n"
        + markdown_table(["Case, factors", *map(str, BUDGETS)], by_case)
        + f"\n\nThe worst single ratios, measured again on {again} new searches each.\n\n"
        + markdown_table(["Beside", "Case, factors", "Runs a factor", "First", "Again"], worst)
    )
