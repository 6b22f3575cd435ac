"""The questions to ask where a table has two readings that would give different advice."""

import shlex
from collections.abc import Sequence

from rsmstats.errors import AmbiguousError
from rsmstats.models._experiment._table._patterns import Column
from rsmstats.summary._phrase import Phrase, phrase, worded

RESPONSE = worded(" with responses=", command=" with --response")
FACTOR = worded(" with factors=", command=" with --factor")


def _argument(role: str, columns: Sequence[Column]) -> Phrase:
    """Spell the option that gives columns a role, for Python and for the command."""
    names = [each.name for each in columns]
    flags = " ".join(f"--{role} {shlex.quote(name)}" for name in names)
    return worded(f"{role}s={names!r}", command=flags)


def _question(template: str, columns: Sequence[Column], **fields: object) -> AmbiguousError:
    names = tuple(each.name for each in columns)
    error = AmbiguousError(phrase(template, names=[repr(name) for name in names], **fields))
    error.columns = names
    return error


def which_responses(measured: Sequence[Column]) -> AmbiguousError:
    """Ask which columns of records are the results."""
    return _question(
        "The runs follow no design, so the table does not show which of {names} are results. "
        "Name every response, and the rest are then the factors. If only the last is one, give "
        "{last}; if only the first, {first}.",
        measured,
        last=_argument("response", measured[-1:]),
        first=_argument("response", measured[:1]),
    )


def which_are_results(unclear: Sequence[Column], goal: Sequence[Column]) -> AmbiguousError:
    """Ask about the columns of records that a goal or a limit names, as it may name a factor."""
    return _question(
        "The runs follow no design, so {names} may be {names:#a factor or a response|factors or "
        "responses}. Name every response, and the rest are then the factors: give {without} if "
        "{names:#it was|they were} set, and {both} if measured.",
        unclear,
        without=_argument("response", goal),
        both=_argument("response", [*unclear, *goal]),
    )


def inputs_or_outcomes(unclear: Sequence[Column], inputs: Sequence[Column]) -> AmbiguousError:
    """Ask about measurements that stand where either an input or a result might."""
    return _question(
        "{names} may be {names:#a factor or a further response|factors or further responses}. "
        "If {names:#it is a factor|they are factors}, give {both}. If not, give {without}.",
        unclear,
        both=_argument("factor", inputs),
        without=_argument("factor", [each for each in inputs if each not in unclear]),
    )


def set_or_measured(unclear: Sequence[Column], settings: Sequence[Column]) -> AmbiguousError:
    """Ask about columns of few values that the design does not balance."""
    return _question(
        "{names} {names:#has|have} few values but no place in the design, so may have been set or "
        "measured. If set, give {both}. If measured, give {without}.",
        unclear,
        both=_argument("factor", [*settings, *unclear]),
        without=_argument("factor", settings),
    )
