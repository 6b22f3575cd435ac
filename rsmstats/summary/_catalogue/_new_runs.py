"""Confirmation runs, validation runs, and design spaces."""

from rsmstats.summary._catalogue._entry import Entry, caution, finding, untested

_CONFIRMATION = {
    "confirmation.agrees": finding(
        "The confirmation runs are consistent with the predicted {responses}"
        "{responses:#| together} ({pvalue:p}).",
        meaning="The new runs do not differ significantly from their predictions.",
    ),
    "confirmation.disagrees": finding(
        "The confirmation runs do not agree with the predicted {responses}"
        "{responses:#| together} ({pvalue:p}).",
        meaning="The new runs differ significantly from their predictions.",
    ),
    "confirmation.failed": caution(
        "critical",
        "The model cannot be relied on at these settings.",
        remedy="Check how the new runs were made, then add them to the data and fit again.",
        meaning="The confirmation runs contradict the model.",
        false_alarms="0.7% to 9% of sets of three true runs, at a level of 5% (advice benchmark).",
    ),
    "confirmation.response": finding(
        "The observed {scale:?{name} (averaged as {scale})|mean of {name}}, {observed}, is "
        "{within:?within|{below:?below|above}} the expected range of {limits}.",
        meaning="One response's mean in the new runs, beside its prediction limits.",
    ),
    "confirmation.errors_cancel": finding(
        "The mean of {name} is as expected, but only because errors at different settings cancel "
        "({pvalue:p}).",
        meaning="Confirmation runs miss their own predictions, some above and some below.",
    ),
    "confirmation.elsewhere": caution(
        "major",
        "Some of the new runs differ from the recommended settings in {factors}. They test the "
        "model where they were made, and not the recommendation.",
        remedy="Make runs at the recommended settings.",
        meaning="The confirmation runs were not made at the optimum.",
    ),
}

_VALIDATION = {
    "validation.agrees": finding(
        "The {runs:#new run is|{runs} new runs are} consistent with the predicted {responses} "
        "({pvalue:p}).",
        meaning="Validation runs do not differ significantly from their predictions.",
    ),
    "validation.disagrees": finding(
        "The {runs:#new run does|{runs} new runs do} not agree with the predicted {responses} "
        "({pvalue:p}).",
        meaning="Validation runs differ significantly from their predictions.",
    ),
    "validation.response": finding(
        "For {name} the root mean square error is {rmse:3} and the mean absolute error {mae:3}, "
        "with {outside} of {runs} outside the prediction limits{pvalue:? ({pvalue:p})}.",
        meaning="The size of one response's errors in the validation runs.",
    ),
    "validation.failed": caution(
        "critical",
        "The model cannot be relied on to predict new runs.",
        remedy="Check how the new runs were made, then add them to the data and fit again.",
        meaning="The validation runs contradict the model.",
    ),
    "validation.new_block": caution(
        "major",
        "The new runs were compared with an average {blocks}. A new one may shift them all, and "
        "the experiment's own blocks differ enough to explain this disagreement.",
        remedy="Repeat a centre run beside the new runs, add them all as a further block, and fit "
        "again. If they were made in a block of the experiment, give them its label.",
        meaning="New runs fail their test, but would pass if their block may differ as others do.",
        explains=("new_run.average_block",),
    ),
    "validation.unmeasured": untested(
        "The new runs have no values of {name}.",
        meaning="A response was not measured in the validation or confirmation runs.",
    ),
    "validation.shared_group": caution(
        "minor",
        "Each new run is taken to come from a new {groups} of its own. If they share one, the "
        "test is too strict.",
        remedy="Give runs that share one a column {groups}.",
        meaning="The test takes each new run to have its own group.",
    ),
    "validation.variance_assumed": caution(
        "minor",
        "The fit gives no variance for a new run of {subject}, so each is taken to vary as the "
        "experiment's runs do on average.",
        remedy="If the new runs lie where the spread is unusual, judge them by replicates there.",
        meaning="Under this error structure, the test assumes an average variance.",
    ),
    "validation.extrapolation": caution(
        "major",
        "Among the new runs, {rows} {count:#lies|lie} outside the experiment. There a miss need "
        "not fault the model within it, and wide limits make agreement easy.",
        remedy="To judge the model where it was fitted, validate it on the runs inside.",
        meaning="The predictions of some validation runs are extrapolations.",
    ),
    "validation.not_new": caution(
        "major",
        "{count} of the {runs} runs repeat a fitted run to the last digit, so their errors are "
        "too small to validate the model.",
        remedy="Give only runs that were left out of the fit.",
        meaning="The validation runs seem to be runs of the experiment itself.",
    ),
}

_CHANCE = (
    "probability {probability}{unadjusted:? ({unadjusted} before allowing for their choice)}"
    "{lower:?, and with {confidence:percent} confidence at least {lower}}"
)
_DESIGN_SPACE = {
    "design_space.safest": finding(
        f"At the safest settings, {{point}}, a new run meets {{limits}} with {_CHANCE}.",
        meaning="The settings at which a new run is likeliest to meet every limit.",
    ),
    "design_space.empty": finding(
        "No setting meets {limits} with probability {level:percent}: at the safest, {point}, a "
        f"new run does so with {_CHANCE}.",
        meaning="No setting reaches the probability that was asked for.",
    ),
    "design_space.unsafe": caution(
        "critical",
        "Even the safest settings carry more risk than was allowed.",
        remedy="Widen the limits, lower the level, or add runs to make the fit more certain.",
        meaning="The design space is empty, so its safest point does not keep the level.",
    ),
    "design_space.ranges": finding(
        "The probability is at least {level:percent} for all of {ranges}.",
        meaning="The widest box of settings that keeps the probability.",
    ),
    "design_space.safest_outside_ranges": finding(
        "The safest settings lie outside these ranges, where the factors are less free to vary.",
        meaning="The widest box does not hold the safest point.",
    ),
    "design_space.weakest_limit": finding(
        "The limit most at risk there is {limit}, met with probability {probability}.",
        meaning="The limit that a new run is likeliest to break.",
    ),
    "design_space.setting_errors": finding(
        "This allows for errors in the settings, with standard deviations of {control_sd}.",
        meaning="The probabilities allow for factors that miss their settings.",
    ),
    "design_space.free_factors": finding(
        "No model has {factors}, which may be anywhere that the runs cover.",
        meaning="Some factors are in none of the models.",
    ),
    "design_space.short_after_choice": caution(
        "major",
        "Allowing for their choice from these runs, even the safest settings fall short of "
        "{level:percent}, so the ranges may too.",
        remedy="Confirm them with new runs.",
        meaning="The level is reached only before the correction for selection bias.",
    ),
    "design_space.extrapolation": caution(
        "major",
        "Part of the ranges lies outside the runs, so it is an extrapolation.",
        remedy="Narrow the bounds, or confirm that part with new runs.",
        meaning="The box of safe settings reaches beyond the region of the runs.",
    ),
    "design_space.terms_chosen": caution(
        "major",
        "The probabilities do not allow for the choice of terms, so they may be too high.",
        remedy="Confirm the settings with new runs.",
        meaning="The runs cannot fit all the terms from which the model was chosen.",
    ),
    "design_space.average_block": caution(
        "minor",
        "The probabilities are for an average {blocks}. A new one may differ, which would lower "
        "them.",
        remedy="If each use brings a new one, treat the blocks as random groups.",
        python="groups=",
        flag="--groups",
        meaning="The probabilities leave out the variation between blocks.",
        explains=("new_run.average_block",),
    ),
}

ENTRIES: dict[str, Entry] = _CONFIRMATION | _VALIDATION | _DESIGN_SPACE
