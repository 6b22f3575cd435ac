"""The checks that a summary makes unasked. Each yields notes."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.models._analyses import _diagnostics
from rsmstats.models._analyses._adequacy import (
    LEVEL,
    CurvatureTest,
    LackOfFit,
    curvature,
    lack_of_fit,
)
from rsmstats.models._analyses._anova import _effect_coded, model_test
from rsmstats.models._analyses._beside_curvature import beside_curvature, pvalue_beside_curvature
from rsmstats.models._analyses._boxcox import boxcox
from rsmstats.models._analyses._statistics import STATISTICS, or_nan
from rsmstats.models._analyses._summary._description import R_SQUARED, uncoded
from rsmstats.models._analyses._summary._records import moving_together, resting_on_drift
from rsmstats.models._analyses._summary._small_designs import bad_value
from rsmstats.models._analyses._summary._wrong_family import family_caution
from rsmstats.models._estimators._capabilities import (
    Deviance,
    SumsOfSquares,
)
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._uncertainty import FTest
from rsmstats.models._transforms._readings import beyond_range, small_constant
from rsmstats.summary import Note, Table
from rsmstats.summary._note import as_note, covering, note
from rsmstats.summary._phrase import figure, phrase, reason

#: A note, a table or a paragraph.
Part: TypeAlias = Note | Table | str
Check: TypeAlias = Callable[[Estimator], Iterable[Part]]

#: The variance inflation at which a coefficient is called imprecise.
_HIGH_VIF = 10
#: Box-Cox is tried where the largest response is this many times the smallest. Over a narrower
#: range every power is nearly a straight line.
_WIDE_RANGE = 3


def refusal(error: NotEstimableError, topic: str, fit: Estimator) -> Note:
    """Return the note that says why a check could not be made."""
    if isinstance(why := reason(error), Note):
        return why
    return note("check.untested", fit.response.label, topic=topic, reason=why)


def data(fit: Estimator) -> Iterator[Note | Table]:
    """List any excluded runs, and pass on what was noticed as the others were read."""
    if (excluded := fit.runs.excluded) is not None:
        yield Table("Excluded runs", excluded.copy(), _exact=True)
    if grouping := fit.runs.structure.grouping:
        yield grouping
    for text in fit.runs.notes:
        yield as_note(text, "data.note")


def collinearity(fit: Estimator) -> Iterator[Note]:
    """Check that the runs can separate the terms."""
    yield from moving_together(fit)
    yield from resting_on_drift(fit)
    if not fit.spec.has_intercept:  # without one, every VIF is high
        return
    if uncoded(fit):
        yield note("model.missing_parents", fit.response.label)
    if high := {term: vif for term, vif in _inflation(fit).items() if vif > _HIGH_VIF}:
        yield note(
            "collinearity.terms", fit.response.label, terms=list(high), vif=max(high.values())
        )


def _inflation(fit: Estimator) -> dict[str, float]:
    """Return the generalised VIF per coefficient of each term but the blocks.

    Categoricals are coded to sum to zero, so it is 1 in a balanced design however many levels
    they have. For a term of one column it is the usual VIF.
    """
    spec, to_sums = _effect_coded(fit)
    weights = np.bincount(fit.runs.cells, fit.weights)
    columns = (
        fit.design.by_cell if spec is fit.spec else fit.design.by_cell @ np.linalg.inv(to_sums)
    )
    columns = columns - np.average(columns, axis=0, weights=weights)
    cov, found = to_sums @ fit.unscaled_cov @ to_sums.T, {}
    for term, own in zip(spec.terms, spec.slices, strict=True):
        if term.source and own.stop > own.start and not {*term.inputs} & {*spec.roles.blocks}:
            ratio = cov[own, own] @ (columns[:, own].T * weights) @ columns[:, own]
            found[term.label] = float(np.exp(np.linalg.slogdet(ratio)[1] / len(ratio)))
    return found


def goodness(fit: Estimator) -> Iterator[Note]:
    """Say whether the model is significant, how much it explains, and how well it predicts."""
    name = fit.response.label
    if fit.caveat:
        yield fit.caveat
    if fit.df_resid == 0 and not fit.has_error:
        yield note("fit.saturated", name)
    elif isinstance(fit, SumsOfSquares) and fit.rss <= fit.noise_floor:
        yield note("fit.exact", name)
    if not fit.has_error:
        return
    if beside_curvature(fit):
        gap = curvature(fit).estimate
        yield note("curvature.set_aside", name, distance=abs(gap), above=gap < 0)
    with contextlib.suppress(NotEstimableError):  # there is no term to test, or no error
        yield _significance(fit)
    share, predicted = (or_nan(STATISTICS[each], fit) for each in ("rsquared", "rsquared_pred"))
    yield note(
        "model.explains",
        name,
        share=figure(f"{100 * round(share, 3):g}%", share),
        deviance=isinstance(fit, Deviance),
        rsquared_pred=None if np.isnan(predicted) else predicted,
        label=R_SQUARED,
    )
    if predicted < 0:
        yield note("model.poor_prediction", name, rsquared_pred=predicted, label=R_SQUARED)
    yield from fit.dispersion_notes


def _significance(fit: Estimator) -> Note:
    """Test the model as a whole.

    Terms that were chosen on these runs would pass too easily, so the test is of the model that
    they were chosen from.
    """
    name, selected = fit.response.label, fit.candidates is not None
    try:
        if (pvalue := (fit.candidates or fit.spec).screening_pvalue) is None:
            whole = fit.refit(fit.candidates) if fit.candidates else fit
            if (pvalue := pvalue_beside_curvature(whole)) is None:
                pvalue = model_test(whole).pvalue
    except NotEstimableError:
        if not selected:
            raise
        return note("model.untested", name)
    code = "model.significant" if pvalue < LEVEL else "model.not_significant"
    return note(code, name, pvalue=pvalue, selected=selected, blocks=bool(fit.spec.roles.blocks))


def selection(fit: Estimator) -> Iterator[Note]:
    """Say if the terms were chosen on these same runs."""
    if fit.candidates:
        yield note("selection.optimistic", fit.response.label)


def adequacy(fit: Estimator) -> Iterator[Note]:
    """Test for lack of fit, and in a two-level design with centre runs for curvature."""
    lack, curved = None, None
    try:
        lack = lack_of_fit(fit)
    except NotEstimableError as error:
        yield refusal(error, "adequacy", fit)
    with contextlib.suppress(NotEstimableError):  # most designs have no such test
        curved = curvature(fit)
    if lack and curved and _only_curvature(lack, curved):
        yield covering(curved._note(), [lack._note()])
    else:
        yield from (test._note() for test in (lack, curved) if test)


def _only_curvature(lack: LackOfFit, curved: CurvatureTest) -> bool:
    """Tell whether both tests fail, and no significant lack of fit is left beside curvature."""
    if max(lack.pvalue, curved.pvalue) >= LEVEL:
        return False
    # Both statistics have the mean square of pure error as their denominator.
    rest, df = lack.statistic * lack.df_lack - curved.statistic, lack.df_lack - 1
    return df == 0 or FTest(max(rest, 0) / df, df, lack.df_pure).pvalue >= LEVEL


def influence(fit: Estimator) -> Iterator[Note]:
    """Look for runs that the others disagree with, and for those that none can check."""
    try:
        found, name = _diagnostics.influence(fit), fit.response.label
    except NotEstimableError:
        yield from bad_value(fit)
        raise
    if len(suspects := np.flatnonzero(found.outlier | found.influential)):
        yield outlier_note(fit, found, suspects)
    elif suspect := next(bad_value(fit), None):
        yield suspect
    elif found.limit < np.inf:
        yield note("run.no_outlier", name)
    if found.pinned.any():
        yield note("run.untested", name, rows=fit.runs.name_rows(found.pinned))


def outlier_note(fit: Estimator, found: _diagnostics.Influence, runs: Array) -> Note:
    """Name some runs, with the figures of the worst."""
    worst = runs[np.abs(found.studentized[runs]).argmax()]
    cook = float(found.cooks_distance[runs].max())
    return note(
        "run.outlier",
        fit.response.label,
        rows=fit.runs.name_rows(runs),
        count=len(runs),
        exclude=fit.runs.excluding(runs),
        studentized=float(found.studentized[worst]),
        pvalue=float(found.pvalues[worst]) if found.outlier[worst] else None,
        cooks_distance=cook if cook > _diagnostics.COOK_LIMIT else None,
    )


def family(fit: Estimator) -> Iterator[Note]:
    """Check that the model keeps to the values that the response can take."""
    yield from filter(None, [family_caution(fit)])
    if fit.transform:
        yield from filter(None, [small_constant(fit.transform)])
    if fit.transform and (beyond := fit.transform.beyond(fit.fitted)).any():
        yield beyond_range(fit.transform, phrase("in {rows}", rows=fit.runs.name_rows(beyond)))


def transformation(fit: Estimator) -> Iterator[Note]:
    """Say if Box-Cox calls for another scale, where a power could make a difference."""
    if isinstance(fit, SumsOfSquares) and 0 < _WIDE_RANGE * fit.y.min() < fit.y.max():
        yield from boxcox(fit, LEVEL).summary().cautions
