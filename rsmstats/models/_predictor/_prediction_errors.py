"""How far new runs lie from their predictions, and whether that is more than chance.

The test is the predictive F test: the errors' quadratic form in the inverse of their covariance,
which counts the estimates and the random groups that the runs share. It is exact for least
squares. In a family, each error is first replaced by the normal score of its mid-probability.

References
----------
Chow (1960), Econometrica 28, 591-605.
"""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, special

from rsmstats._base._checks import join_names, resolve_name
from rsmstats._base._typing import Array
from rsmstats.data._columns import label_column
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import FTest, t_quantile
from rsmstats.models._experiment._runs import Runs, name_rows
from rsmstats.models._experiment._variables import first_rows, group_rows, read_like
from rsmstats.models._predictor._response import Response
from rsmstats.stats._covariance import square_root
from rsmstats.stats._satterthwaite import satterthwaite_df
from rsmstats.summary._note import Note, note


class _Spread(NamedTuple):
    """The variance of a run of weight 1, its degrees of freedom, and the parts due to groups."""

    variance: float
    df: float
    groups: Mapping[str, float]


def _average_spread(fit: Estimator) -> _Spread:
    """Estimate one variance for all runs. Runs that share random numbers count as a group."""
    squares = float(fit.runs.weights @ fit.resid**2)
    if (name := fit.runs.options.replication) is None:
        return _Spread(squares / fit.df_resid, fit.df_resid, {})
    counts = np.bincount(fit.runs.replications)
    means, size = np.bincount(fit.runs.replications, fit.resid) / counts, counts.mean()
    df = np.array([len(counts) - 1, max(fit.df_resid - len(counts) + 1, 1)])
    between, within = means.var(ddof=1), max(squares - counts @ means**2, fit.noise_floor) / df[1]
    parts = np.array([between, within * (1 - 1 / size)])
    shared = {name: max(between - within / size, 0.0)}
    return _Spread(parts.sum(), float(satterthwaite_df(parts, df, fit.df_resid)), shared)


class PredictionErrors:
    """One response in the new runs that measured it, which are `made` among those of `frame`.

    `observed` and `linear` are on the scales of the fit's own `y` and of its linear predictor.
    """

    def __init__(self, response: Response, frame: pd.DataFrame, observed: Array) -> None:
        self.response, self._estimator = response, response._estimator
        self.made = ~np.isnan(observed)
        self.frame, self.observed = frame[self.made], observed[self.made]
        if not (fit := self._estimator).has_error:
            raise NotEstimableError(fit.without_error)
        fit.require_finite()
        self.rows, self.sizes = self._rows(self.frame), response.sizes(self.frame)
        if (gaps := np.isnan(self.rows).any(axis=1) | np.isnan(self.sizes)).any():
            rows = name_rows(frame, np.flatnonzero(self.made)[gaps])
            raise RSMError(f"A setting of the new runs is missing in {rows}. Fill it in.")
        self.linear = self.rows @ fit.beta
        #: Whether the fit has no variance for a new run, so that the runs' average stands in.
        self.variance_assumed = response.additive and bool(np.isnan(fit.run_variance))
        self._average = _average_spread(fit) if self.variance_assumed else None
        self._group_variances = self._average.groups if self._average else fit.group_variances

    def _rows(self, frame: pd.DataFrame) -> Array:
        """Return the model matrix, averaging over the blocks in which a run has no place."""
        spec = self._estimator.spec
        blocks = [name for name in spec.roles.blocks if name in frame]
        patterns = group_rows([frame[name].isna().to_numpy(float) for name in blocks], len(frame))
        rows = np.empty((len(frame), len(spec.labels)))
        for pattern in np.unique(patterns):
            part = frame[patterns == pattern]
            lacking = [name for name in blocks if part[name].isna().any()]
            rows[patterns == pattern] = spec.matrix(part.drop(columns=lacking))
        return rows

    @cached_property
    def _groups(self) -> dict[str, Array]:
        """The number of each run's group, for the groupings that the new runs give."""
        names = [name for name in self._group_variances if name in self.frame]
        codes = {name: label_column(self.frame, name).codes for name in names}
        alone = -1 - np.arange(len(self.frame))  # a run without a label is in a group of its own
        return {name: pd.factorize(np.where(c < 0, alone, c))[0] for name, c in codes.items()}

    @property
    def ungrouped(self) -> list[str]:
        """The groupings that the new runs do not give, so that each is taken to be alone."""
        return [name for name in self._group_variances if name not in self._groups]

    @cached_property
    def variances(self) -> Array:
        """The variance of each run about its prediction, where runs have a normal error."""
        if self._average:
            return self._average.variance / self.sizes
        return np.asarray(self._estimator.run_variance_at(self.sizes))

    def _df(self, rows: Array) -> Array:
        if self._average:
            return np.full(len(rows), float(self._average.df))
        return self._estimator.uncertainty.df_with_runs(rows)

    def limits(self, alpha: float) -> tuple[Array, Array]:
        """Return the prediction limits of each run, in the units of `observed`."""
        fit = self._estimator
        fit_variance = fit.uncertainty.se(self.rows) ** 2
        if not self.response.additive:
            return fit.run_law(self.sizes).limits(self.linear, fit_variance, alpha / 2)
        margin = t_quantile(alpha, self._df(self.rows)) * np.sqrt(fit_variance + self.variances)
        return self.linear - margin, self.linear + margin

    def noise(self, shares: Array) -> tuple[Array, Array]:
        """Return D and U, such that some averages of normal runs have the covariance D + UU'."""
        variances, count = self._group_variances, len(self.sizes)
        own, loadings = self.variances, [np.zeros((shares.shape[0], 0))]
        for name, codes in self._groups.items():
            members = sparse.csr_array((np.ones(count), (np.arange(count), codes)))
            loadings.append(
                np.sqrt(variances[name]) * (sparse.csr_array(shares) @ members).toarray()
            )
            own = own - variances[name]
        return shares**2 @ own, np.hstack(loadings)

    @property
    def design_effect(self) -> float:
        """How much the groups that the runs share multiply the variance of their mean."""
        if not self._groups or self._average:
            return 1.0
        shares = self.sizes / self.sizes.sum()
        own, shared = self.noise(shares[None])
        return float((own.item() + np.sum(shared**2)) / (shares**2 @ self.variances))

    def test(self, *, pooled: bool = False, stretch: float = 1.0, shift: float = 0.0) -> FTest:
        """Test that the model holds for the runs, or with `pooled` for each setting's mean.

        `stretch` multiplies the standard errors of the fit. `shift` is the standard deviation of
        a further error, which the runs in a new block share.
        """
        fit, count = self._estimator, len(self.sizes)
        fit.require_error()
        cells = self.settings if pooled else np.arange(count)
        totals = np.bincount(cells, self.sizes)
        shares = sparse.csr_array((self.sizes / totals[cells], (cells, np.arange(count))))
        rows, observed = shares @ self.rows, shares @ self.observed
        common = stretch * rows @ square_root(fit.uncertainty.cov)
        common = np.column_stack([common, shift * (shares @ self._in_new_block)])
        if self.response.additive:
            errors, (own, groups) = observed - rows @ fit.beta, self.noise(shares)
            common = np.hstack([common, groups])
        else:
            errors, own = self._in_family(cells, observed, (common**2).sum(axis=1))
        errors, common = errors / np.sqrt(own), common / np.sqrt(own)[:, None]
        # Woodbury's identity avoids a matrix of runs by runs.
        effects = np.linalg.solve(np.eye(common.shape[1]) + common.T @ common, errors @ common)
        statistic = np.sum((errors - common @ effects) ** 2) + effects @ effects
        return FTest(float(statistic) / len(errors), len(errors), float(self._df(rows).mean()))

    def _in_family(self, cells: Array, observed: Array, shared: Array) -> tuple[Array, Array]:
        """Return normal errors on the link's scale, with the same probabilities, and variances."""
        errors, variances = np.empty((2, len(observed)))
        linear = self.linear[first_rows(cells)]
        for j, value in enumerate(observed):
            law = self.response.pooled_law(self.sizes[cells == j])
            ends = np.array([law.score(value, linear[j], shared[j], upper=at) for at in (0, 1)])
            side = -1 if ends.sum() > 0 else 1  # the smaller tail keeps its digits
            score = side * special.ndtri(special.ndtr(side * ends).mean())
            variances[j] = law.variance(linear[j])
            errors[j] = score * np.sqrt(variances[j] + shared[j])
        return errors, variances

    @cached_property
    def settings(self) -> Array:
        """The number of each run's setting, as the model sees it."""
        return group_rows(self.rows.T, len(self.rows))

    @cached_property
    def new_blocks(self) -> list[str]:
        """The fixed blocks in which some run has no known place."""
        blocks = self._estimator.spec.roles.blocks
        return [name for name in blocks if name not in self.frame or self.frame[name].isna().any()]

    @cached_property
    def _in_new_block(self) -> Array:
        return self.frame.reindex(columns=self.new_blocks).isna().any(axis=1).to_numpy(float)

    def passes_in_new_block(self, alpha: float, *, pooled: bool, stretch: float) -> bool:
        """Tell whether the runs pass once a new block may differ as the experiment's blocks do.

        The blocks' variance rests on few degrees of freedom, so it is scaled by the ratio of the
        two critical values of t.
        """
        fit, variance = self._estimator, 0.0
        for name in self.new_blocks:
            count = len(levels := fit.spec.levels[name])
            means = self._rows(self.frame.iloc[[0] * count].assign(**{name: levels})) @ fit.beta
            ratio = t_quantile(alpha, count - 1) / t_quantile(alpha, fit.uncertainty.df)
            variance += float(means.var(ddof=1) * (1 + 1 / count) * ratio**2)
        return self.test(pooled=pooled, stretch=stretch, shift=np.sqrt(variance)).pvalue >= alpha


class Verdict(NamedTuple):
    """Each response's test, the largest F, and the p-value of them all together."""

    tests: list[FTest]
    statistic: float
    pvalue: float


class NewRuns:
    """The `errors` of each response, on the model's scale, that some new runs measured.

    `frame` holds those runs, with a gap for each block that the `experiment` did not have.
    """

    def __init__(
        self, responses: Sequence[Response], experiment: Runs, frame: pd.DataFrame
    ) -> None:
        sizes = [each.size_column for each in responses if each.size_column]
        self.frame = frame = _tidied(frame, experiment, sizes)
        self.errors: dict[str, PredictionErrors] = {}
        for each in responses:
            try:
                for column in each._estimator.response.columns:
                    resolve_name(column, list(frame))
            except RSMError:
                continue
            if not np.isnan(observed := each.read(_with_sizes(each, frame))).all():
                self.errors[each.name] = PredictionErrors(each, frame, observed)
        names = [each.name for each in responses]
        if not self.errors:
            raise RSMError(
                f"The new runs have no values of {join_names(names, 'or')}. Give one row a run, "
                "with the responses named as in the experiment."
            )
        self._unmeasured = [name for name in names if name not in self.errors]
        self._new_blocks = sorted({b for each in self.errors.values() for b in each.new_blocks})

    def test(self, *, pooled: bool = False, stretch: float = 1.0) -> Verdict:
        """Test each response. Simes's rule for them all keeps its level if they are correlated."""
        tests = [each.test(pooled=pooled, stretch=stretch) for each in self.errors.values()]
        pvalues = np.sort([test.pvalue for test in tests])
        pvalue = np.min(pvalues * len(tests) / np.arange(1, len(tests) + 1))
        return Verdict(tests, max(test.statistic for test in tests), float(pvalue))

    def assumptions(self, *, variances: bool = True) -> Iterator[Note]:
        """Say what the runs lack, and what was assumed of their groups, blocks and `variances`."""
        yield from (note("validation.unmeasured", name) for name in self._unmeasured)
        for name, each in self.errors.items():
            if variances and each.variance_assumed:
                yield note("validation.variance_assumed", name)
        groups = sorted(
            {
                name
                for each in self.errors.values()
                if variances or not each.variance_assumed
                for name in each.ungrouped
            }
        )
        if groups and len(self.frame) > 1:
            yield note("validation.shared_group", groups=groups)
        if self._new_blocks:
            yield note("new_run.average_block", blocks=self._new_blocks)

    def block_caution(
        self, alpha: float, *, pooled: bool = False, stretch: float = 1.0
    ) -> Note | None:
        """For runs that have failed their test, say if a new block could account for it."""
        level, errors = alpha / len(self.errors), self.errors.values()
        passes = (
            each.passes_in_new_block(level, pooled=pooled, stretch=stretch) for each in errors
        )
        if self._new_blocks and all(passes):
            return note("validation.new_block", blocks=self._new_blocks)
        return None


def _tidied(frame: pd.DataFrame, experiment: Runs, sizes: Sequence[str]) -> pd.DataFrame:
    """Spell sizes, groups and blocks as the experiment does, and blank out new blocks."""
    frame, variables = frame.copy(), experiment.variables
    for name in (*experiment.roles.blocks, *sizes, *experiment.options.groups):
        with contextlib.suppress(RSMError):  # the column may be absent
            spare = [each for each in frame if each == name or each not in variables]
            frame = frame.rename(columns={resolve_name(name, spare): name})
    for name in (name for name in experiment.roles.blocks if name in frame):
        known = {}
        for label in frame[name].dropna().unique():
            with contextlib.suppress(RSMError):
                known[label] = read_like(pd.DataFrame({name: [label]}), variables, [name])[name][0]
        frame[name] = frame[name].astype(object).map(known).astype(object)
    return frame


def _with_sizes(response: Response, frame: pd.DataFrame) -> pd.DataFrame:
    """Fill in a typical weight. A count means nothing without its own exposure or trials."""
    fit, name = response._estimator, response.size_column
    if name is None or name in frame:
        return frame
    if name != fit.runs.options.weights or response.is_proportion:
        raise RSMError(f"The new runs need a column {name!r}, to go with {response.label!r}.")
    return frame.assign(**{name: fit.typical_size})
