"""Standard errors of smooth functions of estimates."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from rsmstats._base._checks import check_alpha, check_positive, join_names, warn
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.stats._covariance import as_covariance, as_floats
from rsmstats.summary import Summary, Table
from rsmstats.summary._format import percent
from rsmstats.summary._note import note
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize


class DeltaMethod(Result):
    """The approximate covariance of a smooth function of estimates.

    Parameters
    ----------
    func : callable
        Takes the estimates, as a Series if `estimate` is one and otherwise as an array, and
        returns a number, a vector, or a Series or mapping whose labels are kept.
    estimate : Series or array_like
        The estimates.
    cov : DataFrame or array_like
        Their covariance. A DataFrame is matched to a Series by label.
    jacobian : callable, optional
        Takes the same argument and returns the derivatives, one row for each value of
        `func`. Without it they are found by central differences.
    df : float, optional
        The degrees of freedom of `cov`, for intervals from Student's t instead of the normal.

    Attributes
    ----------
    value, se : Series
        The function at the estimates, and its standard errors.
    cov, jacobian : DataFrame
        The function's covariance, and its derivatives.
    df : float or None
        As given.

    References
    ----------
    Oehlert (1992), A note on the delta method, The American Statistician 46, 27-29.

    Examples
    --------
    >>> ratio = DeltaMethod(lambda b: b[0] / b[1], [6, 2], [[0.04, 0], [0, 0.01]])
    >>> ratio.se.round(4).tolist()
    [0.1803]
    """

    def __init__(
        self,
        func: Callable[[Any], Any],
        estimate: Any,
        cov: Any,
        *,
        jacobian: Callable[[Any], Any] | None = None,
        df: float | None = None,
    ) -> None:
        labels = estimate.index if isinstance(estimate, pd.Series) else None
        center, spread = _read_estimates(estimate, cov, labels)

        def argument(x: Array) -> Any:
            return x.copy() if labels is None else pd.Series(x, index=labels, copy=True)

        self.df = None if df is None or df == np.inf else check_positive(df, "df")
        self.value = labelled_values(func, argument(center))
        if jacobian is None:
            slopes = _differences(lambda x: plain_values(func(argument(x))), center, spread)
        else:
            slopes = _read_jacobian(jacobian(argument(center)), len(self.value), len(center))
        if not (np.isfinite(self.value).all() and np.isfinite(slopes).all()):
            raise RSMError("func must be finite and differentiable at the estimates.")
        names = self.value.index
        self.jacobian = pd.DataFrame(slopes, index=names, columns=labels)
        self.cov = pd.DataFrame(slopes @ spread @ slopes.T, index=names, columns=names)
        self.se = pd.Series(np.sqrt(np.clip(np.diag(self.cov), 0, None)), index=names)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return confidence limits, in the columns ``ci_lower`` and ``ci_upper``.

        Examples
        --------
        >>> from rsmstats.stats import DeltaMethod
        >>> ratio = DeltaMethod(lambda b: b[0] / b[1], [6, 2], [[0.04, 0], [0, 0.01]])
        >>> ratio.conf_int().round(2)
           ci_lower  ci_upper
        0      2.65      3.35
        """
        distribution = stats.norm if self.df is None else stats.t(self.df)
        margin = distribution.isf(check_alpha(alpha) / 2) * self.se
        return pd.DataFrame({"ci_lower": self.value - margin, "ci_upper": self.value + margin})

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the values with standard errors and confidence limits."""
        frame = pd.DataFrame({"value": self.value, "se": self.se, **self.conf_int(alpha)})
        basis = f"{percent(1 - alpha)} limits, from a linear approximation at the estimates."
        flat = [note("delta.zero_error", str(name)) for name in self.se.index[self.se == 0]]
        return summarize("Delta method", [Table("Estimates", frame, note=basis)], flat)


def labelled_values(func: Callable[[Any], Any], argument: Any) -> pd.Series:
    """Call a user's function of estimates, and return its values with any labels it gave."""
    if not callable(func):
        raise RSMError(f"func must be a function of the estimates; got {func!r}.")
    result = func(argument)
    labels = pd.Series(result).index if isinstance(result, dict | pd.Series) else None
    return pd.Series(plain_values(result), index=labels)


def plain_values(result: Any) -> Array:
    """Return what a user's function gave as a vector."""
    if result is None:
        raise RSMError("func returned nothing; it must return a number or a vector.")
    values = list(result.values()) if isinstance(result, dict) else result
    return as_floats(values, "The result of func").ravel()


def _read_estimates(estimate: Any, cov: Any, labels: pd.Index | None) -> tuple[Array, Array]:
    center = np.atleast_1d(as_floats(estimate, "estimate"))
    if center.ndim != 1 or not np.isfinite(center).all():
        raise RSMError("estimate must be a vector of finite numbers.")
    if labels is not None and isinstance(cov, pd.DataFrame):
        if absent := [name for name in labels if name not in cov.index or name not in cov.columns]:
            raise RSMError(f"cov has no row and column for {join_names(absent)}.")
        cov = cov.loc[labels, labels]
    spread = as_covariance(cov, "cov")
    if len(spread) != len(center):
        raise RSMError(f"cov has {len(spread)} rows, but there are {len(center)} estimates.")
    return center, spread


def _read_jacobian(values: Any, rows: int, columns: int) -> Array:
    slopes = as_floats(values, "The result of jacobian")
    if slopes.shape != (rows, columns) and (slopes.ndim > 1 or slopes.size != rows * columns):
        raise RSMError(f"jacobian must return shape {(rows, columns)}; got {slopes.shape}.")
    return slopes.reshape(rows, columns)


def _differences(func: Callable[[Array], Array], center: Array, cov: Array) -> Array:
    """Differentiate with steps that follow the standard errors, so units do not matter."""
    se = np.sqrt(np.diag(cov))
    steps = np.maximum(1e-4 * se, 1e-9 * np.abs(center))
    steps[steps == 0] = 1e-6
    forward = np.column_stack([func(center + step) for step in np.diag(steps)])
    backward = np.column_stack([func(center - step) for step in np.diag(steps)])
    middle = func(center)[:, None]
    with np.errstate(invalid="ignore"):
        kink = np.abs(forward + backward - 2 * middle) - 1e-12 * np.abs(middle)
        change = forward - backward
    # A smooth function has second differences far below its first, here taken as a tenth.
    if (kink.max(axis=1) > 0.1 * np.abs(change).max(axis=1)).any():
        warn(
            "func has a kink, a pole or a zero gradient at the estimates, so the delta method's "
            "standard errors are unreliable. Use the bootstrap."
        )
    return np.asarray(change / ((center + steps) - (center - steps)))
