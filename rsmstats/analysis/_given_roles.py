"""The roles that the analyst's options give to columns, and those that a fit gave them."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from rsmstats._base._checks import as_list, join_names, resolve_name
from rsmstats.analysis._option_groups import OptionGroups
from rsmstats.errors import RSMError
from rsmstats.geometry._expressions._syntax import names_in
from rsmstats.models import MultiSurface
from rsmstats.models._interface import Given, Role, predictor_of, response_columns

#: The options of `fit` that name columns, each with the role and the reason that it gives them.
_COLUMN_OPTIONS: dict[str, tuple[Role, str]] = {
    "blocks": ("block", ""),
    "groups": ("group", ""),
    "covariates": ("covariate", ""),
    "weights": ("left out", "gives the weights"),
    "replication": ("left out", "numbers the replications"),
    "replicates": ("left out", "names the set points"),
    "order": ("left out", "gives the run order"),
    "trials": ("left out", "gives the trials"),
    "exposure": ("left out", "gives the exposure"),
    "censored": ("left out", "marks the runs that were stopped"),
    "detection_limit": ("left out", "gives the detection limits"),
}


def given_roles(
    frame: pd.DataFrame, responses: Any, factors: Any, labels: Any, options: OptionGroups
) -> Given:
    """Return all that the options say of the columns."""
    columns, fitting = list(frame), options.fitting

    def exactly(names: Any) -> list[str]:
        return list(dict.fromkeys(resolve_name(name, columns) for name in as_list(names)))

    outputs, inputs, kinds = map(exactly, (responses, factors, labels))
    mixture = fitting.get("mixture")
    mixture = mixture if mixture is None or mixture is False else exactly(mixture)
    # A factor may be part of the labels of a group, as in "day:oven", and stays a factor.
    crossed = [each.split(":") for each in as_list(fitting.get("groups")) if each not in columns]
    taken = taken_by(frame, fitting)
    shared = {name for parts in crossed for name in exactly(parts)}
    taken = {name: role for name, role in taken.items() if name not in shared}
    named = [*outputs, *{*inputs, *kinds, *(mixture or ())}, *taken]
    if twice := sorted({name for name in named if named.count(name) > 1}):
        raise RSMError(f"{join_names(twice)} cannot have two roles. Name each column once.")
    mentioned = _columns_among(
        (n for text in options.texts() for n in names_in(text, columns)), columns
    )
    limited = [each for each in as_list(options.limits.get("subject_to")) if isinstance(each, str)]
    numbers = [
        *options.quantities(),
        *(name for text in limited for name in names_in(text, columns, labels=False)),
    ]
    return Given(
        outputs,
        inputs,
        kinds,
        wanted=mentioned,
        numbers=_columns_among(numbers, columns),
        held=_columns_among(map(str, as_list(options.limits.get("hold"))), columns),
        taken=taken,
        mixture=mixture,
        find_groups=not fitting.keys() & {"groups", "family", "errors"},
        find_trials=not fitting.keys() & {"groups", "family", "errors", "trials", "weights"},
    )


def _columns_among(names: Iterable[str], columns: list[str]) -> set[str]:
    """Return the columns that names stand for. Any other name is for its own option to refuse."""
    found = set()
    for name in names:
        with contextlib.suppress(RSMError):
            found.add(resolve_name(name, columns))
    return found


def taken_by(frame: pd.DataFrame, fitting: Mapping[str, Any]) -> dict[str, tuple[Role, str]]:
    """Return the columns that options of `fit` name, each with its role and the reason."""
    taken: dict[str, tuple[Role, str]] = {}
    for option, role in _COLUMN_OPTIONS.items():
        value = fitting.get(option)
        names = as_list(list(value.values()) if isinstance(value, Mapping) else value)
        for name in (name for name in names if isinstance(name, str)):
            parts = [name] if name in frame or option != "groups" else name.split(":")
            taken |= dict.fromkeys(_columns_among(parts, list(frame)), role)
    return taken


def roles_in(
    frame: pd.DataFrame, fits: MultiSurface, fitting: Mapping[str, Any]
) -> dict[str, tuple[Role, str]]:
    """Return the roles that a formula gave the columns."""
    source = predictor_of(fits)
    roles: dict[str, tuple[Role, str]] = dict.fromkeys(frame, ("left out", "not in the formula"))
    roles |= taken_by(frame, fitting)
    by_role: dict[Role, Iterable[str]] = {
        "response": response_columns(fits),
        "factor": source.runs.roles.factors,
        "component": [name for mixture in source.mixtures for name in mixture.components],
        "label": source.runs.roles.categoricals,
        "block": source.runs.roles.blocks,
        "covariate": source.runs.roles.covariates,
    }
    return roles | {name: (role, "") for role, names in by_role.items() for name in names}
