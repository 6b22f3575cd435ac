"""Reports and the command, and text that the analyst adds to them."""

from rsmstats.summary._catalogue._entry import Entry, caution, finding

ENTRIES: dict[str, Entry] = {
    "design.seed": finding(
        "The seed is {seed:d}.", meaning="The seed with which the command made a run sheet."
    ),
    "own.finding": finding("{text}", meaning="A finding that you gave to `Summary` as text."),
    "own.caution": caution(
        "major", "{text}", meaning="A caution that you gave to `Summary` as text."
    ),
}
