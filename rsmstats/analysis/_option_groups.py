"""Which function takes each of the further options of `analyze`."""

import difflib
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from rsmstats._base._checks import as_list
from rsmstats.data import read_table
from rsmstats.errors import RSMError
from rsmstats.models import fit_multi
from rsmstats.optimum import design_space, optimize
from rsmstats.robust import RobustModel
from rsmstats.summary._phrase import Phrase, phrase, worded

#: The options of `optimize` of which one states a goal.
_GOALS = ("maximize", "minimize", "target", "desirability", "goals", "distance")
#: The options that take a column as a quantity.
_NUMERIC = ("coding", "bounds", "integer", "discrete", "control_sd", "noise", "noise_mean")


class OptionGroups(NamedTuple):
    """The options by the function that takes them. `goal` and `limits` both go to `optimize`."""

    reading: dict[str, Any]
    fitting: dict[str, Any]
    goal: dict[str, Any]
    #: Those that `design_space` takes too.
    limits: dict[str, Any]
    #: Those that it alone takes.
    space: dict[str, Any]
    robust: dict[str, Any]

    def texts(self) -> Iterator[str]:
        """Yield the goals and limits that name columns."""
        for name in (*_GOALS, "subject_to"):
            yield from (
                x for x in as_list((self.goal | self.limits).get(name)) if isinstance(x, str)
            )

    def quantities(self) -> Iterator[str]:
        """Yield the columns that some option takes as quantities."""
        for group in self:
            yield from (str(x) for name in _NUMERIC for x in as_list(group.get(name)))


def _keywords(function: Callable[..., Any]) -> set[str]:
    parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if each.kind is each.KEYWORD_ONLY}


def group_options(options: Mapping[str, Any], *, confirm: bool, space: bool) -> OptionGroups:
    """Share the options out, and refuse any that would have no effect."""
    solving, safe = _keywords(optimize), _keywords(design_space) - {"level"}
    takers = [_keywords(read_table), _keywords(fit_multi), solving - safe, solving & safe]
    takers += [safe - solving, _keywords(RobustModel) - solving - safe]
    known = set[str]().union(*takers)
    given = {name: value for name, value in options.items() if value is not None}
    for name in options.keys() - known:
        close = difflib.get_close_matches(name, known, n=1)
        raise RSMError(
            f"analyze has no option {name!r}.{f' Did you mean {close[0]!r}?' if close else ''}"
        )
    groups = OptionGroups(*({k: v for k, v in given.items() if k in own} for own in takers))
    idle = [*groups.goal, *(["confirm"] if confirm else []), *([] if space else groups.limits)]
    if idle and not groups.goal.keys() & set(_GOALS):
        raise needs(idle[0], *_GOALS[:4])
    if space and not groups.limits.get("subject_to"):
        raise needs("design_space", "subject_to")
    if groups.space and not space:
        raise needs(next(iter(groups.space)), "design_space")
    return groups


def spelled(option: str) -> Phrase:
    """Name an option for Python, and as the command's flag."""
    return worded(f"{option}=", command=f"--{option.replace('_', '-')}")


def needs(option: str, *others: str) -> RSMError:
    """Return the error for an option that does nothing without one of `others`."""
    wanted = list(map(spelled, others))
    return RSMError(phrase("{option} needs {others:or}.", option=spelled(option), others=wanted))
