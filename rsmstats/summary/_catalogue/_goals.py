"""How goals and limits were read, and where the search was confined."""

from rsmstats.summary._catalogue._entry import Entry, finding

ENTRIES: dict[str, Entry] = {
    "region.level_ranges": finding(
        "The search kept each level to where it was run: {ranges:few}.",
        meaning="Some levels of a categorical factor were run over only part of a factor's range.",
    ),
}
