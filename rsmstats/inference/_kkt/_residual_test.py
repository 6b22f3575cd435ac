"""KKT tests on the least-squares residual of the gradients: Wald's, and the bootstrap.

Both need independent constraint gradients, so no more of them than there are factors.
"""

import numpy as np
from scipy import special

from rsmstats._base._typing import Array
from rsmstats.errors import NotEstimableError
from rsmstats.inference._kkt._stationarity import Gradients, Stationarity, cone_pvalue, signed_fit
from rsmstats.models._interface import ErrorLaw
from rsmstats.stats._covariance import square_root, standardize


def residual_and_multipliers(values: Array) -> tuple[Array, Array]:
    """Regress the first gradient on the others, for one set of gradients or a stack."""
    objective, constraints = values[..., 0, :, None], values[..., 1:, :]
    columns = np.swapaxes(constraints, -1, -2)
    multipliers = -np.linalg.solve(constraints @ columns, constraints @ objective)
    return (objective + columns @ multipliers)[..., 0], multipliers[..., 0]


def residual_jacobians(values: Array) -> tuple[Array, Array]:
    """Differentiate both with respect to the gradients laid end to end (Angün, 2004, 4.8.1)."""
    residual, multipliers = residual_and_multipliers(values)
    constraints = values[1:]
    inverse = np.linalg.inv(constraints @ constraints.T)
    solver = inverse @ constraints
    projector = np.eye(values.shape[1]) - constraints.T @ solver
    of_residual, of_multipliers = [projector], [-solver]
    for j, multiplier in enumerate(multipliers):
        of_residual.append(multiplier * projector - np.outer(solver[j], residual))
        of_multipliers.append(-multiplier * solver - np.outer(inverse[j], residual))
    return np.hstack(of_residual), np.hstack(of_multipliers)


def wald_test(gradients: Gradients, draws: int, rng: np.random.Generator) -> Stationarity:
    """Apply Kodde and Palm's test to the delta-method covariance of residual and multipliers."""
    values, count = gradients.values, len(gradients.free)
    residual, multipliers = residual_and_multipliers(values)
    of_residual, of_multipliers = residual_jacobians(values)
    # The residual has only k - J components; in all k its covariance is singular.
    basis = np.linalg.qr(values[1:].T, mode="complete")[0][:, count:].T
    jacobian = np.vstack([of_multipliers, basis @ of_residual])
    correlation, se = standardize(jacobian @ gradients.flat_cov @ jacobian.T)
    if np.linalg.eigvalsh(correlation)[0] < 1e-12:
        raise NotEstimableError(
            "Wald's test needs noise in every direction of the gradients, and a model or the "
            "objective has none in some. Use method='ratio'."
        )
    whiten = np.linalg.inv(np.linalg.cholesky(correlation))
    target, columns = whiten @ (np.r_[multipliers, basis @ residual] / se), whiten[:, :count]
    gap = target - columns @ signed_fit(columns, target, gradients.free)
    statistic = float(gap @ gap) if gap @ gap > 1e-10 else 0.0
    pvalue = cone_pvalue(statistic, columns, gradients.free, ErrorLaw(np.inf), draws, rng)
    return Stationarity(statistic, pvalue, multipliers, se[:count])


def resampled_residuals(
    gradients: Gradients, draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return residuals and multipliers of gradients drawn normally round their estimates."""
    values = gradients.values
    noise = rng.standard_normal((draws, values.size)) @ square_root(gradients.flat_cov).T
    return residual_and_multipliers(values + noise.reshape(draws, *values.shape))


def bootstrap_test(gradients: Gradients, draws: int, rng: np.random.Generator) -> Stationarity:
    """Apply the parametric bootstrap of Bettonvil, del Castillo and Kleijnen (2009).

    Each component of the residual has a two-sided percentile test and each multiplier of an
    inequality a one-sided one, joined by Bonferroni's inequality.
    """
    residual, multipliers = residual_and_multipliers(gradients.values)
    residuals, resampled = resampled_residuals(gradients, draws, rng)
    # A component is identically zero at a bound on its factor, and all are when J = k.
    typical = np.median(np.abs(residuals), axis=0)
    varying = residuals[:, typical > 1e-10 * np.linalg.norm(gradients.values[0])]
    above = (varying > 0).sum(axis=0)
    two_sided = 2 * (np.minimum(above, draws - above) + 1)
    one_sided = (resampled[:, ~gradients.free] >= 0).sum(axis=0) + 1
    tails = np.r_[two_sided, one_sided] / (draws + 1)
    pvalue = min(1.0, len(tails) * tails.min()) if len(tails) else 1.0
    length = float(np.linalg.norm(residual)) if varying.size else 0.0
    # Ratios have heavy tails, so their spread is taken from the quantiles one sd either side.
    low, high = np.quantile(resampled, special.ndtr([-1, 1]), axis=0)
    return Stationarity(length, float(pvalue), multipliers, (high - low) / 2)
