"""How goals and limits were read, and where the search was confined."""

from rsmstats.summary._catalogue._entry import Entry, finding

ENTRIES: dict[str, Entry] = {
    "desirability.implied": finding(
        "The goals are balanced by their desirability, the geometric mean of equally weighted "
        "scores over the range of the runs: {scores}. Other limits or weights would give other "
        "settings.",
        meaning="Several goals were given, and were combined with default desirabilities.",
    ),
    "desirability.observed_range": finding(
        "Limits that were not given are the least and the most in the runs, so the desirability "
        "scores {scores}.",
        meaning="A desirability took a limit from the observed range.",
    ),
    "region.level_ranges": finding(
        "The search kept each level to where it was run: {ranges:few}.",
        meaning="Some levels of a categorical factor were run over only part of a factor's range.",
    ),
}
