"""What the analyst said of a table's columns, and what was found."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from rsmstats._base._typing import Array
from rsmstats.data._plan import Plan
from rsmstats.models._experiment._table._patterns import Column
from rsmstats.summary._note import Note

Role: TypeAlias = Literal[
    "response", "factor", "label", "component", "block", "group", "covariate", "left out"
]


@dataclass(frozen=True)
class Given:
    """What the analyst said of the columns, by their names in the table."""

    #: Each of these two, if it is given at all, lists every column of its kind.
    responses: Sequence[str] = ()
    factors: Sequence[str] = ()
    labels: Sequence[str] = ()
    #: Columns that a goal names, and so are responses unless they were set.
    wanted: Collection[str] = ()
    #: Columns that an option takes as quantities, and so hold no labels.
    numbers: Collection[str] = ()
    #: Columns that are held at a value.
    held: Collection[str] = ()
    #: Columns that other options use, each with its role and the reason.
    taken: Mapping[str, tuple[Role, str]] = field(default_factory=dict)
    #: The components of a mixture; False if there is none, and None to look for one.
    mixture: Sequence[str] | Literal[False] | None = None
    #: Whether to look for random groups, and for trials beside successes.
    find_groups: bool = True
    find_trials: bool = True


@dataclass
class TableRoles:
    """The columns by role, and what the model needs to know of them."""

    #: Each column's role, and a reason where that is not plain.
    roles: dict[str, tuple[Role, str]] = field(default_factory=dict)
    #: The terms for blocks, and the random groups. A tuple stands for combinations of labels.
    blocks: list[tuple[str, ...]] = field(default_factory=list)
    groups: list[tuple[str, ...]] = field(default_factory=list)
    #: The column of trials for each response that counts successes.
    trials: dict[str, str] = field(default_factory=dict)
    #: The numeric factors, with values that drifted moved back to their levels.
    set_values: dict[str, Array] = field(default_factory=dict)
    #: Whether the runs are a planned experiment, and whether on a run sheet of ours.
    planned: bool = False
    sheet: bool = False
    #: The name that all the responses share, if they are plainly replicates of one.
    stem: str = ""
    #: What the sheet says of its analysis, if that is followed.
    plan: Plan | None = None
    notes: list[Note] = field(default_factory=list)

    def having(self, *kinds: Role) -> list[str]:
        """Return the columns with any of these roles, in the order of the table."""
        return [name for name, (role, _) in self.roles.items() if role in kinds]

    def give(self, columns: Iterable[Column], role: Role, why: str = "") -> None:
        """Give columns a role."""
        self.roles |= {column.name: (role, why) for column in columns}

    def leave_out(self, reasons: Mapping[Column, str]) -> None:
        """Leave columns out, each for its reason."""
        self.roles |= {column.name: ("left out", why) for column, why in reasons.items()}
