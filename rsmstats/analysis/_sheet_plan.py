"""Whether the plan that a run sheet carries still holds for the table and the options."""

import inspect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn

import pandas as pd

from rsmstats._base._checks import as_list
from rsmstats.analysis._option_groups import OptionGroups
from rsmstats.analysis._script import Script
from rsmstats.data._columns import is_numeric
from rsmstats.data._plan import PLAN, Plan, plan_texts
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint, parse_constraints
from rsmstats.geometry._expressions._syntax import names_in
from rsmstats.models import fit_multi
from rsmstats.models._interface import (
    Fits,
    Formula,
    Given,
    TableRoles,
    find_roles,
    parse_untrusted,
    planned_roles,
)
from rsmstats.robust import RobustModel
from rsmstats.summary._note import note
from rsmstats.summary._phrase import option, phrase

_NO_OPTIONS = {"formula", "formulas", "data", "exclude"}
_MOMENTS = ("mean", "variance", "sd", "mse")


def plan_in(frame: pd.DataFrame) -> Plan | None:
    """Return the plan that a table carries, if it has just one, and that suits it."""
    try:
        (text,) = plan_texts(frame)  # sheets of different designs may have been joined
        return _checked(Plan.read(text), frame)
    except (RSMError, ValueError, TypeError, RecursionError):
        return None


def roles_of(frame: pd.DataFrame, given: Given, plan: Plan | None) -> TableRoles:
    """Return the roles that a sheet was made for, or else those that the table shows."""
    # A table that was made from an unsaved sheet has its attrs, which nobody meant to keep.
    if written := PLAN in frame and bool(plan_texts(frame)):
        given = replace(given, taken={**given.taken, PLAN: ("left out", "gives the plan")})
    if plan is None or _is_overruled(plan, planned := _with_noise_as_planned(given, plan)):
        found = find_roles(frame, given)
        found.notes += [note("roles.plan_unread", column=PLAN)] if written and not plan else []
        return found
    found = planned_roles(frame, planned, plan)
    found.notes.insert(0, note("roles.planned"))
    return found


def _checked(plan: Plan, frame: pd.DataFrame) -> Plan:
    """Refuse a plan that names what the table lacks, or whose model is more than mathematics."""
    needed = {*plan.factors, *as_list(plan.options.get("groups")), *plan.options.get("mixture", ())}
    if not needed <= set(frame) or not {*plan.labels, *plan.noise} <= set(plan.factors):
        raise ValueError("a column is missing")
    if not plan.options.keys() <= inspect.signature(fit_multi).parameters.keys() - _NO_OPTIONS:
        raise ValueError("an option is unknown")
    if plan.model:
        _terms(plan)
    return plan


def _terms(plan: Plan) -> Formula:
    return parse_untrusted(plan.model, plan.factors, plan.labels, plan.options.get("mixture", ()))


def _with_noise_as_planned(given: Given, plan: Plan) -> Given:
    """Keep the planned terms of noise labels that were named as blocks, to be averaged over."""
    blocks = {name for name, (role, _) in given.taken.items() if role == "block"}
    averaged = blocks.intersection(plan.noise, plan.labels)
    return replace(given, taken={n: role for n, role in given.taken.items() if n not in averaged})


def _is_overruled(plan: Plan, given: Given) -> bool:
    """Tell whether the analyst gave other factors, or gave one of them another role."""
    components = set(plan.options.get("mixture", ()))
    named = {*given.factors, *given.labels, *components}
    return (
        bool(given.factors and named != set(plan.factors))
        or not set(given.labels) <= set(plan.labels)
        or not {*given.responses, *given.taken}.isdisjoint(plan.factors)
        or (given.mixture is not None and set(given.mixture or ()) != components)
    )


def with_labels(script: Script, table: Any, frame: pd.DataFrame, plan: Plan | None) -> Any:
    """Declare the labels that were read back as numbers, where the model names them without C()."""
    if plan is None or not plan.model or not isinstance(table, pd.DataFrame):
        return table
    bare = {atom.column for atom in _terms(plan).atoms}
    kinds = {name: "category" for name in plan.labels if name in bare and is_numeric(frame, name)}
    return script.assign("data", table.astype(kinds), f"data.astype({kinds})") if kinds else table


def planned_noise(roles: TableRoles) -> list[str]:
    """Return the sheet's noise factors that are numbers, and so have a variance."""
    noise = roles.plan.noise if roles.plan else ()
    return [name for name in noise if name in roles.having("factor")]


def noise_labels(plan: Plan | None, given: Given) -> list[str]:
    """Return the sheet's noise factors that are labels, unless the options name them."""
    named = {*given.wanted, *given.held}
    return [n for n in plan.noise if n in plan.labels and n not in named] if plan else []


def refuse_moments(labels: Sequence[str]) -> NoReturn:
    """Refuse a goal on a robust model whose variance would leave out some of the noise."""
    raise RSMError(
        phrase(
            "The noise in {labels} is one of labels, whose variance a robust model cannot count. "
            "Set the goal on the response itself, to average over them; or fix a level{hold}; or "
            "code two labels as -1 and 1, and give a formula with CN(...).",
            labels=labels,
            hold=option("hold=", "--hold"),
        )
    )


def planned_limits(plan: Plan | None, model: Fits | RobustModel) -> list[str]:
    """Return the design's limits that the model's region lacks, on inputs that it can set."""
    if plan is None:
        return []
    known = {each.label for each in _parsed(plan.options.get("mixture_limits", ()), model)}
    return [
        text
        for text in plan.subject_to
        if (limits := _parsed([text], model))
        and not known.issuperset(each.label for each in limits)
    ]


def _parsed(texts: Sequence[str], model: Fits | RobustModel) -> list[Constraint]:
    """Read limits. One that names a dropped factor or a noise factor binds no setting."""
    try:
        return parse_constraints(texts, model.factors, model.levels)
    except RSMError:
        return []


def names_a_moment(groups: OptionGroups, columns: list[str]) -> bool:
    """Tell whether a goal or a limit speaks of a robust model's mean, variance or the like."""
    folded = {name.casefold() for name in columns}
    moments = [f"{name}_{moment}" for name in columns for moment in _MOMENTS]
    named = {n.casefold() for text in groups.texts() for n in names_in(text, columns + moments)}
    return any(name.rpartition("_")[2] in _MOMENTS for name in named - folded)


def noise_at_centre(noise: Sequence[str], fits: Fits, given: Given) -> dict[str, float]:
    """Return the centre of each noise factor of which the options say nothing.

    A sheet's model is linear in the noise, so its prediction there is the mean over the noise.
    """
    named = {*given.wanted, *given.numbers, *given.held}
    return {n: float(fits.coding.center[n]) for n in noise if n in fits.factors and n not in named}
