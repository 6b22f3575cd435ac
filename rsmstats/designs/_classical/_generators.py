"""Generators of a regular fraction, as users write them."""

import re
from collections.abc import Sequence

from rsmstats._base._checks import join_names, resolve_name
from rsmstats.errors import RSMError

# By custom there is no factor I, which stands for the column of ones.
_LETTERS = "ABCDEFGHJKLMNOPQRSTUVWXYZ"
_FORM = "Write each generator as 'D = ABC', 'D = -ABC' or 'speed = time:temp:feed'."


def read_generators(texts: Sequence[str], names: Sequence[str]) -> tuple[list[int], list[int]]:
    """Return each factor's column, as a product of base factors, and its sign."""
    texts = [part for text in texts for part in _separate(text)]
    words = [_read(text, names) for text in texts]
    symbols = _symbols({symbol for word in words for symbol in word}, names)
    places = [[symbols.index(resolve_name(s, symbols, "factor")) for s in word] for word in words]
    targets = [place[0] for place in places]
    base = [j for j in range(len(names)) if j not in targets]
    columns = {j: 1 << bit for bit, j in enumerate(base)}
    signs = [1] * len(names)
    for text, (target, *parts) in zip(texts, places, strict=True):
        if targets.count(target) > 1:
            raise RSMError(f"{symbols[target]!r} has more than one generator. Keep one.")
        if len(set(parts)) < len(parts) or not set(parts) <= set(base):
            raise RSMError(
                f"The right side of {text!r} may use only the factors without a generator, once "
                f"each: {join_names(symbols[j] for j in base)}."
            )
        column = sum(columns[j] for j in parts)
        if twin := [names[j] for j in columns if columns[j] == column]:
            raise RSMError(
                f"{text!r} makes {names[target]!r} the same column as {twin[0]!r}, so neither "
                "effect could be estimated. Use another product of two or more factors."
            )
        columns[target], signs[target] = column, -1 if re.search(r"=\s*-", text) else 1
    return [columns[j] for j in range(len(names))], signs


def _separate(text: str) -> list[str]:
    """Split ``D=AB, E=AC``. A comma may also be part of a name, so each piece must have an =."""
    if not isinstance(text, str) or text.count("=") < 2:
        return [text]
    between = r"[,;](?=[^=,;]*=)" if re.search("[,;]", text) else r"\s+(?=\w+\s*=)"
    return [part.strip() for part in re.split(between, text.strip(" ,;"))]


def _read(text: str, names: Sequence[str]) -> list[str]:
    """Return the generated factor, then the factors of its product."""
    match = re.fullmatch(r"([^=]+)=\s*[-+]?([^=]*)", text) if isinstance(text, str) else None
    if match is None or not (product := match[2].strip()):
        raise RSMError(f"Cannot read the generator {text!r}. {_FORM}")
    parts, letters = re.split("[*:]", product), list(product.replace(" ", ""))
    if len(parts) == 1 and product not in names and set(letters) <= {*_LETTERS, "I", *names}:
        parts = letters
    return [part.strip().strip("`") for part in [match[1], *parts]]


def _symbols(used: set[str], names: Sequence[str]) -> list[str]:
    """Return the factors' own names, unless the generators use letters for their positions."""
    if used <= set(names) or not all(re.fullmatch("[A-Z]", symbol) for symbol in used):
        return list(names)
    letters = list(_LETTERS[: len(names)])
    if clash := [s for s in sorted(used) if s in names and letters[names.index(s) :][:1] != [s]]:
        raise RSMError(
            f"{clash[0]!r} could be a factor's name or its position. Write the generators with "
            f"the names alone: {join_names(names)}."
        )
    return letters
