from functools import cache

import matplotlib.pyplot as plt
import pytest

import rsmstats as rsm


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Save the report of a case once, as drawing is slow."""
    folder = tmp_path_factory.mktemp("reports")

    @cache
    def save(case, suffix=".html"):
        return rsm.Report(case()).save(folder / f"{case.__name__}{suffix}")

    return save
