"""Fitted surfaces, behind the protocol of the solver."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any, TypeAlias

import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.models import MultiSurface, Surface
from rsmstats.models._interface import Field, Fits, adopted, as_multi
from rsmstats.optimum._responses import Optimizable
from rsmstats.summary._note import Note

#: Fitted surfaces, or a robust model.
AnyModel: TypeAlias = Fits | Optimizable
#: What `optimize` takes: those, or a list of fits whose rows may differ.
Models: TypeAlias = AnyModel | Sequence[Fits]


def as_model(model: Models) -> Optimizable:
    """Put surfaces behind the protocol; a robust model passes through."""
    if isinstance(model, list | tuple) and model:
        model = MultiSurface([fit for each in model for fit in as_multi(each).values()])
    if isinstance(model := adopted(model), Surface | MultiSurface):
        return FittedModel(model)
    if not isinstance(model, Optimizable):
        raise RSMError(
            "Expected the result of fit or fit_multi, a list of such, or a model from "
            f"rsmstats.robust; got {type(model).__name__}."
        )
    return model


class FittedModel(Optimizable):
    """One or several surfaces. Those whose labels are in `own` are turned back to own units."""

    def __init__(self, given: Fits, own: Collection[str] = ()) -> None:
        fits = as_multi(given)
        super().__init__(fits, fits.responses, fits.factors)
        self._given, self._source = given, self._source.in_own_units(own)
        self.responses = self._source.names

    def _naming(self, *options: Any) -> Optimizable:
        source = self._source.naming(*options)
        return self if source is self._source else FittedModel(self._given, source.own)

    def _in_own_units(self) -> Optimizable:
        source = self._source.in_own_units()
        return self if source is self._source else FittedModel(self._given, source.own)

    def _rebuilt(self, fits: MultiSurface) -> Optimizable:
        return FittedModel(fits, self._source.own)

    def _field(self, hold: Mapping[str, Any]) -> Field:
        return self._source.at(hold)

    def _require_limits(self, names: Collection[str], new_run: bool) -> None:
        self._source.sampling.require(names)
        own = [name for name, each in self._source.responses.items() if not each.additive]
        if new_run and (asked := [name for name in own if name in names]):
            raise NotEstimableError(
                f"The runs of {join_names(asked)} are not normal, so a margin cannot be kept for "
                "one of them here. Use design_space, or confidence alone, which is for the mean."
            )
        if new_run and self._source.new_run().cov is None:
            raise NotEstimableError(
                "Limits for new runs need equal variances or known weights, but this fit "
                "has another error structure. Use confidence alone, which is for the mean."
            )

    @property
    def _discrete(self) -> list[str]:
        laws = self._source.new_run().own_laws
        return [self.responses[j] for j, law in laws.items() if law.discrete]

    def _new_run_notes(self, hold: Mapping[str, Any], names: Collection[str]) -> list[Note]:
        return list(self._source.new_run(hold).notes(names))

    def _observed(self) -> pd.DataFrame:
        return self._source.observed()

    def _notes_at(self, responses: pd.Series) -> list[Note]:
        notes = list(self._source.sampling.assumptions())
        for name, each in self._source.responses.items():
            notes += each.range_cautions(responses[name])
        return notes
