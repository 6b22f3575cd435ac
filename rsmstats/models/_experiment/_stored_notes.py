"""Notes on the runs as data for JSON, and back, so that a saved model keeps their codes."""

import contextlib
from collections.abc import Mapping, Sequence
from typing import Any

from rsmstats.summary._note import Note, as_note
from rsmstats.summary._phrase import COMMAND, REPORT, Phrase, as_data, say, worded


def plain_notes(notes: Sequence[str]) -> list[dict[str, Any] | None]:
    """Return the code, subjects and values of each note, and None for plain text."""
    return [_plain_note(each) if isinstance(each, Note) else None for each in notes]


def restored_notes(
    texts: Sequence[str], stored: Sequence[Any] | None = None, code: str = "data.note"
) -> tuple[Note, ...]:
    """Read what `plain_notes` wrote. A text whose note cannot be made again gets `code`."""
    notes = [as_note(str(text), code) for text in texts]
    for j, each in enumerate((stored or [])[: len(notes)]):
        # Another release may have other codes, or other values for one.
        with contextlib.suppress(LookupError, TypeError, ValueError, AttributeError):
            values = {name: _restored(value) for name, value in each["values"].items()}
            notes[j] = Note(each["code"], dict.fromkeys(each["subjects"] or [""], values))
    return tuple(notes)


def _plain_note(note: Note) -> dict[str, Any]:
    # The subjects of a note on the runs are columns, which share their values.
    values = {name: _plain(value) for name, value in next(iter(note._cases.values())).items()}
    return {"code": note.code, "subjects": list(note.subjects), "values": values}


def _plain(value: object) -> object:
    if isinstance(value, Phrase):
        forms = {"command": say(value, COMMAND), "report": say(value, REPORT)}
        return {"python": str(value), "data": as_data(value), **forms}
    return list(map(_plain, value)) if isinstance(value, list | tuple) else as_data(value)


def _restored(value: object) -> object:
    if isinstance(value, Mapping):
        forms = {audience: str(value[audience]) for audience in ("command", "report")}
        return worded(str(value["python"]), data=value["data"], **forms)
    return list(map(_restored, value)) if isinstance(value, list) else value
