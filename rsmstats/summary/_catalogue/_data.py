"""Reading a table, and the structure of its runs."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact

_HARM = "tests that take the runs for independent can then find effects that are not there"

_IN_COLUMNS = " in column{name:#|s} {columns}."


def _read(action: str, meaning: str) -> Entry:
    """Describe a way in which the cells of some columns were read."""
    return fact(action + _IN_COLUMNS, meaning=meaning)


ENTRIES: dict[str, Entry] = {
    "reading.encoding": caution(
        "minor",
        "The file is not valid UTF-8, so its text was read as {encoding}, giving {example}.",
        meaning="The file's code page was guessed. Numbers are unaffected, but names may be.",
        remedy="If that looks wrong, name the code page.",
        python="encoding='cp1251'",
        flag="--encoding cp1251",
    ),
    "reading.sheet": fact(
        "Read the sheet {sheet} and skipped {skipped}.",
        meaning="Of several sheets, the one with the most numbers was read.",
        remedy="To read another, name it.",
        python="sheet={other}",
        flag="--sheet {other}",
    ),
    "reading.tabs": fact(
        "Read repeated tabs as alignment, not as empty cells.",
        meaning="The columns were padded with tabs.",
    ),
    "reading.header": fact(
        "Took the column names from {place} and skipped {skipped} above them.",
        meaning="There were titles above the names of the columns.",
    ),
    "reading.renamed": fact(
        "Renamed {old:?the columns called {old}|columns that had no name} as {new}.",
        meaning="Columns with no name, or with the same name, were numbered.",
    ),
    "reading.empty_lines": fact(
        "Skipped empty {place}.", meaning="Empty lines lay among the runs."
    ),
    "reading.skipped": fact(
        "Skipped {what} on {place}.", meaning="Units, remarks or repeated names were no runs."
    ),
    "reading.summary_rows": fact(
        "Skipped totals or averages on {place}.",
        meaning="Rows that are labelled as totals or averages were no runs.",
        remedy="If they are runs, keep every row.",
        python="footer=0",
        flag="--footer 0",
    ),
    "reading.totals": caution(
        "minor",
        "Skipped {place}, where the values are the totals or averages of the rows above.",
        meaning="Rows were taken for totals or averages by their arithmetic.",
        remedy="If they are runs, keep every row.",
        python="footer=0",
        flag="--footer 0",
    ),
    "reading.doubtful_rows": caution(
        "major",
        "Kept {place} among the runs, although {sums:?the values match the totals or averages "
        "above}{label:?{label} may name a summary of them}{text:?the first column has text where "
        "the runs have numbers}{apart:?the table seems to end above}.",
        meaning="The last rows were kept, and may not be runs.",
        remedy="Leave out any that is no run.",
        python="footer={footer:d}",
        flag="--footer {footer:d}",
    ),
    "reading.comment_kept": caution(
        "major",
        "Kept {place} as a run, although it starts with '#'.",
        meaning="A line that may have been commented out holds a whole run.",
        remedy="If it was meant to be left out, delete it.",
    ),
    "reading.short_lines": caution(
        "major",
        "Too few fields on {place}: read the last columns as missing.",
        meaning="A line is short, so its values may have slipped into the wrong columns.",
        remedy="Check that no value is missing from the middle of the line.",
    ),
    "reading.excluded": fact(
        "Left out {place}, which column {column} marks as excluded.",
        meaning="A column marks some runs as excluded.",
        remedy="Such runs can be kept.",
        python="excluded='keep'",
        flag="--excluded keep",
    ),
    "reading.excluded_kept": caution(
        "major",
        "Kept {place}, which column {column} marks as excluded, since with so many it may be a "
        "factor.",
        meaning="A column marks so many runs as excluded that it was taken for a factor.",
        remedy="If it is no factor, leave those runs out.",
        python="excluded='drop'",
        flag="--excluded drop",
    ),
    "reading.hidden_rows": caution(
        "minor",
        "Hidden rows were read like any other: {place}.",
        meaning="The sheet hides rows that hold values.",
        remedy="If they were hidden to leave them out, delete them.",
    ),
    "reading.merged_cells": fact(
        "Repeated the value of merged cells in each row, from {place}.",
        meaning="A merged cell of a sheet spans several runs.",
    ),
    "reading.uncalculated": caution(
        "major",
        "Formulas with no saved result, the first in cell {cell}, were read as missing.",
        meaning="The workbook was written without the values of its formulas.",
        remedy="Open the workbook in a spreadsheet program and save it.",
    ),
    "reading.fractions": caution(
        "minor",
        "Some percentages were read as fractions (12% as 0.12).",
        meaning="The sheet's cells with a percentage format could not all be located.",
        remedy="Check that each such column is on one scale.",
    ),
    "reading.not_a_number": caution(
        "minor",
        "Column {column} has {text} on {place}, which was not read as a number"
        "{more:? (nor were {more} more)}.",
        meaning="A column of numbers holds some text, so a model cannot use it as it is.",
        remedy="Correct it, or leave the cell empty.",
    ),
    "reading.missing": _read("Read {text} as missing", "A word or sign was taken for a gap."),
    "reading.decimal_commas": _read("Read decimal commas", "Commas were decimal marks."),
    "reading.thousands": _read("Removed thousands separators", "Digits were grouped."),
    "reading.percentages": _read(
        "Read percentages as shown (12% as 12)", "Percent signs were dropped."
    ),
    "reading.durations": _read(
        "Read lengths of time in the unit {unit}", "Cells such as 36:00:00 were lengths of time."
    ),
    "reading.shared_label": caution(
        "minor",
        "Kept the codes, since some share a value label," + _IN_COLUMNS,
        meaning="Value labels of a data set would have merged different values.",
        remedy="If the codes are no amounts, fit them as labels.",
        python="C(...)",
    ),
    "reading.unit": _read("Dropped the unit {unit}", "The numbers of a column had one unit."),
    "reading.spread": _read(
        "Read the value before '±' and left out the spread", "Cells held a mean and a spread."
    ),
    "reading.signs": _read("Read '-' and '+' as -1 and +1", "Signs stood for two levels."),
    "reading.negatives": _read(
        "Read brackets or a trailing minus sign as negative", "Negatives were as in accounts."
    ),
    "reading.typography": _read(
        "Read typographic signs or digits as plain ones", "Numbers held unusual characters."
    ),
    "reading.labels_merged": _read(
        "Read {variants} as the one label {label}",
        "Labels differed only by case, spaces or a full stop.",
    ),
    "reading.labels_apart": _read(
        "Kept {labels} apart, as the design treats them as levels,",
        "Labels that differ only by case are different levels.",
    ),
    "data.note": fact(
        "{text}", meaning="A note that came with the table, or with a saved model, as plain text."
    ),
    "data.gaps": caution(
        "minor",
        "Left out {count} of {total} rows for gaps in {columns}: {rows}.",
        meaning="Rows lack a value that the model needs.",
        remedy="Fill in any that are known, and check that none is missing because of its result.",
    ),
    "data.excluded": fact(
        "As asked, {rows} {count:#is|are} excluded, and {count:#counts|count} for nothing here.",
        meaning="The analyst left these runs out of the fit.",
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
        python="{column:?update(groups={groups})|groups=}",
        flag="--groups{column:? {groups}}",
        false_alarms="0% to 0.1% of listed or randomised designs (`split_plot_caution`)",
    ),
    "split_plot.reused_labels": caution(
        "major",
        "The runs with one {outer} and one {inner} have the same {factors}, so they may be the "
        "real whole plots. A label of {inner} was taken to mean the same group in every {outer}.",
        meaning="Whole plots seem to be numbered anew in each block.",
        remedy="If the labels start again, make each pair of labels a group.",
        python="update(groups={groups})",
        flag="--groups {groups}",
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
