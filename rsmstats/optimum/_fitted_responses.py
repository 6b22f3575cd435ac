"""Fitted surfaces, behind the protocol of the solver."""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

import pandas as pd

from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models import MultiSurface, Surface
from rsmstats.models._interface import Field, Fits, as_multi
from rsmstats.optimum._responses import Optimizable

#: What `optimize` takes: fitted surfaces, or a robust model.
AnyModel: TypeAlias = Fits | Optimizable


def as_model(model: AnyModel) -> Optimizable:
    """Put surfaces behind the protocol; a robust model passes through."""
    if isinstance(model, Surface | MultiSurface):
        return FittedModel(as_multi(model))
    if not isinstance(model, Optimizable):
        raise RSMError(
            "Expected the result of fit or fit_multi, or a model from rsmstats.robust; "
            f"got {type(model).__name__}."
        )
    return model


class FittedModel(Optimizable):
    """One or several surfaces."""

    def __init__(self, fits: MultiSurface) -> None:
        super().__init__(fits, fits.responses, fits.factors)

    def _field(self, hold: Mapping[str, Any]) -> Field:
        return self._source.at(hold)

    def _require_limits(self, names: Collection[str], new_run: bool) -> None:
        self._source.sampling.require(names)
        if new_run and self._source.sampling.run_cov is None:
            raise NotEstimableError(
                "Prediction limits need runs of equal variance, but this fit has weights or "
                "another error structure. Use interval='confidence'."
            )

    def _observed(self) -> pd.DataFrame:
        columns = {name: each.observed for name, each in self._source.responses.items()}
        return pd.DataFrame(columns, index=self._source.runs.index)
