"""Decide what each column of a formula is: a factor, a covariate, a category or a block."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats.data._columns import is_numeric
from rsmstats.errors import RSMError
from rsmstats.models._formula._parser import Formula

_BLOCK = re.compile(r"(block|blk)s?([\W_]*(id|no|nr|num|number))?[\W_]*\d*", re.IGNORECASE)


@dataclass(frozen=True)
class Roles:
    """The columns by role. Every block is also among the categoricals."""

    factors: tuple[str, ...]
    covariates: tuple[str, ...]
    categoricals: tuple[str, ...]
    blocks: tuple[str, ...]

    def within(self, columns: Collection[str]) -> "Roles":
        """Keep the roles of `columns` alone."""
        groups = (self.factors, self.covariates, self.categoricals, self.blocks)
        return Roles(*(tuple(name for name in group if name in columns) for group in groups))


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
    bare = {atom.column for atom in atoms}
    numeric = _must_be_numeric(formulas) | (bare & {*coded, *covariates})
    if clash := [name for name in blocks if name in numeric]:
        raise RSMError(f"{join_names(clash)} cannot be both a block and a numeric term.")

    blocks = {*blocks, *(name for name in columns if _BLOCK.fullmatch(name.strip()))}

    def is_categorical(name: str) -> bool:
        if name in numeric:
            return False
        if all(atom.labelled == name for atom in atoms if name in atom.columns):
            return True
        dtype = getattr(frame[name], "dtype", None)
        declared = isinstance(dtype, pd.CategoricalDtype) or pd.api.types.is_bool_dtype(dtype)
        return (name in bare and (name in blocks or declared)) or not is_numeric(frame, name)

    categoricals = [name for name in columns if is_categorical(name)]
    numbers = [name for name in columns if name not in categoricals]
    surface = _surface_columns(formulas, set(numbers)) | (bare & set(coded))
    factors = [name for name in numbers if name in surface and name not in covariates]
    return Roles(
        tuple(factors),
        tuple(name for name in numbers if name not in factors),
        tuple(categoricals),
        tuple(name for name in categoricals if name in blocks),
    )


def _must_be_numeric(formulas: Sequence[Formula]) -> set[str | None]:
    """Return the columns that a macro names or that are raised to a power."""
    atoms = {atom for each in formulas for term in each.terms for atom, power in term if power > 1}
    return {atom.column for atom in atoms}.union(*(each.declared for each in formulas))


def _surface_columns(formulas: Sequence[Formula], numbers: set[str]) -> set[str | None]:
    """Return the plain columns, less those that are only added on beside macros, as in R."""
    names = _must_be_numeric(formulas)
    for formula in formulas:
        for term in formula.terms:
            plain = [atom.column for atom, _ in term if atom.column in numbers]
            if len(plain) > 1 or not formula.declared:
                names.update(plain)
    return names
