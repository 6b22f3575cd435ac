"""The default search beside CMA-ES on the 24 scenarios, from random starts."""

from tests.benchmarks._auto_peer import comparison, scenario_trials

MACROREPLICATIONS = 7


def run():
    trials = scenario_trials(lambda rng, k: rng.uniform(-100, 100, k))
    return (
        "Median relative gap on the 24 scenarios, with each factor starting uniformly between "
        f"-100 and 100. Both methods get the same {MACROREPLICATIONS} starts in a scenario.\n\n"
        + comparison(trials, MACROREPLICATIONS, seed=2_200_000)
    )
