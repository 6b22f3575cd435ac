import numpy as np
import pytest
from scipy import stats

from rsmstats.stats._eigenvalues import eigenvalue_margins
from rsmstats.stats._simultaneous import widened_tail


def test_one_contrast_keeps_its_tail():
    assert widened_tail(np.outer([1, 2, 3], [1.0, -2, 0.5]), 7, 0.025) == pytest.approx(0.025, 0.01)
    assert widened_tail(np.zeros((5, 3)), 7, 0.025) == 0.025


def test_independent_contrasts_get_the_tail_of_sidak():
    assert widened_tail(np.eye(10), np.inf, 0.05) == pytest.approx(1 - 0.95**0.1, rel=0.12)


@pytest.mark.parametrize(("size", "df"), [(2, 5), (5, 10), (9, 20)])
def test_a_sample_of_all_contrasts_comes_near_to_scheffe(size, df):
    rows = np.random.default_rng(1).normal(size=(400, size))
    critical = stats.t.isf(widened_tail(rows, df, 0.05, size - 1), df)
    assert critical == pytest.approx(np.sqrt(size * stats.f.isf(0.05, size, df)), rel=0.03)


def symmetric_noise(size):
    basis = np.eye(size * size).reshape(size, size, -1)
    return (basis + basis.transpose(1, 0, 2)) / 2


def test_distant_eigenvalues_have_plain_limits():
    below, above, wide = eigenvalue_margins(np.diag([0.0, -50]), symmetric_noise(2), 9, 0.025)
    assert [*below, *above] == pytest.approx([stats.t.isf(0.025, 9)] * 4)
    assert not wide.any()


def test_limits_cover_equal_eigenvalues():
    rng, noise, covered = np.random.default_rng(0), symmetric_noise(4), []
    for _ in range(80):
        matrix = noise @ rng.normal(size=16)
        largest = np.linalg.eigvalsh(matrix)[-1]
        margin = eigenvalue_margins(matrix, noise, np.inf, 0.025)[0][0]
        covered.append([largest < 1.96, largest < margin])
    plain, widened = np.sum(covered, axis=0)
    assert plain < 60
    assert widened >= 73
