"""Runs that the analyst has marked to be left out, as design programs export them."""

import re

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array
from rsmstats.data._reader._values._cells import plain, tidy

_IN, _OUT = r"incl(?:\.|uded?)?", r"excl(?:\.|uded?)?|omit(?:ted)?|ignored?"
_YES, _NO = r"y(?:es)?|true|x|1(?:\.0)?", r"no?|false|0(?:\.0)?"
# For each name of a column of marks, what it says for a run that is out, and for one that is in.
_MARKS = {
    rf"(?:{_IN}) ?[/_.-]? ?(?:{_OUT})|(?:row |run )?stat(?:us|e)": (_OUT, ".*"),
    rf"(?:{_OUT})\??": (f"{_OUT}|{_YES}", f"{_IN}|{_NO}"),
    rf"(?:{_IN})\??": (f"{_OUT}|{_NO}", f"{_IN}|{_YES}"),
}


def marked_rows(name: str, values: pd.Series | Array) -> list[int]:
    """Return the rows that a column marks as excluded, if both its name and its values say so."""
    for pattern, (out, kept) in _MARKS.items():
        if re.fullmatch(pattern, plain(name), re.IGNORECASE):
            codes, found = pd.factorize(values)
            texts = pd.Series([plain(tidy(str(value))).lower() for value in found], dtype=object)
            if texts.str.fullmatch(f"{out}|{kept}|").all():
                marks = np.flatnonzero(texts.str.fullmatch(out))
                return np.flatnonzero(np.isin(codes, marks)).tolist()
    return []
