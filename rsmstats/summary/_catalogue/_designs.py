"""Planned experiments."""

from rsmstats.summary._catalogue._entry import Entry

ENTRIES: dict[str, Entry] = {}
