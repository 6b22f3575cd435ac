"""Find the pieces of a formula, a goal or a limit, so that names are written alike in all."""

import re
from collections.abc import Iterable, Iterator

_NUMBER = r"(?:[0-9](?:_?[0-9])*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_PLAIN = re.compile(r"[^\W\d]\w*")
#: Other ways to write some symbols.
SYMBOLS = {"^": "**", "\N{MINUS SIGN}": "-"}


def pieces(text: str, names: Iterable[str]) -> Iterator[re.Match[str]]:
    """Find the pieces of a text, each in the group that names its kind.

    A name is a ``column`` in backticks, ``double`` or ``single`` within ``Q()``, and ``odd`` if it
    is one of `names` that holds spaces or signs, such as "flow rate", which is matched whole.
    """
    odd = [
        re.escape(name)
        for name in sorted(names, key=len, reverse=True)
        if name.strip() and not _PLAIN.fullmatch(name.strip())
        if "_" in name or not re.fullmatch(_NUMBER, name)
    ]
    pattern = (
        r"`(?P<column>[^`]*)`"
        r"""|Q_*\(\s*(?:"(?P<double>[^"]*)"|'(?P<single>[^']*)')\s*\)"""
        rf"|(?P<odd>(?i:{'|'.join(odd) or '(?!)'})(?!\w|\.(?![^\W\d])))"
        r"""|(?P<string>r?"[^"]*"|r?'[^']*')"""
        rf"|(?P<number>{_NUMBER})"
        r"|(?P<word>np\.[\w.]+|\.\s*[^\W\d][\w.]*|\w+(?=\s*=(?!=)))"
        r"|(?P<function>\w+(?=\s*\())"
        r"|(?P<name>\w[\w.]*)"
        r"|(?P<symbol>\*\*|//|<<|>>|[<>=!]=|\S)"
    )
    return re.finditer(pattern, text)
