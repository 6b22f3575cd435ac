"""The complete rows of an experiment, and what follows from them."""

import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list
from rsmstats._base._typing import Array
from rsmstats.data._columns import (
    STACKED,
    STEMS,
    row_name,
    side_column,
    whole_positions,
)
from rsmstats.errors import NotEstimableError, RSMError
from rsmstats.geometry._coding import Coding
from rsmstats.geometry._region import Region
from rsmstats.models._experiment._blends import (
    blend_region,
    declared_by,
)
from rsmstats.models._experiment._inferred._mixture import Declared, Mixture, mixtures_among
from rsmstats.models._experiment._inferred._reach import level_ranges
from rsmstats.models._experiment._inferred._structure import (
    Structure,
    infer_structure,
)
from rsmstats.models._experiment._inferred._support import leverage_limit
from rsmstats.models._experiment._options import CheckedOptions as CheckedOptions
from rsmstats.models._experiment._options import Options as Options
from rsmstats.models._experiment._roles import Roles
from rsmstats.models._experiment._source_table import SourceTable
from rsmstats.models._experiment._variables import (
    Variables,
    first_rows,
    group_rows,
    take_rows,
)
from rsmstats.models._formula._inputs import evaluate_response
from rsmstats.models._formula._terms import Atom
from rsmstats.summary._note import note
from rsmstats.summary._phrase import Phrase, worded

_ROWS_NAMED = 5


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
    #: Whether each row sums up the replicates of a point, as for a dual response.
    are_design_points: bool = False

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

    def frame(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """Return a copy of the columns in use, or of some of them."""
        columns = self.variables if names is None else {n: self.variables[n] for n in names}
        return pd.DataFrame(columns, index=self.index, copy=True)

    def name_rows(self, positions: Array) -> str:
        """Name some rows for a message, from their positions or a mask."""
        frame = pd.DataFrame(index=self.source)
        frame.attrs[STACKED] = self._origin(STACKED)
        return name_rows(frame, self.positions[positions])

    def _origin(self, key: str) -> object:
        return None if self.table is None else self.table.frame.attrs.get(key)

    def excluding(self, positions: Array) -> str:
        """Write the value of `exclude` that leaves out these runs too."""
        earlier = [] if self.excluded is None else self.excluded.index.tolist()
        numbers = sorted([*earlier, *self.numbers[positions].tolist()])
        labels = self.source[np.subtract(numbers, 1)].tolist()
        plain = [each if isinstance(each, int | float | tuple) else str(each) for each in labels]
        # These are rows of the stacked table, which the command must then be told to make.
        stack = "".join(f" --stack {shlex.quote(n)}" for n in as_list(self._origin(STEMS)))
        return worded(repr(plain), command=",".join(map(str, numbers)) + stack, data=plain)

    def response(self, atom: Atom) -> Array:
        """Evaluate a response, which may be transformed. One that holds limits is refused."""
        if self.sides(atom).any():
            raise NotEstimableError(note("censored.needs_values", atom.label))
        return self.recorded(atom)

    def recorded(self, atom: Atom) -> Array:
        """Evaluate a response with its limits as numbers, for a caller that heeds its `sides`."""
        if atom.column is not None:
            return np.asarray(self.variables[atom.column])
        values = evaluate_response(atom, self.variables, self.roles.types)
        self.check_finite(values, f"The response {atom.label}")
        return values

    def sides(self, response: Atom) -> Array:
        """Return -1 where a column of the response is below a limit, 1 where above, and else 0."""
        names = [side_column(n) for n in response.columns if n in (self.options.censored or {})]
        marked = (self.variables[name] for name in names if np.any(self.variables.get(name)))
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
