"""The manual's list of codes, which is made from the catalogue."""

from rsmstats.summary._catalogue import PARTS
from rsmstats.summary._phrase import Phrase, fields_of
from tests.manual.pages import ROOT

PAGE = ROOT / "docs" / "codes.md"
HEAD = """# Codes

Every [finding and caution](advice.md) has one of these codes. A caution is given with its
severity, its remedy, and its rate of false alarms where that is [measured](measurements.md).
Capitals stand for your own names and numbers.
"""
#: The fields that choose a remedy for a less usual kind of fit.
UNUSUAL = ("grouped", "hac_refused", "link", "records")


def _plain(template):
    """Show a template with its fields as their names in capitals, as worded for the usual fit."""
    fields = {name: name.upper() for name in fields_of(template)}
    return Phrase(template, fields | dict.fromkeys(UNUSUAL, False))


def _line(code, entry):
    if entry.kind != "caution":
        return f"- `{code}`: {entry.meaning}\n"
    alarms = f" False alarms: {entry.false_alarms.rstrip('.')}." if entry.false_alarms else ""
    return f"- `{code}` ({entry.severity}): {entry.meaning} {_plain(entry.remedy)}{alarms}\n"


def page():
    pieces = [HEAD]
    for title, entries in PARTS.items():
        ordered = sorted(entries.items(), key=lambda item: (item[1].kind != "caution", item[0]))
        pieces += [f"## {title}\n", "".join(_line(*item) for item in ordered)]
    return "\n".join(pieces)
