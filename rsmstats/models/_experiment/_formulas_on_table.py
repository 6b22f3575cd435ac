"""Parse formulas against a table, whose columns give a meaning to the ``.`` in ``SO(.)``."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from rsmstats._base._checks import as_list, join_words, quoted
from rsmstats.data._columns import is_numeric, numeric_column, side_columns
from rsmstats.errors import RSMError
from rsmstats.models._experiment._blends import components_of
from rsmstats.models._experiment._groups import parts_of
from rsmstats.models._experiment._roles import is_block, is_label
from rsmstats.models._experiment._runs import Options
from rsmstats.models._formula._caller import Scope
from rsmstats.models._formula._expressions import as_product
from rsmstats.models._formula._mixtures._scheffe import scheffe
from rsmstats.models._formula._parser import Formula, parse_formula, pieces, sides
from rsmstats.models._formula._terms import Atom
from rsmstats.models._formula._tokens import MACROS, Token, scan, split, tokenize
from rsmstats.summary._note import Note, note
from rsmstats.summary._phrase import worded

# The usual names of a design's bookkeeping columns, and of an index that pandas wrote to a file.
_RUN_NUMBER = re.compile(
    r"(run|std|standard|obs|observation|trial|row|exp|experiment|rep|replicate|replication"
    r"|point|design[\W_]*point|case|serial|seq|sequence)?"
    r"[\W_]*(order|no|nr|num|number|id|index)?\W*|unnamed: \d+|pt[\W_]*type|center[\W_]*pt",
    re.IGNORECASE,
)
# Fewer distinct whole numbers than this, such as 1, 2, 3, may well be the levels of a factor.
_FEWEST_COUNTED = 6
_DOT = Token(".", ".")


class Formulas(NamedTuple):
    """Formulas with their dots written out, the same parsed, and notes on what the dots omit."""

    texts: list[str]
    parsed: list[Formula]
    notes: tuple[Note, ...]


def read_formulas(
    texts: Sequence[str], frame: pd.DataFrame, options: Options, scope: Scope | None = None
) -> Formulas:
    """Parse the formulas of one experiment, with the caller's names unless `scope` is given."""
    columns, scope = list(frame.columns), scope or Scope.of_caller()
    blocks = _spelled(as_list(options.blocks), columns)
    written, notes = list(texts), []
    for j, text in enumerate(texts):
        if dots := [match for match in scan(text, columns) if match[0] == "."]:
            taken = _taken(texts, text, columns, options, scope)
            factors, omissions = _other_columns(
                frame, [name for name in columns if name not in taken]
            )
            notes += omissions
            for dot in reversed(dots):
                before, after = written[j][: dot.start()], written[j][dot.end() :]
                written[j] = before + ", ".join(map(quoted, factors)) + after
    components = list(dict.fromkeys(components_of(options.mixture, columns)))
    parsed = [
        parse_formula(text, columns, scope, lambda name: is_label(frame, name, blocks), components)
        for text in written
    ]
    parsed = [_without_squared_text(formula, frame) for formula in parsed]
    if components:
        parsed = [scheffe(formula, components) for formula in parsed]
    return Formulas(written, parsed, tuple(dict.fromkeys(notes)))


def _without_squared_text(formula: Formula, frame: pd.DataFrame) -> Formula:
    """Read ``g:g`` as ``g``, as patsy does, where g is text and so has no square."""
    raised = {atom.column for term in formula.terms for atom, power in term if power > 1}
    text = {name for name in raised - {*formula.declared} if name and not is_numeric(frame, name)}
    if not text:
        return formula
    terms = (frozenset((a, 1 if a.column in text else n) for a, n in t) for t in formula.terms)
    return replace(formula, terms=tuple(dict.fromkeys(terms)))


def _spelled(names: Sequence[object], columns: Sequence[str]) -> list[str]:
    """Return the columns among `names`, in any case. Options are checked later."""
    given = [name for name in names if isinstance(name, str)]
    folded = {name.strip().casefold() for name in given if name not in columns}
    return [name for name in columns if name in given or name.strip().casefold() in folded]


def _taken(
    texts: Sequence[str], text: str, columns: list[str], options: Options, scope: Scope
) -> set[str]:
    """Return the columns that are responses, or that an option or `text` gives another part."""
    # Any other text in the options names a column.
    given = options._replace(coding=None, mixture=None, errors="", family=None, link=None)
    sizes = [
        each
        for each in (options.trials, options.exposure, options.censored, options.detection_limit)
        if isinstance(each, Mapping)
    ]
    in_options = [
        name for each in given if isinstance(each, str | list | tuple) for name in as_list(each)
    ]
    in_options += [name for each in sizes for name in each.values() if isinstance(name, str)]
    in_options += [name for each in as_list(options.groups) for name in parts_of(each, columns)]
    taken = set(_spelled(in_options, columns))
    for each in texts:
        for response in sides(tokenize(each, columns, scope))[0]:
            taken.update(_spelled([t.text for t in response if t.kind != "word"], columns))
    return taken | _named_apart(sides(tokenize(text, columns, scope))[1])


def _named_apart(terms: list[Token]) -> set[str]:
    """Return the columns that stand beside a dot in its macro, inside C(), or as a term alone."""
    beside = [
        inside
        for j, token in enumerate(terms)
        if token.kind == "word" and token.text in MACROS
        if _DOT in (inside := split(terms[j + 2 :], ")")[0])
    ]
    if sum(inside.count(_DOT) for inside in beside) < terms.count(_DOT):
        raise RSMError("'.' stands for the other columns only inside a macro, as in FO(.).")
    names = {name for inside in beside for name in Atom(tuple(inside)).columns}
    names.update(filter(None, (Atom(tuple(terms[j : j + 4])).labelled for j in range(len(terms)))))
    for summand in (piece for part in split(terms, "+") for piece in split(part, "-")):
        atom = Atom(tuple(summand))
        alone = len(list(pieces(summand))) == 1 and summand[0].text not in MACROS
        if alone and (atom.column or not _is_product(atom)):
            names.update(atom.columns)
    return names


def _is_product(atom: Atom) -> bool:
    try:
        return bool(as_product(atom))
    except SyntaxError:  # the parser will say what is wrong
        return False


def why_no_factors(frame: pd.DataFrame, spare: list[str]) -> dict[str, str]:
    """Return for each of the `spare` columns why it is no numeric factor, or else nothing."""
    marks = dict.fromkeys(side_columns(frame), "marks of censored runs")
    reasons = {name: marks.get(name) or _why_no_factor(frame, name) for name in spare}
    counters = [name for name in spare if not reasons[name] and _counts_runs(frame, name)]
    # Where every column is 1 to n in some order, the table is a Latin hypercube.
    if len(counters) < sum(not reason for reason in reasons.values()):
        reasons |= dict.fromkeys(counters, "run numbers")
    return reasons


def _other_columns(frame: pd.DataFrame, spare: list[str]) -> tuple[list[str], list[Note]]:
    """Return those of the `spare` columns that can be factors, and a note on the rest."""
    reasons = why_no_factors(frame, spare)
    factors = [name for name in spare if not reasons[name]]
    omitted = join_words(f"{name} ({reason})" for name, reason in reasons.items() if reason)
    if not factors:
        but = f" It leaves out {omitted}." if omitted else ""
        raise RSMError(f"There is no numeric column for '.' to stand for.{but}")
    if not omitted:
        return factors, []
    left_out = worded(omitted, data=[name for name in spare if reasons[name]])
    return factors, [note("data.dot", factors=factors, omitted=left_out)]


def _why_no_factor(frame: pd.DataFrame, name: str) -> str:
    if is_block(name):
        return "blocks, which need a term of their own"
    if is_label(frame, name):
        return "labels"
    values = pd.Series(numeric_column(frame, name)).dropna()
    if _RUN_NUMBER.fullmatch(name.strip()) and (values % 1 == 0).all():
        return "run numbers"
    return "constant" if values.nunique() < 2 else ""


def _counts_runs(frame: pd.DataFrame, name: str) -> bool:
    """Tell whether a column holds 0 or 1 and the numbers after it, each once."""
    values = np.sort(numeric_column(frame, name))
    return len(values) >= _FEWEST_COUNTED and values[0] in (0, 1) and all(np.diff(values) == 1)
