import numpy as np
import pytest

from rsmstats.data import load_example
from rsmstats.data._examples import EXAMPLES, example_text
from rsmstats.errors import RSMError


@pytest.mark.parametrize("name", EXAMPLES)
def test_description_gives_the_number_of_runs(name):
    data = load_example(name)
    assert f" {len(data)} runs" in EXAMPLES[name]
    assert example_text(name).splitlines()[0] == ",".join(data.columns)
    assert all(dtype.kind in "if" for dtype in data.dtypes)


def test_filtration_rate_gives_the_published_effects():
    data = load_example("filtration_rate")
    slopes = data.iloc[:, :4].T @ data["filtration_rate"] / 16
    np.testing.assert_allclose(slopes.iloc[[0, 2, 3]], [10.8125, 4.9375, 7.3125])


def test_unknown_example_suggests_the_near_match():
    with pytest.raises(RSMError, match="Did you mean 'tire_tread'"):
        load_example("tyre_tread")
