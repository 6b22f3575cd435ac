"""The default search from 10 to 200 runs a factor, beside its local search alone."""

import math

import numpy as np

import rsmstats as rsm
from tests.benchmarks._lab_shapes import ANY_BUDGET
from tests.benchmarks._tools import markdown_table, verdict

SEARCHES, SEED, BUDGETS = 30, 4_400_000, (10, 20, 25, 40, 50, 80, 100, 200)
# The worst of many noisy ratios is partly bad luck, so a few are measured again on new searches.
WORST, AGAIN = 4, 120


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
        shape, k, _ = ANY_BUDGET[case]
        name = f"{shape.__name__.replace('_', ' ')}, {k}"
        rival = "The local search" if local else "Half the budget"
        yield [rival, name, budget, with_error(*first), with_error(*second)]


def run(searches=SEARCHES, again=AGAIN):
    cases, numbers = range(len(ANY_BUDGET)), range(searches)
    ours = {budget: gaps(cases, budget, numbers) for budget in BUDGETS}
    local = {budget: (gaps(cases, budget, numbers, True), budget, True) for budget in BUDGETS}
    half = {2 * budget: (ours[budget], budget, False) for budget in BUDGETS if 2 * budget in ours}
    rows = []
    for budget, found in ours.items():
        behind = ratio(found, local[budget][0])
        doubled = ratio(found, half[budget][0]) if budget in half else None
        met = behind[0] <= 1.2 and (not doubled or doubled[0] <= np.exp(2 * doubled[1]))
        gap = f"{np.exp(np.log(found.mean(axis=1)).mean()):.2g}"
        each = found.mean(axis=1) / local[budget][0].mean(axis=1)
        cells = with_error(*doubled) if doubled else "", with_error(*behind)
        rows.append([budget, gap, *cells, f"{each.min():.2f} to {each.max():.2f}", verdict(met)])
    fresh = range(searches, searches + again)
    worst = [*worst_cells(ours, local, WORST, fresh), *worst_cells(ours, half, WORST // 2, fresh)]
    header = ["Runs a factor", "Gap", "Over half the budget's", "Over the local search's"]
    return (
        f"Geometric means, over {len(ANY_BUDGET)} held-out cases in 2 to 5 factors, of the mean "
        f"true gap in {searches} searches, with standard errors. The local search alone is the "
        "default of release 0.1.0.\n\n"
        + markdown_table([*header, "The same, by case", "Target"], rows)
        + f"\n\nThe worst single ratios, measured again on {again} new searches each.\n\n"
        + markdown_table(["Beside", "Case, factors", "Runs a factor", "First", "Again"], worst)
    )
