import pytest


@pytest.fixture(autouse=True)
def as_with_pyarrow(text_in_arrow):
    """Reading data is where the storage of text matters most."""
