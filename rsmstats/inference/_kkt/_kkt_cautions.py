"""Reasons not to rely on a KKT test."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from rsmstats._base._checks import join_names, join_words
from rsmstats._base._typing import Array
from rsmstats.inference._kkt._ratio_test import resolvable_angle
from rsmstats.inference._kkt._stationarity import Gradients, SlackTests
from rsmstats.models._interface import Predictor, dependencies
from rsmstats.stats._covariance import standardize
from rsmstats.summary._format import number, p_equals

#: A test that would miss gradients this many degrees out of line is too noisy to be trusted.
WIDEST_ANGLE = 30.0


def dependent_groups(columns: Array, labels: Sequence[str]) -> list[list[str]]:
    """Return the labels of each set of columns that are linearly dependent."""
    lengths = np.linalg.norm(columns, axis=0)
    found = dependencies(columns / np.where(lengths > 0, lengths, 1.0))
    return [[labels[i] for i in sorted([*parts, j])] for j, parts in found.items()]


def dependent_gradients(gradients: Gradients, labels: Sequence[str]) -> str | None:
    """Name binding constraints whose gradients are dependent, so multipliers are not unique."""
    groups = dependent_groups(gradients.values[1:].T, labels)
    if not groups:
        return None
    clauses = [
        f"the gradients of {join_names(group)} are linearly dependent"
        if len(group) > 1
        else f"the gradient of {join_names(group)} is zero"
        for group in groups
    ]
    return (
        f"The multipliers are not unique: {join_words(clauses, most=3)}. If one of these "
        "constraints does not bind, name those that do in active=."
    )


def dependent_responses(fits: Predictor, used: Array) -> str | None:
    """Name responses, among those `used`, whose errors determine one another."""
    responses = list(itertools.compress(fits.responses.values(), used))
    noisy = [each for each in responses if not each.exact]
    # With fewer degrees of freedom than responses, any residuals are dependent.
    if not 1 < len(noisy) <= min(each.df_resid for each in responses):
        return None
    residuals = np.column_stack([each.resid for each in noisy])
    groups = dependent_groups(residuals, [each.name for each in noisy])
    if not groups:
        return None
    return (
        f"The responses {join_words(map(join_names, groups))} are linearly dependent. The test "
        "allows for it; check that this is intended."
    )


def lack_of_fit(fits: Predictor, used: Array) -> Iterator[str]:
    """Name the responses whose models misfit, at a level of 5% for all of them together."""
    for each in itertools.compress(fits.responses.values(), used):
        if (pvalue := each.lack_of_fit_pvalue()) * used.sum() < 0.05:
            yield (
                f"The model of {each.name} lacks fit ({p_equals(pvalue)}), so its gradient "
                "may be biased. Add terms, or use runs nearer to the point."
            )


def doubtful_slacks(
    slacks: SlackTests, active: Array, suspect: Array, labels: Sequence[str], alpha: float
) -> Iterator[str]:
    """Name active constraints whose own slack speaks against their binding."""
    for j in np.flatnonzero(active & (~slacks.binding | (slacks.pvalue < alpha))).tolist():
        side = "be violated" if suspect[j] else "not bind"
        evidence = "" if np.isnan(slacks.pvalue[j]) else f" ({p_equals(slacks.pvalue[j])})"
        yield f"{labels[j]} is taken as binding, but it may {side}{evidence}."


def unstated_edge(fits: Predictor, natural: Array) -> str | None:
    """Point out that the edge of the experiment, where optimisers stop, is no constraint."""
    region, coding = fits.region, fits.coding
    beyond = coding._decode(coding._encode(natural) * 1.001)  # a little further from the centre
    if not region._contains(natural) or region._contains(beyond):
        return None
    return (
        "The point is on the edge of the experiment. If it may not move beyond, say so with "
        "region= or bounds=."
    )


def same_runs(gradients: Gradients, statistic: float, slack_t: Array) -> str | None:
    """Notice a point that solves the fitted problem too exactly to be independent of it."""
    spare = gradients.values.shape[1] - len(gradients.free)
    estimated = np.abs(slack_t[~np.isnan(slack_t)])
    # An independent point would do this well by chance once in a thousand times, or less: the
    # gradients line up with p above 0.999, or failing any to spare, a slack has |t| below 0.001.
    exact = gradients.law.tail(statistic, spare) > 0.999 if spare > 0 else len(estimated) > 0
    if not exact or (estimated > (0.01 if spare > 0 else 0.001)).any():
        return None
    return (
        "The point solves the fitted problem almost exactly. If it was found by optimising "
        "these same fits, the test cannot reject it; make fresh runs round it and test those."
    )


def noisy_alignment(gradients: Gradients, alpha: float, remedy: str) -> str | None:
    """Say so if the test could overlook gradients that are far out of line."""
    angle = resolvable_angle(gradients, alpha)
    if angle <= WIDEST_ANGLE:
        return None
    miss = "any misalignment" if angle >= 90 else f"a misalignment of {angle:.0f} degrees"
    return (
        f"The gradients are too noisy for 'consistent' to mean much: the test could easily "
        f"miss {miss}. {remedy}"
    )


def noisy_slope(gradients: Gradients, hessian: Array, alpha: float, remedy: str) -> str | None:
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
    return (
        "The gradient is too noisy, beside the fitted curvature, for 'consistent' to mean much: "
        f"the optimum could be a coded unit away or more, with slopes of up to {number(slope, 3)} "
        f"per coded unit here. {remedy if hessian.any() else 'Fit a second-order model.'}"
    )


def wrong_curvature(hessian: Array) -> str | None:
    """Say so if the point is stationary, but not of the kind that was sought."""
    values = np.linalg.eigvalsh(hessian)
    if values[0] >= -1e-6 * np.abs(values).max():
        return None
    return (
        "The fitted surface curves the wrong way in some direction, so this may be a saddle or "
        "the worst point. The test looks only at gradients."
    )
