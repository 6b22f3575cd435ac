"""The default search from 10 to 200 runs a factor, beside its local search alone."""

import math

import numpy as np

import rsmstats as rsm
from tests.benchmarks._lab_shapes import ANY_BUDGET_DEVELOPMENT, ANY_BUDGET_HELD_OUT
from tests.benchmarks._tools import markdown_table, verdict

CASES = ANY_BUDGET_HELD_OUT + ANY_BUDGET_DEVELOPMENT
SEARCHES, SEED, BUDGETS = 30, 6_600_000, (10, 20, 25, 40, 50, 80, 100, 200)
# Among so many noisy ratios some are high by chance. So each that exceeds its limit is measured
# again, on this many new searches.
MOST_BEHIND, AGAIN = 1.2, 150


def search(case, per_factor, number, local):
    """With this step, the local search makes the very runs of release 0.1.0."""
    shape, k, noise = CASES[case]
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
    shape, k, _ = CASES[case]
    return f"{shape.__name__.replace('_', ' ')}, {k}"


def with_error(value, se):
    return f"{value:.2f} ± {value * se:.2f}"


def measured_again(ours, others, limit, again):
    """Yield a row for each ratio to the `others` above the limit.

    They are given by budget, as (gaps, their budget, whether local).
    """
    for budget, (theirs, less, local) in others.items():
        for case in range(len(CASES)):
            first = ratio(ours[budget][[case]], theirs[[case]])
            if first[0] > limit:
                second = ratio(gaps([case], budget, again), gaps([case], less, again, local))
                met = second[0] <= (limit if local else np.exp(2 * second[1]))
                rival = "The local search" if local else "Half the budget"
                ratios = with_error(*first), with_error(*second)
                yield [rival, name(case), budget, *ratios, verdict(met)]


def run(searches=SEARCHES, again=AGAIN):
    cases, numbers, held_out = range(len(CASES)), range(searches), len(ANY_BUDGET_HELD_OUT)
    ours = {budget: gaps(cases, budget, numbers) for budget in BUDGETS}
    local = {budget: (gaps(cases, budget, numbers, True), budget, True) for budget in BUDGETS}
    half = {2 * budget: (ours[budget], budget, False) for budget in BUDGETS if 2 * budget in ours}
    rows = []
    for budget in BUDGETS:
        found = ours[budget][:held_out]
        gap = f"{np.exp(np.log(found.mean(axis=1)).mean()):.2g}"
        doubled = with_error(*ratio(found, half[budget][0][:held_out])) if budget in half else ""
        rows.append([budget, gap, doubled, with_error(*ratio(found, local[budget][0][:held_out]))])
    by_case = [
        [name(case), *(with_error(*ratio(ours[b][[case]], local[b][0][[case]])) for b in BUDGETS)]
        for case in cases
    ]
    fresh = range(searches, searches + again)
    high = [*measured_again(ours, local, MOST_BEHIND, fresh), *measured_again(ours, half, 1, fresh)]
    header = ["Runs a factor", "Gap", "Over half the budget's", "Over the local search's"]
    return (
        f"Geometric means, over {held_out} held-out cases in 2 to 5 factors, of the mean true gap "
        f"in {searches} searches, with standard errors. The local search alone is the default of "
        "release 0.1.0.\n\n"
        + markdown_table(header, rows)
        + f"\n\nEach case's gap over the local search's, by runs a factor. The first {held_out} "
        "are held out, and the others helped to choose the model.\n\n"
        + markdown_table(["Case, factors", *map(str, BUDGETS)], by_case)
        + f"\n\nEvery ratio above {MOST_BEHIND} to the local search, or above 1 to half the "
        f"budget, measured again on {again} new searches.\n\n"
        + markdown_table(["Beside", "Case, factors", "Runs a factor", "First", "Again", ""], high)
    )
