import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from rsmstats.errors import RSMError
from rsmstats.problems import angun, five_item_inventory, mm1_queue, ss_inventory, strong_scenario

PROBLEMS = {
    "3.14": angun(),
    "4.22": angun("4.22"),
    "lots": five_item_inventory(),
    "queue": mm1_queue(customers=8),
    "policy": ss_inventory(periods=30),
}
each_problem = pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)


def runs(problem, x, count):
    rng, simulate, point = np.random.default_rng(1), problem.simulate, np.array(x)
    return pd.DataFrame([simulate(point, rng) for _ in range(count)])


# The values at (2, 3) follow from the paper's equations (12) to (15).
@pytest.mark.parametrize(
    ("first", "value"), [(1, 4901), (7, 1 + 33**2), (13, 5.5**2 + 18.25**2 + 54.625**2), (19, 13)]
)
def test_the_24_scenarios(first, value):
    assert strong_scenario(first).mean([2, 3]) == value
    for offset, size in enumerate([2, 2, 6, 6, 14, 14]):
        problem = strong_scenario(first + offset)
        assert (problem.start.tolist(), problem.optimal_value) == ([20] * size, 0)
        mean = problem.mean(problem.start)
        if first > 1:
            assert mean == pytest.approx(size / 2 * strong_scenario(first).mean([20, 20]))
        sd = runs(problem, problem.start, 400)[0].std()
        assert sd == pytest.approx(0.1 * mean if offset % 2 else 50, rel=0.12)


@pytest.mark.parametrize(
    ("name", "point", "value"),
    [
        ("3.14", [1.24, 0.52], 22.96),
        ("4.22", [2.5328, -1.9892], 66.02),
        ("lots", [47.14, 50, 106.9, 163.3, 91.29], 7322.73),
    ],
)
def test_published_optima(name, point, value):
    assert PROBLEMS[name].optimum.tolist() == pytest.approx(point, abs=0.005)
    assert PROBLEMS[name].optimal_value == pytest.approx(value, abs=0.005)


@each_problem
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")  # SLSQP in scipy 1.11
def test_a_general_solver_reaches_the_stated_optimum(problem):
    def slack(z, text):
        name, sense, bound = text.split()
        room = float(bound) - problem.means(z * scale)[name]
        return room if sense == "<=" else -room

    scale = problem.start.abs().to_numpy()
    found = optimize.minimize(
        lambda z: problem.mean(z * scale) / problem.optimal_value,
        np.sign(problem.start.to_numpy()),
        method="SLSQP",
        bounds=problem.bounds and np.array(problem.bounds) / scale[:, None],
        constraints=[{"type": "ineq", "fun": slack, "args": [t]} for t in problem.subject_to],
        tol=1e-10,
    )
    assert found.x * scale == pytest.approx(problem.optimum.to_numpy(), rel=2e-3)
    assert problem.feasible(problem.optimum)
    assert problem.feasible(problem.start)
    assert problem.gap(problem.start) > problem.gap(problem.optimum) == 0


@each_problem
def test_even_short_runs_average_to_the_true_means(problem):
    for x in (problem.start, problem.optimum):
        table = runs(problem, x, 2500)
        errors = table.mean().to_numpy() - problem.means(x).to_numpy()
        assert (np.abs(errors) < 4 * table.sem().to_numpy()).all()


def test_the_policy_matches_a_plain_simulation_with_orders_in_transit():
    s, q, periods = 450, 300, 60_000
    net, transit, cost, filled = s + q, [0.0] * 4, 0.0, 0.0
    demands = np.random.default_rng(1).exponential(100, periods)
    for demand in demands.tolist():
        position = net + sum(transit)
        transit.append(s + q - position if position < s else 0.0)
        net += transit.pop(0)
        filled += min(demand, max(net, 0))
        net -= demand
        cost += 200 * (position < s) + max(net, 0)
    expected = ss_inventory().means([s, q]).tolist()
    assert [cost / periods, filled / demands.sum()] == pytest.approx(expected, rel=0.015)


def test_anguns_errors_have_the_published_covariance():
    table = runs(angun(), [1, 0], 4000)
    assert table.std().tolist() == pytest.approx([1, 0.15, 0.4], rel=0.04)
    upper = table.corr().to_numpy()[np.triu_indices(3, 1)]
    assert upper == pytest.approx([0.6, 0.3, -0.1], abs=0.04)


@each_problem
def test_problems_pickle_and_print(problem):
    copy = pickle.loads(pickle.dumps(problem))
    assert runs(copy, copy.start, 2).equals(runs(problem, problem.start, 2))
    assert f"Minimise {problem.objective}" in str(copy)


def test_points_are_matched_by_name_and_judged_on_true_means():
    problem = angun(noise=0)
    assert (
        problem.mean({"d2": 0, "d1": 1}) == problem.simulate([1, 0], np.random.default_rng())["f0"]
    )
    assert not problem.feasible([1.2, 0.6])
    assert not problem.feasible([2.5, -2.01])


def test_solve_passes_the_problem_on():
    result = mm1_queue().solve(budget=200, start=[6], method="quadratic", crn=True, rng=1)
    assert result.path["rate"].iloc[0] == 6
    assert result.point["rate"] == pytest.approx(3, abs=0.3)


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: strong_scenario(25), "1 to 24"),
        (lambda: angun("3.15"), "equation"),
        (lambda: five_item_inventory(noise=-1), "noise"),
        (lambda: angun().mean([1, 2, 3]), "2 factors"),
        (lambda: mm1_queue().mean([1]), "must exceed"),
    ],
)
def test_bad_input(action, words):
    with pytest.raises(RSMError, match=words):
        action()


def test_named_points_never_go_by_position():
    problem = ss_inventory()
    assert problem.mean({"Q": 600, "S": 1000}) == problem.mean([1000, 600])
    with pytest.raises(RSMError, match="no factor 's'"):
        problem.mean({"level": 1000, "q": 600})
