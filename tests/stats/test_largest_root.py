import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rsmstats.errors import RSMError
from rsmstats.stats import LargestRoot


def test_matches_high_precision_reference(reference_dir):
    for row in pd.read_csv(reference_dir / "roy.csv").itertuples():
        tail = LargestRoot(row.responses, row.df_hypothesis, row.df_error).sf(row.root)
        assert tail == pytest.approx(row.sf, abs=1e-11)
        assert tail == pytest.approx(row.sf, rel=1e-8, abs=0)


@pytest.mark.parametrize(("hypothesis", "error"), [(1, 1), (3, 4), (12, 7.5), (80, 100_000)])
def test_one_response_gives_the_f_distribution(hypothesis, error):
    f = stats.f.isf([0.9, 0.05, 1e-8], hypothesis, error)
    tail = LargestRoot(1, hypothesis, error).sf(f * hypothesis / error)
    np.testing.assert_allclose(tail, stats.f.sf(f, hypothesis, error), rtol=1e-8)


def test_one_hypothesis_df_gives_hotelling():
    assert LargestRoot(4, 1, 9).sf(1.5) == pytest.approx(stats.f.sf(1.5 * 6 / 4, 4, 6))


@pytest.mark.parametrize("shape", [(2, 2, 2), (6, 3, 8), (7, 7, 7), (3, 400, 5), (20, 25, 40)])
def test_quantiles_match_simulated_roots(shape):
    p, *dfs = shape
    rng = np.random.default_rng(1)
    h, e = (z @ z.transpose(0, 2, 1) for z in (rng.normal(size=(1500, p, df)) for df in dfs))
    roots = np.linalg.eigvals(np.linalg.solve(e, h)).real.max(axis=1)
    levels = np.array([0.9, 0.5, 0.05])
    rates = (roots[:, None] > LargestRoot(*shape).isf(levels)).mean(axis=0)
    assert (np.abs(rates - levels) < 3.5 * np.sqrt(levels * (1 - levels) / 1500)).all()


@pytest.mark.parametrize("shape", [(2, 2, 2), (5, 8, 30), (30, 60, 10**6), (4, 10**5, 4)])
def test_tail_falls_over_the_whole_range(shape):
    tail = LargestRoot(*shape).sf(np.r_[1e-300, np.logspace(-12, 14, 53), 1e300])
    assert tail[0] == pytest.approx(1)
    assert tail[-1] < 1e-100
    assert (np.diff(tail) <= 1e-9).all()


def test_methods_agree_and_keep_shapes():
    root = LargestRoot(3, 5, 10)
    assert root.cdf(root.ppf(0.3)) == pytest.approx(0.3)
    assert root.sf(root.isf(1e-12)) == pytest.approx(1e-12, rel=1e-6, abs=0)
    np.testing.assert_array_equal(root.sf([[-1, 0], [np.inf, np.nan]]), [[1, 1], [0, np.nan]])
    assert root.isf([0, 1]).tolist() == [np.inf, 0]
    assert root.isf(1e-20) > root.isf(1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: LargestRoot(3, 2, 2), "df_error must be at least"),
        (lambda: LargestRoot(0, 2, 2), "responses"),
        (lambda: LargestRoot(2, 2.5, 4), "df_hypothesis"),
        (lambda: LargestRoot(200, 200, 400), "at most 100"),
        (lambda: LargestRoot(2, 2, 4).isf(5), "probabilities"),
        (lambda: LargestRoot(2, 2, 4).sf("large"), "numbers"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(RSMError, match=message):
        call()
