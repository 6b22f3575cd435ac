"""Tell a table's factors from its responses and its bookkeeping, where no formula does."""

import itertools
import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import join_names
from rsmstats._base._typing import Array
from rsmstats.data._columns import is_numeric, numeric_column
from rsmstats.designs._run_sheet import BOOKKEEPING, COUNTERS
from rsmstats.errors import RSMError
from rsmstats.models._interface import (
    find_blend,
    infer_structure,
    is_block,
    why_no_factors,
)

# Conditions that a run meets but that nobody would optimise, so they are fitted as blocks.
_NUISANCE = re.compile(r"(day|batch|lot|operator|shift)([\W_]*(id|no|nr|number))?\W*", re.I)
_REMARKS = re.compile(r"(design[\W_]*)?point|pattern|notes?|comments?|remarks?|date", re.I)
# A level that drifted spans less than this share of its column's range, and the gaps between
# levels are wider.
_DRIFT = 0.08
_MOST_LEVELS = 7
# An optimal design has odd levels too, but puts at least this share of its runs at the ends.
_AT_THE_ENDS = 0.25


class TableRoles(NamedTuple):
    """The columns by role. `left_out` gives the reason for each of the rest."""

    responses: list[str]
    factors: list[str]
    labels: list[str]
    blocks: list[str]
    left_out: dict[str, str]
    #: Whether the runs are known to be a planned experiment.
    planned: bool


def find_roles(
    data: pd.DataFrame, responses: list[str], factors: list[str], taken: Collection[str]
) -> TableRoles:
    """Complete the roles that were given. The columns in `taken` have others."""
    spare = [name for name in data if name not in (*responses, *factors, *taken)]
    left_out = _bookkeeping(data, spare)
    spare = [name for name in spare if name not in left_out]
    blocks = [name for name in spare if is_block(name) or _is_nuisance(data, name)]
    spare = [name for name in spare if name not in blocks]
    numeric = {name: numeric_column(data, name) for name in spare if is_numeric(data, name)}
    labels = [name for name in factors or spare if not is_numeric(data, name)]
    empty = [name for name, reason in left_out.items() if reason == "empty"]
    if empty and not responses and all(_is_set(v) or _is_latin(v) for v in numeric.values()):
        raise RSMError(
            f"The table seems to have no results yet. Fill in {join_names(empty)}, or name the "
            "response with --response."
        )
    if factors:
        factors, planned = [name for name in factors if name not in labels], True
    else:
        factors, planned = _find_factors(data, numeric, responses, bool(labels))
    responses = responses or [name for name in numeric if name not in factors]
    for name in (name for name in labels if name in spare):
        if _describes_runs(data, name, factors):
            left_out[name] = "labels of the runs"
    labels = [name for name in labels if name not in left_out]
    if not responses:
        raise RSMError("No column looks like a response. Name it with --response.")
    if not factors and not labels:
        raise RSMError("No column looks like a factor. Name each with --factor.")
    used = (*responses, *factors, *labels)
    left_out |= {name: "not set by the design" for name in spare if name not in (*used, *left_out)}
    return TableRoles(responses, factors, labels, blocks, left_out, planned)


def _bookkeeping(data: pd.DataFrame, names: Sequence[str]) -> dict[str, str]:
    reasons = {}
    for name in names:
        if (name in BOOKKEEPING and name != "block") or _REMARKS.fullmatch(name.strip()):
            reasons[name] = "bookkeeping"
        elif data[name].nunique() < 2:
            reasons[name] = "empty" if data[name].isna().all() else "constant"
    numeric = [n for n in names if n not in reasons and is_numeric(data, n) and not is_block(n)]
    return reasons | {name: why for name, why in why_no_factors(data, numeric).items() if why}


def _is_nuisance(data: pd.DataFrame, name: str) -> bool:
    return bool(_NUISANCE.fullmatch(name.strip())) and data[name].nunique() <= len(data) / 2


def _describes_runs(data: pd.DataFrame, name: str, factors: list[str]) -> bool:
    """Tell whether labels are nearly all different, or follow from replicated settings."""
    if data[name].nunique() > len(data) / 2 or data[name].isna().mean() > 1 / 2:
        return True
    if not factors or not _is_design({each: numeric_column(data, each) for each in factors}):
        return False
    points = data.groupby(factors)[name]
    return bool(points.size().max() > 1 and points.nunique().max() == 1)


def _find_factors(
    data: pd.DataFrame, numeric: dict[str, Array], responses: list[str], has_labels: bool
) -> tuple[list[str], bool]:
    """Return the numeric factors, and whether they are known to be those of a design."""
    names, sheet = list(numeric), tuple(data.columns[:2]) == tuple(COUNTERS)
    mixture = components_among(numeric)
    levelled = [name for name in names if name in mixture or _is_set(numeric[name])]
    # A rating or a count has few levels too. It comes last, and spoils the design.
    for count in range(len(levelled), 1, -1):
        possible = set(mixture) <= set(levelled[:count]) and (responses or count < len(names))
        if possible and _is_design({name: numeric[name] for name in levelled[:count]}):
            if (doubtful := levelled[count:]) and not sheet:
                _check_is_response(doubtful[0], list(data), levelled, names, responses)
            elif doubtful and doubtful[0] != names[-1] and _at_ends(numeric[doubtful[0]]) >= 0.5:
                break  # an optimal design, of which some columns happen to form a grid
            return levelled[:count], True
    if sheet:
        # A response can pass for a Latin column by chance, so those count only after one another.
        latin = not levelled or levelled[0] != names[0]
        leading = list(
            itertools.takewhile(lambda n: _is_latin(numeric[n]) if latin else n in levelled, names)
        )
        return (leading if responses else leading[: len(names) - 1]), True
    if responses:
        _check_one_side(list(data), [n for n in names if n not in levelled], responses)
        return names, False
    rest = [name for name in names if name not in levelled]
    if (len(rest) == 1 and (levelled or has_labels)) or (
        mixture and rest == names[len(levelled) :]
    ):
        return levelled, False
    if not names:
        return [], False
    raise RSMError(
        f"The table does not show which of {join_names(names)} were set and which were measured. "
        "Name each response with --response, or give a formula."
    )


def _check_is_response(
    name: str, columns: list[str], levelled: list[str], numeric: list[str], responses: list[str]
) -> None:
    """Refuse a column of few values, unless it follows a response or is the only one left."""
    before = columns[: columns.index(name)]
    follows = any(n in responses or (n in numeric and n not in levelled) for n in before)
    if not follows and (responses or name != numeric[-1]):
        raise RSMError(
            f"{name!r} has few values, so it may be a factor or a response. Name each factor with "
            "--factor, or give a formula."
        )


def _check_one_side(columns: list[str], measured: list[str], responses: list[str]) -> None:
    """Refuse records with measurements on both sides of the responses: some may be outcomes."""
    first = min(map(columns.index, responses))
    after = [name for name in measured if columns.index(name) > first]
    if after and len(after) < len(measured):
        raise RSMError(
            f"{join_names(after)} may be factors or further responses. Name each factor with "
            "--factor, or give a formula."
        )


def components_among(numeric: dict[str, Array]) -> list[str]:
    """Return the columns that add up to one total, in all the runs but a few."""
    return list(found[0].components) if (found := find_blend(numeric)) else []


def set_values(values: Array) -> Array:
    """Replace drifted values by their levels, if they form tight and well parted clusters."""
    distinct = np.unique(values[~np.isnan(values)])
    near = _DRIFT * np.ptp(distinct)
    clusters = np.split(distinct, np.flatnonzero(np.diff(distinct) > near) + 1)
    if max(map(np.ptp, clusters)) >= near:
        return values
    levels = np.concatenate([np.full(len(each), each.mean()) for each in clusters])
    return np.asarray(np.interp(values, distinct, levels))


def count_levels(values: Array) -> int:
    """Count a column's levels, allowing for drift."""
    return int(pd.Series(set_values(values)).nunique())


def _is_set(values: Array) -> bool:
    """Tell whether a column looks set rather than measured."""
    few = count_levels(values) <= min(_MOST_LEVELS, (np.sum(~np.isnan(values)) + 1) / 2)
    return bool(few) or _at_ends(values) >= _AT_THE_ENDS


def _at_ends(values: Array) -> float:
    """Return the share of the runs at the least or the greatest value, if both are repeated."""
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return float(counts[[0, -1]].sum() / counts.sum()) if counts[[0, -1]].min() > 1 else 0.0


def _is_latin(values: Array) -> bool:
    """Tell whether the sorted values keep to one of as many equal strata each."""
    strays = np.sort(values) - np.linspace(values.min(), values.max(), len(values))
    return bool(np.abs(strays).max() < np.ptp(values) / (len(values) - 1))


def _is_design(columns: dict[str, Array]) -> bool:
    complete = ~np.isnan(list(columns.values())).any(axis=0)
    variables = {name: values[complete] for name, values in columns.items()}
    return infer_structure(variables, list(variables))[0].standard
