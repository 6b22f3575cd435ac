"""One cause gives one caution.

A bad run, or a wrong scale, makes several checks fail. Which is the cause is found by trying the
remedy: the model is fitted again without the run, or on the other scale, and a caution that then
vanishes is put among the `covers` of the one whose remedy cleared it.
"""

import contextlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.models._analyses import _diagnostics
from rsmstats.models._analyses._adequacy import LEVEL, centre_of
from rsmstats.models._analyses._boxcox import powered
from rsmstats.models._analyses._summary import _fit_checks as checks
from rsmstats.models._analyses._summary._records import run_order
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._estimators._mixed._report import odd_groups
from rsmstats.models._estimators._uncertainty import t_pvalue
from rsmstats.models._pipeline import refitted
from rsmstats.summary import Note
from rsmstats.summary._note import covering, gravity, in_words_alone, note, weighed
from rsmstats.summary._phrase import worded

#: The cautions that may have another cause: the check that raises each, and its name in a list.
_SIGNS: dict[str, tuple[checks.Check, str]] = {
    "model.not_significant": (checks.goodness, "no significant model"),
    "model.poor_prediction": (checks.goodness, "poor prediction"),
    "lack_of_fit.significant": (checks.adequacy, "lack of fit"),
    "curvature.significant": (checks.adequacy, "curvature"),
    "order.drift": (run_order, "drift"),
    "order.autocorrelation": (run_order, "autocorrelation"),
    "groups.outlier": (odd_groups, "an odd group"),
    "run.outlier": (checks.influence, "an outlier"),
    "family.counts": (checks.family, "a doubtful family"),
    "family.proportions": (checks.family, "predictions out of bounds"),
    "family.overdispersed": (checks.goodness, "overdispersion"),
    "transform.beyond_range": (checks.family, "predictions out of bounds"),
    "boxcox.suggested": (checks.transformation, "a call to transform"),
}
#: The codes, or their areas, whose remedies are options that a dual response takes too.
_DUAL_TAKES = ("reading.", "model.missing_parents", "order.drift", "shape.differs")
#: Those that a change of scale can clear.
_OF_SCALE = (
    "model.poor_prediction",
    "lack_of_fit.significant",
    "curvature.significant",
    "run.outlier",
)


def by_cause(fitted: Fitted, topics: Mapping[str, Sequence[Note]]) -> dict[str, list[Note]]:
    """Return each topic's notes, without the cautions that follow from another."""
    # Two checks may give the same note, which is then one sign and not two.
    notes = list({each._identity: each for own in topics.values() for each in own}.values())
    # Where there is no cause to try, or no refit to be had, the cautions stand as they are.
    with contextlib.suppress(RSMError):
        notes = _blame_runs(fitted.estimator, notes)
    with contextlib.suppress(RSMError):
        notes = _blame_scale(fitted, notes)
    if excess := _first(notes, "family.overdispersed"):
        # Both tests find more scatter about the model than the family allows.
        notes = _covered(notes, excess, [n for n in notes if n.code == "lack_of_fit.significant"])
    home = {each.code: topic for topic, own in reversed([*topics.items()]) for each in own}
    home |= {"run.explains": "influence", "boxcox.explains": "transformation"}
    # Each topic keeps its own word that it could not be made, whatever the cause.
    kept = {topic: [n for n in own if n.kind == "untested"] for topic, own in topics.items()}
    for each in weighed(each for each in notes if each.kind != "untested"):
        kept[home[each.code]].append(each)
    return {topic: _applicable(fitted.estimator, own) for topic, own in kept.items()}


def across_responses(
    fits: Sequence[Estimator], notes: Sequence[Sequence[Note]], joint: Iterable[Note]
) -> tuple[Note, ...]:
    """Weigh the `notes` of each fit, and those of their `joint` tests, together.

    A run that is an outlier in one response is suspect in the others, with no allowance for the
    number of runs. Joint lack of fit is no news where a response has shown it alone.
    """
    evidence: dict[tuple[int, ...], float] = defaultdict(float)
    for each in (each for own in notes for each in own if each.code == "run.outlier"):
        evidence[each.values["rows"]] += abs(each.values["studentized"])
    suspects = sorted(evidence, key=evidence.__getitem__, reverse=True)
    pooled: list[Note] = []
    for fit, own in zip(fits, notes, strict=True):
        pooled += _applicable(fit, _blame_shared_runs(fit, list(own), suspects))
    for test in joint:
        causes = [each for each in pooled if _accounts_for(each, test)]
        pooled = _covered(pooled, causes[0], [test]) if causes else [*pooled, test]
    return weightiest_first(pooled)


def weightiest_first(notes: Iterable[Note]) -> tuple[Note, ...]:
    """Weigh notes. Of equally grave cautions, the one that accounts for the most comes first."""

    def weight(each: Note) -> tuple[int, int]:
        effects = sum(other.kind == "caution" for other in each.covers)
        return gravity(each), effects

    return tuple(sorted(weighed(notes), key=weight, reverse=True))


def _applicable(fit: Estimator, notes: list[Note]) -> list[Note]:
    """Keep the remedies for a dual response's surfaces from naming options that it lacks."""
    if not fit.runs.are_design_points:
        return notes
    return [n if n.code.startswith(_DUAL_TAKES) else in_words_alone(n) for n in notes]


def _without(fit: Estimator, runs: Array) -> Estimator:
    return refitted(fit, fit.runs.take(np.delete(np.arange(len(fit.runs)), runs)))


def _first(notes: Iterable[Note], *codes: str) -> Note | None:
    return next((each for each in notes if each.code in codes), None)


def _covered(notes: Iterable[Note], cause: Note, effects: Sequence[Note]) -> list[Note]:
    rest = (each for each in notes if not any(each is effect for effect in effects))
    return [covering(cause, effects) if each is cause else each for each in rest]


def _blame_runs(fit: Estimator, notes: list[Note]) -> list[Note]:
    if (caution := _first(notes, "run.outlier")) is None:
        return notes
    found = _diagnostics.influence(fit)
    runs = np.flatnonzero(found.outlier | found.influential)
    curved = _first(notes, "curvature.significant")
    if curved and np.array_equal(runs, np.flatnonzero(centre_of(fit))):
        # With no other centre run, nothing tells a bad one from curvature.
        return _covered(notes, curved, [caution])
    runs = _own_outliers(fit, found, runs)
    cause = checks.outlier_note(fit, found, runs)
    return _explained_by_runs(fit, [cause if n is caution else n for n in notes], cause, runs)


def _own_outliers(fit: Estimator, found: _diagnostics.Influence, runs: Array) -> Array:
    """Return the worst of some runs, and those that still stand out without it."""
    if len(runs) == 1:
        return runs
    size = np.abs(found.studentized)
    worst = runs[np.isclose(size[runs], size[runs].max())]  # the runs cannot choose among equals
    try:
        again = _diagnostics.influence(_without(fit, worst))
    except RSMError:
        return runs
    still = np.delete(np.arange(len(size)), worst)[again.outlier | again.influential | again.pinned]
    return np.union1d(worst, np.intersect1d(runs, still))


def _explained_by_runs(fit: Estimator, notes: list[Note], cause: Note, runs: Array) -> list[Note]:
    signs = [each for each in notes if each.code in _SIGNS and each is not cause]
    if not signs or not (effects := _cleared(signs, _without(fit, runs))):
        return notes
    rows = fit.runs.name_rows(runs)
    told = note("run.explains", fit.response.label, rows=rows, signs=_named(effects))
    return [*_covered(notes, cause, effects), told]


def _blame_shared_runs(
    fit: Estimator, notes: list[Note], suspects: Sequence[tuple[int, ...]]
) -> list[Note]:
    """Try leaving out the rows, numbered from 1, that are outliers in any response.

    The clearest come first. One may clear this response's own outlier, as where two replicates
    disagree and only the other responses tell which is wrong.
    """
    own = _first(notes, "run.outlier")
    doubts = [each for each in notes if each.code not in ("run.no_outlier", "run.explains")]
    if own:
        doubts = [*(n for n in doubts if n is not own), Note(own.code, own._cases), *own.covers]
    for rows in suspects:
        if not _first(doubts, *_SIGNS) or (own and own.values["rows"] == rows):
            break
        runs = np.flatnonzero(fit.runs.numbers.isin(rows))
        with contextlib.suppress(RSMError):
            found = _diagnostics.influence(fit)
            if len(runs) == len(rows) and _in_doubt(fit, found, runs):
                cause = checks.outlier_note(fit, found, runs)
                tried = _explained_by_runs(fit, [*doubts, cause], cause, runs)
                outliers = [each for each in tried if each.code == "run.outlier"]
                if len(outliers) == 1 and outliers[0].covers:
                    return tried
    return notes


def _in_doubt(fit: Estimator, found: _diagnostics.Influence, runs: Array) -> bool:
    """Tell whether each run has a significant residual, or is the replicate of an outlier."""
    points = fit.runs.replicates
    paired = np.isin(points[runs], points[found.outlier | found.influential])
    return bool((paired | (t_pvalue(found.studentized[runs], found.df) < LEVEL)).all())


def _blame_scale(fitted: Fitted, notes: list[Note]) -> list[Note]:
    signs = [each for each in notes if each.code in _OF_SCALE]
    cause = _first(notes, "boxcox.suggested") or _first(notes, "family.counts")
    if cause is None or not signs:
        return notes
    # The square root steadies the variance of counts.
    other = powered(fitted, cause.values.get("suggested", 0.5)).estimator
    if not (effects := _cleared(signs, other)):
        return notes
    told = note("boxcox.explains", fitted.estimator.response.label, signs=_named(effects))
    return [*_covered(notes, cause, effects), told]


def _cleared(signs: Sequence[Note], other: Estimator) -> list[Note]:
    """Return the cautions whose checks `other` passes. One that cannot be made is not passed."""
    passed = set()
    for check in dict.fromkeys(_SIGNS[each.code][0] for each in signs):
        with contextlib.suppress(RSMError):
            found = [part for part in check(other) if isinstance(part, Note)]
            found += [effect for each in found for effect in each.covers]
            # Runs of leverage 1 leave the outlier test of the others as good as it was.
            unmade = {each.code for each in found if each.kind == "untested"} - {"run.untested"}
            if not unmade and other.has_error:
                own = {code for code, (raiser, _) in _SIGNS.items() if raiser is check}
                passed |= own - {each.code for each in found}
    return [each for each in signs if each.code in passed]


def _named(effects: Iterable[Note]) -> list[str]:
    return [worded(_SIGNS[each.code][1], data=each.code) for each in effects]


def _accounts_for(cause: Note, test: Note) -> bool:
    """Tell whether a caution stands for lack of fit in a response that carries a joint test."""
    if test.code != "lack_of_fit.joint" or {*cause.subjects}.isdisjoint(test.values["responses"]):
        return False
    return _first([cause, *cause.covers], "lack_of_fit.significant") is not None
