"""The Box-Cox choice of a power of the response."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from rsmstats._base._checks import check_alpha, check_finite, quoted
from rsmstats.errors import NotEstimableError
from rsmstats.models._estimators._capabilities import (
    require_sums_of_squares,
)
from rsmstats.models._estimators._estimator import Estimator, Fitted
from rsmstats.models._estimators._uncertainty import t_quantile
from rsmstats.models._formula._caller import Scope
from rsmstats.models._formula._terms import Atom
from rsmstats.models._formula._tokens import right_side, tokenize
from rsmstats.summary import Summary
from rsmstats.summary._note import note
from rsmstats.summary._phrase import figure, phrase
from rsmstats.summary._result import Result
from rsmstats.summary._summary import summarize

_GRID = np.linspace(-5, 5, 201)
_FAMILIAR = (0.0, 0.5, -1.0, -0.5, 2.0, -2.0)


@dataclass(frozen=True, repr=False, eq=False)
class BoxCox(Result):
    """The power of the response, between -5 and 5, that suits the model best.

    Attributes
    ----------
    lmbda : float
        The maximum likelihood power; 0 stands for the logarithm.
    ci_lower, ci_upper : float
        Its confidence limits. One that lies beyond -5 or 5 is infinite.
    suggested : float
        1 if the interval holds it, or else the nearest familiar power within the interval.
    profile : Series
        The log-likelihood at each power, less its maximum.
    cutoff : float
        The value of `profile` at the confidence limits.
    alpha : float
        One minus the confidence level.
    """

    lmbda: float
    ci_lower: float
    ci_upper: float
    suggested: float
    profile: pd.Series
    cutoff: float
    alpha: float
    _response: str
    #: The `Surface` that was examined.
    _surface: Any = None

    def refit(self, power: float | None = None) -> Any:
        """Fit the same terms, with the same options, to the suggested power of the response.

        Parameters
        ----------
        power : float, optional
            Another power, such as `lmbda`; 0 stands for the logarithm.

        Returns
        -------
        Surface
            With a power of 1, the fit as it was. Goals and limits may still name the response.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> data = {"x": [1, 2, 3, 4, 5, 6], "y": [2.8, 7.1, 21.0, 53.0, 152.0, 398.0]}
        >>> rsm.fit("y ~ FO(x)", data).boxcox().refit().formula
        'np.log(y) ~ FO(x)'
        """
        power = self.suggested if power is None else check_finite(power, "power")
        if self._surface is None:
            raise NotEstimableError("This result was stored without its fit. Call boxcox again.")
        if power == 1:
            return self._surface
        return type(self._surface)(powered(self._surface._record, power))

    def summary(self) -> Summary:
        """Return the power, its interval and the advice."""
        low = figure("below -5", -math.inf) if math.isinf(self.ci_lower) else self.ci_lower
        high = figure("above 5", math.inf) if math.isinf(self.ci_upper) else self.ci_upper
        verdict = note(
            "boxcox.none" if self.suggested == 1 else "boxcox.suggested",
            self._response,
            suggested=self.suggested,
            power=self.lmbda,
            level=1 - self.alpha,
            low=low,
            high=high,
        )
        return summarize("Box-Cox", notes=[verdict])


def powered(model: Fitted, power: float) -> Fitted:
    """Fit a power of the response."""
    return transformed(model, f"I(y**{power:g})" if power else "np.log(y)")


def transformed(model: Fitted, outline: str) -> Fitted:
    """Fit a function of the response y. Its tokens are wrapped, so no text of the user's is run."""
    fit, inner = model.estimator, model.estimator.response
    parts = [
        inner.tokens if token.kind == "column" else (token,)
        for token in tokenize(outline, ["y"], Scope({}, {}))
    ]
    response = Atom(sum(parts, ()))
    refit = type(fit)(response, fit.design)
    refit.candidates = fit.candidates
    return Fitted(refit, f"{response.spell(quoted)} ~ {right_side(model.formula)}", model.dropped)


def boxcox(fit: Estimator, alpha: float) -> BoxCox:
    """Profile the likelihood over the power."""
    alpha = check_alpha(alpha)
    _check_applies(fit)
    # Dividing by the geometric mean makes the residual sums comparable between powers.
    logs = np.log(fit.y) - np.log(fit.y).mean()
    matrix, hat = fit.design.by_run, fit.hat

    def likelihood(power: float) -> float:
        # This is (y**power - 1) / power, smooth through zero, and capped short of overflow.
        values = logs * special.exprel(np.minimum(power * logs, 300))
        rss = float(fit.weights @ (values - matrix @ (hat @ values)) ** 2)
        return -len(logs) / 2 * math.log(max(rss, 1e-300))

    profile = np.array([likelihood(power) for power in _GRID])
    top = int(profile.argmax())
    around = (_GRID[max(top - 1, 0)], _GRID[min(top + 1, len(_GRID) - 1)])
    best = optimize.minimize_scalar(
        lambda power: -likelihood(power), bounds=around, options={"xatol": 1e-9}
    )
    # Box and Draper's t-based cutoff. The chi-squared one is far too narrow in small designs.
    cutoff = -len(logs) / 2 * math.log1p(float(t_quantile(alpha, fit.df_resid)) ** 2 / fit.df_resid)
    floor = cutoff - best.fun

    def limit(side: int) -> float:
        beyond = _GRID[(profile < floor) & (side * (_GRID - best.x) > 0)][::side]
        if not len(beyond):
            return side * math.inf
        return float(optimize.brentq(lambda power: likelihood(power) - floor, best.x, beyond[0]))

    low, high = limit(-1), limit(1)
    powers = [1.0, *sorted(_FAMILIAR, key=lambda power: abs(power - best.x))]
    return BoxCox(
        lmbda=float(best.x),
        ci_lower=low,
        ci_upper=high,
        suggested=next((p for p in powers if low <= p <= high), round(float(best.x), 2)),
        profile=pd.Series(profile + best.fun, pd.Index(_GRID, name="lmbda"), name="loglike"),
        cutoff=cutoff,
        alpha=alpha,
        _response=fit.response.label,
    )


def _check_applies(fit: Estimator) -> None:
    require_sums_of_squares(fit, "Box-Cox")
    if len(bad := np.flatnonzero(fit.y <= 0)):
        raise NotEstimableError(
            phrase(
                "Box-Cox needs a positive response, but '{name}' is not in {rows}. For counts, "
                "fit a family. Otherwise add a constant first, and try more than one: a tiny "
                "constant decides the answer.",
                name=fit.response.label,
                rows=fit.runs.name_rows(bad),
            )
        )
    if fit.design.constant is None:
        raise NotEstimableError("Box-Cox needs a model with an intercept.")
    fit.require_error()
    if fit.df_resid < 2:
        raise NotEstimableError("Box-Cox needs at least two error degrees of freedom.")
