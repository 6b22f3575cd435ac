"""Read the runs that one or more formulas use, and drop the rows with gaps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, check_choice, join_names, resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.data._columns import (
    label_column,
    numeric_column,
    row_name,
    side_column,
    whole_positions,
)
from rsmstats.errors import DataWarning, RSMError
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._region import Region
from rsmstats.models._experiment._blends import (
    blend_region,
    check_mixture,
    check_undeclared,
    declared_by,
    looks_planned,
    settle_blends,
)
from rsmstats.models._experiment._family_options import size_columns
from rsmstats.models._experiment._groups import check_groups, read_groups
from rsmstats.models._experiment._inferred._mixture import Declared, Mixture, mixtures_among
from rsmstats.models._experiment._inferred._reach import level_ranges
from rsmstats.models._experiment._inferred._structure import (
    Structure,
    check_tolerance,
    infer_structure,
    with_order,
)
from rsmstats.models._experiment._inferred._support import leverage_limit
from rsmstats.models._experiment._options import CheckedOptions as CheckedOptions
from rsmstats.models._experiment._options import Options as Options
from rsmstats.models._experiment._roles import Roles, assign_roles
from rsmstats.models._experiment._source_table import SourceTable
from rsmstats.models._experiment._variables import (
    Variables,
    first_rows,
    group_rows,
    read_variables,
    take_rows,
)
from rsmstats.models._formula._inputs import evaluate_response
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._terms import Atom
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import Phrase, worded

_SANDWICHES = ("hc0", "hc1", "hc2", "hc3", "hac")
STRUCTURES = ("constant", "unequal", "crn", "crn-gls", *_SANDWICHES)
_FROM_EXACT_REPLICATES = ("unequal", "crn", "crn-gls")
_ROWS_NAMED = 5
#: The key in a table's attrs for a stored model's note on gaps. Such a model keeps nothing of
#: those rows, so only its note can tell which columns had the gaps.
STORED_GAPS = "rsmstats stored gaps"
# The share of a factor's range by which a run may lie from the mean of its named replicates.
_WIDEST_GROUP = 0.25


@dataclass(frozen=True, eq=False)
class Runs:
    """The complete rows of an experiment, and what the analyst said about them."""

    variables: Variables
    #: The index of the caller's table, and the positions in it of the complete rows.
    source: pd.Index
    positions: Array
    roles: Roles
    options: CheckedOptions
    #: The design's natural values of each factor at -1 and +1, as given or as inferred.
    layout: dict[str, tuple[float, float]]
    #: Notes on what was skipped or reinterpreted.
    notes: tuple[str, ...]
    #: The structure, if it is known already. Otherwise it is worked out on first use.
    inferred: Structure | None = None
    #: The rows that the analyst excluded, by their numbers, with their cells as they were given.
    excluded: pd.DataFrame | None = None
    #: The whole table, to fit it again. It is never stored, since the model needs none of it.
    table: SourceTable | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"table": None}

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def index(self) -> pd.Index:
        """The caller's labels of the runs, as an index that may be renamed without harm."""
        return self.source.copy() if len(self) == len(self.source) else self.source[self.positions]

    @property
    def numbers(self) -> pd.Index:
        """Each run's row in the caller's table, counted from 1."""
        return pd.Index(self.positions + 1, name="row")

    @property
    def weights(self) -> Array:
        """The given weights, or ones."""
        name = self.options.weights
        return np.ones(len(self)) if name is None else np.asarray(self.variables[name])

    @property
    def replications(self) -> Array:
        """The number, from 0, of each run's replication under common random numbers."""
        return np.asarray(self.variables[str(self.options.replication)].codes, dtype=int)

    @cached_property
    def cells(self) -> Array:
        """The number of each run's combination of factors, covariates and categoricals."""
        return self.groups(self.roles.factors + self.roles.covariates + self.roles.categoricals)

    @cached_property
    def structure(self) -> Structure:
        """The design, the set points and the run order."""
        factors, tolerance = self.roles.factors, self.options.tolerance
        return self.inferred or infer_structure(self.variables, factors, tolerance)[0]

    @cached_property
    def replicates(self) -> Array:
        """The number of each run's set point and levels. Blocks do not part replicates."""
        roles, points = self.roles, self.structure.points
        levels = [name for name in roles.categoricals if name not in roles.blocks]
        if points is not None:
            return group_rows([points, *(self.variables[name] for name in levels)], len(self))
        return self.groups([*roles.factors, *levels]) if roles.factors else self.cells

    @cached_property
    def declared(self) -> Declared:
        """The mixture that was declared."""
        return declared_by(self.options)

    def mixtures(self, factors: Sequence[str]) -> list[Mixture]:
        """Return the sets among `factors` that add up to a constant."""
        return mixtures_among(self.variables, factors, self.declared)

    def take(self, rows: Array) -> "Runs":
        """Return some of the runs, with the structure and coding of the whole experiment."""
        variables, inferred = take_rows(self.variables, rows), self.structure.take(rows)
        return replace(self, variables=variables, positions=self.positions[rows], inferred=inferred)

    def groups(self, names: Sequence[str]) -> Array:
        """Number the distinct combinations of the columns `names`."""
        return group_rows((self.variables[name] for name in names), len(self))

    def natural(self, factors: Sequence[str]) -> Array:
        """Return the settings of `factors`, one row a run."""
        return np.array([self.variables[name] for name in factors]).reshape(-1, len(self)).T

    def region(self, factors: Sequence[str]) -> Region:
        """Return the box of the runs in `factors`, cut by the coded ball through the farthest.

        Runs that are no standard design may leave much of that empty, so leverage limits it too.
        A mixture has a region of its own kind. Each level of a categorical has its own ranges.
        """
        if (key := tuple(factors)) not in self._regions:
            mixtures, roles = self.mixtures(factors), self.roles
            region = blend_region(self, factors, mixtures) if mixtures else self._ball(factors)
            labels = [name for name in roles.categoricals if name not in roles.blocks]
            self._regions[key] = region._by_level(*level_ranges(self.variables, labels, factors))
        return self._regions[key]

    def _ball(self, factors: Sequence[str]) -> Region:
        coding = Coding({name: self.layout[name] for name in factors})
        natural = self.natural(factors)
        box = dict(zip(factors, zip(natural.min(0), natural.max(0), strict=True), strict=True))
        radius = float(np.linalg.norm(coding._encode(natural), axis=1).max())
        region = Region(box, radius=radius or None, coding=coding)
        if len(factors) < 2 or self.structure.standard:
            return region
        return region._cut_by(leverage_limit(natural[first_rows(self.groups(factors))], coding))

    @cached_property
    def _regions(self) -> dict[tuple[str, ...], Region]:
        return {}

    def frame(self) -> pd.DataFrame:
        """Return a copy of the columns in use."""
        return pd.DataFrame(self.variables, index=self.index, copy=True)

    def name_rows(self, positions: Array) -> str:
        """Name some rows for a message, from their positions or a mask."""
        return name_rows(pd.DataFrame(index=self.source), self.positions[positions])

    def excluding(self, positions: Array) -> str:
        """Write the value of `exclude` that leaves out these runs too."""
        earlier = [] if self.excluded is None else self.excluded.index.tolist()
        numbers = sorted([*earlier, *self.numbers[positions].tolist()])
        labels = self.source[np.subtract(numbers, 1)].tolist()
        plain = [each if isinstance(each, int | float | tuple) else str(each) for each in labels]
        return worded(repr(plain), command=",".join(map(str, numbers)), data=plain)

    def response(self, atom: Atom) -> Array:
        """Evaluate a response, which may be transformed."""
        if atom.column is not None:
            return np.asarray(self.variables[atom.column])
        values = evaluate_response(atom, self.variables, self.roles.types)
        self.check_finite(values, f"The response {atom.label}")
        return values

    def sides(self, response: Atom) -> Array:
        """Return -1 where a column of the response is below a limit, 1 where above, and else 0."""
        names = [side_column(n) for n in response.columns if n in (self.options.censored or {})]
        marked = (self.variables[name] for name in names if self.variables[name].any())
        return np.sign(next(marked, np.zeros(len(self)))).astype(int)

    def check_finite(self, values: Array, what: str) -> None:
        """Refuse an expression that is undefined in some run."""
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            raise RSMError(
                f"{what} is undefined or infinite in {self.name_rows(bad)}. "
                "Correct the data there, or use another transformation."
            )


def name_rows(frame: pd.DataFrame, positions: Array) -> str:
    """Name the first few of some rows. The numbers of them all, from 1, are the phrase's data."""
    names = [row_name(frame, int(position)) for position in positions[:_ROWS_NAMED]]
    if unnamed := len(positions) - len(names):
        names.append(f"{unnamed:,} more")
    return Phrase("{names}", {"names": names}, (whole_positions(frame, positions) + 1).tolist())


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
