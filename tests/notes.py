"""Look up advice by its code."""


def _notes(source):
    if hasattr(source, "summary") and not hasattr(source, "findings"):
        source = source.summary()
    return list(source.notes if hasattr(source, "findings") else source)


def codes(source):
    """Return the codes of a result, a summary, a report or some notes."""
    return [note.code for note in _notes(source)]


def only(source, code):
    """Return the one note with this code."""
    found = [note for note in _notes(source) if note.code == code]
    assert len(found) == 1, f"{code} is not once among {codes(source)}"
    return found[0]
