"""How often a search says that it has stalled, by how much of its gap it really left."""

import itertools

import numpy as np

from rsmstats.problems import strong_scenario
from rsmstats.search import minimize
from tests.benchmarks._lab_shapes import ANY_BUDGET_HELD_OUT
from tests.benchmarks._tools import markdown_table

SEED = 5_100_000
SCENARIOS = (2, 4, 6, 8, 19, 20, 21, 22, 24)
BANDS = {"under 1%": (-np.inf, 0.01), "1% to 10%": (0.01, 0.1), "over 10%": (0.1, np.inf)}


def scenarios(method, budgets, count, rng):
    for number, budget, _ in itertools.product(SCENARIOS, budgets, range(count)):
        problem = strong_scenario(number)
        result = problem.solve(budget=budget, method=method, rng=rng)
        yield result, problem.gap(result.x) / problem.gap(problem.start)


def boxes(method, budgets, count, rng):
    for (shape, k, sd), runs, _ in itertools.product(ANY_BUDGET_HELD_OUT, budgets, range(count)):
        gap = shape(k, rng)
        result = minimize(
            lambda x, rng, gap=gap, sd=sd: float(gap(x) + sd * rng.normal()),
            [0] * k,
            bounds=[(-1, 1)] * k,
            budget=runs * k,
            method=method,
            rng=rng,
        )
        yield result, gap(result.x) / gap(np.zeros(k))


def limited(method, budgets, count, rng):
    """A bowl whose bottom lies outside a ball of radius 10, from a start inside that."""
    for k, noise, budget, _ in itertools.product((2, 4), (0.05, 1), budgets, range(count)):
        best, start = (each / np.linalg.norm(each) for each in rng.normal(size=(2, k)))
        best, start, sizes = 10 * best, 8 * start, rng.uniform(0.2, 1, k)

        def cost(x, best=best, sizes=sizes):
            return sizes @ (x - best) ** 2 - best @ (x - best)

        def simulate(x, rng, cost=cost, noise=noise):
            return {"cost": cost(x) + noise * rng.normal(), "load": x @ x + noise * rng.normal()}

        goal = {"objective": "cost", "subject_to": "load <= 100"}
        result = minimize(simulate, start, budget=budget, method=method, rng=rng, **goal)
        yield result, cost(result.x) / cost(start)


CASES = [
    ("STRONG's scenarios", scenarios, "strong", (2000,), 3),
    ("STRONG's scenarios", scenarios, "spsa", (2000,), 3),
    ("STRONG's scenarios", scenarios, "auto", (40, 100, 1000), 5),
    ("Shapes in a box", boxes, "auto", (10, 30), 8),
    ("A bowl under a constraint", limited, "auto", (30, 60, 300), 10),
    ("A bowl under a constraint", limited, "grsm", (30, 60, 300), 10),
]


def run(seed=SEED, cases=CASES):
    rows = []
    for name, searches, method, budgets, count in cases:
        found = []
        for result, left in searches(method, budgets, count, np.random.default_rng(seed)):
            cautions = [each.code for each in result._notes if each.kind == "caution"]
            found.append([left, "search.stalled" in cautions, bool(cautions)])
        found = np.array(found)
        bands = [found[(found[:, 0] >= low) & (found[:, 0] < high)] for low, high in BANDS.values()]
        cells = [f"{band[:, 1].sum():.0f} of {len(band)}" for band in bands]
        rows.append([name, method, *cells, f"{bands[-1][:, 2].sum():.0f}"])
    header = ["Problems", "Method", *(f"Gap left {name}" for name in BANDS)]
    return (
        "Searches with the caution `search.stalled`, by the share of the start's gap that they "
        f"left. STRONG's scenarios are {', '.join(map(str, SCENARIOS))}, with 2,000 runs, or 40 to "
        "1,000 for the default. The shapes in a box get a survey of 10 or 30 runs a factor. The "
        "bowls have 2 or 4 factors, one noisy constraint, and 30 to 300 runs.\n\n"
        + markdown_table([*header, "Of those, any caution"], rows)
    )
