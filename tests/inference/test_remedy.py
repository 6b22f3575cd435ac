"""Cautions advise only what the reader can do with data of that kind."""

import numpy as np
import pandas as pd
import pytest

import rsmstats as rsm
from tests.notes import only
from tests.optimum.experiments import DESIGNS


@pytest.mark.parametrize("records", [False, True])
def test_replicates_are_advised_for_designs_alone(records):
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.normal(size=(60, 2)) if records else DESIGNS[13], columns=["a", "b"])
    fit = rsm.fit("y ~ SO(a, b)", data.assign(y=rng.normal(size=len(data))))
    results = (
        rsm.inference.direction_cone(fit),
        rsm.inference.optimum_region(fit),
        rsm.kkt_test(fit, {"a": 0, "b": 0}, maximize="y"),
        rsm.kkt_test(fit, {"a": 0, "b": 0}, maximize="y", subject_to="a <= 0"),
    )
    for result in results:
        (caution,) = [each for each in result.summary().cautions if "records" in each.values]
        assert caution.values["records"] == records
        assert ("replicates" in caution.remedy) != records


def test_an_optimum_at_the_edge_of_records_says_so_in_plain_words():
    rng = np.random.default_rng(0)
    a, other, noise = rng.normal(size=(3, 80))
    data = {"a": a, "b": a + 0.4 * other, "y": 3 * other + noise}
    summary = rsm.optimize(rsm.fit("y ~ SO(a, b)", data), maximize="y").summary()
    assert only(summary, "optimum.on_edge").values["sparse"]
    assert "'leverage' keeps the settings" in " ".join(str(summary).split())
