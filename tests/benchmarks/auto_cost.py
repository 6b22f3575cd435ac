"""What the default search costs a run, beyond the simulator, beside pycma."""

import time

import numpy as np

from rsmstats.problems import strong_scenario
from rsmstats.search import minimize
from tests.benchmarks._auto_peer import BUDGET, cma_es
from tests.benchmarks._tools import markdown_table, verdict

REPEATS = 3


def own_cost(search, simulate):
    """Return the least processor time a run outside the simulator, in microseconds."""

    def once(seed):
        inside = runs = 0

        def timed(x, rng):
            nonlocal inside, runs
            before = time.process_time()
            value = simulate(x, rng)
            inside, runs = inside + time.process_time() - before, runs + 1
            return value

        start = time.process_time()
        search(timed, seed)
        return 1e6 * (time.process_time() - start - inside) / runs

    return min(once(seed) for seed in range(1, REPEATS + 1))


def row(name, simulate, start, *, target=True, **options):
    ours = own_cost(
        lambda f, seed: minimize(f, start, budget=BUDGET, rng=seed, **options), simulate
    )
    theirs = own_cost(lambda f, seed: cma_es(f, start, 2.0, seed), simulate)
    outcome = verdict(ours <= theirs) if target else "no target"
    return [name, f"{ours:.0f}", f"{theirs:.0f}", f"{ours / theirs:.2f}", outcome]


def sphere(x, rng):
    return x @ x + 50 * rng.normal()


def run():
    scenarios = map(strong_scenario, [*range(1, 7), *range(19, 25)])
    rows = [row(item.name, item.simulate, item.start.to_numpy()) for item in scenarios]
    exact = strong_scenario(3, noise=0)
    rows.append(row("Rosenbrock, 6 factors, no noise", exact.simulate, exact.start.to_numpy()))
    name = "Quadratic, 14 factors, auto with a bound binding on each"
    rows.append(row(name, sphere, np.full(14, 20.0), bounds=[(5, 40)] * 14))
    rows += [
        row(f"Quadratic, {k} factors", sphere, np.full(k, 20.0), target=False) for k in (25, 50)
    ]
    header = ["Problem", "auto", "pycma", "Ratio", "Target: at most 1"]
    return (
        f"Microseconds of processor time a run outside the simulator, the least of {REPEATS} "
        f"searches of up to {BUDGET:,} runs. The figure for auto includes the driver, which "
        "seeds a stream for every run and builds the result.\n\n" + markdown_table(header, rows)
    )
