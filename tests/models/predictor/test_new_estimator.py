"""The estimator that docs/architecture.md sketches works with every consumer, unchanged."""

from functools import cached_property

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.linalg import block_diag

import rsmstats as rsm
from rsmstats.models._estimators import _registry
from rsmstats.models._estimators._capabilities import IndependentRuns
from rsmstats.models._estimators._families._links import LINKS
from rsmstats.models._estimators._uncertainty import Uncertainty


class LogLink(IndependentRuns):
    description, scale = "Poisson regression", LINKS["log"]

    def _fit(self):
        return sm.GLM(self.y, self.design.frame(), sm.families.Poisson()).fit()

    @cached_property
    def uncertainty(self):
        return Uncertainty(self.results.cov_params().to_numpy(), np.inf)

    @classmethod
    def joint(cls, fits):
        return Uncertainty(block_diag(*(fit.uncertainty.cov for fit in fits)), np.inf)

    def lack_of_fit(self):
        raise rsm.NotEstimableError("It has no test of lack of fit.")


def test_it_is_optimised_tested_and_resampled_on_the_scale_of_its_mean(monkeypatch):
    monkeypatch.setitem(_registry._BY_ERRORS, "constant", LogLink)
    runs = pd.DataFrame([(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)] * 3, columns=["a", "b"])
    runs["y"] = np.random.default_rng(0).poisson(np.exp(5 - (runs.a - 0.3) ** 2 - runs.b**2))
    fit = rsm.fit("y ~ SO(a, b)", runs)
    peer = smf.glm("y ~ a*b + I(a**2) + I(b**2)", runs, family=sm.families.Poisson()).fit()

    best = rsm.optimize(fit, maximize="y")
    expected = peer.get_prediction(best.point.to_frame().T).summary_frame().iloc[0].tolist()
    assert best.intervals.iloc[0, :4].tolist() == pytest.approx(expected)
    assert fit.intervals(best.point, weight=1).iloc[0, :4].tolist() == pytest.approx(expected)
    assert fit.canonical().value == pytest.approx(best.value)
    assert rsm.kkt_test(fit, {"a": 0.3, "b": 0}, maximize="y").verdict == "consistent"
    assert rsm.kkt_test(fit, {"a": 0, "b": 0}, maximize="y").verdict == "not optimal"
    assert rsm.bootstrap(fit, rng=0).bse["a"] == pytest.approx(peer.bse["a"], rel=0.03)
