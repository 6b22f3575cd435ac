"""Read the runs that one or more formulas use, and drop the rows with gaps."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, check_choice, join_names, resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.data._columns import (
    label_column,
    numeric_column,
    side_column,
)
from rsmstats.errors import DataWarning, RSMError
from rsmstats.geometry._coding import Coding
from rsmstats.models._experiment._blends import (
    check_mixture,
    check_undeclared,
    looks_planned,
    settle_blends,
)
from rsmstats.models._experiment._family_options import size_columns
from rsmstats.models._experiment._groups import check_groups, read_groups
from rsmstats.models._experiment._inferred._structure import (
    Structure,
    check_tolerance,
    infer_structure,
    with_order,
)
from rsmstats.models._experiment._options import CheckedOptions, Options
from rsmstats.models._experiment._roles import Roles, assign_roles
from rsmstats.models._experiment._runs import Runs, name_rows
from rsmstats.models._experiment._variables import (
    Variables,
    read_variables,
    take_rows,
)
from rsmstats.models._formula._parser import Formula
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import worded

_SANDWICHES = ("hc0", "hc1", "hc2", "hc3", "hac")
STRUCTURES = ("constant", "unequal", "crn", "crn-gls", *_SANDWICHES)
_FROM_EXACT_REPLICATES = ("unequal", "crn", "crn-gls")
#: The key in a table's attrs for a stored model's note on gaps. Such a model keeps nothing of
#: those rows, so only its note can tell which columns had the gaps.
STORED_GAPS = "rsmstats stored gaps"
# The share of a factor's range by which a run may lie from the mean of its named replicates.
_WIDEST_GROUP = 0.25


def read_runs(formulas: Sequence[Formula], frame: pd.DataFrame, given: Options) -> Runs:
    """Check the options of a fit against the data, and copy out the complete rows."""
    options = _check_options(given, list(frame.columns))
    weights, replication = options.weights, options.replication
    roles = assign_roles(
        formulas, frame, coded=options.coding, covariates=options.covariates, blocks=options.blocks
    )
    variables = read_variables(frame, roles)
    predictors = list(variables)
    for formula in formulas:
        for name in (name for atom in formula.responses for name in atom.columns):
            if name in (options.censored or {}):
                variables |= {n: numeric_column(frame[[n]], n) for n in (name, side_column(name))}
            elif name not in variables:
                variables[name] = numeric_column(frame, name)
        _check_responses(formula, roles)
        for name in size_columns(options, [atom.label for atom in formula.responses]):
            variables.setdefault(name, numeric_column(frame, name))
    if weights is not None:
        variables[weights] = _read_weights(frame, weights)
    if replication is not None:
        if replication in variables:
            raise RSMError(f"The replication column {replication!r} cannot be in the formula.")
        variables[replication] = label_column(frame, replication)
    variables |= read_groups(frame, options.groups, variables)

    complete, gaps = _complete_rows(frame, variables)
    if gaps:
        variables = take_rows(variables, complete)
    rows = np.flatnonzero(complete)
    options, variables, blended = _read_blends(formulas, frame, rows, variables, roles, options)
    if constant := [name for name in predictors if (variables[name] == variables[name][0]).all()]:
        raise RSMError(
            f"{join_names(constant)} {'has' if len(constant) == 1 else 'each have'} the same "
            "value in every run, so no effect can be estimated. Remove it from the formula."
        )
    reading = [each for each in as_list(frame.attrs.get("notes")) if _concerns(each, variables)]
    notes = (*reading, *filter(None, [gaps]), *blended)
    structure, layout = _read_structure(frame, rows, variables, roles, options)
    return Runs(variables, frame.index.copy(), rows, roles, options, layout, notes, structure)


def _read_blends(
    formulas: Sequence[Formula],
    frame: pd.DataFrame,
    rows: Array,
    variables: Variables,
    roles: Roles,
    options: CheckedOptions,
) -> tuple[CheckedOptions, Variables, list[Note]]:
    """Check the complete `rows` as blends, if a mixture is declared or they look like one."""

    def named(mask: Array) -> str:
        return name_rows(frame, rows[mask])

    if options.mixture:
        if labels := [name for name in options.mixture if name not in roles.factors]:
            raise RSMError(f"The component {join_names(labels)} must be a column of numbers.")
        return settle_blends(variables, options, named)
    if options.mixture is None:
        return options, variables, check_undeclared(formulas, variables, roles.factors, named)
    return options, variables, []


def _concerns(note: str, variables: Variables) -> bool:
    """Tell whether a reading note is about the whole table, or a column that the model uses."""
    column = note.values.get("column") if isinstance(note, Note) else None
    return column is None or column in variables


def _read_structure(
    frame: pd.DataFrame, rows: Array, variables: Variables, roles: Roles, options: CheckedOptions
) -> tuple[Structure, dict[str, tuple[float, float]]]:
    """Infer the structure and the coding of the complete `rows`, as far as no option gives them."""
    labels = None if options.replicates is None else label_column(frame, options.replicates)[rows]
    structure, layout = infer_structure(variables, roles.factors, options.tolerance, labels)
    if labels is not None and structure.drift > _WIDEST_GROUP:
        raise RSMError(
            f"Runs with the same {options.replicates!r} have very different settings, so they are "
            "not replicates. That column must name the set point, not count the repeats."
        )
    if options.mixture and structure.records:
        structure = replace(structure, records=not looks_planned(variables, [*options.mixture]))
    layout |= {
        name: (min(ends), max(ends)) for name, ends in options.coding.items() if name in layout
    }
    return with_order(structure, frame, rows, options.order), layout


def _check_options(given: Options, columns: Sequence[str]) -> CheckedOptions:
    """Check the options, and spell the columns in them as the data do."""
    coding = {} if given.coding is None else Coding(given.coding)
    spelled = given._replace(
        coding={resolve_name(name, columns): levels for name, levels in coding.items()},
        blocks=[resolve_name(name, columns) for name in as_list(given.blocks)],
        covariates=[resolve_name(name, columns) for name in as_list(given.covariates)],
        weights=_column_option(given.weights, columns, "weights"),
        replication=_column_option(given.replication, columns, "replication"),
        replicates=_column_option(given.replicates, columns, "replicates"),
        tolerance=check_tolerance(given.tolerance, columns),
        order=_column_option(given.order, columns, "order"),
        groups=check_groups(given, columns),
    )
    # The options of families were checked, by response, before the runs were read.
    options = CheckedOptions(**spelled._asdict() | check_mixture(spelled, columns))
    if (options.replicates or options.tolerance) and options.errors in _FROM_EXACT_REPLICATES:
        raise RSMError(
            f"errors={options.errors!r} needs replicates with equal settings, so replicates and "
            "tolerance do not apply. Put the set values in the table."
        )
    _check_structure(options.errors, options.weights, options.replication)
    return options


def _column_option(value: object, columns: Sequence[str], option: str) -> str | None:
    if value is not None and not isinstance(value, str):
        raise RSMError(
            f"{option} must be the name of a column, so that it stays aligned with the rows. "
            "Add the values to the table."
        )
    return None if value is None else resolve_name(value, columns)


def _check_structure(errors: str, weights: str | None, replication: str | None) -> None:
    check_choice(errors, STRUCTURES, "errors")
    if weights is not None and errors not in ("constant", *_SANDWICHES):
        raise RSMError(f"errors={errors!r} estimates the variances, so leave out weights.")
    if errors.startswith("crn") and replication is None:
        raise RSMError(
            f"errors={errors!r} needs replication, the column that tells which runs share "
            "random numbers."
        )
    if replication is not None and not errors.startswith("crn"):
        raise RSMError("replication is for common random numbers: add errors='crn'.")


def _check_responses(formula: Formula, roles: Roles) -> None:
    if not formula.responses:
        raise RSMError("The formula needs a response before '~', as in 'y ~ SO(a, b)'.")
    for atom in formula.responses:
        if atom.column in (*roles.factors, *roles.covariates, *roles.categoricals):
            raise RSMError(f"{atom.label!r} cannot be both a response and a term.")


def _read_weights(frame: pd.DataFrame, name: str) -> Array:
    weights = numeric_column(frame, name)
    if len(bad := np.flatnonzero(weights <= 0)):
        raise RSMError(
            f"Weights must be above zero, but {name!r} is not in {name_rows(frame, bad)}. "
            "Exclude a row to leave it out."
        )
    return weights


def _complete_rows(frame: pd.DataFrame, variables: Variables) -> tuple[Array, Note | None]:
    gaps = {name: np.asarray(pd.isna(values)) for name, values in variables.items()}
    lacking = np.any(list(gaps.values()), axis=0)
    if lacking.all():
        empty = [name for name, gap in gaps.items() if gap.all()]
        cause = f"{join_names(empty)} holds no values" if empty else "every row has a gap"
        raise RSMError(
            f"There are no runs to fit: {cause if len(frame) else 'the table is empty'}."
        )
    if not lacking.any():
        return ~lacking, None
    columns = [name for name, gap in gaps.items() if gap.any()]
    for stored in frame.attrs.get(STORED_GAPS, ()):
        columns = list(stored.values["columns"])
    left_out = note(
        "data.gaps",
        count=int(lacking.sum()),
        total=len(frame),
        columns=worded(join_names(columns), data=columns),
        rows=name_rows(frame, np.flatnonzero(lacking)),
    )
    warn(left_out, DataWarning)
    return ~lacking, left_out
