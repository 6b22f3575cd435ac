"""Validation of options and names, with messages that name the argument."""

import difflib
import math
import re
import sys
import warnings
from collections.abc import Iterable, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from rsmstats._base._muting import MUTED
from rsmstats.errors import RSMError, RSMWarning

Seed: TypeAlias = int | np.random.Generator | None


def check_alpha(alpha: float, name: str = "alpha") -> float:
    """Return a probability that lies strictly between 0 and 1."""
    if not isinstance(alpha, Real) or not 0 < alpha < 1:
        raise RSMError(f"{name} must lie between 0 and 1, such as 0.05; got {alpha!r}.")
    return float(alpha)


def check_choice(value: str, choices: Iterable[str], name: str) -> str:
    """Return `value` if it is one of `choices`."""
    allowed = list(choices)
    if not isinstance(value, str) or value not in allowed:
        raise RSMError(f"{name} must be {join_names(allowed, 'or', most=20)}; got {value!r}.")
    return value


def check_count(value: Any, name: str, minimum: int = 1) -> int:
    """Return a whole number that is at least `minimum`."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < minimum:
        raise RSMError(f"{name} must be a whole number of at least {minimum}; got {value!r}.")
    return int(value)


def check_finite(value: Any, name: str) -> float:
    """Return a finite number."""
    if not isinstance(value, Real) or not math.isfinite(value):
        raise RSMError(f"{name} must be a finite number; got {value!r}.")
    return float(value)


def check_positive(value: Any, name: str) -> float:
    """Return a finite number above zero."""
    if check_finite(value, name) <= 0:
        raise RSMError(f"{name} must be above zero; got {value!r}.")
    return float(value)


def as_generator(rng: Seed) -> np.random.Generator:
    """Turn a seed into a generator; a generator passes through."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise RSMError(
            f"rng must be a non-negative integer or a numpy Generator; got {rng!r}."
        ) from None


def as_list(value: Any) -> list[Any]:
    """Return the items of an option that takes none, one string, or several items."""
    if value is None:
        return []
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def join_names(names: Iterable[object], word: str = "and", most: int = 12) -> str:
    """Quote names for a message: ``'a', 'b' and 'c'``."""
    return join_words([repr(str(name)) for name in names], word, most)


def join_words(words: Iterable[str], word: str = "and", most: int = 12) -> str:
    """List words in a sentence, cutting a long list short."""
    items = list(words)
    if len(items) > most:
        items = [*items[:most], f"{len(items) - most} more"]
    return "".join(items) if len(items) < 2 else f"{', '.join(items[:-1])} {word} {items[-1]}"


def quoted(name: str) -> str:
    """Write a column's name as a formula must have it."""
    if re.fullmatch(r"[^\W\d]\w*", name):
        return name
    return f"Q({name!r})" if "`" in name else f"`{name}`"


def resolve_name(name: object, names: Sequence[str], what: str = "column") -> str:
    """Find `name` exactly, or else as the only match apart from case and outer spaces."""
    text = str(name)
    if text in names:
        return text
    folded = {known: known.strip().casefold() for known in names}
    key = text.strip().casefold()
    alike = [known for known in folded if folded[known] == key]
    if len(alike) == 1:
        return alike[0]
    if alike:
        raise RSMError(f"{text!r} could be the {what} {join_names(alike, 'or')}; spell it exactly.")
    close = difflib.get_close_matches(key, folded.values(), n=1)
    near = [known for known in folded if folded[known] in close or folded[known].startswith(key)]
    hint = f" Did you mean {near[0]!r}?" if near and key else ""
    choices = f" The choices are {join_names(names)}." if len(names) else ""
    raise RSMError(f"There is no {what} {text!r}.{hint}{choices}")


def warn(message: str, category: type[Warning] = RSMWarning) -> None:
    """Warn, pointing at the first caller outside the library."""
    if issubclass(category, MUTED.get()):
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "rsmstats":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
