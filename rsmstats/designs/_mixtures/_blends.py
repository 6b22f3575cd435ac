"""Simplex lattice, simplex centroid and extreme vertices designs."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from rsmstats._base._checks import as_list, check_count, join_names
from rsmstats._base._typing import Array
from rsmstats.designs._design import Design
from rsmstats.designs._evaluation._planned_model import lost_columns
from rsmstats.designs._factors import Factors, mixture_of, read_mixture
from rsmstats.designs._planned_formulas import blending
from rsmstats.designs._run_cap import check_size
from rsmstats.errors import RSMError
from rsmstats.geometry._mixtures._simplex import Simplex
from rsmstats.summary._note import note

MixtureLike: TypeAlias = Sequence[str] | Mapping[str, Any]


def simplex_lattice(
    mixture: MixtureLike,
    *,
    total: float | None = None,
    degree: int = 2,
    axial: bool = False,
    center: int = 0,
) -> Design:
    """Make every blend whose shares are multiples of ``1 / degree``.

    Parameters
    ----------
    mixture : sequence of str, or mapping
        The components, or a mapping of each to (low, high), with None for no bound. The bounds
        must leave a simplex, as lower bounds alone always do. The shares are then of its corners.
    total : float, optional
        What the components add up to; by default 1.
    degree : int, default 2
        The highest degree of a polynomial that the blends can fit.
    axial : bool, default False
        Whether to add check blends: the centroid, and one halfway from it to each vertex.
    center : int, default 0
        Further runs at the centroid.

    Returns
    -------
    Design
        Its `formula` is the linear, quadratic or special cubic model, according to `degree`.

    References
    ----------
    Scheffé (1958). Experiments with mixtures. *J. R. Statist. Soc. B* 20, 344-360.

    Examples
    --------
    >>> from rsmstats import designs
    >>> designs.simplex_lattice(["oil", "water"], total=100).natural
         oil  water
    0  100.0    0.0
    1    0.0  100.0
    2   50.0   50.0
    """
    found, region = _read(mixture, total)
    q, degree = len(found), check_count(degree, "degree")
    check_size(math.comb(q + degree - 1, degree), q, "Lower the degree, or use optimal")
    # Each way to put q - 1 bars among `degree` stars is a way to share the stars out.
    bars = np.array(list(itertools.combinations(range(degree + q - 1), q - 1)))[::-1]
    shares = (np.diff(bars, prepend=-1, append=degree + q - 1) - 1) / degree
    shares = shares[np.argsort(np.count_nonzero(shares, axis=1), kind="stable")]
    blends = _with_checks(region, shares @ _corners(region), axial, center)
    return _design(f"Simplex lattice design {{{q}, {degree}}}", found, blends, degree)


def simplex_centroid(
    mixture: MixtureLike,
    *,
    total: float | None = None,
    depth: int | None = None,
    axial: bool = False,
    center: int = 0,
) -> Design:
    """Make each pure blend, and each blend of two, three or more in equal shares.

    Parameters
    ----------
    mixture, total, axial, center
        As for `simplex_lattice`.
    depth : int, optional
        The most components in a blend, apart from the centroid of all. By default there is no
        limit, and q components take ``2**q - 1`` runs.

    Returns
    -------
    Design
        Its `formula` is quadratic. From a depth of three it can also fit the special cubic.

    References
    ----------
    Scheffé (1963). The simplex-centroid design for experiments with mixtures. *J. R. Statist.
    Soc. B* 25, 235-263.

    Examples
    --------
    >>> from rsmstats import designs
    >>> len(designs.simplex_centroid(["a", "b", "c"], axial=True))
    10
    """
    found, region = _read(mixture, total)
    q = len(found)
    depth = q if depth is None else min(check_count(depth, "depth"), q)
    sizes = sorted({*range(1, depth + 1), q})
    check_size(sum(math.comb(q, size) for size in sizes), q, "Lower the depth, or use optimal")
    corners = _corners(region)
    groups = (corners[list(itertools.combinations(range(q), size)), :] for size in sizes)
    blends = _with_checks(region, np.vstack([g.mean(axis=1) for g in groups]), axial, center)
    return _design("Simplex centroid design", found, blends, min(depth, 2))


def extreme_vertices(
    mixture: MixtureLike,
    *,
    total: float | None = None,
    subject_to: str | Sequence[str] = (),
    centroids: int | Sequence[int] = (),
    axial: bool = False,
    center: int = 1,
) -> Design:
    """Make the blends at the corners of a constrained region, and at the middles of its faces.

    Parameters
    ----------
    mixture : sequence of str, or mapping
        The components, or a mapping of each to (low, high), with None for no bound.
    total, axial
        As for `simplex_lattice`.
    subject_to : str or sequence of str
        Further linear limits on the components, such as ``"a + b <= 0.7"``.
    centroids : int or sequence of int
        The dimensions of the faces whose centroids to add: 1 for edges, 2 for plane faces, and
        so on. A centroid is the average of a face's vertices.
    center : int, default 1
        Runs at the centroid of the whole region.

    Returns
    -------
    Design
        Its `formula` is quadratic if the blends can fit that, and otherwise linear.

    References
    ----------
    McLean and Anderson (1966). Extreme vertices design of mixture experiments. *Technometrics* 8,
    447-454.

    Examples
    --------
    >>> from rsmstats import designs
    >>> paint = {"monomer": (5, 25), "crosslinker": (25, 40), "resin": (50, 70)}
    >>> design = designs.extreme_vertices(paint, total=100, centroids=1)
    >>> len(design), design.formula
    (9, 'SO(monomer, crosslinker, resin)')
    """
    found, region = _read(mixture, total, as_list(subject_to))
    if region.dimension < len(found) - 1:
        raise RSMError(
            f"{join_names(region.limits.labels)} tie components to each other, so no blends could "
            "tell their effects apart. Treat those in a fixed ratio as one component."
        )
    dimensions = sorted({check_count(each, "centroids") for each in as_list(centroids)})
    if dimensions and dimensions[-1] >= region.dimension:
        raise RSMError(
            f"The region has {region.dimension} dimensions, so centroids must be less than that; "
            f"got {dimensions[-1]}. The centroid of the whole region comes from center."
        )
    points = np.vstack([region.vertices, *map(region.centroids, dimensions)])
    blends = _with_checks(region, _with_checks(region, points, False, center), axial, 0)
    shares = region.to_pseudo(blends)
    first, second = np.triu_indices(len(found), 1)
    curved = not lost_columns(np.hstack([shares, shares[:, first] * shares[:, second]]))
    return _design("Extreme vertices design", found, blends, 1 + curved, as_list(subject_to))


def _read(
    mixture: MixtureLike, total: float | None, subject_to: Sequence[str] = ()
) -> tuple[Factors, Simplex]:
    found = read_mixture(() if mixture is None else mixture, total, subject_to)
    region = mixture_of(found)
    assert region is not None
    return found, region


def _corners(region: Simplex) -> Array:
    """Return the vertices of a region that is a simplex, upright or upside down."""
    if len(region.vertices) != len(region.components):
        raise RSMError(
            f"The upper bounds cut the simplex to a region of {len(region.vertices):,} vertices, "
            "which this design does not fit. Use extreme_vertices or optimal."
        )
    return region.vertices


def _with_checks(region: Simplex, blends: Array, axial: bool, center: int) -> Array:
    """Add the check blends that are not there yet, and then the centre runs."""
    check_size(len(blends) + check_count(center, "center", 0), blends.shape[1])
    if axial:
        checks = np.vstack([(region.vertices + region.centroid) / 2, region.centroid])
        made = set(map(tuple, region.to_pseudo(blends).round(7)))
        fresh = [tuple(check) not in made for check in region.to_pseudo(checks).round(7)]
        blends = np.vstack([blends, checks[fresh]])
    return np.vstack([blends, np.tile(region.centroid, (int(center), 1))])


def _design(
    title: str, found: Factors, blends: Array, order: int, limits: Sequence[str] = ()
) -> Design:
    # Rounding makes equal blends equal to the last digit, so that they count as replicates.
    matrix = np.column_stack([f.encode(x) for f, x in zip(found, blends.T, strict=True)]).round(13)
    size = sum(math.comb(len(found), degree) for degree in range(1, min(order, 3) + 1))
    return Design(
        title,
        found,
        matrix,
        blending(found, order),
        _subject_to=tuple(limits),
        _findings=(note("design.constraints", limits=limits),) if limits else (),
        _cautions=(note("design.saturated"),) if len(matrix) <= size else (),
    )
