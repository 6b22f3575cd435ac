"""Estimators: what they assume, and what they cannot give."""

from rsmstats.summary._catalogue._entry import Entry

ENTRIES: dict[str, Entry] = {}
