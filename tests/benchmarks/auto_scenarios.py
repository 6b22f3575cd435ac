"""The default search beside CMA-ES on the 24 scenarios of Chang, Hong and Wan (2013)."""

from tests.benchmarks._auto_peer import BUDGET, FLOOR, comparison, scenario_trials

MACROREPLICATIONS = 20


def run():
    return (
        f"Median of the true gap to the global minimum, as a share of that at the start and "
        f"floored at {FLOOR:g}, over {MACROREPLICATIONS} macroreplications of {BUDGET:,} runs "
        "from 20 in every factor. The peer is pycma with its noise handler and a first standard "
        "deviation of 2.\n\n" + comparison(scenario_trials(), MACROREPLICATIONS, seed=2_100_000)
    )
