"""Reading a table, and the structure of its runs."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact

_HARM = "tests that take the runs for independent can then find effects that are not there"

ENTRIES: dict[str, Entry] = {
    "data.note": fact(
        "{text}", meaning="A note that came with the table, or with a saved model, as plain text."
    ),
    "data.gaps": caution(
        "minor",
        "Left out {count} of {total} rows for gaps in {columns}: {rows}.",
        meaning="Rows lack a value that the model needs.",
        remedy="Fill in any that are known, and check that none is missing because of its result.",
    ),
    "data.dot": fact(
        "The dot in the formula stands for {factors}, and leaves out {omitted}.",
        meaning="Which columns the dot in a macro stands for.",
    ),
    "split_plot.undeclared": caution(
        "major",
        "{column:?{factors} {factors:#is|are} constant within each {column}, as in a split plot. "
        "If the runs of one {column} were set up together they share an error"
        "|{factors} {factors:#changes|change} far more rarely {timed:?in run order|from row to row}"
        " than randomising would give ({first}: {changes} against about {expected:.0f} changes). "
        "If the runs at one setting were set up together, this is a split plot}, and "
        f"{_HARM}.",
        meaning="Some factors seem to have been set once for each group of runs.",
        remedy="Treat the whole plots as random groups"
        "{column:?|, with a new column that numbers the set-ups}.",
        python="groups={column:?'{column}'}",
        flag='--groups{column:? "{column}"}',
    ),
    "split_plot.reused_labels": caution(
        "major",
        "The runs with one {outer} and one {inner} have the same {factors}, so they may be the "
        "real whole plots. A label of {inner} was taken to mean the same group in every {outer}.",
        meaning="Whole plots seem to be numbered anew in each block.",
        remedy="If it does not, make each pair of labels a group.",
        python="groups='{outer}:{inner}'",
        flag='--groups "{outer}:{inner}"',
    ),
    "split_plot.saved": caution(
        "major",
        "{text}",
        meaning="A model that an earlier release saved holds a caution about its whole plots.",
        remedy="Treat the whole plots as random groups.",
    ),
    "mixture.rescaled": fact(
        "The components were rescaled to add up to {total:g} in {rows}, where rounding had left "
        "them out by up to {most:.2g}.",
        meaning="Blends that missed their total by rounding were rescaled.",
    ),
    "mixture.out_of_bounds": caution(
        "minor",
        "The mixture's bounds and limits exclude {rows}. The fit uses every run, and the search "
        "for an optimum keeps within the bounds.",
        meaning="Some runs lie outside the declared bounds of a mixture.",
        remedy="Check the bounds, and the proportions in those rows.",
    ),
    "mixture.misses_total": caution(
        "major",
        "{components} form a mixture: they add up to {total:g} in every run but {rows}, where they "
        "add up to {sums:g}.",
        meaning="Factors have a constant sum in all but a few rows.",
        remedy="Check the data there.",
    ),
}
