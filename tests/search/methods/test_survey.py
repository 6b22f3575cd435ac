"""The default search within bounds, on a laboratory's budget."""

import numpy as np
import pytest
from scipy import optimize

from rsmstats.problems import angun
from rsmstats.search import Auto, EconomicStop, Study, maximize, minimize
from rsmstats.search._methods._auto._survey import _plan, _survey
from rsmstats.search._methods._auto._survey._kriging import Kriging, Replicates
from rsmstats.search._methods._auto._survey._scales import fit_outcome
from rsmstats.search._methods._auto._survey._symmetry import Symmetric
from rsmstats.search._methods._sharpening import Belief, informative_runs
from tests.notes import codes
from tests.search.toys import bowl, exact_bowl, noise

BOX = [(-5, 5)] * 2


NO_CLEAR_GAIN = {"search.start_kept", "search.no_gain", "search.doubtful_gain"}


def cautions(result):
    return set(codes(result.summary().cautions))


def wavy_runs(count=25):
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (count, 2))
    values = np.sin(3 * points[:, 0]) + points[:, 1] ** 2 + 0.1 * rng.normal(size=count)
    return points, values - values.min()


@pytest.mark.parametrize("kinked", [False, True])
def test_scoring_reaches_the_mode_that_a_general_optimiser_finds(kinked):
    model = Kriging(*wavy_runs(), kinked=kinked)
    found = optimize.minimize(lambda p: model._solve(p).deviance, model._prior_mean)
    assert model._fit.deviance == pytest.approx(found.fun, abs=0.2)


def test_the_posterior_is_that_of_a_conditional_normal():
    points, values = wavy_runs()
    model, new = Kriging(points, values), np.array([[0.1, 0.2], [-1, 1], [0.9, 0]])
    y, prior = values / model.scale, model.covariance
    runs = prior(points, points) + np.diag(model.run_variance(y))
    weights = np.linalg.solve(runs, prior(points, new)).T
    mean, cov = model.joint(new)
    assert mean == pytest.approx(y.mean() + weights @ (y - y.mean()), abs=1e-4)
    assert cov == pytest.approx(prior(new, new) - weights @ prior(points, new), abs=1e-5)
    assert model.marginal(new)[1] ** 2 == pytest.approx(cov.diagonal())


def test_only_a_pole_is_tamed():
    points = np.random.default_rng(1).uniform(-1, 1, (30, 2))
    pole = 1 / (points.sum(axis=1) - points.sum(1).min() + 1e-3)
    quadratic = (points.sum(axis=1) + 1) ** 2
    assert quadratic.max() > 3 * np.median(quadratic)
    assert fit_outcome(points, quadratic).likelier.scale == quadratic.std()
    assert fit_outcome(points, pole).likelier.scale < pole.std() / 10


def test_the_other_scale_has_weight_only_where_it_fits_nearly_as_well():
    rng = np.random.default_rng(1)
    points = rng.uniform(-1, 1, (30, 2))
    quadratic, top = (points.sum(axis=1) + 1) ** 2, np.array([[-0.5, -0.5]])
    assert fit_outcome(points, quadratic).weight < 1e-6
    assert fit_outcome(points, np.where(quadratic > 5, 1e12, quadratic)).weight < 1e-12
    fit = fit_outcome(points, quadratic + 0.3 * rng.normal(size=30))
    one, other = (each.scale * each.mean(top) for each in (fit.likelier, fit.other))
    assert 0.1 < fit.weight < 0.5
    assert fit.likelier.scale * fit.mean(top) == pytest.approx(one + fit.weight * (other - one))


def test_the_curvature_of_one_fit_helps_the_next_along_an_oblique_valley():
    rng, turn = np.random.default_rng(0), np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    points, new = rng.uniform(-1, 1, (2, 50, 2))
    truth, wanted = (np.log(np.cosh(x @ turn * [6, 1])).sum(axis=1) for x in (points, new))
    values = truth + 0.05 * rng.normal(size=50)
    first = Kriging(points, values)
    axes = first.principal_axes(np.zeros(2))
    assert np.abs(axes[:, -1]) == pytest.approx([1, 1], abs=0.1)
    second = Kriging(points, values, axes=axes)
    before, after = (np.std(fit.scale * fit.mean(new) - wanted) for fit in (first, second))
    assert after < 0.6 * before
    errors = rng.normal(size=50)
    assert Kriging(points, errors - errors.min()).principal_axes(np.zeros(2)) is None


def test_ripples_that_an_earlier_fit_took_for_noise_are_found():
    rng = np.random.default_rng(0)
    points = rng.uniform(-1, 1, (120, 2))
    values = np.sum(4 * points**2 + 0.4 * (1 - np.cos(9 * points)), axis=1)
    values += 0.2 * rng.normal(size=120)
    guess = Kriging(points[:20], values[:20]).parameters
    guesses = {"plain": guess, "log": guess}
    fits = (fit_outcome(points, values, guesses=dict(guesses), rough=on)[0] for on in (False, True))
    stuck, found = (fit.scale * np.sqrt(fit.run_variance(np.zeros(1)))[0] for fit in fits)
    assert stuck > 0.35
    assert found == pytest.approx(0.2, rel=0.25)


def top_of(height, seed):
    """Fit a peak at (0.2, -0.1), and give the model's optimum and its symmetric form."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1, 1, (60, 2))
    values = 0.1 * rng.normal(size=60) - height(points - [0.2, -0.1])
    model = Kriging(points, values - values.min())
    top = optimize.minimize(lambda x: model.mean(x[None])[0], [0.2, -0.1]).x
    return top, Symmetric(model, top)


def test_the_flanks_of_a_symmetric_peak_place_its_top():
    fits = [top_of(lambda z: 5 / (1 + 4 * np.sum(z**2, axis=1)), seed) for seed in range(8)]
    errors = np.array([[top, symmetric.center] for top, symmetric in fits]) - [0.2, -0.1]
    general, symmetric = np.square(errors).mean(axis=(0, 2))
    assert symmetric < general / 2
    assert min(symmetric.probability for _, symmetric in fits) > 0.9


def test_a_skewed_peak_is_not_taken_for_symmetric():
    for seed in range(3):
        top, symmetric = top_of(lambda z: 5 * np.exp((1 + 2 * z - np.exp(2 * z)).sum(axis=1)), seed)
        assert symmetric.probability < 0.01
        assert symmetric.answer.tolist() == top.tolist()


def gaps(gap, k, noise, budget, searches):
    def simulate(x, rng):
        return gap(x) + noise * rng.normal()

    box = {"bounds": [(-1, 1)] * k, "budget": budget}
    return np.array([gap(minimize(simulate, [0] * k, **box, rng=i).x) for i in range(searches)])


def bell(x):
    return 1 - np.exp(-np.sum((x - [0.3, -0.2]) ** 2))


def test_symmetry_sharpens_the_answer_and_guides_the_runs(monkeypatch):
    ours = gaps(bell, 2, 0, 20, 3)
    monkeypatch.setattr(_survey, "PROBABLE", 1)
    assert (ours != gaps(bell, 2, 0, 20, 3)).any()
    monkeypatch.setattr(_survey.Survey, "_symmetric_fit", lambda self: None)
    assert ours.mean() < gaps(bell, 2, 0, 20, 3).mean() / 5


def test_a_centre_of_symmetry_that_is_clearly_worse_is_ignored(monkeypatch):
    class Misplaced(Symmetric):
        def __init__(self, model, point):
            super().__init__(model, point)
            self.center = self.answer = np.array([-0.5, 0.5])

    monkeypatch.setattr(_survey, "Symmetric", Misplaced)
    assert gaps(bell, 2, 0.01, 30, 1) < 0.01


def test_the_hump_between_twin_optima_is_not_the_answer():
    assert (
        gaps(lambda x: 1 - np.exp(-((abs(x[0] - 0.1) - 0.25) ** 2) / 0.06), 1, 0.1, 30, 6).max()
        < 0.1
    )


def test_a_kink_is_placed_closely():
    """A smooth model rounds the corner, and ends with a gap of about 0.03."""
    assert gaps(lambda x: max(3 * (x[0] - 0.3), 0.7 * (0.3 - x[0])), 1, 0.005, 50, 3).mean() < 0.008


def test_averages_keep_their_pure_error():
    points = np.random.default_rng(0).uniform(-1, 1, (40, 2))
    values = np.abs(points - 0.2).sum(axis=1)
    fits = (Kriging(points, values, each) for each in (Replicates(3), Replicates(3, 0.01, 80)))
    without, kept = (fit.scale * np.sqrt(fit.run_variance(np.zeros(1)))[0] for fit in fits)
    assert without > 0.02
    assert kept == pytest.approx(0.01, rel=0.15)


def test_a_wild_constraint_does_not_spoil_the_averages(monkeypatch):
    def simulate(x, rng):
        load = 1000 if rng.random() < 0.03 else x.sum() + 0.05 * rng.normal()
        return {"cost": bowl(x, rng), "load": load}

    monkeypatch.setattr(_plan, "MOST_POINTS", 60)
    limits = {"objective": "cost", "subject_to": "load <= 4", "bounds": BOX}
    result = minimize(simulate, [0, 0], budget=120, rng=0, **limits)
    assert result.x == pytest.approx([1, 1], abs=0.1)
    assert "search.no_margin" not in cautions(result)


def test_some_runs_lie_near_the_answer_even_if_a_quadratic_fits():
    result = minimize(bowl, [4, 4], bounds=BOX, budget=60, final_replications=0, rng=0)
    distances = np.linalg.norm(result.history[["x1", "x2"]] - result.x, axis=1) / 5
    assert np.sum(distances < 0.03) >= 4
    assert np.sum((distances > 0.03) & (distances < 0.4)) >= 4


def test_the_greedy_choice_is_the_textbook_design_for_a_slope():
    rows = np.column_stack([np.ones(11), np.linspace(-1, 1, 11)])
    belief = Belief(np.zeros(11), rows @ rows.T, np.ones(11))
    assert sorted(informative_runs([belief], [rows[:, 1:].T], 6)) == [0, 0, 0, 10, 10, 10]


def test_a_study_takes_four_rounds_and_one_to_confirm():
    study, rng, rounds = Study([-4, 4], bounds=BOX, budget=30, rng=1), np.random.default_rng(1), []
    while len(sheet := study.ask()):
        study.tell(sheet.assign(y=[bowl(x, rng) for x in sheet.to_numpy()]))
        rounds.append(sheet)
    assert [len(sheet) for sheet in rounds] == [8, 7, 7, 6, 2]
    assert rounds[0].loc[0].tolist() == [-4, 4]
    assert (rounds[0].max() - rounds[0].min() > 7).all()
    assert study.result().x == pytest.approx([1, 1], abs=0.05)
    assert study.result().surface.canonical().point.tolist() == pytest.approx([1, 1], abs=0.05)


def test_on_a_larger_budget_the_survey_picks_the_basin_for_the_local_search():
    def simulate(x, rng):
        return min(bowl(x - 2, rng), bowl(x + 4, rng) + 3)

    result = minimize(simulate, [-3, -3], bounds=BOX, budget=500, rng=0)
    assert result.x == pytest.approx([3, 3], abs=0.1)
    assert (result.history[["x1", "x2"]].tail(40) > 0).all(axis=None)
    assert not cautions(result)


def batch_sizes(**options):
    study, sizes = Study([4, 4], bounds=BOX, final_replications=0, rng=1, **options), []
    while not study.done:
        due = study.ask()
        study.tell(due.assign(y=(due**2).sum(axis=1) + np.sin(7.0 * due.index)))
        sizes.append(len(due))
    return sizes, study.result()


def test_a_larger_budget_buys_more_rounds_and_then_replicates():
    assert batch_sizes(budget=40)[0] == [12, 10, 9, 9]
    sizes, result = batch_sizes(budget=400)
    assert (len(sizes), sizes[0], sum(sizes)) == (11, 16, 400)
    assert len(result.history[["x1", "x2"]].drop_duplicates()) < 250
    assert result.x == pytest.approx([0, 0], abs=0.1)


def test_the_economic_rule_is_not_held_up_by_long_rounds():
    assert max(batch_sizes(budget=400, stop=EconomicStop(1))[0]) < 30


def test_it_finds_the_higher_peak_from_the_lower_one():
    def height(x):
        return 10 * np.exp(-np.sum((x - 2) ** 2) / 8) + 6 * np.exp(-np.sum((x + 3) ** 2) / 8)

    def simulate(x, rng):
        return height(x) + 0.5 * rng.normal()

    ends = [height(maximize(simulate, [-3, -3], bounds=BOX, budget=30, rng=i).x) for i in range(5)]
    assert np.mean(ends) > 9.9


@pytest.mark.parametrize("seed", range(2))
def test_units_and_direction_do_not_matter(seed):
    units = 2.0 ** np.array([-20, 12])
    plain = minimize(bowl, [4, -3], bounds=BOX, budget=24, rng=seed)
    scaled = maximize(
        lambda x, rng: -(2**-30) * bowl(x / units, rng),
        [4, -3] * units,
        bounds=np.outer(units, [-5, 5]),
        budget=24,
        rng=seed,
    )
    np.testing.assert_allclose(scaled.x / units, plain.x, rtol=1e-6)


def test_bounds_that_bind_are_reached_exactly():
    result = minimize(bowl, [3.3, -0.7], bounds=[(2.1, 9), (-3, 0.3)], budget=20, rng=0)
    assert result.x.tolist() == [2.1, 0.3]


@pytest.mark.parametrize("limit", ["x1 + x2 + x3 <= 1.5", "1.499 <= x1 + x2 + x3 <= 1.5"])
def test_no_run_breaks_a_constraint_on_factors(limit):
    result = minimize(bowl, [0, 0, 0], bounds=[(0, 3)] * 3, subject_to=limit, budget=36, rng=1)
    assert result.history.eval(limit.replace("1.5", "1.500000001").replace("499", "49899")).all()
    assert result.x == pytest.approx([0.5] * 3, abs=0.1)


def test_noisy_constraints_end_feasible_and_near_the_optimum():
    problem = angun("3.14")
    ends = [problem.solve(budget=40, rng=seed).x for seed in range(10)]
    assert sum(map(problem.feasible, ends)) >= 9
    assert np.median([problem.gap(x) for x in ends]) < 0.02 * problem.optimal_value


def test_an_impossible_constraint_is_broken_least_and_reported():
    def simulate(x, rng):
        return {"cost": x.sum(), "load": 5 + bowl(x, rng)}

    limits = {"objective": "cost", "subject_to": "load <= 4", "bounds": BOX}
    result = minimize(simulate, [4, 4], budget=30, rng=0, **limits)
    assert result.x == pytest.approx([1, 1], abs=0.5)
    assert "search.no_margin" in cautions(result)


def test_pure_noise_is_seldom_passed_off_as_a_gain():
    results = [minimize(noise, [2, 3], bounds=BOX, budget=24, rng=seed) for seed in range(12)]
    assert sum(bool(NO_CLEAR_GAIN & cautions(result)) for result in results) >= 10
    assert not cautions(minimize(bowl, [2, 3], bounds=BOX, budget=24, rng=0))


def test_a_constant_response_keeps_the_start():
    result = minimize(lambda x, rng: 3.0, [2.1, 3], bounds=BOX, budget=20, rng=0)
    assert result.x.tolist() == [2.1, 3]
    assert result.message.code == "search.constant"


def test_a_penalty_for_bad_points_does_not_mislead_it():
    def simulate(x, rng):
        return 1e300 if x[0] < -3 else bowl(x, rng)

    ends = [minimize(simulate, [4, 4], bounds=BOX, budget=40, rng=i).x for i in range(3)]
    assert np.median([exact_bowl(x, None) for x in ends]) < 0.5


@pytest.mark.parametrize("k", [1, 3, 8])
def test_tiny_budgets_never_lose_ground(k):
    for budget in (1, 5, 6, 8, 10, 16, 20):
        result = minimize(bowl, [4] * k, bounds=[(-5, 5)] * k, budget=budget, rng=budget)
        assert result.nfev <= budget
        assert exact_bowl(result.x, None) <= 9.5 * k
        assert (result.message.code == "search.budget_too_small") == (budget == 1)


@pytest.mark.parametrize("options", [{"method": Auto(step=0.5)}, {"crn": True}, {"budget": 900}])
def test_a_step_shared_streams_or_a_large_budget_keep_the_search_local(options):
    result = minimize(bowl, [4, 4], bounds=BOX, **{"budget": 30, "rng": 1} | options)
    assert (result.history[["x1", "x2"]].head(6) > 0).all(axis=None)
