"""Reading a table, and the structure of its runs."""

from rsmstats.summary._catalogue._entry import Entry

ENTRIES: dict[str, Entry] = {}
