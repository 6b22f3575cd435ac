"""The default search beside SimOpt's gradient-free solvers, on four of SimOpt's problems."""

import random

import numpy as np
from scipy import stats
from simopt.directory import problem_directory, solver_directory
from simopt.experiment.run_solver import run_solver

from rsmstats.search import maximize, minimize
from tests.benchmarks._tools import markdown_table, verdict

# The searches by auto, those for each other column, and the replications that score a point.
# Auto gets more, as a few searches would hide an occasional bad one.
PROBLEMS = {
    "SSCONT-1": (12, 6, 600),
    "SAN-1": (12, 6, 3000),
    "MM1-1": (12, 3, 300),
    "CNTNEWS-1": (20, 20, 20000),
}
SOLVERS = {
    "ASTRODF": {"use_gradients": False},
    "NELDMD": {},
    "RNDSRCH": {},
    "SPSA": {},
    "STRONG": {},
}
SEED = 83_000


def replicate(problem, x, streams):
    point = tuple(map(float, x))
    problem.model.factors.update(problem.vector_to_factor_dict(point))
    problem.model.before_replicate(streams)
    problem.before_replicate(streams)
    return float(problem.replicate(point).objectives[0].value())


def search(problem, seed, crn):
    def simulate(x, rng):
        seeds = rng.integers(2**62, size=problem.model.n_rngs).tolist()
        return replicate(problem, x, [random.Random(seed) for seed in seeds])

    return (maximize if problem.minmax[0] > 0 else minimize)(
        simulate,
        problem.factors["initial_solution"],
        budget=problem.factors["budget"],
        bounds=list(zip(problem.lower_bounds, problem.upper_bounds, strict=True)),
        crn=crn,
        rng=seed,
    ).x


def score(problem, x, replications):
    """The mean response, on streams that are the same for every point."""
    streams = [random.Random(i) for i in range(problem.model.n_rngs)]
    return np.mean([replicate(problem, x, streams) for _ in range(replications)])


def peer_points(name, problem, macroreplications):
    solver = solver_directory[name](fixed_factors=SOLVERS[name])
    steps, _ = run_solver(solver, problem, macroreplications, n_jobs=1)
    return steps.groupby("mrep")["solution"].last()


def compare(name):
    problem = problem_directory[name]()
    searches, macroreplications, scoring = PROBLEMS[name]
    seeds = range(SEED, SEED + searches)
    points = {
        "auto": [search(problem, seed, crn=True) for seed in seeds],
        "independent": [search(problem, seed, crn=False) for seed in seeds[:macroreplications]],
        **{solver: peer_points(solver, problem, macroreplications) for solver in SOLVERS},
    }
    scores = {
        key: np.array([score(problem, x, scoring) for x in found]) for key, found in points.items()
    }
    sign = -problem.minmax[0]
    best = min(SOLVERS, key=lambda solver: sign * scores[solver].mean())
    shortfall = sign * (scores["auto"].mean() - scores[best].mean())
    error = np.hypot(stats.sem(scores["auto"]), stats.sem(scores[best]))
    return [
        f"{name} ({'min' if sign > 0 else 'max'})",
        f"{searches}, others {macroreplications}",
        *(f"{values.mean():.5g} ± {stats.sem(values):.2g}" for values in scores.values()),
        f"{shortfall / error:+.1f} on {best}",
        verdict(shortfall <= 2 * error),
    ]


def run():
    header = [
        "Problem",
        "Searches",
        "auto",
        "auto, crn=False",
        *SOLVERS,
        "Shortfall",
        "Target: at most +2",
    ]
    method = (
        "SimOpt's own starts, bounds and budgets, with common random numbers; ASTRO-DF is "
        "denied the models' gradients. "
        "Each cell is the mean and standard error of the response at the final points, all "
        "scored on the same fresh streams. The shortfall is that of auto on the best peer, in "
        "standard errors of the difference; below zero, auto is the better."
    )
    return f"{method}\n\n{markdown_table(header, [compare(name) for name in PROBLEMS])}"
