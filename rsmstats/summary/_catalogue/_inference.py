"""Tests of an optimum, confidence regions and the bootstrap."""

from rsmstats.summary._catalogue._entry import Entry

ENTRIES: dict[str, Entry] = {}
