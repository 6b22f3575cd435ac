from functools import cache

import matplotlib.pyplot as plt
import pytest

from tests.reporting.cases import report_of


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
        return report_of(case).save(folder / f"{case.__name__}{suffix}")

    return save
