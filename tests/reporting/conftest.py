from functools import cache

import pytest

import rsmstats as rsm


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Save the report of a case once, as drawing is slow."""
    folder = tmp_path_factory.mktemp("reports")

    @cache
    def save(case, suffix=".html"):
        return rsm.Report(case()).save(folder / f"{case.__name__}{suffix}")

    return save
