import numpy as np
import pandas as pd
import pytest


@pytest.fixture(scope="session")
def data():
    """Simulated runs whose errors are normal in log cost, in 1/y and in the logit of p."""
    rng = np.random.default_rng(1)
    a, b = np.array([(a, b) for a in (-1.0, 0, 1) for b in (-1.0, 0, 1)] * 2).T
    shared, *own = rng.normal(size=(4, len(a)))
    return pd.DataFrame(
        {
            "a": a,
            "b": b,
            "cost": np.exp(2 + 0.9 * a + 0.5 * b + 0.3 * a**2 + 0.2 * shared + 0.1 * own[0]),
            "y": 1 / (0.5 - 0.15 * a + 0.12 * a**2 + 0.15 * b**2 + 0.03 * shared + 0.01 * own[1]),
            "p": 1 / (1 + np.exp(-a - b + 0.2 * own[2])),
        }
    )
