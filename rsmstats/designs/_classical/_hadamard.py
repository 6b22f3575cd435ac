"""Conference and Hadamard matrices, from Paley's constructions and from doubling."""

import itertools
import math

import numpy as np

from rsmstats._base._typing import Array


def conference(order: int) -> Array | None:
    """Return C with zero diagonal and ``C'C = (order - 1) I``, or None if none is known here.

    C is antisymmetric where the order is a multiple of four, and symmetric otherwise.
    """
    field = _odd_prime_power(order - 1)
    if field is not None:
        matrix = np.ones((order, order), dtype=np.int8)
        matrix[1:, 1:] = _characters(*field)
        matrix[1:, 0] = 1 if order % 4 else -1
        matrix[0, 0] = 0
        return matrix
    half = conference(order // 2) if order % 8 == 0 else None
    if half is None:
        return None
    eye = np.eye(order // 2, dtype=np.int8)
    return np.block([[half, half + eye], [half - eye, -half]])


def hadamard(order: int) -> Array | None:
    """Return H with ``H'H = order I`` and a first column of ones, or None if none is known here."""
    if order % 4:
        return None
    if (skew := conference(order)) is not None:
        matrix = skew + np.eye(order, dtype=np.int8)
        # This is the published layout: a cyclic generator, then a run with every factor low.
        matrix[1:, 0] = 1
        matrix[0, 1:] = -1
        return np.roll(matrix, -1, axis=0)
    if order % 8 and (symmetric := conference(order // 2)) is not None:
        eye = np.eye(order // 2, dtype=np.int8)
        matrix = np.block([[symmetric + eye, symmetric - eye], [symmetric - eye, -symmetric - eye]])
        return matrix * matrix[:, :1]
    half = hadamard(order // 2)
    return None if half is None else np.block([[half, half], [half, -half]])


def _odd_prime_power(size: int) -> tuple[int, int] | None:
    """Return the odd prime and the exponent whose power is `size`."""
    if size < 3 or size % 2 == 0:
        return None
    prime = next((p for p in range(3, math.isqrt(size) + 1, 2) if size % p == 0), size)
    degree = round(math.log(size, prime))
    return (prime, degree) if prime**degree == size else None


def _characters(prime: int, degree: int) -> Array:
    """Return, for elements a (row) and b (column) of a finite field, whether b - a is a square."""
    size = prime**degree
    character = np.zeros(size, dtype=np.int8)
    powers = _powers_of_generator(prime, degree)
    character[powers[0::2]], character[powers[1::2]] = 1, -1
    difference = np.zeros((size, size), dtype=np.int32)
    for place in range(degree):
        digit = np.arange(size, dtype=np.int32) // prime**place % prime
        difference += (digit - digit[:, None]) % prime * prime**place
    return character[difference]


def _powers_of_generator(prime: int, degree: int) -> list[int]:
    """List the non-zero elements of a field as powers of one; each is coded by its digits."""
    size = prime**degree
    for remainder in itertools.product(range(prime), repeat=degree):
        element, powers = [1] + [0] * (degree - 1), {}
        while (code := sum(c * prime**i for i, c in enumerate(element))) not in powers and code:
            powers[code] = True
            shifted = zip([0, *element[:-1]], remainder, strict=True)
            element = [(c + element[-1] * r) % prime for c, r in shifted]
        if len(powers) == size - 1 and code == 1:
            return list(powers)
    raise AssertionError("Every finite field has a primitive polynomial.")
