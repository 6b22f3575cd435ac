"""Reasons not to rely on a KKT test.

A misalignment θ between the gradients gives a statistic W near S sin²θ. The signal S is ∇f'V⁻¹∇f,
or the smallest ratio among the constraints alone if that is less. A verdict of "consistent" is
called uninformative if θ must exceed 30° for W to reach its critical value. With no binding
constraint, it is called so if a point one coded unit from the optimum, along the flattest
direction, would not reach it.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.inference._kkt._ratio_test import resolvable_angle
from rsmstats.inference._kkt._stationarity import Gradients, SlackTests
from rsmstats.models._interface import Predictor, dependencies
from rsmstats.stats._covariance import standardize
from rsmstats.summary._catalogue._items import item
from rsmstats.summary._note import Note, note

#: A test that would miss gradients this many degrees out of line is too noisy to be trusted.
WIDEST_ANGLE = 30.0


def dependent_groups(columns: Array, labels: Sequence[str]) -> list[list[str]]:
    """Return the labels of each set of columns that are linearly dependent."""
    lengths = np.linalg.norm(columns, axis=0)
    found = dependencies(columns / np.where(lengths > 0, lengths, 1.0))
    return [[labels[i] for i in sorted([*parts, j])] for j, parts in found.items()]


def dependent_gradients(gradients: Gradients, labels: Sequence[str]) -> Note | None:
    """Name binding constraints whose gradients are dependent, so multipliers are not unique."""
    groups = dependent_groups(gradients.values[1:].T, labels)
    if not groups:
        return None
    template = (
        "the {limits:#gradient of {limits} is zero|gradients of {limits} are linearly dependent}"
    )
    clauses = [item(template, limits=group) for group in groups]
    return note("kkt.dependent_gradients", dependencies=clauses)


def dependent_responses(fits: Predictor, used: Array) -> Note | None:
    """Name responses, among those `used`, whose errors determine one another."""
    responses = list(itertools.compress(fits.responses.values(), used))
    noisy = [each for each in responses if not each.exact]
    # With fewer degrees of freedom than responses, any residuals are dependent.
    if not 1 < len(noisy) <= min(each.df_resid for each in responses):
        return None
    residuals = np.column_stack([each.resid for each in noisy])
    groups = dependent_groups(residuals, [each.name for each in noisy])
    return note("kkt.dependent_responses", groups=groups) if groups else None


def lack_of_fit(fits: Predictor, used: Array) -> Iterator[Note]:
    """Name the responses whose models misfit, at a level of 5% for all of them together."""
    for each in itertools.compress(fits.responses.values(), used):
        try:
            pvalue = each.lack_of_fit().pvalue
        except NotEstimableError:
            yield note("kkt.fit_untested", each.name)
            continue
        if pvalue * used.sum() < 0.05:
            yield note("kkt.lack_of_fit", each.name, pvalue=pvalue)


def doubtful_predictions(
    fits: Predictor, used: Array, natural: Array, hold: Mapping[str, object]
) -> Iterator[Note]:
    """Name the responses whose predictions at the point no run could give, or measure."""
    values = fits.at(hold).values(fits.coding._encode(natural))
    for each, value in itertools.compress(zip(fits.responses.values(), values, strict=True), used):
        yield from each.range_cautions(float(value))


def doubtful_slacks(
    slacks: SlackTests, active: Array, suspect: Array, labels: Sequence[str], alpha: float
) -> Iterator[Note]:
    """Name active constraints whose own slack speaks against their binding."""
    for j in np.flatnonzero(active & (~slacks.binding | (slacks.pvalue < alpha))).tolist():
        # The slack of a constraint without noise has no test.
        exact = bool(np.isnan(slacks.pvalue[j]))
        values = {"violated": bool(suspect[j]), "pvalue": None if exact else slacks.pvalue[j]}
        yield note("kkt.doubtful_slack", limit=labels[j], exact=exact, **values)


def unstated_edge(fits: Predictor, natural: Array) -> Note | None:
    """Point out that the edge of the experiment, where optimisers stop, is no constraint."""
    region, coding = fits.region, fits.coding
    beyond = coding._decode(coding._encode(natural) * 1.001)  # a little further from the centre
    if not region._contains(natural) or region._contains(beyond):
        return None
    return note("kkt.unstated_edge")


def same_runs(gradients: Gradients, statistic: float, slack_t: Array) -> Note | None:
    """Notice a point that solves the fitted problem too exactly to be independent of it."""
    spare = gradients.values.shape[1] - len(gradients.free)
    estimated = np.abs(slack_t[~np.isnan(slack_t)])
    # An independent point would do this well by chance once in a thousand times, or less: the
    # gradients line up with p above 0.999, or failing any to spare, a slack has |t| below 0.001.
    exact = gradients.law.tail(statistic, spare) > 0.999 if spare > 0 else len(estimated) > 0
    if not exact or (estimated > (0.01 if spare > 0 else 0.001)).any():
        return None
    return note("kkt.same_runs")


def noisy_alignment(gradients: Gradients, alpha: float, records: bool) -> Note | None:
    """Say so if the test could overlook gradients that are far out of line."""
    angle = resolvable_angle(gradients, alpha)
    if angle <= WIDEST_ANGLE:
        return None
    return note("kkt.noisy_gradients", angle=angle, blind=bool(angle >= 90), records=records)


def noisy_slope(gradients: Gradients, hessian: Array, alpha: float, records: bool) -> Note | None:
    """Say so if a zero-gradient test would also pass one coded unit from the optimum."""
    values, cov = gradients.values[0], gradients.cov[0, :, 0]
    used = np.diag(cov) > 0
    critical = gradients.law.critical(alpha, max(int(used.sum()), 1))
    correlation, se = standardize(cov[np.ix_(used, used)])
    change = hessian[np.ix_(used, used)] / se[:, None]
    signal = np.linalg.eigvalsh(change.T @ np.linalg.pinv(correlation) @ change)
    if signal.min(initial=np.inf) > critical:
        return None
    slope = np.max(np.abs(values[used]) + np.sqrt(critical) * se)
    return note("kkt.noisy_slope", slope=slope, curved=bool(hessian.any()), records=records)


def wrong_curvature(hessian: Array) -> Note | None:
    """Say so if the point is stationary, but not of the kind that was sought."""
    values = np.linalg.eigvalsh(hessian)
    if values[0] >= -1e-6 * np.abs(values).max():
        return None
    return note("kkt.wrong_curvature")
