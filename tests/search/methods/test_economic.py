import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rsmstats.errors import RSMError
from rsmstats.problems import five_item_inventory
from rsmstats.search import EconomicStop, OneFactor, maximize, minimize
from rsmstats.search._driver._setup import METHODS
from rsmstats.search._methods._accountant import Accountant, Entry
from tests.notes import codes, only
from tests.search.toys import assert_same, bowl, exact_bowl

DIRECT = ["one-factor", "hooke-jeeves", "quadratic"]


@pytest.mark.parametrize("method", DIRECT)
def test_the_inventory_search_stops_near_the_optimum(method):
    problem = five_item_inventory()
    results = [
        problem.solve(budget=5000, method=method, stop=EconomicStop(2), rng=seed)
        for seed in range(1000, 1005)
    ]
    assert all(result.message.code == "search.economic_stop" for result in results)
    assert np.median([problem.mean(result.x) for result in results]) <= 7650


def test_the_table_of_losses_follows_the_definition():
    problem = five_item_inventory()
    losses = problem.solve(budget=5000, method="one-factor", stop=EconomicStop(2), rng=1).losses
    gain = losses["value"].iloc[0] - losses["value"]
    assert losses["loss"].to_numpy() == pytest.approx(2 * losses.index - gain)
    last = losses.tail(int(losses["window"].iloc[-1]))
    assert last["slope"].iloc[-1] == pytest.approx(
        stats.linregress(last["cost"], last["loss"]).slope
    )


@pytest.mark.parametrize(("rate", "chance"), [(0, 0.1), (0.3, 0.5), (0.497, 0.8)])
def test_the_slope_test_has_the_chances_asked_for(rate, chance):
    # These two rates of return can both be met exactly.
    rule = EconomicStop(1, breakeven_return=0.3, desired_return=0.497)
    accountant = Accountant(rule, 1)
    rng, runs, df = np.random.default_rng(1), 4 * np.arange(6), 100
    sd = accountant.target_se * np.sqrt(np.sum((runs - runs.mean()) ** 2))
    continues = []
    for _ in range(1500):
        values = -(1 + rate) * runs + rng.normal(0, sd, 6)
        entries = [Entry(n, n, z, 4) for n, z in zip(runs, values, strict=True)]
        accountant._noise = [(4 * sd**2 * rng.chisquare(df), df)]
        continues.append(accountant.fit(entries).pays(rule.alpha))
    assert np.mean(continues) == pytest.approx(chance, abs=0.035)


@pytest.mark.parametrize("simulate", [bowl, exact_bowl])
def test_a_search_that_never_improves_still_stops(simulate):
    result = minimize(
        simulate, [1, 1], budget=5000, method="one-factor", stop=EconomicStop(1), rng=1
    )
    assert result.message.code == "search.economic_stop"
    assert result.nfev < 120


def test_dear_runs_stop_sooner_and_loud_noise_is_replicated_more():
    def search(cost, noise):
        problem = five_item_inventory(noise=noise)
        result = problem.solve(budget=9000, method="one-factor", stop=EconomicStop(cost), rng=1)
        runs = result.history.query("phase == 'search'")
        return len(runs), runs.groupby(result.factors).size().median()

    assert search(500, 1)[0] < search(2, 1)[0] / 3
    assert search(2, 0.01)[1] == 2 < 8 < search(2, 20)[1]


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"grsm"}))
def test_from_the_optimum_every_method_soon_stops_there_and_owns_its_loss(method):
    problem = five_item_inventory()
    options = {"budget": 1500, "start": problem.optimum, "method": method, "rng": 3}
    result = problem.solve(stop=EconomicStop(2), final_replications=10, **options)
    assert (result.message.code, result.nfev < 300) == ("search.economic_stop", True)
    assert problem.gap(result.x) < 50
    assert result.fun == pytest.approx(result.losses["value"].iloc[-1], abs=60)
    assert only(result, "economic.net_loss").values["spent"] == 2 * result.nfev


@pytest.mark.parametrize("method", sorted(METHODS.keys() - {"grsm"}))
def test_every_method_stops_sooner_at_a_higher_cost(method):
    cheap, dear = (
        five_item_inventory().solve(budget=1500, method=method, stop=EconomicStop(cost), rng=1)
        for cost in (2, 2000)
    )
    assert dear.nfev < 0.8 * cheap.nfev
    assert ["economic.net_loss" in codes(each) for each in (cheap, dear)] == [False, True]


def test_runs_far_dearer_than_any_difference_need_no_full_window():
    problem = five_item_inventory()
    options = {"budget": 1500, "start": problem.optimum, "method": "strong", "rng": 3}
    cheap, dear = (problem.solve(stop=EconomicStop(cost), **options) for cost in (2, 200))
    assert dear.nfev < 0.7 * cheap.nfev


def test_a_table_gets_the_verdict_that_the_search_got():
    rule, method = EconomicStop(2), OneFactor(replications=3)
    found = five_item_inventory().solve(budget=5000, method=method, stop=rule, rng=1)
    runs = found.history.query("phase == 'search'")
    review = rule.review(runs, found.factors, minimize=found.objective)
    assert (review.stop, review.first_stop, codes(review)[0]) == (True, len(runs), "economic.stop")
    pd.testing.assert_series_equal(review.point, found.point)
    assert review.spent == 2 * len(runs)
    turned = runs.assign(gain=-runs[found.objective]).head(60)
    early = rule.review(turned, found.factors, maximize="gain")
    assert (early.stop, early.first_stop, codes(early)[0]) == (False, None, "economic.go_on")
    assert codes(rule.review(turned.head(6), "x1", maximize="gain"))[0] == "economic.undecided"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one"),
        ({"minimize": "cots"}, "Did you mean 'cost'"),
        ({"minimize": "lot"}, "a column each"),
        ({"minimize": "cost"}, "'cost' is blank in row 2"),
    ],
)
def test_a_bad_table(options, message):
    with pytest.raises(RSMError, match=message):
        EconomicStop(1).review({"lot": [1, 2], "cost": [3, None]}, "lot", **options)


def test_money_units_and_direction_do_not_matter():
    options = {"budget": 2000, "method": "hooke-jeeves", "rng": 2}
    low = minimize(bowl, [6, 6], stop=EconomicStop(0.01), **options)
    high = maximize(lambda x, rng: -8 * bowl(x, rng), [6, 6], stop=EconomicStop(0.08), **options)
    assert (high.nfev, list(high.x)) == (low.nfev, list(low.x))
    assert high.losses["loss"].to_numpy() == pytest.approx(8 * low.losses["loss"])


def test_a_stopped_search_replays_from_its_journal(tmp_path):
    options = {"budget": 900, "method": "quadratic", "stop": EconomicStop(0.01), "rng": 2}
    first = minimize(bowl, [6, 6], journal=tmp_path / "j", **options)
    assert_same(first, minimize(bowl, [6, 6], journal=tmp_path / "j", **options))


@pytest.mark.parametrize(
    "options",
    [
        {"cost": 0},
        {"alpha": 0.6},
        {"beta": 0},
        {"desired_return": 0.1},
        {"min_window": 1},
        {"min_replications": 1},
        {"max_replications": 1},
    ],
)
def test_bad_options(options):
    with pytest.raises(RSMError, match=next(iter(options))):
        EconomicStop(**{"cost": 1} | options)


def test_the_default_search_does_not_go_back_to_a_lucky_estimate():
    def simulate(x, rng):
        return (x[0] - 1) ** 2 + 2 * (x[1] + 1) ** 2 + rng.normal()

    options = {"bounds": [(-5, 5)] * 2, "budget": 400, "stop": EconomicStop(0.2)}
    results = [minimize(simulate, [3, 3], rng=seed, **options) for seed in range(6)]
    assert {result.message.code for result in results} == {"search.economic_stop"}
    assert any(r.losses["value"].min() < r.losses["value"].iloc[-1] for r in results)
    assert np.mean([(r.x - [1, -1]) ** 2 @ [1, 2] for r in results]) < 0.05


@pytest.mark.parametrize("budget", [70, 600])
@pytest.mark.parametrize("method", [*sorted(METHODS), "auto limited", "grsm limited"])
def test_the_books_end_on_the_point_that_is_returned(method, budget):
    """Without noise, a value tells its point."""

    def simulate(x, rng):
        return {"y": (x[0] - 1) ** 4 + 2 * (x[1] + 1) ** 2 + x[0], "load": -x[0]}

    name, *limited = method.split()
    options = {"objective": "y", "subject_to": ["load <= -1.5"] * len(limited), "rng": 1}
    result = minimize(
        simulate, [3, 3], budget=budget, method=name, stop=EconomicStop(0.01), **options
    )
    booked = result.losses["value"].iloc[-1]
    assert booked == result.path["y"].iloc[-1]
    assert booked == pytest.approx(result.fun, abs=1e-6)


def test_a_review_tells_of_runs_at_its_best_point_that_were_made_at_other_times():
    runs = {"lot": [1, 2, 3, 2, 2], "cost": [90, 50, 70, 80, 86]}
    found = only(EconomicStop(1).review(runs, "lot", minimize="cost"), "economic.runs_apart")
    assert (found.values["runs"], found.values["mean"]) == (3, 72)
    runs["lot"] = [1, 2, 2, 3, 3]
    assert "economic.runs_apart" not in codes(EconomicStop(1).review(runs, "lot", minimize="cost"))
