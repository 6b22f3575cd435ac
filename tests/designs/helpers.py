"""Properties worked out from a matrix by brute force, without the library's own algebra."""

import itertools

import numpy as np

PROCESS = {"time": (80, 90), "temp": (170, 180)}


def matrix(design):
    return design.coded.to_numpy(dtype=float)


def linear(x):
    return np.column_stack([np.ones(len(x)), x])


def interactions(x):
    first, second = np.triu_indices(x.shape[1], 1)
    return x[:, first] * x[:, second]


def quadratic(x):
    return np.column_stack([linear(x), interactions(x), x**2])


def orthogonal(columns):
    return np.array_equal(columns.T @ columns, len(columns) * np.eye(columns.shape[1]))


def full_rank(columns):
    return np.linalg.matrix_rank(columns) == columns.shape[1]


def has_resolution(x, resolution):
    if resolution == 5:
        return orthogonal(np.column_stack([linear(x), interactions(x)]))
    return orthogonal(linear(x)) and (resolution == 3 or not (x.T @ interactions(x)).any())


def count_words(x, length):
    products = (x[:, c].prod(axis=1) for c in itertools.combinations(range(x.shape[1]), length))
    return sum(abs(product.sum()) == len(x) for product in products)


def blocks_are_orthogonal(design, columns):
    means = [columns[design.block == block].mean(axis=0) for block in design.block.unique()]
    return len(means) > 1 and np.allclose(means, means[0], rtol=0, atol=1e-12)


def runs_of(x):
    return sorted(map(tuple, np.asarray(x, dtype=float).round(9) + 0.0))
