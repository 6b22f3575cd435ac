"""Whether the plan that a run sheet carries still holds for the table and the options."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from rsmstats._base._checks import as_list, resolve_name
from rsmstats.analysis._script import Script
from rsmstats.data._columns import is_numeric
from rsmstats.data._plan import PLAN, Plan, plan_texts
from rsmstats.errors import RSMError
from rsmstats.geometry._constraints import Constraint, parse_constraints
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

_NO_OPTIONS = {"formula", "formulas", "data", "exclude"}


def roles_of(frame: pd.DataFrame, given: Given) -> TableRoles:
    """Return the roles that a sheet was made for, or else those that the table shows."""
    if not (texts := plan_texts(frame)):
        return find_roles(frame, given)
    if PLAN in frame:
        given = replace(given, taken={**given.taken, PLAN: ("left out", "gives the plan")})
    try:
        (text,) = texts  # sheets of different designs may have been joined
        plan = _checked(Plan.read(text), frame)
    except (RSMError, ValueError, TypeError, RecursionError):
        found = find_roles(frame, given)
        # A table that was made from an unsaved sheet has its attrs, which nobody meant to keep.
        found.notes += [note("roles.plan_unread", column=PLAN)] if PLAN in frame else []
        return found
    if _is_overruled(plan, given):
        return find_roles(frame, given)
    found = planned_roles(frame, given, plan)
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


def on_the_mean(goal: Mapping[str, Any], responses: list[str]) -> dict[str, Any]:
    """Read a goal on a response as one on its mean over the noise."""

    def mean(name: str) -> str:
        try:
            return (
                "mean" if [name := resolve_name(name, responses)] == responses else f"{name}_mean"
            )
        except RSMError:
            return name

    goal = dict(goal)
    for key in goal.keys() & {"maximize", "minimize"}:
        goal[key] = mean(goal[key]) if isinstance(goal[key], str) else list(map(mean, goal[key]))
    return goal
