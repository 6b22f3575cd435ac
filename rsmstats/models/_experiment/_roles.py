"""Decide what each column of a formula is: a factor, a covariate, a category or a block."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats.data._columns import is_numeric
from rsmstats.errors import RSMError
from rsmstats.models._formula._expressions import measured
from rsmstats.models._formula._parser import Formula

_BLOCK = re.compile(r"(block|blk)s?([\W_]*(id|no|nr|num|number))?[\W_]*\d*", re.IGNORECASE)
# A quantity is not written with a leading zero, so 01, 02, 10 are codes.
_CODE = re.compile(r"0\d+")
_TYPES = {
    "integer": "int",
    "floating": "float",
    "mixed-integer-float": "float",
    "boolean": "bool",
    "string": "text",
    "datetime64": "time",
    "datetime": "time",
}


@dataclass(frozen=True)
class Roles:
    """The columns by role. Every block is also among the categoricals."""

    factors: tuple[str, ...]
    covariates: tuple[str, ...]
    categoricals: tuple[str, ...]
    blocks: tuple[str, ...]
    #: Pairs of a column and its type in the caller's table: int, float, bool, text or time,
    #: after "categorical " or "ordered " for a pandas categorical.
    types: tuple[tuple[str, str], ...] = ()

    def within(self, columns: Collection[str]) -> "Roles":
        """Keep the roles of `columns` alone."""
        groups = (self.factors, self.covariates, self.categoricals, self.blocks)
        kept = [tuple(name for name in group if name in columns) for group in groups]
        return Roles(kept[0], kept[1], kept[2], kept[3], self.types)


def is_block(name: str, blocks: Collection[str] = ()) -> bool:
    """Tell whether a column is declared a block, or is called one."""
    return name in blocks or bool(_BLOCK.fullmatch(name.strip()))


def is_label(frame: pd.DataFrame, name: str, blocks: Collection[str] = ()) -> bool:
    """Tell whether a column is categorical when it stands alone in a formula."""
    if is_block(name, blocks) or not is_numeric(frame, name):
        return True
    kind = _type_of(frame[name])
    codes = kind == "text" and any(map(_CODE.fullmatch, map(str, frame[name].unique())))
    return codes or kind == "bool" or isinstance(frame[name].dtype, pd.CategoricalDtype)


def assign_roles(
    formulas: Sequence[Formula],
    frame: pd.DataFrame,
    *,
    coded: Collection[str] = (),
    covariates: Collection[str] = (),
    blocks: Collection[str] = (),
) -> Roles:
    """Give each column one role that holds in all the formulas."""
    columns = list(dict.fromkeys(name for formula in formulas for name in formula.columns))
    for option, names in (("covariates", covariates), ("blocks", blocks)):
        if unused := [name for name in names if name not in columns]:
            raise RSMError(f"{option} names {join_names(unused)}; add it to the formula too.")
    atoms = [atom for formula in formulas for atom in formula.atoms]
    bare, labelled = {atom.column for atom in atoms}, {atom.labelled for atom in atoms}
    quantities = set[str]().union(*map(measured, atoms))
    numeric = _must_be_numeric(formulas) | (quantities & {*coded, *covariates})
    if clash := [name for name in blocks if name in numeric]:
        raise RSMError(f"{join_names(clash)} cannot be both a block and a numeric term.")

    def is_categorical(name: str) -> bool:
        if name in numeric:
            return False
        if name in labelled - bare or name in blocks or not is_numeric(frame, name):
            return True
        computed_with = name in quantities - bare and _type_of(frame[name]) != "bool"
        return not computed_with and name not in covariates and is_label(frame, name)

    categoricals = [name for name in columns if is_categorical(name)]
    numbers = [name for name in columns if name not in categoricals]
    surface = _surface_columns(formulas, frame, set(numbers)) | (quantities & set(coded))
    factors = [name for name in numbers if name in surface and name not in covariates]
    return Roles(
        tuple(factors),
        tuple(name for name in numbers if name not in factors),
        tuple(categoricals),
        tuple(name for name in categoricals if is_block(name, blocks)),
        tuple((name, kind) for name in columns if (kind := _type_of(frame[name]))),
    )


def _type_of(column: pd.Series) -> str:
    """Name a column's type as `Roles.types` does, or return "" for a mixture of types."""
    if not isinstance(column, pd.Series):  # a repeated name, which is refused when it is read
        return ""
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return _TYPES.get(pd.api.types.infer_dtype(column), "")
    kind = _type_of(column.dtype.categories.to_series())
    return kind and f"{'ordered' if column.dtype.ordered else 'categorical'} {kind}"


def _must_be_numeric(formulas: Sequence[Formula]) -> set[str | None]:
    """Return the columns that a macro names or that are raised to a power."""
    atoms = {atom for each in formulas for term in each.terms for atom, power in term if power > 1}
    return {atom.column for atom in atoms}.union(*(each.declared for each in formulas))


def _surface_columns(
    formulas: Sequence[Formula], frame: pd.DataFrame, numbers: set[str]
) -> set[str | None]:
    """Return the columns to vary: all but those only added on beside macros, as in R."""
    names = _must_be_numeric(formulas)
    for formula in formulas:
        for term in formula.terms:
            plain = [atom.column for atom, _ in term if atom.column in numbers]
            if len(plain) > 1:
                names.update(plain)
        # Beside macros, np.log(z) + I(np.log(z)**2) is a curve in z as much as z + z^2 is.
        uses = Counter(name for atom in formula.atoms for name in measured(atom))
        names.update(name for name, count in uses.items() if count > 1)
        if not formula.declared:
            bare = [atom.column for atom in formula.atoms if atom.column in numbers]
            names.update(name for name in uses if name in bare or not _recorded(frame, name, bare))
    return names


def _recorded(frame: pd.DataFrame, name: str, factors: list[str]) -> bool:
    """Tell whether a column differs in most runs of a design that repeats settings of `factors`.

    Then it was measured and not set, and taking it for a factor would lose the replicates.
    """
    varied = len(frame[[name]].drop_duplicates()) > len(frame) / 2
    return bool(factors) and varied and bool(frame[factors].duplicated().any())
