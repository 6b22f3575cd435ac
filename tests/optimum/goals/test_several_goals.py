import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import rsmstats as rsm
from rsmstats.errors import InfeasibleError, NotEstimableError, RSMError
from rsmstats.optimum import Larger, Smaller, Target, optimize
from tests.notes import codes
from tests.optimum.published import TIRE_GOALS, chemical_fits, tire_fits

DATA = rsm.load_example("chemical_process")
SQUARE = {"time": (80, 90), "temp": (170, 180)}
GRID = pd.DataFrame(np.mgrid[80:90:201j, 170:180:201j].reshape(2, -1).T, columns=list(SQUARE))


def test_tire_tread():
    best = optimize(tire_fits(), desirability=TIRE_GOALS)
    assert best.value == pytest.approx(0.58327, abs=5e-6)
    assert best.point.to_numpy() == pytest.approx([-0.0525, 0.148, -0.8684], abs=1e-4)
    assert best.goals["desirability"].prod() ** 0.25 == pytest.approx(best.value)
    assert best.goals["value"].to_numpy() == pytest.approx(best.responses)
    assert best._value_at(best.point).item() == pytest.approx(best.value)


def test_the_three_shapes():
    values = [0, 1, 2, 3, 5, 6]
    assert Larger(1, 5, shape=2)(values) == pytest.approx([0, 0, 1 / 16, 1 / 4, 1, 1])
    assert Smaller(1, 5)(values) == pytest.approx([1, 1, 0.75, 0.5, 0, 0])
    assert Target(0, 2, 6, shape=(2, 0.5))(values) == pytest.approx([0, 0.25, 1, 0.75**0.5, 0.5, 0])


def test_shapes_importances_and_factors_against_a_grid():
    fits = chemical_fits()
    goals = {
        "yield": Larger(78, 81, shape=2, importance=3),
        "viscosity": Target(62, 65, 70, shape=(1, 0.5)),
        "time": Smaller(80, 90, importance=0.5),
    }
    y = fits.predict(GRID).join(GRID)
    product = np.prod([goal(y[name]) ** goal.importance for name, goal in goals.items()], axis=0)
    best = optimize(fits, desirability=goals, bounds=SQUARE)
    assert 0 <= best.value - product.max() ** (1 / 4.5) < 2e-3
    assert best.point.to_numpy() == pytest.approx(GRID.iloc[product.argmax()], abs=0.3)


def test_desirability_that_is_zero_on_a_whole_grid_does_not_stall():
    goals = {
        "yield": Larger(79.335, 90),
        "viscosity": Target(67.99, 67.995, 68),
        "molecular_weight": Smaller(3000, 3400),
    }
    best = optimize(chemical_fits(), desirability=goals)
    assert best._value_at(GRID).max() == 0
    assert best.value > 0
    assert best.point.to_numpy() == pytest.approx([83.147, 177.534], abs=0.02)


def test_desirability_that_is_zero_everywhere_names_the_limits():
    goals = {"yield": Larger(80, 90), "viscosity": Smaller(50, 60), "time": Smaller(80, 100)}
    with pytest.raises(InfeasibleError, match="zero everywhere") as caught:
        optimize(chemical_fits(), desirability=goals, n_starts=4)
    assert caught.value.constraints == ("yield > 80", "viscosity < 60")


@pytest.mark.parametrize(
    "goal",
    [
        {"desirability": {"yield": Larger(76, 82, shape=2), "viscosity": Smaller(60, 80)}},
        {"goals": {"yield >= 81": 3, "viscosity <= 50": 0.1}},
        {"distance": {"yield": 81, "viscosity": 68}},
        {"target": {"yield": 85}},
    ],
    ids=lambda goal: next(iter(goal)),
)
def test_multipliers_are_in_the_units_of_the_reported_value(goal):
    low, at, high = (
        optimize(chemical_fits(), subject_to=f"time <= {82 + step}", n_starts=4, **goal)
        for step in (-1e-3, 0, 1e-3)
    )
    assert at.multipliers["time <= 82"] == pytest.approx(abs(high.value - low.value) / 2e-3, 1e-3)


def test_goal_programming_on_planes_is_a_linear_programme():
    fits = rsm.fit_multi("yield + viscosity + molecular_weight ~ FO(time, temp)", DATA)
    goals = {"yield >= 79.5": 2, "molecular_weight == 3300": 1, "viscosity <= 64": 0.5}
    best = optimize(fits, goals=goals, bounds=SQUARE)
    predicted = fits.predict(DATA)
    spans = predicted.max() - predicted.min()
    sides = [("yield", -1, 79.5, 2), ("viscosity", 1, 64, 0.5)]
    sides += [("molecular_weight", sign, 3300, 1) for sign in (1, -1)]
    rows = [sign * fits[name].params.iloc[1:] for name, sign, _, _ in sides]
    reference = linprog(
        [0, 0, *(weight / spans[name] for name, _, _, weight in sides)],
        np.hstack([rows, -np.eye(4)]),
        [sign * (level - fits[name].params.iloc[0]) for name, sign, level, _ in sides],
        bounds=[(-1, 1)] * 2 + [(0, None)] * 4,
    )
    assert best.value == pytest.approx(reference.fun)
    assert best.coded_point.to_numpy() == pytest.approx(reference.x[:2], abs=1e-6)
    table = best.goals
    assert (table.deviation * table.weight / table.scale).sum() == pytest.approx(best.value)
    assert table["value"].to_numpy() == pytest.approx(best.responses.iloc[[0, 2, 1]])


def test_goals_that_can_all_be_met():
    best = optimize(chemical_fits(), goals=["yield >= 79", "64 <= viscosity <= 68"])
    assert best.value == pytest.approx(0, abs=1e-9)
    assert "optimum.goals_met" in codes(best)


def test_generalized_distance_follows_khuri_and_conlon():
    fits = rsm.fit_multi("yield + viscosity + molecular_weight ~ SO(time, temp)", DATA)
    aims = {"yield": "maximize", "viscosity": 65, "molecular_weight": "minimize"}
    best = optimize(fits, distance=aims, bounds=SQUARE)

    def columns(frame):
        a, b = (frame.time - 85) / 5, (frame.temp - 175) / 5
        return np.column_stack([a**0, a, b, a * b, a**2, b**2])

    design, rows, observed = columns(DATA), columns(GRID), DATA[list(aims)].to_numpy()
    beta = np.linalg.lstsq(design, observed, rcond=None)[0]
    residuals, y = observed - design @ beta, rows @ beta
    ideal = [y[:, 0].max(), 65, y[:, 2].min()]
    leverage = np.sum(rows @ np.linalg.inv(design.T @ design) * rows, axis=1)
    precision = np.linalg.inv(residuals.T @ residuals / 7)
    distance = np.sqrt(np.sum((y - ideal) @ precision * (y - ideal), axis=1) / leverage)
    assert best.goals["ideal"].to_numpy() == pytest.approx(ideal, rel=1e-5)
    assert best.value == pytest.approx(distance.min(), rel=1e-3)
    assert best.point.to_numpy() == pytest.approx(GRID.iloc[distance.argmin()], abs=0.1)


def test_distance_refuses_dependent_responses():
    fits = rsm.fit_multi("yield + loss ~ SO(time, temp)", DATA.assign(loss=100 - DATA["yield"]))
    with pytest.raises(NotEstimableError, match="singular covariance"):
        optimize(fits, distance={"yield": "maximize", "loss": "minimize"})


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: Larger(5, 1), "low < high"),
        (lambda: Target(1, 9, 5), "low < target < high"),
        (lambda: Smaller(1, np.nan), "finite"),
        (lambda: Larger(1, 5, shape=0), "shape"),
        (lambda: Target(1, 2, 5, shape=(1, 2, 3)), "one number or two"),
        (lambda: Larger(1, 5, importance=-1), "importance"),
        (lambda: optimize(chemical_fits(), desirability={"yield": (70, 80)}), "must map"),
        (lambda: optimize(chemical_fits(), goals=[]), "at least one"),
        (lambda: optimize(chemical_fits(), goals={"yield >= 80": 0}), "weight"),
        (lambda: optimize(chemical_fits(), distance={"yield": "up"}), "'maximize' or 'minimize'"),
    ],
)
def test_bad_goals_are_explained(action, message):
    with pytest.raises(RSMError, match=message):
        action()
