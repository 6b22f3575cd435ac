"""Find the runs whose response is known only to lie beyond a limit.

The response's own column then holds the limit, and a further column holds the side: -1 for a value
below it, 1 for one above, and 0 for a value that was measured.
"""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from rsmstats._base._checks import check_finite, join_names, resolve_name, warn
from rsmstats._base._typing import Array
from rsmstats.data._columns import (
    label_column,
    limits_in,
    may_hold_limits,
    numeric_column,
    row_name,
    side_column,
)
from rsmstats.errors import DataWarning, NotEstimableError, RSMError
from rsmstats.models._experiment._options import CheckedOptions, Options
from rsmstats.models._experiment._table._usual_names import STOPPED, words_of
from rsmstats.models._formula._terms import Atom
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import option, phrase

_WORDS = {
    1: "1 true yes y x censored stopped suspended running survived right above",
    -1: "-1 left below",
    0: "0 false no n failed failure observed uncensored exact measured",
}
_SIDES = {word: side for side, words in _WORDS.items() for word in words.split()}
# Survival programs want a column of this name to be 1 for a run that did end.
_OF_EVENTS = re.compile(r"status|event|fail|dead|died|observed", re.IGNORECASE)


def by_column(options: Options, responses: Sequence[Atom], columns: Sequence[str]) -> Options:
    """Give `censored` and `detection_limit` as mappings from the columns of the responses."""
    if not isinstance(options.censored_penalty, bool):
        raise RSMError(f"censored_penalty must be True or False; got {options.censored_penalty!r}.")
    own = {atom.label: atom.columns[0] for atom in responses}
    measured, spelled = list(dict.fromkeys(own.values())), dict[str, Any]()
    if isinstance(options.censored, str) and len(measured) > 1:
        raise RSMError(
            phrase(
                "Say which of {names} was cut short in the marked runs{how}.",
                names=join_names(measured),
                how=option(
                    f"censored={{{measured[0]!r}: {options.censored!r}}}",
                    f"--censored {measured[0]}={options.censored}",
                ),
            )
        )
    for name in ("censored", "detection_limit"):
        given = getattr(options, name)
        given = given if isinstance(given, Mapping) else dict.fromkeys(measured, given)
        spelled[name] = {
            own.get(key) or resolve_name(key, columns): _checked(value, name)
            for key, value in given.items()
            if value is not None
        } or None
    for name, mark in (spelled["censored"] or {}).items():
        if name not in measured and mark in measured:
            raise RSMError(
                f"The response {mark!r} cannot mark the runs of {name!r}. Name the response first, "
                "and then its column of marks."
            )
    return options._replace(**spelled)


def _checked(value: object, name: str) -> str | float:
    if isinstance(value, str):
        return value
    if name == "detection_limit" and isinstance(value, Real):
        return check_finite(value, name)
    what = "the name of a column" if name == "censored" else "a number, or the name of a column"
    raise RSMError(f"{name} must be {what}, so that it stays aligned with the rows.")


def with_sides(
    frame: pd.DataFrame, responses: Sequence[Atom], options: Options
) -> tuple[pd.DataFrame, Options]:
    """Return the table with limits as numbers and with their sides, and options that say so."""
    marks = dict(options.censored) if isinstance(options.censored, Mapping) else {}
    limits = options.detection_limit if isinstance(options.detection_limit, Mapping) else {}
    for name in dict.fromkeys(name for atom in responses for name in atom.columns):
        if name not in marks and not may_hold_limits(frame, name):
            continue
        cells, sides = limits_in(frame[[name]] if name in marks else frame, name)
        if name not in marks and not sides.any():
            continue
        values = numeric_column(cells, name)
        if (unstated := np.isnan(values) & (sides != 0)).any():
            values[unstated] = _detection_limits(frame, name, unstated, limits.get(name))
        own = side_column(name)
        # Of a saved model's table, only the column of sides is left.
        mark = own if own in frame and marks.get(name) not in frame else marks.get(name, own)
        marks.setdefault(name, own)
        if mark != own:
            mark = marks[name] = resolve_name(mark, list(frame))
        if mark in frame:
            marked = _marked(frame, mark, np.isnan(values) | (sides != 0))
            if (clash := marked * sides < 0).any():
                row = row_name(frame, int(clash.argmax()))
                raise RSMError(f"{name!r} and {mark!r} give opposite sides of the limit in {row}.")
            sides = np.where(sides == 0, marked, sides)
        frame = frame.assign(**{name: values, own: sides.astype(float)})
    return frame, options._replace(censored=marks or None)


def unused_marks(
    frame: pd.DataFrame, variables: Mapping[str, Any], responses: Sequence[Atom], options: Options
) -> list[Note]:
    """Point out the columns that seem to mark stopped runs, and that the fit does not use."""
    marks = options.censored if isinstance(options.censored, Mapping) else {}
    found = []
    for name in frame.columns.drop_duplicates(keep=False).tolist():
        if name in variables or name in marks.values() or not STOPPED.fullmatch(words_of(name)):
            continue
        results = [frame[column] for atom in responses for column in atom.columns]
        highest = [each == each.max() for each in results if each.dtype.kind in "fiu"]
        codes, levels = pd.factorize(frame[name].astype(str), use_na_sentinel=False)
        # A status may be of anything, unless one of its values goes with a common last result.
        parts = [part for part in (codes == 0, codes == 1) if part.sum() > 1]
        at_the_end = any(top[part].all() for top in highest for part in parts)
        if len(levels) == 2 and (at_the_end or not _OF_EVENTS.match(name)):
            found.append(note("roles.stopped", name))
    return found


def unused_limits(frame: pd.DataFrame, responses: Sequence[Atom], options: Options) -> list[Note]:
    """Point out numbers that do not exceed a detection limit, if that limit censored nothing."""
    if options.censored or not isinstance(limits := options.detection_limit, Mapping):
        return []
    found = []
    for name in dict.fromkeys(atom.columns[0] for atom in responses):
        if isinstance(limit := limits.get(name, -np.inf), str):
            # A saved model does not keep the column of limits.
            limit = pd.to_numeric(frame.get(limit, -np.inf), errors="coerce")
        if count := int((pd.to_numeric(frame[name], errors="coerce") <= limit).sum()):
            found.append(note("censored.limit_unused", name, count=count))
    return found


def check_measured(frame: pd.DataFrame, response: Atom, options: CheckedOptions) -> None:
    """Refuse new runs that are censored, since their errors of prediction are unknown."""
    for name in response.columns:
        cut = limits_in(frame, resolve_name(name, list(frame)))[1] != 0
        if (mark := (options.censored or {}).get(name)) in frame:
            cut |= _marked(frame, str(mark), np.ones(len(frame), dtype=bool)) != 0
        if cut.any():
            raise NotEstimableError(
                f"{name!r} is censored in {row_name(frame, int(cut.argmax()))} of the new runs, so "
                "its error of prediction is unknown. Compare its limit with the prediction "
                "interval, or add the new runs to the table and fit again."
            )


def with_marks(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """Give rows that are not to be read a column of sides too: any marks, as they stand."""
    marks = options.censored if isinstance(options.censored, Mapping) else {}
    lacking = {name: mark for name, mark in marks.items() if side_column(name) not in frame}
    return frame.assign(**{side_column(n): frame.get(mark, 0) for n, mark in lacking.items()})


def _detection_limits(frame: pd.DataFrame, name: str, rows: Array, given: object) -> Array:
    """Return the limit in each run whose cell, such as ND, gives none."""
    limits = np.full(len(frame), np.nan if given is None or isinstance(given, str) else given)
    if isinstance(given, str):
        limits = numeric_column(frame, resolve_name(given, list(frame)))
    if (lacking := rows & np.isnan(limits)).any():
        first = int(lacking.argmax())
        raise RSMError(
            phrase(
                "Column {name} has {cell} in {row}, which does not say what the limit was. "
                "Write it in the cell, as in <0.05, or give it{how}. If it means that nothing was "
                "measured, leave the cell empty.",
                name=repr(name),
                cell=repr(frame[name].iloc[first]),
                row=row_name(frame, first),
                how=option("detection_limit=0.05", "--detection-limit 0.05"),
            )
        )
    return np.asarray(limits[rows])


def _marked(frame: pd.DataFrame, name: str, unmeasured: Array) -> Array:
    """Read a column of marks. Blanks are the measured runs, unless some mark says that."""
    labels = label_column(frame, name)
    words = [str(level).strip().casefold() for level in labels.categories]
    if odd := [word for word in words if word not in _SIDES]:
        raise RSMError(
            f"Column {name!r} has {odd[0]!r}, and must mark the runs that were stopped: with 1, "
            "true or yes, and the others with 0, false or no. -1 marks a value below its limit."
        )
    sides = np.array([*(_SIDES[word] for word in words), 0])
    if 0 in sides[:-1] and (blank := (labels.codes < 0) & ~unmeasured).any():
        row = row_name(frame, int(blank.argmax()))
        raise RSMError(f"Column {name!r} is empty in {row}. Say whether that run was stopped.")
    if _OF_EVENTS.match(name) and {"1", "true", "yes", "y"} & {*words}:
        warn(note("censored.maybe_reversed", name), DataWarning)
    return np.asarray(sides[labels.codes])
