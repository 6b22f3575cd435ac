"""Splitting runs into groups that take as little as possible from a model.

Pairs of runs are swapped to shrink the between-group sum of squares of the orthonormalised model
columns. Of several random starts, that with the largest determinant is kept. Where whole plots are
divided, main effects count twice.
"""

import numpy as np

from rsmstats._base._typing import Array

#: The search compares every pair of runs, so it takes no more than this many.
MOST_RUNS = 2_000
# A start costs about runs**3 operations, and the starts together may cost this many.
_WORK, _MOST_STARTS = 3e7, 300
ORTHOGONAL = 1 - 1e-9


def share(runs: int, blocks: int) -> Array:
    """Return the block of each run, when the runs are shared as evenly as possible."""
    return np.sort(np.arange(runs) % blocks)


def efficiency(basis: Array, numbers: Array) -> float:
    """Return the share of the D-efficiency that is left once the blocks are fitted."""
    members = np.eye(numbers.max() + 1)[numbers]
    overlap = np.linalg.svd(basis.T @ members / np.sqrt(members.sum(axis=0)), compute_uv=False)
    left = 1 - overlap**2
    return float(np.prod(left ** (1 / max(basis.shape[1], 1)))) if (left > 1e-9).all() else 0.0


def best_split(
    basis: Array, start: Array, generator: np.random.Generator, within: Array | None = None
) -> tuple[float, Array]:
    """Return the efficiency and the groups of the best split found, with the sizes of `start`.

    Runs trade places only with those that have the same number in `within`.
    """
    runs, gram, best = len(basis), basis @ basis.T, (-1.0, start)
    within = np.zeros(runs, dtype=int) if within is None else within
    places = np.argsort(within, kind="stable")
    for _ in range(int(np.clip(_WORK // runs**3, 1, _MOST_STARTS))):
        shuffled, numbers = generator.permutation(runs), start.copy()
        numbers[places] = start[shuffled[np.argsort(within[shuffled], kind="stable")]]
        numbers = _interchange(gram, numbers, within[:, None] != within)
        if (kept := efficiency(basis, numbers)) > best[0]:
            best = (kept, numbers)
        if kept > ORTHOGONAL:
            break
    return best


def _interchange(gram: Array, numbers: Array, barred: Array) -> Array:
    """Swap runs between blocks while that shrinks the between-block sum of squares."""
    weights = 1 / np.bincount(numbers)
    apart = np.diag(gram)[:, None] + np.diag(gram) - 2 * gram
    # The inner product of each run with the sum of each block.
    group_sums = gram @ np.eye(len(weights))[numbers]
    while True:
        own = group_sums[np.arange(len(gram)), numbers]
        # The change in run i's block if run j takes its place.
        half = (2 * (group_sums[:, numbers].T - own[:, None]) + apart) * weights[numbers, None]
        change = np.where((numbers[:, None] == numbers) | barred, 0, half + half.T)
        i, j = np.unravel_index(change.argmin(), change.shape)
        if change[i, j] > -1e-12:
            return numbers
        group_sums[:, numbers[i]] += gram[j] - gram[i]
        group_sums[:, numbers[j]] += gram[i] - gram[j]
        numbers[[i, j]] = numbers[[j, i]]
