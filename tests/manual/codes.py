"""The manual's list of codes, which is made from the catalogue."""

from rsmstats.summary._catalogue import PARTS
from rsmstats.summary._phrase import Phrase, fields_of
from tests.manual.pages import ROOT

PAGE = ROOT / "docs" / "codes.md"
HEAD = """# Codes

Every finding and caution has one of these codes; [Advice](advice.md) tells how to use them. A false
alarm is a caution where nothing is wrong. Its rate is given where a benchmark in
[Measurements](measurements.md) has measured it.
"""


def _plain(template):
    """Show a template with its fields as their names in capitals, and its longest wording."""
    return Phrase(template, {name: name.upper() for name in fields_of(template)})


def _what_to_do(entry):
    ways = [f"`{_plain(way)}`" for way in (entry.python, entry.flag) if _plain(way)]
    return " ".join([_plain(entry.remedy), " or ".join(ways)]).strip()


def _table(headings, rows):
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([cell.replace("|", "\\|") for cell in line] for line in lines)
    return "".join(f"| {' | '.join(line)} |\n" for line in cells) if rows else ""


def page():
    pieces = [HEAD]
    for title, entries in PARTS.items():
        cautions = [
            [f"`{code}`", each.severity, each.meaning, each.false_alarms, _what_to_do(each)]
            for code, each in sorted(entries.items())
            if each.kind == "caution"
        ]
        others = [
            [f"`{code}`", each.kind, each.meaning]
            for code, each in sorted(entries.items())
            if each.kind != "caution"
        ]
        pieces += [
            f"## {title}\n",
            _table(["Caution", "Severity", "Meaning", "False alarms", "What to do"], cautions),
            _table(["Other note", "Kind", "Meaning"], others),
        ]
    return "\n".join(filter(None, pieces))
