"""Random streams, each a pure function of the search's seed and a key.

Journals rely on this derivation: changing it changes the runs that follow a resume.
"""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from rsmstats._base._checks import as_generator

Seed: TypeAlias = tuple[int, ...]
Key: TypeAlias = tuple[int, int, int]

# The first word of a key keeps the three families of streams apart.
OWN, COMMON, METHOD = 0, 1, 2


def draw_seed(rng: Any) -> Seed:
    """Draw the 128 bits from which all streams of a search derive."""
    return tuple(as_generator(rng).integers(2**32, size=4, dtype=np.uint64).tolist())


def stream(seed: Seed, key: Key, variant: int = 0) -> np.random.Generator:
    """Return a new generator at the beginning of the stream with this key."""
    # An array of words is seeded in two thirds of the time that a spawn key takes.
    words = np.array((*seed, *key, variant), dtype=np.uint32)
    return np.random.Generator(np.random.PCG64(words))
