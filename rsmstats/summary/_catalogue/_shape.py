"""What a fitted surface shows: its factors, its shape, and the choice of its terms."""

from rsmstats.summary._catalogue._entry import Entry

ENTRIES: dict[str, Entry] = {}
