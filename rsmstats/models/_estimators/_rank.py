"""Check that the runs can separate a model's terms, and name those they cannot."""

from collections.abc import Callable, Sequence

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._formula._terms import in_quotes
from rsmstats.summary._phrase import phrase, worded

#: Below this share of its size, what a column adds to the others is rounding error.
TOLERANCE = 1e-10


def dependencies(matrix: Array) -> dict[int, list[int]]:
    """Map each column that adds nothing to the earlier columns that it is made of.

    Columns must be scaled to about unit length beforehand.
    """
    basis = np.zeros((len(matrix), min(matrix.shape)))
    kept: list[int] = []
    lost: list[int] = []
    for j, column in enumerate(matrix.T):
        known = basis[:, : len(kept)]
        for _ in range(2):  # the second pass restores what rounding took from the first
            column = column - known @ (known.T @ column)
        if (length := np.linalg.norm(column)) > TOLERANCE and len(kept) < len(matrix):
            basis[:, len(kept)] = column / length
            kept.append(j)
        else:
            lost.append(j)
    if not lost or not kept:
        return {j: [] for j in lost}
    shares = np.linalg.lstsq(matrix[:, kept], matrix[:, lost], rcond=None)[0]
    return {
        j: [kept[i] for i in np.flatnonzero(np.abs(share) > 1e-7)]
        for j, share in zip(lost, shares.T, strict=True)
    }


def column_space(matrix: Array) -> Array:
    """Return an orthonormal basis for columns that are scaled to about unit length."""
    vectors, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(vectors[:, values > TOLERANCE])


def check_rank(
    triangle: Array, labels: Sequence[str], is_mixture: Callable[[], bool] = bool
) -> None:
    """Refuse a model whose scaled R factor, from QR, is singular or nearly so."""
    points, size = triangle.shape
    if points == size and np.linalg.svd(triangle, compute_uv=False)[-1] > TOLERANCE:
        return
    aliased = dependencies(triangle)
    if not aliased:
        raise NotEstimableError(
            "The model is too ill-conditioned to fit accurately. Give a coding for the factors, "
            "centre the covariates, or lower the degree."
        )
    names = list(map(in_quotes, labels))
    clauses = [
        phrase(
            "{term} is aliased with {others:few}", term=names[j], others=[names[i] for i in parts]
        )
        if parts
        else phrase("{term} is zero in every run", term=names[j])
        for j, parts in aliased.items()
    ]
    shortage = ""
    if points < size:
        shortage = f" The model has {size} coefficients, and the runs {points} distinct points."
    remedy = "Remove terms, or add runs that separate them."
    if is_mixture():
        remedy = phrase(
            "The blends cannot support this mixture model. A product needs runs that blend its "
            "components, and the full cubic needs each pair in two ratios, such as 1:2 and 2:1. "
            "Add such blends, or fit a lower order{how}.",
            how=worded(": orders() of the linear model shows which", report=""),
        )
    elif any("^2" in labels[j] for j in aliased):
        remedy = phrase(
            "Squares need runs at three levels that vary one factor at a time: add axial runs, "
            "or {how}.",
            how=worded(
                "fit FO and TWI and call curvature()",
                report="leave them out and test for curvature",
            ),
        )
    template = "These runs cannot separate the terms: {clauses:few}.{shortage} {remedy}"
    raise NotEstimableError(phrase(template, clauses=clauses, shortage=shortage, remedy=remedy))
