"""The one description of a future run, which every consumer of a fit goes by.

A run has a size: its exposure, its trials or its weight. That is the median of the experiment's
sizes unless it is given, so no answer depends on their unit. A run comes from a new whole plot, or
other random group, and from the average of any fixed blocks unless it is given one.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from rsmstats._base._typing import Array
from rsmstats.errors import RSMError
from rsmstats.models._estimators._capabilities import OwnRunLaw
from rsmstats.models._estimators._estimator import Estimator
from rsmstats.models._estimators._run_law import RunLaw
from rsmstats.models._predictor._response import Response
from rsmstats.models._predictor._sampling import Sampling
from rsmstats.models._transforms._transform import TransformedLaw
from rsmstats.stats._tolerance import one_sided_factor
from rsmstats.summary._note import Note, note


class NewRun:
    """A future run of several responses. `given` holds whatever is known of it, by column.

    A size in `given` may be an array, with a value for each of several points.
    """

    def __init__(
        self, responses: Sequence[Response], sampling: Sampling, given: Mapping[str, Any]
    ) -> None:
        self._response_models, self._sampling, self._by_column = responses, sampling, given
        self._estimators = [each._estimator for each in responses]
        #: The columns that give sizes, and the size for each response.
        self.columns = list(
            dict.fromkeys(filter(None, (fit.size_column for fit in self._estimators)))
        )
        self.sizes = [_size(fit, given) for fit in self._estimators]

    def but(self, given: Mapping[str, Any]) -> "NewRun":
        """Return the same run, with more that is known of it."""
        return NewRun(self._response_models, self._sampling, {**self._by_column, **given})

    def law(self, response: int) -> RunLaw:
        """Return the distribution of one response, in the units in which it is named."""
        fit = self._estimators[response]
        fit.require_error()
        law = fit.run_law(self.sizes[response])
        if fit.transform and self._response_models[response].turned_back:
            return TransformedLaw(law.run_variance, law.df, fit.transform)
        return law

    @cached_property
    def own_laws(self) -> dict[int, RunLaw]:
        """The laws of the responses whose errors are not normal, by position."""
        fits = enumerate(self._estimators)
        own = [(j, fit) for j, fit in fits if fit.has_error and isinstance(fit, OwnRunLaw)]
        return {j: fit.run_law(self.sizes[j]) for j, fit in own}

    @cached_property
    def cov(self) -> Array | None:
        """The covariance ``[..., m, m]`` of the errors, if it is known. `own_laws` get 0."""
        variances = [
            fit.run_variance_at(size) if fit.has_error and j not in self.own_laws else 0.0
            for j, (fit, size) in enumerate(zip(self._estimators, self.sizes, strict=True))
        ]
        sd = np.sqrt(np.stack(np.broadcast_arrays(*variances), axis=-1))
        if not self._sampling.known.any() or np.isnan(sd).any():
            return None
        return np.asarray(self._sampling.correlation * sd[..., :, None] * sd[..., None, :])

    def tolerance_margins(self, se: Array, tail: float, content: float) -> Array:
        """Return how far one-sided tolerance limits lie from predictions with errors `se`.

        They are on the models' scales, and nan for a response that has no normal error.
        """
        margins = np.full(se.shape, np.nan)
        for j, fit in enumerate(self._estimators):
            if self.cov is not None and fit.has_error and j not in self.own_laws:
                sd = np.maximum(np.sqrt(self.cov[..., j, j]), np.finfo(float).tiny)
                factor = one_sided_factor(se[..., j] / sd, fit.tolerance_df, content, tail)
                margins[..., j] = factor * sd
        return margins

    def notes(self, names: Collection[str]) -> Iterator[Note]:
        """Say what the run is taken to be, as far as that bears on the responses in `names`."""
        used = [each._estimator for each in self._response_models if each.name in names]
        sized = {fit.size_column: fit for fit in used if fit.size_column}
        for column, fit in sized.items():
            if column in fit.spec.factors and column not in self._by_column:
                continue  # the size is one of the settings
            size, given = float(_size(fit, self._by_column)), column in self._by_column
            yield note("new_run.size", column=column, size=size, given=given)
        if groups := list(dict.fromkeys(name for fit in used for name in fit.runs.options.groups)):
            yield note("new_run.new_group", groups=groups)
        blocks = dict.fromkeys(name for fit in used for name in fit.spec.roles.blocks)
        if averaged := [name for name in blocks if name not in self._by_column]:
            yield note("new_run.average_block", blocks=averaged)


def _size(fit: Estimator, given: Mapping[str, Any]) -> Array | float:
    if fit.size_column is None or fit.size_column not in given:
        return fit.typical_size
    size: Array | float = given[fit.size_column]
    if np.any(np.less_equal(size, 0)):
        raise RSMError(f"{fit.size_column!r} is the size of a new run, so it must be above zero.")
    return size
