"""Optima, frontiers, confirmation runs and design spaces."""

from rsmstats.summary._catalogue._entry import Entry

ENTRIES: dict[str, Entry] = {}
