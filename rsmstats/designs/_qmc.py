"""Seeding scipy's quasi-Monte Carlo engines."""

import inspect
from typing import Any

import numpy as np


def seeded_engine(name: str, size: int, generator: np.random.Generator, **options: Any) -> Any:
    """Return an engine of `scipy.stats.qmc`, whose `seed` became `rng` in scipy 1.15."""
    from scipy.stats import qmc

    engine = getattr(qmc, name)
    keyword = "rng" if "rng" in inspect.signature(engine).parameters else "seed"
    return engine(size, **{keyword: generator}, **options)
