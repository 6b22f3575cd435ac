"""Runs that the analyst has marked to be left out, as design programs export them."""

import re

import numpy as np
import pandas as pd

from rsmstats._base._typing import Array

_IN, _OUT = r"incl(?:\.|uded?)?", r"excl(?:\.|uded?)?|omit(?:ted)?|ignored?"
_YES, _NO = r"y(?:es)?|true|x|1(?:\.0)?", r"no?|false|0(?:\.0)?"
# For each name of a column of marks, what it says for a run that is out, and for one that is in.
_MARKS = {
    rf"(?:{_IN}) ?[/_.-]? ?(?:{_OUT})|(?:row |run )?stat(?:us|e)": (_OUT, f"{_IN}|normal|ok"),
    rf"(?:{_OUT})\??": (f"{_OUT}|{_YES}", f"{_IN}|{_NO}"),
    rf"(?:{_IN})\??": (f"{_OUT}|{_NO}", f"{_IN}|{_YES}"),
}


def marked_rows(name: str, values: pd.Series | Array) -> list[int]:
    """Return the rows that a column marks as excluded, if both its name and its values say so."""
    for pattern, (out, kept) in _MARKS.items():
        if re.fullmatch(pattern, name, re.IGNORECASE):
            texts = pd.Series(values).dropna().astype(str).str.strip().str.lower()
            if texts.str.fullmatch(f"{out}|{kept}").all():
                return np.array(texts.index[texts.str.fullmatch(out)]).tolist()
    return []
