"""Whether confirmation runs agree with what was predicted at the chosen settings.

`confirm` divides each mean difference by sqrt(sigma²/n + (r se)²), where r is the ratio of the
rivals' critical value to Student's. The joint test is Hotelling's, on the error degrees of freedom.
Where the fit has no sigma² for a new run, the new runs' own variance is used, with Satterthwaite's
degrees of freedom, and Bonferroni's inequality joins the responses. With a family the new runs are
pooled, as total successes over total trials or total count over total exposure. Their limits and
p-value, twice the smaller tail, come from the family's own distribution, and the t with that
p-value enters Hotelling's test. For runs at several settings, Simes's rule combines that with the
predictive F test of each setting's mean.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.data._columns import as_frame
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._points import factor_values
from rsmstats.models._interface import ErrorLaw, Predictor, t_pvalue, t_quantile
from rsmstats.stats._covariance import standardize
from rsmstats.stats._satterthwaite import satterthwaite_df
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import interval, percent, rounded
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import figure
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

# A run more than this many coded units from the recommended settings does not confirm them.
_FAR = 0.25
_VERDICT = ["pi_lower", "pi_upper", "statistic", "pvalue"]


@dataclass(frozen=True, repr=False, eq=False)
class Confirmation(Result):
    """Confirmation runs beside their predictions.

    Attributes
    ----------
    table : DataFrame
        One row a response: ``runs``, their mean ``observed``, the ``predicted`` mean, the limits
        ``pi_lower`` and ``pi_upper`` for the mean of so many runs, and the t test of the
        difference as ``statistic`` and ``pvalue``. A transformed response is averaged and tested
        on the model's scale, and shown in its own units if the goals or limits so named it.
        Counts and proportions are pooled over the runs, and judged by their family's own law.
        Where the runs differ in their settings, their errors could cancel in the mean. Each test is
        then combined, by Simes's rule, with that of `Surface.validate` on each setting's mean.
    statistic, pvalue : float
        Hotelling's test of all the responses together. Where their covariance cannot be
        estimated, it is the largest squared t with Bonferroni's p-value.
    agrees : bool
        Whether `pvalue` is at least `alpha`.
    alpha : float
        The level of the tests.
    """

    table: pd.DataFrame
    statistic: float
    pvalue: float
    agrees: bool
    alpha: float
    _notes: tuple[Note, ...]
    #: For each response that was turned back to its own units, the scale of the comparison.
    _scales: dict[str, str]

    def summary(self) -> Summary:
        """Return the comparison of each response, and the verdict in words."""
        verdict = "confirmation.agrees" if self.agrees else "confirmation.disagrees"
        notes = [note(verdict, responses=list(self.table.index), pvalue=self.pvalue)]
        notes += [self._comparison(str(name), row) for name, row in self.table.iterrows()]
        remark = (
            f"{percent(1 - self.alpha)} limits for the mean of the new runs, allowing for the "
            "choice of the settings."
        )
        table = Table("New runs against their predictions", self.table, note=remark)
        return summarize("Confirmation runs", [table], [*notes, *self._notes])

    def _comparison(self, name: str, row: pd.Series) -> Note:
        observed, low, high = row[["observed", "pi_lower", "pi_upper"]]
        within = bool(low - 1e-9 * abs(low) <= observed <= high + 1e-9 * abs(high))
        if within and row["pvalue"] < self.alpha:
            return note("confirmation.errors_cancel", name, pvalue=row["pvalue"])
        return note(
            "confirmation.response",
            name,
            scale=self._scales.get(name),
            observed=figure(rounded(observed, (high - low) / 2), observed),
            limits=figure(interval(low, high), (low, high)),
            within=within,
            below=bool(observed < low),
            pvalue=row["pvalue"],
        )


class _Predictions(NamedTuple):
    """For each run: the means, their contrasts, and the covariance of its own errors."""

    values: Array
    contrasts: Array
    noise: Array


def confirm(
    source: Predictor, point: dict[str, Any], new_runs: Any, alpha: float, stretch: float
) -> Confirmation:
    """Compare new runs with `source`, whose standard errors are multiplied by `stretch`."""
    shown, source = source, source.on_model_scale()
    compared = source.compare(_completed(source, point, new_runs))
    frame, errors = compared.frame, compared.errors
    names, each = list(errors), list(errors.values())
    made = np.column_stack([e.made for e in each])
    observed, shares, laws = np.full(made.shape, np.nan), np.zeros(made.shape), {}
    for j, (name, e) in enumerate(errors.items()):
        observed[e.made, j], shares[e.made, j] = e.observed, e.sizes / e.sizes.sum()
        if not e.response.additive:
            laws[name] = e.response.pooled_law(e.sizes)
    expected, elsewhere = _predict(source, point, frame, [source.names.index(n) for n in names])
    notes = [note("confirmation.elsewhere", factors=elsewhere)] if elsewhere else []
    contrasts = np.einsum("nm,nmp->mp", shares, expected.contrasts)
    fitted = stretch**2 * contrasts @ source.sampling.cov @ contrasts.T
    noise = np.einsum("na,nb,nab->ab", shares, shares, expected.noise)
    growth = np.array([e.design_effect for e in each])
    noise *= np.sqrt(np.outer(growth, growth))
    df = source.sampling.df_of(contrasts, growth / made.sum(axis=0))
    for j, law in ((names.index(name), law) for name, law in laws.items()):
        noise[j, j] = law.response_variance(law.link.forward(shares[:, j] @ expected.values[:, j]))
    pooled = not np.isnan(noise).any()
    scattered = any(e.settings.max() > 0 for e in each)
    if not pooled:
        noise, df = _own_noise(
            pd.DataFrame(observed - expected.values, columns=names), np.diag(fitted), df
        )
    mean, predicted = np.nansum(observed * shares, axis=0), (expected.values * shares).sum(axis=0)
    table = pd.DataFrame(
        {"runs": made.sum(axis=0), "observed": mean, "predicted": predicted}, names
    )
    table = _compared(table, np.sqrt(np.diag(fitted + noise)), df, alpha)
    for name, law in laws.items():
        j = names.index(name)
        table.loc[name, _VERDICT] = _in_family(table.loc[name], law, fitted[j, j], df[j], alpha)
    statistic, pvalue = _together(table, fitted + noise if pooled else None, float(df.min()))
    if scattered:  # errors could cancel in the means
        tests, _, apart = compared.test(pooled=True, stretch=stretch)
        table["pvalue"] = _simes(table["pvalue"].to_numpy(), np.array([t.pvalue for t in tests]))
        pvalue = float(_simes(pvalue, apart))
    if pvalue < alpha:
        excuse = compared.block_caution(alpha, pooled=True, stretch=stretch)
        notes.insert(0, excuse or note("confirmation.failed", pvalue=pvalue))
    table, typical = _in_own_units(table.rename_axis("response"), shown)
    said = (*notes, *compared.assumptions(variances=scattered))
    return Confirmation(table, statistic, pvalue, pvalue >= alpha, alpha, said, typical)


def _completed(source: Predictor, point: dict[str, Any], new_runs: Any) -> pd.DataFrame:
    """Return the new runs, with the point's settings wherever they give none."""
    frame = as_frame(new_runs).reset_index(drop=True)
    if unknown := [name for name in source.factors if name not in point and name not in frame]:
        raise RSMError(f"The new runs need the value of the noise factor {join_names(unknown)}.")
    spelled = {name.strip().casefold(): name for name in point if name not in frame}
    others = [name for name in frame if name not in source.runs.variables]
    frame = frame.rename(columns={n: spelled.get(n.strip().casefold(), n) for n in others})
    return frame.combine_first(pd.DataFrame([point] * len(frame)))


def _simes(one: Array | float, other: Array | float) -> Array:
    """Combine the p-values of two tests."""
    return np.minimum(2 * np.minimum(one, other), np.maximum(one, other))


def _compared(table: pd.DataFrame, se: Array, df: Array, alpha: float) -> pd.DataFrame:
    """Add t limits and tests to the observed and predicted means."""
    predicted, margin = table["predicted"], t_quantile(alpha, df) * se
    t = ((table["observed"] - predicted) / se).to_numpy()
    values = predicted - margin, predicted + margin, t, t_pvalue(t, df)
    return table.assign(**dict(zip(_VERDICT, values, strict=True)))


def _in_family(
    row: pd.Series, law: Any, fit_variance: float, df: float, alpha: float
) -> list[float]:
    """Return the same from a family's own law, since few events are far from normal.

    The p-value is twice the smaller tail, and the statistic is the t that has that p-value.
    """
    linear = law.link.forward(np.array(row["predicted"]))
    own = linear, fit_variance / law.link.slope(linear) ** 2
    at_most, below = (law.score(row["observed"], *own, upper=upper) for upper in (True, False))
    score = min(float(at_most), 0.0) + max(float(below), 0.0)
    pvalue = float(t_pvalue(np.array(score), law.df))
    t = np.copysign(t_quantile(pvalue, df), score) if score else 0.0
    return [*map(float, law.limits(*own, alpha / 2)), float(t), pvalue]


def _in_own_units(table: pd.DataFrame, shown: Predictor) -> tuple[pd.DataFrame, dict[str, str]]:
    """Turn back the rows that were compared on a transformed scale, and give their labels."""
    columns, labels = ["observed", "predicted", "pi_lower", "pi_upper"], {}
    for each in shown.responses.values():
        if each.turned_back and each.label in table.index:
            values = each.back.value(table.loc[each.label, columns].to_numpy(dtype=float))
            table.loc[each.label, columns] = [*values[:2], *sorted(values[2:])]
            table.loc[each.label, "statistic"] *= each.back.sign
            table, labels[each.name] = table.rename({each.label: each.name}), each.label
    return table, labels


def _predict(
    source: Predictor, point: dict[str, Any], runs: pd.DataFrame, own: list[int]
) -> tuple[_Predictions, list[str]]:
    """Predict each run at its own settings.

    Also return the factors in which some run is far from the point.
    """
    coded = source.coding._encode(factor_values(runs, source.factors, source.runs.variables))
    if np.isnan(coded).any():
        raise RSMError("Every new run needs a value for each noise factor.")
    others, rows = source.read_others(runs), []
    for j, x in enumerate(coded):
        means = source.at({name: v[j] for name, v in others.items() if not pd.isna(v[j])})
        noise = means.spread(x, 0.25, new_run=True).cov - means.spread(x, 0.25).cov
        rows.append((means.values(x)[own], means.contrasts(x)[own, 0], noise[np.ix_(own, own)]))
    expected = _Predictions(*map(np.array, zip(*rows, strict=True)))
    wanted = np.array([point.get(name, np.nan) for name in source.factors])
    moved = (np.abs(coded - source.coding._encode(wanted)) > _FAR).any(axis=0)
    elsewhere = np.array(source.factors)[moved].tolist()
    chosen = [name for name in source.runs.roles.categoricals if name in point]
    elsewhere += [name for name in chosen if (others[name] != point[name]).any()]
    return expected, elsewhere


def _own_noise(misses: pd.DataFrame, fitted: Array, df: Array) -> tuple[Array, Array]:
    """Take the runs' variance from themselves, where the fit has none for a new run."""
    counts = misses.count()
    if (counts < 2).any():
        raise NotEstimableError(
            "This fit does not give the variance of a new run, so at least two confirmation runs "
            f"of {join_names(counts.index[counts < 2])} are needed."
        )
    variances = (misses.var() / counts).to_numpy()
    parts, dfs = np.column_stack([fitted, variances]), np.column_stack([df, counts - 1])
    return np.diag(variances), satterthwaite_df(parts, dfs, np.nan)


def _together(table: pd.DataFrame, cov: Array | None, df: float) -> tuple[float, float]:
    """Return Hotelling's test, or Bonferroni's where there is no covariance to invert."""
    t, count = table["statistic"].to_numpy(), len(table)
    if cov is not None and df >= count:
        correlation = standardize(cov)[0]
        if np.linalg.eigvalsh(correlation)[0] > 1e-8:
            statistic = float(t @ np.linalg.solve(correlation, t))
            return statistic, float(ErrorLaw(df, whole_matrix=True).tail(statistic, count))
    return float((t**2).max()), min(float(table["pvalue"].min()) * count, 1.0)
