"""Checks for designs with few runs to spare: their aliases, and one bad value."""

import contextlib
from collections.abc import Iterator

import numpy as np
from scipy import linalg

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.geometry._fractions import Fraction, numeral, resolution
from rsmstats.models._analyses._adequacy import LEVEL
from rsmstats.models._analyses._aliases import (
    Alias,
    find_aliases,
    is_small_experiment,
    possible_terms,
    spelled,
)
from rsmstats.models._analyses._anova import term_contrasts
from rsmstats.models._analyses._beside_curvature import beside_curvature
from rsmstats.models._analyses._lenth import lenth
from rsmstats.models._estimators._capabilities import SumsOfSquares
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._experiment._second_order import SecondOrder, coded_slack
from rsmstats.summary import Note
from rsmstats.summary._note import note
from rsmstats.summary._phrase import joined

# Partial aliasing is mentioned from this correlation up. A chain is cut short after so many terms.
_NOTABLE, _LONGEST_CHAIN = 0.3, 7
# Box and Meyer's priors: the share of contrasts that are active, how much larger those are than
# noise, and how many standard deviations a bad value is off.
_ACTIVE, _LARGER, _BAD = 0.2, 10.0, 5.0
# Bayes' factor for one bad value from which a run is suspected.
_SUSPECT = 3.0


def aliases(fit: Estimator) -> Iterator[Note]:
    """Name the fraction, and the aliases of the terms that matter."""
    if not is_small_experiment(fit):
        return
    terms = possible_terms(fit)
    signs = np.unique(_corners(fit, terms)[1], axis=0)
    fraction, count = Fraction.of(signs, terms.names) if len(signs) else None, len(terms.names)
    if fraction and (generated := count - len(fraction.base)):
        level = int(resolution(signs, regular=True) or 0)
        named = {"numeral": numeral(level), "resolution": level}
        yield note("alias.fraction", denominator=2**generated, count=count, **named)
    apart = {*fit.spec.roles.blocks, *fit.spec.roles.covariates}
    found = [each for each in find_aliases(fit, terms) if apart.isdisjoint(each.term.inputs)]
    if complete := [each for each in found if each.complete]:
        idle = _idle_terms(fit)
        if complete := [each for each in complete if each.term.label not in idle]:
            yield _ambiguity(fit, terms, complete)
    partial = [each for each in found if not each.complete and abs(each.correlation) >= _NOTABLE]
    if partial and len(fit.design.by_cell) <= len(terms.owners):
        worst = max(partial, key=lambda each: round(abs(each.correlation), 9))
        pair = {"term": worst.term.label, "alias": terms.label(worst.rival)}
        yield note("alias.partial", fit.response.label, correlation=worst.correlation, **pair)


def _corners(fit: Estimator, terms: SecondOrder) -> tuple[Array, Array]:
    """Return the corner runs and their signs, or none unless the rest are centre runs."""
    settings = np.where(np.array(terms.levels) == 2, 2 * terms.settings - 1, terms.settings)
    at_end = np.abs(np.abs(settings) - 1) < coded_slack(fit.runs)
    corner, varied = at_end.all(axis=1), ~at_end.all(axis=0)
    inner = settings[~corner][:, varied]
    scattered = inner.size and np.ptp(inner, axis=0).max() > 2 * coded_slack(fit.runs)
    if max(terms.levels) > 2 or scattered or at_end[~corner][:, varied].any():
        corner[:] = False
    return np.flatnonzero(corner), np.sign(settings[corner]).astype(np.int8)


def _idle_terms(fit: Estimator) -> set[str]:
    """Return the terms that were tested, and show no effect."""
    with contextlib.suppress(NotEstimableError):
        if not fit.has_error:
            pvalues = lenth(fit, LEVEL).pvalues
            return set(pvalues.index[pvalues >= LEVEL])
        fit = beside_curvature(fit) or fit
        fit.require_error()
        return {t for t, rows in term_contrasts(fit).items() if fit.test(rows).pvalue >= LEVEL}
    return set()


def _ambiguity(fit: Estimator, terms: SecondOrder, found: list[Alias]) -> Note:
    chains, rivals = [], {}
    for term in dict.fromkeys(each.term for each in found):
        own = [each for each in found if each.term == term]
        rivals[spelled(term, fit)] = [terms.spelled(each.rival) for each in own]
        names = [terms.signed(each.rival, each.correlation) for each in own[:_LONGEST_CHAIN]]
        more = [f"{len(own) - len(names)} more"] if len(own) > len(names) else []
        chains.append(joined([term.label, *names, *more], " = "))
    listed = joined(chains, "; ")
    return note("alias.ambiguous", fit.response.label, chains=chains, listed=listed, rivals=rivals)


def bad_value(fit: Estimator) -> Iterator[Note]:
    """Look for one bad value in an unreplicated regular two-level design (after Box and Meyer).

    It adds the same amount to every contrast, with the signs of its run, and so moves the small
    effects away from zero. The check needs no residuals, and does not depend on the model.
    """
    plain = isinstance(fit, SumsOfSquares) and np.ptp(fit.weights) == 0
    if not (plain and 16 <= len(fit.runs) <= 80 and is_small_experiment(fit)):
        return
    terms = possible_terms(fit)
    rows, signs = _corners(fit, terms)
    fraction = Fraction.of(signs, terms.names) if len(rows) >= 16 else None
    if fraction is None or len(rows) != 2 ** len(fraction.base):
        return
    cells = (signs[:, fraction.base] > 0) @ (1 << np.arange(len(fraction.base)))
    basis = linalg.hadamard(len(rows))[cells, 1:] / np.sqrt(len(rows))
    contrasts = fit.y[rows] @ basis
    # If most contrasts are only rounding, there is no noise to measure a bad value against.
    if (unit := np.median(np.abs(contrasts))) > 1e-9 * np.abs(fit.y).max():
        factors, sizes = _bayes_factors(contrasts / unit, basis)
        if factors.mean() > _SUSPECT and factors.max() > factors.sum() / 2:
            worst = factors.argmax()
            yield note(
                "run.suspect",
                fit.response.label,
                rows=fit.runs.name_rows(rows[[worst]]),
                exclude=fit.runs.excluding(rows[[worst]]),
                size=float(abs(sizes[worst]) * unit),
                high=bool(sizes[worst] > 0),
                bayes_factor=float(factors.mean()),
            )


def _bayes_factors(contrasts: Array, basis: Array) -> tuple[Array, Array]:
    """Return, for each run, Bayes' factor for its being bad, and its expected error if so.

    The contrasts are in units of their median size. The noise and the error are summed over grids.
    """
    sigma = np.geomspace(0.03, 6, 24)[:, None]
    errors = np.sqrt(len(basis)) * np.linspace(-2.5, 2.5, 51)

    def likelihood(values: Array) -> Array:
        squares = np.square(values[..., None, :] / sigma) / 2
        active = _ACTIVE / _LARGER * np.exp(-squares / _LARGER**2)
        return np.asarray((((1 - _ACTIVE) * np.exp(-squares) + active) / sigma).prod(axis=-1))

    spread = _BAD * sigma.T
    prior = np.exp(-np.square(errors[:, None] / spread) / 2) / (spread * np.sqrt(2 * np.pi))
    corrected = contrasts - errors[:, None] * basis[:, None, :]
    joint = (likelihood(corrected) * prior).sum(axis=-1) * (errors[1] - errors[0])
    totals = joint.sum(axis=1)
    return totals / likelihood(contrasts).sum(), joint @ errors / totals
