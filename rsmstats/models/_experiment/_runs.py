"""Read the runs that one or more formulas use, and drop the rows with gaps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, check_choice, join_names, join_words, resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.data._columns import label_column, numeric_column, row_name
from rsmstats.errors import DataWarning, RSMError
from rsmstats.geometry._coding import Coding, infer_levels
from rsmstats.geometry._region import Region
from rsmstats.models._experiment._roles import Roles, assign_roles
from rsmstats.models._experiment._variables import Variables, group_rows, read_variables, take_rows
from rsmstats.models._formula._parser import Formula
from rsmstats.models._formula._patsy import Evaluator
from rsmstats.models._formula._terms import Atom

STRUCTURES = ("constant", "unequal", "crn", "crn-gls")
_ROWS_NAMED = 5


class Options(NamedTuple):
    """The options of `fit`. Those that `Runs` holds are checked, and fit for JSON."""

    coding: Any = None
    blocks: Any = ()
    covariates: Any = ()
    weights: str | None = None
    errors: str = "constant"
    replication: str | None = None


@dataclass(frozen=True, eq=False)
class Runs:
    """The complete rows of an experiment, and what the analyst said about them."""

    variables: Variables
    #: The index of the caller's table, and the positions in it of the complete rows.
    source: pd.Index
    positions: Array
    roles: Roles
    options: Options
    #: The design's natural values of each factor at -1 and +1, as given or as inferred.
    layout: dict[str, tuple[float, float]]
    #: Sentences on what was skipped or reinterpreted.
    notes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def index(self) -> pd.Index:
        """The caller's labels of the runs."""
        return self.source if len(self) == len(self.source) else self.source[self.positions]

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

    def groups(self, names: Sequence[str]) -> Array:
        """Number the distinct combinations of the columns `names`."""
        return group_rows((self.variables[name] for name in names), len(self))

    def natural(self, factors: Sequence[str]) -> Array:
        """Return the settings of `factors`, one row a run."""
        return np.array([self.variables[name] for name in factors]).reshape(-1, len(self)).T

    def region(self, factors: Sequence[str]) -> Region:
        """Return the box of the runs in `factors`, cut by the coded ball through the farthest."""
        coding = Coding({name: self.layout[name] for name in factors})
        box = {name: (self.variables[name].min(), self.variables[name].max()) for name in factors}
        radius = float(np.linalg.norm(coding._encode(self.natural(factors)), axis=1).max())
        return Region(box, radius=radius or None, coding=coding)

    def frame(self) -> pd.DataFrame:
        """Return a copy of the columns in use."""
        return pd.DataFrame(self.variables, index=self.index, copy=True)

    def name_rows(self, positions: Any) -> str:
        """Name some rows for a message, from their positions or a mask."""
        return name_rows(pd.DataFrame(index=self.source), self.positions[positions])

    def response(self, atom: Atom) -> Array:
        """Evaluate a response, which may be transformed."""
        if atom.column is not None:
            return np.asarray(self.variables[atom.column])
        internal = {name: f"_c{j}_" for j, name in enumerate(atom.columns)}
        data = {code: self.variables[name] for name, code in internal.items()}
        names = {code: name for name, code in internal.items()}
        code = f"I({atom.spell(internal.__getitem__)})"
        values = Evaluator([[code]], data, names).evaluate(0, data)
        if values.shape != (len(self), 1):
            raise RSMError(f"The response {atom.label} must give one number for each run.")
        self.check_finite(values[:, 0], f"The response {atom.label}")
        return values[:, 0]

    def check_finite(self, values: Array, what: str) -> None:
        """Refuse an expression that is undefined in some run."""
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            raise RSMError(
                f"{what} is undefined or infinite in {self.name_rows(bad)}. "
                "Correct the data there, or use another transformation."
            )


def name_rows(frame: pd.DataFrame, positions: Any) -> str:
    """Name the first few of some rows."""
    names = [row_name(frame, int(position)) for position in positions[:_ROWS_NAMED]]
    unnamed = len(positions) - len(names)
    return join_words([*names, f"{unnamed:,} more"] if unnamed else names)


def read_runs(formulas: Sequence[Formula], frame: pd.DataFrame, options: Options) -> Runs:
    """Check the options of a fit against the data, and copy out the complete rows."""
    options = _check_options(options, list(frame.columns))
    weights, replication = options.weights, options.replication
    roles = assign_roles(
        formulas, frame, coded=options.coding, covariates=options.covariates, blocks=options.blocks
    )
    variables = read_variables(frame, roles)
    predictors = list(variables)
    for formula in formulas:
        for name in (name for atom in formula.responses for name in atom.columns):
            if name not in variables:
                variables[name] = numeric_column(frame, name)
        _check_responses(formula, roles)
    if weights is not None:
        variables[weights] = _read_weights(frame, weights)
    if replication is not None:
        if replication in variables:
            raise RSMError(f"The replication column {replication!r} cannot be in the formula.")
        variables[replication] = label_column(frame, replication)

    complete, note = _complete_rows(frame, variables)
    if note:
        variables = take_rows(variables, complete)
    if constant := [name for name in predictors if (variables[name] == variables[name][0]).all()]:
        raise RSMError(
            f"{join_names(constant)} {'has' if len(constant) == 1 else 'each have'} the same "
            "value in every run, so no effect can be estimated. Remove it from the formula."
        )
    notes = (*as_list(frame.attrs.get("notes")), *filter(None, [note]))
    layout = {
        name: options.coding.get(name) or infer_levels(variables[name]) for name in roles.factors
    }
    return Runs(variables, frame.index, np.flatnonzero(complete), roles, options, layout, notes)


def _check_options(options: Options, columns: Sequence[str]) -> Options:
    """Check the options, and spell the columns in them as the data do."""
    coding = {} if options.coding is None else Coding(options.coding)
    options = options._replace(
        coding={resolve_name(name, columns): levels for name, levels in coding.items()},
        blocks=[resolve_name(name, columns) for name in as_list(options.blocks)],
        covariates=[resolve_name(name, columns) for name in as_list(options.covariates)],
        weights=_column_option(options.weights, columns, "weights"),
        replication=_column_option(options.replication, columns, "replication"),
    )
    _check_structure(options.errors, options.weights, options.replication)
    return options


def _column_option(value: Any, columns: Sequence[str], option: str) -> str | None:
    if value is not None and not isinstance(value, str):
        raise RSMError(
            f"{option} must be the name of a column, so that it stays aligned with the rows. "
            "Add the values to the table."
        )
    return None if value is None else resolve_name(value, columns)


def _check_structure(errors: str, weights: str | None, replication: str | None) -> None:
    check_choice(errors, STRUCTURES, "errors")
    if weights is not None and errors != "constant":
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
            "Drop a row to leave it out."
        )
    return weights


def _complete_rows(frame: pd.DataFrame, variables: Variables) -> tuple[Array, str]:
    gaps = {name: np.asarray(pd.isna(values)) for name, values in variables.items()}
    lacking = np.any(list(gaps.values()), axis=0)
    if lacking.all():
        empty = [name for name, gap in gaps.items() if gap.all()]
        cause = f"{join_names(empty)} holds no values" if empty else "every row has a gap"
        raise RSMError(
            f"There are no runs to fit: {cause if len(frame) else 'the table is empty'}."
        )
    if not lacking.any():
        return ~lacking, ""
    note = (
        f"Left out {lacking.sum():,} of {len(frame):,} rows for gaps in "
        f"{join_names(name for name, gap in gaps.items() if gap.any())}: "
        f"{name_rows(frame, np.flatnonzero(lacking))}."
    )
    warn(note, DataWarning)
    return ~lacking, note
