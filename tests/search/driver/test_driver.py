import pickle
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from rsmstats.errors import NotEstimableError, RSMError, RSMWarning, SimulationError
from rsmstats.search import HookeJeeves, maximize, minimize
from rsmstats.search._protocol import Batch, Extras
from rsmstats.search._streams import stream
from rsmstats.summary._note import note
from tests.notes import codes, only
from tests.search.toys import Counted, Script, assert_same, bowl, exact_bowl, interrupt, noise

OPTIONS = {"budget": 60, "method": "hooke-jeeves", "rng": 1}


def grid(task):
    yield from task.sample([[0.0], [1.0], [2.0]], 4)
    return note("search.plan_complete")


def test_streams_are_distinct_unless_common():
    own = minimize(noise, [0], budget=17, final_replications=5, method=Script(grid), rng=1)
    assert own.history["y"].nunique() == 17
    shared = minimize(
        noise, [0], budget=17, final_replications=5, method=Script(grid), rng=1, crn=True
    )
    search = shared.history.query("phase == 'search'")
    assert (search.groupby("replication")["y"].nunique() == 1).all()
    assert shared.history["y"].nunique() == 4 + 5


def test_a_method_can_share_streams_without_crn():
    def steps(task):
        yield Batch([[0.0], [1.0], [2.0]], [7, 7, 8], common=True)
        return note("search.plan_complete")

    y = minimize(noise, [0], budget=9, method=Script(steps), rng=1).history["y"]
    assert y[0] == y[1] != y[2]


def test_neighboring_streams_look_independent():
    draws = np.array([stream((1, 2, 3, 4), (0, 0, run)).random(2) for run in range(4000)])
    assert stats.kstest(draws[:, 0], "uniform").pvalue > 0.01
    assert abs(np.corrcoef(draws[1:, 0], draws[:-1, 0])[0, 1]) < 0.05
    assert abs(np.corrcoef(draws.T)[0, 1]) < 0.05


def test_a_stream_spawns_and_pickles():
    def children():
        rng = stream((1, 2, 3, 4), (0, 0, 0))
        assert pickle.loads(pickle.dumps(rng)).random() == rng.random()
        return [child.random() for child in rng.spawn(2) + rng.spawn(2)]

    assert children() == children()
    assert len(set(children())) == 4


def test_the_seed_decides_everything():
    first = minimize(bowl, [4, 4], **OPTIONS)
    assert_same(first, minimize(bowl, [4, 4], **OPTIONS | {"rng": np.random.default_rng(1)}))
    assert first.fun != minimize(bowl, [4, 4], **OPTIONS | {"rng": 2}).fun


@pytest.mark.parametrize("crn", [False, True])
def test_the_final_estimate_has_no_selection_bias(crn):
    def pick_luckiest(task):
        points = np.arange(20.0)[:, None]
        values = (yield Batch(points, np.arange(20))).objective
        task.recommend(points[values.argmin()], values.min())
        return note("search.plan_complete")

    options = {"budget": 30, "final_replications": 5, "method": Script(pick_luckiest), "crn": crn}
    results = [minimize(noise, [0], rng=seed, **options) for seed in range(150)]
    assert np.mean([result.path["y"].iloc[-1] for result in results]) < -1.5
    assert abs(np.mean([result.fun for result in results])) < 3 / np.sqrt(5 * 150)
    final = results[0].history.query("phase == 'final'")["y"]
    interval = stats.t.interval(0.95, 4, final.mean(), final.sem())
    assert results[0].responses.loc["y"].tolist() == pytest.approx(
        [final.mean(), final.sem(), *interval]
    )


def test_without_final_runs_the_summary_says_so():
    result = minimize(bowl, [4, 4], final_replications=0, **OPTIONS)
    assert set(result.history["phase"]) == {"search"}
    assert "search.no_fresh_runs" in codes(result)


def test_maximize_mirrors_minimize():
    low = minimize(bowl, [4, 4], **OPTIONS)
    high = maximize(lambda x, rng: -bowl(x, rng), [4, 4], **OPTIONS)
    assert (high.fun, high.stderr, list(high.x)) == (-low.fun, low.stderr, list(low.x))
    pd.testing.assert_series_equal(high.path["y"], -low.path["y"])
    assert "highest y" in str(high)


def test_outputs_reach_the_method_in_one_form():
    seen = []

    def steps(task):
        seen.append((task.limits, (yield from task.sample([[1.0, 2.0], [3.0, 4.0]], 3))))
        return note("search.plan_complete")

    def simulate(x, rng):
        return {"fill rate": x[1], "Profit": x[0], "gradient": [1, 0]}

    result = maximize(
        simulate,
        pd.Series({"a": 1, "b": 2}),
        budget=10,
        method=Script(steps, gradients=True),
        objective="profit",
        subject_to=["3 <= `fill rate` <= 9 - a", "a + b <= 5"],
    )
    limits, outputs = seen[0]
    assert limits.noisy.tolist() == [True, True, False]
    assert limits.exact_slacks(np.array([3.0, 4.0])).tolist() == [-2]
    assert outputs.objective.tolist() == [[-1] * 3, [-3] * 3]
    assert outputs.slacks[:, 0].tolist() == [[-1, 6, 2], [1, 2, -2]]
    assert outputs.gradients[1, 2].tolist() == [-1, 0]
    assert outputs.values[:, 0, outputs.names.index("Profit")].tolist() == [1, 3]
    assert result.slacks["value"].tolist() == [-1, 6, 2]
    assert only(result, "search.constraint_broken").values["limit"] == "`fill rate` >= 3"


@pytest.mark.parametrize(
    "bounds",
    [[(2, 9), (None, None)], {"a": (2, None)}, optimize.Bounds([2, -np.inf], np.inf)],
)
def test_bounds_in_every_form(bounds):
    result = minimize(exact_bowl, {"a": 4, "b": 4}, bounds=bounds, **OPTIONS | {"budget": 400})
    assert result.point.to_dict() == pytest.approx({"a": 2, "b": 1}, abs=0.01)


def test_names_that_clash_with_bookkeeping_survive():
    start = {"y": 3, "phase": 3, "run": 3}
    history = minimize(bowl, start, **OPTIONS).history.reset_index()
    assert list(history) == ["run_", *start, "response", "replication", "phase_"]


def test_a_simulator_may_overwrite_its_argument():
    def vandal(x, rng):
        value = bowl(x, rng)
        x[:] = 0
        return np.array([value])

    assert_same(minimize(vandal, [4, 4], **OPTIONS), minimize(bowl, [4, 4], **OPTIONS))


@pytest.mark.parametrize("stray", [np.nan, 1.5])
def test_a_stray_point_is_never_run(stray):
    def steps(task):
        yield Batch([[1 + 1e-15]])
        task.recommend([0.5], 0)
        yield Batch([[stray]])

    with pytest.warns(RSMWarning, match="broke down"):
        result = minimize(bowl, [0], budget=9, bounds=[(0, 1)], method=Script(steps))
    assert result.history["x1"].tolist() == [1, 0.5, 0.5]


def refuse_to_fit():
    raise NotEstimableError("Too few runs.")


def test_extras_are_made_when_the_budget_cuts_a_method_short():
    def steps(task):
        task.on_finish = lambda: Extras(surface=partial(str, task.remaining))
        while True:
            yield Batch([[0.0]] * 3)

    result = minimize(bowl, [0], budget=12, method=Script(steps))
    assert (pickle.loads(pickle.dumps(result)).surface, result.kkt) == ("1", None)

    def failing(task):
        task.on_finish = refuse_to_fit
        return (yield from grid(task))

    assert "Too few runs" in str(minimize(bowl, [0], budget=20, method=Script(failing)))


def test_a_tiny_budget_says_why_nothing_moved():
    result = minimize(bowl, [4, 4], **OPTIONS | {"budget": 1})
    assert (result.nfev, list(result.x)) == (1, [4, 4])
    assert result.message.code == "search.budget_too_small"
    assert np.isnan(result.stderr)


@pytest.mark.parametrize(
    ("trouble", "words"),
    [
        (lambda: 1 / 0, "raised ZeroDivisionError"),
        (lambda: np.nan, "returned nan"),
        (lambda: {"y": np.inf}, "returned inf for 'y'"),
        (lambda: [1.0, 2.0], "one number"),
        (lambda: np.ones(2), "one number"),
        (lambda: None, "returned None"),
        (lambda: "3", "one number"),
        (lambda: np.complex128(1j), "one number"),
        (dict, "no response"),
        (lambda: {"z": 1.0}, "earlier runs gave 'y'"),
    ],
)
def test_a_bad_run_names_the_point_and_keeps_the_others(trouble, words):
    with pytest.raises(SimulationError, match=f"run 4, at a=4.4, b=4.0, .*{words}") as caught:
        minimize(Counted(at=5, trouble=trouble), {"a": 4, "b": 4}, **OPTIONS)
    assert caught.value.point == {"a": 4.4, "b": 4.0}
    expected = minimize(bowl, {"a": 4, "b": 4}, **OPTIONS).history.head(4)
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(caught.value)).history, expected)


@pytest.mark.parametrize(("output", "words"), [(1.0, "no gradient"), ((1, [1, 2]), "length 2")])
def test_a_bad_gradient_is_explained(output, words):
    with pytest.raises(SimulationError, match=words):
        minimize(lambda x, rng: output, [0], budget=20, method=Script(grid, gradients=True))


def test_an_interrupt_keeps_the_finished_runs():
    with pytest.raises(KeyboardInterrupt) as caught:
        minimize(Counted(at=8, trouble=interrupt), [4, 4], **OPTIONS)
    assert len(caught.value.history) == 7


def test_a_passing_fault_is_retried_without_changing_the_result():
    result = minimize(Counted(at=5, trouble=lambda: np.nan), [4, 4], retries=1, **OPTIONS)
    assert_same(result, minimize(bowl, [4, 4], **OPTIONS))
    assert only(result, "search.retried").values["runs"] == 1


def test_later_retries_take_new_streams():
    def unlucky(x, rng):
        return np.nan if rng.random() < 0.2 else bowl(x, rng)

    with pytest.raises(SimulationError, match="after 2 attempts"):
        minimize(unlucky, [4, 4], retries=1, **OPTIONS)
    assert minimize(unlucky, [4, 4], retries=9, **OPTIONS).fun < 5


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"start": []}, "start must"),
        ({"start": [np.nan]}, "start must"),
        ({"start": [[1, 2]]}, "start must"),
        ({"start": {"a": "high"}}, "start must"),
        ({"budget": 0}, "budget"),
        ({"bounds": [(0, 9)]}, "each of the 2 factors"),
        ({"bounds": [(0, 9), (0, 1)]}, "'x2' at 4.0, outside"),
        ({"bounds": [(9, 0), (0, 9)]}, "low first"),
        ({"bounds": {"x3": (0, 9)}}, "no factor 'x3'"),
        ({"method": "hooke"}, "'hooke-jeeves'"),
        ({"method": HookeJeeves}, r"write HookeJeeves\(\)"),
        ({"method": HookeJeeves(step=[1, 2, 3])}, "step must"),
        ({"subject_to": "load <= 9"}, "cannot honour the constraint 'load <= 9'"),
        ({"subject_to": "x1 + x2 <= 9"}, "cannot honour"),
        ({"subject_to": "load == 9"}, "equality"),
        ({"objective": "x1"}, "name of a response"),
        ({"final_replications": 61}, "cannot exceed"),
        ({"stop": 2}, "EconomicStop"),
        ({"executor": 4}, "executor must"),
        ({"retries": -1}, "retries"),
        ({"journal": 3}, "journal must"),
        ({"crn": "yes"}, "crn must"),
        ({"rng": "seed"}, "rng must"),
    ],
)
def test_a_mistake_costs_no_run(mistake, words):
    simulate = Counted()
    with pytest.raises(RSMError, match=words):
        minimize(simulate, **{"start": [4, 4]} | OPTIONS | mistake)
    assert simulate.calls == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "objective='cost'"),
        ({"objective": "cots"}, "Did you mean 'cost'"),
        ({"objective": "cost", "subject_to": "lod <= 1"}, "Did you mean 'load'"),
    ],
)
def test_a_wrong_response_name_costs_one_run(options, words):
    simulate = Counted(lambda x, rng: {"cost": 1, "load": 2})
    with pytest.raises(RSMError, match=words):
        minimize(simulate, [0], budget=20, method=Script(grid), **options)
    assert simulate.calls == 1


@pytest.mark.parametrize(
    ("terminal", "progress", "shown"),
    [(False, None, False), (True, None, True), (True, False, False), (False, True, True)],
)
def test_progress_shows_on_a_terminal(terminal, progress, shown, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    result = minimize(bowl, [4, 4], progress=progress, **OPTIONS)
    out, err = capsys.readouterr()
    assert (out, f"{result.nfev}/60 runs, best" in err) == ("", shown)
