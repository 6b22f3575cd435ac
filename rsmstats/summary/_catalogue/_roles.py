"""How `analyze` read a table."""

from rsmstats.summary._catalogue._entry import Entry, caution, fact

ENTRIES: dict[str, Entry] = {
    "roles.planned": fact(
        "The roles of the columns are those that the run sheet was made for.",
        meaning="A run sheet carries its design's roles and model, and they were followed.",
    ),
    "roles.planned_limits": fact(
        "The settings keep to {limits}, as the runs were planned to.",
        meaning="The limits of a run sheet's design hold for the optimum too.",
    ),
    "roles.noise_averaged": caution(
        "minor",
        "The goal and any limits are met on average over the noise in {name}, with numbers at "
        "their centre and labels weighted equally. The spread that it causes is not allowed for.",
        meaning="A goal on a response of a run sheet with noise factors is one on its mean.",
        remedy="To resist numeric noise, set goals and limits on the robust model's mean and sd.",
    ),
    "roles.noise_uncounted": caution(
        "major",
        "The variance leaves out the noise from the labels of {name}, so it may be far too low.",
        meaning="A robust model omits the noise of labels.",
        remedy="Code two labels as -1 and 1, and declare that as noise in a formula.",
        python="CN(..., noise=[...])",
        flag="CN(..., noise=[...])",
    ),
    "roles.plan_unread": caution(
        "major",
        "The plan in the column {column} does not suit this table, so the roles and the model were "
        "worked out from the runs.",
        meaning="A sheet's plan holds code, differs between rows or names a missing column.",
        remedy="Check them, and give any renamed column its old name, or give a formula.",
    ),
    "roles.plan_unfitted": caution(
        "major",
        "The runs with results for {name} are too few for the model that the sheet was made for, "
        "so it got the highest that they support.",
        meaning="Runs of a design were lost or are still to be made.",
        remedy="Make the missing runs.",
    ),
    "roles.not_planned": caution(
        "minor",
        "{name} {name:#was|were} left out, since the plan of the run sheet gives {name:#it|them} "
        "no role.",
        meaning="A column that was added to a run sheet looks like a factor, a block or a label.",
        remedy="Name a day or a batch as a block. For a further factor, name all the factors.",
        python="blocks=, or factors=",
        flag="--block, or --factor",
    ),
    "roles.groups": fact(
        "The runs that share {columns:#a label|their labels} of {columns} were taken for a random "
        "group{factors:?, since {factors} {factors:#is|are} set once for each}.",
        meaning="The table shows whole plots or random blocks, and the fit allows for them.",
    ),
    "roles.groups_ignored": caution(
        "major",
        "The runs seem to be grouped by {columns}{factors:?, with {factors} set once for each "
        "group}, but the fit takes them as independent, so its errors may be too small.",
        meaning="The table shows whole plots, which no family or other kind of error allows for.",
        remedy="Compare a fit with random groups, of the proportions or of a transformed response.",
        python="groups=",
        flag="--groups",
        explains=("split_plot.undeclared",),
    ),
    "roles.plots_in_blocks": caution(
        "major",
        "The runs with one {block} and one {factor} are more alike in {response} than chance "
        "allows ({pvalue:p}). If {factor} was set once for each such group, this is a split plot, "
        "and the error of its effect is too small here.",
        meaning="The blocks interact with a factor, as they do if its levels are whole plots.",
        remedy="Treat each such group as a random one.",
        python="groups={groups}",
        flag="--groups {groups}",
    ),
    "roles.blocks_or_plots": caution(
        "minor",
        "{block} was taken for a block, in which every factor was set anew for each run. If "
        "instead its numbers start again at each level of a factor, or a factor was set only once "
        "in each {block}, this is a split plot, and the error of that factor is too small here.",
        meaning="Batches or days that are crossed with the factors may be blocks or whole plots.",
        remedy="For a split plot, make a random group of each {block} at each level of that "
        "factor, such as {factor}.",
        python="groups={groups}",
        flag="--groups {groups}",
    ),
    "roles.block_or_factor": caution(
        "minor",
        "{name} {name:#was|were} taken for {name:#a block|blocks}, so no setting of "
        "{name:#it|them} is advised, but the values look like amounts.",
        meaning="A column is named like a block, and its values go in round steps.",
        remedy="If the values were set, name all the factors.",
        python="factors=",
        flag="--factor",
    ),
    "roles.confounded": caution(
        "major",
        "{column} changed only together with {factors}, so any effect of {column} is taken for "
        "{factors:#its|theirs}, and runs that share one {column} are taken as independent.",
        meaning="A batch, a day or a machine follows from the settings, and so cannot be fitted.",
        remedy="Unless its effect can be ruled out, repeat some settings with another.",
        explains=("split_plot.undeclared",),
    ),
    "roles.log_spaced": caution(
        "major",
        "The levels of {name} rise in about equal ratios, but the model is on the natural scale, "
        "where the highest levels decide its shape.",
        meaning="A factor's levels span a ratio of 50 or more, as dilutions do.",
        remedy="Put the logarithm of the factor in its place.",
    ),
    "roles.condition": caution(
        "minor",
        "{name} {name:#was|were} taken for {name:#a response|responses}, but may be "
        "{name:#a condition|conditions} of the runs.",
        meaning="A measured column is named like a covariate, such as the humidity or a baseline.",
        remedy="Adjust for a condition as a covariate.",
        python="covariates=",
        flag="--covariate",
    ),
    "roles.records": caution(
        "minor",
        "The runs follow no design, so {columns} {columns:#was|were} taken to be set, for want of "
        "a goal or a limit on {columns:#it|them}.",
        meaning="Only a goal told the responses of records from their factors.",
        remedy="If any is a result, name the factors.",
        python="factors=",
        flag="--factor",
    ),
    "roles.text_result": caution(
        "minor",
        "{name} was left out, since it follows the results and the design does not balance it.",
        meaning="A column of text looks like something that was observed, such as pass or fail.",
        remedy="If it was set, name it as a label.",
        python="labels=",
        flag="--label",
    ),
    "roles.not_screened": caution(
        "major",
        "The runs are too few for all the interactions, and none was searched for. Any that are "
        "real stay in the error, and can hide the factors' effects.",
        meaning="A screening design got a model without interactions, as the options required.",
        remedy="Screen the factors first, with no other option.",
        python="screen=True",
        flag="--screen",
    ),
    "roles.trials": fact(
        "{name} was taken for a count of successes among {trials}, and fitted as a proportion.",
        meaning="A count never exceeds a column that is named like its number of trials.",
    ),
    "roles.codes_as_labels": caution(
        "minor",
        "The numbers of {name} were taken for labels, so nothing between them is advised.",
        meaning="A factor is numbered 1 to k, and its name is not that of a quantity.",
        remedy="If the numbers are amounts, name all the factors.",
        python="factors=",
        flag="--factor",
    ),
    "roles.codes_as_numbers": caution(
        "minor",
        "The values 1, 2, 3 of {name} were taken for amounts, but they may be labels.",
        meaning="A factor is numbered 1 to k, and its name does not say what it is.",
        remedy="If no setting lies between them, name them as labels.",
        python="labels=",
        flag="--label",
    ),
    "roles.side_by_side": caution(
        "major",
        "{columns} were fitted one by one, but they look like repeated readings of one response.",
        meaning="Numbered responses have about the same mean and spread.",
        remedy="If each is a run of its own, stack them.",
        python="stack='{stem}'",
        flag="--stack {stem}",
    ),
    "roles.stacked": caution(
        "major",
        "{columns} agree as replicates do, so they were fitted as one response, {stem}, and each "
        "value as a run. If they are only readings of one run, the errors are too small.",
        meaning="Three or more numbered responses differ no more than by chance.",
        remedy="For readings, analyse their mean. If they are different responses, name each.",
        python="responses=",
        flag="--response",
    ),
    "roles.stopped": caution(
        "major",
        "{name} may mark tests that were stopped before they ended, and the fit ignores it.",
        meaning="A column of two values has a name such as status or censored.",
        remedy="Stopped tests give only lower limits, so name any column that marks them.",
        python="censored=",
        flag="--censored",
    ),
}
