"""The entry points: fit one response or several, compare two fits, or load a saved one."""

import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any

from rsmstats._base._checks import as_list, check_choice
from rsmstats.errors import RSMError
from rsmstats.models._choice._compare import Comparison, compare_models
from rsmstats.models._experiment._runs import Options
from rsmstats.models._experiment._source_table import SourceTable
from rsmstats.models._multi import MultiSurface
from rsmstats.models._pipeline import (
    warn_of_caveats,
)
from rsmstats.models._refitting import fit_all
from rsmstats.models._stored._json_file import read_file
from rsmstats.models._surface import Surface


def fit(
    formula: str,
    data: Any,
    *,
    coding: Mapping[str, tuple[float, float]] | None = None,
    blocks: str | Sequence[str] = (),
    covariates: str | Sequence[str] = (),
    weights: str | None = None,
    errors: str = "constant",
    replication: str | None = None,
    select: str | None = None,
    replicates: str | None = None,
    tolerance: float | Mapping[str, float] | None = None,
    order: str | None = None,
    groups: str | Sequence[str] = (),
    family: str = "gaussian",
    link: str | None = None,
    trials: str | None = None,
    exposure: str | None = None,
    firth: bool = False,
    mixture: Any = None,
    total: float | None = None,
    mixture_limits: str | Sequence[str] = (),
    censored: str | None = None,
    detection_limit: float | str | None = None,
    censored_penalty: bool = True,
    exclude: Hashable | Iterable[Hashable] = (),
) -> Surface:
    """Fit a response surface by least squares, or as a generalised linear model.

    Parameters
    ----------
    formula : str
        A patsy formula such as ``"yield ~ SO(time, temp)"``, with the macros ``FO``, ``TWI``,
        ``PQ``, ``SO``, ``SC``, ``FC`` and ``CN``. In a macro, ``.`` stands for the other columns.
        Put unusual column names in backticks. Expressions may use your own functions and
        constants. A formula is code: never pass one from a source that you do not trust.
    data : DataFrame, mapping of arrays or polars frame
        One row a run, in natural units. It is never changed. Rows with a gap in a column that
        the model uses are left out, with a `DataWarning`.
    coding : mapping of str to (float, float), optional
        The natural values of factors at -1 and +1. By default they are the levels of the design
        that is recognised behind the recorded settings, or else each factor's range.
    blocks : str or sequence of str
        Columns of the formula that are blocks: categorical, and averaged over when optimising.
        A column called ``block`` is one already.
    covariates : str or sequence of str
        Numeric columns of the formula that are not factors. A column that is only added on
        beside macros, as in ``SO(a, b) + z``, is one already.
    weights : str, optional
        The column of weights, which are inversely proportional to the variances.
    errors : {"constant", "unequal", "crn", "crn-gls", "hc3", "hac"}
        The error structure: independent with constant variance (at unit weight); independent,
        with weights estimated from the replicates of each point; common random numbers, by
        least squares in each replication; or common random numbers, by generalised least
        squares, which needs more replications than design points. The last two keep the
        least-squares fit, with standard errors that allow for unequal variances (``"hc0"`` to
        ``"hc2"`` are taken too), or also for serial correlation among records in time order, which
        count as evenly spaced. With replicates at every point, "unequal" has more power than "hc3".
    replication : str, optional
        Under common random numbers, the column that tells which runs share them.
    select : {"aicc", "bic"}, optional
        Take the formula's terms as candidates, and fit those that this criterion chooses. They
        may outnumber the runs, as after a definitive screening design.
    replicates : str, optional
        The column that names each run's set point. Runs that share a name are replicates, though
        their settings differ a little. By default the recognised design decides.
    tolerance : float or mapping of str to float, optional
        How far a setting may lie from its set value: a share of the factor's range, or natural
        units by factor. By default it is 0.05, and only for runs that form a design. With 0, only
        equal settings are replicates.
    order : str, optional
        The column of run numbers or times, in which to check for drift and autocorrelation. By
        default it is a column called ``run``, or of dates, or for records the order of the rows.
        Dates that are text, as in a CSV file, must be named here, and read like ``2024-03-01``.
    groups : str or sequence of str
        Columns, not in the formula, whose runs share a random error: the whole plots of a split
        plot, or random blocks. The fit is then by REML, with Kenward-Roger tests. Several may be
        nested or crossed; write ``"block:plot"`` if the labels start again in each block.
        Crossed ones take seconds to minutes beyond a few hundred levels.
    family : str, default "gaussian"
        For proportions, "binomial" or "quasibinomial"; for counts, "poisson", "quasipoisson" or
        "negative_binomial"; for skewed positive amounts, "gamma".
    link : str, optional
        For proportions "logit" (the default), "probit" or "cloglog". For the others "log" (the
        default) or "identity", and "sqrt" for counts or "inverse" for the gamma.
    trials : str, optional
        The column of the numbers of trials, of which the response counts the successes.
        Predictions are proportions. Without it, a binomial response is 0 or 1.
    exposure : str, optional
        The column of the time, area or amount over which a count was made. Predictions are per
        unit of it, unless the points have that column.
    firth : bool, default False
        Whether to penalise the likelihood by Jeffreys' prior, as Firth does. The estimates are then
        finite under separation.
    mixture : sequence of str, mapping of str to (float, float), or False, optional
        The components of a mixture, or each with its bounds. ``FO``, ``SO``, ``SC`` and ``FC``
        then give Scheffé's linear, quadratic, special cubic and full cubic models, and `params`
        are for pseudo-components. False says that factors with a constant sum are no mixture.
    total : float, optional
        What the components add up to; by default what they do in most runs. Rows that miss it by
        rounding are rescaled, and one that misses it by more is an error.
    mixture_limits : str or sequence of str
        Further linear limits on the components, such as ``"a + b <= 0.7"``.
    censored : str, optional
        The column that marks, with 1, true or yes, the runs that were stopped, whose true response
        is above the one recorded. -1 marks one that is below. Cells of the response such as
        ``<0.05`` and ``>500`` need no option. Either way the fit is by maximum likelihood.
    detection_limit : float or str, optional
        The limit behind cells such as ``ND`` and ``<LOQ``, or a column of such limits. A number is
        never censored by it.
    censored_penalty : bool, default True
        Whether to penalise the likelihood, with a warning, where censoring leaves a term barely
        estimated or without an estimate. False gives plain maximum likelihood, or refuses the fit.
    exclude : label or sequence of labels
        Rows to leave out, by their labels in the table's index. They count for nothing, but are
        listed in summaries and reports, marked in plots, and saved with the model.

    Returns
    -------
    Surface

    Raises
    ------
    NotEstimableError
        If the runs cannot separate the terms.
    RSMError
        For any other fault in the formula, the data or the options.

    References
    ----------
    Box and Wilson (1951), Journal of the Royal Statistical Society B 13, 1-45.

    McCullagh and Nelder (1989), Generalized Linear Models, 2nd edition, for `family`.

    Kenward and Roger (1997), Biometrics 53, 983-997, for `groups`.

    Scheffé (1958), Journal of the Royal Statistical Society B 20, 344-360, for `mixture`.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> surface = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> surface.canonical().kind
    'maximum'
    """
    options = _options(locals())
    return Surface(*fit_all([formula], SourceTable.of(data, exclude), options, select, single=True))


def fit_multi(
    formulas: str | Sequence[str],
    data: Any,
    *,
    coding: Mapping[str, tuple[float, float]] | None = None,
    blocks: str | Sequence[str] = (),
    covariates: str | Sequence[str] = (),
    weights: str | None = None,
    errors: str = "constant",
    replication: str | None = None,
    select: str | None = None,
    replicates: str | None = None,
    tolerance: float | Mapping[str, float] | None = None,
    order: str | None = None,
    groups: str | Sequence[str] = (),
    family: str | Mapping[str, str] = "gaussian",
    link: str | Mapping[str, str] | None = None,
    trials: str | Mapping[str, str] | None = None,
    exposure: str | Mapping[str, str] | None = None,
    firth: bool | Mapping[str, bool] = False,
    mixture: Any = None,
    total: float | None = None,
    mixture_limits: str | Sequence[str] = (),
    censored: str | Mapping[str, str] | None = None,
    detection_limit: float | str | Mapping[str, float | str] | None = None,
    censored_penalty: bool = True,
    exclude: Hashable | Iterable[Hashable] = (),
    rows: str = "complete",
) -> MultiSurface:
    """Fit several responses that were measured on the same runs.

    Parameters
    ----------
    formulas : str or sequence of str
        Formulas as for `fit`. Responses that share a model are joined by ``+``:
        ``["yield + viscosity ~ SO(time, temp)", "weight ~ FO(time, temp)"]``.
    data, coding, blocks, covariates, weights, errors, replication, select
        As for `fit`.
    replicates, tolerance, order, groups, mixture, total, mixture_limits, censored_penalty, exclude
        As for `fit`. They hold for every response.
    family, link, trials, exposure, firth, censored, detection_limit
        As for `fit`: one value for all the responses that can take it, or a mapping by response.
        `censored` must be a mapping.
    rows : {"complete", "own"}, default "complete"
        Whether a row that lacks one response is left out for all of them, or for that one alone.
        With "own", only the joint test of lack of fit is confined to the complete rows.

    Returns
    -------
    MultiSurface

    Examples
    --------
    >>> import rsmstats as rsm
    >>> data = rsm.load_example("chemical_process")
    >>> fits = rsm.fit_multi("yield + viscosity ~ SO(time, temp)", data)
    >>> fits.predict({"time": 85, "temp": 175}).round(1)
       yield  viscosity
    0   79.9       70.0
    """
    options = _options(locals())
    if not (texts := as_list(formulas)):
        raise RSMError("fit_multi needs at least one formula.")
    own_rows = check_choice(rows, ("complete", "own"), "rows") == "own"
    table = SourceTable.of(data, exclude)
    models = fit_all(texts, table, options, select, single=False, own_rows=own_rows)
    return MultiSurface(list(map(Surface, models)))


def compare(fit: Surface, other: Surface) -> Comparison:
    """Test whether the larger of two nested models fits better than the smaller.

    Parameters
    ----------
    fit, other : Surface
        Models of one response, fitted in the same way to the same runs, in either order.

    Returns
    -------
    Comparison

    Raises
    ------
    NotEstimableError
        If neither model holds the other.

    References
    ----------
    Draper and Smith (1998), Applied Regression Analysis, 3rd edition, on extra sums of squares.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> data = rsm.load_example("chemical_process")
    >>> plane, curved = (rsm.fit(f"yield ~ {m}(time, temp)", data) for m in ("FO", "SO"))
    >>> round(rsm.compare(plane, curved).statistic, 1)
    85.6
    """
    if not (isinstance(fit, Surface) and isinstance(other, Surface)):
        raise RSMError("compare takes two results of fit. From fit_multi, pick one response.")
    return compare_models(fit._record, other._record)


def load(path: str | os.PathLike[str], *, trusted: bool = False) -> Surface | MultiSurface:
    """Load a model that `Surface.save` or `MultiSurface.save` wrote.

    Parameters
    ----------
    path : str or path-like
        The file.
    trusted : bool, default False
        Whether to run any code that the model's terms hold. Otherwise they may hold only
        columns, constants, arithmetic, and numpy's and patsy's mathematical functions.

    Returns
    -------
    Surface or MultiSurface
        Whichever was saved.

    Raises
    ------
    RSMError
        If the file is damaged, is from a newer release, or holds code and is not trusted.

    Examples
    --------
    >>> import rsmstats as rsm
    >>> fit = rsm.fit("yield ~ SO(time, temp)", rsm.load_example("chemical_process"))
    >>> rsm.load(fit.save("model.json")).canonical().kind
    'maximum'
    """
    models, several = read_file(path, trusted=trusted)
    warn_of_caveats(models)
    surfaces = [Surface(model) for model in models]
    return MultiSurface(surfaces) if several else surfaces[0]


def _options(arguments: Mapping[str, Any]) -> Options:
    """Pick the options out of the arguments of `fit` or `fit_multi`."""
    return Options(**{name: arguments[name] for name in Options._fields if name in arguments})
