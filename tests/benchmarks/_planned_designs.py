"""Standard designs in coded units, written out apart from the library, and their drift."""

import itertools

import numpy as np


def corners(size, half=False):
    points = np.array(list(itertools.product([-1.0, 1.0], repeat=size)))
    return points[points.prod(axis=1) > 0] if half else points


def centred(*parts, runs=3):
    return np.vstack([*parts, np.zeros((runs, parts[0].shape[1]))])


def composite(size, alpha, half=False):
    return centred(corners(size, half), alpha * np.eye(size), -alpha * np.eye(size))


def box_behnken(size):
    points = np.array(list(itertools.product([-1.0, 0.0, 1.0], repeat=size)))
    return centred(points[np.abs(points).sum(axis=1) == 2])


def doehlert(size):
    """The differences between the vertices of a regular simplex with edges of length 1."""
    simplex = np.vstack([np.zeros(size), np.linalg.cholesky((np.eye(size) + 1) / 2)])
    return centred(np.array([a - b for a, b in itertools.permutations(simplex, 2)]).round(14))


def grid(*levels):
    return np.array(list(itertools.product(*(np.linspace(-1, 1, count) for count in levels))))


DESIGNS = {
    "two-level, 2": ("two-level factorial design with centre", centred(corners(2))),
    "two-level, 3, twice": ("two-level factorial", np.vstack([corners(3)] * 2)),
    "half fraction, 5": ("two-level factorial design with centre", centred(corners(5, True))),
    "3 by 3, twice": ("3 by 3", np.vstack([grid(3, 3)] * 2)),
    "5 by 3, twice": ("3 by 5", np.vstack([grid(5, 3)] * 2)),
    "rotatable, 2": ("composite", composite(2, 2**0.5)),
    "rotatable, 3": ("composite", composite(3, 8**0.25)),
    "rotatable, 4": ("composite", composite(4, 2)),
    "orthogonal, 2": ("composite", composite(2, 1.147)),
    "face-centred, 3": ("composite", composite(3, 1)),
    "half composite, 5": ("composite", composite(5, 2, True)),
    "Box-Behnken, 3": ("Box-Behnken", box_behnken(3)),
    "Box-Behnken, 4": ("Box-Behnken", box_behnken(4)),
    "Doehlert, 2": ("Doehlert", doehlert(2)),
    "Doehlert, 3": ("Doehlert", doehlert(3)),
    "Doehlert, 5": ("Doehlert", doehlert(5)),
}


def names_of(settings):
    return list("abcdefgh"[: settings.shape[1]])


def as_run(coded, rng, share=0.01):
    """Add normal errors whose standard deviation is `share` of each factor's range."""
    return coded + rng.normal(0, share, coded.shape) * np.ptp(coded, axis=0)
