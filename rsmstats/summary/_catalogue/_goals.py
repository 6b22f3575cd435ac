"""How goals and limits were read, and where the search was confined."""

from rsmstats.summary._catalogue._entry import Entry, caution, finding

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
    "design.candidates": finding(
        "The runs were chosen from {rows} candidates, of which {allowed} {allowed:#is|are} within "
        "the ranges and limits.",
        meaning="An optimal design was chosen from a table of possible runs.",
    ),
    "design.terms_dropped": finding(
        "The model leaves out {terms}, which no allowed runs could estimate.",
        meaning="The limits or levels rule out some terms of the default model.",
    ),
    "design.pair_is_range": caution(
        "minor",
        "Two numbers are a range, so the runs also set {factors} between them.",
        remedy="If only those two values are possible, say so.",
        python="a set, as in {{100, 200}}",
        flag="--discrete NAME",
        meaning="A list of two numbers was read as a range, and values between them are used.",
    ),
    "region.level_ranges": finding(
        "The search kept each level to where it was run: {ranges:few}.",
        meaning="Some levels of a categorical factor were run over only part of a factor's range.",
    ),
}
