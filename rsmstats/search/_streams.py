"""Random streams, each a pure function of the search's seed and a key.

Journals rely on this derivation: changing it changes the runs that follow a resume.
"""

from __future__ import annotations

import hashlib
import struct
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from rsmstats._base._checks import as_generator

Seed: TypeAlias = tuple[int, ...]
Key: TypeAlias = tuple[int, int, int]

# The first word of a key keeps the three families of streams apart.
OWN, COMMON, METHOD = 0, 1, 2


def draw_seed(rng: Any) -> Seed:
    """Draw the 128 bits from which all streams of a search derive."""
    return tuple(as_generator(rng).integers(2**32, size=4, dtype=np.uint64).tolist())


class _HashedSeed(ISpawnableSeedSequence):
    """Seeds a generator from the SHAKE-128 hash of some bytes.

    Numpy's SeedSequence does the same job, but would be a third of the driver's cost.
    """

    def __init__(self, message: bytes) -> None:
        self._message = message

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        word = np.dtype(dtype)
        digest = hashlib.shake_128(self._message).digest(n_words * word.itemsize)
        return np.frombuffer(digest, word)

    def spawn(self, n_children: int) -> Any:
        return self._parent.spawn(n_children)

    @cached_property
    def _parent(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(int.from_bytes(self._message))


def stream(seed: Seed, key: Key, variant: int = 0) -> np.random.Generator:
    """Return a new generator at the beginning of the stream with this key."""
    words: Any = _HashedSeed(struct.pack("<8q", *seed, *key, variant))
    return np.random.Generator(np.random.PCG64(words))
