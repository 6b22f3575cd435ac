import pickle

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.errors import RSMError
from rsmstats.optimum import pareto
from rsmstats.robust import RobustModel
from tests.notes import codes
from tests.optimum.published import chemical_fits, filtration_fit

SQUARE = {"time": (80, 90), "temp": (170, 180)}
GRID = np.mgrid[80:90:101j, 170:180:101j].reshape(2, -1).T


def test_no_point_of_a_grid_dominates_the_frontier():
    fits = chemical_fits()
    front = pareto(fits, maximize="yield", minimize="viscosity", bounds=SQUARE, n_points=7)
    table, dense = front.table, fits.predict(GRID)
    assert (front.objectives, front.senses) == (("yield", "viscosity"), ("maximize", "minimize"))
    assert (table[["yield", "viscosity"]].diff().dropna() > 0).all(axis=None)
    for _, row in table.iterrows():
        assert dense["yield"][dense.viscosity <= row.viscosity + 1e-9].max() <= row["yield"] + 1e-7
    assert table["yield"].iloc[-1] == pytest.approx(fits["yield"].canonical().value)
    assert table.viscosity.iloc[0] == pytest.approx(dense.viscosity.min())
    assert fits.predict(table).to_numpy() == pytest.approx(table[list(fits)].to_numpy())
    assert codes(pickle.loads(pickle.dumps(front)))[0] == "frontier.ends"


def test_mean_against_variance_follows_the_closed_form():
    fit = filtration_fit()
    model = RobustModel(fit, noise="temperature")
    table = pareto(model, maximize="mean", minimize="variance", n_points=4).table
    # The least variance holds along a line, of which only the end with the best mean belongs.
    assert table.concentration.to_numpy() == pytest.approx([1, 1, 1, 1])
    slope = np.sqrt(table.variance - fit.sigma**2)
    assert table.stirring_rate.to_numpy() == pytest.approx((slope - 1.75) / 8.3125, abs=1e-6)
    assert slope[0] == pytest.approx(0, abs=0.01)


def test_objectives_that_agree_give_one_point():
    front = pareto(chemical_fits(), maximize=["yield", "2*yield"], n_starts=3)
    assert len(front.table) == 1
    assert codes(front)[0] == "frontier.no_trade_off"


def test_a_target_can_be_an_objective():
    options = {"target": {"viscosity": 65}, "minimize": "time", "n_points": 3, "n_starts": 4}
    table = pareto(chemical_fits(), **options).table
    assert table.viscosity.iloc[-1] == pytest.approx(65, abs=1e-5)
    assert table.time.iloc[0] == pytest.approx(77.93, abs=0.01)


def test_bands_are_quantiles_of_the_resampled_frontiers():
    fits = chemical_fits()
    options = {"bounds": SQUARE, "n_points": 3, "n_resamples": 40, "alpha": 0.2, "rng": 2}
    front = pareto(fits, maximize="yield", minimize="molecular_weight", **options)
    resampled = rsm.bootstrap(fits, n_resamples=40, rng=2)
    draws = pd.DataFrame(resampled._stretched(0.2), columns=fits.params.index)
    y, weight = (
        fits[name]._spec.matrix(GRID) @ draws[name].to_numpy().T for name in front.objectives
    )
    for limit, band in zip(front.table.molecular_weight, front.bands.to_numpy(), strict=True):
        dense = np.sort(np.where(weight <= limit, y, -np.inf).max(axis=0))
        assert band == pytest.approx(dense[[3, 36]], abs=0.05)
    assert front.bands.ci_lower[0] == -np.inf
    assert "frontier.infinite_band" in codes(front)


@pytest.mark.parametrize(
    "goals",
    [
        {"maximize": "yield"},
        {"maximize": "yield", "minimize": "Yield"},
        {"maximize": "yield", "minimize": ["time", "temp"]},
    ],
)
def test_exactly_two_objectives(goals):
    with pytest.raises(RSMError, match="two different objectives"):
        pareto(chemical_fits(), **goals)
