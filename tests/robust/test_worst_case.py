import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from scipy.optimize import minimize

import rsmstats as rsm
from rsmstats.errors import RSMError, RSMWarning
from rsmstats.optimum import optimize
from rsmstats.robust import RobustModel, WorstCaseModel
from rsmstats.robust._noise._divergence import DIVERGENCES, Ambiguity
from tests.optimum.published import filtration_fit

# Each divergence, and the second derivative of its phi at 1.
DEFINITIONS = {
    "kl": (lambda p, q: special.rel_entr(p, q).sum(), 1),
    "burg": (lambda p, q: special.rel_entr(q, p).sum(), 1),
    "chi2": (lambda p, q: ((p - q) ** 2 / p).sum(), 2),
    "modified-chi2": (lambda p, q: ((p - q) ** 2 / q).sum(), 2),
    "hellinger": (lambda p, q: ((p**0.5 - q**0.5) ** 2).sum(), 0.5),
}
POINT = {"concentration": 0.2, "stirring_rate": 0.4}


def direct_maximum(statistic, q, divergence, radius):
    """Maximise over the probabilities themselves."""
    constraints = [
        {"type": "eq", "fun": lambda p: p.sum() - 1},
        {
            "type": "ineq",
            "fun": lambda p: 1 - DEFINITIONS[divergence][0](p.clip(1e-12), q) / radius,
        },
    ]
    found = minimize(
        lambda p: -statistic(p),
        q,
        method="SLSQP",
        bounds=[(1e-9, 1)] * len(q),
        constraints=constraints,
        options={"ftol": 1e-12, "maxiter": 300},
    )
    return -found.fun


@pytest.mark.parametrize("divergence", DEFINITIONS)
@pytest.mark.filterwarnings("ignore:Values in x were outside bounds")
def test_agrees_with_direct_maximisation(divergence):
    rng = np.random.default_rng(0)
    a, z = rng.uniform(-1, 1, (2, 20))
    runs = {"a": a, "z": z, "y": a * z + z**2 + 0.1 * rng.normal(size=20)}
    fit, past, cuts = rsm.fit("y ~ SO(a, z)", runs), rng.beta(2, 3, 80) * 2 - 1, [-0.5, -0.1, 0.2]
    model = WorstCaseModel(
        fit, {"z": past}, divergence=divergence, floor=False, bins={"z": cuts}, target=0.5
    )
    y, cell = fit.predict({"a": np.full(80, 0.6), "z": past}), np.digitize(past, cuts)
    first, second = ((y**power).groupby(cell).mean().to_numpy() for power in (1, 2))
    q, radius = np.bincount(cell) / 80, DEFINITIONS[divergence][1] * stats.chi2.ppf(0.95, 3) / 160

    def most(statistic):
        return direct_maximum(statistic, q, divergence, radius)

    expected = {
        "mean": y.mean(),
        "variance": y.var(ddof=0) + fit.sigma**2,
        "max_mean": most(lambda p: p @ first),
        "min_mean": -most(lambda p: -p @ first),
        "max_variance": most(lambda p: p @ second - (p @ first) ** 2) + fit.sigma**2,
        "max_mse": most(lambda p: p @ (second - first + 0.25)) + fit.sigma**2,
    }
    assert model.radius == pytest.approx(radius)
    assert model.cells["frequency"].to_numpy() == pytest.approx(q)
    assert dict(model.predict({"a": 0.6}).iloc[0][list(expected)]) == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("divergence", DEFINITIONS)
@pytest.mark.parametrize("radius", [1e-6, 0.05, 3.0])
def test_worst_distributions_lie_in_the_set_and_beat_its_other_members(divergence, radius):
    rng = np.random.default_rng(1)
    q, y = rng.dirichlet(np.full(5, 4.0)), rng.normal(size=(40, 5))
    y[:10] = y[:10].round()  # ties, which put kinks in the dual
    y[0] = 1
    ambiguity = Ambiguity(q, DIVERGENCES[divergence].power, radius)
    highest, widest = ambiguity.worst(y), ambiguity.most_variable(y, np.zeros_like(y))
    members, (measure, curvature) = np.vstack([highest, widest]), DEFINITIONS[divergence]
    assert max(measure(p.clip(1e-300), q) for p in members) <= curvature * radius * (1 + 1e-6)
    means, variances = y @ members.T, y**2 @ members.T - (y @ members.T) ** 2
    assert (means.max(axis=1) <= means.diagonal() + 1e-9).all()
    assert (variances.max(axis=1) <= variances.diagonal(40) + 1e-9).all()


def test_two_cells_reach_the_even_split():
    past = {"temperature": [-1.0] * 22 + [1.0] * 18}
    worst = WorstCaseModel(filtration_fit(), past).predict(POINT).max_variance.item()
    even = RobustModel(filtration_fit(), noise="temperature").predict(POINT).variance.item()
    assert worst == pytest.approx(even)


@pytest.mark.parametrize("divergence", ["kl", "chi2", "hellinger"])
def test_tends_to_the_nominal_moments(divergence):
    rng, fit = np.random.default_rng(2), filtration_fit()
    truth = RobustModel(fit, noise="temperature").predict(POINT).iloc[0]
    gaps = []
    for count in (200, 5000, 125_000):
        past = pd.Series(rng.normal(size=count), name="temperature")
        row = WorstCaseModel(fit, past, divergence=divergence).predict(POINT).iloc[0]
        gaps.append([row.max_mean - row["mean"], row.max_variance - row.variance])
    assert np.divide(gaps[1:], gaps[:-1]) == pytest.approx(np.full((2, 2), 0.2), abs=0.05)
    assert [row.max_mean, row.max_variance] == pytest.approx(truth[:2].tolist(), rel=0.02)


def test_the_optimum_matches_a_dense_profile():
    past = {"temperature": np.random.default_rng(3).normal(size=60)}
    model = WorstCaseModel(filtration_fit(), past, divergence="hellinger")
    best = optimize(model, maximize="min_mean", subject_to="max_variance <= 50", n_starts=2)
    profile = model.predict(
        {"concentration": np.ones(401), "stirring_rate": np.linspace(-1, 1, 401)}
    )
    assert 0 <= best.value - profile.min_mean[profile.max_variance <= 50].max() < 0.04
    assert "Hellinger" in str(pickle.loads(pickle.dumps(model)))


def test_unusable_cells():
    fit = filtration_fit()
    with pytest.warns(RSMWarning, match="fewer than 5 observations"):
        WorstCaseModel(fit, {"temperature": np.linspace(-1, 1, 12)}, bins=4)
    for past, options, message in [
        ({"temperature": [0.5] * 20}, {}, "fill 1 cell,"),
        ({"humidity": [0.5, 1]}, {}, "needs a column"),
        ({"temperature": [0, 1]}, {"bins": {"temperature": [1, 0]}}, "must rise"),
        ({"temperature": [0, 1]}, {"divergence": "tv"}, "divergence must be"),
    ]:
        with pytest.raises(RSMError, match=message):
            WorstCaseModel(fit, past, **options)
