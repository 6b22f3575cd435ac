"""Responses with different rows or estimators, analysed together."""

import pickle

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models import MultiSurface
from tests.notes import codes

pytestmark = pytest.mark.filterwarnings("ignore::rsmstats.errors.DataWarning")
BOTH = "u + v ~ SO(a, b)"


def runs(seed=0, copies=2, gaps=True):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        [(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)] * copies, columns=["a", "b"]
    )
    errors = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], len(data)) / 4
    data = data.assign(u=data.eval("a - b**2") + errors[:, 0], v=data.a + data.b + errors[:, 1])
    if gaps:
        data.loc[[0, 4], "u"] = data.loc[[5, 11, 12], "v"] = np.nan
    return data


def separate(data, **options):
    return [rsm.fit("u ~ SO(a, b)", data), rsm.fit("v ~ SO(a, b)", data, **options)]


def test_each_response_keeps_its_rows_and_joint_tests_take_the_complete_ones():
    data = runs(copies=3)
    fits = rsm.fit_multi(BOTH, data, rows="own")
    assert (fits.nobs, fits["u"].nobs, fits["v"].nobs) == (27, 25, 24)
    pd.testing.assert_frame_equal(fits.data, data, check_dtype=False)
    for fit in separate(data):
        assert fits[fit.response].params.equals(fit.params)
        own = fits.cov_params().loc[fit.response, fit.response]
        assert own.to_numpy() == pytest.approx(fit.cov_params().to_numpy())
    complete = rsm.fit_multi(BOTH, data)
    assert fits.lack_of_fit().pvalue == pytest.approx(complete.lack_of_fit().pvalue)
    assert "22 of 27" in str(fits.summary())


def test_they_save_and_load(tmp_path):
    fits = rsm.fit_multi(BOTH, runs(), rows="own").reduce()
    for again in (rsm.load(fits.save(tmp_path / "m.json")), pickle.loads(pickle.dumps(fits))):
        pd.testing.assert_frame_equal(again.cov_params(), fits.cov_params())
        pd.testing.assert_frame_equal(again.data, fits.data)


def test_the_joint_covariance_is_that_of_repeated_experiments():
    # The expected matrix follows from the errors' true covariance and each fit's hat matrix.
    data = runs(copies=300)
    data.loc[::4, "u"] = data.loc[::5, "v"] = np.nan
    x = np.column_stack([np.ones(len(data)), data.a, data.b])
    hats = [np.linalg.pinv(x * data[[name]].notna().to_numpy()) for name in "uv"]
    found = rsm.fit_multi("u + v ~ FO(a, b)", data.assign(u=data.u + data.b**2), rows="own")
    between = found.cov_params().loc["u", "v"].to_numpy()
    assert between == pytest.approx(0.8 / 16 * hats[0] @ hats[1].T, rel=0.08, abs=1e-9)


def test_separate_fits_of_the_same_runs_equal_a_joint_fit():
    data = runs(gaps=False)
    joint = rsm.fit_multi(BOTH, data)
    shuffled = [separate(data)[0], separate(data.sample(frac=1, random_state=1))[1]]
    for fits in (separate(data), shuffled):
        assert MultiSurface(fits).cov_params().to_numpy() == pytest.approx(
            joint.cov_params().values
        )


def test_different_estimators_keep_their_own_covariances():
    fits = separate(runs(copies=12, gaps=False), errors="unequal")
    joint = MultiSurface(fits)
    cov = joint.cov_params()
    assert cov.loc["v", "v"].to_numpy() == pytest.approx(fits[1].cov_params().to_numpy())
    assert np.linalg.eigvalsh(cov).min() > 0
    assert 0.6 < cov.iloc[0, 6] / np.sqrt(cov.iloc[0, 0] * cov.iloc[6, 6]) < 0.9
    assert rsm.bootstrap(joint, n_resamples=10).method == "parametric"
    with pytest.raises(NotEstimableError, match="bonferroni"):
        joint.lack_of_fit()


def test_optimize_takes_a_list_and_stays_where_every_fit_has_runs():
    other = runs(1).assign(a=lambda frame: frame.a / 2, c=np.tile([1.0, 2.0], 9))
    fits = [rsm.fit("u ~ SO(a, b)", runs()), rsm.fit("v ~ FO(a, c)", other)]
    best = rsm.optimize(fits, maximize="u", subject_to="v <= 5")
    assert best.point["a"] == 0.5
    assert "correlation.assumed_zero" in codes(best)
    assert best.best_run is None  # no run has both responses


def test_the_best_run_needs_only_the_responses_in_use():
    data = runs()
    data.loc[data.u.idxmax(), "v"] = np.nan
    assert rsm.optimize(separate(data), maximize="u").best_run.name == data.u.idxmax()


def test_only_levels_that_every_fit_knows_are_tried():
    data = runs(copies=3, gaps=False).assign(tool=np.repeat(list("xyz"), 9))
    data.loc[data.tool == "z", ["u", "v"]] += [5, np.nan]
    fits = rsm.fit_multi("u + v ~ SO(a, b) + tool", data, rows="own")
    assert rsm.optimize(fits, goals=["u >= 9", "v <= 0"]).point["tool"] in "xy"


def test_fits_that_cannot_go_together_are_refused():
    data = runs()
    u = rsm.fit("u ~ SO(a, b)", data)
    for other, words in [
        (u, "more than once"),
        (rsm.fit("v ~ FO(a) + b", data), "covariate in another"),
        (rsm.fit("v ~ a + C(b)", data), "categorical in another"),
        (rsm.fit("v ~ FO(a)", data.assign(a=data.a + 9)), "no range of 'a'"),
    ]:
        with pytest.raises(RSMError, match=words):
            rsm.optimize([u, other], maximize="u")
