from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from rsmstats.errors import RSMError
from rsmstats.problems import five_item_inventory
from rsmstats.search import EconomicStop, maximize, minimize
from rsmstats.search._methods._economic import Accountant, _Entry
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
    accountant = Accountant(rule, SimpleNamespace())
    rng, runs, df = np.random.default_rng(1), 4 * np.arange(6), 100
    sd = accountant.target_se * np.sqrt(np.sum((runs - runs.mean()) ** 2))
    continues = []
    for _ in range(1500):
        values = -(1 + rate) * runs + rng.normal(0, sd, 6)
        accountant.entries = [_Entry(n, n, z, 4) for n, z in zip(runs, values, strict=True)]
        accountant._noise = [(4 * sd**2 * rng.chisquare(df), df)]
        continues.append(accountant.fit(6).pays(rule.alpha))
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
