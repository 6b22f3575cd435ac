"""What an analyst reads about random groups: their variances, the strata, and odd groups."""

import contextlib
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from rsmstats._base._checks import resolve_name
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses._adequacy import LEVEL
from rsmstats.models._analyses._anova import term_contrasts
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._mixed._likelihood import profile_limits
from rsmstats.models._estimators._mixed._random_groups import NOTHING_LEFT, RandomGroups
from rsmstats.models._estimators._mixed._strata import is_nested
from rsmstats.models._estimators._mixed._unreplicated import Unreplicated
from rsmstats.summary import Table
from rsmstats.summary._format import percent
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import figure

# With this many degrees of freedom, chi-squared limits for a variance are as good as the profile's.
_AMPLE_DF = 100
# Below this many, a 95% interval is about twice as wide as with a known variance, or wider.
_HARDLY_ANY_DF = 2.5
# The ratio of each grouping's variance to the residual one at which terms are put in strata.
_LARGE_RATIO = 10.0
_STRATA = "Where each term is tested"


def _grouped(fit: Estimator) -> RandomGroups:
    if isinstance(fit, Unreplicated):
        raise NotEstimableError(fit.without_error)
    if not isinstance(fit, RandomGroups):
        raise NotEstimableError(
            f"The fit of {fit.response.label} has no random groups. Name their column in groups=."
        )
    return fit


def variance_components(estimator: Estimator) -> pd.Series:
    """Return the variance of each grouping, then the residual one."""
    if isinstance(estimator, Unreplicated):
        names = [*estimator.runs.options.groups, "residual"]
        return pd.Series([np.nan, estimator.variance], names, name="variance")
    fit = _grouped(estimator)
    return pd.Series(fit.gls.variances, [*fit.strata.names, "residual"], name="variance", copy=True)


def variance_table(estimator: Estimator, alpha: float) -> pd.DataFrame:
    """Return the variances, their shares of a new run's, and their limits."""
    gls, variances = _grouped(estimator).gls, variance_components(estimator)
    limits = []
    for j, df in enumerate(2 * gls.variances**2 / np.diag(gls.variance_cov)):
        if df > _AMPLE_DF:
            limits.append(gls.variances[j] * df / special.chdtri(df, [alpha / 2, 1 - alpha / 2]))
        else:
            limits.append(profile_limits(gls, j, special.chdtri(1, alpha)))
    lower, upper = np.transpose(limits)
    return variances.to_frame().assign(
        ci_lower=lower, ci_upper=upper, sd=np.sqrt(variances), share=variances / variances.sum()
    )


def strata(estimator: Estimator) -> pd.DataFrame:
    """Return the stratum in which each term is tested, and the df of that test's error."""
    columns = ["stratum", "df_error"]
    if isinstance(estimator, Unreplicated):
        between, (name,) = estimator.uncertainty.between, estimator.runs.options.groups
        places = {
            label: (name, 0.0) if between(own).any() else ("residual", float(estimator.df_resid))
            for label, own in term_contrasts(estimator).items()
        }
        return pd.DataFrame(list(places.values()), list(places), columns)
    fit = _grouped(estimator)
    # A term belongs where most of its error would arise if the groups varied much. So the
    # stratum follows from the design alone, and holds where a variance is estimated as zero.
    large = fit.gls.at(np.r_[np.full(len(fit.strata.names), _LARGE_RATIO), fit.weights.mean()])
    forms = large.first[:, :-1, :-1] * large.variances[:, None, None]
    names, rows = [*fit.strata.names, "residual"], {}
    for label, contrasts in term_contrasts(fit).items():
        basis = np.linalg.qr((contrasts @ fit.inverse @ large.root).T)[0]
        shares = np.sum((forms @ basis) * basis, axis=(1, 2))
        rows[label] = names[shares.round(9).argmax()], fit.uncertainty.reference(contrasts)[1]
    return pd.DataFrame(list(rows.values()), list(rows), columns)


def group_diagnostics(estimator: Estimator, name: str) -> pd.DataFrame:
    """Return one row a group. The last two columns judge giving it a level of its own."""
    fit = _grouped(estimator)
    j = fit.strata.names.index(name := resolve_name(name, fit.strata.names, "grouping"))
    codes, totals = fit.strata.codes[j], fit.strata.totals(j, fit.gls.weighted)
    score, used = totals[:, -1], np.sum(totals[:, :-1] ** 2, axis=1)
    whole = fit.strata.group_diagonal(j, fit.gls.precision)
    information = np.where(whole - used > NOTHING_LEFT * whole, whole - used, np.nan)
    columns = {
        "runs": np.bincount(codes),
        "residual": np.bincount(codes, fit.weights * fit.resid) / np.bincount(codes, fit.weights),
        "effect": fit.gls.variances[j] * score,
        "studentized": score / np.sqrt(information),
        "cooks_distance": (score / information) ** 2 * used / len(fit.beta),
    }
    return pd.DataFrame(columns, fit.runs.variables[name].categories.rename(name))


def random_groups(fit: Estimator) -> Iterator[Note | Table | str]:
    """Yield what a surface's summary says of its groups, which is nothing without any."""
    if isinstance(fit, Unreplicated) and fit.df_resid:
        yield Table(_STRATA, strata(fit))
    if not isinstance(fit, RandomGroups):
        return
    variances, tested = variance_table(fit, LEVEL), strata(fit)
    remark = (
        f"{percent(1 - LEVEL)} limits. A new run is one in a new group, so it has all of these."
    )
    yield _layout(fit)
    yield Table("Variance components", variances, note=remark)
    if len(tested):
        yield Table(_STRATA, tested.round(1))
    yield from _few_degrees(fit, tested)
    yield from odd_groups(fit)
    for name in fit.strata.names:
        row, response = variances.loc[name], fit.response.label
        if row["variance"] > 0:
            share = figure(percent(round(row["share"], 2)), row["share"])
            terms = list(tested.index[tested["stratum"] == name])
            yield note("groups.variance", response, group=name, share=share, terms=terms)
        else:
            sizes = {"upper": row["ci_upper"], "residual": fit.variance}
            yield note("groups.zero_variance", response, group=name, **sizes)


def _layout(fit: RandomGroups) -> str:
    """Say how large the groups are, and which groupings are nested."""
    codes, text = dict(zip(fit.strata.names, fit.strata.codes, strict=True)), []
    for name, own in codes.items():
        sizes = np.bincount(own)
        span = " to ".join(f"{size:,}" for size in sorted({sizes.min(), sizes.max()}))
        text.append(f"{name} has {len(sizes):,} groups of {span} runs.")
    for outer, inner in itertools.combinations(sorted(codes, key=lambda n: codes[n].max()), 2):
        how = "nested in" if is_nested(codes[inner], codes[outer]) else "crossed with"
        text.append(f"{inner} is {how} {outer}.")
    return " ".join([*text, "Tests and intervals are by Kenward and Roger's method."])


def _few_degrees(fit: RandomGroups, tested: pd.DataFrame) -> Iterator[Note]:
    name = fit.response.label
    weak = tested[tested["df_error"] < _HARDLY_ANY_DF]
    for stratum, own in weak.groupby("stratum", sort=False):
        group, df = None if stratum == "residual" else stratum, own["df_error"].min()
        yield note("groups.few_df", name, group=group, terms=list(own.index), df=df)
    df = np.median(fit.uncertainty.df_of(fit.design.by_cell))
    if weak.empty and df < _HARDLY_ANY_DF:
        yield note("groups.uncertain_level", name, df=df)


def odd_groups(fit: Estimator) -> Iterator[Note]:
    """Test the oddest group of each grouping, with the variances estimated without it."""
    fit = _grouped(fit)
    for name, codes in zip(fit.strata.names, fit.strata.codes, strict=True):
        table = group_diagnostics(fit, name)
        if not (count := table["studentized"].count()):
            continue
        worst = int(np.nanargmax(table["studentized"].abs()))
        with contextlib.suppress(NotEstimableError):
            pvalue = fit.test_shift(codes == worst).pvalue * count
            if pvalue < LEVEL / len(fit.strata.names):
                yield note(
                    "groups.outlier",
                    fit.response.label,
                    group=name,
                    label=str(table.index[worst]),
                    high=table["studentized"].iloc[worst] > 0,
                    pvalue=pvalue,
                    count=count,
                )
