"""The roles and the model that a run sheet carries. The text is a stored format: docs/designs.md.

It is the same in every row, so that sorting and lost runs leave it whole. It is plain ASCII with no
comma, semicolon or double quote, so that no CSV file needs to quote it.
"""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self
from urllib.parse import quote, unquote

import pandas as pd

#: The name of the column, and of the key in the `attrs` of a sheet that was never saved.
PLAN = "analysis_plan"
#: What stands for the plan in the later rows of a very long sheet.
DITTO = "same"
_LISTS = ("factors", "labels", "noise", "responses", "subject_to")
_PLAIN = ' ()[]{}<>=+*/^:`!,"'


@dataclass(frozen=True)
class Plan:
    """How the runs of a design are to be analysed."""

    #: All the factors, with the components, the labels and the noise factors among them.
    factors: tuple[str, ...]
    labels: tuple[str, ...] = ()
    noise: tuple[str, ...] = ()
    responses: tuple[str, ...] = ()
    #: The limits that the runs were planned under.
    subject_to: tuple[str, ...] = ()
    #: The terms, without the blocks. Runs that were made for no known model have none.
    model: str = ""
    #: Whether the design is for finding the few factors that matter.
    screening: bool = False
    #: Further options of `fit`.
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def text(self) -> str:
        """The plan as ``key=value & key=value``, with ``|`` between the items of a list."""
        fields = {
            "model": _escaped(self.model),
            **{
                key: "|".join(quote(n, safe=" ()<>=*/+") for n in getattr(self, key))
                for key in _LISTS
            },
            "screening": "yes" if self.screening else "",
            "options": _escaped(json.dumps(self.options)) if self.options else "",
        }
        return " & ".join(f"{key}={value}" for key, value in fields.items() if value)

    @classmethod
    def read(cls, text: str) -> Self:
        """Read `text`, passing over the keys of later releases. Raise ValueError if damaged."""
        fields = dict(each.split("=", 1) for each in text.split(" & "))
        lists = {k: tuple(map(unquote, fields[k].split("|"))) for k in _LISTS if k in fields}
        options = json.loads(_unescaped(fields.get("options", "{}")))
        if "factors" not in lists or not isinstance(options, dict):
            raise ValueError("the plan is not whole")
        model, screening = _unescaped(fields.get("model", "")), "screening" in fields
        return cls(**lists, model=model, screening=screening, options=options)


def plan_texts(frame: pd.DataFrame) -> list[str]:
    """Return the different plans that a table carries. A sheet has one."""
    if PLAN not in frame:
        return [text] if isinstance(text := frame.attrs.get(PLAN), str) else []
    cells = frame[PLAN].dropna().astype(str).unique()
    return [text for text in cells if re.search(r"(^| & )factors=", text)]


def _escaped(text: str) -> str:
    return quote(text, safe=_PLAIN).replace(", ", "|").replace(",", "%2C").replace('"', "'")


def _unescaped(text: str) -> str:
    return unquote(text.replace("|", ", ").replace("'", '"'))
