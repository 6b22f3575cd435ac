"""The entry point: read the runs, weigh the models, and fit the likeliest."""

import inspect
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models import Surface, fit
from rsmstats.models._interface import Candidates, Options, SourceTable
from rsmstats.screening._screened_factors import ScreenedFactors

# A saturated design that has lost this many runs is still screened.
_LOST_RUNS = 2
_SAME_COLUMN = 0.99


def screen(
    formula: str,
    data: Any,
    *,
    blocks: str | Sequence[str] = (),
    groups: str | Sequence[str] = (),
    coding: Mapping[str, tuple[float, float]] | None = None,
    covariates: str | Sequence[str] = (),
    weights: str | None = None,
    replicates: str | None = None,
    tolerance: float | Mapping[str, float] | None = None,
    order: str | None = None,
    exclude: Hashable | Iterable[Hashable] = (),
    **unsupported: object,
) -> ScreenedFactors:
    """Find which factors matter, allowing for their interactions and squares.

    Each model in which interactions and squares come with their factors gets a posterior
    probability, and a set of factors gets the sum over its models.

    Parameters
    ----------
    formula : str
        One response, and each candidate factor once: ``"y ~ a + b + C(c)"``. Any blocks and
        covariates are listed too, and stay in every model.
    data : DataFrame, mapping of arrays or polars frame
        The runs of a fraction, a Plackett-Burman or definitive screening design, or an orthogonal
        array. There may be labels, centre runs, replicates and lost runs.
    blocks, groups, coding, covariates, weights, replicates, tolerance, order, exclude
        As for `fit`.
    **unsupported
        The other options of `fit` are refused by name.

    Returns
    -------
    ScreenedFactors

    Raises
    ------
    NotEstimableError
        If the runs are too few, are blends, or cannot separate the factors' main effects.

    References
    ----------
    Box and Meyer (1993), Journal of Quality Technology 25, 94-105.

    Chipman (1996), Canadian Journal of Statistics 24, 17-36, for heredity.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> found = rsm.screen("filtration_rate ~ FO(.)", rsm.load_example("filtration_rate"))
    >>> found.active, found.established
    (('temperature', 'concentration', 'stirring_rate'), True)
    """
    given = {name: value for name, value in locals().items() if name in Options._fields}
    _refuse(unsupported)
    table = Candidates(formula, SourceTable.of(data, exclude), Options(**given))
    _check_design(table, table.errors[0].whiten)
    chosen, surface = _likeliest_fit(table)
    return ScreenedFactors(table, chosen, surface)


def _refuse(options: Mapping[str, object]) -> None:
    """Refuse further options, unless they are those of `fit` at their defaults."""
    known = inspect.signature(fit).parameters
    if unknown := [name for name in options if name not in known]:
        raise TypeError(f"screen() got an unexpected keyword argument {unknown[0]!r}")
    if changed := [name for name, value in options.items() if value != known[name].default]:
        raise RSMError(
            f"Screening does not support {join_names(changed)}: it chooses the terms itself, and "
            "supposes normal errors and factors that vary freely. Transform the response in the "
            "formula, or use fit with select='aicc'."
        )


def _check_design(table: Candidates, whiten: Array) -> None:
    """Refuse runs that could not show the main effects, whatever the response."""
    terms, df = table.terms, len(whiten)
    if df < table.FEWEST_DF:
        raise NotEstimableError(
            f"{len(table.y)} runs are too few to screen: they leave {df} degrees of freedom, and "
            f"telling effects from noise takes at least {table.FEWEST_DF}. Add runs."
        )
    if np.linalg.norm(whiten @ table.y) <= 1e-12 * np.linalg.norm(table.y):
        raise NotEstimableError(
            "Nothing is left to screen: blocks, covariates or centre runs account for all the "
            "variation of the response."
        )
    main = terms.owners < len(terms.names)
    columns, names = whiten @ terms.columns(terms.settings)[:, main], np.array(terms.names)
    owners, sizes = terms.owners[main], np.linalg.norm(columns, axis=0)
    if len(lost := np.unique(owners[sizes < 1e-8])):
        raise NotEstimableError(
            f"The effect of {join_names(names[lost].tolist())} cannot be told from blocks, "
            "covariates or centre runs. If blocks are whole plots, name them in groups instead."
        )
    columns = columns / sizes
    alike = np.argwhere((np.abs(columns.T @ columns) > _SAME_COLUMN) & (owners[:, None] < owners))
    if len(alike):
        raise NotEstimableError(
            f"{join_names(names[owners[alike[0]]].tolist())} always change together, so these runs "
            "cannot tell which matters. Leave one out, or add runs that vary them separately."
        )
    points = np.unique(table.runs.cells, return_inverse=True)[1]
    room = np.linalg.matrix_rank(whiten @ np.eye(points.max() + 1)[points], tol=1e-8)
    rank = np.linalg.matrix_rank(columns, tol=1e-8)
    if rank < min(len(owners), room) or len(owners) > rank + _LOST_RUNS:
        raise NotEstimableError(
            f"The main effects need {len(owners)} degrees of freedom, and these runs can separate "
            f"only {rank}. Add runs, or leave out factors that follow from the others."
        )


def _likeliest_fit(table: Candidates) -> tuple[Array, Surface]:
    """Fit the likeliest model that can be estimated, of the likeliest factors if any matter."""
    readings, count, refusal = table.readings, len(table.terms.names), None
    for active in filter(np.any, readings.factor_sets(count)[0]):
        for model in readings.models[(readings.models[:, :count] == active).all(axis=1)]:
            try:
                return model, table.fit(np.flatnonzero(model).tolist())
            except NotEstimableError as error:
                refusal = refusal or error
    raise refusal or NotEstimableError("Every factor has too many levels for these runs. Add runs.")
