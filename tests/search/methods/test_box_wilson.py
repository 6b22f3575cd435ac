import pickle
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pytest
from scipy import stats

from rsmstats.errors import RSMError
from rsmstats.models import fit
from rsmstats.problems import mm1_queue
from rsmstats.search import BoxWilson, maximize, minimize
from rsmstats.search._methods._box_wilson._local_area import Area, runs_for_precision
from rsmstats.search._protocol import Method
from tests.notes import only


@dataclass(frozen=True)
class Analyses(Method):
    """Analyse one fresh area after another at the start."""

    _name: ClassVar[str] = "analyses"
    order: int

    def _steps(self, task):
        self.found.clear()
        while True:
            area = Area(task, task.start, np.ones(2), first=3 * len(self.found))
            self.found.append((yield from area.analyze(self.order, 3)))

    found: ClassVar[list] = []


def plane(x, rng):
    return 2 * x[0] - x[1] + rng.normal()


def test_f_tests_match_the_fitted_surface():
    result = minimize(plane, [0, 0], budget=27, final_replications=0, method=Analyses(2), rng=1)
    surface, (analysis,) = fit("y ~ SO(x1, x2)", result.history), Analyses.found
    assert analysis.lack_pvalue == pytest.approx(surface.lack_of_fit().pvalue)
    assert analysis.sigma**2 == pytest.approx(surface.anova().loc["Pure error", "mean_sq"])
    predicted = surface.predict([0.3, -0.8]).iloc[0]
    assert analysis.predict(np.array([0.3, -0.8])) == pytest.approx(predicted)


@pytest.mark.parametrize("crn", [False, True])
def test_lack_of_fit_keeps_its_level(crn):
    own = np.random.default_rng(1)

    def simulate(x, rng):
        return 5 * rng.normal() + plane(x, own)

    minimize(simulate, [0, 0], budget=4600, method=Analyses(1), crn=crn, rng=1)
    assert stats.kstest([each.lack_pvalue for each in Analyses.found], "uniform").pvalue > 0.01


def test_relative_precision_is_the_first_count_that_suffices():
    values = np.array([8.0, 10, 12])
    count = runs_for_precision(values, 0.1, 1000)
    errors = [stats.t.ppf(0.95, n - 1) * 2 / np.sqrt(n) / 10 for n in (count - 1, count)]
    assert errors[0] > 0.1 / 1.1 >= errors[1]
    assert runs_for_precision(values - 10, 0.1, 40) == 40


def test_noisier_responses_get_more_replications():
    def corner_runs(sd):
        result = minimize(
            lambda x, rng: 100 + x.sum() + rng.normal(0, sd),
            [5, 5],
            budget=1500,
            method="rsm",
            rng=1,
        )
        return len(result.history.query("x1 == 4.5 and x2 == 4.5"))

    assert corner_runs(0.1) == 2
    assert corner_runs(50) > 8


@pytest.mark.parametrize(("direction", "slope"), [("classic", 2), ("adapted", 2 * 3**2)])
def test_direction_follows_natural_or_coded_units(direction, slope):
    method = BoxWilson(direction=direction, width=[1, 3], replications=1)
    x = minimize(lambda x, rng: x[0] + 2 * x[1], [0, 0], budget=14, method=method).x
    assert x[0] < 0
    assert x[1] / x[0] == pytest.approx(slope)


def test_lack_of_fit_adds_a_star_to_the_same_corners():
    method = BoxWilson(width=2, replications=1)
    result = minimize(lambda x, rng: np.sum((x - 0.1) ** 2), [0, 0], budget=50, method=method)
    searched = result.history.query("phase == 'search'")
    assert np.hypot(searched.x1, searched.x2).tolist() == pytest.approx([0] * 3 + [2**0.5] * 8)
    assert result.x == pytest.approx([0.1, 0.1])


@pytest.mark.parametrize("crn", [False, True])
def test_result_carries_the_last_quadratic(crn):
    def simulate(x, rng):
        return 80 - (x[0] - 1) ** 2 - 2 * (x[1] + 2) ** 2 + (1 + x[0]) * rng.normal(0, 0.05)

    start = {"flow rate": 5, "yield": 5}
    result = maximize(simulate, start, budget=400, method="rsm", crn=crn, rng=1)
    canonical = pickle.loads(pickle.dumps(result)).surface.canonical()
    assert canonical.kind == "maximum"
    assert only(result, "box_wilson.stationary").values["shape"] == "maximum"
    assert canonical.point.to_numpy() == pytest.approx(result.x)
    assert result.x == pytest.approx([1, -2], abs=0.05)


def test_leaves_a_saddle():
    result = minimize(
        lambda x, rng: x[0] ** 2 + (x[1] ** 2 - 4) ** 2, [0, 0], budget=800, method="rsm"
    )
    assert np.abs(result.x) == pytest.approx([0, 2], abs=1e-3)


def test_widens_an_area_that_is_lost_in_noise():
    def simulate(x, rng):
        return np.sum((x - 3) ** 2) + rng.normal(0, 5)

    ends = [minimize(simulate, [0, 0], budget=800, method="rsm", rng=seed).x for seed in range(5)]
    assert np.median(np.linalg.norm(np.array(ends) - 3, axis=1)) < 0.5


def test_restarts_escape_a_local_minimum():
    def simulate(x, rng):
        return min((x[0] - 9) ** 2 + 5, (x[0] - 3) ** 2) + rng.normal(0, 0.1)

    options = {"bounds": [(0, 10)], "budget": 600, "rng": 1}
    assert minimize(simulate, [8.5], method="rsm", **options).x == pytest.approx(9, abs=0.1)
    result = minimize(simulate, [8.5], method=BoxWilson(restarts=4), **options)
    assert result.x == pytest.approx(3, abs=0.1)


def test_one_replication_of_common_numbers_is_refused():
    with pytest.raises(RSMError, match="replications=2"):
        minimize(plane, [0, 0], budget=99, method=BoxWilson(replications=1), crn=True)


def test_does_not_widen_into_a_noisy_wall():
    problem = mm1_queue()
    ends = [problem.solve(budget=300, method="rsm", rng=seed).x for seed in range(6)]
    assert max(map(problem.gap, ends)) < 0.05


def test_stops_on_an_exact_ridge():
    result = minimize(lambda x, rng: (x[0] - 2) ** 2, [5, 5], budget=5000, method="rsm")
    assert result.x[0] == pytest.approx(2)
    assert result.nfev < 300
