"""Which columns were set, and which were measured.

A design runs the levels of each factor equally often, or symmetrically, and balances the factors
against one another. A measurement does neither, even if it takes few values, as a rating does.
"""

import itertools
import string
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from rsmstats.models._experiment._blends import looks_planned
from rsmstats.models._experiment._inferred._mixture import find_blend
from rsmstats.models._experiment._inferred._structure import infer_structure
from rsmstats.models._experiment._table import _usual_names as names
from rsmstats.models._experiment._table._outcomes import replicates_side_by_side
from rsmstats.models._experiment._table._patterns import (
    MOST_LEVELS,
    Column,
    imbalance,
    nested,
    unexplained,
)

# A mean `imbalance` up to the first is exact balance. Up to the second it may be that of a design
# that lost runs, or of an optimal one. Above the third, a column depends on the others.
_EXACT, _NEAR, _DEPENDENT = 0.05, 0.6, 2.0
# Columns are taken for a design if chance would balance them so well less often than this.
_BY_CHANCE = 0.1
# A column of which the others leave less than this share unexplained cannot be a factor too.
_FREE = 0.02
# So many rows of a mixture that avoid the edges of its region are records.
_MANY_BLENDS = 20
# Fewer values than this often keep to their strata by chance.
_FEWEST_STRATA = 12
# Balance is judged against this many columns at most, so that wide tables stay quick.
_MOST_COMPARED = 30


class Sorted(NamedTuple):
    """The columns in three classes, each in the order of the table."""

    settings: list[Column]
    measured: list[Column]
    doubtful: list[Column]
    #: The settings that add up to a constant.
    components: list[Column]
    #: Whether the settings form a design, beside which no measurement is an input.
    planned: bool


def sort_columns(
    columns: Sequence[Column], responses: Sequence[Column], *, sheet: bool, mixture: bool
) -> Sorted:
    """Sort `columns`, among which the `responses` are known.

    On a run `sheet` the factors come first. Unless `mixture` is true, none is looked for.
    """
    free = [each for each in columns if each not in responses]
    outputs = [c for c in free if c.censored or (c.numeric and c.called(names.OUTPUT))]
    outputs += (readings := _readings([each for each in free if each not in outputs]))
    free = [each for each in free if each not in outputs]
    components = _components(free, sheet) if mixture else []
    candidates = _independent([c for c in free if c.levelled and c not in components], components)
    verdicts = dict.fromkeys(columns, "measured") | _by_pattern(candidates)
    verdicts |= dict.fromkeys(components, "set")
    if len(inputs := [each for each in free if each.called(names.INPUT)]) < len(columns):
        verdicts |= dict.fromkeys(inputs, "set")
    if not any(verdicts[each] == "set" and each.numeric for each in columns):
        verdicts |= dict.fromkeys(_spread_out(free, not (responses or outputs), sheet), "set")
    if readings and len(free) == 1:
        verdicts[free[0]] = "set"
    if "measured" not in verdicts.values():
        verdicts |= dict.fromkeys(_last_if_irregular(columns, verdicts), "measured")
    for column in (each for each in columns if verdicts[each] == "doubtful"):
        verdicts[column] = _resolved(column, verdicts, sheet)
    settings, measured, doubtful = (
        [each for each in columns if verdicts[each] == verdict]
        for verdict in ("set", "measured", "doubtful")
    )
    leading = settings == [each for each in free if each not in doubtful][: len(settings)]
    planned = sheet or bool(readings and settings) or _planned(settings, components, leading)
    return Sorted(settings, measured, doubtful, components, planned)


def _readings(columns: Sequence[Column]) -> list[Column]:
    """Return numbered columns with like values, if they are too many for the rows to be factors."""
    numeric = [each for each in columns if each.numeric and not each.called(names.INPUT)]
    alike = replicates_side_by_side([each for each in numeric if not each.levelled])
    return alike if alike and alike[0].size <= len(alike) + 1 else []


def _components(columns: Sequence[Column], sheet: bool) -> list[Column]:
    found = find_blend({each.name: each.values for each in columns if each.numeric})
    parts = [each for each in columns if found and each.name in found[0].components]
    if sheet and not parts:  # the pure blends alone would pass for indicators anywhere else
        pure = [each for each in columns if each.numeric and each.levels == 2 and each.complete]
        total = np.sum([each.values for each in pure], axis=0)
        lows = sum(each.distinct[0] for each in pure)
        return pure if len(pure) > 2 and not np.ptp(total) and not lows else []
    others = [each for each in columns if each not in parts and each.numeric and each.regular]
    # A composition that follows the factors of a design is its result.
    result = parts and not any(each.levelled for each in parts) and _is_standard(others)
    return [] if result and columns.index(others[-1]) < columns.index(parts[0]) else parts


def _independent(candidates: Sequence[Column], components: Sequence[Column]) -> list[Column]:
    """Pass over a response that seems to have levels only because large effects part it."""
    kept = [each for each in candidates if not each.drifted]
    drifted = [each for each in candidates if each.drifted]
    # A few measurements fall into uneven clusters by chance, but seldom several columns of them.
    if len(drifted) == 1 and drifted[0].size < _FEWEST_STRATA and not drifted[0].regular:
        return kept
    for column in drifted:
        others = [each.settled for each in (*components, *kept) if each.numeric]
        relabelled = any(nested(column, each) and not each.numeric for each in kept)
        if not relabelled and unexplained(column.values, others) > _FREE:
            kept.append(column)
    return [each for each in candidates if each in kept]


def _mean_imbalance(column: Column, others: Sequence[Column]) -> float | None:
    """Compare a column with those that are crossed with it, if there are any."""
    crossed = (each for each in others if each is not column and not nested(column, each))
    values = [imbalance(column, each) for each in itertools.islice(crossed, _MOST_COMPARED)]
    return float(np.mean(values)) if values else None


def _balanced_core(regular: Sequence[Column]) -> tuple[list[Column], float]:
    """Return the columns that are balanced against one another, and the most that one may be out.

    Where the others are balanced exactly, one that is only nearly so is no part of the design.
    """
    core = list(regular[:_MOST_COMPARED])
    pairs = {
        (a, b): imbalance(a, b) for a, b in itertools.combinations(core, 2) if not nested(a, b)
    }
    usual = sorted(pairs.values()) or [_NEAR]
    limit = float(np.clip(3 * usual[(len(usual) - 1) // 3], _EXACT, _NEAR))
    while pairs:
        own = {c: [value for pair, value in pairs.items() if c in pair] or [0] for c in core[::-1]}
        worst = max(own, key=lambda each: np.mean(own[each]))
        if np.mean(own[worst]) <= limit:
            break
        core.remove(worst)
        pairs = {pair: value for pair, value in pairs.items() if worst not in pair}
    return core, limit


def _by_pattern(candidates: Sequence[Column]) -> dict[Column, str]:
    core, limit = _balanced_core([each for each in candidates if each.regular])
    balance = {each: _mean_imbalance(each, core) for each in candidates}
    verdicts = {}
    for column, value in balance.items():
        if not column.numeric or (column.regular and (value or 0) <= limit):
            verdicts[column] = "set"
        elif column.levels > MOST_LEVELS and not column.even and (value or 0) > _DEPENDENT:
            verdicts[column] = "measured"
        else:
            verdicts[column] = "doubtful"
    return verdicts


def _spread_out(columns: Sequence[Column], last: bool, sheet: bool) -> list[Column]:
    """Return the leading columns of a Latin hypercube, or one factor that is run in equal steps.

    A response can pass for a column of a hypercube by chance, so they count only from the start,
    and the `last` column never does.
    """
    numeric = [each for each in columns if each.numeric][: -1 if last else None]

    def like_the_first(column: Column) -> bool:
        first = numeric[0]
        alike = (
            column.evenly_spaced if first.evenly_spaced else column.unrounded or not first.unrounded
        )
        return column.stratified and alike

    leading = list(itertools.takewhile(like_the_first, numeric))
    hypercube = len(leading) > 1 and (sheet or leading[0].size >= _FEWEST_STRATA)
    if hypercube:
        return leading
    stepped = [each for each in columns if each.evenly_spaced]
    return stepped[:1] if len(stepped) == 1 or stepped[:1] == numeric[:1] else []


def _last_if_irregular(columns: Sequence[Column], verdicts: dict[Column, str]) -> list[Column]:
    """Choose the response of a table in which every column has few values."""
    numeric = [each for each in columns if each.numeric]
    doubtful = [each for each in numeric if verdicts[each] == "doubtful"]
    return (
        [max(doubtful[::-1], key=lambda each: (each.levels, not each.regular))] if doubtful else []
    )


def _resolved(column: Column, verdicts: dict[Column, str], sheet: bool) -> str:
    """Judge a column of few values by its neighbours, and between the two kinds by its shape."""
    columns = list(verdicts)
    place = columns.index(column)
    sides = (columns[:place][::-1], columns[place + 1 :])
    before, after = (
        next((verdicts[each] for each in side if verdicts[each] != "doubtful"), None)
        for side in sides
    )
    if before == "measured" and after != "set":
        return "measured"
    settings = [each for each in columns if verdicts[each] == "set"]
    balance = _mean_imbalance(column, settings) or 0.0
    if "measured" not in (before, after):
        outlying = after is None and balance > _DEPENDENT and not column.regular
        return "measured" if outlying else "set"
    # A standard design is whole without the column, unless it lost runs or was added to.
    factorial = bool(settings) and all(each.even for each in settings) and not column.regular
    centred = _share_centre_runs(settings) and column.levels > 3
    standard = factorial or centred or _is_standard([each for each in settings if each.numeric])
    whole = standard and _flawless(settings)
    lettered = all(each.called(names.ANONYMOUS) for each in (column, *settings[-2:]))
    if not whole and _lettered_in_turn(column, settings):
        return "set"
    balanced = balance <= (_NEAR if column.regular else _EXACT)
    if column.levels > 2 and column.at_the_ends >= 0.5 and (balanced or not whole):
        return "set"
    if not whole and _share_centre_runs([*settings, column]):
        return "set"
    if balance > _DEPENDENT and (whole or not column.regular):
        return "measured"
    if column.levels > 3 and not column.regular:
        if whole or balance > _NEAR:
            return "measured"
        return "set" if column.at_the_ends else "doubtful"
    if (balance <= _NEAR and (lettered or not whole)) or (not whole and (sheet or column.regular)):
        return "set"
    return "doubtful"


def _lettered_in_turn(column: Column, settings: Sequence[Column]) -> bool:
    """Tell whether it is one of the letters A, B, C and so on that name the factors."""
    letters = "".join(sorted(each.words for each in (column, *settings)))
    return len(letters) == len(settings) + 1 > 2 and string.ascii_lowercase.startswith(letters)


def _flawless(settings: Sequence[Column]) -> bool:
    """Tell whether the levels are run symmetrically, and the columns are balanced exactly."""
    symmetric = all(np.array_equal(each.counts, each.counts[::-1]) for each in settings)
    return symmetric and all((_mean_imbalance(each, settings) or 0) < _EXACT for each in settings)


def _is_standard(columns: Sequence[Column]) -> bool:
    """Tell whether two or more numeric columns form a design that has a name."""
    if len(columns) < 2:
        return False
    known = np.all([each.codes >= 0 for each in columns], axis=0)
    values = {each.name: each.values[known] for each in columns}
    return bool(known.any()) and infer_structure(values, list(values))[0].standard


def _planned(settings: Sequence[Column], components: Sequence[Column], leading: bool) -> bool:
    """Tell whether the settings form a design. They are `leading` if no measurement precedes."""
    if components:
        known = np.all([each.codes >= 0 for each in components], axis=0)
        parts = {each.name: each.values[known] for each in components}
        return bool(known.sum() < _MANY_BLENDS) or looks_planned(parts, list(parts))
    if not settings or (len(settings) == 1 and not settings[0].numeric):
        return False
    if len(settings) == 1:
        # With no other to be balanced against, a rating can look as regular as a factor.
        (alone,), spread = settings, np.ptp(settings[0].counts)
        if not leading:
            return bool(spread == 0)
        lost = np.sum(alone.counts.max() - alone.counts)
        if alone.levels > MOST_LEVELS and lost > max(1, alone.size / 10):
            return False
        if spread <= 1 and alone.counts.min() > 1:
            return True
    if all(each.regular or each.stratified for each in settings):
        return True
    if _share_centre_runs(settings):
        return True
    pairs = itertools.combinations(settings[:_MOST_COMPARED], 2)
    values = [imbalance(a, b) for a, b in pairs if not nested(a, b)]
    levelled = all(each.levelled for each in settings)
    if levelled and values and special.chdtr(len(values), sum(values)) < _BY_CHANCE:
        return True
    return _is_standard([each for each in settings if each.numeric])


def _share_centre_runs(columns: Sequence[Column]) -> bool:
    """Tell a two-level design that is too small to show its balance by its repeated centre."""
    if len(columns) < 2 or not all(each.numeric and each.levels == 3 for each in columns):
        return False
    centre = columns[0].codes == 1
    return bool(centre.sum() > 1) and all(np.array_equal(c.codes == 1, centre) for c in columns)
