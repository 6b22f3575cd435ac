"""What all models of a mean and a variance share."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_alpha, check_finite, join_names, resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint, limit_label
from rsmstats.models import MultiSurface
from rsmstats.optimum._responses import Optimizable
from rsmstats.summary._note import Note, note
from rsmstats.summary._result import Result


class MomentModel(Optimizable, Result):
    """The mean and the spread of a response, as functions of the control factors."""

    def __init__(
        self, fits: MultiSurface, responses: Sequence[str], factors: Sequence[str]
    ) -> None:
        super().__init__(fits, responses, factors)
        check_free(responses, [*factors, *self._others])

    def predict(self, points: Any) -> pd.DataFrame:
        """Predict each of `responses`, in a column of its own.

        `points` are settings of the control factors, given as for `Surface.predict`.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> dual = rsm.DualResponse("y ~ SO(x1, x2, x3)", rsm.load_example("printing_ink"))
        >>> dual.predict({"x1": 0, "x2": 0, "x3": 0})["sd"].round(1).tolist()
        [34.9]
        """
        table = self._predictions(points)
        for name in (name for limit in self._limits for name in limit.coefficients):
            if count := int((table[name] < -1e-8 * table[name].abs().max()).sum()):
                warn(f"The estimated {name} is below zero at {count:,} of {len(table):,} points.")
        return table

    def intervals(self, points: Any, *, alpha: float = 0.05) -> pd.DataFrame:
        """Predict with ``1 - alpha`` confidence limits, which are approximate but for the mean.

        The columns are ``value``, ``se``, ``ci_lower`` and ``ci_upper``, by response and point.

        Examples
        --------
        >>> import rsmstats as rsm
        >>> dual = rsm.DualResponse("y ~ SO(x1, x2, x3)", rsm.load_example("printing_ink"))
        >>> dual.intervals({"x1": 0, "x2": 0, "x3": 0}).loc["mean", "se"].round().tolist()
        [39.0]
        """
        return self._limits_at(points, check_alpha(alpha))

    def _require_limits(self, names: Collection[str], new_run: bool) -> None:
        if new_run:
            raise RSMError(
                "A model of mean and variance has no prediction limits. To cover single runs, "
                "constrain a sum such as 'mean + 2*sd <= 80'."
            )
        self._source.sampling.require(self._fits.responses)

    def _notes_at(self, responses: pd.Series) -> list[Note]:
        names = [name for limit in self._limits for name in limit.coefficients]
        sizes = self._predictions(self._natural_runs)[names].abs().max()
        return [
            note("robust.zero_spread", name)
            for name in names
            if responses[name] <= 1e-6 * sizes[name]
        ]

    def _at_center(self) -> pd.Series:
        return self._predictions(self._natural_runs.mean(axis=0)[None]).iloc[0]


def check_free(made: Sequence[str], columns: Sequence[str]) -> None:
    """Refuse columns that have the name of something that is about to be computed."""
    if clash := [name for name in made if name in columns]:
        raise RSMError(f"The results use the name {join_names(clash)}. Rename that column.")


def not_negative(name: str) -> Constraint:
    """Return the limit that keeps an estimated spread from going below zero."""
    return Constraint({name: 1.0}, ">=", 0.0, limit_label(name, ">=", 0.0))


def by_response(value: Any, responses: Sequence[str], option: str) -> dict[str, float]:
    """Read an option that is one number, or for several responses a mapping to numbers."""
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        if len(responses) > 1:
            raise RSMError(f"{option} must map each of its responses to a number; got {value!r}.")
        value = {responses[0]: value}
    return {
        resolve_name(name, responses, "response"): check_finite(each, option)
        for name, each in value.items()
    }


def root_sum(*parts: Array) -> Array:
    """Combine the distances to independent estimates' limits into that of their sum."""
    return np.asarray(np.sqrt(sum(part**2 for part in parts)))
