"""Fitting or screening, by the calls that the analyst could have made."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from rsmstats._base._checks import quoted
from rsmstats.analysis._choose_model import Model, choose_models, refused_for
from rsmstats.analysis._script import Script
from rsmstats.data._columns import as_frame
from rsmstats.errors import NotEstimableError
from rsmstats.models import MultiSurface, fit, fit_multi
from rsmstats.models._interface import (
    Fits,
    Options,
    SourceTable,
    TableRoles,
    read_formulas,
    right_side,
)
from rsmstats.screening import ScreenedFactors, screen
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import reason


class Fitting(NamedTuple):
    """The fits, the screening of each response if there was one, and the formula as given."""

    fits: Fits
    screening: dict[str, ScreenedFactors]
    formula: str
    #: The caution on a screening design that was fitted without its interactions.
    unscreened: Note | None = None
    #: The responses that could not be given the model which their sheet was made for.
    unplanned: tuple[str, ...] = ()
    #: The responses that were left out, each with the reason why it could not be fitted.
    unfitted: Mapping[str, str] = {}


def fit_formulas(
    script: Script, table: Any, formulas: list[str], options: dict[str, Any], screened: bool
) -> Fitting:
    """Fit one response with `fit` and several with `fit_multi`, or else screen each."""
    single, written = _by_response(formulas, table, options), "; ".join(formulas)
    alone = {name: value for name, value in options.items() if name != "rows"}
    if screened:
        return Fitting(*_screened(script, table, single, alone), written)
    text = formulas[0] if len(formulas) == 1 else formulas
    if len(single) == 1:
        return Fitting(script.call("fit", fit, text, table, **alone), {}, written)
    return Fitting(script.call("fit", fit_multi, text, table, **options), {}, written)


def fit_chosen(
    script: Script,
    table: Any,
    roles: TableRoles,
    options: dict[str, Any],
    screened: bool | None,
    needed: Collection[str],
) -> Fitting:
    """Fit the model that suits the runs, without any response that is refused and not `needed`."""
    try:
        return _fit_all(script, table, roles, options, screened, needed)
    except NotEstimableError as error:
        responses, why = roles.having("response"), reason(error)
        name = refused_for(error, responses)
        if name is None or name in needed or len(responses) == 1:
            raise
    roles = replace(roles, roles=roles.roles | {name: ("left out", "")})
    roles.trials = {own: trials for own, trials in roles.trials.items() if own != name}
    options = {
        option: {own: each for own, each in value.items() if own != name}
        if isinstance(value, Mapping)
        else value
        for option, value in options.items()
    }
    found = fit_chosen(script, table, roles, options, screened, needed)
    return found._replace(unfitted={name: why, **found.unfitted})


def _fit_all(
    script: Script,
    table: Any,
    roles: TableRoles,
    options: dict[str, Any],
    screened: bool | None,
    needed: Collection[str],
) -> Fitting:
    """Fit or screen every response.

    Screening that nobody asked for gives way to a plain fit if it is refused, or if it drops a
    factor that is `needed` for a goal or a limit.
    """
    models = choose_models(_kept(table, options), roles, options, screened)
    caution = note("roles.not_screened")
    if (model := models[0]).screening and not screened:
        try:
            with script.tentatively() as keep:
                found = fit_formulas(script, table, [model.formula], model.options, True)
                dropped = set(roles.having("factor", "label"))
                if (dropped - {*found.fits.factors, *found.fits.levels}).isdisjoint(needed):
                    keep()
                    return found._replace(unplanned=_unplanned(models))
        except NotEstimableError as error:
            caution = note("analysis.screening_refused", reason=reason(error))
        models = choose_models(_kept(table, options), roles, options, False)
    formulas = [each.formula for each in models]
    found = fit_formulas(script, table, formulas, models[0].options, models[0].screening)
    unscreened = caution if any(each.unscreened for each in models) else None
    return found._replace(unscreened=unscreened, unplanned=_unplanned(models))


def _unplanned(models: list[Model]) -> tuple[str, ...]:
    return tuple(name for each in models if each.unplanned for name in each.responses)


def _kept(table: Any, options: dict[str, Any]) -> pd.DataFrame:
    return SourceTable(as_frame(table), options.get("exclude")).kept


def _by_response(formulas: list[str], table: Any, options: dict[str, Any]) -> list[str]:
    """Return a formula for each response."""
    own = Options(**{name: value for name, value in options.items() if name in Options._fields})
    read = read_formulas(formulas, _kept(table, options), own)
    return [
        f"{response.spell(quoted)} ~ {right_side(text)}"
        for text, formula in zip(read.texts, read.parsed, strict=True)
        for response in formula.responses
    ]


def _screened(
    script: Script, table: Any, formulas: list[str], options: dict[str, Any]
) -> tuple[Fits, dict[str, ScreenedFactors]]:
    names = ["found"] if len(formulas) == 1 else [f"found_{j + 1}" for j in range(len(formulas))]
    with script.tentatively() as keep:  # a later response may be refused
        found = [
            script.call(name, screen, formula, table, **options)
            for name, formula in zip(names, formulas, strict=True)
        ]
        keep()
    fits, code = found[0].fit, ", ".join(f"{name}.fit" for name in names)
    if len(found) > 1:
        fits, code = MultiSurface([each.fit for each in found]), f"rsm.MultiSurface([{code}])"
    return script.assign("fit", fits, code), {each.response: each for each in found}
